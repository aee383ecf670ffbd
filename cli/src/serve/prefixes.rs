//! The store's prefixes, for texts that use them without declaring them.
//!
//! Gathering them visits every graph, which is too slow to do for each request.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rdfshelf::{ErrorKind, QueryParser, Result, Store};

use crate::query::known_prefixes;

/// How long a prefix that another process changes can go unnoticed.
const LIFETIME: Duration = Duration::from_secs(2);

type Namespaces = Arc<std::collections::BTreeMap<String, String>>;

#[derive(Default)]
pub(super) struct PrefixCache(Mutex<Option<(Instant, Namespaces)>>);

impl PrefixCache {
    pub(super) fn get(&self, store: &Store) -> Result<Namespaces> {
        // The lock is held while we read. Otherwise we could store an older snapshot's prefixes
        // just after `forget` had cleared the cache.
        let mut cached = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, prefixes)) = cached.as_ref().filter(|(at, _)| at.elapsed() < LIFETIME) {
            return Ok(prefixes.clone());
        }
        let prefixes = Arc::new(known_prefixes(store)?);
        *cached = Some((Instant::now(), prefixes.clone()));
        Ok(prefixes)
    }

    /// To be called after each commit.
    pub(super) fn forget(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    /// Parses without the store's prefixes first, and with them only after a syntax error. A text's
    /// own declarations take precedence, so one that parses without them means the same with them.
    pub(super) fn parse<T>(
        &self,
        store: &Store,
        base: String,
        parse: impl Fn(&QueryParser) -> Result<T>,
    ) -> Result<T> {
        let parser = QueryParser::new().base_iri(base);
        match parse(&parser) {
            Err(error) if error.kind() == ErrorKind::Syntax => {
                parse(&parser.prefixes(self.get(store)?.iter()))
            }
            parsed => parsed,
        }
    }
}
