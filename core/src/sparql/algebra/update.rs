//! The operations of an update.

use std::sync::Arc;

use oxrdf::{GraphName, NamedNode};

use super::{Builder, Form, Query, Select, Sequence, Slot, Template, Term};
use crate::Result;
use crate::codec::{Node, NodeSet};

pub(crate) enum Operation {
    InsertData(Data),
    DeleteData(Data),
    Modify(Arc<Query>),
    Load {
        source: String,
        graph: GraphName,
        silent: bool,
    },
    Create {
        graph: NamedNode,
        silent: bool,
    },
    /// `CLEAR`, or with `drop` set `DROP`.
    Clear {
        target: GraphTarget,
        drop: bool,
        silent: bool,
    },
    Transfer {
        kind: Transfer,
        from: GraphName,
        to: GraphName,
        silent: bool,
    },
}

/// Quads with no variables.
pub(crate) struct Data {
    pub(crate) constants: NodeSet,
    pub(crate) quads: Vec<Template>,
}

pub(crate) enum GraphTarget {
    Graph(NamedNode),
    Default,
    /// Every named graph.
    Named,
    All,
}

/// What happens besides one graph's triples being put in another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Transfer {
    Add,
    /// The target is emptied first.
    Copy,
    /// The target is emptied first, and the source dropped afterwards.
    Move,
}

impl Query {
    /// `INSERT { GRAPH to { ?s ?p ?o } } WHERE { GRAPH from { ?s ?p ?o } }`
    pub(crate) fn copying(from: &GraphName, to: &GraphName) -> Result<Self> {
        let mut builder = Builder::default();
        let from = Node::from_graph(from.as_ref()).map(|graph| builder.constant(graph));
        let to = Node::from_graph(to.as_ref()).map(|graph| builder.constant(graph));
        let columns = [builder.fresh()?, builder.fresh()?, builder.fresh()?];
        let triple = columns.map(|var| builder.matched_term(var));
        let mut sequence = Sequence::default();
        builder.quad(triple, from.map(Term::Constant), &mut sequence)?;
        let graph = to.map_or(Slot::DefaultGraph, Slot::Constant);
        let insert = vec![[Slot::Column(0), Slot::Column(1), Slot::Column(2), graph]];
        let select = Select::all(sequence.finish(), columns.into());
        Ok(builder.finish(Form::Modify(Vec::new(), insert), select, None, None))
    }
}
