//! Joining rows with one SQL statement over an application's own tables.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use super::pipeline::Ramp;
use super::{Batch, Context, Live, Step};
use crate::Result;
use crate::codec::Id;
use crate::codec::values::{Datum, ValueCodec};
use crate::storage::{self, Cursor, Rows};

/// What a cell must be, where SQL may find more equal to it than itself.
pub(crate) enum Expected {
    Constant(Datum),
    Key(usize),
    Column(usize),
}

/// A term that some columns of the statement give.
pub(crate) struct Yield<'a> {
    pub(crate) slot: usize,
    pub(crate) codec: &'a ValueCodec,
    pub(crate) columns: Vec<usize>,
    /// How many other parts of the plan use the slot. A row's name often only ties tables together,
    /// and then is never spelled out.
    pub(crate) uses: Rc<Cell<usize>>,
}

/// How the statement's parameters and columns go with the slots of a row.
pub(crate) struct Wiring<'a> {
    /// The slots that make a key, each with its number of cells.
    pub(crate) keys: Vec<(usize, &'a ValueCodec, usize)>,
    pub(crate) checks: Vec<(usize, Expected)>,
    pub(crate) yields: Vec<Yield<'a>>,
    /// The yields of each `OPTIONAL`, which binds all of them or none.
    pub(crate) optionals: Vec<Range<usize>>,
}

pub(crate) struct ValueJoin<'a> {
    cursor: Box<dyn Cursor + 'a>,
    wiring: Wiring<'a>,
    input: Batch,
    /// The key of each input row that can have a match, and the position of that row.
    keys: (Rows, Vec<usize>),
    ramp: Ramp,
    found: storage::Batch,
}

impl<'a> ValueJoin<'a> {
    pub(crate) fn new(cursor: Box<dyn Cursor + 'a>, wiring: Wiring<'a>) -> Self {
        let (input, keys, ramp, found) = Default::default();
        Self { cursor, wiring, input, keys, ramp, found }
    }

    fn is_exact(&self, row: usize) -> bool {
        let storage::Batch { rows, keys } = &self.found;
        self.wiring.checks.iter().all(|(column, expected)| {
            rows.get(row, *column)
                == match expected {
                    Expected::Constant(cell) => cell.value(),
                    Expected::Key(cell) => self.keys.0.get(keys[row], *cell),
                    Expected::Column(other) => rows.get(row, *other),
                }
        })
    }
}

impl<'a> Step<'a> for ValueJoin<'a> {
    fn open(&mut self, cx: &mut Context<'a>, input: Batch) -> Result<()> {
        let parts = &self.wiring.keys;
        let slots = Vec::from_iter(parts.iter().map(|&(slot, ..)| slot));
        let nodes = cx.nodes(input.project(&slots).ids())?;
        self.keys = (Rows::new(parts.iter().map(|&(.., width)| width).sum()), Vec::new());
        for row in 0..input.len() {
            let terms = parts.iter().zip(&nodes[row * parts.len()..]);
            let cells = terms.map(|((_, codec, _), node)| codec.cells(node.as_ref()?.node()).pop());
            if let Some(cells) = cells.collect::<Option<Vec<_>>>() {
                self.keys.0.push(cells.iter().flatten().map(Datum::value));
                self.keys.1.push(row);
            }
        }
        self.ramp = Ramp::new(&input);
        self.input = input;
        self.cursor.seek(&self.keys.0)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        // If the engine was told to stop, the reason is the better error.
        let filled = self.cursor.fill(&mut self.found, self.ramp.next());
        filled.map_err(|error| cx.check().err().unwrap_or(error))?;
        let storage::Batch { rows, keys } = &self.found;
        if keys.is_empty() {
            return Ok(None);
        }
        let mut out = Batch::with_capacity(self.input.width(), keys.len());
        keys.iter().for_each(|&key| _ = out.push_copy(self.input.row(self.keys.1[key])));
        let Wiring { yields, optionals, .. } = &self.wiring;
        let mut ids = Vec::new();
        for (at, Yield { slot, codec, columns, uses }) in yields.iter().enumerate() {
            if uses.get() > 0 || optionals.iter().any(|optional| optional.contains(&at)) {
                ids.clear();
                cx.resolver.terms.read_values(cx.source.txn, codec, rows, columns, &mut ids)?;
                ids.iter().enumerate().for_each(|(row, &id)| out.row_mut(row)[*slot] = id);
            }
        }
        for together in optionals.iter().filter(|it| it.len() > 1).map(|it| &yields[it.clone()]) {
            for row in 0..out.len() {
                let row = out.row_mut(row);
                if together.iter().any(|it| row[it.slot].is_none()) {
                    together.iter().for_each(|it| row[it.slot] = Id::NONE);
                }
            }
        }
        if !self.wiring.checks.is_empty() {
            out.retain(|row, _| self.is_exact(row));
        }
        Ok(Some(out))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep(self.input.ids());
    }
}
