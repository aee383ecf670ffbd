//! redb's transactions as the key-value driver's.

use std::any::Any;
use std::ops::Bound;
use std::sync::Arc;

use rdfshelf_core::storage::Mutex;
use rdfshelf_core::storage::kv::{Engine, Entry, Reader, Writer};
use rdfshelf_core::{Error, ErrorKind, Result};
use redb::{
    Database, Durability, ReadOnlyDatabase, ReadOnlyTable, ReadableDatabase, ReadableTable,
    TableDefinition, TableError, TransactionError, WriteTransaction,
};

type Bytes = &'static [u8];

pub(crate) const TABLE: TableDefinition<'_, Bytes, Bytes> = TableDefinition::new("rdfshelf");

pub(crate) fn failure(cause: impl Into<redb::Error>) -> Error {
    let cause = cause.into();
    let kind = match &cause {
        redb::Error::Corrupted(_) => ErrorKind::Corrupt,
        redb::Error::Io(_) | redb::Error::PreviousIo => ErrorKind::Io,
        redb::Error::DatabaseAlreadyOpen => ErrorKind::Busy,
        _ => ErrorKind::Engine,
    };
    Error::caused(kind, "redb", cause)
}

pub(crate) enum Handle {
    Writable(Arc<Database>),
    ReadOnly(ReadOnlyDatabase),
}

pub(crate) struct RedbEngine {
    handle: Arc<Handle>,
    mutex: Arc<dyn Mutex>,
}

impl RedbEngine {
    pub(crate) fn new(handle: Handle, mutex: Arc<dyn Mutex>) -> Self {
        Self { handle: Arc::new(handle), mutex }
    }
}

impl Engine for RedbEngine {
    fn name(&self) -> &'static str {
        "redb"
    }

    fn read(&self) -> Result<Box<dyn Reader>> {
        let txn = match &*self.handle {
            Handle::Writable(database) => database.begin_read(),
            Handle::ReadOnly(database) => database.begin_read(),
        };
        let table = match txn.map_err(failure)?.open_table(TABLE) {
            Err(TableError::TableDoesNotExist(_)) => None,
            table => Some(table.map_err(failure)?),
        };
        Ok(Box::new(Snapshot { table, _open: self.handle.clone() }))
    }

    fn try_write(&self) -> Result<Option<Box<dyn Writer>>> {
        let Handle::Writable(database) = &*self.handle else {
            return Err(Error::new(ErrorKind::ReadOnly, "the file was opened read-only"));
        };
        let txn = match database.try_begin_write() {
            Err(TransactionError::WouldBlock) => return Ok(None),
            txn => txn.map_err(failure)?,
        };
        Ok(Some(Box::new(Transaction::try_new(txn, |txn| txn.open_table(TABLE)).map_err(failure)?)))
    }

    fn mutex(&self) -> &dyn Mutex {
        &*self.mutex
    }
}

fn after(table: &impl ReadableTable<Bytes, Bytes>, key: &[u8]) -> Result<Option<Entry>> {
    let mut cursor = table.lower_bound(Bound::Excluded(key)).map_err(failure)?;
    let entry = cursor.next().map_err(failure)?;
    Ok(entry.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())))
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
    struct Transaction {
        owner: WriteTransaction,
        #[not_covariant]
        dependent: OpenTable,
    }
);

impl Reader for Transaction {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        self.with_dependent(|_, table| after(table, key))
    }
}

impl Writer for Transaction {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.with_dependent_mut(|_, table| table.insert(key, value).map(drop)).map_err(failure)
    }

    fn remove(&mut self, key: &[u8]) -> Result<()> {
        self.with_dependent_mut(|_, table| table.remove(key).map(drop)).map_err(failure)
    }

    fn native(&self) -> Option<&dyn Any> {
        Some(self.borrow_owner())
    }

    fn commit(self: Box<Self>, durable: bool) -> Result<()> {
        let mut txn = self.into_owner();
        if !durable {
            txn.set_durability(Durability::None).map_err(failure)?;
        }
        txn.commit().map_err(failure)
    }
}
