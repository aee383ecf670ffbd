//! Terms and cells in a database that Jena made or writes to.
//!
//! There one term can have several cells, so a cell cannot be its identity. Every id stands for a
//! whole decoded term instead, and cells are looked up only at the moment that a table is used.

use super::jena2::{Cell, Labels, Resolved, Tables};
use super::{Cells, Id, Identity, Kind, Node, NodeSet, SharedNode, Terms};
use crate::error::excerpt;
use crate::storage::{ReadTxn, Value, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// Checks that Jena could read `node` back.
pub(super) fn check_storable(node: Node<'_>) -> Result<()> {
    if node.text.contains('\0') || node.tag.contains('\0') {
        let message = format!("a database that Jena uses cannot hold NUL, which is in {node}");
        return Err(Error::new(ErrorKind::Constraint, message));
    }
    Ok(())
}

fn text_tables(cells: &Cells) -> Result<&Tables> {
    match cells {
        Cells::Text(tables) => Ok(tables),
        Cells::Ids(_) => Err(Error::invalid("only the jena2 layout has Jena's cells")),
    }
}

impl Terms {
    fn labels(&self) -> Labels {
        match self.codec.identity {
            Identity::Value(labels) => labels,
            Identity::Cell => Labels::Ours,
        }
    }

    /// The distinct terms among `ids` as Jena has them, and the number of each id's among those.
    fn as_stored(&self, txn: &dyn ReadTxn, ids: &[Id]) -> Result<(NodeSet, Vec<Option<u32>>)> {
        let mut stored = NodeSet::default();
        let mut number = |node: &SharedNode| match node.node() {
            Node { kind: Kind::Blank, text, .. } => {
                stored.intern(Node::blank(&self.labels().stored(text)))
            }
            node => stored.intern(node),
        };
        let numbers =
            self.nodes(txn, ids)?.iter().map(|node| node.as_ref().map(&mut number)).collect();
        Ok((stored, numbers))
    }

    /// The cells that each term may have. `None` if any cell may be it: the id is [`Id::NONE`], or
    /// its cells are too many to list.
    pub(crate) fn spellings(
        &self,
        txn: &dyn ReadTxn,
        ids: &[Id],
    ) -> Result<Vec<Option<Vec<String>>>> {
        let tables = text_tables(&self.codec.cells)?;
        let labels = self.labels();
        let (nodes, numbers) = self.as_stored(txn, ids)?;
        let mut all = tables.spellings(txn, &Vec::from_iter(nodes.iter()))?;
        for (node, cells) in nodes.iter().zip(&mut all).filter(|(node, _)| node.kind == Kind::Blank)
        {
            let label = labels.read(node.text);
            if labels.may_be_verbatim(&label) {
                let verbatim = tables.spellings(txn, &[Node::blank(&label)])?;
                cells.get_or_insert_default().extend(verbatim.into_iter().flatten().flatten());
            }
        }
        Ok(numbers.into_iter().map(|number| all[number? as usize].clone()).collect())
    }

    /// A cell for each term, after writing whatever it refers to. It is empty for [`Id::NONE`].
    pub(crate) fn store_cells(&self, txn: &mut dyn WriteTxn, ids: &[Id]) -> Result<Vec<String>> {
        let (tables, (nodes, numbers)) =
            (text_tables(&self.codec.cells)?, self.as_stored(txn, ids)?);
        let resolved = tables.store_as_jena(txn, &nodes)?;
        let cell = |number: Option<u32>| {
            let mut cell = String::new();
            match number.map(|number| (&resolved[number as usize], nodes.get(number))) {
                Some((Resolved::Reference(text), _)) => cell.push_str(text),
                Some((_, node)) => tables.encoding.write_cell(node, &mut cell),
                None => {}
            }
            cell
        };
        Ok(numbers.into_iter().map(cell).collect())
    }

    /// The id of the term in each cell, or [`Id::NONE`] for a null.
    pub(crate) fn read_spelled<'a>(
        &mut self,
        txn: &dyn ReadTxn,
        cells: impl Iterator<Item = Value<'a>>,
    ) -> Result<Vec<Id>> {
        let tables = text_tables(&self.codec.cells)?;
        let labels = self.labels();
        let mut intern = |node: Node<'_>| match node.kind {
            Kind::Blank => self.locals.intern(Node::blank(&labels.read(node.text)), true),
            _ => self.locals.intern(node, true),
        };
        let (mut ids, mut references, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for cell in cells {
            let mut id = Id::NONE;
            if let Value::Text(text) = cell {
                match tables.encoding.parse(text) {
                    Some(Cell::Inline(node)) => id = intern(node),
                    Some(Cell::Compressed { .. } | Cell::Long { .. }) => {
                        references.push((text, places.len()));
                        places.push(ids.len());
                    }
                    Some(Cell::Variable(_) | Cell::Any) | None => {
                        let cell = excerpt(text);
                        return Err(Error::corrupt(format!(
                            "the cell {cell:?} is not an RDF term"
                        )));
                    }
                }
            }
            ids.push(id);
        }
        let mut nodes = vec![None; places.len()];
        tables.decode(txn, &references, &mut nodes, self.committed)?;
        for (at, node) in places.into_iter().zip(nodes) {
            ids[at] = node.map_or(Id::NONE, |node| intern(node.node()));
        }
        Ok(ids)
    }
}
