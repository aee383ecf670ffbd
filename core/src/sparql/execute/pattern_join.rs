//! Joining rows with one triple pattern.
//!
//! It starts as an *index join*: a search for each row, all in one batch. Rows that arrive in the
//! index's order make that a *merge join*, as the cursor then only moves forward. Once the searches
//! have cost about as much as reading all matches of the pattern would, it does that and becomes a
//! *hash join*. So a wrong estimate costs a small factor, and a `LIMIT` never pays for the table.

use super::join_table::{JoinTable, Probing};
use super::pipeline::Ramp;
use super::scanner::Scanner;
use super::{Context, Counter, JoinMethod, LiveIds, Operator, Position, RowBatch};
use crate::Result;
use crate::codec::Id;
use crate::partition::{self, GRAPH, IdPattern, Matches};
use crate::storage::BATCH;

pub(crate) struct PatternJoin<'a> {
    positions: [Position; 4],
    /// The variable places, and their slots.
    places: Vec<usize>,
    slots: Vec<usize>,
    scanner: Scanner<'a>,
    /// How many more searches to make before reading the whole pattern.
    searches_left: f64,
    /// How many matches the whole pattern is expected to have.
    size: f64,
    table: Option<JoinTable>,
    counter: Counter,

    input: RowBatch,
    ramp: Ramp,
    probing: Probing,
    /// The input rows that are being searched for, in the order of `patterns`.
    current: Vec<usize>,
    /// The input rows that are yet to be searched for.
    later: Vec<usize>,
    patterns: Vec<IdPattern>,
    matches: Matches,
}

impl<'a> PatternJoin<'a> {
    /// It changes to a hash join of about `size` rows after `searches`.
    pub(crate) fn new(
        cx: &Context<'a>,
        positions: [Position; 4],
        size: f64,
        searches: f64,
        counter: Counter,
    ) -> Self {
        let (places, slots) = positions
            .iter()
            .enumerate()
            .filter_map(|(at, position)| Some((at, position.slot()?)))
            .unzip();
        Self {
            positions,
            places,
            slots,
            scanner: Scanner::new(cx),
            searches_left: searches,
            size,
            table: None,
            counter,
            input: RowBatch::default(),
            ramp: Ramp::default(),
            probing: Probing::default(),
            current: Vec::new(),
            later: Vec::new(),
            patterns: Vec::new(),
            matches: Matches::default(),
        }
    }

    /// Reads all matches of the constants into a hash table. It gives up, and stays an index join,
    /// if there are far more than expected or than fit in memory.
    fn build(&mut self, cx: &mut Context<'a>) -> Result<()> {
        // It is tried only once.
        self.searches_left = f64::INFINITY;
        let most = (4.0 * self.size + BATCH as f64).min((cx.reservation.available() / 256) as f64);
        if self.size > most {
            return Ok(());
        }
        let mut table = JoinTable::new(cx, self.slots.len());
        let unbound = vec![Id::NONE; self.input.width()];
        self.scanner.seek(cx, &[self.positions.map(|position| position.of(&unbound))])?;
        while self.scanner.fill(cx, &mut self.matches, BATCH)? {
            cx.check()?;
            if table.len() as f64 > most {
                return Ok(());
            }
            let mut rows = RowBatch::with_capacity(self.slots.len(), self.matches.quads.len());
            for quad in &self.matches.quads {
                rows.push(self.places.iter().map(|&at| quad[at]));
            }
            table.append(&rows)?;
        }
        self.counter.note(JoinMethod::Hash);
        self.table = Some(table);
        Ok(())
    }

    /// Starts the searches for all remaining rows that bind the same variables as the first. One
    /// batch of searches uses one index, so rows of another shape have to wait.
    fn seek(&mut self, cx: &mut Context<'a>) -> Result<()> {
        self.current.clear();
        self.patterns.clear();
        let mut wanted = None;
        self.later.retain(|&at| {
            let pattern = self.positions.map(|position| position.of(self.input.row(at)));
            let same =
                *wanted.get_or_insert(partition::shape(&pattern)) == partition::shape(&pattern);
            if same {
                self.current.push(at);
                self.patterns.push(pattern);
            }
            !same
        });
        if self.counter.is_active() {
            let sorted = self.patterns.len() > 1 && self.patterns.is_sorted();
            let joined = self.places.iter().any(|&at| self.patterns[0][at].is_some());
            self.counter.note(if !joined {
                JoinMethod::Scan
            } else if sorted {
                JoinMethod::Merge
            } else {
                JoinMethod::Index
            });
        }
        self.scanner.seek(cx, &self.patterns)
    }
}

impl<'a> Operator<'a> for PatternJoin<'a> {
    fn open(&mut self, cx: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        if self.positions[GRAPH] != Position::Constant(Id::DEFAULT_GRAPH) {
            input.retain(|_, row| self.positions[GRAPH].is_admitted(cx, row));
        }
        self.ramp = Ramp::new(&input);
        self.probing = Probing::default();
        self.input = input;
        self.searches_left -= self.input.len() as f64;
        if self.searches_left < 0.0 && !self.input.is_empty() {
            self.build(cx)?;
        }
        self.current.clear();
        self.later.clear();
        if self.table.is_none() {
            self.later.extend(0..self.input.len());
        }
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let limit = self.ramp.next();
        if let Some(table) = &mut self.table {
            return Ok(self.probing.next(table, &self.input, &self.slots, limit, &mut cx.work));
        }
        while self.current.is_empty() || !self.scanner.fill(cx, &mut self.matches, limit)? {
            if self.later.is_empty() {
                return Ok(None);
            }
            self.seek(cx)?;
        }
        let mut out = RowBatch::with_capacity(self.input.width(), self.matches.quads.len());
        // Each match names its pattern. Turn that into the input row that the pattern was made
        // from.
        let Matches { quads, patterns: rows } = &mut self.matches;
        rows.iter_mut().for_each(|row| *row = self.current[*row]);
        out.extend_merged(&self.input, rows, &self.slots, |at, column| {
            quads[at][self.places[column]]
        });
        Ok(Some(out))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.input.ids());
        self.table.iter().for_each(|table| table.trace(live));
        self.scanner.trace(live);
    }
}
