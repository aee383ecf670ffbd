//! Statements about statements.

use std::str::FromStr;

use oxrdf::vocab::rdf;
use oxrdf::{
    GraphNameRef, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term, TermRef, Triple,
    TripleRef,
};

use super::quads::Search;
use super::transaction::parcel_of;
use super::{Graph, Pattern, Readable, Snapshot, Writable};
use crate::catalog::Catalog;
use crate::partition::Sight;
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
    /// Fragments are ordinary statements that reify nothing. Only [`Graph::reify`] makes a
    /// reification, which finds do not show. That needs the reified table to keep the two apart:
    /// in a store without one, this is `Standard`.
    Minimal,
}

impl ReificationStyle {
    fn by_table(self, catalog: &Catalog) -> bool {
        self == Self::Minimal && catalog.has_reified_table()
    }

    pub(super) fn reads(self, catalog: &Catalog) -> Sight {
        if self == Self::Convenient { Sight::Asserted } else { self.writes(catalog) }
    }

    pub(super) fn writes(self, catalog: &Catalog) -> Sight {
        if self.by_table(catalog) { Sight::Outside } else { Sight::All }
    }

    pub(super) fn asserted(self, catalog: &Catalog) -> Sight {
        if self.by_table(catalog) { Sight::Outside } else { Sight::Asserted }
    }

    pub(super) fn reified(self, catalog: &Catalog) -> Sight {
        if self.by_table(catalog) { Sight::Inside } else { Sight::Fragments }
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
struct Reifications<'a> {
    snapshot: &'a Snapshot,
    graph: GraphNameRef<'a>,
    sight: Sight,
}

impl<'a> Reifications<'a> {
    fn new(snapshot: &'a Snapshot, graph: GraphNameRef<'a>, style: ReificationStyle) -> Self {
        Self { snapshot, graph, sight: style.reified(&snapshot.catalog) }
    }

    fn find(&self, pattern: Pattern<'_>) -> Result<Vec<Triple>> {
        let mut found = Vec::new();
        Search::matching(self.snapshot, pattern.graph(self.graph), self.sight)?.for_each(
            |quad| {
                found.push(TripleRef::from(quad).into_owned());
                Ok(())
            },
        )?;
        Ok(found)
    }

    fn statement(&self, reifier: NamedOrBlankNodeRef<'_>) -> Result<Option<Triple>> {
        let found = self.find(Pattern::any().subject(reifier))?;
        let value = |predicate| {
            found
                .iter()
                .find(|triple| triple.predicate == predicate)
                .map(|triple| triple.object.clone())
        };
        // With four fragments and a value for each predicate, none has two.
        let parts = [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT, rdf::TYPE].map(value);
        Ok(match parts {
            [Some(subject), Some(Term::NamedNode(predicate)), Some(object), Some(_)]
                if found.len() == 4 =>
            {
                NamedOrBlankNode::try_from(subject)
                    .ok()
                    .map(|subject| Triple::new(subject, predicate, object))
            }
            _ => None,
        })
    }

    fn reifiers(&self, triple: TripleRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        let [by_subject, _, by_object, _] = fragments(triple)
            .map(|(predicate, object)| Pattern::any().predicate(predicate).object(object));
        let size = |pattern: Pattern<'_>| {
            self.snapshot.count_up_to(pattern.graph(self.graph), self.sight, 256)
        };
        let rarer = if size(by_subject)? <= size(by_object)? { by_subject } else { by_object };
        let mut reifiers = Vec::new();
        for candidate in self.find(rarer)? {
            if self
                .statement(candidate.subject.as_ref())?
                .is_some_and(|statement| statement.as_ref() == triple)
            {
                reifiers.push(candidate.subject);
            }
        }
        reifiers.sort_by_cached_key(ToString::to_string);
        Ok(reifiers)
    }
}

impl<S: Readable> Graph<S> {
    /// The nodes that reify a triple, and nothing else, with all four fragments.
    pub fn reifiers<'a>(&self, triple: impl Into<TripleRef<'a>>) -> Result<Vec<NamedOrBlankNode>> {
        Reifications::new(&*self.through.lease()?, self.name(), self.style).reifiers(triple.into())
    }

    /// The triple that a node reifies. `None` if a fragment is missing, or one has two values.
    pub fn reified_statement<'a>(
        &self,
        reifier: impl Into<NamedOrBlankNodeRef<'a>>,
    ) -> Result<Option<Triple>> {
        Reifications::new(&*self.through.lease()?, self.name(), self.style)
            .statement(reifier.into())
    }
}

impl<S: Writable> Graph<S> {
    /// Makes `reifier` stand for a triple, which this does not assert. It completes a partial
    /// reification that agrees, and fails with [`ErrorKind::Constraint`] on one that does not.
    pub fn reify<'a>(
        &mut self,
        reifier: impl Into<NamedOrBlankNodeRef<'a>>,
        triple: impl Into<TripleRef<'a>>,
    ) -> Result<()> {
        let (reifier, fragments, graph, style) =
            (reifier.into(), fragments(triple.into()), self.name.as_ref(), self.style);
        let parcel = parcel_of(fragments.map(|(predicate, object)| {
            TripleRef::new(reifier, predicate, object).in_graph(graph)
        }))?;
        self.through.within(|txn| {
            let reifications = Reifications::new(txn, graph, style);
            let (existing, sight) =
                (reifications.find(Pattern::any().subject(reifier))?, reifications.sight);
            let agrees =
                |old: &&Triple| fragments.contains(&(old.predicate.as_ref(), old.object.as_ref()));
            if let Some(old) = existing.iter().find(|old| !agrees(old)) {
                let message = format!("{reifier} already reifies another statement: {old}");
                return Err(Error::new(ErrorKind::Constraint, message));
            }
            txn.with_writer(|writer| writer.insert(parcel, sight)).map(drop)
        })
    }

    /// Removes all fragments of a reifier, and says whether it had any.
    pub fn unreify<'a>(&mut self, reifier: impl Into<NamedOrBlankNodeRef<'a>>) -> Result<bool> {
        let (graph, style) = (self.name.as_ref(), self.style);
        self.through.within(|txn| {
            let reifications = Reifications::new(txn, graph, style);
            let (existing, sight) =
                (reifications.find(Pattern::any().subject(reifier))?, reifications.sight);
            let parcel = parcel_of(existing.iter().map(|triple| triple.as_ref().in_graph(graph)))?;
            Ok(txn.with_writer(|writer| writer.remove(parcel, sight))? > 0)
        })
    }
}
