//! The lock around changes of definition: formatting a store, creating or dropping a graph, and
//! replacing the schema.
//!
//! It is taken at the first such change and held to the end of the transaction, so ordinary writes
//! never wait for it.

use std::sync::Arc;
use std::time::Duration;

use crate::storage::{Storage, WriteTxn, retry_until};
use crate::{Error, ErrorKind, Result};

/// Holds the database's mutex from [`acquire`](Self::acquire) until it is dropped.
///
/// Jena's own lock is a table that exists while it is held. We respect it, and never take it,
/// because it outlives a holder that dies.
pub(crate) struct DdlLock {
    storage: Arc<dyn Storage>,
    jena_lock: String,
    wait: Duration,
    is_held: bool,
}

impl DdlLock {
    pub(crate) fn new(storage: Arc<dyn Storage>, prefix: &str, wait: Duration) -> Self {
        Self { storage, jena_lock: format!("{prefix}mutex"), wait, is_held: false }
    }

    fn jena_holds(&self) -> Result<bool> {
        let table = self.storage.read()?.describe(&self.jena_lock)?;
        // An application's table may have the name; only Jena's has just this column.
        Ok(table.is_some_and(
            |table| matches!(&*table.columns, [only] if only.name.eq_ignore_ascii_case("dummy")),
        ))
    }

    pub(crate) fn holder(&self) -> Result<Option<String>> {
        if self.jena_holds()? {
            return Ok(Some(format!(
                "Jena (table {}; if no Jena is running, `rdfshelf unlock` clears it)",
                self.jena_lock
            )));
        }
        self.storage.mutex().holder()
    }

    pub(crate) fn acquire(&mut self) -> Result<()> {
        if self.is_held {
            return Ok(());
        }
        let thread = std::thread::current();
        let name = format!(
            "process {}, thread {}",
            std::process::id(),
            thread.name().unwrap_or("without a name")
        );
        let attempt =
            || Ok((!self.jena_holds()? && self.storage.mutex().try_lock(&name)?).then_some(()));
        self.is_held = retry_until(self.wait, attempt)?.is_some();
        if self.is_held {
            return Ok(());
        }
        let holder = self.holder()?.unwrap_or_else(|| "someone who has just let go".to_owned());
        Err(Error::new(
            ErrorKind::Busy,
            format!("waited {:?} for the mutex, which is held by {holder}", self.wait),
        ))
    }

    /// Removes Jena's lock, and says whether there was one.
    pub(crate) fn clear_jena_lock(&self, txn: &mut dyn WriteTxn) -> Result<bool> {
        let held = self.jena_holds()?;
        if held {
            let place = format_args!("dropping Jena's lock, the table {}", self.jena_lock);
            txn.drop_plain_table(&self.jena_lock).map_err(|error| error.within(place))?;
        }
        Ok(held)
    }
}

impl Drop for DdlLock {
    fn drop(&mut self) {
        if self.is_held {
            // Nobody is left to tell, and the mutex goes with its file or connection in any case.
            _ = self.storage.mutex().unlock();
        }
    }
}
