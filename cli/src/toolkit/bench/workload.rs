//! Reads that are timed together, and the choice of finds for any data.

use std::collections::BTreeMap;
use std::hint::black_box;

use rdfshelf::model::{LiteralRef, NamedNode, NamedOrBlankNode, Quad, Term, TermRef};
use rdfshelf::{Pattern, Query, QueryResults, Result, Store};

use super::answer::{Answer, hash_quad};
use crate::options::given;

pub(super) enum Read {
    Find(Option<NamedOrBlankNode>, Option<NamedNode>, Option<Term>),
    Query(Query),
}

impl Read {
    /// Decodes every result, in a snapshot of its own, and adds it to `answer` if there is one.
    fn run(&self, store: &Store, mut answer: Option<&mut Answer>) -> Result<()> {
        match self {
            Self::Find(subject, predicate, object) => {
                let mut pattern = given(Pattern::any(), subject.as_ref(), Pattern::subject);
                pattern = given(pattern, predicate.as_ref(), Pattern::predicate);
                for quad in store.find(given(pattern, object.as_ref(), Pattern::object))? {
                    let quad = black_box(quad?);
                    if let Some(answer) = &mut answer {
                        answer.add_quad(&quad);
                    }
                }
                Ok(())
            }
            Self::Query(query) => for_each_row(store.query(query)?, |row| {
                if let Some(answer) = &mut answer {
                    answer.add_row(row);
                }
            }),
        }
    }
}

fn for_each_row(
    results: QueryResults<'_>,
    mut take: impl FnMut(&mut dyn Iterator<Item = Option<TermRef<'_>>>),
) -> Result<()> {
    match results {
        QueryResults::Solutions(solutions) => {
            for solution in solutions {
                let solution = black_box(solution?);
                take(&mut solution.values().iter().map(|term| term.as_ref().map(Term::as_ref)));
            }
        }
        QueryResults::Triples(triples) => {
            for triple in triples {
                let triple = black_box(triple?);
                let subject = triple.subject.as_ref();
                let predicate = triple.predicate.as_ref();
                let terms = [subject.into(), predicate.into(), triple.object.as_ref()];
                take(&mut terms.into_iter().map(Some));
            }
        }
        QueryResults::Boolean(holds) => {
            let term = LiteralRef::new_simple_literal(if holds { "true" } else { "false" });
            take(&mut [Some(term.into())].into_iter());
        }
    }
    Ok(())
}

pub(super) struct Workload {
    pub(super) name: String,
    pub(super) reads: Vec<Read>,
    /// Whether stores must agree on the terms, and not only on the number of rows.
    pub(super) compares_terms: bool,
}

impl Workload {
    pub(super) fn new(name: &str, reads: Vec<Read>) -> Self {
        Self { name: name.to_owned(), reads, compares_terms: true }
    }

    /// Reads all that the store holds.
    pub(super) fn scan() -> Self {
        Self::new("find ???", vec![Read::Find(None, None, None)])
    }

    /// The work to time, which leaves out the cost of checking.
    pub(super) fn run(&self, store: &Store) -> Result<()> {
        let outcome = self.reads.iter().try_for_each(|read| read.run(store, None));
        outcome.map_err(|error| error.within(&self.name))
    }

    /// Adds the results of all reads to one answer.
    pub(super) fn add_to(&self, answer: &mut Answer, store: &Store) -> Result<()> {
        self.reads.iter().try_for_each(|read| read.run(store, Some(answer)))
    }

    /// One answer for each read.
    pub(super) fn answers(&self, store: &Store) -> Result<Vec<Answer>> {
        let answer = |read: &Read| {
            let mut answer = Answer::default();
            read.run(store, Some(&mut answer)).map_err(|error| error.within(&self.name))?;
            Ok(if self.compares_terms { answer } else { answer.rows_only() })
        };
        self.reads.iter().map(answer).collect()
    }
}

/// Up to `size` statements at random. Keeping the lowest hashes makes the choice the same in
/// whatever order a store gives them.
pub(super) fn sample(store: &Store, size: u32, seed: u64) -> Result<Vec<Quad>> {
    let mut lowest = BTreeMap::new();
    for quad in store.find(Pattern::any())? {
        let quad = quad?;
        lowest.insert(hash_quad(&quad, seed), quad);
        if lowest.len() > size as usize {
            lowest.pop_last();
        }
    }
    Ok(lowest.into_values().collect())
}

/// Finds for each statement of a sample, by the positions that the names show.
pub(super) fn finds(sample: &[Quad]) -> Vec<Workload> {
    let workload = |pattern: &str| {
        let [s, p, o] = ['s', 'p', 'o'].map(|position| pattern.contains(position));
        // A blank node may have another label in the next store.
        let is_portable =
            |quad: &&Quad| !(s && quad.subject.is_blank_node() || o && quad.object.is_blank_node());
        let reads = sample.iter().filter(is_portable).cloned().map(|quad| {
            Read::Find(
                s.then_some(quad.subject),
                p.then_some(quad.predicate),
                o.then_some(quad.object),
            )
        });
        Workload::new(&format!("find {pattern}"), reads.collect())
    };
    ["s??", "sp?", "?po", "??o"].map(workload).into()
}
