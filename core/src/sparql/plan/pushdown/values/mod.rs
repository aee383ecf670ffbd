//! Gathering the patterns on an application's own tables into one SQL statement.
//!
//! Those columns hold the application's values and not our cells, so they cannot be joined with the
//! store's tables, and have a chain of their own. SQL may find two values equal that are different
//! terms, as under a collation that ignores case. So the statement only narrows the rows down: such
//! an equality is checked again on what comes back, and so is every filter.

mod finish;

use foldhash::HashMap;

use super::MOST_TABLES;
use super::chain::{Chain, RowKey, Side};
use super::rows::triples;
use crate::Result;
use crate::codec::Id;
use crate::codec::values::{Datum, ValueCodec};
use crate::partition::{
    self, Finder, GRAPH, PREDICATE, Pushdown, ValueColumns, ValueTable, ValueTerm,
};
use crate::sparql::algebra::{Pattern, Term, Triple, Var, Vars};
use crate::sparql::execute::{Evaluator, Expected};
use crate::sparql::plan::pattern::PatternJoinSpec;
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
    /// The tables and conditions for SQL. Its keys and outputs are unused: those are below.
    statement: Chain<'a>,
    /// The variables that each input row gives.
    keys: Vec<(Var, &'a ValueTerm)>,
    bindings: Vec<Binding<'a>>,
    /// The columns to return.
    columns: Vec<Field>,
    /// The equalities to check again, each for a position in `columns`.
    checks: Vec<(usize, Expected)>,
    filters: Vec<Evaluator>,
    /// Each occurrence of a variable in its triples.
    mentions: Vec<Var>,
}

/// Names the row of `table` whose own term is `subject`. These tables are in the default graph.
pub(super) fn row_key(table: ValueTable<'_>, subject: Term) -> RowKey<'_> {
    RowKey { table: &table.table().name, subject, graph: None }
}

/// Whether the columns of `a` and `b` give equal terms exactly when their cells are equal.
fn joinable(a: &ValueTerm, b: &ValueTerm) -> bool {
    let agree = match (&a.codec, &b.codec) {
        (ValueCodec::Resource(a), ValueCodec::Resource(b)) => a.agrees_with(b),
        (a, b) => a == b,
    };
    agree && a.codec.is_one_to_one() && b.codec.is_one_to_one()
}

impl<'a> ValueChain<'a> {
    fn new(first: PatternJoinSpec) -> Self {
        Self {
            statement: Chain::new(first),
            keys: Vec::new(),
            bindings: Vec::new(),
            columns: Vec::new(),
            checks: Vec::new(),
            filters: Vec::new(),
            mentions: Vec::new(),
        }
    }

    fn binding(&self, term: Term) -> Option<Binding<'a>> {
        self.bindings.iter().copied().find(|binding| Some(binding.var) == term.var())
    }

    /// The position of a field among the returned columns. It is added if it is not there.
    fn column(&mut self, field: Field) -> usize {
        self.columns.iter().position(|&other| other == field).unwrap_or_else(|| {
            self.columns.push(field);
            self.columns.len() - 1
        })
    }

    fn bind(&mut self, binding: Binding<'a>) {
        let Binding { step, table, term, is_optional, .. } = binding;
        // A null gives no term, and so no statement, unless the codec has a name for it.
        let names_nulls = matches!(&term.codec, ValueCodec::Resource(it) if it.names_nulls());
        for &column in &term.columns {
            if table.table().columns[column].nullable && !is_optional && !names_nulls {
                self.statement.require_value(Field { step, column });
            }
        }
        self.bindings.push(binding);
    }

    /// Requires a term's columns in one step to give the term of an earlier binding.
    fn join(&mut self, step: usize, table: ValueTable<'_>, term: &ValueTerm, other: Binding<'a>) {
        for (&column, &its) in term.columns.iter().zip(&other.term.columns) {
            let ours = Field { step, column };
            let theirs = Field { step: other.step, column: its };
            self.statement.require(ours, Comparison::Equal, Side::Field(theirs));
            if !table.compares_exactly(column) || !other.table.compares_exactly(its) {
                let check = (self.column(ours), Expected::Column(self.column(theirs)));
                self.checks.push(check);
            }
        }
    }

    /// Requires a column to equal a constant or a cell of the key. That may be of another type than
    /// the column, and SQL may convert it, so it is always checked again.
    fn expect(&mut self, field: Field, expected: Expected) {
        let side = match &expected {
            Expected::Constant(cell) => self.statement.value(cell.value()),
            Expected::Key(cell) => Side::Key(*cell),
            Expected::Column(column) => Side::Field(self.columns[*column]),
        };
        self.statement.require(field, Comparison::Equal, side);
        let column = self.column(field);
        self.checks.push((column, expected));
    }

    fn key_width(&self) -> usize {
        self.keys.iter().map(|(_, term)| term.columns.len()).sum()
    }
}

impl<'a> Planner<'_, 'a> {
    /// The columns of plain values that give all matches of a triple, if the engine is to read
    /// them.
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
        spec: PatternJoinSpec,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let Some(columns) = self.value_columns(triple)? else { return Ok(false) };
        let table = columns.table;
        let [row, value] = columns.orient([triple.terms[0], triple.terms[2]]);
        let places = [(row, columns.row), (value, columns.value)];

        // The triple continues the chain if SQL can join it on each variable that the chain binds.
        let mut continues = false;
        let mut same_row = None;
        if let Some(value_chain) = &draft.value_chain {
            let can_join = |(term, own): (Term, &ValueTerm)| {
                value_chain.binding(term).is_none_or(|it| joinable(it.term, own))
            };
            let step = value_chain.statement.step_of(row_key(table, row));
            let can_reach_row = step.is_some()
                || value_chain.statement.tables() < MOST_TABLES && can_join(places[0]);
            continues = can_reach_row && can_join(places[1]);
            same_row = step.filter(|_| continues);
        }

        // There is nothing to match for a row that is read already, nor for a value without
        // columns.
        let start = if same_row.is_some() { 1 } else { 0 };
        let end = if columns.value.columns.is_empty() { 1 } else { 2 };
        let places = &places[start..end];
        let is_given = |term: Term| term.var().is_none_or(|var| draft.known.certain.contains(var));
        let given = places.iter().filter(|&&(term, _)| is_given(term));
        let sought = Vec::from_iter(given.clone().flat_map(|(_, own)| own.columns.iter().copied()));
        // Without an index the engine would read the table once for each row so far.
        let is_cheap = same_row.is_some() || table.is_indexed(&sought) || draft.known.is_seed;
        // A term is sought by one equality for each column, so it must have only one spelling.
        let can_be_sought = given.clone().all(|(_, own)| own.codec.is_one_to_one());
        if row == value || !is_cheap || !can_be_sought {
            return Ok(false);
        }
        if !continues {
            self.flush(draft)?;
        }

        let is_first = draft.value_chain.is_none();
        let value_chain = draft.value_chain.get_or_insert_with(|| ValueChain::new(spec));
        let step = same_row.unwrap_or_else(|| {
            value_chain.statement.add_step(table.table(), Some(row_key(table, row)))
        });
        for &(term, own) in places {
            let fields = own.columns.iter().map(|&column| Field { step, column });
            match (term, value_chain.binding(term)) {
                (_, Some(other)) => value_chain.join(step, table, own, other),
                (Term::Constant(constant), _) => {
                    // If these columns cannot hold the constant, we seek nulls, which equal
                    // nothing.
                    let cells = own.codec.cells(self.query.constants.get(constant)).pop();
                    let cells = cells.unwrap_or_else(|| vec![Datum::Null; own.columns.len()]);
                    for (field, cell) in fields.zip(cells) {
                        value_chain.expect(field, Expected::Constant(cell));
                    }
                }
                (Term::Var(var), None) if draft.known.certain.contains(var) => {
                    for (field, cell) in fields.zip(value_chain.key_width()..) {
                        value_chain.expect(field, Expected::Key(cell));
                    }
                    value_chain.keys.push((var, own));
                }
                (Term::Var(var), None) => {
                    value_chain.bind(Binding { var, step, table, term: own, is_optional: false })
                }
            }
        }
        value_chain.mentions.extend(triple.vars().map(|(_, var)| var));
        value_chain.statement.is_trivial = is_first;
        value_chain
            .statement
            .described
            .extend(self.cx.setup.explain.then(|| self.show_triple(triple)));
        Ok(true)
    }

    /// As [`push_optional`](Self::push_optional), for a value chain.
    pub(super) fn push_value_optional(
        &mut self,
        pattern: &Pattern,
        observed: &Vars,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let Some(value_chain) = &mut draft.value_chain else { return Ok(false) };
        let Some(triples) = triples(pattern) else { return Ok(false) };
        let mut bindings = Vec::new();
        let mut taken = observed.or(&draft.known.possible);
        for triple in &triples {
            let Some(columns) = self.value_columns(triple)? else { return Ok(false) };
            let table = columns.table;
            let [row, value] = columns.orient([triple.terms[0], triple.terms[2]]);
            match (value_chain.statement.step_of(row_key(table, row)), value) {
                (Some(step), Term::Var(var)) if !taken.contains(var) => {
                    taken.insert(var);
                    let term = columns.value;
                    bindings.push(Binding { var, step, table, term, is_optional: true });
                }
                _ => return Ok(false),
            }
        }
        value_chain
            .statement
            .optionals
            .push(value_chain.bindings.len()..value_chain.bindings.len() + bindings.len());
        bindings.into_iter().for_each(|binding| value_chain.bind(binding));
        value_chain.statement.is_trivial = false;
        if self.cx.setup.explain {
            let describe = |triple: &&Triple| format!("optional {}", self.show_triple(triple));
            value_chain.statement.described.extend(triples.iter().map(describe));
        }
        draft.known.bind(&Vars::default(), &pattern.facts.possible);
        Ok(true)
    }
}
