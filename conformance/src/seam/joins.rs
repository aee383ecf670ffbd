//! Joins. An engine whose costs say that it runs them must give the right rows; any other declines.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rdfshelf_core::Result;
use rdfshelf_core::storage::join::Comparison::{self, Equal, Greater, Less, NotEqual};
use rdfshelf_core::storage::join::{Condition, Field, Join, Operand, Step};
use rdfshelf_core::storage::{Batch, Cursor, ReadTxn, Rows, Scan, Table, Value};

use super::{create_pairs, integers, pairs};
use crate::{Outcome, Site};

const fn field(step: usize, column: usize) -> Field {
    Field { step, column }
}

fn step<'a>(table: &'a Table, tests: &[(usize, Comparison, Operand<'a>)]) -> Step<'a> {
    let mut step = Step::new(table);
    step.conditions.extend(tests.iter().map(|&(at, how, other)| (at, Condition::Is(how, other))));
    step
}

/// The join's cursor, after checking that the engine does as its costs say.
fn accepted<'t>(txn: &'t dyn ReadTxn, join: &Join<'_>) -> Result<Option<Box<dyn Cursor + 't>>> {
    let joined = txn.join(join)?;
    assert_eq!(joined.is_some(), txn.costs().joined_seek.is_some());
    Ok(joined.map(|joined| joined.cursor))
}

/// Each row, after the position of its key.
fn drain(cursor: &mut dyn Cursor, keys: &Rows) -> Result<Vec<(usize, Vec<i64>)>> {
    let (mut batch, mut all) = (Batch::default(), Vec::new());
    cursor.seek(keys)?;
    loop {
        cursor.fill(&mut batch, 7)?;
        if batch.rows.is_empty() {
            return Ok(all);
        }
        let rows = batch.rows.integers().unwrap().chunks(batch.rows.width());
        all.extend(batch.keys.iter().copied().zip(rows.map(<[i64]>::to_vec)));
    }
}

pub fn a_join_answers_each_key_in_order_and_sliced(site: &Site) -> Outcome {
    let (storage, table) = (site.storage()?, pairs());
    create_pairs(&*storage, (0..300).map(|key| [key, key / 10]))?;
    let snapshot = storage.read()?;
    let mut join = Join::default();
    join.steps = vec![
        step(&table, &[(1, Equal, Operand::Key(0)), (0, NotEqual, Operand::Value(12.into()))]),
        step(&table, &[(1, Equal, Operand::Field(field(0, 0))), (0, Less, Operand::Key(1))]),
    ];
    (join.key_width, join.columns) = (2, vec![field(0, 0), field(1, 0)]);
    join.order = vec![(field(0, 0), true), (field(1, 0), false)];
    let keys = [[1, 175], [99, 300], [2, 300], [1, 175]];
    for slice in [None, Some((3, 20))] {
        join.slice = slice;
        let Some(mut cursor) = accepted(&*snapshot, &join)? else { continue };
        let (offset, limit) = slice.unwrap_or((0, 999));
        let mut expected = Vec::new();
        for (at, [group, bound]) in keys.into_iter().enumerate() {
            let outer = (0..300).rev().filter(|&a| a / 10 == group && a != 12);
            let rows =
                outer.flat_map(|a| (0..bound).filter(move |b| b / 10 == a).map(move |b| [a, b]));
            expected.extend(
                rows.skip(offset as usize).take(limit as usize).map(|row| (at, row.to_vec())),
            );
        }
        let mut all_keys = integers(keys);
        all_keys.push([Value::Null, 300.into()]);
        assert_eq!(drain(&mut *cursor, &all_keys)?, expected);
        expected.retain(|&(at, _)| at == 0);
        assert_eq!(drain(&mut *cursor, &integers([keys[0]]))?, expected);
    }
    Ok(())
}

pub fn a_stopped_join_leaves_its_transaction_usable(site: &Site) -> Outcome {
    let (storage, table) = (site.storage()?, pairs());
    create_pairs(&*storage, (0..2000).map(|key| [key, key]))?;
    let mut txn = storage.write()?;
    txn.insert(&table, &integers([[5000, 5000]]))?;
    // Far too many combinations to try, and none matches.
    let differs = |from| (1, NotEqual, Operand::Field(field(from, 1)));
    let mut join = Join::default();
    join.steps = vec![step(&table, &[]), step(&table, &[differs(0)]), step(&table, &[differs(1)])];
    join.steps.push(step(&table, &[differs(2), (1, Greater, Operand::Field(field(3, 0)))]));
    join.columns = vec![field(3, 0)];
    let asked = AtomicUsize::new(0);
    join.stop = Some(Arc::new(move || asked.fetch_add(1, Ordering::Relaxed) >= 2));

    let (mut beside, mut batch) = (txn.cursor(&Scan::new(&table))?, Batch::default());
    beside.seek(&Rows::unit())?;
    beside.fill(&mut batch, 1)?;
    if let Some(mut cursor) = accepted(&*txn, &join)? {
        assert!(drain(&mut *cursor, &Rows::unit()).is_err());
    }
    let mut rows = 0;
    while !batch.rows.is_empty() {
        rows += batch.rows.len();
        beside.fill(&mut batch, 500)?;
    }
    assert_eq!(rows, 2001);
    drop(beside);

    join.steps.truncate(1);
    join.columns = vec![field(0, 0)];
    join.stop = Some(Arc::new(|| false));
    if let Some(mut cursor) = accepted(&*txn, &join)? {
        assert_eq!(drain(&mut *cursor, &Rows::unit())?.len(), 2001);
    }
    txn.commit()?;
    assert_eq!(storage.read()?.count(&Scan::new(&table), &Rows::unit(), 9999)?, 2001);
    Ok(())
}
