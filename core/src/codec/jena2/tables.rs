//! Terms to cells and back, through the long tables where a cell is a reference.

use std::sync::Arc;

use super::cell::{Cell, Encoding, LongTable};
use super::long::Long;
use crate::Result;
use crate::codec::{Cache, Node, NodeSet, SharedNode};
use crate::storage::{ReadTxn, Table, WriteTxn};

/// How a term appears in a statement table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Resolved {
    Inline,
    Reference(String),
    /// Not at all: a row that its cell would refer to does not exist.
    Missing,
}

#[derive(Clone)]
pub(crate) struct Tables {
    pub(crate) encoding: Encoding,
    /// In the order of [`LongTable`].
    pub(super) long: [Long; 3],
    values: Arc<Cache>,
    prefixes: Arc<Cache>,
}

impl Tables {
    pub(crate) fn new(
        prefix: &str,
        encoding: Encoding,
        values: Arc<Cache>,
        prefix_cache: usize,
    ) -> Self {
        let all = [LongTable::Literal, LongTable::Resource, LongTable::Prefix];
        let long = all.map(|which| Long::new(prefix, which, &encoding));
        Self { encoding, long, values, prefixes: Arc::new(Cache::of_entries(prefix_cache)) }
    }

    pub(crate) fn tables(&self) -> impl Iterator<Item = &Table> {
        self.long.iter().map(|long| &long.table)
    }

    pub(crate) fn find(&self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Resolved>> {
        self.resolve(nodes, |long, values| long.find(txn, values))
    }

    pub(crate) fn store(&self, txn: &mut dyn WriteTxn, nodes: &NodeSet) -> Result<Vec<Resolved>> {
        self.resolve(nodes, |long, values| long.store(txn, values))
    }

    /// As `store`, in tables that Jena made.
    pub(crate) fn store_as_jena(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
    ) -> Result<Vec<Resolved>> {
        self.resolve(nodes, |long, values| long.store_as_jena(txn, values))
    }

    /// Prefixes come first, because the digits of a prefix's id count towards a cell's length.
    fn resolve(
        &self,
        nodes: &NodeSet,
        mut rows_of: impl FnMut(&Long, &NodeSet) -> Result<Vec<Option<i64>>>,
    ) -> Result<Vec<Resolved>> {
        let mut namespaces = NodeSet::default();
        let mut split = |(namespace, rest)| (namespaces.intern(Node::iri(namespace)), rest);
        let splits: Vec<_> =
            nodes.iter().map(|node| self.encoding.split_iri(node).map(&mut split)).collect();
        let prefixes = rows_of(&self.long[LongTable::Prefix as usize], &namespaces)?;

        let mut resolved = vec![Resolved::Missing; nodes.len()];
        let mut long: [(NodeSet, Vec<_>); 2] = Default::default();
        let mut text = String::new();
        for (at, (node, split)) in nodes.iter().zip(splits).enumerate() {
            let (cell, value, prefix) =
                match split.map(|(number, rest)| (prefixes[number as usize], rest)) {
                    None => (Cell::Inline(node), node, None),
                    Some((Some(prefix), rest)) => {
                        (Cell::Compressed { prefix, rest }, Node::iri(rest), Some(prefix))
                    }
                    Some((None, _)) => continue,
                };
            self.encoding.write(cell, &mut text);
            if !self.encoding.fits(&text) {
                let (values, users) = &mut long[LongTable::of(node.kind) as usize];
                users.push((at, values.intern(value), node.kind, prefix));
            } else if prefix.is_some() {
                resolved[at] = Resolved::Reference(text.clone());
            } else {
                resolved[at] = Resolved::Inline;
            }
        }
        for (table, (values, users)) in self.long.iter().zip(long) {
            let ids = rows_of(table, &values)?;
            for (at, number, kind, prefix) in users {
                if let Some(id) = ids[number as usize] {
                    self.encoding.write(Cell::Long { kind, prefix, id }, &mut text);
                    resolved[at] = Resolved::Reference(text.clone());
                }
            }
        }
        Ok(resolved)
    }

    /// Fills each of `nodes` whose position is in `references`, beside its cell.
    pub(crate) fn decode(
        &self,
        txn: &dyn ReadTxn,
        references: &[(&str, usize)],
        nodes: &mut [Option<SharedNode>],
        committed: bool,
    ) -> Result<()> {
        let mut long: [Vec<_>; 2] = Default::default();
        let mut prefixed = Vec::new();
        for &(cell, at) in references {
            match self.encoding.parse(cell) {
                Some(Cell::Compressed { prefix, rest }) => {
                    nodes[at] = Some(Node::iri(rest).into());
                    prefixed.push((prefix, at));
                }
                Some(Cell::Long { kind, prefix, id }) => {
                    // The two tables share a cache, where resources have the negative keys.
                    let table = LongTable::of(kind);
                    long[table as usize]
                        .push((if table == LongTable::Literal { id } else { !id }, at));
                    prefixed.extend(prefix.map(|prefix| (prefix, at)));
                }
                _ => {}
            }
        }
        for (table, wanted) in self.long.iter().zip(long) {
            let fetch =
                |keys: &[i64]| table.fetch(txn, keys.iter().map(|&key| key.max(!key)).collect());
            self.values.fill(wanted, nodes, committed, fetch)?;
        }
        if !prefixed.is_empty() {
            let mut prefixes = vec![None; nodes.len()];
            let fetch =
                |ids: &[i64]| self.long[LongTable::Prefix as usize].fetch(txn, ids.to_vec());
            self.prefixes.fill(prefixed, &mut prefixes, committed, fetch)?;
            for (node, prefix) in nodes.iter_mut().zip(prefixes) {
                if let (Some(rest), Some(prefix)) = (node, prefix) {
                    *rest = Node::iri(&[prefix.node().text, rest.node().text].concat()).into();
                }
            }
        }
        Ok(())
    }
}
