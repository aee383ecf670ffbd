//! Gathering the patterns on an application's own tables into one SQL statement.
//!
//! Its columns hold the application's values and not our cells, so it is a chain apart. It only
//! ever narrows: an equality is checked again where the engine might be more generous, and a
//! filter that went down is still evaluated.

mod finish;

use foldhash::HashMap;

use super::chain::{Chain, Side};
use super::{MOST_TABLES, rows};
use crate::Result;
use crate::codec::Id;
use crate::codec::values::{Datum, ValueCodec};
use crate::partition::{
    self, Finder, GRAPH, PREDICATE, Pushdown, ValueColumns, ValueTable, ValueTerm,
};
use crate::sparql::algebra::{Pattern, Term, Triple, Var, Vars};
use crate::sparql::execute::{Evaluator, Expected};
use crate::sparql::plan::pattern::Search;
use crate::sparql::plan::{Draft, Planner};
use crate::storage::join::{Comparison, Field};

/// The columns that give all matches of a triple, by the triple's constants.
pub(in crate::sparql::plan) type ValuePlaces<'a> =
    HashMap<partition::IdPattern, Option<ValueColumns<'a>>>;

/// A variable, and the step and columns that give it.
#[derive(Clone, Copy)]
struct Binding<'a> {
    var: Var,
    step: usize,
    table: ValueTable<'a>,
    term: &'a ValueTerm,
    is_optional: bool,
}

pub(in crate::sparql::plan) struct ValueChain<'a> {
    chain: Chain<'a>,
    /// The variables that each input row gives.
    keys: Vec<(Var, &'a ValueTerm)>,
    bindings: Vec<Binding<'a>>,
    /// The columns to return, and what some of them must be.
    columns: Vec<Field>,
    checks: Vec<(usize, Expected)>,
    filters: Vec<Evaluator>,
    /// Each occurrence of a variable in its triples.
    mentions: Vec<Var>,
}

/// Whether equal cells of two terms' columns, and no others, are equal terms.
fn joinable(a: &ValueTerm, b: &ValueTerm) -> bool {
    let agree = match (&a.codec, &b.codec) {
        (ValueCodec::Resource(a), ValueCodec::Resource(b)) => a.agrees_with(b),
        (a, b) => a == b,
    };
    agree && a.codec.is_one_to_one() && b.codec.is_one_to_one()
}

impl<'a> ValueChain<'a> {
    fn binding(&self, term: Term) -> Option<Binding<'a>> {
        self.bindings.iter().copied().find(|binding| Some(binding.var) == term.var())
    }

    fn column(&mut self, field: Field) -> usize {
        self.columns.iter().position(|&other| other == field).unwrap_or_else(|| {
            self.columns.push(field);
            self.columns.len() - 1
        })
    }

    fn bind(&mut self, binding: Binding<'a>) {
        let Binding { step, table, term, is_optional, .. } = binding;
        let names_nulls = matches!(&term.codec, ValueCodec::Resource(it) if it.names_nulls());
        for &column in &term.columns {
            if table.table().columns[column].nullable && !is_optional && !names_nulls {
                self.chain.require_value(Field { step, column });
            }
        }
        self.bindings.push(binding);
    }

    /// Requires a term's columns in one step to give the term of an earlier binding.
    fn join(&mut self, step: usize, table: ValueTable<'_>, term: &ValueTerm, other: Binding<'a>) {
        for (&column, &its) in term.columns.iter().zip(&other.term.columns) {
            let ours = Field { step, column };
            let theirs = Field { step: other.step, column: its };
            self.chain.require(ours, Comparison::Equal, Side::Field(theirs));
            if !table.compares_exactly(column) || !other.table.compares_exactly(its) {
                let check = (self.column(ours), Expected::Column(self.column(theirs)));
                self.checks.push(check);
            }
        }
    }

    /// Requires a column to be a constant or a cell of the key, which may be of any type.
    fn expect(&mut self, field: Field, expected: Expected) {
        let side = match &expected {
            Expected::Constant(cell) => self.chain.value(cell.value()),
            Expected::Key(cell) => Side::Key(*cell),
            Expected::Column(column) => Side::Field(self.columns[*column]),
        };
        self.chain.require(field, Comparison::Equal, side);
        let column = self.column(field);
        self.checks.push((column, expected));
    }

    fn key_width(&self) -> usize {
        self.keys.iter().map(|(_, term)| term.columns.len()).sum()
    }
}

impl<'a> Planner<'_, 'a> {
    /// The columns of plain values that give all matches of a triple, if the engine is to read them.
    pub(super) fn value_columns(&mut self, triple: &Triple) -> Result<Option<ValueColumns<'a>>> {
        let source = self.cx.source;
        let pattern = self.constants_of(triple, &[]);
        if source.metadata.external().is_none()
            || !self.runs_joins()
            || pattern[PREDICATE].is_none()
            || self.single_search(pattern[GRAPH]) != Some(Id::DEFAULT_GRAPH)
        {
            return Ok(None);
        }
        if let Some(&columns) = self.value_places.get(&pattern) {
            return Ok(columns);
        }
        let columns = match Finder::new(source).pushdown(&mut self.cx.resolver, pattern)? {
            Some(Pushdown::Values(columns)) => Some(columns),
            Some(Pushdown::Cells(_)) | None => None,
        };
        self.value_places.insert(pattern, columns);
        Ok(columns)
    }

    /// Adds a triple to the draft's value chain, or starts one with it, and says whether it could.
    pub(super) fn push_values(
        &mut self,
        triple: &Triple,
        search: Search,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let Some(columns) = self.value_columns(triple)? else { return Ok(false) };
        let table = columns.table;
        let [row, value] = columns.orient([triple.terms[0], triple.terms[2]]);
        let step_of = |rows: &ValueChain<'a>| rows.chain.step_of((&table.table().name, row, None));
        let mut same_row = draft.value_chain.as_ref().and_then(step_of);
        let places = [(row, columns.row), (value, columns.value)];
        let continues = draft.value_chain.as_ref().is_some_and(|rows| {
            let meets = |&(term, own): &(Term, &ValueTerm)| {
                rows.binding(term).is_none_or(|it| joinable(it.term, own))
            };
            same_row.map_or(rows.chain.tables() < MOST_TABLES && meets(&places[0]), |_| true)
                && meets(&places[1])
        });
        same_row = same_row.filter(|_| continues);

        let places = &places
            [usize::from(same_row.is_some())..if columns.value.columns.is_empty() { 1 } else { 2 }];
        let is_given = |term: Term| term.var().is_none_or(|var| draft.known.certain.contains(var));
        let given = places.iter().filter(|&&(term, _)| is_given(term));
        let sought = Vec::from_iter(given.clone().flat_map(|(_, own)| own.columns.iter().copied()));
        // Without an index the engine would read the table once for each row so far.
        let is_cheap = same_row.is_some() || table.is_indexed(&sought) || draft.known.is_seed;
        if row == value || !is_cheap || given.clone().any(|(_, own)| !own.codec.is_one_to_one()) {
            return Ok(false);
        }
        if !continues {
            self.flush(draft)?;
        }

        let is_first = draft.value_chain.is_none();
        let rows = draft.value_chain.get_or_insert_with(|| ValueChain {
            chain: Chain::new(search),
            keys: Vec::new(),
            bindings: Vec::new(),
            columns: Vec::new(),
            checks: Vec::new(),
            filters: Vec::new(),
            mentions: Vec::new(),
        });
        let step = same_row.unwrap_or_else(|| {
            rows.chain.add_step(table.table(), Some((&table.table().name, row, None)))
        });
        for &(term, own) in places {
            let fields = own.columns.iter().map(|&column| Field { step, column });
            match (term, rows.binding(term)) {
                (_, Some(other)) => rows.join(step, table, own, other),
                (Term::Constant(constant), _) => {
                    // With no such cells, nulls match nothing.
                    let cells = own.codec.cells(self.query.constants.get(constant)).pop();
                    let cells = cells.unwrap_or_else(|| vec![Datum::Null; own.columns.len()]);
                    fields
                        .zip(cells)
                        .for_each(|(field, cell)| rows.expect(field, Expected::Constant(cell)));
                }
                (Term::Var(var), None) if draft.known.certain.contains(var) => {
                    let cells = rows.key_width()..;
                    fields
                        .zip(cells)
                        .for_each(|(field, cell)| rows.expect(field, Expected::Key(cell)));
                    rows.keys.push((var, own));
                }
                (Term::Var(var), None) => {
                    rows.bind(Binding { var, step, table, term: own, is_optional: false })
                }
            }
        }
        rows.mentions.extend(triple.vars().map(|(_, var)| var));
        rows.chain.is_trivial = is_first;
        rows.chain.described.extend(self.cx.setup.explain.then(|| self.show_triple(triple)));
        Ok(true)
    }

    /// As [`push_optional`](Self::push_optional), for a value chain.
    pub(super) fn push_value_optional(
        &mut self,
        pattern: &Pattern,
        observed: &Vars,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let (Some(rows), Some(triples)) = (&mut draft.value_chain, rows::triples(pattern)) else {
            return Ok(false);
        };
        let mut bindings = Vec::new();
        let mut taken = observed.or(&draft.known.possible);
        for triple in &triples {
            let Some(columns) = self.value_columns(triple)? else { return Ok(false) };
            let table = columns.table;
            let [row, value] = columns.orient([triple.terms[0], triple.terms[2]]);
            match (rows.chain.step_of((&table.table().name, row, None)), value) {
                (Some(step), Term::Var(var)) if !taken.contains(var) => {
                    taken.insert(var);
                    bindings.push(Binding {
                        var,
                        step,
                        table,
                        term: columns.value,
                        is_optional: true,
                    });
                }
                _ => return Ok(false),
            }
        }
        rows.chain.optionals.push(rows.bindings.len()..rows.bindings.len() + bindings.len());
        bindings.into_iter().for_each(|binding| rows.bind(binding));
        rows.chain.is_trivial = false;
        let described = triples.iter().filter(|_| self.cx.setup.explain);
        rows.chain
            .described
            .extend(described.map(|it| format!("optional {}", self.show_triple(it))));
        draft.known.bind(&Vars::default(), &pattern.facts.possible);
        Ok(true)
    }
}
