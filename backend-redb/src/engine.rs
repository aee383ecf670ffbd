//! redb's transactions as the key-value driver's.
//!
//! redb has snapshots and a single writer, so the two map directly. What is added here is a check,
//! before each transaction and around each commit, that the file is still the one that was opened.

use std::any::Any;
use std::ops::Bound;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, TryLockError};
use std::time::Duration;

use rdfshelf_core::storage::kv::{Engine, Entry, Reader, Writer};
use rdfshelf_core::storage::{Mutex, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
use redb::{
    CompactionError, CompactionMode, Database, Durability, ReadOnlyDatabase, ReadOnlyTable,
    ReadableDatabase, ReadableTable, TableDefinition, TableError, TransactionError,
    WriteTransaction,
};

use crate::failure::guarded;
use crate::file::OpenFile;
use crate::watched::MIN_READ_WAIT;

type Bytes = &'static [u8];

pub(crate) const TABLE: TableDefinition<'_, Bytes, Bytes> = TableDefinition::new("rdfshelf");

/// An open redb database: in a file of our own, or lent by the application.
pub(crate) enum Handle {
    /// Compacting needs the database to itself, and so takes the lock for writing.
    Writable(RwLock<Database>, OpenFile),
    ReadOnly(ReadOnlyDatabase, OpenFile),
    Embedded(Arc<Database>),
}

impl Handle {
    fn file(&self) -> Option<&OpenFile> {
        match self {
            Self::Writable(_, file) | Self::ReadOnly(_, file) => Some(file),
            Self::Embedded(_) => None,
        }
    }

    fn check(&self) -> Result<()> {
        self.file().map_or(Ok(()), OpenFile::check)
    }
}

impl Drop for Handle {
    /// redb writes the header as it closes. If the file was overwritten, this check marks it so,
    /// and that write is then refused instead of damaging the new content.
    fn drop(&mut self) {
        _ = self.check();
    }
}

pub(crate) struct RedbEngine {
    handle: Arc<Handle>,
    mutex: Arc<dyn Mutex>,
    wait: Duration,
}

impl RedbEngine {
    pub(crate) fn new(handle: Handle, mutex: Arc<dyn Mutex>, wait: Duration) -> Self {
        Self { handle: Arc::new(handle), mutex, wait }
    }

    fn wait_for_compaction<'a>(
        &self,
        database: &'a RwLock<Database>,
    ) -> Result<RwLockReadGuard<'a, Database>> {
        let wait = self.wait.max(MIN_READ_WAIT);
        retry_until(wait, || Ok(try_read_lock(database)))?.ok_or_else(|| {
            Error::new(ErrorKind::Busy, format!("a compaction took more than {wait:?}"))
        })
    }
}

/// Gives `None` while a compaction has the database.
fn try_read_lock(database: &RwLock<Database>) -> Option<RwLockReadGuard<'_, Database>> {
    match database.try_read() {
        Ok(database) => Some(database),
        Err(TryLockError::Poisoned(database)) => Some(database.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

impl Engine for RedbEngine {
    fn name(&self) -> &'static str {
        "redb"
    }

    fn read(&self) -> Result<Box<dyn Reader>> {
        self.handle.check()?;
        let begin = |database: &dyn ReadableDatabase| {
            guarded(|| match database.begin_read()?.open_table(TABLE) {
                Err(TableError::TableDoesNotExist(_)) => Ok(None),
                table => Ok(Some(table?)),
            })
        };
        let table = match &*self.handle {
            Handle::Writable(database, _) => begin(&*self.wait_for_compaction(database)?)?,
            Handle::ReadOnly(database, _) => begin(database)?,
            Handle::Embedded(database) => begin(&**database)?,
        };
        Ok(Box::new(Snapshot { table, _handle: self.handle.clone() }))
    }

    fn try_write(&self) -> Result<Option<Box<dyn Writer>>> {
        self.handle.check()?;
        let begin = |database: &Database| {
            guarded(|| match database.try_begin_write() {
                Err(TransactionError::WouldBlock) => Ok(None),
                txn => Ok(Some(TransactionWithTable::try_new(txn?, |txn| txn.open_table(TABLE))?)),
            })
        };
        let open = match &*self.handle {
            Handle::Writable(database, _) => match try_read_lock(database) {
                Some(database) => begin(&database)?,
                None => None,
            },
            Handle::Embedded(database) => begin(database)?,
            Handle::ReadOnly(..) => {
                return Err(Error::new(ErrorKind::ReadOnly, "the file was opened read-only"));
            }
        };
        Ok(open.map(|open| Box::new(Transaction { open, handle: self.handle.clone() }) as _))
    }

    fn mutex(&self) -> &dyn Mutex {
        &*self.mutex
    }

    fn try_shrink(&self) -> Result<bool> {
        // Only its owner can compact an application's database.
        let Handle::Writable(database, _) = &*self.handle else { return Ok(true) };
        // The lock below shuts readers out. Do not take it if we would only wait there for a
        // writer.
        if self.try_write()?.is_none() {
            return Ok(false);
        }
        let mut database = database.write().unwrap_or_else(PoisonError::into_inner);
        guarded(|| match database.compact(CompactionMode::Maximum) {
            Err(CompactionError::TransactionInProgress) => Ok(false),
            outcome => Ok(outcome.map(|_| true)?),
        })
    }

    fn verify(&self) -> Result<()> {
        self.handle.file().map_or(Ok(()), OpenFile::verify)
    }

    fn file_mode(&self) -> Option<u32> {
        self.handle.file()?.watched.path().mode()
    }
}

fn after(table: &impl ReadableTable<Bytes, Bytes>, key: &[u8]) -> Result<Option<Entry>> {
    guarded(|| {
        let mut cursor = table.lower_bound(Bound::Excluded(key))?;
        Ok(cursor.next()?.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())))
    })
}

struct Snapshot {
    /// There is none before the first commit.
    table: Option<ReadOnlyTable<Bytes, Bytes>>,
    /// Dropping the database would close it under us.
    _handle: Arc<Handle>,
}

impl Reader for Snapshot {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        self.table.as_ref().map_or(Ok(None), |table| after(table, key))
    }
}

type OpenTable<'a> = redb::Table<'a, Bytes, Bytes>;

self_cell::self_cell!(
    // The table borrows the transaction. Keeping both saves opening it again for each call.
    struct TransactionWithTable {
        owner: WriteTransaction,
        #[not_covariant]
        dependent: OpenTable,
    }
);

struct Transaction {
    open: TransactionWithTable,
    handle: Arc<Handle>,
}

impl Reader for Transaction {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        self.open.with_dependent(|_, table| after(table, key))
    }
}

impl Writer for Transaction {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        guarded(|| {
            Ok(self.open.with_dependent_mut(|_, table| table.insert(key, value).map(drop))?)
        })
    }

    fn remove(&mut self, key: &[u8]) -> Result<()> {
        guarded(|| Ok(self.open.with_dependent_mut(|_, table| table.remove(key).map(drop))?))
    }

    fn native(&self) -> Option<&dyn Any> {
        Some(self.open.borrow_owner())
    }

    fn commit(self: Box<Self>, durable: bool) -> Result<()> {
        let Self { open, handle } = *self;
        let commit = || {
            guarded(|| {
                let mut txn = open.into_owner();
                if !durable {
                    // redb refuses this in a database that processes share. The commit is then
                    // durable, which is more than was asked for, so the error is ignored.
                    _ = txn.set_durability(Durability::None);
                }
                Ok(txn.commit()?)
            })
        };
        let Some(OpenFile { watched, .. }) = handle.file() else { return commit() };
        watched.check_unchanged()?;
        watched.committing(commit)?;
        // The commit is lost if the file was deleted or replaced meanwhile, so that is an error.
        watched.check()
    }
}
