//! One row of a mapped table, as it is stored and as a transaction wants it.
//!
//! Removing a statement empties its cells and adding one fills them, so that properties which
//! share a column change together.

use super::{MappedTable, Slot, Vacancy};
use crate::codec::values::Datum;
use crate::codec::{Node, SharedNode};
use crate::partition::Triple;
use crate::storage::{self, ReadTxn, Rows, Scan};
use crate::{Error, ErrorKind, Result};

/// How many statements a message quotes.
const MOST_QUOTED: usize = 3;

pub(super) struct EditedRow {
    pub(super) table: usize,
    pub(super) name: SharedNode,
    pub(super) key: Vec<Datum>,
    /// The stored rows of this name. There can be several only if the key is not unique.
    pub(super) stored: Vec<Vec<Datum>>,
    /// Whether SQL finds other rows by this key too.
    pub(super) is_ambiguous: bool,
    /// What it is to hold. A null stands for a removed statement in any column, also in the key.
    pub(super) cells: Vec<Datum>,
    pub(super) has_class: bool,
    /// The statements that changed it, each with its slot.
    pub(super) causes: Vec<(usize, Triple)>,
}

/// An error about some statements, and the columns that they are for.
pub(super) fn refusal(
    kind: ErrorKind,
    table: &MappedTable,
    causes: &[&(usize, Triple)],
    why: impl std::fmt::Display,
) -> Error {
    let mut columns = Vec::new();
    let mut quoted = Vec::new();
    for (slot, [subject, predicate, object]) in causes.iter().take(MOST_QUOTED) {
        let own = &table.slots[*slot].value.columns;
        for column in if own.is_empty() { &table.row.columns } else { own } {
            columns.extend((!columns.contains(column)).then_some(column));
        }
        quoted.push(format!("{} {} {}", subject.node(), predicate.node(), object.node()));
    }
    let more = if causes.len() > MOST_QUOTED { " . …" } else { "" };
    Error::new(kind, format!("{}: {why}: {}{more}", table.place(&columns), quoted.join(" . ")))
}

impl MappedTable {
    /// The columns and cells by which SQL can look for a key.
    pub(super) fn search_for(&self, key: &[Datum]) -> (Vec<usize>, Vec<Datum>) {
        let cells = self.row.columns.iter().copied().zip(key.iter().cloned());
        cells.filter(|(_, cell)| !cell.is_null()).unzip()
    }

    /// Reads the rows that have a key, and says whether SQL found others too. Columns that are
    /// neither mapped nor part of a constraint are left null.
    pub(super) fn read(&self, txn: &dyn ReadTxn, key: &[Datum]) -> Result<(Vec<Vec<Datum>>, bool)> {
        let mut columns = self.row.columns.clone();
        columns.extend(self.slots.iter().flat_map(|slot| &slot.value.columns));
        columns
            .extend(self.definition.foreign_keys.iter().flat_map(|it| &it.columns).map(|it| it.0));
        columns.extend(self.definition.unique.iter().flatten().chain(&self.table().key));
        columns.sort_unstable();
        columns.dedup();
        let (equal, cells) = self.search_for(key);
        let scan = Scan::new(self.table()).matching(equal).returning(&columns[..]);
        let mut rows = Vec::new();
        let mut is_ambiguous = false;
        let sought = Rows::single(&Vec::from_iter(cells.iter().map(Datum::value)));
        storage::for_each_row(txn, &scan, &sought, |_, found| {
            let mut row = vec![Datum::Null; self.holds.len()];
            columns.iter().zip(found.cells()).for_each(|(&column, cell)| row[column] = cell.into());
            let is_ours = self.row.columns.iter().map(|&column| &row[column]).eq(key);
            is_ambiguous |= !is_ours;
            rows.extend(is_ours.then_some(row));
            Ok(())
        })?;
        Ok((rows, is_ambiguous))
    }
}

impl EditedRow {
    pub(super) fn read(
        txn: &dyn ReadTxn,
        table: &MappedTable,
        (name, key): (SharedNode, Vec<Datum>),
        vacancy: Option<&Vacancy>,
    ) -> Result<Self> {
        let (mut stored, mut is_ambiguous) = table.read(txn, &key)?;
        if table.read_only.is_none() {
            // Identical rows go together, and no statement can change just one of several others.
            stored.dedup();
            is_ambiguous |= stored.len() > 1;
        }
        let cells = stored.first().cloned().unwrap_or_else(|| vec![Datum::Null; table.holds.len()]);
        let has_class = !stored.is_empty();
        let causes = Vec::new();
        let mut row =
            Self { table: table.number, name, key, stored, is_ambiguous, cells, has_class, causes };
        if let Some(vacancy) = vacancy.filter(|_| has_class) {
            vacancy.columns.iter().for_each(|&column| row.cells[column] = Datum::Null);
            row.has_class = !vacancy.class;
            row.causes = vacancy.causes.clone();
        }
        Ok(row)
    }

    pub(super) fn has(&self, slot: &Slot, value: Node<'_>) -> bool {
        let rows = [&self.cells].into_iter().chain(self.stored.iter().skip(1));
        let mut values = rows.filter_map(|cells| slot.value.node(cells));
        (slot.class.is_none() || self.has_class) && values.any(|own| own.node() == value)
    }

    /// Whether none of its statements is left. Without a class or a key property, a row is never
    /// asked to go: it may have other columns that nobody meant to lose.
    pub(super) fn is_gone(&self, table: &MappedTable) -> bool {
        let gives = |slot: &Slot| match slot.class {
            Some(_) => self.has_class,
            None => slot.value.node(&self.cells).is_some(),
        };
        !table.slots.iter().any(gives)
            && (self.stored.is_empty() || !self.has_class || self.lacks_key(table))
    }

    fn lacks_key(&self, table: &MappedTable) -> bool {
        table.row.columns.iter().zip(&self.key).any(|(&column, cell)| self.cells[column] != *cell)
    }

    pub(super) fn remove(&mut self, table: &MappedTable, slot: &Slot) {
        // A reference may share a column with the key, and then loses only its others.
        let is_key = |column: &usize| table.row.columns.contains(column);
        let is_all_key = slot.value.columns.iter().all(is_key);
        for &column in slot.value.columns.iter().filter(|&column| is_all_key || !is_key(column)) {
            self.cells[column] = Datum::Null;
        }
        self.has_class &= slot.class.is_none();
    }

    /// Gives a slot its value, or says why not. False if it had that value in another spelling.
    pub(super) fn insert(
        &mut self,
        table: &MappedTable,
        slot: &Slot,
        value: Node<'_>,
    ) -> Result<bool, String> {
        if self.has(slot, value) {
            return Ok(true);
        }
        let columns = &slot.value.columns;
        let own = |row: &[Datum]| Vec::from_iter(columns.iter().map(|&column| row[column].clone()));
        let wrong_type = || format!("it takes {}", slot.value.codec.expected());
        // The stored cells may spell the value otherwise than we would.
        let restored = (self.stored.first())
            .filter(|stored| slot.value.node(stored).is_some_and(|old| old.node() == value));
        let mut wanted = self.cells.clone();
        let cells = restored.map(|it| own(it)).or_else(|| slot.value.codec.cells_to_write(value));
        columns.iter().zip(cells.ok_or_else(wrong_type)?).for_each(|(&it, cell)| wanted[it] = cell);
        if slot.class.is_none() && slot.value.node(&wanted) == slot.value.node(&self.cells) {
            return Ok(false);
        }
        // A name can spell a key of any type, and a literal has had its type checked.
        let is_mistyped = |column: usize| {
            let is_suited = table.holds[column].suits(wanted[column].value());
            !is_suited && restored.is_none() && !slot.value.codec.is_literal()
        };
        for &column in columns {
            let in_key = table.row.columns.iter().position(|&other| other == column);
            if in_key.is_some_and(|at| self.key[at] != wanted[column]) {
                return Err("it is part of the key, which cannot be changed".to_owned());
            } else if in_key.is_none() && is_mistyped(column) {
                return Err(wrong_type());
            } else if !self.cells[column].is_null() && self.cells[column] != wanted[column] {
                let old = slot.value.node(&self.cells).map(|old| format!(", {}", old.node()));
                return Err(format!(
                    "it has a value already{}; remove that first",
                    old.unwrap_or_default()
                ));
            }
        }
        // Any statement brings the whole row into being, also one that was about to go.
        if self.is_gone(table) {
            table
                .row
                .columns
                .iter()
                .zip(&self.key)
                .for_each(|(&it, cell)| wanted[it] = cell.clone());
            self.has_class = true;
        }
        self.cells = wanted;
        self.has_class = self.has_class || slot.class.is_some();
        Ok(true)
    }

    /// The cells to store: those that are wanted, but for what the row cannot do without.
    pub(super) fn outcome(&self, table: &MappedTable) -> (Vec<Datum>, Option<Vacancy>) {
        let mut cells = self.cells.clone();
        table.row.columns.iter().zip(&self.key).for_each(|(&it, cell)| cells[it] = cell.clone());
        let Some(stored) = self.stored.first() else { return (cells, None) };
        let is_needed = |&column: &usize| {
            self.cells[column].is_null()
                && !stored[column].is_null()
                && (!table.table().columns[column].nullable || table.row.columns.contains(&column))
        };
        let columns = Vec::from_iter((0..cells.len()).filter(is_needed));
        columns.iter().for_each(|&column| cells[column] = stored[column].clone());
        let mut causes = self.causes.clone();
        causes.retain(|&(slot, _)| match &table.slots[slot] {
            Slot { class: Some(_), .. } => !self.has_class,
            slot => slot.value.columns.iter().any(|column| columns.contains(column)),
        });
        let is_vacant = !columns.is_empty() || !self.has_class;
        (cells, is_vacant.then_some(Vacancy { columns, class: !self.has_class, causes }))
    }
}
