//! The statements by which Jena describes a database and its models.

use crate::catalog::Settings;
use crate::catalog::system::{self, Additions};
use crate::codec::Node;
use crate::codec::jena2::NAMESPACE;

/// A term of Jena's system vocabulary. The nodes that it describes are in the same namespace.
pub(super) fn db(name: &str) -> String {
    [NAMESPACE, name].concat()
}

/// Whether a predicate is one of the many that are not about the database as a whole.
pub(in crate::catalog) fn describes_a_model(predicate: &str) -> bool {
    let starts = ["Graph", "LSet", "PSet", "Prefix", "StmtTable", "ReifTable"];
    predicate
        .strip_prefix(NAMESPACE)
        .is_some_and(|name| starts.iter().any(|start| name.starts_with(start)))
}

fn push_texts(additions: &mut Additions, subject: &str, values: &[(&str, &str)]) {
    for (name, value) in values {
        additions.push(Node::iri(subject), &db(name), Node::string(value));
    }
}

pub(super) fn database_node() -> String {
    db("database")
}

pub(in crate::catalog) fn describe_store(settings: &Settings, engine: &str) -> Additions {
    let (mut additions, database) = (Additions::default(), database_node());
    let facts = [
        ("EngineType", engine),
        ("DriverVersion", "2.0alpha"),
        ("LayoutVersion", "2.0"),
        ("FormatDate", &system::timestamp()),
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
    let (mut additions, node) = (Additions::default(), db(&format!("g{number}")));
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
        let (logical, physical) = (format!("{node}_{role}_lset"), format!("{node}_{role}_pset"));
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
