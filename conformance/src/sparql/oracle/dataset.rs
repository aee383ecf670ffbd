//! Graphs and datasets (13).

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::Term;
use super::syntax::Source;

pub(crate) type Graph = BTreeSet<[Term; 3]>;

#[derive(Clone, Default)]
pub(crate) struct Dataset {
    pub(crate) default: Graph,
    /// A graph may be empty, and exists until it is dropped.
    pub(crate) named: BTreeMap<Term, Graph>,
}

impl Dataset {
    /// The graph with a name, or the default graph.
    pub(crate) fn graph(&self, name: Option<&Term>) -> Option<&Graph> {
        name.map_or(Some(&self.default), |name| self.named.get(name))
    }

    /// The same, and it is created if it does not exist.
    pub(crate) fn graph_mut(&mut self, name: Option<&Term>) -> &mut Graph {
        match name {
            Some(name) => self.named.entry(name.clone()).or_default(),
            None => &mut self.default,
        }
    }

    /// The dataset of a request with these `FROM` clauses (13.2). By the manual they name graphs of
    /// the store, and one that does not exist adds nothing.
    pub(super) fn described_by(&self, sources: &[Source]) -> Cow<'_, Self> {
        if sources.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut dataset = Self::default();
        for source in sources {
            let (Source::Default(name) | Source::Named(name)) = source;
            let Some(graph) = self.named.get(name) else { continue };
            match source {
                Source::Default(_) => dataset.default.extend(graph.iter().cloned()),
                Source::Named(_) => _ = dataset.named.insert(name.clone(), graph.clone()),
            }
        }
        Cow::Owned(dataset)
    }
}
