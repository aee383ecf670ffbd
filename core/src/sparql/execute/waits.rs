//! Letting a query's timeout and tokens end the store's waits, such as that for a silent server.
//!
//! Operators check the limits between batches, which does not help while the thread is blocked in
//! a backend. So the same check is handed to the storage layer.

use crate::sparql::execute::Limits;
use crate::storage::Interrupt;

/// To be held for as long as this thread works for the query.
pub(crate) fn interrupt(limits: &Limits) -> Option<Interrupt> {
    limits.can_stop().then(|| {
        let limits = limits.clone();
        Interrupt::when(move || limits.check())
    })
}
