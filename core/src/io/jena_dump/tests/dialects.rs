//! The ways in which dumps spell the same rows.

use proptest::prelude::*;

use super::*;
use crate::io::jena_dump::looks_like_dump;
use crate::{ErrorKind, Position};

const COPY: &str = "COPY public.jena_g1t1_stmt (graphid, obj, subj, prop) FROM stdin;\n\
    1\tLv:0::a\\tb\\r\\n\\\\N\\101\\x42;'\tUv::a:s\tUv::a:p\n\\.\n";

fn crlf(dump: Vec<u8>) -> String {
    String::from_utf8(dump).unwrap().replace('\n', "\r\n")
}

#[test]
fn copy_undoes_escapes_and_follows_its_column_list() {
    assert_strings(postgres(COPY), &["a\tb\r\n\\NAB;'"]);
    assert_strings(crlf(postgres(COPY)), &["a\tb\r\n\\NAB;'"]);
}

#[test]
fn postgres_strings() {
    let constants = [
        r"'Lv:0::it''s \n'",
        r"E'Lv:0::\'\n\303\251\u00e9\ud83d\ude00'",
        "$q$Lv:0::$$';$q$",
        "'Lv:0::cast'::character varying",
    ];
    assert_strings(postgres(objects("", &constants)), &["it's \\n", "'\néé😀", "$$';", "cast"]);
    let old =
        "SET standard_conforming_strings = off;\n".to_owned() + &objects("", &[r"'Lv:0::\\\012'"]);
    assert_strings(postgres(old), &["\\\n"]);
}

#[test]
fn line_breaks_in_strings_survive_a_conversion_of_line_endings() {
    let dump = postgres(objects("", &["'Lv:0::a\nb\r\nc'"]));
    assert_strings(&dump, &["a\nb\r\nc"]);
    assert_strings(crlf(dump), &["a\nb\r\nc"]);
    let dump = crlf(postgres(objects("", &["'Lv:0::a\nb'"])));
    assert_strings(dump.replace('\n', ""), &["a\nb"]);
}

#[test]
fn mysql_strings_and_blobs() {
    let body = objects(
        ":",
        &[r#"'Lv:0::\0\Z\'\"\\\%::'"#, "'Lr:1'", "'Lr:2'", "'Lr:3'", "\"Lr:4\""],
    ) + "REPLACE INTO `JENA_LONG_LIT` (`ID`,`Head`,`ChkSum`,`Tail`) VALUES (1,'Lv:0::a:',-7,0xC3A9),\
           (2,'Lv:0::b:',7,_binary 'é\\n'),(3,'Lv:0::c:',7,X'21'),(4,'Lv:0::d:',NULL,NULL);\n";
    assert_strings(mysql(body), &["\0\x1a'\"\\\\%:", "aé", "bé\n", "c!", "d"]);
}

#[test]
fn a_tail_can_be_bytea() {
    let body = objects("", &["'Lr:1'", "'Lr:2'"])
        + r"CREATE TABLE jena_long_lit (id int, head text, chksum bigint, tail bytea);
            INSERT INTO jena_long_lit VALUES (1,'Lv:0::a',0,'\xc3a9'), (2,'Lv:0::b',0,'\303\251\\');";
    assert_strings(postgres(body), &["aé", "bé\\"]);
}

#[test]
fn latin1_is_what_each_engine_means_by_it() {
    let row = |marker: &str| {
        let sql = objects(marker, &[&format!("'Lv:0::\u{e9}\u{80}{marker}'")]);
        sql.chars().map(|character| character as u8).collect::<Vec<_>>()
    };
    assert_strings(
        postgres([b"SET client_encoding = 'LATIN1';", &row("")[..]].concat()),
        &["é\u{80}"],
    );
    assert_strings(mysql([b"/*!40101 SET NAMES latin1 */;", &row(":")[..]].concat()), &["é€"]);
    assert_strings([row(":"), store("jena_", ":", &["DEFAULT"]).into()].concat(), &["é€"]);
    assert!(load(postgres(row(""))).invalid[0].contains("character set"));
    assert_fails(mysql("SET NAMES klingon;"), "\"klingon\"");
}

#[test]
fn a_setting_counts_whatever_its_scope() {
    for scope in ["SESSION", "LOCAL"] {
        let setting = format!("SET {scope} standard_conforming_strings = off;\n");
        assert_strings(postgres(setting + &objects("", &[r"'Lv:0::a\tb'"])), &["a\tb"]);
    }
}

#[test]
fn a_blob_is_utf8_or_else_in_its_tables_charset() {
    let checksum = crc32fast::hash("Г©".as_bytes());
    let body = objects(":", &["'Lr:1'", "'Lr:2'", "'Lr:3'"])
        + &format!(
            "CREATE TABLE jena_long_lit (ID int, Head varchar(9), ChkSum bigint, Tail blob,
               PRIMARY KEY (ID), KEY x (Head, ChkSum)) ENGINE=InnoDB DEFAULT CHARSET=cp1251;
             INSERT INTO jena_long_lit VALUES
               (1,'Lv:0:::',0,0xC3A9), (2,'Lv:0:::',0,0xFF), (3,'Lv:0:::',{checksum},0xC3A9);"
        );
    assert_strings(mysql(body), &["é", "я", "Г©"]);
}

#[test]
fn a_second_byte_is_not_a_backslash() {
    let body = "SET NAMES sjis;".to_owned() + &objects(":", &["'Lv:0::表:'"]);
    assert_strings(mysql(encoding_rs::SHIFT_JIS.encode(&body).0), &["表"]);
}

#[test]
fn the_applications_own_things_are_passed_over() {
    let decoy = objects("", &["'Lv:0::decoy'"]);
    let body = format!(
        "CREATE FUNCTION f() RETURNS void AS $_$ BEGIN SELECT $1; {decoy} -- it's\n END $_$;
         CREATE FUNCTION g() RETURNS void BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; {decoy} END;
         CREATE RULE r AS ON INSERT TO t DO (SELECT 1; {decoy});
         /* /* nested */ ; {decoy} */
         CREATE TABLE user_prefix (name text); INSERT INTO user_prefix VALUES (now());
         INSERT INTO bank_stmt VALUES (1, ARRAY[2]);
         COPY \"notes; (\" (text) FROM stdin;\nit's\n\\\\.\n{decoy}\\.\n"
    );
    assert_strings(postgres(body + &objects("", &["'Lv:0::real'"])), &["real"]);
    let body = format!(
        "mysqldump: [Warning] it's insecure\n# it's\nDELIMITER ;;
         /*!50003 CREATE*/ /*!50003 TRIGGER t BEGIN SET a = 1--1; {decoy} END */;;\nDELIMITER $$
         CREATE PROCEDURE p() BEGIN SELECT \"\\\"$$\"; {decoy} END$$\nDELIMITER ;\n"
    );
    assert_strings(crlf(mysql(body + &objects(":", &["'Lv:0::real:'"]))), &["real"]);
}

#[test]
fn a_dump_cut_anywhere_after_its_opening_is_truncated() {
    for dump in [postgres(COPY), mysql(objects(":", &["'Lv:0::a:'"]))] {
        for end in 175..dump.len() - 1 {
            assert_fails(&dump[..end], "truncated");
        }
    }
}

#[test]
fn a_syntax_error_has_its_place() {
    let dump = "\nINSERT INTO jena_g1t1_stmt VALUES ('é', oops);\n".to_owned()
        + &store("jena_", "", &["m"]);
    let error = load_with(dump, &Options::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Syntax);
    assert_eq!(error.position(), Some(Position { line: 2, column: 41 }));
    assert_fails(postgres("COPY jena_g1t1_stmt FROM stdin;\na\tb\n\\.\n"), "expected 4 values");
}

#[test]
fn other_files_are_told_apart() {
    assert_fails(b"PGDMP\x01\x0e", "pg_restore -f");
    assert_fails("CREATE TABLE bank_stmt (id int);", "no Jena2 tables");
    assert_fails("", "no Jena2 tables");
    for dump in [&postgres("")[..], &mysql(""), b"PGDMP", b"# MySQL dump\r\n\r\ncreate table t"] {
        assert!(looks_like_dump(dump));
    }
    for rdf in [
        "",
        "# MySQL dump\n<a:s> <a:p> \"\"\"\nCREATE TABLE t;\"\"\" .",
        "PREFIX set: <a:>",
        "@prefix a: <a:> .",
        "<?xml version='1.0'?><!-- PostgreSQL database dump -->",
        "{\"@id\": \"--\"}",
        "_:a <a:p> _:b .",
    ] {
        assert!(!looks_like_dump(rdf.as_bytes()), "{rdf}");
    }
}

proptest! {
    #[test]
    fn damage_never_panics(
        mysql_dump: bool,
        edits in prop::collection::vec(
            (any::<prop::sample::Index>(), prop::sample::select(&b"'\"`\\$;(),.-/*#\t\r\n0xE_:\xe9\0"[..])),
            1..6,
        ),
    ) {
        let long = "INSERT INTO jena_long_lit VALUES (1,'Lv:2::enab',3,0x41);\n";
        let mut dump = match mysql_dump {
            true => mysql(objects(":", &["'Lr:1'"]) + long + "DELIMITER //\nx//\nDELIMITER ;\n"),
            false => postgres(objects("", &["E'Lr:1'"]) + long + COPY),
        };
        for (at, byte) in edits {
            *at.get_mut(&mut dump) = byte;
        }
        _ = load_with(dump, &Options::default());
    }
}
