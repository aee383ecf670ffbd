//! The one row that says a store is here, how to read the rest of it, and whether its catalog has
//! changed. `store/history.rs` uses it to tell that caches are stale, as after a restore.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Layout;
use crate::storage::{
    self, Column, ColumnType, NEWEST_FORMAT, ReadTxn, Rows, Scan, Table, WriteTxn,
};
use crate::{Error, ErrorKind, Result, random};

const FORMAT: usize = 0;
const LAYOUT: usize = 1;
const GENERATION: usize = 2;
/// The format in the row that tells of a guest. It sorts first, so earlier releases pass over it.
const GUEST: i64 = 0;

#[derive(Clone)]
pub(crate) struct Stamp {
    /// `None` in a database that has no store, or one that we did not make.
    pub(crate) table: Option<Table>,
    /// The version of the format, which says what tables and indexes the store has.
    pub(crate) format: u32,
    /// Moves with each change to the catalog, so that a snapshot can tell whether a cached one is
    /// its own. It moves by random steps: after a restore, a count would come to the same number
    /// again.
    pub(crate) generation: i64,
    /// Whether the table has a second row, which says that another program has written to the
    /// store.
    pub(crate) has_guest: bool,
    watched: Option<Watched>,
}

/// A system table that another program may change without moving the generation.
#[derive(Clone)]
struct Watched {
    table: Table,
    fingerprint: i64,
}

/// What the rows of a stamp's table say.
struct Recorded {
    format: u32,
    layout: Layout,
    generation: i64,
    has_guest: bool,
}

impl Stamp {
    /// The end of its table's name.
    pub(crate) const SUFFIX: &str = "rdfshelf";

    /// Stands in where a database has no stamp.
    pub(crate) fn none() -> Self {
        Self { table: None, format: 1, generation: -1, has_guest: false, watched: None }
    }

    pub(crate) fn create(txn: &mut dyn WriteTxn, prefix: &str, layout: Layout) -> Result<Self> {
        let table = table(prefix);
        txn.create_table(&table)?;
        // What format 2 adds pays only in pages of that format.
        let format = txn.page_format().unwrap_or(1);
        let layout = layout.to_string();
        let generation = random::nonce()?.cast_signed();
        let row =
            Rows::single(&[i64::from(format).into(), layout.as_str().into(), generation.into()]);
        txn.insert(&table, &row)?;
        Ok(Self { table: Some(table), format, generation, has_guest: false, watched: None })
    }

    /// The stamp under a table name prefix and the layout that it gives, if there is one.
    pub(crate) fn read(txn: &dyn ReadTxn, prefix: &str) -> Result<Option<(Self, Layout)>> {
        let table = table(prefix);
        if txn.describe(&table.name)?.is_none() {
            return Ok(None);
        }
        let Recorded { format, layout, generation, has_guest } = read_rows(txn, &table)?;
        Ok(Some((
            Self { table: Some(table), format, generation, has_guest, watched: None },
            layout,
        )))
    }

    /// The row that tells of a guest.
    pub(crate) fn guest_entry() -> Rows {
        Rows::single(&[GUEST.into(), "shared".into(), 0.into()])
    }

    /// Makes any change to the rows of the system table count as a change to the catalog.
    pub(crate) fn watch(&mut self, txn: &dyn ReadTxn, system: &Table) -> Result<()> {
        let fingerprint = fingerprint(txn, system)?;
        self.watched = Some(Watched { table: system.clone(), fingerprint });
        if self.table.is_none() {
            self.generation = fingerprint;
        }
        Ok(())
    }

    /// Whether `txn` sees this generation.
    pub(crate) fn is_current(&self, txn: &dyn ReadTxn) -> Result<bool> {
        if let Some(watched) = &self.watched
            && fingerprint(txn, &watched.table)? != watched.fingerprint
        {
            return Ok(false);
        }
        let Some(table) = &self.table else { return Ok(true) };
        let recorded = read_rows(txn, table)?;
        Ok(recorded.generation == self.generation && recorded.has_guest == self.has_guest)
    }

    /// Records another format. The caller gives the store its tables, and a new generation.
    pub(crate) fn set_format(&mut self, txn: &mut dyn WriteTxn, format: u32) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let new_and_old = Rows::from_integers(2, vec![format.into(), self.format.into()]);
        txn.update(table, &[FORMAT], &[FORMAT], &new_and_old)?;
        self.format = format;
        Ok(())
    }

    /// Starts a new generation, after a change to the catalog.
    pub(crate) fn advance(&mut self, txn: &mut dyn WriteTxn) -> Result<()> {
        if let Some(watched) = self.watched.take() {
            self.watch(txn, &watched.table)?;
        }
        let Some(table) = &self.table else { return Ok(()) };
        self.generation = self.generation.wrapping_add_unsigned(random::nonce()?);
        txn.update(table, &[GENERATION], &[], &Rows::single(&[self.generation.into()]))
    }
}

fn table(prefix: &str) -> Table {
    let columns = [
        Column::required("format", ColumnType::Integer),
        Column::required("layout", ColumnType::Text),
        Column::required("generation", ColumnType::Integer),
    ];
    Table::new(format!("{prefix}{}", Stamp::SUFFIX), columns).with_key([FORMAT])
}

fn read_rows(txn: &dyn ReadTxn, table: &Table) -> Result<Recorded> {
    let mut recorded = None;
    let mut has_guest = false;
    // Rows come in the order of their formats, so a guest's comes before the store's own.
    storage::for_each_row(txn, &Scan::new(table), &Rows::unit(), |_, row| {
        let format = row.integer(FORMAT)?;
        if format > NEWEST_FORMAT.into() {
            let message = format!(
                "the store has format version {format}, from a newer rdfshelf; \
                 this one reads up to version {NEWEST_FORMAT}"
            );
            return Err(Error::new(ErrorKind::NewerFormat, message));
        }
        has_guest |= format == GUEST;
        let generation = row.integer(GENERATION)?;
        let layout = row.text(LAYOUT)?.parse().ok();
        let format = format.max(1) as u32;
        recorded = layout.map(|layout| Recorded { format, layout, generation, has_guest });
        Ok(())
    })?;
    recorded.ok_or_else(|| Error::corrupt(format!("{} does not give a layout", table.name)))
}

/// A number that changes with the rows of the system table, in whatever order they come.
fn fingerprint(txn: &dyn ReadTxn, system: &Table) -> Result<i64> {
    let mut sum = 0_u64;
    let scan = Scan::new(system).returning([0, 1, 2]);
    storage::for_each_row(txn, &scan, &Rows::unit(), |_, row| {
        let mut hash = 0;
        for column in 0..3 {
            hash = xxh3_64_with_seed(row.text(column)?.as_bytes(), hash);
        }
        sum = sum.wrapping_add(hash);
        Ok(())
    })?;
    Ok(sum.cast_signed())
}
