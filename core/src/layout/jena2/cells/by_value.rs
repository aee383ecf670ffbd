//! Terms and cells in a database that Jena made or writes to.
//!
//! There one term can have several cells, so a cell cannot be its identity. Every id stands for a
//! whole decoded term instead, and cells are looked up only at the moment that a table is used. The
//! price is that a search fetches every long term that it meets.

use foldhash::HashSet;

use super::by_cell::Resolved;
use super::{Cell, Labels, LongTables};
use crate::codec::{
    CellCodec, Id, LocalIds, Node, NodeSet, SharedNode, StoredIds, TermKind, Terms, Undecoded,
    Visibility,
};
use crate::error::excerpt;
use crate::layout::Spellings;
use crate::storage::{ColumnType, ReadTxn, Rows, Table, Value, WriteTxn};
use crate::{Error, ErrorKind, Result};

pub(crate) struct ByValue {
    long: LongTables,
    labels: Labels,
}

/// Some terms with the labels that their blank nodes are stored under.
struct AsStored {
    nodes: NodeSet,
    /// For each id that was asked about, its number among `nodes`.
    numbers: Vec<Option<u32>>,
}

impl ByValue {
    pub(crate) fn new(long: LongTables, labels: Labels) -> Self {
        Self { long, labels }
    }

    fn as_stored(&self, txn: &dyn ReadTxn, terms: &Terms, ids: &[Id]) -> Result<AsStored> {
        let mut nodes = NodeSet::default();
        let mut numbers = Vec::new();
        for node in terms.nodes(txn, ids)? {
            numbers.push(node.as_ref().map(SharedNode::node).map(|node| {
                if node.kind == TermKind::Blank {
                    nodes.intern(Node::blank(&self.labels.stored(node.text)))
                } else {
                    nodes.intern(node)
                }
            }));
        }
        Ok(AsStored { nodes, numbers })
    }

    /// The id of a term that was read from a table.
    fn id_of_stored(&self, node: Node<'_>, terms: &mut Terms) -> Id {
        if node.kind == TermKind::Blank {
            return terms.locals().of_cell(Node::blank(&self.labels.read(node.text)));
        }
        terms.locals().of_cell(node)
    }
}

impl Spellings for ByValue {
    fn cells_of(
        &self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        ids: &[Id],
    ) -> Result<Vec<Option<Vec<String>>>> {
        let AsStored { nodes, numbers } = self.as_stored(txn, terms, ids)?;
        let mut all = self.long.spellings(txn, &Vec::from_iter(nodes.iter()))?;
        for (node, cells) in nodes.iter().zip(&mut all) {
            if node.kind != TermKind::Blank {
                continue;
            }
            let label = self.labels.read(node.text);
            if self.labels.may_be_verbatim(&label) {
                let verbatim = self.long.spellings(txn, &[Node::blank(&label)])?;
                cells.get_or_insert_default().extend(verbatim.into_iter().flatten().flatten());
            }
        }
        Ok(numbers.into_iter().map(|number| all[number? as usize].clone()).collect())
    }

    fn store_cells(
        &self,
        txn: &mut dyn WriteTxn,
        terms: &Terms,
        ids: &[Id],
    ) -> Result<Vec<String>> {
        let AsStored { nodes, numbers } = self.as_stored(txn, terms, ids)?;
        let resolved = self.long.add_as_jena(txn, &nodes)?;
        let cell = |number: u32| match &resolved[number as usize] {
            Resolved::Reference(cell) => cell.clone(),
            Resolved::Inline | Resolved::Missing => {
                let mut cell = String::new();
                self.long.encoding.write(Cell::Inline(nodes.get(number)), &mut cell);
                cell
            }
        };
        Ok(numbers.into_iter().map(|number| number.map(cell).unwrap_or_default()).collect())
    }

    fn read_cells(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
        cells: &mut dyn Iterator<Item = Value<'_>>,
    ) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        // The references are fetched together, and `waiting` has the position of each among `ids`.
        let mut references = Vec::new();
        let mut waiting = Vec::new();
        for cell in cells {
            let mut id = Id::NONE;
            if let Value::Text(text) = cell {
                match self.long.encoding.parse(text) {
                    Some(Cell::Inline(node)) => id = self.id_of_stored(node, terms),
                    Some(Cell::Compressed { .. } | Cell::Long { .. }) => {
                        references.push((text, waiting.len()));
                        waiting.push(ids.len());
                    }
                    Some(Cell::Variable(_) | Cell::Any) | None => {
                        let message = format!("the cell {:?} is not an RDF term", excerpt(text));
                        return Err(Error::corrupt(message));
                    }
                }
            }
            ids.push(id);
        }
        let mut nodes = vec![None; waiting.len()];
        self.long.fetch(txn, &references, &mut nodes, terms.visibility())?;
        for (at, node) in waiting.into_iter().zip(nodes) {
            ids[at] = node.map_or(Id::NONE, |node| self.id_of_stored(node.node(), terms));
        }
        Ok(ids)
    }
}

/// Only finding and storing differ: neither touches a table.
impl CellCodec for ByValue {
    fn ids(&self, _: &dyn ReadTxn, nodes: &NodeSet, locals: &mut LocalIds) -> Result<Vec<Id>> {
        Ok(nodes.iter().map(|node| locals.of_cell(node)).collect())
    }

    fn store(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
        locals: &mut LocalIds,
    ) -> Result<StoredIds> {
        nodes.iter().try_for_each(check_storable)?;
        Ok(StoredIds { ids: self.ids(txn, nodes, locals)?, first_new: None })
    }

    fn column_type(&self) -> ColumnType {
        self.long.column_type()
    }

    fn value_tables(&self) -> Vec<&Table> {
        self.long.value_tables()
    }

    fn decode(
        &self,
        txn: &dyn ReadTxn,
        wanted: Undecoded<'_>,
        nodes: &mut [Option<SharedNode>],
        visibility: Visibility,
    ) -> Result<()> {
        self.long.decode(txn, wanted, nodes, visibility)
    }

    fn push_cell(&self, id: Id, locals: &LocalIds, text: &mut String, rows: &mut Rows) {
        self.long.push_cell(id, locals, text, rows);
    }

    fn read_cell(&self, cell: Value<'_>, locals: &mut LocalIds) -> Option<Id> {
        self.long.read_cell(cell, locals)
    }

    fn note_references(&self, cell: Value<'_>, used: &mut [HashSet<i64>]) -> Result<()> {
        self.long.note_references(cell, used)
    }

    fn cell_of_row<'a>(&self, table: usize, row: i64, text: &'a mut String) -> Option<Value<'a>> {
        self.long.cell_of_row(table, row, text)
    }
}

/// Checks that Jena could read `node` back.
fn check_storable(node: Node<'_>) -> Result<()> {
    if node.text.contains('\0') || node.tag.contains('\0') {
        let message = format!("a database that Jena uses cannot hold NUL, which is in {node}");
        return Err(Error::new(ErrorKind::Constraint, message));
    }
    Ok(())
}
