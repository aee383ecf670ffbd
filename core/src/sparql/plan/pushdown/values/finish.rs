//! The filters of a value chain, and the step that it becomes.

use super::{Binding, ValueChain};
use crate::Result;
use crate::codec::values::ValueCodec;
use crate::sparql::algebra::{Expression, Term};
use crate::sparql::execute::{Counter, Filter, ValueJoin, Wiring, Yield};
use crate::sparql::plan::pushdown::conditions::comparison;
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
        let (var, comparison, constant) = match comparison(condition) {
            Some((it, &Expression::Var(var), &Expression::Constant(constant))) => {
                (var, it, constant)
            }
            Some((it, &Expression::Constant(constant), &Expression::Var(var))) => {
                (var, it.mirrored(), constant)
            }
            _ => return Ok(false),
        };
        let binding = draft.value_chain.as_ref().and_then(|rows| rows.binding(Term::Var(var)));
        let Some(Binding { step, table, term, is_optional: false, .. }) = binding else {
            return Ok(false);
        };
        let evaluator = self.evaluator(condition, draft)?;
        let Some(rows) = &mut draft.value_chain else { return Ok(false) };
        if let (ValueCodec::Literal(codec), &[column]) = (&term.codec, &term.columns[..]) {
            let is_collated = table.definition.columns[column].is_collated;
            let constant = self.query.constants.get(constant);
            for (comparison, bound) in codec.bounds(comparison, constant, is_collated) {
                let bound = rows.chain.value(bound.value());
                rows.chain.require(Field { step, column }, comparison, bound);
            }
        }
        rows.filters.push(evaluator);
        rows.chain.is_trivial = false;
        let described = self.cx.setup.explain.then(|| self.show_expression(condition));
        rows.chain.described.extend(described.map(|text| format!("filter {text}")));
        Ok(true)
    }

    pub(in crate::sparql::plan::pushdown) fn flush_values(
        &mut self,
        mut rows: ValueChain<'a>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        if rows.chain.is_trivial {
            self.add_alone(&rows.chain, draft);
            return Ok(());
        }
        let mut yields = Vec::new();
        for Binding { var, step, term, .. } in std::mem::take(&mut rows.bindings) {
            let columns = term.columns.iter().map(|&column| rows.column(Field { step, column }));
            let columns = columns.collect();
            let slot = draft.layout.slot(var);
            let uses = draft.layout.uses(var);
            let own = 1 + rows.mentions.iter().filter(|&&other| other == var).count();
            uses.set(uses.get().saturating_sub(own));
            yields.push(Yield { slot, codec: &term.codec, columns, uses });
        }
        let mut join = rows.chain.join();
        join.key_width = rows.key_width();
        join.columns = rows.columns;
        let joined = self.open_join(&mut join)?;
        let described = &rows.chain.described;
        let counter =
            self.line(|_| format!("one SQL statement\n{}\n{}", described.join("\n"), joined.text));
        let keys = rows
            .keys
            .iter()
            .map(|&(var, term)| (draft.layout.slot(var), &term.codec, term.columns.len()));
        let keys = keys.collect();
        let optionals = rows.chain.optionals.clone();
        let wiring = Wiring { keys, checks: rows.checks, yields, optionals };
        self.add(draft, ValueJoin::new(joined.cursor, wiring), counter);
        for evaluator in rows.filters {
            draft.pipeline.push(Filter::new(evaluator), Counter::default());
        }
        Ok(())
    }
}
