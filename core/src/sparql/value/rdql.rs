//! The operators of RDQL that SPARQL lacks or defines otherwise, as custom functions.
//!
//! RDQL is older than typed literals in practice, so it goes by the text: `"25"` is a number to
//! `>=`, and an IRI is a string to `eq`.

use oxrdf::NamedNode;

use super::cast::Cast;
use super::number::Number;
use super::pattern::{CompiledRegex, Dialect};
use super::{Meaning, Value, strings};
use crate::codec::TermKind;

const NAMESPACE: &str = "urn:rdfshelf:rdql:";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RdqlOperator {
    /// The integer or double that a literal spells, whatever its datatype.
    Number,
    /// The boolean that a literal spells.
    Boolean,
    /// `eq`: two literals by value, anything else by text.
    Equal,
    /// `eq` with an operand that is not a term, such as `5` or `true`.
    SameText,
    /// `langeq`
    Language,
    /// `=~`, of a value, a pattern and flags.
    Matches,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    BitNot,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
}

const NAMES: [(RdqlOperator, &str); 15] = [
    (RdqlOperator::Number, "number"),
    (RdqlOperator::Boolean, "boolean"),
    (RdqlOperator::Equal, "eq"),
    (RdqlOperator::SameText, "sameText"),
    (RdqlOperator::Language, "langeq"),
    (RdqlOperator::Matches, "matches"),
    (RdqlOperator::Divide, "divide"),
    (RdqlOperator::Remainder, "remainder"),
    (RdqlOperator::BitAnd, "bitAnd"),
    (RdqlOperator::BitOr, "bitOr"),
    (RdqlOperator::BitXor, "bitXor"),
    (RdqlOperator::BitNot, "bitNot"),
    (RdqlOperator::ShiftLeft, "shiftLeft"),
    (RdqlOperator::ShiftRight, "shiftRight"),
    (RdqlOperator::ShiftRightUnsigned, "shiftRightUnsigned"),
];

/// Whether [`RdqlOperator::Matches`] can use this regular expression.
pub(crate) fn is_pattern(source: &str, flags: &str) -> bool {
    CompiledRegex::new(Dialect::Perl, source, flags).is_ok()
}

impl RdqlOperator {
    pub(crate) fn iri(self) -> NamedNode {
        let name = NAMES.iter().find(|(it, _)| *it == self).map_or("", |(_, name)| name);
        NamedNode::new_unchecked([NAMESPACE, name].concat())
    }

    pub(super) fn named(iri: &str) -> Option<Self> {
        let name = iri.strip_prefix(NAMESPACE)?;
        NAMES.iter().find(|(_, it)| *it == name).map(|(rdql_operator, _)| *rdql_operator)
    }

    pub(super) fn apply(self, arguments: &[Value]) -> Option<Value> {
        match (self, arguments) {
            (Self::Number, [value]) => number(value),
            (Self::Boolean, [value]) => match value.meaning {
                Meaning::Boolean(truth) => Some(Value::boolean(truth)),
                _ => value.string_literal()?.text.parse().ok().map(Value::boolean),
            },
            (Self::Equal, [left, right]) if left.is_literal() && right.is_literal() => {
                Some(Value::boolean(left.equals(right) == Some(true) || left.same_term(right)))
            }
            (Self::Equal | Self::SameText, [left, right]) => {
                // The label of a blank node is internal to the store, so no string may equal it.
                let alike = (left.kind() == TermKind::Blank) == (right.kind() == TermKind::Blank);
                Some(Value::boolean(alike && left.text() == right.text()))
            }
            (Self::Language, [text, range]) => {
                let tag = text.string_literal().map_or("", |node| node.tag);
                let literals = text.is_literal() && range.is_literal();
                Some(Value::boolean(literals && strings::language_matches(tag, &range.text())))
            }
            (Self::Divide, [left, right]) => {
                Some(Number::Double(left.number()?.to_f64() / right.number()?.to_f64()).into())
            }
            (Self::Remainder, [left, right]) => match (left.number()?, right.number()?) {
                (Number::Integer(left), Number::Integer(right)) => {
                    left.checked_rem(right).map(Value::integer)
                }
                (left, right) => Some(Number::Double(left.to_f64() % right.to_f64()).into()),
            },
            (Self::BitNot, [value]) => Some(Value::integer(!integer(value)?)),
            (_, [left, right]) => self.bits(integer(left)?, integer(right)?).map(Value::integer),
            _ => None,
        }
    }

    /// As in Java, a shift uses the low six bits of its distance.
    fn bits(self, left: i64, right: i64) -> Option<i64> {
        Some(match self {
            Self::BitAnd => left & right,
            Self::BitOr => left | right,
            Self::BitXor => left ^ right,
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight => left.wrapping_shr(right as u32),
            Self::ShiftRightUnsigned => (left as u64).wrapping_shr(right as u32) as i64,
            _ => return None,
        })
    }
}

fn number(value: &Value) -> Option<Value> {
    if let Some(number @ (Number::Integer(_) | Number::Double(_))) = value.number() {
        return Some(number.into());
    }
    let text = value.is_literal().then(|| value.text())?;
    text.parse().ok().map(Value::integer).or_else(|| Cast::Double.parse(text.trim()))
}

fn integer(value: &Value) -> Option<i64> {
    match value.number()? {
        Number::Integer(value) => Some(value),
        _ => None,
    }
}
