//! Living in a file that an application uses too.

use rdfshelf::model::{GraphName, Term};
use rdfshelf::{Document, Layout, RdfFormat};

use super::*;

const NOTES: &str = "PRAGMA user_version = 7; PRAGMA application_id = 99;
    CREATE TABLE note (id INTEGER PRIMARY KEY, text TEXT); INSERT INTO note VALUES (1, 'first');";
const TEXTS: &str = "SELECT ?text { ?note <note#text> ?text }";

#[test]
fn the_file_changes_only_where_it_is_written_to() {
    let application = Application::new(NOTES);
    let before = std::fs::read(&application.path).unwrap();
    assert_eq!(select(&application.direct(), TEXTS), [r#""first""#]);
    assert!(std::fs::read(&application.path).unwrap() == before);
    assert_eq!(application.path.parent().unwrap().read_dir().unwrap().count(), 1);

    update(&application.direct(), "INSERT DATA { <note/id=2> <note#text> 'second' }").unwrap();
    assert_eq!(application.sql("SELECT name FROM sqlite_master"), ["note"]);
    update(&application.direct(), "INSERT DATA { <note/id=2> <about> <x> }").unwrap();
    let settings = "SELECT user_version || ' ' || application_id || ' ' || journal_mode
        FROM pragma_user_version, pragma_application_id, pragma_journal_mode";
    assert_eq!(application.sql(settings), ["7 99 delete"]);
}

#[test]
fn the_next_snapshot_shows_what_others_did() {
    let application = Application::new(&format!("PRAGMA journal_mode = WAL; {NOTES}"));
    let store = application.direct();
    let snapshot = store.snapshot().unwrap();
    application.connection.execute("INSERT INTO note VALUES (2, 'second')", []).unwrap();
    assert_eq!((snapshot.len().unwrap(), store.len().unwrap()), (3, 6));

    // Another opening creates the store, and with it ids for a row's name and for a property.
    update(&application.direct(), "INSERT DATA { <note/id=2> <shows> <note#text> }").unwrap();
    assert_eq!(select(&store, "SELECT ?text { ?note <shows> ?p ; ?p ?text }"), [r#""second""#]);

    application.connection.execute("ALTER TABLE note RENAME text TO body", []).unwrap();
    assert_refused(store.len(), &[r#"table "note": it has no column "text""#]);
    assert_eq!(snapshot.len().unwrap(), 3);
}

#[test]
fn rows_join_with_a_dictionary_of_any_size() {
    let numbers = "WITH RECURSIVE n(i) AS (SELECT 2 UNION SELECT i + 1 FROM n WHERE i < 400)";
    let application =
        Application::new(&format!("{NOTES} {numbers} INSERT INTO note SELECT i, 't' || i FROM n"));
    let store = application.direct();
    for size in [3, 300, 5000] {
        let tags = String::from_iter((0..size).map(|n| format!("<tag{n}> <is> 't{n}' . ")));
        update(&store, &format!("INSERT DATA {{ {tags} }}")).unwrap();
        let query = "SELECT ?t { { SELECT ?t { ?note <note#text> ?t } LIMIT 999 } ?tag <is> ?t }";
        assert_eq!(select(&store, query).len(), size.min(401) - 2);
    }
}

#[test]
fn the_applications_sql_commits_or_rolls_back_with_ours() {
    let application = Application::new(NOTES);
    let store = application.direct();
    for id in [2, 3] {
        let mut txn = store.transaction().unwrap();
        txn.native::<Connection>()
            .unwrap()
            .execute("INSERT INTO note VALUES (?, 'own')", [id])
            .unwrap();
        let mark = "INSERT { ?note <seen> true } WHERE { ?note <note#text> 'own' }";
        txn.update(&format!("{PROLOGUE} {mark}")).unwrap();
        if id == 2 {
            txn.commit().unwrap();
        }
    }
    assert_eq!(application.sql("SELECT text FROM note"), ["first", "own"]);
    assert_eq!(select(&store, "SELECT ?note { ?note <seen> true }"), ["<note/id=2>"]);
}

#[test]
fn plain_sql_reads_the_quads_as_text() {
    let long = "long é".repeat(60);
    let document = format!(
        "PREFIX : <http://example.org/a/> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
         :s a :Book ; :year 1815, 1816 ; :open true ; :by _:b ; :title 'it\\'s: x'@en-gb, '', '{long}', '{long}'^^:t .
         :r a rdf:Statement ; rdf:subject :s . :g {{ :{} :by :s }} _:g {{ :s :year 1 }}",
        "x".repeat(300)
    );
    let schema = "PREFIX : <http://example.org/a/> PREFIX shelf: <urn:rdfshelf:>
        [] a shelf:PropertyClassTable ; shelf:name 'book' ; shelf:class :Book ; shelf:allGraphs true ; shelf:columns (
            [ shelf:name 'year' ; shelf:property :year ; shelf:type shelf:Integer ]
            [ shelf:name 'open' ; shelf:property :open ; shelf:type shelf:Boolean ]
            [ shelf:name 'by' ; shelf:property :by ] ) .";
    let jena2 = Options::new().layout(Layout::Jena2);
    for (options, prefix) in [
        (Options::new().reified_table(true), "rdf"),
        (jena2.clone(), "jena"),
        (jena2.compress_uris(true).compress_uri_length(8), "jena"),
    ] {
        let application = Application::new(NOTES);
        let store = options.open(Sqlite::file(&application.path)).unwrap();
        let check = || {
            let bare = |term: String| term.trim_matches(['<', '>']).to_owned();
            let quads = store.find(Pattern::any()).unwrap().map(Result::unwrap).map(|quad| {
                let object = match &quad.object {
                    Term::Literal(it) => {
                        [it.value(), it.language().unwrap_or(""), it.datatype().as_str()].join("|")
                    }
                    other => bare(other.to_string()) + "||",
                };
                let graph = Some(quad.graph_name).filter(|it| *it != GraphName::DefaultGraph);
                let graph = graph.map_or(String::new(), |it| bare(it.to_string()));
                [bare(quad.subject.to_string()), quad.predicate.into_string(), object, graph]
                    .join("|")
            });
            let columns = "subject, predicate, object, language, datatype, graph";
            let sql =
                format!("SELECT printf('%s|%s|%s|%s|%s|%s', {columns}) FROM {prefix}_quad_text");
            assert_eq!(application.sql(&sql), sorted(quads));
        };
        check();
        store.load(Document::text(&document).format(RdfFormat::TriG)).unwrap();
        check();
        store.set_schema(&schema.parse().unwrap()).unwrap();
        check();
        store.update("DROP GRAPH <http://example.org/a/g>").unwrap();
        store.compact().unwrap();
        check();
        assert_eq!(store.check().unwrap().problems, [""; 0]);
        // SQLite refuses this if any view is broken.
        application.connection.execute("ALTER TABLE note RENAME TO notes", []).unwrap();
    }
}
