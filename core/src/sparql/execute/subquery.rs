//! Joining rows with something that is evaluated on its own: a subquery, `VALUES`, `MINUS`, or a
//! pattern that must not see their bindings.

use super::collect::Collector;
use super::pipeline::Ramp;
use super::relation::{Chains, Probing, Relation};
use super::tables::{Lifetime, Tables};
use super::{Batch, Context, Evaluator, Live, Producer, Step};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

/// A producer, and how it fits into the rows of a pipeline.
pub(crate) struct Subquery<'a> {
    pub(crate) producer: Box<dyn Producer<'a> + 'a>,
    /// The slots that it takes its parameters from. It is run once for each combination of them.
    pub(crate) parameters: Vec<usize>,
    /// The slot of each of its columns.
    pub(crate) slots: Vec<usize>,
    pub(crate) lifetime: Lifetime,
}

impl<'a> Subquery<'a> {
    /// The rows of a batch by their parameters, last first.
    fn split(&self, input: Batch) -> Vec<(Vec<Id>, Batch)> {
        if self.parameters.is_empty() {
            return vec![(Vec::new(), input)];
        }
        let mut parts = std::collections::BTreeMap::new();
        for row in input.rows() {
            let key: Vec<Id> = self.parameters.iter().map(|&slot| row[slot]).collect();
            parts.entry(key).or_insert_with(|| Batch::new(input.width())).push_copy(row);
        }
        parts.into_iter().rev().collect()
    }

    /// Runs it to its end, and gathers its rows in `table`.
    fn drain<T>(
        &mut self,
        cx: &mut Context<'a>,
        key: &[Id],
        mut table: T,
        mut take: impl FnMut(&mut T, &mut Context<'a>, Batch) -> Result<()>,
        trace: impl Fn(&T, &mut Live),
    ) -> Result<T> {
        self.producer.open(cx, key)?;
        let mut collector = Collector::new(cx);
        while let Some(batch) = collector.pull(cx, |cx| self.producer.next(cx))? {
            cx.check()?;
            take(&mut table, cx, batch)?;
            collector.sweep_if_due(cx, |live| {
                trace(&table, live);
                self.producer.trace(live);
            });
        }
        Ok(table)
    }

    fn relation(&mut self, cx: &mut Context<'a>, key: &[Id]) -> Result<Relation> {
        let relation = Relation::new(cx, self.slots.len());
        self.drain(cx, key, relation, |relation, _, batch| relation.append(&batch), Relation::trace)
    }

    /// `parts` are the rows that wait for it. Their parameters are among their ids.
    fn trace(&mut self, parts: &[(Vec<Id>, Batch)], live: &mut Live) {
        live.keep_rows(parts.iter().map(|(_, rows)| rows));
        self.producer.trace(live);
    }
}

/// Rows hashed by the *value* of an expression, for `FILTER(?a = ?b)`, under which 1 meets 1.0.
struct ByValue {
    rows: Batch,
    values: Vec<Option<Value>>,
    has_floats: bool,
    /// By the precise hash, and by the one that is coarse enough for floats.
    chains: [Option<Chains>; 2],
    _charge: super::limits::Charge,
}

impl ByValue {
    fn chain(&mut self, value: &Value) -> (usize, u32) {
        let coarse = self.has_floats || value.is_float();
        let hash = if coarse { Value::equality_hash } else { Value::equality_hash_without_floats };
        let hashes = self
            .values
            .iter()
            .enumerate()
            .filter_map(|(row, value)| Some((row, hash(value.as_ref()?))));
        let chains = self.chains[usize::from(coarse)]
            .get_or_insert_with(|| Chains::new(self.values.len(), hashes));
        (coarse.into(), chains.first(hash(value)))
    }
}

enum Table {
    ById(Relation),
    ByValue(ByValue),
}

pub(crate) struct JoinSubquery<'a> {
    subquery: Subquery<'a>,
    /// Whether it gets only one row, ever, so that the producer's rows can pass without being kept.
    streams: bool,
    /// Two expressions that a later filter requires to be equal: over our rows, and over its own.
    equated: Option<[Evaluator; 2]>,
    tables: Tables<Table>,

    parts: Vec<(Vec<Id>, Batch)>,
    /// Whether the last of the parts has been started.
    started: bool,
    ramp: Ramp,
    probing: Probing,
    /// For a join by value: the values of the rows yet to be joined, and the chain being followed.
    values: Vec<Option<Value>>,
    chain: (usize, u32),
}

impl<'a> JoinSubquery<'a> {
    pub(crate) fn new(
        subquery: Subquery<'a>,
        streams: bool,
        equated: Option<[Evaluator; 2]>,
    ) -> Self {
        Self {
            tables: Tables::new(subquery.lifetime.clone()),
            subquery,
            streams,
            equated,
            parts: Vec::new(),
            started: false,
            ramp: Ramp::default(),
            probing: Probing::default(),
            values: Vec::new(),
            chain: (0, 0),
        }
    }

    fn build(&mut self, cx: &mut Context<'a>, key: &[Id]) -> Result<Table> {
        let Some([_, theirs]) = &mut self.equated else {
            return self.subquery.relation(cx, key).map(Table::ById);
        };
        let mut values = Vec::new();
        let mut charge = cx.charge();
        let take = |rows: &mut Batch, cx: &mut Context<'a>, batch: Batch| {
            rows.append(&batch);
            values.append(&mut theirs.values(cx, &batch)?);
            charge.set(rows.bytes() + 160 * values.len(), "a hash join")
        };
        let rows = Batch::new(self.subquery.slots.len());
        let rows = self.subquery.drain(cx, key, rows, take, |rows, live| live.keep(rows.ids()))?;
        let has_floats = values.iter().flatten().any(Value::is_float);
        Ok(Table::ByValue(ByValue {
            rows,
            values,
            has_floats,
            chains: [None, None],
            _charge: charge,
        }))
    }

    /// More rows for one part of the input.
    fn join(&mut self, cx: &mut Context<'a>, key: &[Id], input: &Batch) -> Result<Option<Batch>> {
        let starting = !std::mem::replace(&mut self.started, true);
        let mut out = Batch::new(input.width());
        if self.streams {
            if starting {
                self.subquery.producer.open(cx, key)?;
            }
            let Some(batch) = self.subquery.producer.next(cx)? else { return Ok(None) };
            batch.rows().for_each(|row| {
                _ = out.push_merged(
                    input.row(0),
                    self.subquery.slots.iter().copied().zip(row.iter().copied()),
                )
            });
            return Ok(Some(out));
        }
        if starting {
            self.tables.expire(cx);
            if !self.tables.by_parameters.contains_key(key) {
                let table = self.build(cx, key)?;
                self.tables.by_parameters.insert(key.to_vec(), table);
            }
            self.probing = Probing::default();
            self.chain = (0, 0);
            self.values =
                self.equated.as_mut().map_or(Ok(Vec::new()), |[ours, _]| ours.values(cx, input))?;
        }
        let limit = self.ramp.next();
        let slots = &self.subquery.slots;
        let table = match self.tables.by_parameters.get_mut(key) {
            Some(Table::ByValue(table)) => table,
            Some(Table::ById(relation)) => {
                return Ok(self.probing.next(relation, input, slots, limit));
            }
            None => return Ok(None),
        };
        while out.len() < limit {
            if let Some(member) = table.chains[self.chain.0]
                .as_ref()
                .and_then(|chains| chains.follow(&mut self.chain.1))
            {
                out.push_merged(
                    input.row(self.values.len()),
                    slots.iter().copied().zip(table.rows.row(member).iter().copied()),
                );
                continue;
            }
            let Some(value) = self.values.pop() else { break };
            self.chain = value.map_or((0, 0), |value| table.chain(&value));
        }
        Ok((!out.is_empty()).then_some(out))
    }
}

impl<'a> Step<'a> for JoinSubquery<'a> {
    fn open(&mut self, _: &mut Context<'a>, input: Batch) -> Result<()> {
        self.ramp = Ramp::new(&input);
        self.started = false;
        self.parts = self.subquery.split(input);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        while let Some((key, input)) = self.parts.pop() {
            if let Some(batch) = self.join(cx, &key, &input)? {
                self.parts.push((key, input));
                return Ok(Some(batch));
            }
            self.started = false;
        }
        Ok(None)
    }

    fn trace(&mut self, live: &mut Live) {
        self.subquery.trace(&self.parts, live);
        self.tables.trace(live, |table, live| match table {
            Table::ById(relation) => relation.trace(live),
            Table::ByValue(table) => live.keep(table.rows.ids()),
        });
    }
}

pub(crate) struct Minus<'a> {
    subquery: Subquery<'a>,
    tables: Tables<Relation>,
    parts: Vec<(Vec<Id>, Batch)>,
}

impl<'a> Minus<'a> {
    pub(crate) fn new(subquery: Subquery<'a>) -> Self {
        Self { tables: Tables::new(subquery.lifetime.clone()), subquery, parts: Vec::new() }
    }
}

impl<'a> Step<'a> for Minus<'a> {
    fn open(&mut self, _: &mut Context<'a>, input: Batch) -> Result<()> {
        self.parts = self.subquery.split(input);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let Some((key, mut batch)) = self.parts.pop() else { return Ok(None) };
        self.tables.expire(cx);
        let mut relation = self
            .tables
            .by_parameters
            .remove(&key)
            .map_or_else(|| self.subquery.relation(cx, &key), Ok)?;
        batch.retain(|_, row| !relation.excludes(row, &self.subquery.slots));
        self.tables.by_parameters.insert(key, relation);
        Ok(Some(batch))
    }

    fn trace(&mut self, live: &mut Live) {
        self.subquery.trace(&self.parts, live);
        self.tables.trace(live, Relation::trace);
    }
}
