//! A `jena2` store of ours that Jena writes to as well.
//!
//! Our speed rests on rules that Jena does not keep: a term has one cell, a statement one row, and
//! the statistics and the generation follow every write. To give those up wherever Jena *could*
//! write would slow every such store on a server. So the server tells us when it first *has*, by a
//! second row in the stamp's table. From then on the store is *shared*, and is read and written by
//! the rules for a database that Jena made. So is one where no server is watching yet.

use foldhash::HashMap;

use crate::Result;
use crate::catalog::graphs::Graphs;
use crate::catalog::{Catalog, Schema};
use crate::codec::jena2::{Cell, Encoding, Labels, Tables};
use crate::codec::{Cache, Cells, Class, Codec, Kind};
use crate::storage::{self, Guests, ReadTxn, Rows, Scan, Table, Value, WriteTxn};

const HAS_SCHEMA: &str = "this rdfshelf store keeps statements in property tables, which other \
                          programs know nothing of: remove its schema before writing to it";

impl Catalog {
    /// Whether it is of a store that we made and Jena could use.
    pub(crate) fn suits_jena(&self) -> bool {
        matches!(self.graphs, Graphs::Models(_)) && self.has_stamp()
    }

    /// If so, the names of the tables that it would write to.
    fn jenas_tables(&self) -> Option<Vec<&str>> {
        match &self.graphs {
            Graphs::Models(models) if self.suits_jena() => {
                let others = self.numbered_tables().into_iter().chain([&self.system.table]);
                Some(models.table_names().chain(others.map(|table| &*table.name)).collect())
            }
            Graphs::Models(_) | Graphs::Listed(_) => None,
        }
    }

    fn numbered_tables(&self) -> Vec<&Table> {
        [self.graphs.tables(), self.value_tables()].concat()
    }

    /// Whether Jena could write to the store without our noticing.
    pub(crate) fn is_unwatched(&self, txn: &dyn ReadTxn) -> Result<bool> {
        let Some(tables) = self.jenas_tables().filter(|_| !self.stamp.has_guest) else {
            return Ok(false);
        };
        Ok(!txn.notices_guests(&tables)?)
    }

    /// Decides whether a catalog that is being loaded is of a shared store.
    pub(in crate::catalog) fn find_guests(
        &mut self,
        txn: &dyn ReadTxn,
        schema: &Schema,
    ) -> Result<()> {
        // Property tables cannot be read by Jena's rules, which is why it is kept out of such a store.
        if schema.tables.is_empty() && (self.stamp.has_guest || self.is_unwatched(txn)?) {
            self.stamp.share(txn, &self.system.table)?;
            // Nothing shows a restore that undoes only Jena's writes, after which ids are used again.
            let no_cache = Cache::of_bytes(0).into();
            let tables = Tables::new(self.settings.prefix(), self.settings.encoding(), no_cache, 0);
            self.codec = Codec::new(Cells::Text(tables));
        }
        Ok(())
    }

    /// Lets Jena write to the store, or refuses it if there is a schema.
    pub(crate) fn admit_jena(&self, txn: &mut dyn WriteTxn) -> Result<()> {
        let Some(tables) = self.jenas_tables() else { return Ok(()) };
        self.admit_jena_to(txn, &tables)?;
        if self.is_shared() && !self.stamp.has_guest && self.has_traces(txn)? {
            txn.insert(&self.stamp.table, &self.stamp.guest_entry())?;
        }
        Ok(())
    }

    /// As [`admit_jena`](Self::admit_jena), for a store that an earlier release made.
    pub(crate) fn admit_jena_late(mut self, txn: &mut dyn WriteTxn) -> Result<()> {
        self.admit_jena(txn)?;
        self.stamp.advance(txn)
    }

    pub(super) fn admit_jena_to(&self, txn: &mut dyn WriteTxn, tables: &[&str]) -> Result<()> {
        if !self.suits_jena() {
            return Ok(());
        }
        txn.admit_guests(&Guests {
            tables,
            numbered: &self.numbered_tables(),
            register: &self.stamp.table,
            entry: &self.stamp.guest_entry(),
            refusal: (!self.schema.tables.is_empty()).then_some(HAS_SCHEMA),
        })
    }

    /// Whether the tables hold anything that our own rules would misread: a cell that we would not
    /// have written, or a statement that the statistics do not allow for.
    fn has_traces(&self, txn: &dyn ReadTxn) -> Result<bool> {
        let Cells::Text(long) = &self.codec.cells else { return Ok(false) };
        let mut ledger = Ledger::read(txn, &self.statistics)?;
        let mut is_foreign = false;
        let parts =
            self.own_parts().iter().filter(|part| part.table().name != self.system.table.name);
        for part in parts {
            storage::for_each_row(txn, &Scan::new(part.table()), &Rows::unit(), |_, row| {
                // A reified table's fifth column has a cell too.
                let mut cells = row.cells().take(5);
                is_foreign |= cells.any(|cell| !is_our_spelling(&long.encoding, cell));
                if part.is_reified() {
                    let values = row.cells().take(3).filter(|cell| !cell.is_null()).count();
                    ledger.fragments -= values as i64 + i64::from(row.text(5)? == "T");
                } else {
                    is_foreign |= !ledger.take(row.text(1)?, long.encoding.parse(row.text(2)?));
                }
                Ok(())
            })?;
        }
        Ok(is_foreign || ledger.fragments < 0)
    }
}

fn is_our_spelling(encoding: &Encoding, cell: Value<'_>) -> bool {
    let Value::Text(text) = cell else { return true };
    match encoding.parse(text) {
        Some(Cell::Inline(node)) if node.kind == Kind::Blank => {
            Labels::Ours.read(node.text) == node.text
        }
        Some(Cell::Inline(node)) => {
            let mut ours = String::new();
            encoding.write_cell(node, &mut ours);
            ours == text && !(node.kind == Kind::Text && node.tag.contains(char::is_uppercase))
        }
        Some(Cell::Compressed { .. } | Cell::Long { .. }) => true,
        Some(Cell::Variable(_) | Cell::Any) | None => false,
    }
}

/// What the statistics still allow for.
#[derive(Default)]
struct Ledger {
    /// By a predicate's cell: how many rows of statement tables, and with which classes of object.
    loose: HashMap<String, (i64, i64)>,
    /// How many statements in reified tables.
    fragments: i64,
}

impl Ledger {
    fn read(txn: &dyn ReadTxn, statistics: &Table) -> Result<Self> {
        let mut ledger = Self::default();
        storage::for_each_row(txn, &Scan::new(statistics), &Rows::unit(), |_, row| {
            let usage = crate::catalog::statistics::parse(row)?;
            let (count, classes) = ledger.loose.entry(row.text(0)?.to_owned()).or_default();
            *count = count.saturating_add(usage.loose);
            *classes |= usage.classes;
            ledger.fragments =
                ledger.fragments.saturating_add(usage.statements.saturating_sub(usage.loose));
            Ok(())
        })?;
        Ok(ledger)
    }

    /// Says whether such a row is allowed for.
    fn take(&mut self, predicate: &str, object: Option<Cell<'_>>) -> bool {
        let Some((count @ 1.., classes)) = self.loose.get_mut(predicate) else { return false };
        *count -= 1;
        match object {
            Some(Cell::Inline(node)) => *classes & 1 << Class::of(node).0 as i64 != 0,
            _ => true,
        }
    }
}
