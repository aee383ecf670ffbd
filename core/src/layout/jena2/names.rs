//! What a graph's model is called.

use super::cells::{encoded_iri, graph_iri, model_of};
use crate::catalog::vocabulary::DEFAULT_MODEL;
use crate::codec::{Node, SharedNode, TermKind};

/// The name of a graph, where `None` is the default graph.
pub(super) type GraphName = Option<SharedNode>;

/// Jena refuses this as the name of a model.
pub(super) const TEMPLATE: &str = "JENA_DEFAULT_GRAPH_PROPERTIES";

/// The reverse of [`graph_name`]. The model of `urn:jena:model:books` is `books`, as Jena expects.
pub(super) fn model_name(graph: &GraphName) -> String {
    match graph.as_ref().map(SharedNode::node) {
        None => DEFAULT_MODEL.to_owned(),
        Some(Node { kind: TermKind::Blank, text, .. }) => format!("_:{text}"),
        Some(iri) => model_of(iri.text)
            .filter(|name| graph_name(name) == *graph && name != TEMPLATE && !name.contains('\0'))
            .unwrap_or_else(|| iri.text.to_owned()),
    }
}

pub(super) fn graph_name(model: &str) -> GraphName {
    match model.strip_prefix("_:") {
        Some(label) => Some(Node::blank(label).into()),
        None => graph_iri(model).map(|iri| Node::iri(&iri).into()),
    }
}

/// As [`graph_name`], among the models that `exists`. A database can have both `books` and
/// `urn:jena:model:books`, and the second then gives way.
pub(super) fn graph_name_among(model: &str, exists: impl Fn(&str) -> bool) -> GraphName {
    let graph = graph_name(model);
    let rightful = model_name(&graph);
    if rightful != model && exists(&rightful) {
        return Some(Node::iri(&encoded_iri(model)).into());
    }
    graph
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_graph_has_the_model_that_reads_as_it() {
        let model =
            |end: &str| model_name(&Some(Node::iri(&format!("urn:jena:model:{end}")).into()));
        assert_eq!(model("books"), "books");
        assert_eq!(model("my%20b%C3%BCcher"), "my bücher");
        // No other name reads as these, or Jena could not use it.
        for end in ["DEFAULT", TEMPLATE, "%62ooks", "e%3Ax", "_%3Ab", "%00", "%FF", "%c3%bc", "a/b"]
        {
            assert_eq!(model(end), format!("urn:jena:model:{end}"));
        }
    }
}
