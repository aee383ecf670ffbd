//! The order in which foreign keys accept some changes to rows.
//!
//! A row comes before any that is to refer to it, and goes after any that did. Otherwise deletes
//! come first and inserts last, which frees unique values before they are taken again.

use std::collections::{BTreeMap, BTreeSet};

use super::MappedTable;
use crate::codec::values::Datum;
use crate::storage::Value;

/// One `INSERT`, `UPDATE` or `DELETE`.
#[derive(Clone)]
pub(super) struct RowChange<'a> {
    pub(super) table: &'a MappedTable,
    /// The position of its row among the edits.
    pub(super) row: usize,
    pub(super) old: Option<Vec<Datum>>,
    pub(super) new: Option<Vec<Datum>>,
}

/// A change that must come before another, and the columns that refer from one to the other.
struct Need {
    first: usize,
    columns: Vec<usize>,
    /// Whether those are columns of the first, which gives them up. Otherwise the second takes them.
    is_release: bool,
}

fn values<'a>(row: &'a Option<Vec<Datum>>, columns: &[usize]) -> Option<Vec<Value<'a>>> {
    let row = row.as_ref()?;
    columns.iter().map(|&column| Some(row[column].value()).filter(|it| !it.is_null())).collect()
}

/// For each change, those that it needs.
fn needs(changes: &[RowChange<'_>]) -> Vec<Vec<Need>> {
    let mut by_table: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (at, change) in changes.iter().enumerate() {
        by_table.entry(&change.table.table().name).or_default().push(at);
    }
    let mut needs = Vec::from_iter(changes.iter().map(|_| Vec::new()));
    for children in by_table.values() {
        for key in &changes[children[0]].table.definition.foreign_keys {
            let Some(parents) = by_table.get(&*key.parent) else { continue };
            let all = &changes[parents[0]].table.table().columns;
            let position = |(_, name): &(usize, String)| all.iter().position(|it| it.name == *name);
            let theirs = Vec::from_iter(key.columns.iter().filter_map(position));
            let ours = Vec::from_iter(key.columns.iter().map(|&(column, _)| column));
            let moved = |at: usize, columns: &[usize]| {
                let [old, new] = [&changes[at].old, &changes[at].new].map(|it| values(it, columns));
                if old == new { [None, None] } else { [old, new] }
            };
            // The keys that parents give up and take, each with its change.
            let mut going = BTreeMap::new();
            let mut coming = BTreeMap::new();
            for &parent in parents {
                let [old, new] = moved(parent, &theirs);
                going.extend(old.map(|old| (old, parent)));
                coming.extend(new.map(|new| (new, parent)));
            }
            for &child in children {
                let [old, new] = moved(child, &ours);
                let need = |first, is_release| Need { first, columns: ours.clone(), is_release };
                if let Some(&parent) =
                    old.and_then(|old| going.get(&old)).filter(|&&it| it != child)
                {
                    needs[parent].push(need(child, true));
                }
                if let Some(&parent) =
                    new.and_then(|new| coming.get(&new)).filter(|&&it| it != child)
                {
                    needs[child].push(need(parent, false));
                }
            }
        }
    }
    needs
}

impl Need {
    /// The change whose row has the reference, if `second` is the one that has the need.
    fn referrer(&self, second: usize) -> usize {
        if self.is_release { self.first } else { second }
    }
}

impl RowChange<'_> {
    fn can_be_null(&self, column: usize) -> bool {
        self.table.table().columns[column].nullable && !self.table.row.columns.contains(&column)
    }

    /// Takes a reference out of this change, and gives the `UPDATE` that is to make up for that:
    /// beforehand if the reference is released, and otherwise afterwards.
    fn split_off(&mut self, need: &Need) -> Self {
        let whole = if need.is_release { &self.old } else { &self.new };
        let mut between = whole.clone();
        for &column in need.columns.iter().filter(|&&column| self.can_be_null(column)) {
            between.iter_mut().for_each(|row| row[column] = Datum::Null);
        }
        let mut update = self.clone();
        if need.is_release {
            update.new = between.clone();
            self.old = between;
        } else {
            update.old = between.clone();
            self.new = between;
        }
        update
    }
}

/// Where references form a cycle, one of them is null in between, at the cost of one more `UPDATE`.
/// If none can be, the engine decides: its constraint may be deferred.
pub(super) fn arrange(mut changes: Vec<RowChange<'_>>) -> Vec<RowChange<'_>> {
    changes.sort_by_key(|change| (change.new.is_some(), change.old.is_none()));
    let needs = needs(&changes);
    // A topological sort that can break cycles. Each change has a rank of four numbers, and the least
    // goes next. In order of weight they are:
    //
    // 0. its unmet needs that no null can meet, since the reference is required;
    // 1. those that a null can meet, at the cost of one more `UPDATE`;
    // 2. whether it is no delete, so that deletes free their unique values first;
    // 3. those that a null can meet in a row that is to be deleted anyway.
    let required = 0;
    let nullable = 1;
    let among_deletes = 3;
    let rank = |change: &RowChange<'_>| [0, 0, usize::from(change.new.is_some()), 0];
    let mut unmet = Vec::from_iter(changes.iter().map(rank));
    let mut needed_by = vec![Vec::new(); changes.len()];
    for (at, need) in
        needs.iter().enumerate().flat_map(|(at, it)| it.iter().map(move |it| (at, it)))
    {
        let referrer = &changes[need.referrer(at)];
        let kind = match need.columns.iter().any(|&column| referrer.can_be_null(column)) {
            false => required,
            true if referrer.new.is_none() => among_deletes,
            true => nullable,
        };
        unmet[at][kind] += 1;
        needed_by[need.first].push((at, kind));
    }
    let mut waiting = BTreeSet::from_iter(unmet.iter().copied().zip(0..));
    let mut before = Vec::new();
    let mut order = Vec::new();
    let mut after = Vec::new();
    while let Some((_, at)) = waiting.pop_first() {
        // A need that is still unmet closes a cycle.
        for need in needs[at].iter().filter(|it| waiting.contains(&(unmet[it.first], it.first))) {
            let update = changes[need.referrer(at)].split_off(need);
            if need.is_release { &mut before } else { &mut after }.push(update);
        }
        for &(other, kind) in &needed_by[at] {
            if waiting.remove(&(unmet[other], other)) {
                unmet[other][kind] -= 1;
                waiting.insert((unmet[other], other));
            }
        }
        order.push(at);
    }
    let ordered = order.into_iter().map(|at| changes[at].clone());
    let all = before.into_iter().chain(ordered).chain(after.into_iter().rev());
    all.filter(|change| change.old != change.new).collect()
}
