//! The patterns that a query computes, which tend to repeat from one solution to the next.

use std::collections::HashMap;
use std::fmt::Write;

use super::{CompiledRegex, Dialect};
use crate::Error;

const CACHE_BYTES: usize = 64 << 20;

#[derive(Debug, Default)]
pub(in crate::sparql::value) struct RegexCache {
    patterns: HashMap<String, Option<CompiledRegex>>,
    bytes: usize,
    /// Kept so that a hit allocates nothing.
    key: String,
}

impl RegexCache {
    /// `None` if it does not compile. The first time, `report` is told why.
    pub(in crate::sparql::value) fn get(
        &mut self,
        dialect: Dialect,
        source: &str,
        flags: &str,
        report: impl FnOnce(Error),
    ) -> Option<&CompiledRegex> {
        self.key.clear();
        // The length of the flags marks where they end and the pattern starts.
        write!(self.key, "{dialect:?} {} {flags}{source}", flags.len()).ok()?;
        if !self.patterns.contains_key(&self.key) {
            // A full cache is simply emptied. Patterns that are still in use get compiled again.
            if self.bytes > CACHE_BYTES {
                self.patterns.clear();
                self.bytes = 0;
            }
            let pattern = CompiledRegex::new(dialect, source, flags).map_err(report).ok();
            self.bytes += self.key.len() + pattern.as_ref().map_or(1 << 10, CompiledRegex::bytes);
            self.patterns.insert(self.key.clone(), pattern);
        }
        self.patterns.get(&self.key)?.as_ref()
    }
}
