//! A term as flat text, which is how the store holds and compares it.
//!
//! A [`Node`] borrows its text and a [`SharedNode`] owns it. Neither checks its text, so making one
//! costs nothing, and whoever reads a document must have checked it.

use std::cell::RefCell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{
    BlankNodeRef, GraphNameRef, LiteralRef, NamedNodeRef, NamedOrBlankNodeRef, QuadRef, TermRef,
};

use crate::{Error, ErrorKind, Result};

/// Every engine can hold a term of this size in one row.
pub(crate) const MAX_TERM_BYTES: usize = 256 << 20;

/// What a [`Node`] is. The numbers go into the dictionary's hashes, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum TermKind {
    Iri = 1,
    Blank = 2,
    /// A literal of type `xsd:string`.
    String = 3,
    /// A literal with a language.
    LangString = 4,
    /// A literal of any other type.
    Typed = 5,
    /// The text of a cell that refers to other rows. Only a layout's codec sees these.
    Reference = 6,
}

/// An RDF term.
#[derive(Clone, Copy, Debug, Eq)]
pub(crate) struct Node<'a> {
    pub(crate) kind: TermKind,
    /// The IRI, label or lexical form.
    pub(crate) text: &'a str,
    /// The language of a `LangString` or the datatype of a `Typed`. Otherwise empty.
    pub(crate) tag: &'a str,
}

impl PartialEq for Node<'_> {
    /// Most tags are empty, and point at no memory. With AVX-512, `memcmp` makes a masked read there,
    /// which costs as much as comparing a long text.
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let untagged = self.tag.is_empty() && other.tag.is_empty();
        self.kind == other.kind && self.text == other.text && (untagged || self.tag == other.tag)
    }
}

impl Hash for Node<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.kind, self.text, self.tag).hash(state);
    }
}

impl<'a> Node<'a> {
    pub(crate) const fn iri(text: &'a str) -> Self {
        Self { kind: TermKind::Iri, text, tag: "" }
    }

    pub(crate) const fn blank(text: &'a str) -> Self {
        Self { kind: TermKind::Blank, text, tag: "" }
    }

    pub(crate) const fn string(text: &'a str) -> Self {
        Self { kind: TermKind::String, text, tag: "" }
    }

    /// The language may be in any case. It is lower-cased wherever the node is kept.
    pub(crate) const fn tagged(text: &'a str, language: &'a str) -> Self {
        Self { kind: TermKind::LangString, text, tag: language }
    }

    pub(crate) fn typed(text: &'a str, datatype: &'a str) -> Self {
        if datatype == xsd::STRING.as_str() {
            return Self::string(text);
        }
        Self { kind: TermKind::Typed, text, tag: datatype }
    }

    pub(crate) fn from_term(term: impl Into<TermRef<'a>>) -> Result<Self> {
        let term = term.into();
        let unsupported = || Error::invalid(format!("RDF 1.2 terms cannot be stored yet: {term}"));
        // An application can turn on oxrdf's `rdf-12` feature, which adds a variant that we cannot
        // name. This is the one match on oxrdf's terms with a wildcard, and the wildcard refuses.
        #[allow(unreachable_patterns)]
        match term {
            TermRef::NamedNode(iri) => Ok(Self::iri(iri.as_str())),
            TermRef::BlankNode(blank) => Ok(Self::blank(blank.as_str())),
            TermRef::Literal(literal) => match literal.language() {
                None => Ok(Self::typed(literal.value(), literal.datatype().as_str())),
                Some(language) if literal.datatype() == rdf::LANG_STRING => {
                    Ok(Self::tagged(literal.value(), language))
                }
                Some(_) => Err(unsupported()),
            },
            _ => Err(unsupported()),
        }
    }

    /// The subject, predicate and object of a quad.
    pub(crate) fn triple_of(quad: QuadRef<'a>) -> Result<[Self; 3]> {
        let predicate = Self::iri(quad.predicate.as_str());
        Ok([Self::from_term(quad.subject)?, predicate, Self::from_term(quad.object)?])
    }

    /// `None` is the default graph.
    pub(crate) fn from_graph(graph: GraphNameRef<'a>) -> Option<Self> {
        match graph {
            GraphNameRef::NamedNode(iri) => Some(Self::iri(iri.as_str())),
            GraphNameRef::BlankNode(blank) => Some(Self::blank(blank.as_str())),
            GraphNameRef::DefaultGraph => None,
        }
    }

    pub(crate) fn to_term(self) -> TermRef<'a> {
        let Self { kind, text, tag } = self;
        match kind {
            TermKind::Iri => NamedNodeRef::new_unchecked(text).into(),
            TermKind::Blank => BlankNodeRef::new_unchecked(text).into(),
            TermKind::String | TermKind::Reference => LiteralRef::new_simple_literal(text).into(),
            TermKind::LangString => {
                LiteralRef::new_language_tagged_literal_unchecked(text, tag).into()
            }
            TermKind::Typed => {
                LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(tag)).into()
            }
        }
    }

    /// The node as a subject or a graph name, which no literal can be.
    pub(crate) fn to_resource(self) -> Option<NamedOrBlankNodeRef<'a>> {
        match self.kind {
            TermKind::Iri => Some(NamedNodeRef::new_unchecked(self.text).into()),
            TermKind::Blank => Some(BlankNodeRef::new_unchecked(self.text).into()),
            TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference => None,
        }
    }

    /// The quad of these nodes, unless one stands where RDF does not allow its kind.
    pub(crate) fn to_quad(
        [subject, predicate, object]: [Self; 3],
        graph: Option<Self>,
    ) -> Option<QuadRef<'a>> {
        let predicate = (predicate.kind == TermKind::Iri)
            .then(|| NamedNodeRef::new_unchecked(predicate.text))?;
        let graph = graph.map_or(Some(GraphNameRef::DefaultGraph), |graph| {
            graph.to_resource().map(Into::into)
        })?;
        Some(QuadRef::new(subject.to_resource()?, predicate, object.to_term(), graph))
    }

    pub(crate) fn check_size(self) -> Result<()> {
        if self.text.len() + self.tag.len() > MAX_TERM_BYTES {
            let message = format!("a term may have {} MiB at most: {self}", MAX_TERM_BYTES >> 20);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }

    /// The language in lower case, if it is not so already.
    pub(super) fn lowered_language(self) -> Option<String> {
        let upper = self.kind == TermKind::LangString
            && self.tag.bytes().any(|byte| byte.is_ascii_uppercase());
        upper.then(|| self.tag.to_ascii_lowercase())
    }

    /// A hash that is the same in every release and on every machine.
    pub(crate) fn stable_hash(self) -> u64 {
        use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};
        let tag = if self.tag.is_empty() { 0 } else { xxh3_64(self.tag.as_bytes()) };
        xxh3_64_with_seed(self.text.as_bytes(), tag ^ self.kind as u64)
    }
}

/// The part of a [`Node::stable_hash`] that a dictionary indexes. 32 bits keep the index small.
pub(crate) fn short_hash(hash: u64) -> i64 {
    (hash as i32).into()
}

impl fmt::Display for Node<'_> {
    /// As in N-Triples, cut short for a message.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = crate::error::excerpt(self.text);
        Node { text: &text, ..*self }.to_term().fmt(f)
    }
}

/// A [`Node`] that owns its text, and is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SharedNode {
    kind: TermKind,
    tag_len: u32,
    /// The text and then the tag.
    data: Arc<str>,
}

impl SharedNode {
    #[inline]
    pub(crate) fn node(&self) -> Node<'_> {
        let (text, tag) = self.data.split_at(self.data.len() - self.tag_len as usize);
        Node { kind: self.kind, text, tag }
    }

    /// As [`Node::to_quad`]. Only the graph may be `None`, for the default graph.
    pub(crate) fn to_quad(nodes: &[Option<Self>; 4]) -> Option<QuadRef<'_>> {
        let [subject, predicate, object, graph] =
            nodes.each_ref().map(|node| node.as_ref().map(Self::node));
        Node::to_quad([subject?, predicate?, object?], graph)
    }

    /// Roughly the memory that it keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        64 + self.data.len()
    }
}

impl From<Node<'_>> for SharedNode {
    fn from(node: Node<'_>) -> Self {
        let data = match node.lowered_language() {
            Some(language) => [node.text, &language].concat().into(),
            None if node.tag.is_empty() => node.text.into(),
            None => {
                // An `Arc<str>` is made from one slice, and this saves allocating that slice each time.
                thread_local!(static JOINED: RefCell<String> = const { RefCell::new(String::new()) });
                JOINED.with_borrow_mut(|joined| {
                    joined.extend([node.text, node.tag]);
                    let data = joined.as_str().into();
                    joined.clear();
                    joined.shrink_to(1 << 16);
                    data
                })
            }
        };
        Self { kind: node.kind, tag_len: node.tag.len() as u32, data }
    }
}
