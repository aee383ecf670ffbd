//! The XSD constructor functions, such as `xsd:integer(?x)`.
//!
//! A string is parsed as a literal of the target type. Any other value is converted, if XPath allows
//! that cast. The result has its canonical spelling.

use oxrdf::vocab::xsd;

use super::digits::Digits;
use super::duration::{Duration, DurationType};
use super::moment::{Moment, MomentType};
use super::number::{Number, spell_floating};
use super::{Meaning, Value, XSD};
use crate::codec::{Node, TermKind, integer_bounds};

const WHITE_SPACE: [char; 4] = [' ', '\t', '\n', '\r'];

/// The type to cast to.
#[derive(Clone, Debug)]
pub(super) enum Cast {
    String,
    Boolean,
    Integer,
    /// A type such as `xsd:int`, by its IRI.
    DerivedInteger(Box<str>),
    Decimal,
    Float,
    Double,
    Moment(MomentType),
    DateTimeStamp,
    Duration(DurationType),
    AnyUri,
}

impl Cast {
    pub(super) fn named(iri: &str) -> Option<Self> {
        Some(match iri.strip_prefix(XSD)? {
            "string" => Self::String,
            "boolean" => Self::Boolean,
            "integer" => Self::Integer,
            "decimal" => Self::Decimal,
            "float" => Self::Float,
            "double" => Self::Double,
            "dateTimeStamp" => Self::DateTimeStamp,
            "anyURI" => Self::AnyUri,
            name if integer_bounds(name).is_some() => Self::DerivedInteger(iri.into()),
            name => MomentType::named(name)
                .map(Self::Moment)
                .or(DurationType::named(name).map(Self::Duration))?,
        })
    }

    pub(super) fn apply(&self, value: &Value) -> Option<Value> {
        match (self, value.meaning) {
            (Self::String, _) => to_string(value),
            (Self::DerivedInteger(datatype), _) => {
                let integer = Self::Integer.apply(value)?;
                // Parsing it again as the derived type checks that type's range.
                let derived = Value::of(Node::typed(&integer.text(), datatype));
                derived.number().is_some().then_some(derived)
            }
            (Self::AnyUri, _) => to_any_uri(value),
            (Self::DateTimeStamp, _) => {
                let moment = Self::Moment(MomentType::DateTime).apply(value)?.moment()?;
                let stamp =
                    Value::of(Node::typed(&moment.to_string(), xsd::DATE_TIME_STAMP.as_str()));
                moment.zone.is_some().then_some(stamp)
            }
            (_, Meaning::Term) => self.parse(value.simple_literal()?.trim_matches(WHITE_SPACE)),
            (_, Meaning::Boolean(truth)) => self.apply(&Value::integer(truth.into())),
            (Self::Moment(target), Meaning::Moment(moment)) => moment.cast(*target).map(Into::into),
            (Self::Duration(duration_type), Meaning::Duration(duration)) => {
                Some(duration.cast(*duration_type).into())
            }
            (Self::Moment(_) | Self::Duration(_), _)
            | (_, Meaning::Moment(_) | Meaning::Duration(_)) => None,
            (Self::Boolean, Meaning::Number(number)) => Some(Value::boolean(number.is_true())),
            (Self::Double, Meaning::Number(number)) => Some(Number::Double(number.to_f64()).into()),
            (Self::Float, Meaning::Number(number)) => {
                Some(Number::Float(number.to_f64() as f32).into())
            }
            // Infinity and NaN fail here and below, because they are not spelled with digits.
            (Self::Decimal, Meaning::Number(number)) => match number {
                Number::Float(float) => self.parse(&float.to_string()),
                Number::Double(double) => self.parse(&double.to_string()),
                Number::Wide(_) => self.parse(&value.text()),
                _ => Some(Number::Decimal(number.to_decimal()?).into()),
            },
            (Self::Integer, Meaning::Number(number)) => match number {
                Number::Integer(_) => Some(number.into()),
                Number::Decimal(decimal) => match i64::try_from(decimal.whole()) {
                    Ok(whole) => Some(Value::integer(whole)),
                    Err(_) => self.parse(&decimal.whole().to_string()),
                },
                Number::Wide(_) => {
                    self.parse(&Digits::parse(&value.text())?.truncate(0).to_string())
                }
                _ if number.to_f64().abs() < i64::MAX as f64 => {
                    Some(Value::integer(number.to_f64() as i64))
                }
                _ => self.parse(&format!("{:.0}", number.to_f64())),
            },
        }
    }

    /// The value that a text spells in this type.
    pub(super) fn parse(&self, text: &str) -> Option<Value> {
        let name = match self {
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Decimal => "decimal",
            Self::Float => "float",
            Self::Double => "double",
            Self::Moment(moment_type) => return Moment::parse(*moment_type, text).map(Into::into),
            Self::Duration(duration_type) => {
                return Duration::parse(*duration_type, text).map(Into::into);
            }
            _ => return None,
        };
        Some(match Meaning::parse(name, text)? {
            Meaning::Number(number @ Number::Wide(_)) => {
                Value::of(Node::typed(&number.spell(text), number.datatype()))
            }
            meaning => Value { meaning, node: None },
        })
    }
}

/// Any text will do, as in XML Schema 1.1. An IRI has no XPath type, but is what people pass.
fn to_any_uri(value: &Value) -> Option<Value> {
    let iri = value.node().filter(|node| node.kind == TermKind::Iri).map(|node| node.text);
    let text = iri.or(value.simple_literal()).or(value.any_uri())?;
    let words: Vec<_> = text.split(WHITE_SPACE).filter(|word| !word.is_empty()).collect();
    Some(Value::of(Node::typed(&words.join(" "), xsd::ANY_URI.as_str())))
}

/// Unlike `STR`, this spells the value and not the term.
fn to_string(value: &Value) -> Option<Value> {
    match value.kind() {
        TermKind::Blank => None,
        TermKind::String => Some(value.clone()),
        TermKind::Iri | TermKind::LangString | TermKind::Typed | TermKind::Reference => {
            Some(match value.number() {
                // XPath writes these without an exponent only within this range.
                Some(Number::Float(float)) => Value::string(&spell_floating(float, 1e-6..1e6)),
                Some(Number::Double(double)) => Value::string(&spell_floating(double, 1e-6..1e6)),
                _ => Value::string(&value.canonical_text()),
            })
        }
    }
}
