//! Comparisons, orders and slices that an engine answers exactly as SPARQL does.
//!
//! A native column compares as its literals do. So does a column of the dictionary in `normalized`,
//! if the statistics show that all terms of the variable are of one comparable [`Class`].

use super::chain::{Chain, Side};
use crate::codec::Class;
use crate::partition::ColumnCodec;
use crate::sparql::algebra::{Constant, Expression, Operator, Select, Var};
use crate::sparql::plan::{Draft, Planner};
use crate::storage::Value;
use crate::storage::join::{Comparison, Field};

/// We evaluate an expression once for each distinct term, and the engine looks a term up for each
/// row. So past this many rows, one whose terms repeat a lot stays with us.
const FEW_ROWS: f64 = 2000.0;
/// The most tables, with the look-ups in the dictionary.
const MOST_TABLES: usize = 56;

/// How the terms of a variable compare. Two variables can be compared if theirs are equal.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Native(ColumnCodec),
    /// A class, and the dictionary's column for it.
    Dictionary(Class, usize),
}

/// A condition as one comparison.
pub(super) fn comparison(condition: &Expression) -> Option<(Comparison, &Expression, &Expression)> {
    let Expression::Apply(operator, operands) = condition else { return None };
    match (operator, &operands[..]) {
        (Operator::Equal, [a, b]) => Some((Comparison::Equal, a, b)),
        (Operator::Less, [a, b]) => Some((Comparison::Less, a, b)),
        (Operator::LessOrEqual, [a, b]) => Some((Comparison::LessOrEqual, a, b)),
        (Operator::Not, [inner]) => comparison(inner)
            .filter(|(inner, ..)| *inner == Comparison::Equal)
            .map(|(_, a, b)| (Comparison::NotEqual, a, b)),
        _ => None,
    }
}

impl<'a> Planner<'_, 'a> {
    /// How the engine can compare a variable, if it can and that pays.
    fn scale(&self, var: Var, draft: &Draft<'_, 'a>) -> Option<Scale> {
        let chain = draft.chain.as_ref()?;
        let output = chain.output(var).filter(|output| !output.optional)?;
        if let ColumnCodec::Native(_) = output.codec {
            return Some(Scale::Native(output.codec));
        }
        let repeats =
            draft.known.rows > FEW_ROWS.max(4.0 * draft.known.distinct.get(&var).unwrap_or(&1.0));
        let dictionary = self.cx.source.catalog().codec.cells.dictionary()?;
        if !self.runs_joins() || repeats || chain.tables() >= MOST_TABLES {
            return None;
        }
        match output.class? {
            class @ Class::String => Some(Scale::Dictionary(class, dictionary.text)),
            Class::Number if !self.has_only_true_numbers() => None,
            class @ (Class::Number | Class::Instant | Class::LocalTime | Class::Day) => {
                Some(Scale::Dictionary(class, dictionary.value))
            }
            Class::Iri | Class::Blank | Class::LangString | Class::Other => None,
        }
    }

    /// If that cannot be found out, we compare them ourselves, and will meet the failure there.
    fn has_only_true_numbers(&self) -> bool {
        self.cx
            .source
            .catalog()
            .codec
            .cells
            .has_only_true_numbers(self.cx.source.txn)
            .unwrap_or(false)
    }

    /// The column by which a variable compares. Its term is looked up once at most.
    fn field(&self, var: Var, scale: Scale, chain: &mut Chain<'a>) -> Option<Field> {
        let at = chain.outputs.iter().position(|output| output.var == var)?;
        let output = chain.outputs[at];
        let Scale::Dictionary(_, column) = scale else { return Some(output.field) };
        let dictionary = self.cx.source.catalog().codec.cells.dictionary()?;
        let step = output.term.unwrap_or_else(|| {
            let step = chain.add_step(dictionary.table, None);
            chain.require(
                Field { step, column: dictionary.id },
                Comparison::Equal,
                Side::Field(output.field),
            );
            step
        });
        chain.outputs[at].term = Some(step);
        Some(Field { step, column })
    }

    /// Adds a filter to the draft's chain, and says whether it could.
    pub(in crate::sparql::plan) fn push_condition(
        &mut self,
        condition: &Expression,
        draft: &mut Draft<'_, 'a>,
    ) -> bool {
        let pushed = match comparison(condition) {
            Some((comparison, &Expression::Var(a), &Expression::Var(b))) => {
                self.compare_variables(a, comparison, b, draft)
            }
            Some((comparison, &Expression::Var(var), &Expression::Constant(constant))) => {
                self.compare_with(var, comparison, constant, draft)
            }
            Some((comparison, &Expression::Constant(constant), &Expression::Var(var))) => {
                self.compare_with(var, comparison.mirrored(), constant, draft)
            }
            _ => None,
        };
        if let Some(chain) =
            draft.chain.as_mut().filter(|_| pushed.is_some() && self.cx.setup.explain)
        {
            chain.described.push(format!("filter {}", self.show_expression(condition)));
        }
        pushed.is_some()
    }

    fn compare_variables(
        &self,
        a: Var,
        comparison: Comparison,
        b: Var,
        draft: &mut Draft<'_, 'a>,
    ) -> Option<()> {
        let scale = self.scale(a, draft).filter(|&scale| self.scale(b, draft) == Some(scale))?;
        let chain = draft.chain.as_mut()?;
        let left = self.field(a, scale, chain)?;
        let right = self.field(b, scale, chain)?;
        chain.require(left, comparison, Side::Field(right));
        Some(())
    }

    fn compare_with(
        &mut self,
        var: Var,
        comparison: Comparison,
        constant: Constant,
        draft: &mut Draft<'_, 'a>,
    ) -> Option<()> {
        let node = self.query.constants.get(constant);
        let id = self.constants[constant as usize];
        let scale = self.scale(var, draft);
        let chain = draft.chain.as_mut()?;
        let (class, number) = Class::of(node);
        let output = chain.output(var).filter(|output| !output.optional)?;
        let mut cell = crate::storage::Rows::new(1);
        let (field, value) = match scale {
            // Any term differs from an IRI if its cell does.
            _ if class == Class::Iri
                && comparison == Comparison::NotEqual
                && output.codec == ColumnCodec::Term
                && self.cx.resolver.terms.has_cell(id) =>
            {
                self.cx.resolver.terms.push_cell(id, &mut cell);
                cell.end_row();
                (output.field, cell.get(0, 0))
            }
            Some(Scale::Native(codec)) => (output.field, codec.comparand(node)?),
            Some(scale @ Scale::Dictionary(own, _)) if own == class => {
                (self.field(var, scale, chain)?, number.map_or(Value::Text(node.text), Value::Real))
            }
            _ => return None,
        };
        let side = chain.value(value);
        chain.require(field, comparison, side);
        Some(())
    }

    /// Gives a selection's order and slice to the chain, if that is its whole pattern.
    pub(in crate::sparql::plan) fn push_modifiers(
        &mut self,
        select: &Select,
        draft: &mut Draft<'_, 'a>,
    ) -> bool {
        let key = |(key, descending): &(Expression, bool)| match *key {
            Expression::Var(var) => self.scale(var, draft).map(|scale| (var, scale, *descending)),
            _ => None,
        };
        let is_sliced = select.offset > 0 || select.limit.is_some();
        // Without a limit our own sort is as quick, and it keeps to the memory budget.
        let pays = select.limit.is_some()
            || draft.known.rows <= FEW_ROWS && (is_sliced || !select.order.is_empty());
        let possible = self.runs_joins()
            && !select.distinct
            && draft.pipeline.is_empty()
            && select.order.len() <= 8;
        let keys =
            select.order.iter().map(key).collect::<Option<Vec<_>>>().filter(|_| pays && possible);
        let (Some(keys), Some(chain)) = (keys, &mut draft.chain) else { return false };
        for (var, scale, descending) in keys {
            let field = self.field(var, scale, chain);
            chain.order.extend(field.map(|field| (field, descending)));
        }
        chain.slice = is_sliced
            .then(|| (select.offset as u64, select.limit.map_or(u64::MAX, |limit| limit as u64)));
        chain.is_trivial = false;
        draft.known.rows = draft.known.rows.min(select.limit.unwrap_or(usize::MAX) as f64);
        true
    }
}
