//! Tests of the encoding.

mod vectors;

use std::sync::Arc;

use proptest::prelude::*;

use super::by_cell::Resolved;
use super::{Cell, Encoding, LongTable, LongTables, blank_label, graph_iri};
use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::codec::{CellCodec, Node, NodeSet, SharedNode, TermCache, TermKind, Visibility};
use crate::storage::{self, Access, Backend, Memory, Rows, Scan, Storage, Table, WriteTxn};
use crate::{ErrorKind, Result};

fn encoding(length: u32, end_marker: bool) -> Encoding {
    Encoding {
        long_object_length: length,
        index_key_length: length,
        compress_over: None,
        end_marker,
    }
}

/// Head, checksum and tail.
type LongRow = (String, Option<i64>, Option<String>);

/// Empty long tables, in an open transaction.
struct Fixture {
    tables: LongTables,
    txn: Box<dyn WriteTxn>,
    _storage: Box<dyn Storage>,
}

impl Fixture {
    fn new(encoding: Encoding) -> Self {
        let storage = Memory::new().connect(&Access::default()).unwrap();
        let tables = LongTables::new("jena_", encoding, Arc::new(TermCache::of_bytes(1 << 16)), 50);
        let mut txn = storage.write().unwrap();
        tables.value_tables().into_iter().for_each(|table| txn.create_table(table).unwrap());
        Self { tables, txn, _storage: storage }
    }

    fn table(&self, name: &str) -> Table {
        self.tables.value_tables().into_iter().find(|table| table.name == name).unwrap().clone()
    }

    /// The node's cell, which a find must then agree with.
    fn store(&mut self, node: Node<'_>) -> String {
        let nodes = NodeSet::from_iter([node]);
        let resolved = self.tables.add(&mut *self.txn, &nodes).unwrap();
        assert_eq!(self.tables.find(&*self.txn, &nodes).unwrap(), resolved);
        let mut cell = String::new();
        match &resolved[0] {
            Resolved::Inline => self.tables.encoding.write(Cell::Inline(nodes.get(0)), &mut cell),
            Resolved::Reference(reference) => cell.clone_from(reference),
            Resolved::Missing => panic!("{node} was not stored"),
        }
        cell
    }

    fn decode(&self, cell: &str) -> Result<SharedNode> {
        if let Some(Cell::Inline(node)) = self.tables.encoding.parse(cell) {
            return Ok(node.into());
        }
        let mut nodes = [None];
        self.tables.fetch(&*self.txn, &[(cell, 0)], &mut nodes, Visibility::Uncommitted)?;
        Ok(nodes[0].take().unwrap())
    }

    fn round_trip(&mut self, node: Node<'_>) -> String {
        let cell = self.store(node);
        assert_eq!(self.decode(&cell).unwrap(), node.into());
        cell
    }

    fn rows(&self, name: &str) -> Vec<LongRow> {
        let mut rows = Vec::new();
        let table = self.table(name);
        let scan = Scan::new(&table).returning([1, 2, 3]);
        storage::for_each_row(&*self.txn, &scan, &Rows::unit(), |_, row| {
            rows.push((row.text(0)?.into(), row.integer(1).ok(), row.text(2).ok().map(Into::into)));
            Ok(())
        })
        .unwrap();
        rows
    }
}

#[test]
fn every_kind_of_cell_with_and_without_the_end_marker() {
    let long = |kind, prefix| Cell::Long { kind, prefix, id: 7 };
    for (cell, text, marked) in [
        (Cell::Inline(Node::iri("a:b:")), "Uv::a:b:", true),
        (Cell::Inline(Node::blank("-1:f")), "Bv::-1:f", true),
        (Cell::Inline(Node::string("")), "Lv:0::", true),
        (Cell::Inline(Node::string("1:2: ")), "Lv:0::1:2: ", true),
        (Cell::Inline(Node::tagged("Hund", "de-at")), "Lv:5::de-atHund", true),
        (Cell::Inline(Node::typed("07", "a:🦀")), "Lv:0:4:a:🦀07", true),
        (Cell::Compressed { prefix: 12, rest: "name" }, "Uv:12:name", true),
        (Cell::Variable("who"), "Vv:who", true),
        (Cell::Any, "Av:", false),
        (long(TermKind::Iri, None), "Ur::7", false),
        (long(TermKind::Iri, Some(3)), "Ur:3:7", false),
        (long(TermKind::Blank, None), "Br::7", false),
        (long(TermKind::String, None), "Lr:7", false),
    ] {
        for end_marker in [false, true] {
            let encoding = encoding(250, end_marker);
            let mut written = String::new();
            encoding.write(cell, &mut written);
            assert_eq!(written, format!("{text}{}", if marked && end_marker { ":" } else { "" }));
            assert_eq!(encoding.parse(&written), Some(cell));
        }
    }
}

#[test]
fn other_spellings_are_read() {
    let parse = |cell| encoding(250, false).parse(cell);
    let plain = Some(Cell::Inline(Node::string("a")));
    assert_eq!(parse("Lv:::a"), plain);
    assert_eq!(parse("Lv:0:39:http://www.w3.org/2001/XMLSchema#stringa"), plain);
}

#[test]
fn malformed_cells_are_refused() {
    for cell in [
        "",
        "U",
        "Uv",
        "Uv:",
        "Uv:x:a",
        "Xv::a",
        "Ué:",
        "Bv:1:a",
        "Av:x",
        "Lr:",
        "Lr:-1",
        "Lr:+1",
        "Ur:1",
        "Lr:99999999999999999999",
        "Lv:0:",
        "Lv:3::en",
        "Lv:1::🦀",
        "Lv:2:3:ena:tx",
        "Lv:9223372036854775807::a",
    ] {
        assert_eq!(encoding(250, false).parse(cell), None, "{cell}");
    }
}

#[test]
fn a_cell_is_long_only_past_the_limit_in_utf16_units() {
    for (end_marker, room) in [(false, 14), (true, 13)] {
        let mut fixture = Fixture::new(encoding(20, end_marker));
        assert!(fixture.round_trip(Node::string(&"語".repeat(room))).starts_with("Lv:"));
        let over = "a".repeat(room - 1) + "🦀";
        assert_eq!(fixture.round_trip(Node::string(&over)), "Lr:1");
    }
}

#[test]
fn an_iri_just_too_long_fits_its_head() {
    let mut fixture = Fixture::new(encoding(10, false));
    assert_eq!(fixture.round_trip(Node::iri("a:bcdef")), "Ur::1");
    assert_eq!(fixture.round_trip(Node::blank("a:bcdef")), "Br::2");
    assert_eq!(fixture.rows("jena_long_uri")[0], ("Uv:a:bcdef".into(), None, None));
}

#[test]
fn the_cut_comes_before_an_emoji_that_would_straddle_it() {
    let mut fixture = Fixture::new(encoding(10, true));
    fixture.round_trip(Node::string("ab🦀cd"));
    let checksum = crc32fast::hash("🦀cd".as_bytes()).into();
    assert_eq!(
        fixture.rows("jena_long_lit"),
        [("Lv:0::ab:".into(), Some(checksum), Some("🦀cd".into()))]
    );
}

#[test]
fn a_datatype_can_be_longer_than_the_head() {
    let mut fixture = Fixture::new(encoding(12, false));
    fixture.round_trip(Node::typed("v", "urn:a-rather-long-datatype"));
    assert_eq!(fixture.rows("jena_long_lit")[0].0, "Lv:0:26:urn:");
}

#[test]
fn tails_with_one_checksum_stay_apart() {
    let nodes = [Node::string("headplumless"), Node::string("headbuckeroo")];
    let mut fixture = Fixture::new(encoding(10, false));
    assert_eq!(fixture.round_trip(nodes[0]), "Lr:1");
    let second = NodeSet::from_iter([nodes[1]]);
    assert_eq!(fixture.tables.find(&*fixture.txn, &second).unwrap(), [Resolved::Missing]);
    assert_eq!(fixture.round_trip(nodes[1]), "Lr:2");
    let again = fixture.tables.add(&mut *fixture.txn, &NodeSet::from_iter(nodes)).unwrap();
    assert_eq!(again, ["Lr:1", "Lr:2"].map(|cell| Resolved::Reference(cell.into())));
    let rows = fixture.rows("jena_long_lit");
    assert_eq!((rows.len(), &rows[0].0, rows[0].1), (2, &rows[1].0, rows[1].1));
}

#[test]
fn an_iri_splits_before_its_last_xml_name() {
    let encoding = Encoding { compress_over: Some(4), ..encoding(250, false) };
    for (iri, rest) in [
        ("http://a.test/v#term", Some("term")),
        ("http://a.test/v#42nd-x", Some("nd-x")),
        ("http://a.test/v#42", None),
        ("http://a.test/", None),
        ("http://a.test/a🦀é", Some("é")),
        ("scheme:word", Some("ord")),
        ("a:b/word", None),
        ("a:bc/word", Some("word")),
        (&format!("{JENA_NAMESPACE}Graph"), None),
    ] {
        assert_eq!(encoding.split_iri(Node::iri(iri)).map(|(_, rest)| rest), rest, "{iri}");
    }
    assert_eq!(encoding.split_iri(Node::blank("http://a.test/v#term")), None);
}

#[test]
fn a_dangling_reference_names_its_table() {
    let fixture = Fixture::new(encoding(250, false));
    for (cell, table) in [("Lr:4", "long_lit"), ("Br::4", "long_uri"), ("Uv:4:a", "prefix")] {
        let error = fixture.decode(cell).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
        assert!(error.to_string().contains(table), "{error}");
    }
}

#[test]
fn names_become_ones_that_rdf_can_write() {
    assert_eq!(graph_iri("DEFAULT"), None);
    assert_eq!(graph_iri("http://a.test/é").unwrap(), "http://a.test/é");
    assert_eq!(graph_iri("a b/é%_").unwrap(), "urn:jena:model:a%20b%2F%C3%A9%25_");
    for (label, expected) in
        [("Xb1", "Xb1"), ("x61", "x783631"), ("1", "x31"), ("é", "xc3a9"), ("", "x")]
    {
        assert_eq!(blank_label(label), expected);
    }
}

proptest! {
    #[test]
    fn no_text_makes_a_parser_panic(text in "([ULBVAP][vr]:)?[0-9:aé🦀]{0,12}", end_marker: bool) {
        let encoding = encoding(250, end_marker);
        encoding.parse(&text);
        for table in [LongTable::Literal, LongTable::Resource, LongTable::Prefix] {
            table.parse(&encoding.join(&text, &text));
        }
    }

    #[test]
    fn every_node_comes_back(
        text in "[a1:/ é🦀\0]{0,30}",
        length in 1..30_u32,
        compress_over in prop::option::of(0..8_u32),
        end_marker: bool,
    ) {
        let mut fixture = Fixture::new(Encoding { compress_over, ..encoding(length, end_marker) });
        let datatype = format!("a:{text}");
        for node in [
            Node::iri(&text),
            Node::blank(&text),
            Node::string(&text),
            Node::tagged(&text, "en-GB"),
            Node::typed(&text, &datatype),
        ] {
            fixture.round_trip(node);
        }
    }
}
