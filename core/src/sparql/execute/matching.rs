//! Joining rows with one triple pattern.
//!
//! It starts as an *index join*: a search for each row, all in one batch. Rows that arrive in the
//! index's order make that a *merge join*, as the cursor then only moves forward. Once the searches
//! have cost about as much as reading all matches of the pattern would, it does that and becomes a
//! *hash join*. So a wrong estimate costs a small factor, and a `LIMIT` never pays for the table.

use super::pipeline::Ramp;
use super::relation::{Probing, Relation};
use super::scanner::Scanner;
use super::{Batch, Context, Counter, Live, Step};
use crate::Result;
use crate::codec::Id;
use crate::partition::{self, GRAPH, IdPattern, Matches, Source};
use crate::storage::BATCH;

/// A place in a pattern.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Constant(Id),
    Slot(usize),
}

impl Position {
    #[inline]
    pub(super) fn of(self, row: &[Id]) -> Id {
        match self {
            Self::Constant(id) => id,
            Self::Slot(slot) => row[slot],
        }
    }

    pub(super) fn slot(self) -> Option<usize> {
        if let Self::Slot(slot) = self { Some(slot) } else { None }
    }

    /// As a graph: whether the dataset can have what it stands for in `row`.
    #[inline]
    pub(super) fn is_admitted(self, cx: &Context<'_>, row: &[Id]) -> bool {
        let graph = self.of(row);
        graph.is_none() || graph == Id::DEFAULT_GRAPH || cx.admits(graph, self.slot().is_none())
    }
}

pub(crate) struct Match<'a> {
    positions: [Position; 4],
    /// The variable places, and their slots.
    places: Vec<usize>,
    slots: Vec<usize>,
    scanner: Scanner<'a>,
    /// How many more searches to make before reading the whole pattern, and its expected size.
    searches_left: f64,
    size: f64,
    table: Option<Relation>,
    counter: Counter,

    input: Batch,
    ramp: Ramp,
    probing: Probing,
    /// The rows that are being searched for, and those whose patterns have another shape.
    current: Vec<usize>,
    later: Vec<usize>,
    patterns: Vec<IdPattern>,
    matches: Matches,
}

impl<'a> Match<'a> {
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
            input: Batch::default(),
            ramp: Ramp::default(),
            probing: Probing::default(),
            current: Vec::new(),
            later: Vec::new(),
            patterns: Vec::new(),
            matches: Matches::default(),
        }
    }

    /// Reads all matches of the constants, unless there are far more than expected or than fit.
    fn build(&mut self, cx: &mut Context<'a>) -> Result<()> {
        self.searches_left = f64::INFINITY;
        let most = (4.0 * self.size + BATCH as f64).min((cx.charge.available() / 256) as f64);
        if self.size > most {
            return Ok(());
        }
        let mut table = Relation::new(cx, self.slots.len());
        let unbound = vec![Id::NONE; self.input.width()];
        self.scanner.seek(cx, &[self.positions.map(|position| position.of(&unbound))])?;
        while self.scanner.fill(cx, &mut self.matches, BATCH)? {
            cx.check()?;
            if table.len() as f64 > most {
                return Ok(());
            }
            let mut rows = Batch::with_capacity(self.slots.len(), self.matches.quads.len());
            self.matches
                .quads
                .iter()
                .for_each(|quad| _ = rows.push(self.places.iter().map(|&at| quad[at])));
            table.append(&rows)?;
        }
        self.counter.note("hash");
        self.table = Some(table);
        Ok(())
    }

    /// Starts the searches for all remaining rows that bind the same variables as the first.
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
        if self.counter.0.is_some() {
            let sorted = self.patterns.len() > 1 && self.patterns.is_sorted();
            let joined = self.places.iter().any(|&at| self.patterns[0][at].is_some());
            self.counter.note(if !joined {
                "scan"
            } else if sorted {
                "merge"
            } else {
                "index"
            });
        }
        self.scanner.seek(cx, &self.patterns)
    }
}

impl<'a> Step<'a> for Match<'a> {
    fn open(&mut self, cx: &mut Context<'a>, mut input: Batch) -> Result<()> {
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
        self.later.extend(0..if self.table.is_some() { 0 } else { self.input.len() });
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let limit = self.ramp.next();
        if let Some(table) = &mut self.table {
            return Ok(self.probing.next(table, &self.input, &self.slots, limit));
        }
        while self.current.is_empty() || !self.scanner.fill(cx, &mut self.matches, limit)? {
            if self.later.is_empty() {
                return Ok(None);
            }
            self.seek(cx)?;
        }
        let mut out = Batch::with_capacity(self.input.width(), self.matches.quads.len());
        let Matches { quads, patterns: rows } = &mut self.matches;
        rows.iter_mut().for_each(|row| *row = self.current[*row]);
        out.extend_merged(&self.input, rows, &self.slots, |at, column| {
            quads[at][self.places[column]]
        });
        Ok(Some(out))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep(self.input.ids());
        self.table.iter().for_each(|table| table.trace(live));
        self.scanner.trace(live);
    }
}

/// Joins rows with the list of the dataset's named graphs.
pub(crate) struct Graphs {
    name: Position,
    graphs: Option<Relation>,
    input: Batch,
    probing: Probing,
}

impl Graphs {
    pub(crate) fn new(name: Position) -> Self {
        Self { name, graphs: None, input: Batch::default(), probing: Probing::default() }
    }
}

impl<'a> Step<'a> for Graphs {
    fn open(&mut self, cx: &mut Context<'a>, input: Batch) -> Result<()> {
        self.input = input;
        self.probing = Probing::default();
        let Source { txn, metadata, .. } = cx.source;
        let mut graphs = match (self.name, &cx.named_graphs) {
            _ if self.graphs.is_some() => return Ok(()),
            (Position::Constant(graph), _) => {
                Vec::from_iter(cx.admits(graph, true).then_some(graph))
            }
            (Position::Slot(_), Some(graphs)) => graphs.clone(),
            (Position::Slot(_), None) => cx.source.named_graphs(&mut cx.resolver)?,
        };
        let mut exists = metadata.has_graphs(txn, &cx.resolver.terms, &graphs)?.into_iter();
        graphs.retain(|_| exists.next() == Some(true));
        let width = self.name.slot().iter().count();
        self.graphs
            .insert(Relation::new(cx, width))
            .extend(graphs.chunks(1).map(|graph| &graph[..width]))
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<Batch>> {
        let slot = self.name.slot();
        let input = &self.input;
        Ok(self
            .graphs
            .as_mut()
            .and_then(|graphs| self.probing.next(graphs, input, slot.as_slice(), input.full())))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep(self.input.ids());
        self.graphs.iter().for_each(|graphs| graphs.trace(live));
    }
}
