//! Opening a `jena2` store on a server that is not yet watching for Jena's writes.

use std::time::Duration;

use super::Store;
use crate::catalog::Catalog;
use crate::storage::Interrupt;
use crate::{ErrorKind, Result};

/// Opening is not to wait long for the sake of something that the next opening can do.
const WAIT: Duration = Duration::from_secs(1);

impl Store {
    /// Lets Jena write to the store, if that was not arranged when it was made.
    pub(super) fn admit_jena(&self) -> Result<()> {
        let catalog = self.shared.known.lock().catalog.clone();
        let storage = &self.shared.storage;
        if self.shared.access.read_only
            || !catalog.suits_jena()
            || !catalog.is_unwatched(&*storage.read()?)?
        {
            return Ok(());
        }
        let begun = {
            let _deadline = Interrupt::after(WAIT);
            self.begin()
        };
        let admitted = begun.and_then(|(mut txn, start)| {
            Catalog::clone(&start.catalog).admit_jena_late(&mut *txn)?;
            txn.commit()
        });
        use ErrorKind::{Busy, Engine, ReadOnly, Timeout};
        match admitted {
            // There is another writer, this is a replica, or the tables belong to another role.
            // The store then stays shared, which is slower and never wrong.
            Err(error) if matches!(error.kind(), Busy | Timeout | ReadOnly | Engine) => Ok(()),
            outcome => outcome,
        }
    }
}
