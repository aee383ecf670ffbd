//! The namespace prefixes of a model: three statements each, in the system graph.

use std::collections::BTreeMap;

use super::description::db;
use super::models::{Models, objects};
use crate::Result;
use crate::catalog::Catalog;
use crate::catalog::system::{self, Additions};
use crate::codec::{Node, SharedNode};
use crate::storage::{ReadTxn, WriteTxn};

impl Models {
    /// Each prefix of a model, with its namespace and its node.
    fn prefix_nodes(
        &self,
        catalog: &Catalog,
        txn: &dyn ReadTxn,
        number: i64,
    ) -> Result<Vec<(String, String, SharedNode)>> {
        let Some(model) = self.numbered(number) else { return Ok(Vec::new()) };
        let mut terms = catalog.system_terms();
        let mut read =
            |leading: &[Node<'_>]| system::read(txn, &mut terms, &catalog.system, leading);
        let mut found = Vec::new();
        for [_, _, node] in read(&[model.node.node(), Node::iri(&db("GraphPrefix"))])? {
            let about = read(&[node.node()])?;
            if let Some((name, iri)) =
                objects(&about, "PrefixValue").zip(objects(&about, "PrefixURI")).next()
            {
                found.push((name.text.to_owned(), iri.text.to_owned(), node));
            }
        }
        Ok(found)
    }

    pub(in crate::catalog) fn prefixes(
        &self,
        catalog: &Catalog,
        txn: &dyn ReadTxn,
        number: i64,
    ) -> Result<BTreeMap<String, String>> {
        Ok(self
            .prefix_nodes(catalog, txn, number)?
            .into_iter()
            .map(|(name, iri, _)| (name, iri))
            .collect())
    }

    pub(in crate::catalog) fn set_prefix(
        &self,
        catalog: &Catalog,
        txn: &mut dyn WriteTxn,
        number: i64,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()> {
        let Some(model) = self.numbered(number) else { return Ok(()) };
        let (mut terms, link) = (catalog.system_terms(), db("GraphPrefix"));
        for (_, _, node) in
            self.prefix_nodes(catalog, txn, number)?.iter().filter(|(old, ..)| old == name)
        {
            system::remove(txn, &mut terms, &catalog.system, &[node.node()])?;
            system::remove(
                txn,
                &mut terms,
                &catalog.system,
                &[model.node.node(), Node::iri(&link), node.node()],
            )?;
        }
        let Some(iri) = iri else { return Ok(()) };
        let label = format!("g{number}_prefix_{name}");
        let mut additions = Additions::default();
        additions.push(model.node.node(), &link, Node::blank(&label));
        additions.push(Node::blank(&label), &db("PrefixValue"), Node::string(name));
        additions.push(Node::blank(&label), &db("PrefixURI"), Node::string(iri));
        additions.write(txn, &mut terms, &catalog.system)
    }
}
