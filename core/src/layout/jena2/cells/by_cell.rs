//! Terms to cells and back, through the long tables where a cell is a reference.
//!
//! In tables that only we write to, a term has exactly one cell. So a cell can be a term's identity,
//! and a long term is fetched only when its text is wanted.

use std::sync::Arc;

use foldhash::HashSet;

use super::cell::{Cell, Encoding, LongTable};
use super::long::LongValues;
use crate::Result;
use crate::codec::{
    CellCodec, Id, LocalIds, Node, NodeSet, SharedNode, StoredIds, TermCache, TermKind, Undecoded,
    Visibility, not_a_term,
};
use crate::storage::{ColumnType, ReadTxn, Rows, Table, Value, WriteTxn};

/// How a term appears in a statement table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Resolved {
    Inline,
    Reference(String),
    /// Not at all: a row that its cell would refer to does not exist.
    Missing,
}

#[derive(Clone)]
pub(crate) struct LongTables {
    pub(crate) encoding: Encoding,
    /// In the order of [`LongTable`].
    pub(super) long: [LongValues; 3],
    values: Arc<TermCache>,
    prefixes: Arc<TermCache>,
}

impl LongTables {
    pub(crate) fn new(
        prefix: &str,
        encoding: Encoding,
        values: Arc<TermCache>,
        prefix_cache: usize,
    ) -> Self {
        let all = [LongTable::Literal, LongTable::Resource, LongTable::Prefix];
        let long = all.map(|which| LongValues::new(prefix, which, &encoding));
        Self { encoding, long, values, prefixes: Arc::new(TermCache::of_entries(prefix_cache)) }
    }

    pub(crate) fn find(&self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Resolved>> {
        self.resolve(nodes, |long, values| long.find(txn, values))
    }

    /// As `find`, after adding the rows that are missing.
    pub(crate) fn add(&self, txn: &mut dyn WriteTxn, nodes: &NodeSet) -> Result<Vec<Resolved>> {
        self.resolve(nodes, |long, values| long.store(txn, values))
    }

    /// As `add`, in tables that Jena made.
    pub(crate) fn add_as_jena(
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
        mut rows_of: impl FnMut(&LongValues, &NodeSet) -> Result<Vec<Option<i64>>>,
    ) -> Result<Vec<Resolved>> {
        let mut namespaces = NodeSet::default();
        let mut split = |(namespace, rest)| (namespaces.intern(Node::iri(namespace)), rest);
        let splits: Vec<_> =
            nodes.iter().map(|node| self.encoding.split_iri(node).map(&mut split)).collect();
        let prefixes = rows_of(&self.long[LongTable::Prefix as usize], &namespaces)?;

        let mut resolved = vec![Resolved::Missing; nodes.len()];
        // For the tables of literals and of resources: the values to seek there, and who needs each.
        let mut long: [(NodeSet, Vec<_>); 2] = Default::default();
        let mut text = String::new();
        for (at, (node, split)) in nodes.iter().zip(splits).enumerate() {
            let (cell, value, prefix) =
                match split.map(|(number, rest)| (prefixes[number as usize], rest)) {
                    None => (Cell::Inline(node), node, None),
                    Some((Some(prefix), rest)) => {
                        (Cell::Compressed { prefix, rest }, Node::iri(rest), Some(prefix))
                    }
                    // Its namespace has no row, so no cell has it.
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
    pub(crate) fn fetch(
        &self,
        txn: &dyn ReadTxn,
        references: &[(&str, usize)],
        nodes: &mut [Option<SharedNode>],
        visibility: Visibility,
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
            self.values.fill(wanted, nodes, visibility, fetch)?;
        }
        // Those nodes so far have only the rest of their IRI.
        if !prefixed.is_empty() {
            let mut prefixes = vec![None; nodes.len()];
            let fetch =
                |ids: &[i64]| self.long[LongTable::Prefix as usize].fetch(txn, ids.to_vec());
            self.prefixes.fill(prefixed, &mut prefixes, visibility, fetch)?;
            for (node, prefix) in nodes.iter_mut().zip(prefixes) {
                if let (Some(rest), Some(prefix)) = (node, prefix) {
                    *rest = Node::iri(&[prefix.node().text, rest.node().text].concat()).into();
                }
            }
        }
        Ok(())
    }
}

/// A node that stands for a cell which refers to other rows, until those are read.
fn reference(cell: &str) -> Node<'_> {
    Node { kind: TermKind::Reference, text: cell, tag: "" }
}

fn local_ids(nodes: &NodeSet, resolved: Vec<Resolved>, locals: &mut LocalIds) -> Vec<Id> {
    let id = |(node, resolved)| match resolved {
        Resolved::Inline => locals.of_cell(node),
        Resolved::Reference(cell) => locals.of_cell(reference(&cell)),
        Resolved::Missing => locals.of_unstored(node),
    };
    nodes.iter().zip(resolved).map(id).collect()
}

impl CellCodec for LongTables {
    fn column_type(&self) -> ColumnType {
        ColumnType::ShortText(self.encoding.long_object_length)
    }

    fn value_tables(&self) -> Vec<&Table> {
        self.long.iter().map(|long| &long.table).collect()
    }

    fn ids(&self, txn: &dyn ReadTxn, nodes: &NodeSet, locals: &mut LocalIds) -> Result<Vec<Id>> {
        Ok(local_ids(nodes, self.find(txn, nodes)?, locals))
    }

    fn store(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
        locals: &mut LocalIds,
    ) -> Result<StoredIds> {
        let ids = local_ids(nodes, self.add(txn, nodes)?, locals);
        // Nothing tells whether a statement has a short term already.
        Ok(StoredIds { ids, first_new: None })
    }

    fn decode(
        &self,
        txn: &dyn ReadTxn,
        wanted: Undecoded<'_>,
        nodes: &mut [Option<SharedNode>],
        visibility: Visibility,
    ) -> Result<()> {
        self.fetch(txn, &wanted.references, nodes, visibility)
    }

    fn push_cell(&self, id: Id, locals: &LocalIds, text: &mut String, rows: &mut Rows) {
        let Some(node) = locals.cell(id) else { return rows.push_cell(Value::Null) };
        self.encoding.write(Cell::Inline(node), text);
        rows.push_cell(Value::Text(text));
    }

    fn read_cell(&self, cell: Value<'_>, locals: &mut LocalIds) -> Option<Id> {
        let Value::Text(text) = cell else { return None };
        match self.encoding.parse(text)? {
            Cell::Inline(node) => Some(locals.of_cell(node)),
            Cell::Compressed { .. } | Cell::Long { .. } => Some(locals.of_cell(reference(text))),
            Cell::Variable(_) | Cell::Any => None,
        }
    }

    fn note_references(&self, cell: Value<'_>, used: &mut [HashSet<i64>]) -> Result<()> {
        let Value::Text(text) = cell else { return Err(not_a_term(cell)) };
        match self.encoding.parse(text) {
            Some(Cell::Inline(_)) => {}
            Some(Cell::Compressed { prefix, .. }) => {
                used[LongTable::Prefix as usize].insert(prefix);
            }
            Some(Cell::Long { kind, prefix, id }) => {
                used[LongTable::of(kind) as usize].insert(id);
                used[LongTable::Prefix as usize].extend(prefix);
            }
            Some(Cell::Variable(_) | Cell::Any) | None => return Err(not_a_term(cell)),
        }
        Ok(())
    }

    fn cell_of_row<'a>(&self, table: usize, row: i64, text: &'a mut String) -> Option<Value<'a>> {
        // A namespace, or the rest of an IRI, is no term until a cell puts them together.
        if table != LongTable::Literal as usize {
            return None;
        }
        self.encoding.write(Cell::Long { kind: TermKind::String, prefix: None, id: row }, text);
        Some(Value::Text(text))
    }
}
