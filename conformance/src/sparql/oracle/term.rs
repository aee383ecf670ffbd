//! RDF terms, of the few kinds that generated requests use.

use std::fmt;
use std::rc::Rc;

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode};

/// Two terms are equal if they are the same term. `Ord` only lets sets hold them.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Term {
    Blank(Rc<str>),
    Iri(Rc<str>),
    /// As it is spelled, so `01` is another term than `1`.
    Integer(Rc<str>),
    Decimal(Rc<str>),
    Boolean(bool),
    /// In this era and without a zone, so that dates compare as their texts do.
    Date(Rc<str>),
    String(Rc<str>),
    /// A string and its language.
    Text(Rc<str>, Rc<str>),
}

impl Term {
    /// The IRI `:name`.
    pub(crate) fn named(name: &str) -> Self {
        Self::Iri(format!("http://e/{name}").into())
    }

    pub(crate) fn is_literal(&self) -> bool {
        !matches!(self, Self::Blank(_) | Self::Iri(_))
    }

    /// Whether its text is one that each evaluator makes up for itself.
    pub(crate) fn is_made_up(&self) -> bool {
        matches!(self, Self::Blank(label) if !label.starts_with("given"))
            || matches!(self, Self::Iri(iri) if iri.starts_with("urn:uuid:"))
    }
}

impl From<&Term> for oxrdf::Term {
    fn from(term: &Term) -> Self {
        match term {
            Term::Blank(label) => BlankNode::new_unchecked(&**label).into(),
            Term::Iri(iri) => NamedNode::new_unchecked(&**iri).into(),
            Term::Integer(text) => Literal::new_typed_literal(&**text, xsd::INTEGER).into(),
            Term::Decimal(text) => Literal::new_typed_literal(&**text, xsd::DECIMAL).into(),
            Term::Boolean(truth) => Literal::from(*truth).into(),
            Term::Date(text) => Literal::new_typed_literal(&**text, xsd::DATE).into(),
            Term::String(text) => Literal::new_simple_literal(&**text).into(),
            Term::Text(text, language) => {
                Literal::new_language_tagged_literal_unchecked(&**text, &**language).into()
            }
        }
    }
}

impl From<oxrdf::TermRef<'_>> for Term {
    /// Panics at a term that no generated request can give.
    fn from(term: oxrdf::TermRef<'_>) -> Self {
        if let oxrdf::TermRef::NamedNode(iri) = term {
            return Self::Iri(iri.as_str().into());
        }
        if let oxrdf::TermRef::BlankNode(blank) = term {
            return Self::Blank(blank.as_str().into());
        }
        let oxrdf::TermRef::Literal(literal) = term else { panic!("unexpected term {term}") };
        let text = literal.value().into();
        match (literal.language(), literal.datatype()) {
            (Some(language), _) => Self::Text(text, language.into()),
            (None, xsd::INTEGER) => Self::Integer(text),
            (None, xsd::DECIMAL) => Self::Decimal(text),
            (None, xsd::BOOLEAN) => Self::Boolean(text.parse().unwrap()),
            (None, xsd::DATE) => Self::Date(text),
            (None, xsd::STRING) => Self::String(text),
            (None, _) => panic!("unexpected term {term}"),
        }
    }
}

impl fmt::Display for Term {
    /// As in SPARQL, with the prefixes `:` and `xsd:`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Blank(label) => write!(f, "_:{label}"),
            Self::Iri(iri) => match iri.strip_prefix("http://e/") {
                Some(name) => write!(f, ":{name}"),
                None => write!(f, "<{iri}>"),
            },
            Self::Integer(text) => write!(f, "{text}"),
            Self::Decimal(text) if text.contains('.') => write!(f, "{text}"),
            Self::Decimal(text) => write!(f, "'{text}'^^xsd:decimal"),
            Self::Boolean(truth) => write!(f, "{truth}"),
            Self::Date(text) => write!(f, "'{text}'^^xsd:date"),
            Self::String(text) => write!(f, "'{text}'"),
            Self::Text(text, language) => write!(f, "'{text}'@{language}"),
        }
    }
}
