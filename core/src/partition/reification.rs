//! Statements about statements.
//!
//! A *fragment* is one of the four statements that reify another. A style says what a handle makes of
//! fragments. It comes down to a [`ReificationView`], which is all that a find or a write is told.

use std::str::FromStr;

use oxrdf::vocab::rdf;
use oxrdf::{
    GraphNameRef, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term, TermRef, Triple,
    TripleRef,
};

use super::{Partition, Pattern, QuadBatch, Source};
use crate::catalog::Catalog;
use crate::{Error, ErrorKind, Result};

/// How a handle treats *fragments*: statements with `rdf:subject`, `rdf:predicate` or `rdf:object`,
/// and `rdf:type rdf:Statement`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReificationStyle {
    /// Fragments are statements like any other, and four of them make a reification.
    #[default]
    Standard,
    /// Fragments make reifications, and finds, counts, dumps and queries do not show them.
    Convenient,
    /// Fragments are ordinary statements that reify nothing. Only [`Graph::reify`](crate::Graph::reify) makes a
    /// reification, which finds do not show. That needs the reified table to keep the two apart:
    /// in a store without one, this is `Standard`.
    Minimal,
}

/// Which statements an operation sees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ReificationView {
    All,
    /// All but fragments, wherever they are kept.
    Asserted,
    /// Only fragments, wherever they are kept.
    Fragments,
    /// What is not in the reified table.
    OutsideTable,
    /// What is in the reified table.
    InsideTable,
}

impl ReificationView {
    /// Whether it sees anything of a partition.
    pub(super) fn includes(self, partition: &dyn Partition) -> bool {
        match self {
            Self::All => true,
            Self::Asserted | Self::OutsideTable => !partition.holds_reifications(),
            // A fragment that its column cannot hold has spilled.
            Self::Fragments => partition.holds_reifications() || partition.is_last_resort(),
            Self::InsideTable => partition.holds_reifications(),
        }
    }

    /// Whether it sees every row of the statement tables.
    pub(super) fn takes_whole_tables(self) -> bool {
        matches!(self, Self::All | Self::OutsideTable)
    }
}

impl ReificationStyle {
    /// Whether the table that a fragment is in decides what it means.
    fn goes_by_table(self, catalog: &Catalog) -> bool {
        self == Self::Minimal && catalog.has_reified_table()
    }

    /// What finds, counts, dumps and queries see.
    pub(crate) fn reads(self, catalog: &Catalog) -> ReificationView {
        if self == Self::Convenient { ReificationView::Asserted } else { self.writes(catalog) }
    }

    /// What adding and removing statements works on.
    pub(crate) fn writes(self, catalog: &Catalog) -> ReificationView {
        if self.goes_by_table(catalog) {
            ReificationView::OutsideTable
        } else {
            ReificationView::All
        }
    }

    /// The statements that reify nothing.
    pub(crate) fn asserted(self, catalog: &Catalog) -> ReificationView {
        if self.goes_by_table(catalog) {
            ReificationView::OutsideTable
        } else {
            ReificationView::Asserted
        }
    }

    /// The statements that make reifications.
    pub(crate) fn reified(self, catalog: &Catalog) -> ReificationView {
        if self.goes_by_table(catalog) {
            ReificationView::InsideTable
        } else {
            ReificationView::Fragments
        }
    }
}

impl FromStr for ReificationStyle {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "standard" => Ok(Self::Standard),
            "convenient" => Ok(Self::Convenient),
            "minimal" => Ok(Self::Minimal),
            _ => Err(Error::invalid(format!(
                "the styles are standard, convenient and minimal, not {name:?}"
            ))),
        }
    }
}

/// The predicates and objects of the four fragments that reify `triple`.
fn fragments(triple: TripleRef<'_>) -> [(NamedNodeRef<'_>, TermRef<'_>); 4] {
    [
        (rdf::SUBJECT, triple.subject.into()),
        (rdf::PREDICATE, triple.predicate.into()),
        (rdf::OBJECT, triple.object),
        (rdf::TYPE, rdf::STATEMENT.into()),
    ]
}

/// The reifications of one graph.
pub(crate) struct Reifications<'a> {
    source: Source<'a>,
    graph: GraphNameRef<'a>,
}

impl<'a> Reifications<'a> {
    pub(crate) fn new(
        source: Source<'a>,
        graph: GraphNameRef<'a>,
        style: ReificationStyle,
    ) -> Self {
        Self { source: source.with_view(style.reified(source.catalog())), graph }
    }

    /// The view in which fragments are to be added and removed.
    pub(crate) fn view(&self) -> ReificationView {
        self.source.view
    }

    /// The triple that a node reifies. `None` if a fragment is missing, or one has two values.
    pub(crate) fn statement(&self, reifier: NamedOrBlankNodeRef<'_>) -> Result<Option<Triple>> {
        let found = self.find(Pattern::any().subject(reifier))?;
        let value = |predicate| {
            let fragment = found.iter().find(|triple| triple.predicate == predicate)?;
            Some(fragment.object.clone())
        };
        // With four fragments and a value for each predicate, none has two.
        let parts = [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT, rdf::TYPE].map(value);
        let [Some(subject), Some(Term::NamedNode(predicate)), Some(object), Some(_)] = parts else {
            return Ok(None);
        };
        let subject = NamedOrBlankNode::try_from(subject).ok().filter(|_| found.len() == 4);
        Ok(subject.map(|subject| Triple::new(subject, predicate, object)))
    }

    /// The nodes that reify a triple, and nothing else.
    pub(crate) fn reifiers(&self, triple: TripleRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        let [by_subject, _, by_object, _] = fragments(triple)
            .map(|(predicate, object)| Pattern::any().predicate(predicate).object(object));
        // Each candidate costs a further search, so they come from the rarer of the two.
        let size = |pattern: Pattern<'_>| self.source.count(pattern.graph(self.graph), 256);
        let rarer = if size(by_subject)? <= size(by_object)? { by_subject } else { by_object };
        let mut reifiers = Vec::new();
        for candidate in self.find(rarer)? {
            let statement = self.statement(candidate.subject.as_ref())?;
            if statement.is_some_and(|statement| statement.as_ref() == triple) {
                reifiers.push(candidate.subject);
            }
        }
        reifiers.sort_by_cached_key(ToString::to_string);
        Ok(reifiers)
    }

    /// The fragments that make `reifier` stand for a triple, unless it has one that disagrees.
    pub(crate) fn fragments_to_add(
        &self,
        reifier: NamedOrBlankNodeRef<'_>,
        triple: TripleRef<'_>,
    ) -> Result<QuadBatch> {
        let fragments = fragments(triple);
        let batch = QuadBatch::of(fragments.map(|(predicate, object)| {
            TripleRef::new(reifier, predicate, object).in_graph(self.graph)
        }))?;
        for old in self.find(Pattern::any().subject(reifier))? {
            if !fragments.contains(&(old.predicate.as_ref(), old.object.as_ref())) {
                let message = format!("{reifier} already reifies another statement: {old}");
                return Err(Error::new(ErrorKind::Constraint, message));
            }
        }
        Ok(batch)
    }

    /// All fragments that a reifier has.
    pub(crate) fn fragments_of(&self, reifier: NamedOrBlankNodeRef<'_>) -> Result<QuadBatch> {
        let found = self.find(Pattern::any().subject(reifier))?;
        QuadBatch::of(found.iter().map(|triple| triple.as_ref().in_graph(self.graph)))
    }

    fn find(&self, pattern: Pattern<'_>) -> Result<Vec<Triple>> {
        let mut found = Vec::new();
        self.source.scan(pattern.graph(self.graph))?.for_each(|quad| {
            found.push(TripleRef::from(quad).into_owned());
            Ok(())
        })?;
        Ok(found)
    }
}
