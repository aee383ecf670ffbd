//! The cursor of an embedded engine, which runs one prepared query again for each key.
//!
//! That is cheap without a round trip. A [`Server`](super::Server) has its own cursor, which sends
//! all keys at once.

use super::Query;
use crate::Result;
use crate::storage::scan::check_keys;
use crate::storage::{Batch, Cursor, Rows, Value};

/// Runs one query for each key in turn.
pub(super) struct QueryCursor<'a> {
    query: Box<dyn Query + 'a>,
    key_width: usize,
    width: usize,
    /// The parameters that follow the key's.
    constants: Rows,
    keys: Rows,
    current_key: usize,
    /// Whether the query has been started for the current key, and may have more rows.
    is_running: bool,
}

impl<'a> QueryCursor<'a> {
    pub(super) fn new(
        query: Box<dyn Query + 'a>,
        key_width: usize,
        width: usize,
        constants: &[Value<'_>],
    ) -> Self {
        let constants = Rows::single(constants);
        Self {
            query,
            key_width,
            width,
            constants,
            keys: Rows::default(),
            current_key: 0,
            is_running: false,
        }
    }
}

impl Cursor for QueryCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        check_keys(keys, self.key_width)?;
        self.keys.reset(keys.width());
        self.keys.extend(keys, 0..keys.len());
        self.current_key = 0;
        self.is_running = false;
        Ok(())
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.width);
        while self.current_key < self.keys.len() && !batch.is_full(limit) {
            if !self.is_running {
                let mut parameters =
                    self.keys.cells(self.current_key).chain(self.constants.cells(0));
                self.query.start(&mut parameters)?;
            }
            self.is_running = self.query.fetch(batch, limit)?;
            batch.keys.resize(batch.rows.len(), self.current_key);
            if !self.is_running {
                self.current_key += 1;
            }
        }
        Ok(())
    }
}
