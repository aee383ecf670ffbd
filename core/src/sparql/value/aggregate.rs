//! The aggregates. Apart from `GROUP_CONCAT`, their answers do not depend on the order of the rows,
//! which differs between backends and plans.

use std::cmp::Ordering;
use std::sync::Arc;

use super::extension::CustomAggregate;
use super::strings::{MAX_STRING_BYTES, too_long};
use super::total::{DurationTotal, Total};
use super::{Environment, Value};
use crate::Result;
use crate::codec::TermKind;
use crate::sparql::algebra::AggregateFunction;

/// One aggregate over one group. Clone a new one for each group.
#[derive(Clone, Debug)]
pub(crate) struct Accumulator(State);

#[derive(Clone, Debug)]
enum State {
    Count(i64),
    Sum(Total),
    Average(Total),
    /// `Sum` and `Average` turn into these if their first value is a duration.
    SumOfDurations(DurationTotal),
    AverageOfDurations(DurationTotal),
    Min(Option<Value>),
    Max(Option<Value>),
    Concat {
        separator: Arc<str>,
        text: Option<String>,
    },
    Application(CustomAggregate),
    /// A type error.
    Failed,
    TooLong,
}

impl Accumulator {
    pub(crate) fn new(function: &AggregateFunction, environment: &Environment) -> Self {
        Self(match function {
            AggregateFunction::Count => State::Count(0),
            AggregateFunction::Sum => State::Sum(Total::default()),
            AggregateFunction::Avg => State::Average(Total::default()),
            AggregateFunction::Min => State::Min(None),
            // `SAMPLE` may give any value. Taking the greatest makes it independent of the row order.
            AggregateFunction::Max | AggregateFunction::Sample => State::Max(None),
            AggregateFunction::GroupConcat { separator } => {
                State::Concat { separator: separator.as_deref().unwrap_or(" ").into(), text: None }
            }
            AggregateFunction::Custom(iri) => {
                match environment.extensions.aggregate(iri.as_str()) {
                    Some(start) => State::Application(CustomAggregate::new(start.clone())),
                    None => State::Failed,
                }
            }
        })
    }

    /// `None` is an unbound variable or an error. It sorts before every value, so it leaves `MIN`
    /// unbound and `MAX` ignores it. `COUNT` skips it, and any other aggregate becomes an error.
    #[inline]
    pub(crate) fn push(&mut self, value: Option<&Value>) {
        if self.try_push(value).is_none() {
            self.0 = State::Failed;
        }
    }

    /// `None` if the value makes the aggregate a type error.
    #[inline]
    fn try_push(&mut self, value: Option<&Value>) -> Option<()> {
        match &mut self.0 {
            State::Count(count) => *count += i64::from(value.is_some()),
            State::Sum(total) | State::Average(total) => match value?.operand() {
                Some(number) => total.add(number),
                None => {
                    // Not a number, so it must be a duration, with no number before it.
                    if !total.is_empty() {
                        return None;
                    }
                    let total = DurationTotal::new(value?.duration()?);
                    self.0 = match self.0 {
                        State::Sum(_) => State::SumOfDurations(total),
                        _ => State::AverageOfDurations(total),
                    };
                }
            },
            State::SumOfDurations(total) | State::AverageOfDurations(total) => {
                total.add(value?.duration()?)?
            }
            State::Min(best) => keep_best(best, value?, Ordering::Less),
            State::Max(best) => {
                if let Some(value) = value {
                    keep_best(best, value, Ordering::Greater);
                }
            }
            State::Concat { separator, text } => {
                let part = value.filter(|value| value.kind() != TermKind::Blank)?.text();
                let separator = if text.is_some() { &**separator } else { "" };
                let text = text.get_or_insert_default();
                if text.len() + separator.len() + part.len() > MAX_STRING_BYTES {
                    self.0 = State::TooLong;
                } else {
                    text.extend([separator, &part]);
                }
            }
            State::Application(aggregate) => aggregate.push(value?),
            State::Failed | State::TooLong => {}
        }
        Some(())
    }

    pub(crate) fn finish(self) -> Result<Option<Value>> {
        Ok(match self.0 {
            State::Count(count) => Some(Value::integer(count)),
            State::Sum(total) => total.sum().map(Value::from),
            State::Average(total) => total.average().map(Value::from),
            State::SumOfDurations(total) => total.sum().map(Value::from),
            State::AverageOfDurations(total) => total.average().map(Value::from),
            State::Min(best) | State::Max(best) => best,
            State::Concat { text, .. } => Some(Value::string(&text.unwrap_or_default())),
            State::Application(aggregate) => aggregate.finish(),
            State::Failed => None,
            State::TooLong => return Err(too_long()),
        })
    }

    /// Roughly the memory that it takes and keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        let on_heap = match &self.0 {
            State::Min(Some(best)) | State::Max(Some(best)) => best.bytes() - size_of::<Value>(),
            State::Concat { text: Some(text), .. } => text.capacity(),
            _ => 0,
        };
        size_of::<Self>() + on_heap
    }
}

/// Replaces `best` if `value` is on the `better` side of it. Equal values such as `1` and `01` are
/// told apart by their spelling, so that the winner does not depend on which came first.
#[inline]
fn keep_best(best: &mut Option<Value>, value: &Value, better: Ordering) {
    let beats =
        |best: &Value| value.order(best).then_with(|| value.order_spellings(best)) == better;
    if best.as_ref().is_none_or(beats) {
        *best = Some(value.clone());
    }
}
