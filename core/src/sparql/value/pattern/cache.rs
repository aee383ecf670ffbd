//! The patterns that a query computes, which tend to repeat from one solution to the next.

use std::collections::HashMap;
use std::fmt::Write;

use super::{Dialect, Pattern};
use crate::Error;

const CACHE_BYTES: usize = 64 << 20;

#[derive(Debug, Default)]
pub(in crate::sparql::value) struct PatternCache {
    patterns: HashMap<String, Option<Pattern>>,
    bytes: usize,
    /// Kept so that a hit allocates nothing.
    key: String,
}

impl PatternCache {
    /// `None` if it does not compile. The first time, `report` is told why.
    pub(in crate::sparql::value) fn get(
        &mut self,
        dialect: Dialect,
        source: &str,
        flags: &str,
        report: impl FnOnce(Error),
    ) -> Option<&Pattern> {
        self.key.clear();
        write!(self.key, "{dialect:?} {} {flags}{source}", flags.len()).ok()?;
        if !self.patterns.contains_key(&self.key) {
            if self.bytes > CACHE_BYTES {
                self.patterns.clear();
                self.bytes = 0;
            }
            let pattern = Pattern::new(dialect, source, flags).map_err(report).ok();
            self.bytes += self.key.len() + pattern.as_ref().map_or(1 << 10, Pattern::bytes);
            self.patterns.insert(self.key.clone(), pattern);
        }
        self.patterns.get(&self.key)?.as_ref()
    }
}
