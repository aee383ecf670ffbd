//! Joining rows with several patterns that the engine runs as one query.

use super::pipeline::Ramp;
use super::{Batch, Context, Step};
use crate::Result;
use crate::codec::Id;
use crate::storage::{self, Cursor, Rows};

pub(crate) struct Pushed<'a> {
    cursor: Box<dyn Cursor + 'a>,
    /// The slots that make a key, and those that the columns go to.
    keys: Vec<usize>,
    outputs: Vec<usize>,
    input: Batch,
    ramp: Ramp,
    found: storage::Batch,
}

impl<'a> Pushed<'a> {
    pub(crate) fn new(cursor: Box<dyn Cursor + 'a>, keys: Vec<usize>, outputs: Vec<usize>) -> Self {
        Self {
            cursor,
            keys,
            outputs,
            input: Batch::default(),
            ramp: Ramp::default(),
            found: storage::Batch::default(),
        }
    }
}

impl<'a> Step<'a> for Pushed<'a> {
    fn open(&mut self, cx: &mut Context<'a>, input: Batch) -> Result<()> {
        let mut keys = Rows::new(self.keys.len());
        for row in input.rows() {
            self.keys.iter().for_each(|&slot| cx.names.terms.push_cell(row[slot], &mut keys));
            keys.end_row();
        }
        (self.ramp, self.input) = (Ramp::new(&input), input);
        self.cursor.seek(&keys)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        // If the engine was told to stop, the reason is the better error.
        self.cursor
            .fill(&mut self.found, self.ramp.next())
            .map_err(|error| cx.check().err().unwrap_or(error))?;
        let mut out = Batch::with_capacity(self.input.width(), self.found.keys.len());
        for (at, &key) in self.found.keys.iter().enumerate() {
            let row: &mut [Id] = out.push_copy(self.input.row(key));
            for (&slot, cell) in self.outputs.iter().zip(self.found.rows.cells(at)) {
                row[slot] = cx.names.terms.read_cell(cell)?;
            }
        }
        Ok((!out.is_empty()).then_some(out))
    }
}
