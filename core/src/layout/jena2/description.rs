//! The statements by which Jena describes a database and its models.

use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::catalog::{Additions, Settings, timestamp};
use crate::codec::Node;

/// A term of Jena's system vocabulary. The nodes that it describes are in the same namespace.
pub(super) fn db(name: &str) -> String {
    [JENA_NAMESPACE, name].concat()
}

fn push_texts(additions: &mut Additions, subject: &str, values: &[(&str, &str)]) {
    for (name, value) in values {
        additions.push(Node::iri(subject), &db(name), Node::string(value));
    }
}

pub(super) fn database_node() -> String {
    db("database")
}

pub(super) fn describe_store(settings: &Settings, engine: &str) -> Additions {
    let mut additions = Additions::default();
    let database = database_node();
    let facts = [
        ("EngineType", engine),
        ("DriverVersion", "2.0alpha"),
        ("LayoutVersion", "2.0"),
        ("FormatDate", &timestamp()),
        ("IsTransactionDb", "true"),
    ];
    push_texts(&mut additions, &database, &facts);
    for (predicate, value) in settings.statements() {
        additions.push(Node::iri(&database), &predicate, Node::string(value));
    }
    let template =
        [("GraphName", super::names::TEMPLATE), ("GraphType", "generic"), ("GraphId", "0")];
    push_texts(&mut additions, &db("template"), &template);
    additions
}

/// The node of a new model, and the twenty statements without which Jena would not open it.
pub(super) fn describe_model(
    database: Node<'_>,
    number: i64,
    name: &str,
    [statements, reified]: [&str; 2],
) -> (String, Additions) {
    let mut additions = Additions::default();
    let node = db(&format!("g{number}"));
    additions.push(database, &db("Graph"), Node::iri(&node));
    let facts = [
        ("GraphName", name),
        ("GraphType", "generic"),
        ("GraphId", &number.to_string()),
        ("StmtTable", statements),
        ("ReifTable", reified),
    ];
    push_texts(&mut additions, &node, &facts);
    for (role, suffix, logical_class, physical_class, table) in [
        ("reif", "_REIFIER", "SpecializedGraphReifier_RDB", "PSet_ReifStore_RDB", reified),
        ("stmt", "", "SpecializedGraph_TripleStore_RDB", "PSet_TripleStore_RDB", statements),
    ] {
        let class = |name: &str| format!("com.hp.hpl.jena.db.impl.{name}");
        let logical = format!("{node}_{role}_lset");
        let physical = format!("{node}_{role}_pset");
        additions.push(Node::iri(&node), &db("GraphLSet"), Node::iri(&logical));
        additions.push(Node::iri(&logical), &db("LSetPSet"), Node::iri(&physical));
        let names = [format!("LSET_{name}{suffix}"), format!("g{number}_{role}")];
        push_texts(
            &mut additions,
            &logical,
            &[("LSetName", &names[0]), ("LSetType", &class(logical_class))],
        );
        push_texts(
            &mut additions,
            &physical,
            &[("PSetName", &names[1]), ("PSetType", &class(physical_class)), ("PSetTable", table)],
        );
    }
    (node, additions)
}
