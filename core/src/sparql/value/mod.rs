//! What expressions compute with: values, operators, functions, casts and aggregates.
//!
//! A [`Value`] is parsed once and keeps the term it came from, so `"07"^^xsd:int` adds as 7 and is
//! still `"07"` to `STR` and `MIN`. A computed number or boolean has no term, and so costs no
//! allocation, until something asks for its spelling.
//!
//! Throughout, `None` is SPARQL's type error.

mod aggregate;
mod arithmetic;
mod cast;
mod civil;
mod compare;
mod decimal;
mod digits;
mod duration;
mod environment;
mod extension;
mod faults;
mod function;
mod moment;
mod number;
mod pattern;
pub(super) mod rdql;
mod strings;
#[cfg(test)]
mod tests;
mod total;

use std::borrow::Cow;

pub(crate) use aggregate::Accumulator;
use duration::{Duration, DurationType};
pub(crate) use environment::Environment;
pub use extension::Determinism;
pub(crate) use extension::{Extensions, Fold};
pub(crate) use faults::Listener;
pub(crate) use function::{Function, is_deterministic, is_known_function};
use moment::{Moment, MomentType};
use number::Number;
use oxrdf::vocab::xsd;
pub(crate) use pattern::{RegexArgument, check_pattern};

use crate::codec::{Node, SharedNode, TermKind, integer_bounds};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// An RDF term together with what it means.
#[derive(Clone, Debug)]
pub(crate) struct Value {
    meaning: Meaning,
    /// Always present for [`Meaning::Term`] and [`Number::Wide`].
    node: Option<SharedNode>,
}

#[derive(Clone, Copy, Debug)]
enum Meaning {
    /// No more than the node says: an IRI, a blank node, a string, or an *opaque* literal, whose
    /// datatype is unknown or does not allow its text.
    Term,
    Boolean(bool),
    Number(Number),
    Moment(Moment),
    Duration(Duration),
}

impl Meaning {
    /// `datatype` is a local name in the XSD namespace.
    fn parse(datatype: &str, text: &str) -> Option<Self> {
        if datatype == "boolean" {
            return match text {
                "true" | "1" => Some(Self::Boolean(true)),
                "false" | "0" => Some(Self::Boolean(false)),
                _ => None,
            };
        }
        if let Some(moment_type) = MomentType::named(datatype) {
            return Moment::parse(moment_type, text).map(Self::Moment);
        }
        if datatype == "dateTimeStamp" {
            let moment = Moment::parse(MomentType::DateTime, text)?;
            return moment.zone.map(|_| Self::Moment(moment));
        }
        match DurationType::named(datatype) {
            Some(duration_type) => Duration::parse(duration_type, text).map(Self::Duration),
            None => Number::parse(datatype, text).map(Self::Number),
        }
    }
}

impl Value {
    pub(crate) fn from_node(shared: SharedNode) -> Self {
        let node = shared.node();
        let datatype = node.tag.strip_prefix(XSD).filter(|_| node.kind == TermKind::Typed);
        let meaning = datatype.and_then(|name| Meaning::parse(name, node.text));
        Self { meaning: meaning.unwrap_or(Meaning::Term), node: Some(shared) }
    }

    #[inline]
    pub(crate) fn boolean(value: bool) -> Self {
        Self { meaning: Meaning::Boolean(value), node: None }
    }

    #[inline]
    pub(crate) fn integer(value: i64) -> Self {
        Number::Integer(value).into()
    }

    fn of(node: Node<'_>) -> Self {
        Self::from_node(node.into())
    }

    fn string(text: &str) -> Self {
        Self::of(Node::string(text))
    }

    /// The term: as it was given, or else the usual spelling of the computed value.
    pub(crate) fn to_node(&self) -> SharedNode {
        match &self.node {
            Some(node) => node.clone(),
            None => Node::typed(&self.text(), self.datatype().unwrap_or_default()).into(),
        }
    }

    /// Roughly the memory that it takes and keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + self.node.as_ref().map_or(0, SharedNode::bytes)
    }

    /// The standard's *effective boolean value*, by which `FILTER`, `IF` and `&&` judge a term.
    #[inline]
    pub(crate) fn effective_boolean(&self) -> Option<bool> {
        match self.meaning {
            Meaning::Boolean(value) => Some(value),
            Meaning::Number(number) => Some(number.is_true()),
            Meaning::Moment(_) | Meaning::Duration(_) => None,
            Meaning::Term => {
                let node = self.node()?;
                if matches!(node.kind, TermKind::String | TermKind::LangString) {
                    return Some(!node.text.is_empty());
                }
                // An ill-typed boolean or number is false, not an error.
                let name = node.tag.strip_prefix(XSD)?;
                let known = matches!(name, "boolean" | "decimal" | "float" | "double");
                (known || integer_bounds(name).is_some()).then_some(false)
            }
        }
    }

    #[inline]
    fn number(&self) -> Option<Number> {
        match self.meaning {
            Meaning::Number(number) => Some(number),
            _ => None,
        }
    }

    fn duration(&self) -> Option<Duration> {
        match self.meaning {
            Meaning::Duration(duration) => Some(duration),
            _ => None,
        }
    }

    fn moment(&self) -> Option<Moment> {
        match self.meaning {
            Meaning::Moment(moment) => Some(moment),
            _ => None,
        }
    }

    #[inline]
    fn node(&self) -> Option<Node<'_>> {
        self.node.as_ref().map(SharedNode::node)
    }

    /// A value without a node is a computed literal, which has a datatype.
    #[inline]
    fn kind(&self) -> TermKind {
        self.node().map_or(TermKind::Typed, |node| node.kind)
    }

    fn is_literal(&self) -> bool {
        match self.kind() {
            TermKind::Iri | TermKind::Blank => false,
            TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference => true,
        }
    }

    /// The text of an `xsd:string`.
    fn simple_literal(&self) -> Option<&str> {
        self.node().filter(|node| node.kind == TermKind::String).map(|node| node.text)
    }

    /// The text of an `xsd:anyURI`.
    fn any_uri(&self) -> Option<&str> {
        self.node().filter(|node| node.tag == xsd::ANY_URI.as_str()).map(|node| node.text)
    }

    /// The node of a string, with or without a language.
    fn string_literal(&self) -> Option<Node<'_>> {
        self.node().filter(|node| matches!(node.kind, TermKind::String | TermKind::LangString))
    }

    /// The IRI, label or lexical form.
    fn text(&self) -> Cow<'_, str> {
        self.node().map_or_else(|| self.canonical_text(), |node| node.text.into())
    }

    /// The text that all spellings of this value share.
    fn canonical_text(&self) -> Cow<'_, str> {
        let given = self.node().map_or("", |node| node.text);
        match self.meaning {
            Meaning::Term => given.into(),
            Meaning::Boolean(value) => if value { "true" } else { "false" }.into(),
            Meaning::Number(number) => number.spell(given).into(),
            Meaning::Moment(moment) => moment.to_string().into(),
            Meaning::Duration(duration) => duration.to_string().into(),
        }
    }

    fn datatype(&self) -> Option<&str> {
        match (self.node(), self.meaning) {
            (Some(node), _) => match node.kind {
                TermKind::String => Some(xsd::STRING.as_str()),
                TermKind::LangString => Some(oxrdf::vocab::rdf::LANG_STRING.as_str()),
                TermKind::Typed => Some(node.tag),
                TermKind::Iri | TermKind::Blank | TermKind::Reference => None,
            },
            (None, Meaning::Boolean(_)) => Some(xsd::BOOLEAN.as_str()),
            (None, Meaning::Number(number)) => Some(number.datatype()),
            (None, Meaning::Moment(moment)) => Some(moment.moment_type.datatype()),
            (None, Meaning::Duration(duration)) => Some(duration.duration_type.datatype()),
            (None, Meaning::Term) => None,
        }
    }
}

impl From<Number> for Value {
    /// The number must not be `Wide`, whose digits are only in a node.
    #[inline]
    fn from(number: Number) -> Self {
        Self { meaning: Meaning::Number(number), node: None }
    }
}

impl From<Moment> for Value {
    fn from(moment: Moment) -> Self {
        Self { meaning: Meaning::Moment(moment), node: None }
    }
}

impl From<Duration> for Value {
    fn from(duration: Duration) -> Self {
        Self { meaning: Meaning::Duration(duration), node: None }
    }
}
