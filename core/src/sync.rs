//! A lock without poisoning.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A mutex that outlives a panic in its holder. Everything kept in one is valid between any two
/// statements, so a panic in one of an application's threads need not take the store from the rest.
#[derive(Debug, Default)]
pub(crate) struct Lock<T>(Mutex<T>);

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
