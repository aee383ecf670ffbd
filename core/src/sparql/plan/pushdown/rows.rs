//! Bringing together the patterns that one row of a property table answers.
//!
//! Once a row is read, its other columns cost nothing. So this overrides the order that the
//! estimates chose, and moves later triples and `OPTIONAL`s up to the first triple that reads their
//! row.

use super::chain::{Output, RowKey};
use super::values::row_key;
use crate::Result;
use crate::sparql::algebra::{Element, Pattern, PatternKind, Term, Triple, Vars};
use crate::sparql::plan::{Draft, Planner};
use crate::storage::join::Field;

/// The triples of a pattern, if it consists of triples alone.
pub(super) fn triples(pattern: &Pattern) -> Option<Vec<&Triple>> {
    match &pattern.kind {
        PatternKind::Triple(triple) => Some(vec![triple]),
        PatternKind::Sequence(elements) => elements.iter().map(as_triple).collect(),
        _ => None,
    }
}

fn as_triple(element: &Element) -> Option<&Triple> {
    match element {
        Element::Join(Pattern { kind: PatternKind::Triple(triple), .. }) => Some(triple),
        _ => None,
    }
}

impl<'a> Planner<'_, 'a> {
    fn row_of(&mut self, pattern: &Pattern) -> Result<Option<RowKey<'a>>> {
        match &pattern.kind {
            PatternKind::Triple(triple) if self.has_property_tables => {
                if let Some(columns) = self.value_columns(triple)? {
                    let [row, _] = columns.orient([triple.terms[0], triple.terms[2]]);
                    return Ok(Some(row_key(columns.table, row)));
                }
                Ok(self.place(triple)?.and_then(|placed| placed.row(triple)))
            }
            _ => Ok(None),
        }
    }

    /// Groups ordered patterns into runs that each read one row. A pattern that shares a row with
    /// an earlier one moves up to it, where it costs nothing and can only drop rows. Any other is a
    /// run by itself.
    pub(in crate::sparql::plan) fn by_row<'q>(
        &mut self,
        patterns: Vec<&'q Pattern>,
    ) -> Result<Vec<Vec<&'q Pattern>>> {
        let mut runs = Vec::<Vec<&Pattern>>::new();
        let mut rows = Vec::new();
        for pattern in patterns {
            let row = self.row_of(pattern)?;
            match row.and_then(|_| rows.iter().position(|&other| other == row)) {
                Some(run) => runs[run].push(pattern),
                None => {
                    runs.push(vec![pattern]);
                    rows.push(row);
                }
            }
        }
        Ok(runs)
    }

    /// Reads an `OPTIONAL` from a row that the draft's chain reads anyway, if each of its triples
    /// only gives a new variable a column of that row. It must bind none of `observed`.
    pub(in crate::sparql::plan) fn push_optional(
        &mut self,
        pattern: &Pattern,
        observed: &Vars,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        if draft.value_chain.is_some() {
            return self.push_value_optional(pattern, observed, draft);
        }
        let Some(chain) = draft.chain.as_mut().filter(|chain| chain.reads_rows()) else {
            return Ok(false);
        };
        let Some(triples) = triples(pattern) else { return Ok(false) };
        // The chain is not touched until every triple is known to fit.
        let mut outputs = Vec::new();
        let mut taken = observed.or(&draft.known.possible);
        for triple in &triples {
            let Some(placed) = self.place(triple)? else { return Ok(false) };
            let step = placed.row(triple).and_then(|row| chain.step_of(row));
            let Some(step) = step else { return Ok(false) };
            let Term::Var(var) = triple.terms[2] else { return Ok(false) };
            if taken.contains(var) {
                return Ok(false);
            }
            taken.insert(var);
            let field = Field { step, column: placed.columns.object.position };
            let codec = placed.columns.object.codec;
            outputs.push(Output { var, field, codec, class: None, optional: true, term: None });
        }
        chain.optionals.push(chain.outputs.len()..chain.outputs.len() + outputs.len());
        outputs.into_iter().for_each(|output| chain.add_output(output));
        chain.is_trivial = false;
        if self.cx.setup.explain {
            let describe = |triple: &&Triple| format!("optional {}", self.show_triple(triple));
            chain.described.extend(triples.iter().map(describe));
        }
        draft.known.bind(&Vars::default(), &pattern.facts.possible);
        Ok(true)
    }
}
