//! Random changes to a table, against a `BTreeMap`.

use std::collections::BTreeMap;
use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::*;
use rdfshelf_core::storage::{Column, ColumnType, ReadTxn, Rows, Scan, Table, Value};

use super::{cells, integers, read};
use crate::data::for_all;
use crate::{Outcome, Site};

#[derive(Clone, Debug)]
enum Step {
    /// Adds every so many ids of a range, to a group, with a text of about some length.
    Insert(Range<i64>, usize, i64, usize),
    Delete(Range<i64>),
    DeleteGroup(i64),
    Regroup(i64, i64),
    Commit,
    Rollback,
}

fn step() -> impl Strategy<Value = Step> {
    let ids = || (-50..900_i64, 0..600_i64).prop_map(|(start, len)| start..start + len);
    let length = prop_oneof![4 => 0..12_usize, 1 => 100..900_usize];
    prop_oneof![
        5 => (ids(), 1..40_usize, 0..4_i64, length).prop_map(|(ids, stride, group, length)| Step::Insert(ids, stride * stride / 200 + 1, group, length)),
        3 => ids().prop_map(Step::Delete),
        1 => (0..4_i64).prop_map(Step::DeleteGroup),
        1 => (0..4_i64, 0..4_i64).prop_map(|(from, to)| Step::Regroup(from, to)),
        2 => Just(Step::Commit),
        1 => Just(Step::Rollback),
    ]
}

/// Text that compresses badly, so that pages fill up by their bytes too.
fn text(id: i64, length: usize) -> Option<String> {
    let mut state = id as u64;
    let letter = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        char::from(b'a' + (state >> 60) as u8)
    };
    (length > 0).then(|| (0..length).map(letter).collect())
}

type Model = BTreeMap<i64, (i64, Option<String>)>;

fn check(txn: &dyn ReadTxn, table: &Table, model: &Model) -> Outcome {
    let rows: Vec<Vec<Value<'_>>> = model
        .iter()
        .map(|(&id, (group, text))| vec![id.into(), (*group).into(), text.as_deref().into()])
        .collect();
    assert!(
        cells(&read(txn, &Scan::new(table), &Rows::unit())?.rows) == rows,
        "a full scan differs"
    );

    let scan = Scan::new(table).matching([1]).between(0, 100.into(), 700.into());
    let in_group = |group: i64| {
        rows.iter()
            .filter(move |row| {
                row[1] == group.into() && (100.into()..=700.into()).contains(&row[0])
            })
            .cloned()
    };
    let expected: Vec<_> = [2, 0].into_iter().flat_map(in_group).collect();
    assert!(
        cells(&read(txn, &scan, &integers([[2], [0]]))?.rows) == expected,
        "a scan of groups differs"
    );

    let ids = (0..150).map(|n| [n * 37 % 1000]);
    let expected: Vec<usize> = ids
        .clone()
        .enumerate()
        .filter(|(_, [id])| model.contains_key(id))
        .map(|(at, _)| at)
        .collect();
    assert_eq!(read(txn, &Scan::new(table).matching([0]), &integers(ids))?.keys, expected);

    let mut texts: Vec<_> =
        rows.iter().map(|row| row[2]).filter(|&text| text >= "h".into()).collect();
    texts.sort();
    let scan = Scan::new(table).between(2, "h".into(), Value::Null).returning([2]);
    assert!(
        cells(&read(txn, &scan, &Rows::unit())?.rows).concat() == texts,
        "a range of texts differs"
    );
    Ok(())
}

pub fn random_changes_match_a_model(site: &Site) -> Outcome {
    let integer = |name| Column::required(name, ColumnType::Integer);
    let table = Table::new(
        "t",
        [integer("id"), integer("group"), Column::optional("text", ColumnType::Text)],
    );
    let table = table.with_key([0]).with_index("t_group", [1, 0]).with_index("t_text", [2]);
    for_all(8, vec(step(), 10..24), |steps| {
        let site = site.another();
        let storage = site.storage()?;
        let mut txn = storage.write()?;
        txn.create_table(&table)?;
        txn.commit()?;
        let (mut txn, mut model, mut committed) = (storage.write()?, Model::new(), Model::new());
        for step in steps {
            match step {
                Step::Insert(ids, stride, group, length) => {
                    let mut rows = Rows::new(3);
                    for id in ids.step_by(stride).collect::<Vec<_>>().into_iter().rev() {
                        model.entry(id).or_insert_with(|| {
                            let text = text(id, length);
                            rows.push([id.into(), group.into(), text.as_deref().into()]);
                            (group, text)
                        });
                    }
                    txn.insert(&table, &rows)?;
                }
                Step::Delete(ids) => {
                    model.retain(|id, _| !ids.contains(id));
                    txn.delete(&table, &[0], &integers(ids.map(|id| [id])))?;
                }
                Step::DeleteGroup(doomed) => {
                    model.retain(|_, (group, _)| *group != doomed);
                    txn.delete(&table, &[1], &integers([[doomed]]))?;
                }
                Step::Regroup(from, to) => {
                    model
                        .values_mut()
                        .filter(|(group, _)| *group == from)
                        .for_each(|(group, _)| *group = to);
                    txn.update(&table, &[1], &[1], &integers([[to, from]]))?;
                }
                Step::Commit => {
                    let before = storage.read()?;
                    txn.commit()?;
                    check(&*before, &table, &std::mem::replace(&mut committed, model.clone()))?;
                    txn = storage.write()?;
                }
                Step::Rollback => {
                    drop(txn);
                    (txn, model) = (storage.write()?, committed.clone());
                }
            }
            check(&*txn, &table, &model)?;
        }
        Ok(())
    })
}
