//! Comparisons, orders and slices that an engine answers exactly as SPARQL does.
//!
//! A native column compares as its literals do. So does a column of the dictionary, where the
//! layout has one, if the statistics show that all terms of the variable are of one comparable
//! [`Class`]. What goes down is not checked again, so anything doubtful stays with us.

use super::chain::{Chain, Side};
use crate::codec::Class;
use crate::partition::ColumnCodec;
use crate::sparql::algebra::{Constant, Expression, ScalarOperator, Select, Var};
use crate::sparql::plan::{Draft, Planner};
use crate::storage::Value;
use crate::storage::join::{Comparison, Field};

/// We evaluate an expression once for each distinct term, and the engine looks a term up for each
/// row. So past this many rows, we keep a comparison of a variable whose terms repeat a lot.
const FEW_ROWS: f64 = 2000.0;
/// The most tables in a chain, counting its look-ups in the dictionary.
const MOST_TABLES_WITH_TERMS: usize = 56;

/// How the engine compares the terms of a variable. It can compare two variables if they have the
/// same scale.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Native(ColumnCodec),
    /// A class, and the dictionary's column for it.
    Dictionary(Class, usize),
}

/// A condition that is one comparison. A variable is on the left, if either side is one.
pub(super) struct Compared<'q> {
    pub(super) left: &'q Expression,
    pub(super) comparison: Comparison,
    pub(super) right: &'q Expression,
}

impl<'q> Compared<'q> {
    pub(super) fn of(condition: &'q Expression) -> Option<Self> {
        let Expression::Apply(operator, operands) = condition else { return None };
        let comparison = match (operator, &operands[..]) {
            (ScalarOperator::Equal, _) => Comparison::Equal,
            (ScalarOperator::Less, _) => Comparison::Less,
            (ScalarOperator::LessOrEqual, _) => Comparison::LessOrEqual,
            (ScalarOperator::Not, [inner]) => {
                let equal = Self::of(inner).filter(|it| it.comparison == Comparison::Equal)?;
                return Some(Self { comparison: Comparison::NotEqual, ..equal });
            }
            _ => return None,
        };
        match &operands[..] {
            [left @ Expression::Var(_), right] => Some(Self { left, comparison, right }),
            [right, left] => Some(Self { left, comparison: comparison.mirrored(), right }),
            _ => None,
        }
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
        let distinct = draft.known.distinct.get(&var).unwrap_or(&1.0);
        let repeats = draft.known.rows > FEW_ROWS.max(4.0 * distinct);
        let dictionary = self.cx.source.catalog().codec.cells.dictionary()?;
        if !self.runs_joins() || repeats || chain.tables() >= MOST_TABLES_WITH_TERMS {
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

    /// Whether the dictionary's numbers can be trusted. If reading that fails, the answer is no,
    /// which is always safe: we then compare the terms ourselves.
    fn has_only_true_numbers(&self) -> bool {
        let source = self.cx.source;
        source.catalog().codec.cells.has_only_true_numbers(source.txn).unwrap_or(false)
    }

    /// The column by which a variable compares. That may add a step for the dictionary, once for
    /// each variable.
    fn field(&self, var: Var, scale: Scale, chain: &mut Chain<'a>) -> Option<Field> {
        let at = chain.outputs.iter().position(|output| output.var == var)?;
        let output = chain.outputs[at];
        let Scale::Dictionary(_, column) = scale else { return Some(output.field) };
        let dictionary = self.cx.source.catalog().codec.cells.dictionary()?;
        let step = output.term.unwrap_or_else(|| {
            let step = chain.add_step(dictionary.table, None);
            let id = Field { step, column: dictionary.id };
            chain.require(id, Comparison::Equal, Side::Field(output.field));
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
        let Some(Compared { left: &Expression::Var(var), comparison, right }) =
            Compared::of(condition)
        else {
            return false;
        };
        let pushed = match *right {
            Expression::Var(other) => self.compare_variables(var, comparison, other, draft),
            Expression::Constant(constant) => self.compare_with(var, comparison, constant, draft),
            _ => None,
        };
        if pushed.is_some()
            && self.cx.setup.explain
            && let Some(chain) = &mut draft.chain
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
            // An IRI equals only itself, so `!=` on the cells is exact for terms of any class, and
            // needs no dictionary.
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
        let is_sliced = select.offset > 0 || select.limit.is_some();
        // Without a limit our own sort is as quick, and it keeps to the memory budget.
        let pays = select.limit.is_some()
            || draft.known.rows <= FEW_ROWS && (is_sliced || !select.order.is_empty());
        // After another operator the statement would run for each row, and sort and slice each
        // result apart. `DISTINCT` comes before the slice, and we do that ourselves. Each key may
        // need one more table.
        let is_possible = self.runs_joins()
            && !select.distinct
            && draft.pipeline.is_empty()
            && select.order.len() <= 8;
        if !pays || !is_possible {
            return false;
        }
        let mut scales = Vec::new();
        for (key, _) in &select.order {
            let Expression::Var(var) = *key else { return false };
            let Some(scale) = self.scale(var, draft) else { return false };
            scales.push((var, scale));
        }
        let Some(chain) = &mut draft.chain else { return false };
        for ((var, scale), &(_, descending)) in scales.into_iter().zip(&select.order) {
            let field = self.field(var, scale, chain);
            chain.order.extend(field.map(|field| (field, descending)));
        }
        let limit = select.limit.map_or(u64::MAX, |limit| limit as u64);
        chain.slice = is_sliced.then_some((select.offset as u64, limit));
        chain.is_trivial = false;
        draft.known.rows = draft.known.rows.min(select.limit.unwrap_or(usize::MAX) as f64);
        true
    }
}
