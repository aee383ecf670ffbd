//! Cases for the contract on the traits of `rdfshelf_core::storage`.

pub mod joins;
pub mod random;
pub mod tables;
pub mod transactions;

use rdfshelf_core::Result;
use rdfshelf_core::storage::{
    Batch, Column, ColumnType, ReadTxn, Rows, Scan, Storage, Table, Value,
};

#[doc(hidden)]
#[macro_export]
macro_rules! seam_cases {
    ($layout:ident) => {
        $crate::cases!($layout, seam:
            tables [
                tables_are_listed_and_described
                any_name_is_only_a_name
                values_come_back_exactly
                rows_come_in_index_order
                a_cursor_answers_many_keys_and_can_be_reused
                indexes_come_and_go_on_a_filled_table
                a_table_without_a_key_reads_as_a_set
                bad_rows_are_refused
                a_bulk_load_keeps_its_indexes
            ]
            transactions [
                a_commit_survives_reopening
                a_dropped_transaction_leaves_nothing
                no_dirty_read
                no_unrepeatable_read_or_phantom
                no_lost_update
                a_second_writer_waits_and_gives_up
                a_failed_write_cannot_commit
                committed_ids_are_never_handed_out_again
                the_commit_counter_moves
                the_mutex_excludes_and_names_its_holder
            ]
            joins [
                a_join_answers_each_key_in_order_and_sliced
                a_stopped_join_leaves_its_transaction_usable
            ]
            random [random_changes_match_a_model]
        );
    };
}

/// A table of an integer key and an indexed integer.
fn pairs() -> Table {
    let columns = ["k", "v"].map(|name| Column::required(name, ColumnType::Integer));
    Table::new("pairs", columns).with_key([0]).with_index("pairs_v", [1])
}

fn integers<const N: usize>(rows: impl IntoIterator<Item = [i64; N]>) -> Rows {
    let mut out = Rows::new(N);
    rows.into_iter().for_each(|row| out.push(row.map(Value::Integer)));
    out
}

fn create_pairs(storage: &dyn Storage, rows: impl IntoIterator<Item = [i64; 2]>) -> Result<()> {
    let mut txn = storage.write()?;
    txn.create_table(&pairs())?;
    txn.insert(&pairs(), &integers(rows))?;
    txn.commit()
}

/// All that a scan gives, in small batches so that they have to be refilled.
fn read(txn: &dyn ReadTxn, scan: &Scan<'_>, keys: &Rows) -> Result<Batch> {
    let (mut cursor, mut batch, mut all) = (txn.cursor(scan)?, Batch::default(), Batch::default());
    all.reset(scan.columns.len());
    cursor.seek(keys)?;
    loop {
        cursor.fill(&mut batch, 7)?;
        assert!(batch.rows.len() <= 7 && batch.keys.len() == batch.rows.len());
        if batch.rows.is_empty() {
            return Ok(all);
        }
        (0..batch.rows.len()).for_each(|row| all.rows.push(batch.rows.cells(row)));
        all.keys.extend(&batch.keys);
    }
}

fn cells(rows: &Rows) -> Vec<Vec<Value<'_>>> {
    (0..rows.len()).map(|row| rows.cells(row).collect()).collect()
}

/// The integers of all rows of [`pairs`], in key order.
fn read_pairs(txn: &dyn ReadTxn) -> Result<Vec<i64>> {
    Ok(read(txn, &Scan::new(&pairs()), &Rows::unit())?.rows.integers().unwrap().to_vec())
}
