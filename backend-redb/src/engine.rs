//! redb's transactions as the key-value driver's.

use std::any::Any;
use std::ops::Bound;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, TryLockError};
use std::time::{Duration, Instant};

use rdfshelf_core::storage::Mutex;
use rdfshelf_core::storage::kv::{Engine, Entry, Reader, Writer};
use rdfshelf_core::{Error, ErrorKind, Result};
use redb::{
    CompactionError, CompactionMode, Database, Durability, ReadOnlyDatabase, ReadOnlyTable,
    ReadableDatabase, ReadableTable, TableDefinition, TableError, TransactionError,
    WriteTransaction,
};

use crate::failure::guarded;
use crate::file::File;

type Bytes = &'static [u8];

pub(crate) const TABLE: TableDefinition<'_, Bytes, Bytes> = TableDefinition::new("rdfshelf");

/// With relaxed durability, a commit still goes to the disk if none has for this long.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) enum Handle {
    /// Compacting needs the database to itself, and so takes the lock for writing.
    Writable(RwLock<Database>, File),
    ReadOnly(ReadOnlyDatabase, File),
    Embedded(Arc<Database>),
}

pub(crate) struct RedbEngine {
    handle: Arc<Handle>,
    mutex: Arc<dyn Mutex>,
    last_sync: LastSync,
}

type LastSync = Arc<std::sync::Mutex<Instant>>;

impl RedbEngine {
    pub(crate) fn new(handle: Handle, mutex: Arc<dyn Mutex>) -> Self {
        Self { handle: Arc::new(handle), mutex, last_sync: Arc::new(Instant::now().into()) }
    }
}

fn shared(database: &RwLock<Database>) -> RwLockReadGuard<'_, Database> {
    database.read().unwrap_or_else(PoisonError::into_inner)
}

impl Engine for RedbEngine {
    fn name(&self) -> &'static str {
        "redb"
    }

    fn read(&self) -> Result<Box<dyn Reader>> {
        let table = guarded(|| {
            let txn = match &*self.handle {
                Handle::Writable(database, _) => shared(database).begin_read(),
                Handle::ReadOnly(database, _) => database.begin_read(),
                Handle::Embedded(database) => database.begin_read(),
            };
            match txn?.open_table(TABLE) {
                Err(TableError::TableDoesNotExist(_)) => Ok(None),
                table => Ok(Some(table?)),
            }
        })?;
        Ok(Box::new(Snapshot { table, _open: self.handle.clone() }))
    }

    fn try_write(&self) -> Result<Option<Box<dyn Writer>>> {
        let begin = |database: &Database| {
            guarded(|| match database.try_begin_write() {
                Err(TransactionError::WouldBlock) => Ok(None),
                txn => Ok(Some(Open::try_new(txn?, |txn| txn.open_table(TABLE))?)),
            })
        };
        let open = match &*self.handle {
            Handle::Writable(database, _) => match database.try_read() {
                Err(TryLockError::WouldBlock) => None,
                Err(TryLockError::Poisoned(database)) => begin(&database.into_inner())?,
                Ok(database) => begin(&database)?,
            },
            Handle::Embedded(database) => begin(database)?,
            Handle::ReadOnly(..) => {
                return Err(Error::new(ErrorKind::ReadOnly, "the file was opened read-only"));
            }
        };
        Ok(open.map(|open| Box::new(Transaction { open, last_sync: self.last_sync.clone() }) as _))
    }

    fn mutex(&self) -> &dyn Mutex {
        &*self.mutex
    }

    fn try_shrink(&self) -> Result<bool> {
        // Only its owner can compact an application's database.
        let Handle::Writable(database, _) = &*self.handle else { return Ok(true) };
        // Readers are shut out from here on, so do not go on only to wait for a writer.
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
        match &*self.handle {
            Handle::Writable(_, file) | Handle::ReadOnly(_, file) => file.verify(),
            Handle::Embedded(_) => Ok(()),
        }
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
    _open: Arc<Handle>,
}

impl Reader for Snapshot {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        self.table.as_ref().map_or(Ok(None), |table| after(table, key))
    }
}

type OpenTable<'a> = redb::Table<'a, Bytes, Bytes>;

self_cell::self_cell!(
    struct Open {
        owner: WriteTransaction,
        #[not_covariant]
        dependent: OpenTable,
    }
);

struct Transaction {
    open: Open,
    last_sync: LastSync,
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
        let Self { open, last_sync } = *self;
        let mut last_sync = last_sync.lock().unwrap_or_else(PoisonError::into_inner);
        guarded(|| {
            let mut txn = open.into_owner();
            // redb refuses in a database that processes share, and the commit is then durable.
            let is_put_off = !durable
                && last_sync.elapsed() < SYNC_INTERVAL
                && txn.set_durability(Durability::None).is_ok();
            if !is_put_off {
                *last_sync = Instant::now();
            }
            Ok(txn.commit()?)
        })
    }
}
