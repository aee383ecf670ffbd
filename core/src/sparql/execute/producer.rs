//! Operators that make rows, other than grouping and sorting.

use std::sync::Arc;

use super::batch::RowSet;
use super::limits::Charge;
use super::{Batch, Context, Counter, Live, Pipeline};
use crate::codec::{Class, Id, Node, TermKind};
use crate::sparql::algebra::Query;
use crate::{ErrorKind, Result};

/// Makes rows.
pub(crate) trait Producer<'a> {
    /// Starts, or starts again, with values for the variables that it takes from outside.
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()>;

    /// More rows, or `None` at the end. The batch may be empty.
    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>>;

    /// As [`Step::trace`](super::Step::trace).
    fn trace(&mut self, live: &mut Live);
}

/// Runs a pipeline on one row that binds only the parameters, which have the first slots.
pub(crate) struct Solve<'a> {
    pub(crate) pipeline: Pipeline<'a>,
    pub(crate) width: usize,
    /// The slots to give, if not all.
    pub(crate) columns: Option<Vec<usize>>,
}

impl<'a> Producer<'a> for Solve<'a> {
    fn open(&mut self, _: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        let mut seed = Batch::new(self.width);
        seed.push(parameters.iter().copied().chain(std::iter::repeat(Id::NONE)).take(self.width));
        self.pipeline.open(seed);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let batch = self.pipeline.next(cx)?;
        Ok(match &self.columns {
            Some(columns) => batch.map(|batch| batch.project(columns)),
            None => batch,
        })
    }

    fn trace(&mut self, live: &mut Live) {
        self.pipeline.trace(live);
    }
}

/// `VALUES`.
pub(crate) struct Inline {
    rows: Batch,
    given: usize,
}

impl Inline {
    pub(crate) fn new(rows: Batch) -> Self {
        Self { rows, given: 0 }
    }
}

impl<'a> Producer<'a> for Inline {
    fn open(&mut self, _: &mut Context<'a>, _: &[Id]) -> Result<()> {
        self.given = 0;
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<Batch>> {
        let mut batch = Batch::new(self.rows.width());
        let end = self.rows.len().min(self.given + batch.full());
        (std::mem::replace(&mut self.given, end)..end)
            .for_each(|row| _ = batch.push_copy(self.rows.row(row)));
        Ok((!batch.is_empty()).then_some(batch))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep(self.rows.ids());
    }
}

pub(crate) struct Distinct<'a> {
    input: Box<dyn Producer<'a> + 'a>,
    seen: Option<RowSet>,
    counter: Counter,
    charge: Charge,
}

impl<'a> Distinct<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        input: Box<dyn Producer<'a> + 'a>,
        counter: Counter,
    ) -> Self {
        Self { input, seen: None, counter, charge: cx.charge() }
    }
}

impl<'a> Producer<'a> for Distinct<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.seen = None;
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let Some(mut batch) = self.input.next(cx)? else { return Ok(None) };
        let seen = self.seen.get_or_insert_with(|| RowSet::new(batch.width()));
        batch.retain(|_, row| seen.insert(row.iter().copied()).1);
        self.charge.set(seen.bytes(), "DISTINCT")?;
        self.counter.add(batch.len());
        Ok(Some(batch))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep_rows(self.seen.as_ref().map(|seen| &seen.rows));
        self.input.trace(live);
    }
}

/// `OFFSET` and `LIMIT`.
pub(crate) struct Slice<'a> {
    input: Box<dyn Producer<'a> + 'a>,
    wanted: std::ops::Range<usize>,
    seen: usize,
    counter: Counter,
}

impl<'a> Slice<'a> {
    pub(crate) fn new(
        input: Box<dyn Producer<'a> + 'a>,
        wanted: std::ops::Range<usize>,
        counter: Counter,
    ) -> Self {
        Self { input, wanted, seen: 0, counter }
    }
}

impl<'a> Producer<'a> for Slice<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.seen = 0;
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        if self.seen >= self.wanted.end || self.wanted.is_empty() {
            return Ok(None);
        }
        let Some(mut batch) = self.input.next(cx)? else { return Ok(None) };
        let before = self.seen;
        self.seen += batch.len();
        batch.retain(|row, _| self.wanted.contains(&(before + row)));
        self.counter.add(batch.len());
        Ok(Some(batch))
    }

    fn trace(&mut self, live: &mut Live) {
        self.input.trace(live);
    }
}

/// `SERVICE`. Its name is a constant, or the one parameter.
pub(crate) struct Service {
    name: Option<Id>,
    query: Arc<Query>,
    silent: bool,
    rows: Inline,
    charge: Charge,
}

impl Service {
    pub(crate) fn new(cx: &Context<'_>, name: Option<Id>, query: Arc<Query>, silent: bool) -> Self {
        Self { name, query, silent, rows: Inline::new(Batch::default()), charge: cx.charge() }
    }

    fn call(&mut self, cx: &mut Context<'_>, name: Id) -> Result<Batch> {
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
            bytes += more
                .iter()
                .map(|node| 32 + node.as_ref().map_or(0, |node| node.bytes()))
                .sum::<usize>();
            nodes.append(&mut more);
            self.charge.set(bytes, "the solutions of a SERVICE")
        })?;
        // Another store's blank nodes are not ours, even under the same labels.
        let scope = Node::iri(name).stable_hash();
        let ids = cx.ids_of(nodes.into_iter().map(|node| {
            node.map(|node| match node.node() {
                Node { kind: TermKind::Blank, text, .. } => {
                    Node::blank(&format!("s{scope:016x}{text}")).into()
                }
                _ => node,
            })
        }))?;
        let mut rows = Batch::new(self.query.select.columns.len());
        let width = rows.width();
        (0..len).for_each(|row| _ = rows.push_copy(&ids[row * width..][..width]));
        Ok(rows)
    }
}

impl<'a> Producer<'a> for Service {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        let rows =
            match self.call(cx, self.name.or(parameters.first().copied()).unwrap_or_default()) {
                Err(error)
                    if self.silent
                        && !matches!(
                            error.kind(),
                            ErrorKind::Timeout | ErrorKind::Cancelled | ErrorKind::Limit
                        ) =>
                {
                    let mut unit = Batch::new(self.query.select.columns.len());
                    unit.push(vec![Id::NONE; unit.width()]);
                    unit
                }
                rows => rows?,
            };
        self.rows = Inline::new(rows);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        self.rows.next(cx)
    }

    fn trace(&mut self, live: &mut Live) {
        self.rows.trace(live);
    }
}
