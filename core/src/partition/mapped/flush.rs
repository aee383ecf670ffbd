//! Writing edits as `INSERT`, `UPDATE` and `DELETE`.
//!
//! What a flush changed is read back from the rows, and not taken from the edits, because a default or
//! a column's type may have made it something else.

use foldhash::HashSet;

use super::order::{RowChange, arrange};
use super::row::{EditedRow, refusal};
use super::{Edits, Mapped, MappedTable};
use crate::codec::SharedNode;
use crate::codec::values::Datum;
use crate::partition::{Flushed, Triple};
use crate::storage::{ReadTxn, Rows, Table, WriteTxn};
use crate::{Error, ErrorKind, Result};

fn one_row<'a>(cells: impl IntoIterator<Item = &'a Datum>) -> Rows {
    Rows::single(&Vec::from_iter(cells.into_iter().map(Datum::value)))
}

/// The statements that the rows of one name give.
fn statements(
    mapped: &Mapped,
    table: &MappedTable,
    name: &SharedNode,
    rows: &[Vec<Datum>],
) -> HashSet<Triple> {
    let all = rows.iter().flat_map(|row| table.slots.iter().map(move |slot| (slot, row)));
    all.filter_map(|(slot, row)| {
        let [subject, object] = slot.orient([name.clone(), slot.value.node(row)?]);
        Some([subject, mapped.words.get(slot.predicate).into(), object])
    })
    .collect()
}

impl RowChange<'_> {
    /// The table as if each flexible column were of the type of its new cell.
    fn typed_table(&self, new: &[Datum]) -> Table {
        let mut table = self.table.table().clone();
        let declared = table.columns.iter_mut().zip(&self.table.definition.columns);
        for ((column, _), cell) in declared.zip(new).filter(|((_, it), _)| it.is_flexible) {
            column.kind = cell.column_type().unwrap_or(column.kind);
        }
        table
    }

    fn insert(&self, txn: &mut dyn WriteTxn, new: &[Datum]) -> Result<()> {
        let mapped = self.table;
        let mut table = self.typed_table(new);
        // A column that is left out gets its default.
        let is_given = |&column: &usize| {
            !new[column].is_null()
                || !mapped.definition.columns[column].has_default
                || mapped.row.columns.contains(&column)
        };
        let given = Vec::from_iter((0..new.len()).filter(is_given));
        for &at in &given {
            let name = &table.columns[at].name;
            let cell = new[at].value();
            let why = if cell.is_null() && !table.columns[at].nullable {
                format!("a new row needs a value for the column {name:?} too")
            } else if mapped.row.columns.contains(&at) && !mapped.holds[at].suits(cell) {
                format!("the row's name has a value of the wrong type for the column {name:?}")
            } else {
                continue;
            };
            return Err(Error::new(ErrorKind::Constraint, why));
        }
        if given.len() < new.len() {
            let columns = Vec::from_iter(given.iter().map(|&it| table.columns[it].clone()));
            table = Table { columns, key: Vec::new(), indexes: Vec::new(), ..table };
        }
        txn.insert(&table, &one_row(given.iter().map(|&column| &new[column])))
    }

    fn run(&self, txn: &mut dyn WriteTxn, row: &EditedRow) -> Result<()> {
        let (equal, key) = self.table.search_for(&row.key);
        match (&self.old, &self.new) {
            (None, new) => new.iter().try_for_each(|new| self.insert(txn, new)),
            _ if row.is_ambiguous => {
                let why = "SQL cannot tell this row from another by its key";
                Err(Error::new(ErrorKind::Constraint, why))
            }
            (Some(_), None) => txn.delete(self.table.table(), &equal, &one_row(&key)),
            (Some(old), Some(new)) => {
                let set = Vec::from_iter((0..new.len()).filter(|&it| old[it] != new[it]));
                let cells = set.iter().map(|&column| &new[column]).chain(&key);
                txn.update(&self.typed_table(new), &set, &equal, &one_row(cells))
            }
        }
    }

    /// Names the statements that an error is most likely about. An engine may name no column.
    fn blame(&self, row: &EditedRow, error: Error) -> Error {
        let table = self.table;
        let text = error.to_string().to_lowercase();
        let is_named = |column: usize| {
            let name = table.table().columns[column].name.to_lowercase();
            let is_edge = |it: Option<char>| !it.is_some_and(char::is_alphanumeric);
            let mut found =
                text.match_indices(&name).map(|(at, _)| (&text[..at], &text[at + name.len()..]));
            found.any(|(left, right)| {
                is_edge(left.chars().next_back()) && is_edge(right.chars().next())
            })
        };
        let refers = |column: usize| match self.new {
            _ if !text.contains("foreign key") => false,
            Some(_) => table
                .definition
                .foreign_keys
                .iter()
                .flat_map(|it| &it.columns)
                .any(|it| it.0 == column),
            None => table.row.columns.contains(&column),
        };
        let about = |test: &dyn Fn(usize) -> bool| {
            let columns = |slot: usize| table.slots[slot].value.columns.iter().copied();
            Vec::from_iter(row.causes.iter().rev().filter(|(slot, _)| columns(*slot).any(test)))
        };
        // The columns that the message names, or else those of a foreign key, or else all.
        let causes = [about(&is_named), about(&refers)].into_iter().find(|it| !it.is_empty());
        let causes = causes.unwrap_or_else(|| row.causes.iter().collect());
        refusal(error.kind(), table, &causes, error)
    }
}

impl Edits {
    /// Writes all rows as far as they can be, and leaves the rest as vacancies. The effect is read
    /// back from the tables, if it `is_observed`.
    pub(super) fn flush(
        self,
        mapped: &Mapped,
        txn: &mut dyn WriteTxn,
        is_observed: bool,
    ) -> Result<Flushed> {
        let tables = &*mapped.tables;
        let mut changes = Vec::new();
        let mut vacancies = Vec::new();
        for (at, row) in self.rows.iter().enumerate() {
            let table = &tables[row.table];
            let name = (row.table, row.name.clone());
            let (new, vacancy) = (!row.is_gone(table)).then(|| row.outcome(table)).unzip();
            if matches!(vacancy, Some(Some(_))) || mapped.vacancies.lock().contains_key(&name) {
                vacancies.push((name, vacancy.flatten()));
            }
            changes.push(RowChange { table, row: at, old: row.stored.first().cloned(), new });
        }
        changes.retain(|change| change.old != change.new);
        for change in arrange(changes.clone()) {
            let row = &self.rows[change.row];
            change.run(txn, row).map_err(|error| change.blame(row, error))?;
        }

        let mut effect = Flushed::default();
        for RowChange { table, row, new, .. } in changes.into_iter().filter(|_| is_observed) {
            let row = &self.rows[row];
            let definition = &table.definition;
            let [before, after] = [&row.stored, &table.read(txn, &row.key)?.0]
                .map(|rows| statements(mapped, table, &row.name, rows));
            effect.removed.extend(before.difference(&after).cloned());
            effect.added.extend(after.difference(&before).cloned());
            // Others can refer only to the key, which an update leaves alone, or to what is unique.
            let may_cascade =
                !row.stored.is_empty() && (new.is_none() || !definition.unique.is_empty());
            effect.is_uncertain |= definition.has_triggers
                || definition.cascades && may_cascade
                || tables.iter().any(|it| {
                    it.definition.is_view || it.number != table.number && it.overlaps(table)
                });
        }
        for (name, vacancy) in vacancies {
            let all = &mut *mapped.vacancies.lock();
            match vacancy {
                Some(vacancy) => all.insert(name, vacancy),
                None => all.remove(&name),
            };
        }
        Ok(effect)
    }
}

impl Mapped {
    /// Fails if a row still has statements that were removed.
    pub(super) fn check_no_vacancies(&self, txn: &dyn ReadTxn) -> Result<()> {
        for ((number, name), vacancy) in &*self.vacancies.lock() {
            let table = &self.tables[*number];
            // A cascade, or the application's own SQL, may have deleted it since.
            if table.read(txn, &table.key_of(name.node()).unwrap_or_default())?.0.is_empty() {
                continue;
            }
            let why = if vacancy.class
                || vacancy.columns.iter().any(|it| table.row.columns.contains(it))
            {
                "a row keeps its class and its key until all of its statements are removed"
            } else {
                "it cannot be null, so give it another value or remove all statements of the row"
            };
            return Err(refusal(
                ErrorKind::Constraint,
                table,
                &Vec::from_iter(&vacancy.causes),
                why,
            ));
        }
        Ok(())
    }
}
