//! Luis Rocha's Chinook sample database through its direct mapping, against SQL on the same rows.

#![cfg(all(feature = "sqlite-linked", feature = "sparql"))]
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "in a test, a panic is the report")]

mod queries;

use std::collections::BTreeSet;
use std::path::PathBuf;

use queries::{BASE, NOTES, QUESTIONS};
use rdfshelf::model::Term;
use rdfshelf::rusqlite::Connection;
use rdfshelf::rusqlite::types::Value;
use rdfshelf::{Location, Options, Query, Sqlite, Store};

fn shared(name: &str) -> PathBuf {
    let folder = std::env::var_os("RDFSHELF_SHARED").expect("RDFSHELF_SHARED names no folder");
    PathBuf::from(folder).join("data/chinook").join(name)
}

/// Runs SQL with a connection of its own, and gives each cell as text. A null is empty.
type Sql = Box<dyn Fn(&str) -> Vec<Vec<String>>>;

struct Chinook {
    location: Location,
    sql: Sql,
    /// Turns the names of the SQLite edition into this one's.
    rename: fn(&str) -> String,
}

/// Sorted rows, with numbers to two places.
fn comparable(rows: Vec<Vec<String>>) -> Vec<String> {
    let cell = |text: String| text.parse().map_or(text, |number: f64| format!("{number:.2}"));
    let row = |row: Vec<String>| Vec::from_iter(row.into_iter().map(cell)).join("|");
    let mut rows = Vec::from_iter(rows.into_iter().map(row));
    rows.sort();
    rows
}

impl Chinook {
    fn sparql(&self, text: &str) -> String {
        format!("BASE <{BASE}> {}", (self.rename)(text))
    }

    fn select(&self, store: &Store, text: &str, pushdown: bool) -> Vec<String> {
        let query = Query::parse(&self.sparql(text)).unwrap();
        let query = query.with_options(query.options().clone().pushdown(pushdown));
        let cell = |term: &Option<Term>| match term {
            Some(Term::Literal(literal)) => literal.value().to_owned(),
            other => other.as_ref().map_or(String::new(), Term::to_string),
        };
        let solutions = store.query(query).unwrap().into_solutions().unwrap();
        comparable(solutions.map(|row| row.unwrap().values().iter().map(cell).collect()).collect())
    }

    /// Every row of every mapped table.
    fn rows(&self, store: &Store) -> BTreeSet<String> {
        let rows = |table: &str| {
            let rows = (self.sql)(&format!("SELECT * FROM {table}")).into_iter();
            let table = table.to_lowercase().replace('_', "");
            rows.map(|row| format!("{table} {}", row.join("|"))).collect::<Vec<_>>()
        };
        store.mapping().unwrap().tables().iter().flat_map(|table| rows(table.name())).collect()
    }

    fn open(&self) -> Store {
        let mapping = Options::new().direct_mapping(&self.location, BASE).unwrap();
        assert_eq!(mapping.tables().len(), 11);
        Options::new().mapping(mapping.to_string().parse().unwrap()).open(&self.location).unwrap()
    }

    fn answers_as_sql_does(&self) {
        let store = self.open();
        let entries =
            "SELECT (COUNT(DISTINCT ?e) AS ?n) { ?e a <PlaylistTrack> FILTER(ISBLANK(?e)) }";
        assert_eq!(self.select(&store, entries, true), ["8715.00"]);
        store.update(&self.sparql(NOTES)).unwrap();
        for (at, (name, sparql, sql)) in QUESTIONS.into_iter().enumerate() {
            let expected = comparable((self.sql)(&(self.rename)(sql)));
            assert!(!expected.is_empty(), "{name}");
            for pushdown in [true, false] {
                assert!(self.select(&store, sparql, pushdown) == expected, "{name}, {pushdown}");
            }
            let plan = store.snapshot().unwrap().explain(&self.sparql(sparql)).unwrap();
            assert!(at > 7 || plan.matches("one SQL statement").count() == 1, "{plan}");
        }
    }

    fn takes_updates(&self) {
        let store = self.open();
        let before = self.rows(&store);
        let track = |id, name| {
            format!(
                "<Track/TrackId={id}> <Track#Name> '{name}' ; <Track#ref-AlbumId> <Album/AlbumId=900> ;
                    <Track#MediaTypeId> 1 ; <Track#Milliseconds> 1000 ; <Track#UnitPrice> 0.99 ."
            )
        };
        let album =
            "<Album/AlbumId=900> <Album#Title> 'New' ; <Album#ref-ArtistId> <Artist/ArtistId=1>";
        for update in [
            "DELETE { ?a <Artist#Name> 'AC/DC' } INSERT { ?a <Artist#Name> 'AC-DC' }
             WHERE { ?a <Artist#Name> 'AC/DC' }",
            &format!("INSERT DATA {{ {} {} {album} }}", track(9001, "One"), track(9002, "Two")),
            "INSERT DATA { [] <PlaylistTrack#ref-PlaylistId> <Playlist/PlaylistId=2> ;
                <PlaylistTrack#ref-TrackId> <Track/TrackId=9001> }",
            "DELETE WHERE { ?e <PlaylistTrack#PlaylistId> 1 ; <PlaylistTrack#TrackId> 3402 ; ?p ?o }",
        ] {
            store.update(&self.sparql(update)).unwrap();
        }
        let after = self.rows(&store);
        assert_eq!(
            Vec::from_iter(before.difference(&after)),
            ["artist 1|AC/DC", "playlisttrack 1|3402"]
        );
        let added = [
            "album 900|New|1",
            "artist 1|AC-DC",
            "playlisttrack 2|9001",
            "track 9001|One|900|1|||1000||0.99",
            "track 9002|Two|900|1|||1000||0.99",
        ];
        assert_eq!(Vec::from_iter(after.difference(&before)), added);
    }
}

fn on_sqlite(check: fn(&Chinook)) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("chinook.sqlite");
    let original = std::fs::read(shared("chinook.sqlite")).unwrap();
    std::fs::write(&path, &original).unwrap();
    let mapping = Options::new().direct_mapping(Sqlite::file(&path), BASE).unwrap();
    assert!(Options::new().mapping(mapping).open(Sqlite::file(&path)).unwrap().len().unwrap() > 0);
    assert!(std::fs::read(&path).unwrap() == original);

    let connection = Connection::open(&path).unwrap();
    let sql = move |sql: &str| {
        let mut statement = connection.prepare(sql).unwrap();
        let width = statement.column_count();
        let text = |value| match value {
            Value::Integer(integer) => integer.to_string(),
            Value::Real(real) => real.to_string(),
            Value::Text(text) => text,
            Value::Null | Value::Blob(_) => String::new(),
        };
        let rows =
            statement.query_map([], |row| (0..width).map(|at| row.get(at).map(text)).collect());
        rows.unwrap().map(Result::unwrap).collect()
    };
    check(&Chinook { location: Location::new(path), sql: Box::new(sql), rename: str::to_owned });
}

#[test]
#[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
fn on_sqlite_queries_answer_as_sql_does() {
    on_sqlite(Chinook::answers_as_sql_does);
}

#[test]
#[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
fn on_sqlite_updates_change_just_their_rows() {
    on_sqlite(Chinook::takes_updates);
}

#[cfg(feature = "postgres")]
mod postgres {
    use std::io::Write;
    use std::process::{Command, Stdio};

    use super::*;

    /// `TrackId` is `track_id` here. Keywords, strings and the names of XML Schema stay.
    fn snake_case(text: &str) -> String {
        let (mut out, mut is_quoted) = (String::new(), false);
        for (at, character) in text.char_indices() {
            is_quoted ^= character == '\'';
            let starts_word = character.is_ascii_uppercase()
                && text[at + 1..].starts_with(|next: char| next.is_ascii_lowercase());
            if starts_word
                && !is_quoted
                && !text[at..].starts_with("Schema")
                && !out.ends_with("#date")
            {
                out.extend(out.ends_with(|last: char| last.is_ascii_lowercase()).then_some('_'));
                out.push(character.to_ascii_lowercase());
            } else {
                out.push(character);
            }
        }
        out
    }

    fn on_postgres(schema: &str, check: fn(&Chinook)) {
        let variable = |name| std::env::var(name).expect("run this under scripts/with-postgres");
        let schema = format!("{schema}_{}", std::process::id());
        let url = format!("{}?options=-csearch_path%3D{schema}", variable("RDFSHELF_POSTGRES_URL"));
        let (location, program) =
            (Location::new(&url), variable("RDFSHELF_POSTGRES_BIN") + "/psql");
        let sql = move |sql: &str| -> Vec<Vec<String>> {
            let mut psql = Command::new(&program);
            psql.args([&url, "-XqAt", "-F\t", "-vON_ERROR_STOP=1"]).env("PGCLIENTENCODING", "UTF8");
            let mut psql = psql.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
            psql.stdin.take().unwrap().write_all(sql.as_bytes()).unwrap();
            let output = psql.wait_with_output().unwrap();
            assert!(output.status.success());
            let text = String::from_utf8(output.stdout).unwrap();
            text.lines().map(|row| row.split('\t').map(str::to_owned).collect()).collect()
        };
        // The script starts by making a database of its own.
        let script = std::fs::read_to_string(shared("chinook-postgresql.sql")).unwrap();
        sql(&format!("CREATE SCHEMA {schema}; {}", script.split_once("\\c chinook;").unwrap().1));
        check(&Chinook { location, sql: Box::new(sql), rename: snake_case });
    }

    #[test]
    #[ignore = "needs the public test files and a server: set RDFSHELF_SHARED, run scripts/with-postgres"]
    fn queries_answer_as_sql_does() {
        on_postgres("chinook_queries", Chinook::answers_as_sql_does);
    }

    #[test]
    #[ignore = "needs the public test files and a server: set RDFSHELF_SHARED, run scripts/with-postgres"]
    fn updates_change_just_their_rows() {
        on_postgres("chinook_updates", Chinook::takes_updates);
    }
}
