//! Gathering neighbouring patterns into one read, called a [`Chain`].
//!
//! On any engine, patterns that share a subject and a property table are one row. On an engine that
//! runs joins, index joins go down together as one statement, since a search inside the engine costs
//! less than one that we ask for. A hash join stays with us. A comparison, an order or a slice goes
//! along wherever the engine gives exactly SPARQL's answer.

mod chain;
mod conditions;
mod rows;
mod values;

use std::sync::Arc;

pub(super) use chain::Chain;
use chain::{Output, RowKey, Side};
pub(super) use values::{ValueChain, ValuePlaces};

use super::pattern::Search;
use super::{Draft, Planner};
use crate::codec::{Class, Id};
use crate::partition::{
    self, ColumnCodec, Columns, Finder, GRAPH, OBJECT, PREDICATE, Pushdown, TermColumn,
};
use crate::sparql::algebra::{Term, Triple};
use crate::sparql::execute::Pushed;
use crate::storage::join::{Comparison, Field, Join, Joined};
use crate::{Error, ErrorKind, Result};

/// Leaves room under SQLite's 64 for look-ups in the dictionary.
const MOST_TABLES: usize = 30;

/// Where all matches of a triple are.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    columns: Columns<'a>,
    /// Its constants, with the store's graph in place of the dataset's.
    pattern: partition::IdPattern,
}

impl<'a> Placed<'a> {
    /// The column for each place of a quad that has one, with the triple's term there.
    fn places(
        &self,
        triple: &Triple,
    ) -> impl Iterator<Item = (usize, TermColumn, Option<Term>)> + use<> {
        let Columns { subject, predicate, object, graph, .. } = self.columns;
        let terms = triple.terms.map(Some).into_iter().chain([triple.graph]);
        [Some(subject), predicate, Some(object), graph]
            .into_iter()
            .zip(terms)
            .enumerate()
            .filter_map(|(at, (column, term))| Some((at, column?, term)))
    }

    /// Equal for two triples if they are read from one row.
    fn row(&self, triple: &Triple) -> Option<RowKey<'a>> {
        self.columns.one_row_per_subject.then_some((
            &*self.columns.table.name,
            triple.terms[0],
            triple.graph,
        ))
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

    fn place(&mut self, triple: &Triple) -> Result<Option<Placed<'a>>> {
        let mut pattern = self.constants_of(triple, &[]);
        let Some(graph) = self.single_search(pattern[GRAPH]) else { return Ok(None) };
        pattern[GRAPH] = graph;
        if let Some(&placed) = self.places.get(&pattern) {
            return Ok(placed);
        }
        let columns = self.cell_columns(pattern)?;
        // Without a column for it, a variable would get no value.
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
        search: Search,
        break_even: f64,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let maybe_bound = triple.vars().any(|(_, var)| {
            draft.known.possible.contains(var) && !draft.known.certain.contains(var)
        });
        if maybe_bound || !self.runs_joins() && !self.has_property_tables {
            return Ok(false);
        }
        let Some(placed) = self.place(triple)? else {
            return self.push_values(triple, search, draft);
        };
        let variables: Vec<_> = placed
            .places(triple)
            .filter_map(|(_, column, term)| Some((term?.var()?, column.codec)))
            .collect();
        if variables.iter().any(|&(var, codec)| {
            variables.iter().any(|&(other, its)| other == var && !self.joinable(codec, its))
        }) {
            return Ok(false);
        }
        let agrees = |chain: &&Chain<'a>| {
            variables.iter().all(|&(var, codec)| {
                chain.output(var).is_none_or(|output| self.joinable(output.codec, codec))
            })
        };
        let chain = draft.chain.as_ref().filter(agrees);
        let same_row = chain.and_then(|chain| chain.step_of(placed.row(triple)?));
        if same_row.is_none() {
            // Staying in the engine also saves bringing the rows so far out of it.
            let saving = self.costs.joined_seek.map_or(1.0, |joined| self.costs.seek / joined);
            let continues = chain.is_some_and(|chain| {
                self.runs_joins()
                    && chain.tables() < MOST_TABLES
                    && draft.known.rows <= break_even * saving
            });
            let starts = placed.columns.predicate.is_none()
                || self.runs_joins() && draft.known.rows <= break_even;
            if !continues && !starts {
                return Ok(false);
            } else if !continues {
                self.flush(draft)?;
            }
        }
        self.extend_chain(triple, placed, search, same_row, draft).map(|()| true)
    }

    fn extend_chain(
        &mut self,
        triple: &Triple,
        placed: Placed<'a>,
        search: Search,
        same_row: Option<usize>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let source = self.cx.source;
        let is_first = draft.chain.is_none();
        // Whether rows of the default graph may lie among those of named graphs.
        let mixes_graphs = placed.columns.serves_all_graphs || !self.graph_cells_are_ids();
        let chain = draft.chain.get_or_insert_with(|| Chain::new(search));
        let step =
            same_row.unwrap_or_else(|| chain.add_step(placed.columns.table, placed.row(triple)));
        for (at, TermColumn { position, codec }, term) in
            placed.places(triple).filter(|&(at, ..)| same_row.is_none() || at == OBJECT)
        {
            let field = Field { step, column: position };
            let var = term.and_then(Term::var);
            if at == GRAPH && placed.pattern[GRAPH].is_none() && mixes_graphs {
                let default = chain.constant(|rows| {
                    codec.push(source, &mut self.cx.resolver, Id::DEFAULT_GRAPH, rows)
                })?;
                chain.require(field, Comparison::NotEqual, default);
            }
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
                    chain.add_output(Output {
                        var,
                        field,
                        codec,
                        class,
                        optional: false,
                        term: None,
                    });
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
        let classes = self.usage(pattern[PREDICATE], triple.graph.is_none())?.0.classes;
        Ok((classes.count_ones() == 1).then(|| Class::from_number(classes.trailing_zeros().into())))
    }

    /// Makes a step of a chain that has only its first pattern.
    fn add_alone(&mut self, chain: &Chain<'a>, draft: &mut Draft<'_, 'a>) {
        let counter = self.line(|_| chain.described.concat());
        let step = chain.first.step(self, &counter);
        self.add(draft, step, counter);
    }

    fn open_join(&self, join: &mut Join<'_>) -> Result<Joined<'a>> {
        let limits = self.cx.setup.limits.clone();
        join.stop = limits.can_stop().then(|| Arc::new(move || limits.check().is_err()) as _);
        self.cx.source.txn.join(join)?.ok_or_else(|| {
            Error::new(ErrorKind::Engine, "the backend gives a cost for joins, and declined one")
        })
    }

    /// Ends the draft's chain, if it has one, by making a step of it.
    pub(super) fn flush(&mut self, draft: &mut Draft<'_, 'a>) -> Result<()> {
        if let Some(chain) = draft.value_chain.take() {
            return self.flush_values(chain, draft);
        }
        let Some(chain) = draft.chain.take() else { return Ok(()) };
        if chain.is_trivial {
            self.add_alone(&chain, draft);
            return Ok(());
        }
        let txn = self.cx.source.txn;
        let mut join = chain.join();
        let (cursor, title, text) = if self.runs_joins() {
            let joined = self.open_join(&mut join)?;
            (joined.cursor, "one SQL statement", joined.text)
        } else {
            crate::storage::single_table::open(txn, &join)
                .map(|(cursor, method)| (cursor, "one table", method))?
        };
        let counter = self.line(|_| match &join.steps[..] {
            [step] if chain.reads_rows() => format!(
                "one row of {}, with no join\n{}\n{text}",
                step.table.name,
                chain.described.join("\n")
            ),
            _ => format!("{title}\n{}\n{text}", chain.described.join("\n")),
        });
        let keys = chain.keys.iter().map(|&(var, codec)| (draft.layout.slot(var), codec)).collect();
        let outputs = chain
            .outputs
            .iter()
            .map(|output| (draft.layout.slot(output.var), output.codec))
            .collect();
        self.add(draft, Pushed::new(cursor, keys, outputs, chain.optionals.clone()), counter);
        Ok(())
    }
}
