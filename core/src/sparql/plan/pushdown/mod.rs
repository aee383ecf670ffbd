//! Gathering neighbouring patterns into one read, called a [`Chain`].
//!
//! On any engine, patterns that share a subject and a property table are one row. On an engine that
//! runs joins, index joins go down together as one statement, since a search inside the engine
//! costs less than one that we ask for. A hash join stays with us. A comparison, an order or a
//! slice goes along wherever the engine gives exactly SPARQL's answer.

mod chain;
mod conditions;
mod rows;
mod values;

use std::sync::Arc;

pub(super) use chain::Chain;
use chain::{Output, RowKey, Side};
pub(super) use values::{ValueChain, ValuePlaces};

use super::pattern::PatternJoinSpec;
use super::{Draft, Planner};
use crate::codec::{Class, Id};
use crate::partition::{
    self, ColumnCodec, Columns, Finder, GRAPH, OBJECT, PREDICATE, Pushdown, TermColumn,
};
use crate::sparql::algebra::{Term, Triple};
use crate::sparql::execute::PushedJoin;
use crate::storage::join::{Comparison, Field, Join, Joined};
use crate::{Error, ErrorKind, Result};

/// Leaves room under SQLite's 64 for look-ups in the dictionary.
const MOST_TABLES: usize = 30;

/// The one table, and its columns, that holds all matches of a triple.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    columns: Columns<'a>,
    /// Its constants, with the store's graph in place of the dataset's.
    pattern: partition::IdPattern,
}

/// The subject, predicate, object or graph of a triple, and its column.
#[derive(Clone, Copy)]
struct Place {
    /// Its position in a quad.
    at: usize,
    column: TermColumn,
    /// `None` for the default graph.
    term: Option<Term>,
}

impl<'a> Placed<'a> {
    /// The places of a triple that have a column.
    fn places(&self, triple: &Triple) -> impl Iterator<Item = Place> + use<> {
        let Columns { subject, predicate, object, graph, .. } = self.columns;
        let columns = [Some(subject), predicate, Some(object), graph];
        let terms = triple.terms.map(Some).into_iter().chain([triple.graph]);
        terms
            .enumerate()
            .filter_map(move |(at, term)| Some(Place { at, column: columns[at]?, term }))
    }

    /// Equal for two triples if they are read from one row.
    fn row(&self, triple: &Triple) -> Option<RowKey<'a>> {
        let table = &self.columns.table.name;
        let key = RowKey { table, subject: triple.terms[0], graph: triple.graph };
        self.columns.one_row_per_subject.then_some(key)
    }
}

impl<'a> Planner<'_, 'a> {
    fn runs_joins(&self) -> bool {
        self.costs.joined_seek.is_some() && self.cx.setup.pushdown
    }

    /// The columns of one of the store's own tables that hold all matches of a pattern.
    pub(super) fn cell_columns(
        &mut self,
        pattern: partition::IdPattern,
    ) -> Result<Option<Columns<'a>>> {
        Ok(match Finder::new(self.cx.source).pushdown(&mut self.cx.resolver, pattern)? {
            Some(Pushdown::Cells(columns)) => Some(columns),
            Some(Pushdown::Values(_)) | None => None,
        })
    }

    fn graph_cells_are_ids(&self) -> bool {
        self.cx.source.metadata.layout.graph_cells_are_ids()
    }

    /// Where a triple can be read, unless its matches are spread over several tables or graphs.
    fn place(&mut self, triple: &Triple) -> Result<Option<Placed<'a>>> {
        let mut pattern = self.constants_of(triple, &[]);
        let Some(graph) = self.single_search(pattern[GRAPH]) else { return Ok(None) };
        pattern[GRAPH] = graph;
        if let Some(&placed) = self.places.get(&pattern) {
            return Ok(placed);
        }
        let columns = self.cell_columns(pattern)?;
        // A variable predicate needs a column to get its value from.
        let fits =
            |columns: &Columns<'_>| columns.predicate.is_some() || pattern[PREDICATE].is_some();
        let placed = columns.filter(fits).map(|columns| Placed { columns, pattern });
        self.places.insert(pattern, placed);
        Ok(placed)
    }

    /// Whether equal cells of two columns are equal terms.
    fn joinable(&self, a: ColumnCodec, b: ColumnCodec) -> bool {
        let holds_ids = |codec| {
            matches!(codec, ColumnCodec::Term | ColumnCodec::Graph) && self.graph_cells_are_ids()
        };
        a == b || holds_ids(a) && holds_ids(b)
    }

    /// Adds a triple to the draft's chain or starts one with it, if it can and that pays. Past
    /// `break_even` rows, a hash join would be cheaper than our own searches.
    pub(super) fn push_triple(
        &mut self,
        triple: &Triple,
        spec: PatternJoinSpec,
        break_even: f64,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        // A chain has one shape for all rows: each variable is either given to it or bound by it.
        let is_sometimes_bound = triple.vars().any(|(_, var)| {
            draft.known.possible.contains(var) && !draft.known.certain.contains(var)
        });
        let chains_can_help = self.runs_joins() || self.has_property_tables;
        if is_sometimes_bound || !chains_can_help {
            return Ok(false);
        }
        let Some(placed) = self.place(triple)? else {
            return self.push_values(triple, spec, draft);
        };
        // The engine joins by comparing cells. So all columns of one variable must spell a term the
        // same way, both within this triple and between it and the chain.
        let variables: Vec<_> = placed
            .places(triple)
            .filter_map(|place| Some((place.term?.var()?, place.column.codec)))
            .collect();
        let clashes_within = variables.iter().any(|&(var, codec)| {
            variables.iter().any(|&(other, its)| other == var && !self.joinable(codec, its))
        });
        if clashes_within {
            return Ok(false);
        }
        let agrees = |chain: &&Chain<'a>| {
            variables.iter().all(|&(var, codec)| {
                chain.output(var).is_none_or(|output| self.joinable(output.codec, codec))
            })
        };
        let chain = draft.chain.as_ref().filter(agrees);
        // Another column of a row that is read anyway is free. Another table has to pay its way.
        let same_row = chain.and_then(|chain| chain.step_of(placed.row(triple)?));
        if same_row.is_none() {
            // A search inside the engine is cheaper than one of ours by this factor, so it beats
            // a hash join for that many times more rows.
            let saving = self.costs.joined_seek.map_or(1.0, |joined| self.costs.seek / joined);
            let continues = chain.is_some_and(|chain| {
                self.runs_joins()
                    && chain.tables() < MOST_TABLES
                    && draft.known.rows <= break_even * saving
            });
            if !continues {
                // A table with no column for the predicate is a property table. It always starts a
                // chain, since the next triples may be in the same row.
                let starts = placed.columns.predicate.is_none()
                    || self.runs_joins() && draft.known.rows <= break_even;
                if !starts {
                    return Ok(false);
                }
                self.flush(draft)?;
            }
        }
        self.extend_chain(triple, placed, spec, same_row, draft)?;
        Ok(true)
    }

    /// Adds a triple to the draft's chain: to the step `same_row`, or else as a new step.
    fn extend_chain(
        &mut self,
        triple: &Triple,
        placed: Placed<'a>,
        spec: PatternJoinSpec,
        same_row: Option<usize>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let source = self.cx.source;
        let is_first = draft.chain.is_none();
        // Whether rows of the default graph may lie among those of named graphs.
        let mixes_graphs = placed.columns.serves_all_graphs || !self.graph_cells_are_ids();
        let chain = draft.chain.get_or_insert_with(|| Chain::new(spec));
        let step =
            same_row.unwrap_or_else(|| chain.add_step(placed.columns.table, placed.row(triple)));
        for Place { at, column: TermColumn { position, codec }, term } in placed.places(triple) {
            // The triple that made the step has already matched the row's subject and graph.
            if same_row.is_some() && at != OBJECT {
                continue;
            }
            let field = Field { step, column: position };
            let var = term.and_then(Term::var);
            // A variable graph ranges over the named graphs only.
            if at == GRAPH && placed.pattern[GRAPH].is_none() && mixes_graphs {
                let default = chain.constant(|rows| {
                    codec.push(source, &mut self.cx.resolver, Id::DEFAULT_GRAPH, rows)
                })?;
                chain.require(field, Comparison::NotEqual, default);
            }
            // The column must equal a constant, an earlier column or a cell of the input row. If
            // there is none of those, it gives a new variable its value.
            let side = match (var, var.and_then(|var| chain.output(var))) {
                (None, _) if placed.pattern[at].is_none() => continue,
                (None, _) => chain.constant(|rows| {
                    codec.push(source, &mut self.cx.resolver, placed.pattern[at], rows)
                })?,
                (_, Some(output)) => Side::Field(output.field),
                (Some(var), None) if draft.known.certain.contains(var) => chain.key(var, codec),
                (Some(var), None) => {
                    let class = if at == OBJECT && codec == ColumnCodec::Term {
                        self.sole_class(triple, placed.pattern)?
                    } else {
                        None
                    };
                    let output = Output { var, field, codec, class, optional: false, term: None };
                    chain.add_output(output);
                    continue;
                }
            };
            chain.require(field, Comparison::Equal, side);
        }
        chain.is_trivial = is_first;
        chain.described.extend(self.cx.setup.explain.then(|| self.show_triple(triple)));
        Ok(())
    }

    /// The class of all objects of a predicate, if they have just one.
    fn sole_class(
        &mut self,
        triple: &Triple,
        pattern: partition::IdPattern,
    ) -> Result<Option<Class>> {
        // The system graph has no statistics.
        if pattern[PREDICATE].is_none()
            || pattern[GRAPH] == self.cx.source.catalog().vocabulary.system_graph
        {
            return Ok(None);
        }
        let classes = self.usage(pattern[PREDICATE], triple.graph.is_none())?.total.classes;
        Ok((classes.count_ones() == 1).then(|| Class::from_number(classes.trailing_zeros().into())))
    }

    /// Makes an ordinary pattern join of a chain that has only its first pattern.
    fn add_single_pattern(&mut self, chain: &Chain<'a>, draft: &mut Draft<'_, 'a>) {
        let counter = self.line(|_| chain.described.concat());
        let operator = chain.first.build(self, &counter);
        self.add(draft, operator, counter);
    }

    fn open_join(&self, join: &mut Join<'_>) -> Result<Joined<'a>> {
        // A statement can run for long without giving a row, so the engine must check the limits
        // too.
        let limits = self.cx.setup.limits.clone();
        join.stop = limits.can_stop().then(|| Arc::new(move || limits.check().is_err()) as _);
        self.cx.source.txn.join(join)?.ok_or_else(|| {
            Error::new(ErrorKind::Engine, "the backend gives a cost for joins, and declined one")
        })
    }

    /// Ends the draft's chain, if it has one, by making an operator of it.
    pub(super) fn flush(&mut self, draft: &mut Draft<'_, 'a>) -> Result<()> {
        if let Some(chain) = draft.value_chain.take() {
            return self.flush_values(chain, draft);
        }
        let Some(chain) = draft.chain.take() else { return Ok(()) };
        if chain.is_trivial {
            self.add_single_pattern(&chain, draft);
            return Ok(());
        }
        let txn = self.cx.source.txn;
        let mut join = chain.join();
        let title = if self.runs_joins() { "one SQL statement" } else { "one table" };
        let (cursor, text) = if self.runs_joins() {
            let joined = self.open_join(&mut join)?;
            (joined.cursor, joined.text)
        } else {
            // Without joins in the engine, a chain never gets a second table.
            crate::storage::single_table::open(txn, &join)?
        };
        let counter = self.line(|_| match &join.steps[..] {
            [step] if chain.reads_rows() => format!(
                "one row of {}, with no join\n{}\n{text}",
                step.table.name,
                chain.described.join("\n")
            ),
            _ => format!("{title}\n{}\n{text}", chain.described.join("\n")),
        });
        let keys =
            chain.keys.iter().map(|&(var, codec)| (draft.row_slots.slot(var), codec)).collect();
        let wire = |output: &Output| (draft.row_slots.slot(output.var), output.codec);
        let outputs = chain.outputs.iter().map(wire).collect();
        self.add(draft, PushedJoin::new(cursor, keys, outputs, chain.optionals.clone()), counter);
        Ok(())
    }
}
