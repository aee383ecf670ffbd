//! A backend that passes every call on to another, and fails the n-th.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use rdfshelf_core::storage::join::{Costs, Join, Joined};
use rdfshelf_core::storage::{
    Access, Backend, Batch, Cursor, Index, Mutex, ReadTxn, Rows, Scan, Storage, Table, WriteTxn,
};
use rdfshelf_core::{Error, ErrorKind, Result};

pub(super) const FAULT: &str = "no space left on the test's device";

/// How many calls are still to succeed. Once it is negative, all do.
#[derive(Clone)]
pub(super) struct Fuse(Arc<AtomicI64>);

impl Fuse {
    pub(super) fn new() -> Self {
        Self(Arc::new((-1).into()))
    }

    /// Runs `work` with its call number `n` failing, and says whether it made that many.
    pub(super) fn failing<T>(&self, n: i64, work: impl FnOnce() -> T) -> (T, bool) {
        self.0.store(n, Ordering::SeqCst);
        let outcome = work();
        (outcome, self.0.swap(-1, Ordering::SeqCst) < 0)
    }

    fn burn(&self) -> Result<()> {
        match self.0.fetch_sub(1, Ordering::SeqCst) {
            0 => Err(Error::new(ErrorKind::Io, FAULT)),
            _ => Ok(()),
        }
    }

    pub(super) fn around<T>(&self, inner: T) -> Saboteur<T> {
        Saboteur(inner, self.clone())
    }
}

pub(super) struct Saboteur<T>(T, Fuse);

/// Methods that fail when their turn has come, and otherwise are the inner value's.
macro_rules! pass_on {
    (& $(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> Result<$result> {
            self.1.burn().and_then(|()| self.0.$name($($argument),*))
        }
    )*};
    (&mut $(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&mut self, $($argument: $type),*) -> Result<$result> {
            self.1.burn().and_then(|()| self.0.$name($($argument),*))
        }
    )*};
}

impl Backend for Saboteur<&dyn Backend> {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        self.1.burn()?;
        Ok(Box::new(self.1.around(self.0.connect(access)?)))
    }

    fn location(&self) -> String {
        self.0.location()
    }
}

impl Storage for Saboteur<Box<dyn Storage>> {
    fn engine(&self) -> &'static str {
        self.0.engine()
    }

    fn read(&self) -> Result<Box<dyn ReadTxn>> {
        self.1.burn()?;
        Ok(Box::new(self.1.around(self.0.read()?)))
    }

    fn write(&self) -> Result<Box<dyn WriteTxn>> {
        self.1.burn()?;
        Ok(Box::new(self.1.around(self.0.write()?)))
    }

    fn mutex(&self) -> &dyn Mutex {
        self.0.mutex()
    }

    pass_on! { &
        fn shrink() -> ();
        fn verify() -> Vec<String>;
    }
}

impl<T: ReadTxn + ?Sized> ReadTxn for Saboteur<Box<T>> {
    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>> {
        self.1.burn()?;
        Ok(Box::new(self.1.around(self.0.cursor(scan)?)))
    }

    fn costs(&self) -> Costs {
        self.0.costs()
    }

    pass_on! { &
        fn version() -> u64;
        fn tables() -> Vec<String>;
        fn describe(name: &str) -> Option<Table>;
        fn count(scan: &Scan<'_>, key: &Rows, limit: u64) -> u64;
        fn last_id(table: &Table) -> i64;
        fn join(join: &Join<'_>) -> Option<Joined<'_>>;
    }
}

impl Cursor for Saboteur<Box<dyn Cursor + '_>> {
    pass_on! { &mut
        fn seek(keys: &Rows) -> ();
        fn fill(batch: &mut Batch, limit: usize) -> ();
    }
}

impl WriteTxn for Saboteur<Box<dyn WriteTxn>> {
    fn native(&mut self) -> Option<&dyn Any> {
        self.0.native()
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.1.burn()?;
        self.0.commit()
    }

    pass_on! { &mut
        fn create_table(table: &Table) -> ();
        fn drop_table(name: &str) -> ();
        fn create_index(table: &Table, index: &Index) -> ();
        fn drop_index(table: &Table, name: &str) -> ();
        fn insert(table: &Table, rows: &Rows) -> ();
        fn update(table: &Table, set: &[usize], equal: &[usize], rows: &Rows) -> ();
        fn delete(table: &Table, equal: &[usize], keys: &Rows) -> ();
        fn reserve(table: &Table, count: u64) -> Range<i64>;
        fn expect_bulk(table: &Table) -> ();
    }
}
