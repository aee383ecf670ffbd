//! How a worker learns that nobody waits for its work any more.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[cfg(feature = "sparql")]
use crate::{CancelToken, QueryOptions};
use crate::{Error, ErrorKind, Result};

/// Held by a future or a stream. Dropping it raises the signal.
#[derive(Default)]
pub(super) struct Interest(Signal);

impl Interest {
    pub(super) fn signal(&self) -> Signal {
        self.0.clone()
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.raise();
    }
}

#[derive(Clone, Default)]
pub(super) struct Signal {
    raised: Arc<AtomicBool>,
    #[cfg(feature = "sparql")]
    token: CancelToken,
}

impl Signal {
    pub(super) fn raise(&self) {
        self.raised.store(true, Ordering::Relaxed);
        #[cfg(feature = "sparql")]
        self.token.cancel();
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.raised.load(Ordering::Relaxed) {
            return Err(Error::new(ErrorKind::Cancelled, "the call was cancelled"));
        }
        Ok(())
    }

    /// The options, with this among the things that stop their query.
    #[cfg(feature = "sparql")]
    pub(super) fn stopping(&self, options: QueryOptions) -> QueryOptions {
        options.cancel_with(&self.token)
    }
}
