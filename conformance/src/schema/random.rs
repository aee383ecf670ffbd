//! Random schemas, data and changes, against a store with no schema.

use oxrdf::{NamedNode, Quad};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rdfshelf_core::{ColumnSchema, NativeType, Pattern, Schema, Store, TableSchema, Transaction};

use crate::data::{for_all, iri, set};
use crate::store::random::{Step, assert_all_patterns, quad_over, steps};
use crate::{Outcome, Site};

/// Schemas of up to four tables, none strict, for some of these properties and classes. They are
/// given by their names after `http://e/`.
pub(crate) fn schemas(
    properties: &'static [&str],
    classes: &'static [&str],
) -> impl Strategy<Value = Schema> + Clone + use<> {
    use NativeType::{Boolean, Date, DateTime, Decimal, Integer, LocalDateTime, Real, Text};
    let natives =
        [Integer, Integer, Text, Text, Real, Decimal, Boolean, DateTime, LocalDateTime, Date];
    let native = proptest::option::of(select(natives.to_vec()));
    // Most properties go to the first table, so that they meet in a row. The fifth is no table.
    let column = (select(vec![0, 0, 0, 1, 1, 2, 3, 4]), native, proptest::bool::weighted(0.8));
    let table = (any::<bool>(), any::<bool>(), any::<bool>());
    (vec(column, properties.len()), vec(table, 4)).prop_map(move |(columns, tables)| {
        let mut classes = classes.iter().map(|class| iri(class));
        let table = |(number, (multi_valued, has_class, all_graphs))| {
            let ours = properties.iter().zip(&columns).filter(|(_, column)| column.0 == number);
            let columns = ours.map(|(&name, &(_, native, indexed))| {
                let column = ColumnSchema::new(format!("the {name}"), iri(name)).indexed(indexed);
                native.into_iter().fold(column, ColumnSchema::native)
            });
            let class = if has_class { classes.next() } else { None };
            table_of(format!("t{number}"), columns.collect(), multi_valued, class)
                .map(|table| table.all_graphs(all_graphs))
        };
        Schema::new(tables.into_iter().enumerate().filter_map(table)).unwrap()
    })
}

fn table_of(
    name: String,
    mut columns: Vec<ColumnSchema>,
    multi_valued: bool,
    class: Option<NamedNode>,
) -> Option<TableSchema> {
    let table = match (class, columns.len()) {
        (_, 1) if multi_valued => TableSchema::multi_valued(name, columns.remove(0)),
        (Some(class), _) => TableSchema::property_class(name, class),
        (None, 0) => return None,
        (None, _) => TableSchema::single_valued(name),
    };
    Some(columns.into_iter().fold(table, TableSchema::column))
}

pub fn random_schemas_print_and_parse(_: &Site) -> Outcome {
    for_all(30, schemas(&["p", "q", "r", "s"], &["C", "D"]), |schema| {
        assert_eq!(schema.to_string().parse::<Schema>()?, schema);
        Ok(())
    })
}

/// Takes a step that stays within a transaction, and returns what it reports.
fn take(txn: &mut Transaction, step: &Step) -> rdfshelf_core::Result<u64> {
    match step {
        Step::Insert(quads) => txn.insert_all(quads),
        Step::Remove(quads) => txn.remove_all(quads),
        Step::Clear(graph) => txn.clear_graph(graph).map(|()| 0),
        Step::Drop(graph) => txn.drop_graph(graph).map(u64::from),
        Step::Commit | Step::Rollback | Step::Reopen => Ok(0),
    }
}

/// How many statements have spilled from each table.
fn spills(txn: &Transaction) -> rdfshelf_core::Result<Vec<Vec<(NamedNode, u64)>>> {
    Ok(txn.info()?.tables.into_iter().map(|table| table.spills).collect())
}

pub fn random_schemas_change_no_answer(site: &Site) -> Outcome {
    let objects = &[
        ":C",
        ":C",
        ":a",
        "rdf:Statement",
        "1",
        "2",
        "01",
        "1.5",
        "true",
        "'a'",
        "'a'@en",
        "'a text that is too long for a small cell'",
        "'2003-09-07'^^xsd:date",
    ];
    let quads = quad_over(&[":p", ":p", ":q", ":r", "a", "rdf:object"], objects);
    let schemas = schemas(&["p", "q", "r"], &["C", "a"]);
    let changes = vec(proptest::option::weighted(0.15, schemas.clone()), 30);
    for_all(
        10,
        (any::<bool>(), schemas, steps(quads), changes),
        |(unusual, first, steps, changes)| {
            let (site, plain) = (site.another(), Store::in_memory()?);
            let mut store =
                site.open_with(if unusual { site.unusual_options() } else { site.options() })?;
            store.set_schema(&first)?;
            let (mut txn, mut model) = (store.transaction()?, plain.transaction()?);
            for ((step, probe), change) in steps.into_iter().zip(changes) {
                change.map(|schema| txn.set_schema(&schema)).transpose()?;
                assert_eq!(take(&mut txn, &step)?, take(&mut model, &step)?, "{step:?}");
                if matches!(step, Step::Commit | Step::Rollback | Step::Reopen) {
                    for ending in [txn, model] {
                        if !matches!(step, Step::Rollback) {
                            ending.commit()?;
                        }
                    }
                    if matches!(step, Step::Reopen) {
                        drop(store);
                        store = site.open()?;
                    }
                    (txn, model) = (store.transaction()?, plain.transaction()?);
                }
                let all: Vec<Quad> = model.find(Pattern::any())?.collect::<Result<_, _>>()?;
                assert_all_patterns(&txn, &all, &probe);
                assert_eq!(set(txn.graphs()?), set(model.graphs()?));
            }
            // Whatever happened on the way, no more has spilled than would from new tables.
            let (schema, spilled) = (txn.schema(), spills(&txn)?);
            model.set_schema(&schema)?;
            assert_eq!(spilled, spills(&model)?);
            Ok(())
        },
    )
}
