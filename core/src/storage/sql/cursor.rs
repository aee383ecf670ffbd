//! The cursor of an engine for which a statement costs little.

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
    current: usize,
    running: bool,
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
            current: 0,
            running: false,
        }
    }
}

impl Cursor for QueryCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        check_keys(keys, self.key_width)?;
        self.keys.reset(keys.width());
        self.keys.extend(keys, 0..keys.len());
        (self.current, self.running) = (0, false);
        Ok(())
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.width);
        while self.current < self.keys.len() && !batch.is_full(limit) {
            if !self.running {
                self.query
                    .start(&mut self.keys.cells(self.current).chain(self.constants.cells(0)))?;
            }
            self.running = self.query.fetch(batch, limit)?;
            batch.keys.resize(batch.rows.len(), self.current);
            self.current += usize::from(!self.running);
        }
        Ok(())
    }
}
