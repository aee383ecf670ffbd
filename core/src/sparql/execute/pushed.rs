//! Joining rows with several patterns at once: those that one SQL statement runs, or one row holds.
//!
//! Each input row gives the cursor a key, and each row that comes back binds the outputs. It is
//! always an index join, so the planner chooses it only where it expects that to pay.

use std::ops::Range;

use super::pipeline::Ramp;
use super::{Context, LiveIds, Operator, RowBatch};
use crate::Result;
use crate::codec::Id;
use crate::partition::ColumnCodec;
use crate::storage::{self, Cursor, Rows};

pub(crate) struct PushedJoin<'a> {
    cursor: Box<dyn Cursor + 'a>,
    /// The slots that make a key, and those that the columns go to.
    keys: Vec<(usize, ColumnCodec)>,
    outputs: Vec<(usize, ColumnCodec)>,
    /// The outputs of each `OPTIONAL`, which binds all of them or none.
    optionals: Vec<Range<usize>>,
    input: RowBatch,
    ramp: Ramp,
    found: storage::Batch,
}

impl<'a> PushedJoin<'a> {
    pub(crate) fn new(
        cursor: Box<dyn Cursor + 'a>,
        keys: Vec<(usize, ColumnCodec)>,
        outputs: Vec<(usize, ColumnCodec)>,
        optionals: Vec<Range<usize>>,
    ) -> Self {
        Self {
            cursor,
            keys,
            outputs,
            optionals,
            input: RowBatch::default(),
            ramp: Ramp::default(),
            found: storage::Batch::default(),
        }
    }
}

impl<'a> Operator<'a> for PushedJoin<'a> {
    fn open(&mut self, cx: &mut Context<'a>, input: RowBatch) -> Result<()> {
        let column = |&(slot, codec): &(usize, ColumnCodec)| {
            codec.cells(cx.source, &mut cx.resolver, input.project(&[slot]).ids())
        };
        let columns = self.keys.iter().map(column).collect::<Result<Vec<_>>>()?;
        let mut keys = Rows::new(columns.len());
        (0..input.len()).for_each(|row| keys.push(columns.iter().map(|column| column.get(row, 0))));
        self.ramp = Ramp::new(&input);
        self.input = input;
        self.cursor.seek(&keys)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        // If our limits stopped the engine, report which limit, and not the engine's own error.
        self.cursor
            .fill(&mut self.found, self.ramp.next())
            .map_err(|error| cx.check().err().unwrap_or(error))?;
        if self.found.keys.is_empty() {
            return Ok(None);
        }
        cx.work.add(self.found.keys.len());
        let mut out = RowBatch::with_capacity(self.input.width(), self.found.keys.len());
        self.found.keys.iter().for_each(|&key| _ = out.push_copy(self.input.row(key)));
        let mut ids = Vec::new();
        for (column, &(slot, codec)) in self.outputs.iter().enumerate() {
            ids.clear();
            codec.read(cx.source, &mut cx.resolver, &self.found.rows, column, &mut ids)?;
            ids.iter().enumerate().for_each(|(row, &id)| out.row_mut(row)[slot] = id);
        }
        // An `OPTIONAL` of several triples matches only if none of their columns is null.
        for optional in self.optionals.iter().filter(|optional| optional.len() > 1) {
            let outputs = &self.outputs[optional.clone()];
            for row in 0..out.len() {
                let row = out.row_mut(row);
                if outputs.iter().any(|&(slot, _)| row[slot].is_none()) {
                    outputs.iter().for_each(|&(slot, _)| row[slot] = Id::NONE);
                }
            }
        }
        // A graph's cell gives no id if that graph is no longer listed. Such a row is in no graph.
        for &(slot, _) in self.outputs.iter().filter(|(_, codec)| *codec == ColumnCodec::Graph) {
            out.retain(|_, row| row[slot].is_some());
        }
        Ok(Some(out))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.input.ids());
    }
}
