//! What the rows mean.

use super::*;
use crate::Error;

fn with_prefix(prefix: &str) -> Options {
    Options { table_prefix: Some(prefix.to_owned()), ..Options::default() }
}

#[test]
fn models_that_share_a_table_become_graphs() {
    let dump = store("jena_", "", &["DEFAULT", "a:g", "my modèl"])
        + &fact("jena_", "", ["model2", "GraphPrefix", "#x"])
        + &fact("jena_", "", ["x", "PrefixValue", ""])
        + &fact("jena_", "", ["x", "PrefixURI", "a:ns#"])
        + &fact("jena_", "", ["removed", "GraphName", "a:removed"])
        + "INSERT INTO jena_g1t1_stmt VALUES ('Bv::-1:a','Uv::a:p','Lv:2::ENx',1),
             ('Bv::b','Uv::a:p','Lv:0:3:a:t07',2), ('Bv::b','Uv::a:p','Bv::gone',9);";
    let found = load(dump);
    assert_eq!(found.graphs, ["", "<a:g>", "<urn:jena:model:my%20mod%C3%A8l>"]);
    assert_eq!(found.prefixes, [["<a:g>", "", "a:ns#"].map(String::from)].into());
    let quads = ["_:b <a:p> \"07\"^^<a:t> <a:g>", "_:x2d313a61 <a:p> \"x\"@en"];
    assert_eq!(Vec::from_iter(found.quads), quads);
}

#[test]
fn a_reification_row_gives_the_fragments_it_has() {
    let found = load(postgres(
        "INSERT INTO jena_g1t0_reif VALUES ('Lv:0::s','Bv::p','Uv::a:o',1,'Uv::a:full','T'),
           (NULL,NULL,'Uv::a:o',1,'Uv::a:part',' '), (NULL,NULL,NULL,1,'Uv::a:empty','');",
    ));
    let short = found
        .quads
        .iter()
        .map(|quad| quad.replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", ""));
    let expected = [
        "<a:full> <object> <a:o>",
        "<a:full> <predicate> _:p",
        "<a:full> <subject> \"s\"",
        "<a:full> <type> <Statement>",
        "<a:part> <object> <a:o>",
    ];
    assert_eq!(Vec::from_iter(short), expected);
}

#[test]
fn references_are_followed_in_the_system_table_too() {
    let dump = String::from_utf8(postgres(
        objects("", &["'Uv:1:short'", "'Ur:1:2'"])
            + &format!(
                "INSERT INTO jena_prefix VALUES (1,'Pv:a:n',5,'s#');
                 INSERT INTO jena_long_uri VALUES (1,'Uv:{JENA_NAMESPACE}Engine',0,'Type'), (2,'Uv:long',NULL,NULL);"
            ),
    ));
    let found = load(dump.unwrap().replace(&format!("Uv::{JENA_NAMESPACE}EngineType"), "Ur::1"));
    assert_eq!(
        Vec::from_iter(found.quads),
        ["<a:s> <a:p> <a:ns#long>", "<a:s> <a:p> <a:ns#short>"]
    );
}

#[test]
fn what_rdf_cannot_hold_is_named_and_the_rest_is_read() {
    for (cells, why) in [
        (["Lv:0::s", "Uv::a:p", "Uv::a:o"], "subj cell \"Lv:0::s\" is a literal"),
        (["Uv::a:s", "Bv::p", "Uv::a:o"], "prop cell \"Bv::p\" is not an IRI"),
        (["Uv::a:s", "Uv::a:p", "Vv:x"], "variable"),
        (["Uv::a:s", "Uv::a:p", "Av:"], "ANY"),
        (["Uv::a:s", "Uv::a:p", "Uv::a:b c"], "is not an IRI"),
        (["Uv::a:s", "Uv::a:p", "Uv::relative"], "--base"),
        (["Uv::a:s", "Uv::a:p", "Lv:5::en_GBx"], "language tag \"en_GB\""),
        (["Uv::a:s", "Uv::a:p", "Lv:2:3:ena:tx"], "both a language and a datatype"),
        (["Uv::a:s", "Uv::a:p", "Lr:8"], "row 8 of jena_long_lit"),
        (["Uv::a:s", "Uv::a:p", "junk"], "not in Jena2's encoding"),
    ] {
        let found = load(postgres(format!(
            "COPY jena_g1t1_stmt FROM stdin;\n{}\t1\n\\.\nCOPY jena_long_lit FROM stdin;\n\\.\n{}",
            cells.join("\t"),
            objects("", &["'Lv:0::good'"])
        )));
        let [message] = &found.invalid[..] else { panic!("{found:?}") };
        assert!(message.starts_with("table jena_g1t1_stmt, line 9: "), "{message}");
        assert!(message.contains(why), "{message}");
        assert_eq!(found.quads.len(), 1);
    }
}

#[test]
fn the_sink_can_stop_the_reading() {
    let dump = postgres(objects("", &["'Av:'"]));
    let result = read(&mut &dump[..], &Options::default(), &mut |item| match item {
        Item::Invalid(_) => Err(Error::invalid("stop")),
        _ => Ok(()),
    });
    assert_eq!(result.unwrap_err().to_string(), "stop");
}

#[test]
fn relative_iris_resolve_against_the_base() {
    let options = Options { base: Some("http://e.org/a/b".to_owned()), ..Options::default() };
    let dump = postgres(objects("", &["'Uv::../c'", "'Lv:0:2:#tx'", "'Uv::http://e.org/./kept'"]));
    let expected = ["\"x\"^^<http://e.org/a/b#t>", "<http://e.org/./kept>", "<http://e.org/c>"];
    let quads = load_with(dump, &options).unwrap().quads;
    assert_eq!(Vec::from_iter(quads), expected.map(|object| format!("<a:s> <a:p> {object}")));
}

#[test]
fn malformed_iris_are_repaired_if_that_is_wanted() {
    let options = Options { repairs_iris: true, ..Options::default() };
    let found = load_with(postgres(objects("", &["'Uv::http://e.org/a b'"])), &options).unwrap();
    assert_eq!(Vec::from_iter(found.quads), ["<a:s> <a:p> <http://e.org/a%20b>"]);
    assert!(found.repairs.len() == 1 && found.repairs[0].position.line > 1);
}

#[test]
fn several_stores_need_a_choice() {
    assert_eq!(load(store("Old", ":", &["a:old"])).graphs, ["<a:old>"]);
    let dump = store("one_", "", &["a:one"]) + &store("two_", "", &["a:two"]);
    assert_fails(&dump, "one_, two_ with --dump-prefix");
    assert_eq!(load_with(&dump, &with_prefix("TWO_")).unwrap().graphs, ["<a:two>"]);
    assert!(load_with(&dump, &with_prefix("ne_")).unwrap_err().to_string().contains("one_, two_"));

    let dump = store("jena_", "", &["a:one"])
        + "SET search_path = old, pg_catalog;"
        + &store("jena_", "", &["a:two"]);
    assert_fails(&dump, "public.jena_, old.jena_");
    assert_eq!(load_with(&dump, &with_prefix("old.jena_")).unwrap().graphs, ["<a:two>"]);
}

#[test]
fn a_missing_table_is_named() {
    let dump = store("jena_", "", &["DEFAULT"]);
    let without_reified = dump.replace("CREATE TABLE jena_g1t0_reif", "CREATE TABLE other");
    assert_fails(&without_reified, "lacks the table jena_g1t0_reif");
    load(without_reified.clone() + "CREATE TABLE jena_g1t0_reif;");
    load(
        "-- Data for Name: jena_g1t0_reif; Type: TABLE DATA; Schema: public\n".to_owned()
            + &without_reified,
    );
    assert_fails(dump.replace("jena_sys_stmt", "other"), "lacks the table jena_sys_stmt");
    assert_fails(dump + &objects("", &["'Lr:1'"]), "lacks the table jena_long_lit");
    assert_fails("COPY jena_sys_stmt FROM stdin;\n\\.\n", "without data");
}

#[test]
fn one_id_cannot_name_two_values() {
    let body = "INSERT INTO jena_long_lit VALUES (1,'Lv:0::a',NULL,NULL), (1,'Lv:0::b',NULL,NULL);";
    assert_fails(postgres(body), "row 1 differs");
}
