//! Stores that earlier releases wrote. Each must open, whole, in every later release.

#![cfg(all(feature = "redb", feature = "sqlite-linked", feature = "sled"))]

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rdfshelf::model::{GraphName, Literal, NamedNode, Quad, Triple};
use rdfshelf::{Document, Location, Options, Pattern, Result, Schema, Store};

fn fixture(format: u32, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{format}/{name}"))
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

/// Opens a copy of a fixture, and upgrades it first if it is `wanted` in a newer format.
fn opens_whole_and_takes_changes(format: u32, name: &str, wanted: u32) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join(name);
    copy(&fixture(format, name), &path)?;
    let open = || Options::new().create(false).open(Location::new(&path));
    let (store, expected) = (open()?, Store::in_memory()?);
    expected.load(Document::file(fixture(format, "data.trig"))?)?;
    if wanted > format {
        assert_eq!(store.upgrade()?.to, wanted);
    }

    assert_eq!(lines(&store)?, lines(&expected)?);
    // A scan needs no stored hash or checksum to be right, and a search does.
    for quad in expected.find(Pattern::any())? {
        assert!(store.contains(&quad?)?);
    }
    let claim = Triple::new(example("emma"), example("author"), example("austen"));
    assert_eq!(store.default_graph().reifiers(&claim)?, [example("claim").into()]);
    assert_eq!(store.schema()?, Schema::read(Document::file(fixture(format, "schema.ttl"))?)?);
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
    assert_eq!(store.snapshot()?.info()?.format_version, wanted);
    assert_eq!(lines(&store)?, lines(&expected)?);
    assert_eq!(store.check()?.problems, [""; 0]);
    Ok(())
}

fn in_both_layouts(format: u32, backend: &str, wanted: u32) -> Result<()> {
    let names = ["normalized", "jena2"].map(|layout| format!("{layout}.{backend}"));
    names.iter().try_for_each(|name| opens_whole_and_takes_changes(format, name, wanted))
}

#[test]
fn format_1_stays_as_it_is() -> Result<()> {
    ["redb", "sqlite", "sled"].into_iter().try_for_each(|backend| in_both_layouts(1, backend, 1))
}

#[test]
fn format_1_is_upgraded() -> Result<()> {
    ["redb", "sled"].into_iter().try_for_each(|backend| in_both_layouts(1, backend, 2))
}

#[test]
fn format_2() -> Result<()> {
    ["redb", "sled"].into_iter().try_for_each(|backend| in_both_layouts(2, backend, 2))
}
