//! `advise`, `schema` and `load --schema`, as a user runs them.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use std::process::{Command, Output};

use rdfshelf::rusqlite::Connection;
use tempfile::TempDir;

const GUIDE: &str = include_str!("../../docs/property-tables.md");

/// A folder with the guide's `schema.ttl` and `books.ttl`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let blocks = GUIDE.split("```turtle").skip(1).map(|rest| rest.split("```").next().unwrap());
        ["schema.ttl", "books.ttl"]
            .into_iter()
            .zip(blocks)
            .for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn output(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rdfshelf"));
        command.current_dir(self.0.path()).args(arguments.split(' ')).output().unwrap()
    }

    #[track_caller]
    fn run(&self, arguments: &str) -> String {
        let output = self.output(arguments);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, arguments: &str, words: &str) {
        let output = self.output(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words), "{message}");
    }

    fn statements(&self, store: &str) -> Vec<String> {
        let mut lines: Vec<_> =
            self.run(&format!("dump {store}")).lines().map(Into::into).collect();
        lines.sort();
        lines
    }
}

#[test]
fn the_guides_example_gives_an_ordinary_table() {
    let folder = Folder::new();
    folder.run("load books.sqlite books.ttl --schema schema.ttl");
    let info = folder.run("info books.sqlite");
    let tables = &info[info.find("property table").unwrap()..];
    assert!(GUIDE.contains(tables), "{tables}");

    let database = Connection::open(folder.0.path().join("books.sqlite")).unwrap();
    let sql = "SELECT title, year FROM book WHERE year < 1816";
    let row = database.query_row(sql, [], |row| <(String, i64)>::try_from(row)).unwrap();
    assert_eq!(row, ("Emma".to_owned(), 1815));
}

#[test]
fn advice_for_a_file_or_a_store_is_what_auto_applies() {
    let folder = Folder::new();
    let advice = folder.run("advise books.ttl");
    folder.write("advice.ttl", &advice);
    folder.run("load auto.redb books.ttl --schema auto");
    let schema = folder.run("schema auto.redb");
    assert!(schema.contains("shelf:name \"book\""), "{schema}");

    folder.run("load later.sqlite books.ttl --layout jena2");
    assert_eq!(folder.run("advise later.sqlite"), advice);
    let statements = folder.statements("later.sqlite");
    for (change, has_tables) in
        [("--apply advice.ttl", true), ("--clear", false), ("--apply auto", true)]
    {
        folder.run(&format!("schema later.sqlite {change}"));
        assert_eq!(folder.run("schema later.sqlite") == schema, has_tables);
        assert_eq!(folder.statements("later.sqlite"), statements);
    }
    assert_eq!(folder.statements("auto.redb"), statements);
}

#[test]
fn a_failure_leaves_nothing_half_done() {
    let folder = Folder::new();
    folder
        .assert_fails("load new.redb books.ttl --schema books.ttl", "books.ttl: this is no schema");
    folder.assert_fails("schema new.redb --apply schema.ttl", "new.redb");
    folder.assert_fails("advise new.redb", "new.redb");
    assert!(!folder.0.path().join("new.redb").exists());

    folder.write("bad.nt", "<urn:a> <urn:b> .");
    folder.assert_fails("load new.redb books.ttl bad.nt --schema schema.ttl", "bad.nt: line 1");
    assert!(!folder.0.path().join("new.redb").exists());
}
