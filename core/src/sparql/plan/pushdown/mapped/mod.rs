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
use crate::catalog::{MappedTable, MappedTerm, Slot};
use crate::codec::Id;
use crate::codec::mapped::{Datum, MappedCodec};
use crate::partition::{self, Finder, GRAPH, PREDICATE};
use crate::sparql::algebra::{Pattern, Term, Triple, Var, Vars};
use crate::sparql::execute::{Evaluator, Expected};
use crate::sparql::plan::pattern::Search;
use crate::sparql::plan::{Draft, Planner};
use crate::storage::join::{Comparison, Field};

/// The slot that gives all matches of a triple, by the triple's constants.
pub(in crate::sparql::plan) type Slots<'a> =
    HashMap<partition::Pattern, Option<(&'a MappedTable, &'a Slot)>>;

/// A variable, and the step and columns that give it.
#[derive(Clone, Copy)]
struct Binding<'a> {
    var: Var,
    step: usize,
    table: &'a MappedTable,
    term: &'a MappedTerm,
    is_optional: bool,
}

pub(in crate::sparql::plan) struct MappedChain<'a> {
    chain: Chain<'a>,
    /// The variables that each input row gives.
    keys: Vec<(Var, &'a MappedTerm)>,
    bindings: Vec<Binding<'a>>,
    /// The columns to return, and what some of them must be.
    columns: Vec<Field>,
    checks: Vec<(usize, Expected)>,
    filters: Vec<Evaluator>,
    /// Each occurrence of a variable in its triples.
    mentions: Vec<Var>,
}

/// Whether equal cells of two terms' columns, and no others, are equal terms.
fn joinable(a: &MappedTerm, b: &MappedTerm) -> bool {
    let agree = match (&a.codec, &b.codec) {
        (MappedCodec::Resource(a), MappedCodec::Resource(b)) => a.agrees_with(b),
        (a, b) => a == b,
    };
    agree && a.codec.is_one_to_one() && b.codec.is_one_to_one()
}

impl<'a> MappedChain<'a> {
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
        let names_nulls = matches!(&term.codec, MappedCodec::Resource(it) if it.names_nulls());
        for &column in &term.columns {
            if table.table().columns[column].nullable && !is_optional && !names_nulls {
                self.chain.require_value(Field { step, column });
            }
        }
        self.bindings.push(binding);
    }

    /// Requires a term's columns in one step to give the term of an earlier binding.
    fn join(&mut self, step: usize, table: &MappedTable, term: &MappedTerm, other: Binding<'a>) {
        for (&column, &its) in term.columns.iter().zip(&other.term.columns) {
            let (ours, theirs) = (Field { step, column }, Field { step: other.step, column: its });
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
    /// The one slot that gives all matches of a triple, each once, if the engine is to read it.
    pub(super) fn mapped_slot(
        &mut self,
        triple: &Triple,
    ) -> Result<Option<(&'a MappedTable, &'a Slot)>> {
        let (source, pattern) = (self.cx.source, self.constants_of(triple, &[]));
        let mapped = &source.catalog.mapped;
        if mapped.is_empty()
            || !mapped.vacancies.is_empty()
            || !self.runs_joins()
            || pattern[PREDICATE].is_none()
            || self.single_search(pattern[GRAPH]) != Some(Id::DEFAULT_GRAPH)
        {
            return Ok(None);
        }
        if !self.slots.contains_key(&pattern) {
            let names = &mut self.cx.names;
            let part = Finder::new(source, self.cx.setup.sight).sole_part(names, pattern)?;
            let mut placed = None;
            if let Some(table) = part.and_then(|part| part.mapped()).filter(|table| table.is_unique)
                && let [slot] = table.slots_for(source, names, &pattern)?[..]
                && (slot.class.is_none() || triple.terms[2].var().is_none())
            {
                placed = Some((table, slot));
            }
            self.slots.insert(pattern, placed);
        }
        Ok(self.slots[&pattern])
    }

    /// Adds a triple to the draft's mapped chain, or starts one with it, and says whether it could.
    pub(super) fn push_mapped(
        &mut self,
        triple: &Triple,
        search: Search,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let Some((table, slot)) = self.mapped_slot(triple)? else { return Ok(false) };
        let [row, value] = slot.orient([triple.terms[0], triple.terms[2]]);
        let step_of = |rows: &MappedChain<'a>| rows.chain.step_of((&table.table().name, row, None));
        let mut same_row = draft.mapped.as_ref().and_then(step_of);
        let places = [(row, &table.row), (value, &slot.value)];
        let continues = draft.mapped.as_ref().is_some_and(|rows| {
            let meets = |&(term, own): &(Term, &MappedTerm)| {
                rows.binding(term).is_none_or(|it| joinable(it.term, own))
            };
            same_row.map_or(rows.chain.tables() < MOST_TABLES && meets(&places[0]), |_| true)
                && meets(&places[1])
        });
        same_row = same_row.filter(|_| continues);

        let places =
            &places[usize::from(same_row.is_some())..if slot.class.is_some() { 1 } else { 2 }];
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

        let is_first = draft.mapped.is_none();
        let rows = draft.mapped.get_or_insert_with(|| MappedChain {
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

    /// As [`push_optional`](Self::push_optional), for a mapped chain.
    pub(super) fn push_mapped_optional(
        &mut self,
        pattern: &Pattern,
        observed: &Vars,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let (Some(rows), Some(triples)) = (&mut draft.mapped, rows::triples(pattern)) else {
            return Ok(false);
        };
        let (mut bindings, mut taken) = (Vec::new(), observed.or(&draft.known.possible));
        for triple in &triples {
            let Some((table, slot)) = self.mapped_slot(triple)? else { return Ok(false) };
            let [row, value] = slot.orient([triple.terms[0], triple.terms[2]]);
            match (rows.chain.step_of((&table.table().name, row, None)), value) {
                (Some(step), Term::Var(var)) if !taken.contains(var) => {
                    taken.insert(var);
                    bindings.push(Binding {
                        var,
                        step,
                        table,
                        term: &slot.value,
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
