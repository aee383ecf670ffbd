//! Names, keys and values as real databases have them.

use super::*;

#[test]
fn any_name_and_any_key_make_an_iri_that_leads_back() {
    let application = Application::new(
        r#"CREATE TABLE "order ""by""" ("the {key}" TEXT PRIMARY KEY, "select" INT) WITHOUT ROWID;
           INSERT INTO "order ""by""" VALUES ('a/b', 1), ('100% é', 2), ('', NULL);"#,
    );
    let store = application.direct();
    let [row, property] =
        ["/the%20%7Bkey%7D=", "#select"].map(|end| format!("order%20%22by%22{end}"));
    let found = select(&store, &format!("SELECT ?s {{ ?s <{property}> ?o }}"));
    assert_eq!(found, [format!("<{row}100%25%20é>"), format!("<{row}a%2Fb>")]);
    update(
        &store,
        &format!("INSERT DATA {{ <{row}> <{property}> 3 . <{row}x%27> <{property}> 4 }}"),
    )
    .unwrap();
    let rows = application.sql(r#"SELECT "the {key}" || "select" FROM "order ""by""""#);
    assert_eq!(rows, ["100% é2", "3", "a/b1", "x'4"]);
}

#[test]
fn each_value_has_the_right_literal() {
    for (declared, value, literal) in [
        ("INTEGER", "'seven'", r#""seven""#),
        ("INTEGER", "1.5", r#""1.5E0"^^<double>"#),
        ("TEXT", "x'00ff'", r#""00FF"^^<hexBinary>"#),
        ("TEXT", "7", r#""7""#),
        ("REAL", "100", r#""1.0E2"^^<double>"#),
        ("NUMERIC(10,2)", "2.00", r#""2.0"^^<decimal>"#),
        ("NUMERIC(10,2)", "0.99", r#""0.99"^^<decimal>"#),
        ("BOOLEAN", "1", r#""true"^^<boolean>"#),
        ("BOOLEAN", "2", r#""2"^^<integer>"#),
        ("DATETIME", "'2021-01-01 00:00:00'", r#""2021-01-01T00:00:00"^^<dateTime>"#),
        ("DATETIME", "'2021-01-01T10:00:00.5Z'", r#""2021-01-01T10:00:00.5Z"^^<dateTime>"#),
        ("DATETIME", "'2021-01-01'", r#""2021-01-01"^^<date>"#),
        ("DATETIME", "'2021-02-30 00:00:00'", r#""2021-02-30 00:00:00""#),
        ("DATETIME", "1609459200", r#""1609459200"^^<integer>"#),
        ("TIME", "'10:30:00'", r#""10:30:00"^^<time>"#),
        ("", "x''", r#"""^^<hexBinary>"#),
    ] {
        let sql = format!(
            "CREATE TABLE t (id INTEGER PRIMARY KEY, v {declared}); INSERT INTO t VALUES (1, {value}), (2, NULL)"
        );
        let application = Application::new(&sql);
        let store = application.direct();
        assert_eq!(select(&store, "SELECT ?v { ?s <t#v> ?v }"), [literal], "{declared}");
        let literal = literal.replace("^^<", "^^xsd:").replace('>', "");
        let query = format!("SELECT ?s {{ ?s <t#v> {literal} ; <t#id> ?id }}");
        assert_eq!(select(&store, &query), ["<t/id=1>"], "{declared} {value}");
    }
}

#[test]
fn no_comparison_takes_sqls_word_for_it() {
    let types = [
        "INTEGER",
        "TEXT",
        "TEXT COLLATE NOCASE",
        "TEXT COLLATE RTRIM",
        "NUMERIC",
        "REAL",
        "DATETIME",
        "",
    ];
    let values = "(5), ('5'), (5.0), (5.5), ('a'), ('A'), ('a '), ('B'), (x'61'), (NULL), (9007199254740993),
        ('2021-01-01 00:00:00'), ('2021-01-01T00:00:00'), ('2020-12-31 23:00:00-02:00')";
    let constants = [
        "5",
        "'5'",
        "5.0",
        "5.0E0",
        "5.2",
        "'a'",
        "9007199254740992E0",
        "'2021-01-01T00:00:00'^^xsd:dateTime",
        "'2021-01-01T01:00:00Z'^^xsd:dateTime",
    ];
    for (at, declared) in types.into_iter().enumerate() {
        let other = types[(at + 1) % types.len()];
        let application = Application::new(&format!(
            "CREATE TABLE k (id {declared}, n INT, PRIMARY KEY (id DESC)) WITHOUT ROWID;
             INSERT OR IGNORE INTO k SELECT column1, 1 FROM (VALUES {values});
             CREATE TABLE t (id INTEGER PRIMARY KEY, v {declared} REFERENCES k, w {other} REFERENCES k);
             INSERT INTO t (v, w) SELECT column1, column1 FROM (VALUES {values});
             CREATE INDEX by_v ON t (v); CREATE INDEX by_w ON t (w);"
        ));
        let store = application.direct();
        let mut patterns = Vec::from(
            [
                "?s <t#ref-v> ?k . ?k <k#id> ?id ; <k#n> ?n",
                "?s <t#ref-w> ?k . ?k a <k>",
                "?s <t#v> ?v ; <t#id> ?i . ?r <t#v> ?v ; <t#id> ?j",
                "?s <t#v> ?v ; <t#w> ?v",
                "VALUES ?v { 5 '5' 'a' 5.0 } ?s <t#v> ?v ; <t#id> ?i",
                "VALUES ?k { <k/id=5> <k/id=a> <k/id=A> <k/id=!t5> } ?k <k#n> ?n ; <k#id> ?id",
            ]
            .map(str::to_owned),
        );
        for constant in constants {
            patterns.push(format!("?s <t#v> {constant} ; <t#id> ?i"));
            let filter = |relation| format!("{{ ?s <t#v> ?v FILTER(?v {relation} {constant}) }}");
            patterns.push(["=", "!=", "<", "<=", ">", ">="].map(filter).join(" UNION "));
        }
        let found: usize =
            patterns.iter().map(|it| select(&store, &format!("SELECT * {{ {it} }}")).len()).sum();
        assert!(found > 50, "{declared}");
    }
}

#[test]
fn a_table_with_no_key_has_a_node_for_each_distinct_row() {
    let application = Application::new(
        "CREATE TABLE log (at INT, what TEXT);
         INSERT INTO log VALUES (1, 'a-b'), (1, 'a-b'), (1, NULL), (NULL, '_n'), (2, NULL);",
    );
    let store = application.direct();
    let rows = ["_:row-log-1-_n", "_:row-log-1-a_2Db", "_:row-log-2-_n", "_:row-log-_n-_5Fn"];
    assert_eq!(select(&store, "SELECT ?s { ?s a <log> }"), rows);
    assert_eq!(
        select(&store, "SELECT ?w { ?s <log#at> 1 OPTIONAL { ?s <log#what> ?w } }"),
        ["", r#""a-b""#]
    );
    let outcome = update(
        &store,
        "DELETE WHERE { ?s <log#what> '_n' ; ?p ?o } ; INSERT DATA { [] <log#at> 3 }",
    );
    outcome.unwrap();
    let without_text =
        "DELETE { ?s ?p ?o } WHERE { ?s <log#at> 1 ; ?p ?o MINUS { ?s <log#what> ?w } }";
    assert_refused(update(&store, without_text), &["cannot tell this row from another"]);
    assert_eq!(
        application.sql("SELECT at || coalesce(what, '') FROM log"),
        ["1", "1a-b", "1a-b", "2", "3"]
    );
}

#[test]
fn a_view_is_read_as_a_set_and_never_written() {
    let application = Application::new(
        "CREATE TABLE sale (id INTEGER PRIMARY KEY, city TEXT, part INT);
         INSERT INTO sale VALUES (1, 'Bath', 1), (2, 'Bath', 1), (3, 'Bath', 2), (4, NULL, 1);
         CREATE VIEW sold AS SELECT city, part FROM sale; CREATE VIEW first AS SELECT * FROM sale WHERE id = 1;",
    );
    let table = |name| {
        format!(
            "[] a shelf:MappedTable ; shelf:name '{name}' ; shelf:template 'http://e/{{city}}' ;
                shelf:columns ( [ shelf:name 'part' ; shelf:property <sold> ; shelf:prefix <part> ] ) ."
        )
    };
    let store = application.mapped(&(table("sold") + &table("first")));
    assert_eq!(
        select(&store, "SELECT ?s ?o { ?s <sold> ?o }"),
        ["<Bath> <part1>", "<Bath> <part2>"]
    );
    assert_refused(
        update(&store, "DELETE DATA { <Bath> <sold> <part2> }"),
        &[r#"table "sold""#, "a view"],
    );
}
