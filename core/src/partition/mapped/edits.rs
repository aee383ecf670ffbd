//! The rows that a transaction is about to change.
//!
//! Each row is read once, when a statement first touches it, and changed in memory from then on.

use foldhash::HashMap;

use super::row::{EditedRow, refusal};
use super::{Mapped, MappedTable};
use crate::codec::values::Datum;
use crate::codec::{Node, SharedNode};
use crate::partition::Triple;
use crate::storage::ReadTxn;
use crate::{ErrorKind, Result};

#[derive(Default)]
pub(super) struct Edits {
    /// In the order in which they were first touched.
    pub(super) rows: Vec<EditedRow>,
    positions: HashMap<(usize, SharedNode), usize>,
}

/// A slot that is for a statement, in the row that the statement names.
pub(super) struct Route<'a, 'n> {
    table: &'a MappedTable,
    slot: usize,
    row: Node<'n>,
    key: Vec<Datum>,
    value: Node<'n>,
}

/// The slots that have a statement's predicate, and its class if it states one.
pub(super) fn slots_of_statement<'a>(
    mapped: &'a Mapped,
    [_, predicate, object]: [Node<'_>; 3],
) -> impl Iterator<Item = (&'a MappedTable, usize)> + use<'a> {
    let predicate = mapped.words.find(predicate);
    let class = mapped.words.find(object);
    mapped.tables.iter().filter(move |_| predicate.is_some()).flat_map(move |table| {
        let suits = move |&at: &usize| {
            let slot = &table.slots[at];
            Some(slot.predicate) == predicate && (slot.class.is_none() || slot.class == class)
        };
        (0..table.slots.len()).filter(suits).map(move |at| (table, at))
    })
}

/// The slots that could give a statement, whether or not their rows exist.
pub(super) fn routes<'a, 'n>(mapped: &'a Mapped, triple: [Node<'n>; 3]) -> Vec<Route<'a, 'n>> {
    let route = |(table, slot): (&'a MappedTable, usize)| {
        let [row, value] = table.slots[slot].orient([triple[0], triple[2]]);
        Some(Route { table, slot, row, key: table.key_of(row)?, value })
    };
    slots_of_statement(mapped, triple).filter_map(route).collect()
}

impl Route<'_, '_> {
    fn check_writable(&self, cause: &(usize, Triple)) -> Result<()> {
        self.table.read_only.map_or(Ok(()), |why| {
            let why = format!("the table cannot be changed, since {why}");
            Err(refusal(ErrorKind::ReadOnly, self.table, &[cause], why))
        })
    }
}

impl Edits {
    fn row(
        &mut self,
        mapped: &Mapped,
        txn: &dyn ReadTxn,
        route: &Route<'_, '_>,
    ) -> Result<&mut EditedRow> {
        let name = (route.table.number, SharedNode::from(route.row));
        if let Some(&at) = self.positions.get(&name) {
            return Ok(&mut self.rows[at]);
        }
        let at = self.rows.len();
        let vacancies = mapped.vacancies.lock();
        let vacancy = vacancies.get(&name);
        let named = (name.1.clone(), route.key.clone());
        self.rows.push(EditedRow::read(txn, route.table, named, vacancy)?);
        self.positions.insert(name, at);
        Ok(&mut self.rows[at])
    }

    /// Those of `routes` that give their statement now.
    pub(super) fn holding<'a, 'n>(
        &mut self,
        mapped: &Mapped,
        txn: &dyn ReadTxn,
        routes: Vec<Route<'a, 'n>>,
    ) -> Result<Vec<Route<'a, 'n>>> {
        let mut holding = Vec::new();
        for route in routes {
            if self.row(mapped, txn, &route)?.has(&route.table.slots[route.slot], route.value) {
                holding.push(route);
            }
        }
        Ok(holding)
    }

    /// Empties the slot of a route that is holding its statement.
    pub(super) fn remove(
        &mut self,
        mapped: &Mapped,
        txn: &dyn ReadTxn,
        route: &Route<'_, '_>,
        triple: &Triple,
    ) -> Result<()> {
        let cause = (route.slot, triple.clone());
        route.check_writable(&cause)?;
        let row = self.row(mapped, txn, route)?;
        row.remove(route.table, &route.table.slots[route.slot]);
        row.causes.push(cause);
        Ok(())
    }

    /// Gives a statement to the first route that takes it, and says whether it is new: a row may
    /// have had the same value in another spelling.
    pub(super) fn insert(
        &mut self,
        mapped: &Mapped,
        txn: &dyn ReadTxn,
        triple: [Node<'_>; 3],
    ) -> Result<bool> {
        let mut refused = None;
        for route in routes(mapped, triple) {
            let table = route.table;
            let cause = (route.slot, triple.map(SharedNode::from));
            let row = self.row(mapped, txn, &route)?;
            let outcome = route.check_writable(&cause).and_then(|()| {
                row.insert(table, &table.slots[route.slot], route.value)
                    .map_err(|why| refusal(ErrorKind::Constraint, table, &[&cause], why))
            });
            match outcome {
                Ok(changed) => {
                    row.causes.push(cause);
                    return Ok(changed);
                }
                Err(error) => refused = refused.or(Some(error)),
            }
        }
        refused.map_or(Ok(false), Err)
    }
}
