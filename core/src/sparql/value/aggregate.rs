//! The aggregates. Apart from `GROUP_CONCAT`, their answers do not depend on the order of the rows,
//! which differs between backends and plans.

use std::cmp::Ordering;
use std::sync::Arc;

use super::extension::Folding;
use super::strings::{MAX_STRING_BYTES, too_long};
use super::total::{DurationTotal, Total};
use super::{Environment, Value};
use crate::Result;
use crate::codec::Kind;
use crate::sparql::algebra::AggregateFunction;

/// One aggregate over one group. Clone a new one for each group.
#[derive(Clone, Debug)]
pub(crate) struct Accumulator(State);

#[derive(Clone, Debug)]
enum State {
    Count(i64),
    Sum(Total),
    Average(Total),
    /// What those two become if their first value is a duration.
    SumOfDurations(DurationTotal),
    AverageOfDurations(DurationTotal),
    Min(Option<Value>),
    Max(Option<Value>),
    Concat {
        separator: Arc<str>,
        text: Option<String>,
    },
    Application(Folding),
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
            // Any value is a sample, and the greatest is the same one every time.
            AggregateFunction::Max | AggregateFunction::Sample => State::Max(None),
            AggregateFunction::GroupConcat { separator } => {
                State::Concat { separator: separator.as_deref().unwrap_or(" ").into(), text: None }
            }
            AggregateFunction::Custom(iri) => {
                match environment.extensions.aggregate(iri.as_str()) {
                    Some(start) => State::Application(Folding::new(start.clone())),
                    None => State::Failed,
                }
            }
        })
    }

    /// `None` is an unbound variable or an error. It sorts before every value, so it is the answer
    /// of `MIN` and nothing to `MAX`. It makes an error of any other aggregate but a count.
    #[inline]
    pub(crate) fn push(&mut self, value: Option<&Value>) {
        if self.try_push(value).is_none() {
            self.0 = State::Failed;
        }
    }

    #[inline]
    fn try_push(&mut self, value: Option<&Value>) -> Option<()> {
        match &mut self.0 {
            State::Count(count) => *count += i64::from(value.is_some()),
            State::Sum(total) | State::Average(total) => match value?.operand() {
                Some(number) => total.add(number),
                None => {
                    let total = DurationTotal::new(value?.duration().filter(|_| total.is_empty())?);
                    self.0 = match self.0 {
                        State::Sum(_) => State::SumOfDurations(total),
                        _ => State::AverageOfDurations(total),
                    };
                }
            },
            State::SumOfDurations(total) | State::AverageOfDurations(total) => {
                total.add(value?.duration()?)?
            }
            State::Min(best) => keep(best, value?, Ordering::Less),
            State::Max(best) => {
                if let Some(value) = value {
                    keep(best, value, Ordering::Greater);
                }
            }
            State::Concat { separator, text } => {
                let part = value.filter(|value| value.kind() != Kind::Blank)?.text();
                let separator = if text.is_some() { &**separator } else { "" };
                let text = text.get_or_insert_default();
                if text.len() + separator.len() + part.len() > MAX_STRING_BYTES {
                    self.0 = State::TooLong;
                } else {
                    text.extend([separator, &part]);
                }
            }
            State::Application(folding) => folding.push(value?),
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
            State::Application(folding) => folding.finish(),
            State::Failed => None,
            State::TooLong => return Err(too_long()),
        })
    }

    /// Roughly the memory that it takes and keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + match &self.0 {
                State::Min(Some(best)) | State::Max(Some(best)) => {
                    best.bytes() - size_of::<Value>()
                }
                State::Concat { text: Some(text), .. } => text.capacity(),
                _ => 0,
            }
    }
}

#[inline]
fn keep(best: &mut Option<Value>, value: &Value, better: Ordering) {
    let beats =
        |best: &Value| value.order(best).then_with(|| value.order_spellings(best)) == better;
    if best.as_ref().is_none_or(beats) {
        *best = Some(value.clone());
    }
}
