//! Cases for property tables. Each runs in both layouts, and expects the same of them.

pub mod advice;
pub mod changes;
pub mod declaring;
pub mod random;
pub mod rows;

use rdfshelf_core::storage::{Batch, Rows, Scan};
use rdfshelf_core::{Result, Schema, Store};

use crate::Site;
use crate::data::PREFIXES;

fn parse(turtle: &str) -> Result<Schema> {
    format!("{PREFIXES} PREFIX shelf: <urn:rdfshelf:> {turtle}").parse()
}

/// A table of each kind.
const LIBRARY: &str = "
    [] a shelf:PropertyClassTable ; shelf:name 'book' ; shelf:class :Book ; shelf:columns (
        [ shelf:name 'title' ; shelf:property :title ; shelf:type shelf:Text ]
        [ shelf:name 'year' ; shelf:property :year ; shelf:type shelf:Integer ]
        [ shelf:name 'author' ; shelf:property :author ] ) .
    [] a shelf:MultiValuedTable ; shelf:name 'tag' ; shelf:allGraphs true ; shelf:columns (
        [ shelf:name 'tag' ; shelf:property :tag ; shelf:type shelf:Text ] ) .
    [] a shelf:SingleValuedTable ; shelf:name 'person' ; shelf:allGraphs true ; shelf:columns (
        [ shelf:name 'born' ; shelf:property :born ; shelf:indexed false ] ) .";

fn library(site: &Site) -> Result<Store> {
    let store = site.open()?;
    store.set_schema(&parse(LIBRARY)?).map(|()| store)
}

/// Each table's rows and spills, as in `book 2+1, person 0+0`.
fn fullness(store: &Store) -> String {
    let tables = store.snapshot().unwrap().info().unwrap().tables.into_iter().map(|table| {
        let spilled: u64 = table.spills.iter().map(|(_, statements)| statements).sum();
        format!("{} {}+{spilled}", table.name, table.rows)
    });
    tables.collect::<Vec<_>>().join(", ")
}

/// Some columns of a small table, as the engine holds them. The store must be closed.
fn stored(site: &Site, table: &str, columns: &[usize]) -> Result<Rows> {
    let txn = site.storage()?.read()?;
    let table = txn.describe(table)?.expect("the table exists");
    let (mut cursor, mut batch) =
        (txn.cursor(&Scan::new(&table).returning(columns))?, Batch::default());
    cursor.seek(&Rows::unit())?;
    cursor.fill(&mut batch, 100).map(|()| batch.rows)
}

#[doc(hidden)]
#[macro_export]
macro_rules! schema_cases {
    ($layout:ident) => {
        $crate::cases!($layout, schema:
            declaring [
                a_schema_is_recorded_in_the_system_graph
                a_faulty_schema_is_refused_with_the_reason
                any_name_is_safe_and_none_takes_anothers_table
            ]
            rows [
                native_columns_hold_plain_values
                a_row_goes_with_its_last_value
                what_does_not_fit_spills_and_returns_when_it_can
                a_text_too_long_to_index_spills
                a_strict_table_refuses_what_would_spill
                a_repeat_is_not_a_second_value
            ]
            changes [
                a_filled_store_takes_another_schema
                a_schema_change_is_part_of_its_transaction
                indexes_come_and_go
                a_copy_into_a_new_store_keeps_the_schema
            ]
            advice [
                properties_that_occur_together_share_a_table
                an_advised_load_is_the_same_in_one_batch_or_many
                #[ignore = "needs the public test files: set RDFSHELF_SHARED to their folder"]
                brick_comes_back_whole_from_advised_tables
            ]
            random [
                random_schemas_print_and_parse
                random_schemas_change_no_answer
            ]
        );
    };
}
