//! The one row that says a store is here, and how to read the rest of it.

use super::inherited::{self, SYSTEM_TABLE};
use super::{Layout, Setting, Settings, jena2};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, WriteTxn};
use crate::{Error, ErrorKind, Result, random};

/// The version of everything that this release stores in tables.
pub(crate) const FORMAT_VERSION: u32 = 1;

const SUFFIX: &str = "rdfshelf";
const FORMAT: usize = 0;
const GENERATION: usize = 2;
/// The format in the row that tells of a guest. It sorts first, so earlier releases pass over it.
const GUEST: i64 = 0;

#[derive(Clone)]
pub(crate) struct Stamp {
    pub(super) table: Table,
    pub(crate) layout: Layout,
    /// Moves up with each change to the catalog, so that a snapshot can tell whether a cached one is
    /// its own. It moves by random steps: after a restore, a count would come to the same number again.
    pub(crate) generation: i64,
    /// Whether Jena made the database. The table is then its system table, and the generation a
    /// fingerprint of that.
    pub(super) inherited: bool,
    /// Whether the table has a second row, which says that another program has written to the store.
    pub(super) has_guest: bool,
    /// In a shared store, the system table and its fingerprint. Jena does not move the generation.
    pub(super) shared: Option<(Table, i64)>,
}

fn table(prefix: &str) -> Table {
    let columns = [
        Column::required("format", ColumnType::Integer),
        Column::required("layout", ColumnType::Text),
        Column::required("generation", ColumnType::Integer),
    ];
    Table::new(format!("{prefix}{SUFFIX}"), columns).with_key([FORMAT])
}

impl Stamp {
    pub(crate) fn exists(txn: &dyn ReadTxn, prefix: &str) -> Result<bool> {
        let has = |suffix| txn.describe(&format!("{prefix}{suffix}")).map(|table| table.is_some());
        Ok(has(SUFFIX)? || has(SYSTEM_TABLE)?)
    }

    /// The table name prefixes of all stores in a database.
    pub(crate) fn prefixes(txn: &dyn ReadTxn) -> Result<Vec<String>> {
        let prefix = |name: &String| {
            Some(name.strip_suffix(SUFFIX).or(name.strip_suffix(SYSTEM_TABLE))?.to_owned())
        };
        let prefixes: std::collections::BTreeSet<_> =
            txn.tables()?.iter().filter_map(prefix).collect();
        Ok(prefixes.into_iter().collect())
    }

    /// That of a database with no store.
    pub(super) fn absent(prefix: &str) -> Self {
        Self {
            table: table(prefix),
            layout: Layout::Normalized,
            generation: -1,
            inherited: false,
            has_guest: false,
            shared: None,
        }
    }

    pub(super) fn create(txn: &mut dyn WriteTxn, prefix: &str, layout: Layout) -> Result<Self> {
        let table = table(prefix);
        txn.create_table(&table)?;
        let name = layout.to_string();
        let generation = random::nonce()?.cast_signed();
        txn.insert(
            &table,
            &Rows::single(&[
                i64::from(FORMAT_VERSION).into(),
                name.as_str().into(),
                generation.into(),
            ]),
        )?;
        Ok(Self { table, layout, generation, inherited: false, has_guest: false, shared: None })
    }

    pub(super) fn read(txn: &dyn ReadTxn, prefix: &str) -> Result<Self> {
        let table = table(prefix);
        if txn.describe(&table.name)?.is_none() {
            inherited::check_tables(txn, prefix)?;
            let mut settings = Settings::default();
            settings.set(Setting::TableNamePrefix, prefix);
            let table = jena2::system_table(&settings).table;
            let generation = inherited::fingerprint(txn, &table)?;
            return Ok(Self {
                table,
                layout: Layout::Jena2,
                generation,
                inherited: true,
                has_guest: false,
                shared: None,
            });
        }
        let (layout, generation, has_guest) = read_row(txn, &table)?;
        Ok(Self { table, layout, generation, inherited: false, has_guest, shared: None })
    }

    pub(super) fn guest_entry(&self) -> Rows {
        Rows::single(&[GUEST.into(), "shared".into(), 0.into()])
    }

    pub(super) fn share(&mut self, txn: &dyn ReadTxn, system: &Table) -> Result<()> {
        self.shared = Some((system.clone(), inherited::fingerprint(txn, system)?));
        Ok(())
    }

    /// Whether `txn` sees this generation.
    pub(crate) fn is_current(&self, txn: &dyn ReadTxn) -> Result<bool> {
        if self.inherited {
            return Ok(inherited::fingerprint(txn, &self.table)? == self.generation);
        }
        if let Some((system, fingerprint)) = &self.shared
            && inherited::fingerprint(txn, system)? != *fingerprint
        {
            return Ok(false);
        }
        let (_, generation, has_guest) = read_row(txn, &self.table)?;
        Ok(generation == self.generation && has_guest == self.has_guest)
    }

    pub(crate) fn advance(&mut self, txn: &mut dyn WriteTxn) -> Result<()> {
        if self.inherited {
            return inherited::fingerprint(txn, &self.table).map(|now| self.generation = now);
        }
        if let Some((system, fingerprint)) = &mut self.shared {
            *fingerprint = inherited::fingerprint(txn, system)?;
        }
        self.generation = self.generation.wrapping_add_unsigned(random::nonce()?);
        txn.update(&self.table, &[GENERATION], &[], &Rows::single(&[self.generation.into()]))
    }
}

fn read_row(txn: &dyn ReadTxn, table: &Table) -> Result<(Layout, i64, bool)> {
    let mut found = None;
    let mut has_guest = false;
    storage::for_each_row(txn, &Scan::new(table), &Rows::unit(), |_, row| {
        let format = row.integer(FORMAT)?;
        if format > FORMAT_VERSION.into() {
            return Err(Error::new(
                ErrorKind::NewerFormat,
                format!(
                    "the store has format version {format}, from a newer rdfshelf; this one reads version {FORMAT_VERSION}"
                ),
            ));
        }
        has_guest |= format == GUEST;
        found = row.text(1)?.parse().ok().zip(Some(row.integer(GENERATION)?));
        Ok(())
    })?;
    let found = found.map(|(layout, generation)| (layout, generation, has_guest));
    found.ok_or_else(|| Error::corrupt(format!("{} does not give a layout", table.name)))
}
