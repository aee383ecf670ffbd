//! One pass over statements in any order, in bounded memory, to learn what occurs together.
//!
//! A *feature* is something that a column could hold: a property, or membership of a class. Their
//! statements are counted exactly. Which subjects have them is learnt from a sample: the subjects
//! whose hash starts with enough zeros, where one more zero is asked for whenever it grows too large.

use oxrdf::vocab::{rdf, xsd};

use crate::codec::{NativeType, Node, NodeSet, TermKind};
use crate::partition::QuadBatch;

/// The most statements in the sample.
const SAMPLE: usize = 2 << 20;
/// Features that first occur after this many others are left to the statement table.
const MOST_FEATURES: usize = 1 << 16;

pub(super) struct Feature {
    pub(super) iri: String,
    pub(super) is_class: bool,
    pub(super) statements: u64,
    pub(super) in_named_graphs: bool,
    /// The datatype of all its values, or what else they are, unless they are mixed.
    pub(super) values: Option<String>,
    /// The type that would hold every one of them.
    pub(super) native: Option<NativeType>,
}

/// A statement of the sample. Its subject is hashed with its graph, as they share a row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sampled {
    pub(super) subject: u64,
    pub(super) feature: u32,
    object: u32,
}

pub(crate) struct Survey {
    pub(super) statements: u64,
    pub(super) features: Vec<Feature>,
    /// Numbers the features. A class is entered as a string, to keep it apart from a property.
    numbers: NodeSet,
    pub(super) sample: Vec<Sampled>,
    /// The sample has one subject in two to the power of this.
    pub(super) halvings: u32,
    capacity: usize,
}

fn describe(object: Node<'_>) -> &str {
    match object.kind {
        TermKind::Iri | TermKind::Blank | TermKind::Reference => "resources",
        TermKind::String => xsd::STRING.as_str(),
        TermKind::LangString => rdf::LANG_STRING.as_str(),
        TermKind::Typed => object.tag,
    }
}

impl Survey {
    pub(crate) fn new() -> Self {
        Self {
            statements: 0,
            features: Vec::new(),
            numbers: NodeSet::default(),
            sample: Vec::new(),
            halvings: 0,
            capacity: SAMPLE,
        }
    }

    pub(crate) fn add_batch(&mut self, batch: &QuadBatch) {
        for &[subject, predicate, object, graph] in &batch.quads {
            let graph = (graph != QuadBatch::DEFAULT_GRAPH).then(|| batch.nodes.get(graph));
            self.add([subject, predicate, object].map(|number| batch.nodes.get(number)), graph);
        }
    }

    pub(super) fn add(
        &mut self,
        [subject, predicate, object]: [Node<'_>; 3],
        graph: Option<Node<'_>>,
    ) {
        self.statements += 1;
        let Some(number) = self.feature(predicate, object) else { return };
        let feature = &mut self.features[number as usize];
        feature.statements += 1;
        feature.in_named_graphs |= graph.is_some();
        feature.values.take_if(|values| values != describe(object));
        feature.native.take_if(|native| native.cell(object).is_none());

        let subject = subject.stable_hash() ^ graph.map_or(0, |it| it.stable_hash().rotate_left(1));
        if subject.leading_zeros() >= self.halvings {
            self.sample.push(Sampled {
                subject,
                feature: number,
                object: object.stable_hash() as u32,
            });
            if self.sample.len() >= self.capacity {
                self.thin();
            }
        }
    }

    /// The number of the feature that a statement has, if a schema could have a column for it.
    fn feature(&mut self, predicate: Node<'_>, object: Node<'_>) -> Option<u32> {
        let is_class = predicate.text == rdf::TYPE.as_str();
        let key = match is_class {
            true if object.kind != TermKind::Iri || object.text == rdf::STATEMENT.as_str() => {
                return None;
            }
            true => Node::string(object.text),
            false => predicate,
        };
        self.numbers.find(key).or_else(|| {
            let reifies = [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT].map(|iri| iri.as_str());
            if reifies.contains(&predicate.text) || self.features.len() >= MOST_FEATURES {
                return None;
            }
            self.features.push(Feature {
                iri: key.text.to_owned(),
                is_class,
                statements: 0,
                in_named_graphs: false,
                values: Some(describe(object).to_owned()),
                native: NativeType::ALL.into_iter().find(|native| native.cell(object).is_some()),
            });
            Some(self.numbers.intern(key))
        })
    }

    /// Sorts the sample, and drops the statements that were given twice.
    pub(super) fn sort_sample(&mut self) {
        self.sample.sort_unstable();
        self.sample.dedup();
    }

    fn thin(&mut self) {
        self.sort_sample();
        // Two values show that there can be several, so one huge subject cannot crowd out the rest.
        let runs = self.sample.chunk_by(|a, b| (a.subject, a.feature) == (b.subject, b.feature));
        self.sample = runs.flat_map(|run| run.iter().take(2)).copied().collect();
        while self.sample.len() > self.capacity / 4 * 3 {
            self.halvings += 1;
            self.sample.retain(|sampled| sampled.subject.leading_zeros() >= self.halvings);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bounded_sample_keeps_whole_subjects_whatever_the_order() {
        let mut survey = Survey { capacity: 1000, ..Survey::new() };
        for predicate in ["urn:p", "urn:q"] {
            for number in 0..20_000 {
                let subject = format!("urn:{number}");
                survey.add([&subject, predicate, "urn:o"].map(Node::iri), None);
                assert!(survey.sample.len() < 1000);
            }
        }
        survey.sort_sample();
        assert!(survey.sample.chunk_by(|a, b| a.subject == b.subject).all(|row| row.len() == 2));
        assert!((32_000..48_000).contains(&(survey.sample.len() << survey.halvings)));
        assert_eq!(survey.features[1].statements, 20_000);
    }
}
