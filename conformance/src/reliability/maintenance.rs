//! `check`, `backup` and `compact`.

use rdfshelf_core::storage::{Batch, ReadTxn, Rows, Scan, Table, Value, WriteTxn};
use rdfshelf_core::{Document, ErrorKind, Layout, Pattern, Result, SYSTEM_GRAPH, Store};

use super::history::{assert_sound, ballast, edit, sound_round};
use crate::data::{PREFIXES, assert_fails, content, fill, found, iri, quad, quads};
use crate::{Outcome, Site};

/// Terms that only one sort of place mentions: each position, a reified row, a graph's name, the
/// list of graphs, and the system graph.
pub(super) fn furnish(store: &Store) -> Result<()> {
    let long = "long".repeat(80);
    let trig = format!(
        "{PREFIXES} PREFIX far: <http://far.example/{long}/>
         :subject :predicate '{long}'@en, _:{long}, far:{long} .
         :reifier rdf:object '{long} reified' .
         <http://graph.example/{long}> {{ :inside :within 7 }}"
    );
    store.load(Document::text(&trig))?;
    store.create_graph(&iri(&format!("empty/{long}"))).map(drop)
}

pub(super) fn everything(store: &Store) -> Result<String> {
    let snapshot = store.snapshot()?;
    let system = found(snapshot.find(Pattern::any().graph(SYSTEM_GRAPH)));
    let (graphs, prefixes) = (snapshot.graphs()?, snapshot.prefixes()?);
    Ok(format!("{:?}", (content(&snapshot), system, graphs, prefixes, snapshot.info()?.options)))
}

pub fn compacting_drops_only_what_is_unused(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options())?;
    furnish(&store)?;
    store.compact()?;
    let before = everything(&store)?;
    let garbage = quad(&format!("<http://gone.example/{0}> :predicate '{0}'.", "gone".repeat(80)));
    store.insert(&garbage)?;
    store.remove(&garbage)?;

    // In jena2 the subject has a row for its namespace too.
    let unused = if site.layout == Layout::Jena2 { 3 } else { 2 };
    assert_eq!(store.check()?.unused, unused);
    assert_eq!(store.compact()?.dropped, unused);
    assert_eq!(store.compact()?.dropped, 0);
    drop(store);
    let store = site.open()?;
    assert_eq!(everything(&store)?, before);
    assert_sound(&store);

    // The vocabulary was kept though no statement had it.
    assert_eq!(fill(&store, ":r a rdf:Statement ; rdf:subject :s ; rdf:predicate :p .")?, 3);
    assert_sound(&store);
    drop(store);
    let store = site.open_with(site.options().read_only(true))?;
    assert_fails(store.compact(), ErrorKind::ReadOnly, "read-only");
    Ok(())
}

pub fn compacting_never_frees_an_id(site: &Site) -> Outcome {
    let store = site.open()?;
    for number in 0..4 {
        // Reading puts the term into the cache, where a reused id would find it.
        let statement = ballast(number, 400);
        store.insert(&statement)?;
        assert_eq!(store.find(Pattern::any())?.next().transpose()?.as_ref(), Some(&statement));
        store.remove(&statement)?;
        assert!(store.compact()?.dropped > 0);
    }
    Ok(())
}

pub fn a_term_that_comes_back_is_found_under_its_new_id(site: &Site) -> Outcome {
    let store = site.open()?;
    let statement = quad(":comes :and :goes .");
    let mut rolled_back = store.transaction()?;
    rolled_back.insert(&statement)?;
    assert!(rolled_back.contains(&statement)?);
    rolled_back.rollback();
    // These take the ids that were rolled back.
    fill(&store, ":other :terms :instead .")?;
    for _ in 0..3 {
        assert!(!store.contains(&statement)?);
        assert!(store.insert(&statement)? && store.contains(&statement)?);
        assert_sound(&store);
        store.remove(&statement)?;
        store.compact()?;
    }
    Ok(())
}

fn rows_of(txn: &dyn ReadTxn, table: &Table) -> Result<Rows> {
    let (mut cursor, mut batch) = (txn.cursor(&Scan::new(table))?, Batch::default());
    cursor.seek(&Rows::unit())?;
    cursor.fill(&mut batch, 10_000).map(|()| batch.rows)
}

/// Each table's description, sequence and rows.
fn tables(site: &Site) -> Result<Vec<String>> {
    let storage = site.storage()?;
    let (mut txn, mut all) = (storage.write()?, Vec::new());
    for name in txn.tables()? {
        let table = txn.describe(&name)?.unwrap();
        let rows = rows_of(&*txn, &table)?;
        // The stamp ends with the generation, which tells one copy from another.
        let width = rows.width() - usize::from(name.ends_with("_rdfshelf"));
        let cells = |row| Vec::from_iter(rows.cells(row).take(width));
        all.extend((0..rows.len()).map(|row| format!("{name} {:?}", cells(row))));
        all.push(format!("{table:?} {:?}", txn.reserve(&table, 1)?));
    }
    all.sort();
    Ok(all)
}

pub fn a_backup_is_exact(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options())?;
    furnish(&store)?;
    // So that the sequences are ahead of the greatest ids in use.
    store.insert(&ballast(1, 400))?;
    store.remove(&ballast(1, 400))?;
    store.compact()?;
    drop(store);

    let (store, target) = (site.open_with(site.options().read_only(true))?, site.another());
    store.backup(&*target.backend)?;
    assert_eq!(everything(&target.open()?)?, everything(&store)?);
    assert_sound(&target.open()?);
    drop(store);
    assert_eq!(tables(&target)?, tables(site)?);
    Ok(())
}

pub fn a_backup_replaces_nothing(site: &Site) -> Outcome {
    edit(&site.open()?, 1)?;
    assert_fails(Store::in_memory()?.backup(&*site.backend), ErrorKind::Invalid, "has data");
    assert_eq!(sound_round(&site.open()?), 1);
    Ok(())
}

type Spoil = fn(&mut dyn WriteTxn, &Table) -> Result<()>;

pub fn checking_names_each_sort_of_fault(site: &Site) -> Outcome {
    let empty: Spoil = |txn, table| txn.delete(table, &[], &Rows::unit());
    let unindex: Spoil = |txn, table| txn.drop_index(table, &table.indexes[0].name);
    let remove: Spoil = |txn, table| txn.drop_table(&table.name);
    let misplace: Spoil = |txn, table| txn.update(table, &[3], &[], &Rows::single(&[999.into()]));
    let misspell: Spoil = |txn, table| {
        let text =
            table.columns.iter().position(|column| ["text", "tail"].contains(&&*column.name));
        let rows = rows_of(txn, table)?;
        let change = [Value::Text("other"), rows.get(rows.len() - 1, 0)];
        txn.update(table, text.as_slice(), &[0], &Rows::single(&change))
    };
    let lose_last: Spoil = |txn, table| {
        let rows = rows_of(txn, table)?;
        txn.delete(table, &[0], &Rows::single(&[rows.get(rows.len() - 1, 0)]))
    };
    let run_ahead: Spoil = |txn, table| {
        let rows = rows_of(txn, table)?;
        let change = [Value::Integer(1 << 20), rows.get(rows.len() - 1, 0)];
        txn.update(table, &[0], &[0], &Rows::single(&change))
    };
    let (values, statements) = match site.layout {
        Layout::Jena2 => ("long_lit", "g2t1_stmt"),
        _ => ("term", "quad"),
    };
    for (suffix, spoil, words) in [
        (values, lose_last, "cells refer to rows that"),
        (values, misspell, "do not match their hash"),
        (values, run_ahead, "will hand out again"),
        (statements, unindex, "the index"),
        (statements, remove, "is missing"),
        (statements, misplace, "unlisted graphs"),
        (statements, empty, "miscount"),
        ("statistics", empty, "miscount"),
    ] {
        let site = site.another();
        let trig = format!(":g {{ :s :p '{}' }}", "long".repeat(80));
        site.open()?.write(|txn| {
            txn.create_graph(&iri("g"))?;
            txn.insert_all(&quads(&trig))
        })?;
        let storage = site.storage()?;
        let mut txn = storage.write()?;
        let names = txn.tables()?;
        let name = names.iter().find(|name| name.ends_with(suffix));
        let table = txn.describe(name.unwrap_or_else(|| panic!("{suffix} in {names:?}")))?.unwrap();
        spoil(&mut *txn, &table)?;
        txn.commit()?;
        drop(storage);

        let store = site.open()?;
        let problems = store.check()?.problems;
        assert!(problems.iter().any(|problem| problem.contains(words)), "{words}: {problems:?}");
        if words == "miscount" {
            store.compact()?;
            assert_sound(&store);
        }
    }
    Ok(())
}
