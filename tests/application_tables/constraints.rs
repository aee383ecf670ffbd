//! Writes against an application's constraints, and the SQL that queries become.

use std::time::Duration;

use rdfshelf::Event;

use super::*;

const FIRM: &str = "
    CREATE TABLE team (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, lead INT REFERENCES PERSON,
        size INT NOT NULL DEFAULT 1 CHECK (size > 0), shout AS (upper(name)));
    CREATE TABLE person (id INTEGER PRIMARY KEY, team INT NOT NULL REFERENCES team, boss INT REFERENCES person);
    CREATE TABLE seat (team INT NOT NULL REFERENCES team, number INT NOT NULL, PRIMARY KEY (team, number));
    CREATE TABLE lamp (id INTEGER PRIMARY KEY, n INT, t INT,
        FOREIGN KEY (n, t) REFERENCES seat (number, team) ON DELETE CASCADE);
    CREATE INDEX by_team ON person (team);
    INSERT INTO team (id, name) VALUES (1, 'Red'); INSERT INTO person VALUES (1, 1, NULL);";

#[test]
fn rows_are_written_in_an_order_that_foreign_keys_accept() {
    let application = Application::new(FIRM);
    let store = application.direct();
    update(
        &store,
        "INSERT DATA { <lamp/id=1> <lamp#ref-n;t> [ <seat#ref-team> <team/id=2> ; <seat#number> 7 ] .
            <person/id=3> <person#ref-boss> <person/id=2> ; <person#team> 2 } ;
         INSERT DATA { <person/id=2> <person#ref-team> <team/id=2> .
            <team/id=2> <team#name> 'Blue' ; <team#ref-lead> <person/id=3> }",
    )
    .unwrap();
    assert_eq!(application.sql("SELECT shout || lead || size FROM team WHERE id = 2"), ["BLUE31"]);
    let lit =
        "SELECT ?seat ?name { ?l <lamp#ref-n;t> ?seat . ?seat <seat#ref-team>/<team#name> ?name }";
    assert_eq!(select(&store, lit), [r#"_:row-seat-2-7 "Blue""#]);

    // The unique name passes to a new row, and the cycle goes.
    update(
        &store,
        "DELETE { ?s ?p ?o } INSERT { <team/id=3> <team#name> 'Blue' }
         WHERE { ?s ?p ?o FILTER(?s NOT IN (<team/id=1>, <person/id=1>)) }",
    )
    .unwrap();
    assert_eq!(application.sql("SELECT id || name FROM team"), ["1Red", "3Blue"]);
    assert_eq!(
        application.sql("SELECT '' || id FROM person UNION ALL SELECT 'lamp' FROM lamp"),
        ["1"]
    );
}

#[test]
fn all_changes_to_a_row_are_one_update() {
    let application = Application::new(&format!(
        "{FIRM} CREATE TABLE audit (what TEXT);
         CREATE TRIGGER noted AFTER UPDATE ON team BEGIN INSERT INTO audit VALUES (new.name || new.size); END;"
    ));
    update(
        &application.direct(),
        "DELETE WHERE { <team/id=1> <team#name> ?name } ; DELETE WHERE { <team/id=1> <team#size> ?size } ;
         INSERT DATA { <team/id=1> <team#name> 'Pink' } ; INSERT DATA { <team/id=1> <team#size> 4 }",
    )
    .unwrap();
    assert_eq!(application.sql("SELECT what FROM audit"), ["Pink4"]);
}

#[test]
fn a_broken_constraint_names_table_column_and_statement() {
    let application = Application::new(FIRM);
    let store = application.direct();
    let before = std::fs::read(&application.path).unwrap();
    for (text, words) in [
        (
            "INSERT DATA { <team/id=2> <team#size> 2 ; <team#name> 'Red' }",
            [r#"table "team", column "name":"#, "UNIQUE", r#"#name> "Red""#],
        ),
        (
            "INSERT DATA { <team/id=2> <team#size> 0 ; <team#name> 'Blue' }",
            [r#"column "size":"#, "CHECK", r#"#size> "0""#],
        ),
        (
            "INSERT DATA { <person/id=2> a <person> ; <person#team> 9 }",
            [r#"column "team":"#, "FOREIGN KEY", r#"#team> "9""#],
        ),
        (
            "DELETE WHERE { <team/id=1> ?p ?o }",
            [r#"table "team", column "id":"#, "FOREIGN KEY", "team/id=1>"],
        ),
        (
            "INSERT DATA { <person/id=1> <person#ref-boss> <person/id=x> }",
            [r#"column "boss":"#, "it takes", "id=x>"],
        ),
    ] {
        assert_refused(update(&store, &format!("INSERT DATA {{ <a> <b> <c> }} ; {text}")), &words);
    }
    assert!(std::fs::read(&application.path).unwrap() == before);
}

#[test]
fn a_table_cannot_hide_a_conflict_and_a_trigger_still_can() {
    for policy in ["REPLACE", "IGNORE"] {
        let application = Application::new(&format!(
            "CREATE TABLE t (id INTEGER PRIMARY KEY, u TEXT UNIQUE on conflict {policy}, n INT DEFAULT 0);
             INSERT INTO t VALUES (1, 'a', 0), (2, 'b', 0);
             CREATE TABLE note (id INTEGER PRIMARY KEY); CREATE TABLE dirty (id INTEGER PRIMARY KEY);
             CREATE TRIGGER mark AFTER INSERT ON note BEGIN INSERT OR {policy} INTO dirty VALUES (1); END;"
        ));
        let store = application.direct();
        for text in [
            "INSERT DATA { <t/id=3> <t#u> 'a' }",
            "INSERT DATA { <t/id=3> <t#u> 'a' ; <t#n> 1 }",
            "DELETE DATA { <t/id=2> <t#u> 'b' } ; INSERT DATA { <t/id=2> <t#u> 'a' }",
        ] {
            assert_refused(update(&store, text), &[r#"column "u":"#, "UNIQUE"]);
        }
        assert_eq!(application.sql("SELECT id || u FROM t"), ["1a", "2b"]);
        update(&store, "INSERT DATA { <note/id=1> a <note> . <note/id=2> a <note> }").unwrap();
        assert_eq!(application.sql("SELECT '' || id FROM dirty"), ["1"]);
    }
}

#[test]
fn the_tables_behind_a_full_text_index_are_not_mapped() {
    let application =
        Application::new("CREATE VIRTUAL TABLE f USING fts5(t); INSERT INTO f VALUES ('a')");
    assert_eq!(select(&application.direct(), "SELECT ?class { ?row a ?class }"), ["<f>"]);
}

#[test]
fn the_feed_lists_defaults_and_owns_up_to_cascades() {
    let application = Application::new(&format!(
        "{FIRM} INSERT INTO seat VALUES (1, 1); INSERT INTO lamp VALUES (1, 1, 1)"
    ));
    let store = application.direct();
    let mut events = store.subscribe().unwrap();
    let mut commit = |text| {
        update(&store, text).unwrap();
        let Some(Event::Commit(commit)) = events.next_within(Duration::ZERO) else {
            panic!("{text}")
        };
        commit
    };
    let added = &commit("INSERT DATA { <team/id=2> <team#name> 'Blue' }").added;
    let objects = sorted(added.iter().map(|quad| short(&quad.object)));
    assert_eq!(
        objects,
        [r#""1"^^<integer>"#, r#""2"^^<integer>"#, r#""BLUE""#, r#""Blue""#, "<team>"]
    );
    assert_eq!(commit("DELETE WHERE { ?s a <seat> ; ?p ?o }").summarised.len(), 1);
}

#[test]
fn a_join_is_one_statement_that_goes_by_indexes() {
    let application = Application::new(&format!(
        "{FIRM} WITH RECURSIVE n(i) AS (SELECT 2 UNION SELECT i + 1 FROM n WHERE i < 200)
         INSERT INTO person SELECT i, 1, i - 1 FROM n; INSERT INTO team (id, name) VALUES (2, 'Blue'), (3, 'Pink')"
    ));
    let store = application.direct();
    // Statements of other classes must not keep the join from the engine.
    update(&store, "INSERT DATA { <a> a <Note> }").unwrap();
    let steps = |pattern: &str| {
        let plan = store
            .snapshot()
            .unwrap()
            .explain(&format!("{PROLOGUE} SELECT * {{ {pattern} }}"))
            .unwrap();
        let statements = plan.lines().map(str::trim).filter(|line| line.starts_with("SELECT"));
        let steps = statements.map(|sql| {
            let mut statement =
                application.connection.prepare(&format!("EXPLAIN QUERY PLAN {sql}")).unwrap();
            let steps = statement.raw_query().mapped(|row| row.get::<_, String>(3));
            Vec::from_iter(steps.map(|step| step.unwrap().split(' ').next().unwrap().to_owned()))
                .join(" ")
        });
        Vec::from_iter(steps)
    };
    assert_eq!(
        steps("<person/id=5> <person#boss> ?b ; <person#ref-team>/<team#name> ?n"),
        ["SEARCH SEARCH"]
    );
    assert_eq!(
        steps("?t <team#name> 'Red' . ?p a <person> ; <person#ref-team> ?t ; <person#boss> ?b"),
        ["SEARCH SEARCH"]
    );
    assert_eq!(steps("?p <person#id> ?i ; <person#boss> ?b FILTER(?i > 198)"), ["SEARCH"]);
    // No index has the boss.
    let unindexed =
        steps("?t <team#ref-lead> ?b ; <team#name> ?n . ?p <person#ref-boss> ?b ; <person#id> ?i");
    assert!(unindexed.iter().all(|steps| !steps.contains(" SCAN")), "{unindexed:?}");
}
