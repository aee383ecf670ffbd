//! The row sources other than grouping, sorting and counting.
//!
//! A source can be opened again with other parameters, which is how a subquery runs once for each
//! graph or for each row of an `EXISTS`. So opening must reset all that it has seen.

use std::sync::Arc;

use super::batch::RowSet;
use super::limits::MemoryReservation;
use super::{Context, Counter, LiveIds, Pipeline, RowBatch};
use crate::codec::{Class, Id, Node, SharedNode, TermKind};
use crate::sparql::algebra::Query;
use crate::{ErrorKind, Result};

/// Gives rows without being given any: the root of a query, or of a subquery.
pub(crate) trait RowSource<'a> {
    /// Starts, or starts again, with values for the variables that it takes from outside.
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()>;

    /// More rows, or `None` at the end. The batch may be empty.
    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>>;

    /// As [`Operator::trace`](super::Operator::trace).
    fn trace(&mut self, live: &mut LiveIds);
}

/// Runs a pipeline on one row that binds only the parameters, which have the first slots.
pub(crate) struct PipelineSource<'a> {
    pub(crate) pipeline: Pipeline<'a>,
    pub(crate) width: usize,
    /// The slots to give, if not all.
    pub(crate) columns: Option<Vec<usize>>,
}

impl<'a> RowSource<'a> for PipelineSource<'a> {
    fn open(&mut self, _: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        let mut seed = RowBatch::new(self.width);
        seed.push(parameters.iter().copied().chain(std::iter::repeat(Id::NONE)).take(self.width));
        self.pipeline.open(seed);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let batch = self.pipeline.next(cx)?;
        Ok(match &self.columns {
            Some(columns) => batch.map(|batch| batch.project(columns)),
            None => batch,
        })
    }

    fn trace(&mut self, live: &mut LiveIds) {
        self.pipeline.trace(live);
    }
}

/// `VALUES`.
pub(crate) struct InlineRows {
    rows: RowBatch,
    given: usize,
}

impl InlineRows {
    pub(crate) fn new(rows: RowBatch) -> Self {
        Self { rows, given: 0 }
    }
}

impl<'a> RowSource<'a> for InlineRows {
    fn open(&mut self, _: &mut Context<'a>, _: &[Id]) -> Result<()> {
        self.given = 0;
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let mut batch = RowBatch::new(self.rows.width());
        let end = self.rows.len().min(self.given + batch.full());
        for row in self.given..end {
            batch.push_copy(self.rows.row(row));
        }
        self.given = end;
        Ok((!batch.is_empty()).then_some(batch))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.rows.ids());
    }
}

/// `DISTINCT`. A row goes out the first time that it comes, so the order of a sort is kept.
pub(crate) struct Distinct<'a> {
    input: Box<dyn RowSource<'a> + 'a>,
    seen: Option<RowSet>,
    counter: Counter,
    reservation: MemoryReservation,
}

impl<'a> Distinct<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        input: Box<dyn RowSource<'a> + 'a>,
        counter: Counter,
    ) -> Self {
        Self { input, seen: None, counter, reservation: cx.new_reservation() }
    }
}

impl<'a> RowSource<'a> for Distinct<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.seen = None;
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let Some(mut batch) = self.input.next(cx)? else { return Ok(None) };
        let seen = self.seen.get_or_insert_with(|| RowSet::new(batch.width()));
        cx.work.add(batch.len());
        batch.retain(|_, row| seen.insert(row.iter().copied()).is_new);
        self.reservation.resize(seen.bytes(), "DISTINCT")?;
        self.counter.add(batch.len());
        Ok(Some(batch))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(self.seen.as_ref().map(|seen| &seen.rows));
        self.input.trace(live);
    }
}

/// `OFFSET` and `LIMIT`.
pub(crate) struct Slice<'a> {
    input: Box<dyn RowSource<'a> + 'a>,
    wanted: std::ops::Range<usize>,
    seen: usize,
    counter: Counter,
}

impl<'a> Slice<'a> {
    pub(crate) fn new(
        input: Box<dyn RowSource<'a> + 'a>,
        wanted: std::ops::Range<usize>,
        counter: Counter,
    ) -> Self {
        Self { input, wanted, seen: 0, counter }
    }
}

impl<'a> RowSource<'a> for Slice<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.seen = 0;
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        if self.seen >= self.wanted.end || self.wanted.is_empty() {
            return Ok(None);
        }
        let Some(mut batch) = self.input.next(cx)? else { return Ok(None) };
        cx.work.add(batch.len());
        let before = self.seen;
        self.seen += batch.len();
        batch.retain(|row, _| self.wanted.contains(&(before + row)));
        self.counter.add(batch.len());
        Ok(Some(batch))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        self.input.trace(live);
    }
}

/// `SERVICE`. Its name is a constant, or the one parameter.
pub(crate) struct ServiceCall {
    name: Option<Id>,
    query: Arc<Query>,
    silent: bool,
    rows: InlineRows,
    reservation: MemoryReservation,
}

impl ServiceCall {
    pub(crate) fn new(cx: &Context<'_>, name: Option<Id>, query: Arc<Query>, silent: bool) -> Self {
        Self {
            name,
            query,
            silent,
            rows: InlineRows::new(RowBatch::default()),
            reservation: cx.new_reservation(),
        }
    }

    fn call(&mut self, cx: &mut Context<'_>, name: Id) -> Result<RowBatch> {
        let name =
            if name.class() == Class::Iri { cx.nodes(&[name])?.pop().flatten() } else { None };
        let name = name.ok_or_else(|| {
            crate::Error::invalid(
                "the variable of a SERVICE is not bound to an IRI by what comes before it",
            )
        })?;
        let name = name.node().text;
        let mut nodes = Vec::new();
        let mut len = 0;
        let mut bytes = 0;
        cx.setup.remote.select(name, &self.query, &cx.setup.limits, &mut |rows, mut more| {
            len += rows;
            let size = |node: &Option<SharedNode>| 32 + node.as_ref().map_or(0, SharedNode::bytes);
            bytes += more.iter().map(size).sum::<usize>();
            nodes.append(&mut more);
            self.reservation.resize(bytes, "the solutions of a SERVICE")
        })?;
        // Another store's blank nodes are not ours, even under the same labels.
        let scope = Node::iri(name).stable_hash();
        let relabel = |shared: SharedNode| {
            let node = shared.node();
            if node.kind != TermKind::Blank {
                return shared;
            }
            Node::blank(&format!("s{scope:016x}{}", node.text)).into()
        };
        let ids = cx.ids_of(nodes.into_iter().map(|node| node.map(relabel)))?;
        let mut rows = RowBatch::new(self.query.select.columns.len());
        let width = rows.width();
        (0..len).for_each(|row| _ = rows.push_copy(&ids[row * width..][..width]));
        Ok(rows)
    }
}

impl<'a> RowSource<'a> for ServiceCall {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        let name = self.name.or(parameters.first().copied()).unwrap_or_default();
        let is_our_limit =
            |kind| matches!(kind, ErrorKind::Timeout | ErrorKind::Cancelled | ErrorKind::Limit);
        let rows = match self.call(cx, name) {
            // `SILENT` turns a failure of the service into one solution that binds nothing. It
            // does not lift the query's limits.
            Err(error) if self.silent && !is_our_limit(error.kind()) => {
                let mut unit = RowBatch::new(self.query.select.columns.len());
                unit.push(vec![Id::NONE; unit.width()]);
                unit
            }
            rows => rows?,
        };
        self.rows = InlineRows::new(rows);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        self.rows.next(cx)
    }

    fn trace(&mut self, live: &mut LiveIds) {
        self.rows.trace(live);
    }
}
