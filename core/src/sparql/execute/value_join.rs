//! Joining rows with one SQL statement over an application's own tables.
//!
//! Those tables hold plain values and no ids. So each key is decoded into cells on the way down,
//! and each result is made into a term on the way back, unless nothing will use it.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use super::pipeline::Ramp;
use super::{Context, LiveIds, Operator, RowBatch};
use crate::Result;
use crate::codec::Id;
use crate::codec::values::{Datum, ValueCodec};
use crate::storage::{self, Cursor, Rows};

/// What a cell must be exactly. It is checked here because SQL's `=` may accept other cells too.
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
    /// How many other parts of the plan use the slot. The IRI of a row often only joins tables
    /// within the statement, and then it is never built.
    pub(crate) uses: Rc<Cell<usize>>,
}

/// A term of the input row that gives some cells of the key.
pub(crate) struct KeyPart<'a> {
    pub(crate) slot: usize,
    pub(crate) codec: &'a ValueCodec,
    pub(crate) cells: usize,
}

/// How the statement's parameters and columns go with the slots of a row.
pub(crate) struct Wiring<'a> {
    pub(crate) keys: Vec<KeyPart<'a>>,
    pub(crate) checks: Vec<(usize, Expected)>,
    pub(crate) yields: Vec<Yield<'a>>,
    /// The yields of each `OPTIONAL`, which binds all of them or none.
    pub(crate) optionals: Vec<Range<usize>>,
}

pub(crate) struct ValueJoin<'a> {
    cursor: Box<dyn Cursor + 'a>,
    wiring: Wiring<'a>,
    input: RowBatch,
    /// The key of each input row that can have a match.
    keys: Rows,
    /// For each key, the position of that row.
    key_rows: Vec<usize>,
    ramp: Ramp,
    found: storage::Batch,
}

impl<'a> ValueJoin<'a> {
    pub(crate) fn new(cursor: Box<dyn Cursor + 'a>, wiring: Wiring<'a>) -> Self {
        Self {
            cursor,
            wiring,
            input: RowBatch::default(),
            keys: Rows::default(),
            key_rows: Vec::new(),
            ramp: Ramp::default(),
            found: storage::Batch::default(),
        }
    }

    /// Whether a row that was found passes all checks.
    fn is_exact(&self, row: usize) -> bool {
        let storage::Batch { rows, keys } = &self.found;
        self.wiring.checks.iter().all(|(column, expected)| {
            let expected = match expected {
                Expected::Constant(cell) => cell.value(),
                Expected::Key(cell) => self.keys.get(keys[row], *cell),
                Expected::Column(other) => rows.get(row, *other),
            };
            rows.get(row, *column) == expected
        })
    }
}

impl<'a> Operator<'a> for ValueJoin<'a> {
    fn open(&mut self, cx: &mut Context<'a>, input: RowBatch) -> Result<()> {
        let parts = &self.wiring.keys;
        let slots = Vec::from_iter(parts.iter().map(|part| part.slot));
        let nodes = cx.nodes(input.project(&slots).ids())?;
        self.keys = Rows::new(parts.iter().map(|part| part.cells).sum());
        self.key_rows.clear();
        for row in 0..input.len() {
            let terms = parts.iter().zip(&nodes[row * parts.len()..]);
            let cells = terms.map(|(part, node)| part.codec.cells(node.as_ref()?.node()).pop());
            // A term that the columns cannot hold matches nothing, so its row gets no key.
            if let Some(cells) = cells.collect::<Option<Vec<_>>>() {
                self.keys.push(cells.iter().flatten().map(Datum::value));
                self.key_rows.push(row);
            }
        }
        self.ramp = Ramp::new(&input);
        self.input = input;
        self.cursor.seek(&self.keys)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        // If our limits stopped the engine, report which limit, and not the engine's own error.
        let filled = self.cursor.fill(&mut self.found, self.ramp.next());
        filled.map_err(|error| cx.check().err().unwrap_or(error))?;
        let storage::Batch { rows, keys } = &self.found;
        if keys.is_empty() {
            return Ok(None);
        }
        cx.work.add(keys.len());
        let mut out = RowBatch::with_capacity(self.input.width(), keys.len());
        keys.iter().for_each(|&key| _ = out.push_copy(self.input.row(self.key_rows[key])));
        let Wiring { yields, optionals, .. } = &self.wiring;
        let mut ids = Vec::new();
        for (at, Yield { slot, codec, columns, uses }) in yields.iter().enumerate() {
            // Even an unused term of an `OPTIONAL` decides whether the others are bound.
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

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.input.ids());
    }
}
