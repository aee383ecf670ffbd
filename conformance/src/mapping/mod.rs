//! Cases for an application's own tables, made through the seam so that they run on any backend.

pub mod declaring;
pub mod random;
pub mod reading;
pub mod writing;

use std::collections::BTreeSet;

use rdfshelf_core::storage::{Batch, Column, ColumnType, Rows, Scan, Table, Value};
use rdfshelf_core::{Mapping, Query, Result, Store};

use crate::Site;
use crate::data::PREFIXES;

const MORE_PREFIXES: &str =
    "PREFIX shelf: <urn:rdfshelf:> PREFIX s: <http://e/store/> PREFIX p: <http://e/part/>";

fn prefixed(text: &str) -> String {
    format!("{PREFIXES} {MORE_PREFIXES} {text}")
}

fn parse(turtle: &str) -> Result<Mapping> {
    prefixed(turtle).parse()
}

/// Stores, parts, and the inventory table of Wilkinson's "Jena Property Table Design".
const SHOP: &str = "
    [] a shelf:MappedTable ; shelf:name 'store' ; shelf:prefix s: ; shelf:class :Store ; shelf:columns (
        [ shelf:name 'city' ; shelf:property :city ; shelf:language 'en' ] ) .
    [] a shelf:MappedTable ; shelf:name 'part' ; shelf:prefix p: ; shelf:class :Part ; shelf:columns (
        [ shelf:name 'name' ; shelf:property :name ]
        [ shelf:name 'price' ; shelf:property :price ; shelf:datatype xsd:decimal ] ) .
    [] a shelf:MappedTable ; shelf:name 'inventory' ; shelf:class :Inventory ; shelf:columns (
        [ shelf:name 'storeid' ; shelf:property :store ; shelf:references 'store' ; shelf:inverse :stocks ]
        [ shelf:name 'partid' ; shelf:property :part ; shelf:references 'part' ]
        [ shelf:name 'quantity' ; shelf:property :quantity ] ) .";

/// Makes the tables of [`SHOP`], and no store.
fn make_shop(site: &Site) -> Result<()> {
    use ColumnType::{Integer, Real, Text};
    let (required, optional) = (Column::required, Column::optional);
    let store =
        Table::new("store", [required("id", Integer), optional("city", Text)]).with_key([0]);
    let part = [required("id", Text), required("name", Text), optional("price", Real)];
    let stock =
        [required("storeid", Integer), required("partid", Text), optional("quantity", Integer)];
    let inventory = Table::new("inventory", stock).with_key([0, 1]).with_index("by_part", [1]);
    let contents: [(_, &[&[Value<'_>]]); 3] = [
        (store, &[&[5.into(), "Bath".into()], &[6.into(), Value::Null]]),
        (
            Table::new("part", part).with_key([0]),
            &[
                &["widget".into(), "Widget".into(), Value::Real(2.5)],
                &["button".into(), "Button".into(), Value::Null],
            ],
        ),
        (
            inventory,
            &[
                &[5.into(), "widget".into(), 100.into()],
                &[5.into(), "button".into(), 30.into()],
                &[6.into(), "widget".into(), 250.into()],
            ],
        ),
    ];
    let mut txn = site.storage()?.write()?;
    for (table, rows) in contents {
        txn.create_table(&table)?;
        rows.iter().try_for_each(|row| txn.insert(&table, &Rows::single(row)))?;
    }
    txn.commit()
}

fn open(site: &Site) -> Result<Store> {
    site.open_with(site.options().mapping(parse(SHOP)?))
}

fn shop(site: &Site) -> Result<Store> {
    make_shop(site).and_then(|()| open(site))
}

fn update(store: &Store, text: &str) -> Result<()> {
    store.update(&prefixed(text))
}

/// The sorted solutions of a query, which must be the same with and without pushdown. A literal is
/// given by its text, and an IRI by what follows `http://e/`.
fn select(store: &Store, text: &str) -> Vec<String> {
    let query = Query::parse(&prefixed(text)).unwrap();
    let [with, without] = [true, false].map(|pushdown| {
        let query = query.with_options(query.options().clone().pushdown(pushdown));
        let solutions = store.query(query).unwrap().into_solutions().unwrap().map(|solution| {
            let short = |term: String| match term.strip_prefix('"') {
                Some(literal) => literal.rsplit_once('"').unwrap().0.to_owned(),
                None => term.replace("<http://e/", "").replace('>', ""),
            };
            Vec::from_iter(solution.unwrap().iter().map(|(_, term)| short(term.to_string())))
                .join(" ")
        });
        let mut rows = Vec::from_iter(solutions);
        rows.sort();
        rows
    });
    assert_eq!(with, without, "{text}");
    with
}

/// The rows of a small table, as the engine holds them. The store must be closed.
fn stored(site: &Site, table: &str) -> Result<BTreeSet<String>> {
    let txn = site.storage()?.read()?;
    let table = txn.describe(table)?.expect("the table exists");
    let (mut cursor, mut batch) = (txn.cursor(&Scan::new(&table))?, Batch::default());
    cursor.seek(&Rows::unit())?;
    cursor.fill(&mut batch, 100)?;
    let row = |row| Vec::from_iter(batch.rows.cells(row).map(|cell| format!("{cell:?}"))).join(" ");
    Ok((0..batch.rows.len()).map(row).collect())
}

#[doc(hidden)]
#[macro_export]
macro_rules! mapping_cases {
    ($layout:ident) => {
        $crate::cases!($layout, mapping:
            declaring [
                a_saved_mapping_serves_every_handle_and_no_backup
                a_faulty_mapping_is_refused_with_the_reason
                a_direct_mapping_leaves_out_the_stores_tables
            ]
            reading [
                rows_read_as_statements_with_no_store
                rows_join_with_each_other_and_with_statements
                a_statement_that_is_in_two_places_is_read_once
            ]
            writing [
                statements_become_rows_and_need_no_store
                the_first_free_statement_creates_the_store
                a_blank_node_with_a_whole_key_becomes_a_row
                a_required_value_can_be_replaced_across_a_transaction
                a_refused_statement_is_named_and_nothing_is_written
                the_feed_tells_what_the_rows_really_hold
            ]
            random [
                random_changes_match_a_store_that_holds_copies
            ]
        );
    };
}
