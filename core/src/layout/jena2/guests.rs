//! A `jena2` store of ours that Jena writes to as well.
//!
//! Our speed rests on rules that Jena does not keep: a term has one cell, a statement one row, and
//! the statistics and the generation follow every write. To give those up wherever Jena *could*
//! write would slow every such store on a server. So the server tells us when it first *has*, by a
//! second row in the stamp's table. From then on the store is *shared*, and is read and written by
//! the rules for a database that Jena made. So is one where no server is watching yet.

use foldhash::HashMap;

use super::Jena2;
use super::cells::{Cell, Encoding, Labels};
use crate::Result;
use crate::catalog::{Catalog, Ownership, Stamp, statistics};
use crate::codec::{Class, TermKind};
use crate::storage::{self, Guests, ReadTxn, Rows, Scan, Table, Value, WriteTxn};

const HAS_SCHEMA: &str = "this rdfshelf store keeps statements in property tables, which other \
                          programs know nothing of: remove its schema before writing to it";

impl Jena2 {
    /// The names of the tables that Jena would write to.
    pub(super) fn jenas_tables<'a>(&'a self, catalog: &'a Catalog) -> Vec<&'a str> {
        let others = self.numbered_tables(catalog).into_iter().chain([&catalog.system.table]);
        self.models.table_names().chain(others.map(|table| &*table.name)).collect()
    }

    /// The tables whose ids Jena takes from a sequence.
    fn numbered_tables<'a>(&'a self, catalog: &'a Catalog) -> Vec<&'a Table> {
        [vec![&self.models.table], catalog.codec.cells.value_tables()].concat()
    }

    /// Lets Jena write to some tables of a store that we made, or refuses it if there is a schema.
    pub(super) fn admit_guests_to(
        &self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
        tables: &[&str],
    ) -> Result<()> {
        let Some(register) = &catalog.stamp.table else { return Ok(()) };
        txn.admit_guests(&Guests {
            tables,
            numbered: &self.numbered_tables(catalog),
            register,
            entry: &Stamp::guest_entry(),
            refusal: catalog.has_schema.then_some(HAS_SCHEMA),
        })
    }

    /// Keeps the store shared for good if Jena wrote to it while no server was watching.
    pub(super) fn register_earlier_guests(
        &self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
    ) -> Result<()> {
        if let Some(register) = &catalog.stamp.table
            && catalog.ownership == Ownership::Shared
            && !catalog.stamp.has_guest
            && self.has_traces(txn, catalog)?
        {
            txn.insert(register, &Stamp::guest_entry())?;
        }
        Ok(())
    }

    /// Whether the tables hold anything that our own rules would misread: a cell that we would not
    /// have written, or a statement that the statistics do not allow for.
    fn has_traces(&self, txn: &dyn ReadTxn, catalog: &Catalog) -> Result<bool> {
        let encoding = super::encoding(&catalog.settings);
        let mut ledger = Ledger::read(txn, &catalog.statistics)?;
        let mut is_foreign = false;
        for statements in self.models.tables(&catalog.settings) {
            storage::for_each_row(txn, &Scan::new(&statements.table), &Rows::unit(), |_, row| {
                // A reified table's fifth column has a cell too.
                is_foreign |= row.cells().take(5).any(|cell| !is_our_spelling(&encoding, cell));
                if let Some(columns) = statements.reified {
                    let values = row.cells().take(3).filter(|cell| !cell.is_null()).count();
                    let is_typed = row.text(columns.has_type)? == "T";
                    ledger.fragments -= values as i64 + i64::from(is_typed);
                } else {
                    is_foreign |= !ledger.take(row.text(1)?, encoding.parse(row.text(2)?));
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
        Some(Cell::Inline(node)) if node.kind == TermKind::Blank => {
            Labels::Ours.read(node.text) == node.text
        }
        Some(Cell::Inline(node)) => {
            let mut ours = String::new();
            encoding.write(Cell::Inline(node), &mut ours);
            ours == text
                && !(node.kind == TermKind::LangString && node.tag.contains(char::is_uppercase))
        }
        Some(Cell::Compressed { .. } | Cell::Long { .. }) => true,
        Some(Cell::Variable(_) | Cell::Any) | None => false,
    }
}

/// What the statistics still allow for.
#[derive(Default)]
struct Ledger {
    /// By a predicate's cell: how many rows of statement tables, and with which classes of object.
    spilled: HashMap<String, (i64, i64)>,
    /// How many statements in reified tables.
    fragments: i64,
}

impl Ledger {
    fn read(txn: &dyn ReadTxn, table: &Table) -> Result<Self> {
        let mut ledger = Self::default();
        storage::for_each_row(txn, &Scan::new(table), &Rows::unit(), |_, row| {
            let recorded = statistics::parse(row)?;
            let (count, classes) = ledger.spilled.entry(row.text(0)?.to_owned()).or_default();
            *count = count.saturating_add(recorded.spilled);
            *classes |= recorded.classes;
            ledger.fragments = ledger
                .fragments
                .saturating_add(recorded.statements.saturating_sub(recorded.spilled));
            Ok(())
        })?;
        Ok(ledger)
    }

    /// Says whether such a row is allowed for.
    fn take(&mut self, predicate: &str, object: Option<Cell<'_>>) -> bool {
        let Some((count @ 1.., classes)) = self.spilled.get_mut(predicate) else { return false };
        *count -= 1;
        match object {
            Some(Cell::Inline(node)) => *classes & 1 << Class::of(node).0 as i64 != 0,
            _ => true,
        }
    }
}
