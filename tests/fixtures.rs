//! Stores that earlier releases wrote. Each must open, whole, in every later release.

#![cfg(all(feature = "redb", feature = "sqlite-linked", feature = "sled"))]

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rdfshelf::model::{GraphName, Literal, NamedNode, Quad, Triple};
use rdfshelf::{Document, Location, Options, Pattern, Result, Schema, Store};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(name)
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_file() {
        return fs::copy(from, to).map(drop);
    }
    fs::create_dir(to)?;
    fs::read_dir(from)?.try_for_each(|entry| {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name))
    })
}

fn lines(store: &Store) -> Result<BTreeSet<String>> {
    store.find(Pattern::any())?.map(|quad| Ok(quad?.to_string())).collect()
}

fn example(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("http://example.org/{name}"))
}

fn opens_whole_and_takes_changes(name: &str) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join(name);
    copy(&fixture(name), &path)?;
    let open = || Options::new().create(false).open(Location::new(&path));
    let (store, expected) = (open()?, Store::in_memory()?);
    expected.load(Document::file(fixture("data.trig"))?)?;

    assert_eq!(lines(&store)?, lines(&expected)?);
    // A scan needs no stored hash or checksum to be right, and a search does.
    for quad in expected.find(Pattern::any())? {
        assert!(store.contains(&quad?)?);
    }
    let claim = Triple::new(example("emma"), example("author"), example("austen"));
    assert_eq!(store.default_graph().reifiers(&claim)?, [example("claim").into()]);
    assert_eq!(store.schema()?, Schema::read(Document::file(fixture("schema.ttl"))?)?);
    assert_eq!(store.default_graph().prefixes()?, expected.default_graph().prefixes()?);
    assert_eq!(store.check()?.problems, [""; 0]);

    for store in [&store, &expected] {
        let title = Literal::from("new ".repeat(100));
        for graph in [GraphName::DefaultGraph, example("attic").into()] {
            store.insert(&Quad::new(example("new"), example("title"), title.clone(), graph))?;
        }
        store.drop_graph(&example("study"))?;
    }
    drop(store);
    let store = open()?;
    assert_eq!(lines(&store)?, lines(&expected)?);
    assert_eq!(store.check()?.problems, [""; 0]);
    Ok(())
}

#[test]
fn format_1_on_redb() -> Result<()> {
    ["normalized.redb", "jena2.redb"].into_iter().try_for_each(opens_whole_and_takes_changes)
}

#[test]
fn format_1_on_sqlite() -> Result<()> {
    ["normalized.sqlite", "jena2.sqlite"].into_iter().try_for_each(opens_whole_and_takes_changes)
}

#[test]
fn format_1_on_sled() -> Result<()> {
    ["normalized.sled", "jena2.sled"].into_iter().try_for_each(opens_whole_and_takes_changes)
}
