//! The namespace prefixes of a model: three statements each, in the system graph.

use std::collections::BTreeMap;

use super::description::db;
use super::models::{Model, objects};
use crate::Result;
use crate::catalog::{Additions, SystemGraph};
use crate::codec::{Node, SharedNode};
use crate::storage::{ReadTxn, WriteTxn};

struct Prefix {
    name: String,
    iri: String,
    /// Its node in the system graph.
    node: SharedNode,
}

impl Model {
    pub(super) fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        system: &SystemGraph,
    ) -> Result<BTreeMap<String, String>> {
        let prefixes = self.read_prefixes(txn, system)?;
        Ok(prefixes.into_iter().map(|prefix| (prefix.name, prefix.iri)).collect())
    }

    pub(super) fn set_prefix(
        &self,
        txn: &mut dyn WriteTxn,
        system: &SystemGraph,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()> {
        let link = db("GraphPrefix");
        for old in self.read_prefixes(txn, system)?.iter().filter(|old| old.name == name) {
            system.remove(txn, &[old.node.node()])?;
            system.remove(txn, &[self.node.node(), Node::iri(&link), old.node.node()])?;
        }
        let Some(iri) = iri else { return Ok(()) };
        let label = format!("g{}_prefix_{name}", self.number);
        let mut additions = Additions::default();
        additions.push(self.node.node(), &link, Node::blank(&label));
        additions.push(Node::blank(&label), &db("PrefixValue"), Node::string(name));
        additions.push(Node::blank(&label), &db("PrefixURI"), Node::string(iri));
        system.add(txn, additions)
    }

    fn read_prefixes(&self, txn: &dyn ReadTxn, system: &SystemGraph) -> Result<Vec<Prefix>> {
        let mut prefixes = Vec::new();
        for [_, _, node] in system.read(txn, &[self.node.node(), Node::iri(&db("GraphPrefix"))])? {
            let about = system.read(txn, &[node.node()])?;
            if let Some(name) = objects(&about, "PrefixValue").next()
                && let Some(iri) = objects(&about, "PrefixURI").next()
            {
                prefixes.push(Prefix {
                    name: name.text.to_owned(),
                    iri: iri.text.to_owned(),
                    node,
                });
            }
        }
        Ok(prefixes)
    }
}
