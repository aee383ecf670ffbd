//! Reading what a user says in our vocabulary: a schema or a mapping.
//!
//! It is strict where RDF is not: a property of ours that is unknown, given twice or attached to
//! nothing is an error, since passing over it would quietly give another table than was meant.

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Quad};

use crate::catalog::vocabulary::NAMESPACE;
use crate::codec::{Node, SharedNode, TermKind};
use crate::error::excerpt;
use crate::{Error, Result};

pub(super) fn shelf(name: &str) -> SharedNode {
    Node::iri(&[NAMESPACE, name].concat()).into()
}

/// The name of a term in our namespace.
pub(super) fn local_name(node: Node<'_>) -> Option<&str> {
    node.text.strip_prefix(NAMESPACE).filter(|_| node.kind == TermKind::Iri)
}

pub(crate) fn triples(quads: &[Quad]) -> Result<Vec<[Node<'_>; 3]>> {
    quads.iter().map(|quad| Node::triple_of(quad.as_ref())).collect()
}

pub(super) struct Description<'a> {
    about: HashMap<Node<'a>, Vec<(Node<'a>, Node<'a>)>>,
    visited: HashSet<Node<'a>>,
}

impl<'a> Description<'a> {
    pub(super) fn new(triples: &[[Node<'a>; 3]]) -> Self {
        let mut reader = Self { about: HashMap::default(), visited: HashSet::default() };
        for &[subject, predicate, object] in triples {
            reader.about.entry(subject).or_default().push((predicate, object));
        }
        reader
    }

    /// A slip must not quietly lose a column, or a table of one of some `kinds`.
    pub(super) fn check_all_read(&self, triples: &[[Node<'a>; 3]], kinds: &str) -> Result<()> {
        let is_stray = |[subject, predicate, _]: &&[Node<'a>; 3]| {
            local_name(*predicate).is_some() && !self.visited.contains(subject)
        };
        triples.iter().find(is_stray).map_or(Ok(()), |[_, predicate, object]| {
            Err(Error::invalid(format!(
                "what has {predicate} {object} is neither a table ({kinds}) nor among the \
                 shelf:columns of one"
            )))
        })
    }

    /// The members of the list that is the value of a property. It may have none.
    pub(super) fn list(&mut self, node: Node<'a>, name: &str) -> Result<Vec<Node<'a>>> {
        let mut rest = self.value(node, name)?;
        let mut members = Vec::new();
        while let Some(item) = rest.filter(|&item| item != Node::iri(rdf::NIL.as_str())) {
            let first = self.only(item, rdf::FIRST.as_str())?;
            rest = self.only(item, rdf::REST.as_str())?;
            let first = first.filter(|_| rest.is_some() && self.visited.insert(item));
            members.push(first.ok_or_else(|| {
                Error::invalid(format!("shelf:{name} must be a list, such as ( [ … ] [ … ] )"))
            })?);
        }
        Ok(members)
    }

    /// Notes that a node has been read, and checks that it has no other properties of ours.
    pub(super) fn visit(&mut self, node: Node<'a>, known: &[&str]) -> Result<()> {
        self.visited.insert(node);
        let mut ours =
            self.about.get(&node).into_iter().flatten().filter_map(|it| local_name(it.0));
        ours.find(|name| !known.contains(name)).map_or(Ok(()), |name| {
            Err(Error::invalid(format!("it cannot have shelf:{name}, only {}", known.join(", "))))
        })
    }

    fn only(&self, node: Node<'a>, predicate: &str) -> Result<Option<Node<'a>>> {
        let about = self.about.get(&node).into_iter().flatten();
        let mut values = about.filter(|(other, _)| other.text == predicate).map(|it| it.1);
        match (values.next(), values.next()) {
            (Some(one), Some(other)) => {
                Err(Error::invalid(format!("<{predicate}> is given as both {one} and {other}")))
            }
            (value, _) => Ok(value),
        }
    }

    pub(super) fn value(&self, node: Node<'a>, name: &str) -> Result<Option<Node<'a>>> {
        self.only(node, shelf(name).node().text)
    }

    /// The value of a property, if it has one. `read` must accept it as being what is `wanted`.
    pub(super) fn typed<T>(
        &self,
        node: Node<'a>,
        name: &str,
        wanted: &str,
        read: impl FnOnce(Node<'a>) -> Option<T>,
    ) -> Result<Option<T>> {
        let refuse = |value| Error::invalid(format!("shelf:{name} must be {wanted}, not {value}"));
        self.value(node, name)?.map(|value| read(value).ok_or_else(|| refuse(value))).transpose()
    }

    pub(super) fn name(&self, node: Node<'a>) -> Result<&'a str> {
        let text = |value: Node<'a>| (value.kind == TermKind::String).then_some(value.text);
        self.typed(node, "name", "a string", text)?.ok_or_else(|| missing("name"))
    }

    pub(super) fn iri(&self, node: Node<'a>, name: &str) -> Result<Option<NamedNode>> {
        self.typed(node, name, "an IRI", |value| {
            (value.kind == TermKind::Iri).then(|| NamedNode::new_unchecked(value.text))
        })
    }

    pub(super) fn flag(&self, node: Node<'a>, name: &str) -> Result<Option<bool>> {
        self.typed(node, name, "true or false", |value| match value.text {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        })
    }
}

pub(super) fn missing(name: &str) -> Error {
    Error::invalid(format!("it has no shelf:{name}"))
}

/// How a message names a table.
pub(super) fn table_named(table: &str) -> String {
    format!("table {:?}", excerpt(table))
}
