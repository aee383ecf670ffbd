//! Small dumps, built from a few rows, and what reading them gives.

mod dialects;
mod models;
mod reference;

use std::collections::BTreeSet;
use std::io::BufReader;

use super::{Item, Options, read};
use crate::Result;
use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::codec::Node;

#[derive(Debug, Default, PartialEq)]
struct Found {
    /// In N-Triples, with nothing for the default graph.
    graphs: Vec<String>,
    prefixes: BTreeSet<[String; 3]>,
    quads: BTreeSet<String>,
    invalid: Vec<String>,
    repairs: Vec<crate::Repair>,
}

fn load_with(dump: impl AsRef<[u8]>, options: &Options) -> Result<Found> {
    let name =
        |graph: Option<Node<'_>>| graph.map(|iri| iri.to_term().to_string()).unwrap_or_default();
    let mut found = Found::default();
    // So small a buffer that every kind of token straddles a refill.
    read(&mut BufReader::with_capacity(3, dump.as_ref()), options, &mut |item| {
        match item {
            Item::Graph(graph) => found.graphs.push(name(graph)),
            Item::Prefix { graph, name: short, iri } => {
                found.prefixes.insert([name(graph), short.into(), iri.into()]);
            }
            Item::Quad(triple, graph) => {
                assert!(found.graphs.contains(&name(graph)));
                found.quads.insert(Node::to_quad(triple, graph).unwrap().to_string());
            }
            Item::Repaired(repair) => found.repairs.push(repair),
            Item::Invalid(error) => found.invalid.push(error.to_string()),
        }
        Ok(())
    })?;
    Ok(found)
}

fn load(dump: impl AsRef<[u8]>) -> Found {
    load_with(dump, &Options::default()).unwrap()
}

#[track_caller]
fn assert_fails(dump: impl AsRef<[u8]>, expected: &str) {
    let message = load_with(dump, &Options::default()).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}

/// Asserts that the dump holds just `<a:s> <a:p>` with each of these strings.
#[track_caller]
fn assert_strings(dump: impl AsRef<[u8]>, strings: &[&str]) {
    let found = load(dump);
    assert_eq!(found.invalid, [""; 0]);
    let quad = |text| format!("<a:s> <a:p> {}", Node::string(text).to_term());
    assert_eq!(found.quads, strings.iter().copied().map(quad).collect());
}

/// One statement of the system graph. An object that starts with `#` is a node.
fn fact(prefix: &str, marker: &str, [subject, predicate, object]: [&str; 3]) -> String {
    let node = |name| format!("'Uv::{JENA_NAMESPACE}{name}{marker}'");
    let object = object.strip_prefix('#').map_or_else(|| format!("'Lv:0::{object}{marker}'"), node);
    format!(
        "INSERT INTO {prefix}sys_stmt VALUES ({},{},{object},0);\n",
        node(subject),
        node(predicate)
    )
}

/// An empty store whose models, numbered from 1, share the tables `g1t1_stmt` and `g1t0_reif`.
fn store(prefix: &str, marker: &str, models: &[&str]) -> String {
    let asserted = format!("{prefix}g1t1_stmt");
    let reified = format!("{prefix}g1t0_reif");
    let mut sql = format!(
        "CREATE TABLE {asserted} (Subj text, Prop text, Obj text, GraphID int);\n\
         CREATE TABLE {reified} (Subj text, Prop text, Obj text, GraphID int, Stmt text, HasType char(1));\n"
    );
    sql += &fact(prefix, marker, ["db", "EngineType", "Any"]);
    for (name, id) in models.iter().zip(1..) {
        let node = format!("model{id}");
        sql += &fact(prefix, marker, ["db", "Graph", &format!("#{node}")]);
        let id = id.to_string();
        for (key, value) in [
            ("GraphName", *name),
            ("GraphId", &id),
            ("StmtTable", &asserted),
            ("ReifTable", &reified),
        ] {
            sql += &fact(prefix, marker, [&node, key, value]);
        }
    }
    sql
}

fn postgres(body: impl AsRef<[u8]>) -> Vec<u8> {
    let start = "--\n-- PostgreSQL database dump\n--\n\\restrict it's\nSET client_encoding = 'UTF8';\n\
        SET standard_conforming_strings = on;\nSET client_min_messages = warning;\n";
    let end = "\n-- PostgreSQL database dump complete\n";
    [start.as_bytes(), body.as_ref(), store("jena_", "", &["DEFAULT"]).as_bytes(), end.as_bytes()]
        .concat()
}

fn mysql(body: impl AsRef<[u8]>) -> Vec<u8> {
    let start = "/*M!999999\\- sandbox */\n-- MySQL dump 10\n/*!40101 SET NAMES utf8 */;\n\
        /*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='' */;\n";
    let end = "/*!40101 SET SQL_MODE=@OLD_SQL_MODE */;";
    [start.as_bytes(), body.as_ref(), store("jena_", ":", &["DEFAULT"]).as_bytes(), end.as_bytes()]
        .concat()
}

/// An `INSERT` of `<a:s> <a:p>` with each of these SQL constants.
fn objects(marker: &str, constants: &[&str]) -> String {
    let row = |object| format!("('Uv::a:s{marker}', 'Uv::a:p{marker}', {object}, 1)");
    let rows: Vec<_> = constants.iter().map(row).collect();
    format!("INSERT INTO jena_g1t1_stmt VALUES {};\n", rows.join(",\n"))
}
