//! The filters of a value chain, and the operator that it becomes.
//!
//! SQL does not compare an application's values exactly as SPARQL does. So it is given bounds that
//! may let too much through, and each filter is evaluated again on the rows that come back.

use super::{Binding, ValueChain};
use crate::Result;
use crate::codec::values::ValueCodec;
use crate::partition::ValueTerm;
use crate::sparql::algebra::{Expression, Term, Var};
use crate::sparql::execute::{Counter, Filter, KeyPart, ValueJoin, Wiring, Yield};
use crate::sparql::plan::pushdown::conditions::Compared;
use crate::sparql::plan::{Draft, Planner};
use crate::storage::join::Field;

impl<'a> Planner<'_, 'a> {
    /// Takes a comparison into the draft's value chain, so that the chain can go on past it. SQL
    /// is given as much of it as is sure to lose no row.
    pub(in crate::sparql::plan) fn push_value_condition(
        &mut self,
        condition: &Expression,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let Some(Compared { left, comparison, right }) = Compared::of(condition) else {
            return Ok(false);
        };
        let Expression::Var(var) = *left else { return Ok(false) };
        let Expression::Constant(constant) = *right else { return Ok(false) };
        let binding =
            draft.value_chain.as_ref().and_then(|value_chain| value_chain.binding(Term::Var(var)));
        let Some(Binding { step, table, term, is_optional: false, .. }) = binding else {
            return Ok(false);
        };
        let evaluator = self.evaluator(condition, draft)?;
        let Some(value_chain) = &mut draft.value_chain else { return Ok(false) };
        if let (ValueCodec::Literal(codec), &[column]) = (&term.codec, &term.columns[..]) {
            let is_collated = table.definition.columns[column].is_collated;
            let constant = self.query.constants.get(constant);
            for (comparison, bound) in codec.bounds(comparison, constant, is_collated) {
                let bound = value_chain.statement.value(bound.value());
                value_chain.statement.require(Field { step, column }, comparison, bound);
            }
        }
        value_chain.filters.push(evaluator);
        value_chain.statement.is_trivial = false;
        let described = self.cx.setup.explain.then(|| self.show_expression(condition));
        value_chain.statement.described.extend(described.map(|text| format!("filter {text}")));
        Ok(true)
    }

    pub(in crate::sparql::plan::pushdown) fn flush_values(
        &mut self,
        mut value_chain: ValueChain<'a>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        if value_chain.statement.is_trivial {
            self.add_single_pattern(&value_chain.statement, draft);
            return Ok(());
        }
        let mut yields = Vec::new();
        for Binding { var, step, term, .. } in std::mem::take(&mut value_chain.bindings) {
            let columns =
                term.columns.iter().map(|&column| value_chain.column(Field { step, column }));
            let columns = columns.collect();
            let slot = draft.row_slots.slot(var);
            let uses = draft.row_slots.uses(var);
            // The statement itself accounts for one use by each of its triples, and one just above.
            // If no other is left when the plan is complete, the term need not be built.
            let own = 1 + value_chain.mentions.iter().filter(|&&other| other == var).count();
            uses.set(uses.get().saturating_sub(own));
            yields.push(Yield { slot, codec: &term.codec, columns, uses });
        }
        let mut join = value_chain.statement.join();
        join.key_width = value_chain.key_width();
        join.columns = value_chain.columns;
        let joined = self.open_join(&mut join)?;
        let described = &value_chain.statement.described;
        let counter =
            self.line(|_| format!("one SQL statement\n{}\n{}", described.join("\n"), joined.text));
        let key = |&(var, term): &(Var, &'a ValueTerm)| KeyPart {
            slot: draft.row_slots.slot(var),
            codec: &term.codec,
            cells: term.columns.len(),
        };
        let keys = value_chain.keys.iter().map(key).collect();
        let optionals = value_chain.statement.optionals.clone();
        let wiring = Wiring { keys, checks: value_chain.checks, yields, optionals };
        self.add(draft, ValueJoin::new(joined.cursor, wiring), counter);
        for evaluator in value_chain.filters {
            draft.pipeline.push(Filter::new(evaluator), Counter::default());
        }
        Ok(())
    }
}
