//! Joining rows with something that is evaluated on its own: a subquery, `VALUES`, `MINUS`, or a
//! pattern that must not see their bindings.
//!
//! The input is split by the subquery's parameters. For each part, the subquery is run to its end
//! into a hash table, which is kept for later rows with the same parameters. So it runs seldom, but
//! its rows must fit in memory.

use super::collect::Collector;
use super::join_table::{Chains, JoinTable, Probing};
use super::limits::MemoryReservation;
use super::pipeline::Ramp;
use super::subquery_cache::{Lifetime, SubqueryCache};
use super::{Context, Evaluator, LiveIds, Operator, RowBatch, RowSource, Work};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

/// A row source, and how it fits into the rows of a pipeline.
pub(crate) struct Subquery<'a> {
    pub(crate) row_source: Box<dyn RowSource<'a> + 'a>,
    /// The slots that it takes its parameters from. It is run once for each combination of them.
    pub(crate) parameters: Vec<usize>,
    /// The slot of each of its columns.
    pub(crate) slots: Vec<usize>,
    pub(crate) lifetime: Lifetime,
}

/// The rows of a batch that have the same parameters.
struct InputPart {
    parameters: Vec<Id>,
    rows: RowBatch,
}

impl<'a> Subquery<'a> {
    /// The rows of a batch by their parameters, last first.
    fn split(&self, input: RowBatch) -> Vec<InputPart> {
        if self.parameters.is_empty() {
            return vec![InputPart { parameters: Vec::new(), rows: input }];
        }
        let mut parts = std::collections::BTreeMap::new();
        for row in input.rows() {
            let key: Vec<Id> = self.parameters.iter().map(|&slot| row[slot]).collect();
            parts.entry(key).or_insert_with(|| RowBatch::new(input.width())).push_copy(row);
        }
        parts.into_iter().rev().map(|(parameters, rows)| InputPart { parameters, rows }).collect()
    }

    /// Runs it to its end, and gathers its rows in `table`.
    fn drain<T>(
        &mut self,
        cx: &mut Context<'a>,
        parameters: &[Id],
        mut table: T,
        mut take: impl FnMut(&mut T, &mut Context<'a>, RowBatch) -> Result<()>,
        trace: impl Fn(&T, &mut LiveIds),
    ) -> Result<T> {
        self.row_source.open(cx, parameters)?;
        let mut collector = Collector::new(cx);
        while let Some(batch) = collector.pull(cx, |cx| self.row_source.next(cx))? {
            cx.check()?;
            cx.work.add(batch.len());
            take(&mut table, cx, batch)?;
            collector.sweep_if_due(cx, |live| {
                trace(&table, live);
                self.row_source.trace(live);
            });
        }
        Ok(table)
    }

    fn build_table(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<JoinTable> {
        let table = JoinTable::new(cx, self.slots.len());
        self.drain(cx, parameters, table, |table, _, batch| table.append(&batch), JoinTable::trace)
    }

    /// `parts` are the rows that wait for it. Tracing those covers their parameters too.
    fn trace(&mut self, parts: &[InputPart], live: &mut LiveIds) {
        live.keep_rows(parts.iter().map(|part| &part.rows));
        self.row_source.trace(live);
    }
}

/// Rows hashed by the *value* of an expression, for `FILTER(?a = ?b)`, under which 1 meets 1.0.
struct ByValue {
    rows: RowBatch,
    values: Vec<Option<Value>>,
    has_floats: bool,
    /// The index by each [`NumberHash`], built when it is first needed.
    indexes: [Option<Chains>; 2],
    _reservation: MemoryReservation,
}

/// How much of a number a hash sees.
#[derive(Clone, Copy, Default)]
enum NumberHash {
    #[default]
    Precise,
    /// A float equals every number that rounds to it, so this is needed if either side has one. It
    /// is avoided otherwise, since many large numbers then share a hash.
    Coarse,
}

/// The rest of a chain in a [`ByValue`]. The default is at its end.
#[derive(Clone, Copy, Default)]
struct ChainCursor {
    hash: NumberHash,
    link: u32,
}

impl ByValue {
    /// The chain of the rows that may equal `value`.
    fn chain(&mut self, value: &Value, work: &mut Work) -> ChainCursor {
        let has_float = self.has_floats || value.is_float();
        let hash = if has_float { NumberHash::Coarse } else { NumberHash::Precise };
        let hash_of = match hash {
            NumberHash::Precise => Value::equality_hash_without_floats,
            NumberHash::Coarse => Value::equality_hash,
        };
        let index = self.indexes[hash as usize].get_or_insert_with(|| {
            work.add(self.values.len());
            // An error equals nothing, so its row is in no chain.
            let values = self.values.iter().enumerate();
            let hashes = values.filter_map(|(row, value)| Some((row, hash_of(value.as_ref()?))));
            Chains::new(self.values.len(), hashes)
        });
        ChainCursor { hash, link: index.first(hash_of(value)) }
    }

    /// The next row of a chain.
    fn follow(&self, cursor: &mut ChainCursor) -> Option<&[Id]> {
        let member = self.indexes[cursor.hash as usize].as_ref()?.follow(&mut cursor.link)?;
        Some(self.rows.row(member))
    }
}

enum SubqueryTable {
    ById(JoinTable),
    ByValue(ByValue),
}

/// Two expressions that a filter requires to be equal.
#[derive(Clone, Copy)]
pub(crate) struct Equated<T> {
    /// The one over the rows so far.
    pub(crate) ours: T,
    /// The one over the pattern that they are joined with.
    pub(crate) theirs: T,
}

pub(crate) enum JoinStrategy {
    /// There is only one input row, so the subquery's rows pass through without being kept.
    Stream,
    /// On the variables that both sides bind.
    HashById,
    /// It gives every pair with the same hash, and a later filter compares the values.
    HashByValue(Box<Equated<Evaluator>>),
}

pub(crate) struct JoinSubquery<'a> {
    subquery: Subquery<'a>,
    strategy: JoinStrategy,
    tables: SubqueryCache<SubqueryTable>,

    parts: Vec<InputPart>,
    /// Whether the last of the parts has been started.
    started: bool,
    ramp: Ramp,
    probing: Probing,
    /// For a join by value: the values of the rows yet to be joined. They are taken from the end,
    /// so the number left is the position of the row whose `chain` is being followed.
    values: Vec<Option<Value>>,
    chain: ChainCursor,
}

impl<'a> JoinSubquery<'a> {
    pub(crate) fn new(subquery: Subquery<'a>, strategy: JoinStrategy) -> Self {
        Self {
            tables: SubqueryCache::new(subquery.lifetime.clone()),
            subquery,
            strategy,
            parts: Vec::new(),
            started: false,
            ramp: Ramp::default(),
            probing: Probing::default(),
            values: Vec::new(),
            chain: ChainCursor::default(),
        }
    }

    fn build(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<SubqueryTable> {
        let JoinStrategy::HashByValue(equated) = &mut self.strategy else {
            return self.subquery.build_table(cx, parameters).map(SubqueryTable::ById);
        };
        let mut values = Vec::new();
        let mut reservation = cx.new_reservation();
        let take = |rows: &mut RowBatch, cx: &mut Context<'a>, batch: RowBatch| {
            rows.append(&batch);
            values.append(&mut equated.theirs.values(cx, &batch)?);
            reservation.resize(rows.bytes() + 160 * values.len(), "a hash join")
        };
        let rows = RowBatch::new(self.subquery.slots.len());
        let rows =
            self.subquery.drain(cx, parameters, rows, take, |rows, live| live.keep(rows.ids()))?;
        let has_floats = values.iter().flatten().any(Value::is_float);
        let table =
            ByValue { rows, values, has_floats, indexes: [None, None], _reservation: reservation };
        Ok(SubqueryTable::ByValue(table))
    }

    /// More of the subquery's rows, each merged with the one row of the input.
    fn stream(&mut self, cx: &mut Context<'a>, part: &InputPart) -> Result<Option<RowBatch>> {
        if !self.started {
            self.started = true;
            self.subquery.row_source.open(cx, &part.parameters)?;
        }
        let Some(batch) = self.subquery.row_source.next(cx)? else { return Ok(None) };
        cx.work.add(batch.len());
        let mut out = RowBatch::new(part.rows.width());
        for row in batch.rows() {
            let bindings = self.subquery.slots.iter().copied().zip(row.iter().copied());
            out.push_merged(part.rows.row(0), bindings);
        }
        Ok(Some(out))
    }

    /// Makes sure of the table for a part, and gets ready to look its rows up.
    fn start_probing(&mut self, cx: &mut Context<'a>, part: &InputPart) -> Result<()> {
        self.tables.expire(cx);
        if !self.tables.by_parameters.contains_key(&part.parameters) {
            let table = self.build(cx, &part.parameters)?;
            self.tables.by_parameters.insert(part.parameters.clone(), table);
        }
        self.probing = Probing::default();
        self.chain = ChainCursor::default();
        if let JoinStrategy::HashByValue(equated) = &mut self.strategy {
            self.values = equated.ours.values(cx, &part.rows)?;
        }
        Ok(())
    }

    /// More rows of the hash join for one part of the input.
    fn probe(&mut self, cx: &mut Context<'a>, part: &InputPart) -> Result<Option<RowBatch>> {
        if !self.started {
            self.started = true;
            self.start_probing(cx, part)?;
        }
        let input = &part.rows;
        let limit = self.ramp.next();
        let slots = &self.subquery.slots;
        let table = match self.tables.by_parameters.get_mut(&part.parameters) {
            Some(SubqueryTable::ByValue(table)) => table,
            Some(SubqueryTable::ById(table)) => {
                return Ok(self.probing.next(table, input, slots, limit, &mut cx.work));
            }
            None => return Ok(None),
        };
        let mut out = RowBatch::new(input.width());
        let mut visited = 0;
        while out.len() < limit {
            visited += 1;
            if let Some(theirs) = table.follow(&mut self.chain) {
                let ours = input.row(self.values.len());
                out.push_merged(ours, slots.iter().copied().zip(theirs.iter().copied()));
                continue;
            }
            let Some(value) = self.values.pop() else { break };
            self.chain = value.map(|value| table.chain(&value, &mut cx.work)).unwrap_or_default();
        }
        cx.work.add(visited);
        Ok((!out.is_empty()).then_some(out))
    }
}

impl<'a> Operator<'a> for JoinSubquery<'a> {
    fn open(&mut self, _: &mut Context<'a>, input: RowBatch) -> Result<()> {
        self.ramp = Ramp::new(&input);
        self.started = false;
        self.parts = self.subquery.split(input);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        while let Some(part) = self.parts.pop() {
            let found = match self.strategy {
                JoinStrategy::Stream => self.stream(cx, &part)?,
                JoinStrategy::HashById | JoinStrategy::HashByValue(_) => self.probe(cx, &part)?,
            };
            if found.is_some() {
                self.parts.push(part);
                return Ok(found);
            }
            self.started = false;
        }
        Ok(None)
    }

    fn trace(&mut self, live: &mut LiveIds) {
        self.subquery.trace(&self.parts, live);
        self.tables.trace(live, |table, live| match table {
            SubqueryTable::ById(table) => table.trace(live),
            SubqueryTable::ByValue(table) => live.keep(table.rows.ids()),
        });
    }
}

/// `MINUS`: drops the input rows that its subquery's hash table excludes. The subquery has only the
/// columns that are compared.
pub(crate) struct Minus<'a> {
    subquery: Subquery<'a>,
    tables: SubqueryCache<JoinTable>,
    parts: Vec<InputPart>,
}

impl<'a> Minus<'a> {
    pub(crate) fn new(subquery: Subquery<'a>) -> Self {
        Self { tables: SubqueryCache::new(subquery.lifetime.clone()), subquery, parts: Vec::new() }
    }
}

impl<'a> Operator<'a> for Minus<'a> {
    fn open(&mut self, _: &mut Context<'a>, input: RowBatch) -> Result<()> {
        self.parts = self.subquery.split(input);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let Some(InputPart { parameters, mut rows }) = self.parts.pop() else { return Ok(None) };
        self.tables.expire(cx);
        let mut table = match self.tables.by_parameters.remove(&parameters) {
            Some(table) => table,
            None => self.subquery.build_table(cx, &parameters)?,
        };
        rows.retain(|_, row| !table.excludes(row, &self.subquery.slots, &mut cx.work));
        self.tables.by_parameters.insert(parameters, table);
        Ok(Some(rows))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        self.subquery.trace(&self.parts, live);
        self.tables.trace(live, JoinTable::trace);
    }
}
