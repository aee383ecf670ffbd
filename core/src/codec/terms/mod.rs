//! The ids of one operation.

mod mapped;
#[cfg(feature = "sparql")]
mod sweep;

use std::sync::Arc;

use super::dictionary::Dictionary;
use super::jena2::{self, Cell, Resolved};
use super::{Class, Id, Kind, NativeType, Node, NodeSet, SharedNode};
use crate::storage::{ColumnType, ReadTxn, Rows, Value, WriteTxn};
use crate::{Error, Result};

/// How much a [`Terms`] remembers of the native values that it has read.
const NATIVE_BYTES: usize = 8 << 20;

/// What a layout puts into a cell.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "a catalog has just one")]
pub(crate) enum Cells {
    Ids(Dictionary),
    Text(jena2::Tables),
}

/// A layout's way with terms.
#[derive(Clone)]
pub(crate) struct Codec {
    pub(crate) cells: Cells,
    /// The local nodes that every [`Terms`] starts with, so the catalog can hold ids of its own.
    seed: Locals,
    pub(super) identity: Identity,
}

/// What an id stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Identity {
    Cell,
    /// A term whatever its cells, as it must in tables that Jena writes to.
    Value(jena2::Labels),
}

impl Codec {
    pub(crate) fn new(cells: Cells) -> Arc<Self> {
        Arc::new(Self { cells, seed: Locals::default(), identity: Identity::Cell })
    }

    /// This codec or, if that has the other way with ids, one that starts afresh.
    pub(crate) fn with_identity(self: &Arc<Self>, identity: Identity) -> Arc<Self> {
        if self.identity == identity {
            return self.clone();
        }
        Arc::new(Self { cells: self.cells.clone(), seed: Locals::default(), identity })
    }

    /// The type of a column of cells.
    pub(crate) fn column_type(&self) -> ColumnType {
        match &self.cells {
            Cells::Ids(_) => ColumnType::Integer,
            Cells::Text(tables) => ColumnType::ShortText(tables.encoding.long_object_length),
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Locals {
    nodes: NodeSet,
    ids: Vec<Id>,
    /// For each node, whether it can be written as a cell as it is.
    is_cell: Vec<bool>,
}

impl Locals {
    pub(super) fn intern(&mut self, node: Node<'_>, is_cell: bool) -> Id {
        let number = self.nodes.intern(node);
        if number as usize == self.ids.len() {
            self.ids.push(Id::local(number, Class::of(node).0));
            self.is_cell.push(is_cell);
        } else if self.ids[number as usize].is_none() {
            // The number was swept, and is used again.
            self.ids[number as usize] = Id::local(number, Class::of(node).0);
            self.is_cell[number as usize] = is_cell;
        }
        self.ids[number as usize]
    }

    fn reference(&mut self, cell: &str) -> Id {
        self.intern(Node { kind: Kind::Reference, text: cell, tag: "" }, true)
    }

    fn resolved(&mut self, nodes: &NodeSet, resolved: Vec<Resolved>) -> Vec<Id> {
        let id = |(node, resolved)| match resolved {
            Resolved::Inline => self.intern(node, true),
            Resolved::Reference(cell) => self.reference(&cell),
            Resolved::Missing => self.intern(node, false),
        };
        nodes.iter().zip(resolved).map(id).collect()
    }
}

/// Translates between terms, ids and cells for the length of one find, query or write.
///
/// Storing a term may change its id from a local one to the one that it is stored under, so a
/// write takes all its ids from [`store`](Self::store).
pub(crate) struct Terms {
    pub(super) codec: Arc<Codec>,
    pub(super) locals: Locals,
    /// Whether all that we read is committed, and so may be cached for others.
    pub(super) committed: bool,
    cell: String,
    /// The literals of native cells that were read lately, and the id of each.
    natives: (NodeSet, Vec<Id>),
    sieve: mapped::Sieve,
}

impl Terms {
    pub(crate) fn new(codec: &Arc<Codec>, committed: bool) -> Self {
        Self {
            locals: codec.seed.clone(),
            codec: codec.clone(),
            committed,
            cell: String::new(),
            natives: Default::default(),
            sieve: Default::default(),
        }
    }

    /// A codec under which all ids that were given out so far stay valid.
    pub(crate) fn into_codec(self) -> Arc<Codec> {
        Arc::new(Codec { cells: self.codec.cells.clone(), seed: self.locals, ..*self.codec })
    }

    /// The id of each node, whether or not it is stored.
    pub(crate) fn ids(&mut self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Id>> {
        match &self.codec.cells {
            Cells::Ids(dictionary) => {
                let mut ids = dictionary.find(txn, nodes)?;
                for (id, node) in ids.iter_mut().zip(nodes.iter()).filter(|(id, _)| id.is_none()) {
                    *id = self.locals.intern(node, false);
                }
                Ok(ids)
            }
            Cells::Text(_) if self.codec.identity != Identity::Cell => {
                Ok(nodes.iter().map(|node| self.locals.intern(node, true)).collect())
            }
            Cells::Text(tables) => Ok(self.locals.resolved(nodes, tables.find(txn, nodes)?)),
        }
    }

    pub(crate) fn id(&mut self, txn: &dyn ReadTxn, node: Node<'_>) -> Result<Id> {
        Ok(self.ids(txn, &NodeSet::from_iter([node]))?[0])
    }

    /// The id of each node, after writing whatever its cell will refer to. If the layout can tell,
    /// also the id from which on all are of terms that no statement has yet.
    pub(crate) fn store(
        &mut self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
    ) -> Result<(Vec<Id>, Option<Id>)> {
        (self.natives, self.sieve) = Default::default();
        match &self.codec.cells {
            Cells::Ids(dictionary) => dictionary.store(txn, nodes),
            Cells::Text(_) if self.codec.identity != Identity::Cell => {
                nodes.iter().try_for_each(super::inherited::check_storable)?;
                Ok((self.ids(txn, nodes)?, None))
            }
            Cells::Text(tables) => {
                Ok((self.locals.resolved(nodes, tables.store(txn, nodes)?), None))
            }
        }
    }

    /// The node of each id, or `None` for [`Id::NONE`] and [`Id::DEFAULT_GRAPH`].
    pub(crate) fn nodes(&self, txn: &dyn ReadTxn, ids: &[Id]) -> Result<Vec<Option<SharedNode>>> {
        let mut nodes = vec![None; ids.len()];
        let (mut stored, mut references) = (Vec::new(), Vec::new());
        // Joins repeat terms, and sharing a node costs less than making it again.
        let mut recent = [0; 64];
        for (at, &id) in ids.iter().enumerate() {
            let earlier = std::mem::replace(&mut recent[id.serial() as usize % 64], at);
            if ids[earlier] == id && nodes[earlier].is_some() {
                nodes[at] = nodes[earlier].clone();
                continue;
            }
            match id.local_number().map(|number| self.locals.nodes.get(number)) {
                Some(node) if node.kind == Kind::Reference => references.push((node.text, at)),
                Some(node) => nodes[at] = Some(node.into()),
                None if id.is_none() || id == Id::DEFAULT_GRAPH => {}
                None => stored.push((id.0, at)),
            }
        }
        match &self.codec.cells {
            Cells::Ids(dictionary) => dictionary.decode(txn, stored, &mut nodes, self.committed)?,
            Cells::Text(tables) => tables.decode(txn, &references, &mut nodes, self.committed)?,
        }
        Ok(nodes)
    }

    pub(crate) fn node(&self, txn: &dyn ReadTxn, id: Id) -> Result<Option<SharedNode>> {
        Ok(self.nodes(txn, &[id])?.pop().flatten())
    }

    /// Whether any table could hold the term. A pattern with one that none can matches nothing.
    #[inline]
    pub(crate) fn has_cell(&self, id: Id) -> bool {
        id.local_number().is_none_or(|number| self.locals.is_cell[number as usize])
    }

    /// Appends the cell of `id` to a row. It is null if there is none, and so matches nothing.
    #[inline]
    pub(crate) fn push_cell(&mut self, id: Id, rows: &mut Rows) {
        match (&self.codec.cells, id.local_number()) {
            // A local id is not in the dictionary, and keeping it leaves the row all integers.
            (Cells::Ids(_), _) if id.is_some() => rows.push_cell(Value::Integer(id.0)),
            (Cells::Text(tables), Some(number)) if self.locals.is_cell[number as usize] => {
                tables.encoding.write_cell(self.locals.nodes.get(number), &mut self.cell);
                rows.push_cell(Value::Text(&self.cell));
            }
            _ => rows.push_cell(Value::Null),
        }
    }

    /// The id of a cell, or [`Id::NONE`] if it is null.
    #[inline]
    pub(crate) fn read_cell(&mut self, cell: Value<'_>) -> Result<Id> {
        let id = match (&self.codec.cells, cell) {
            (Cells::Ids(_), Value::Integer(id)) => Id::from_cell(id),
            (_, Value::Null) => Some(Id::NONE),
            (Cells::Text(tables), Value::Text(text)) => match tables.encoding.parse(text) {
                Some(Cell::Inline(node)) => Some(self.locals.intern(node, true)),
                Some(Cell::Compressed { .. } | Cell::Long { .. }) => {
                    Some(self.locals.reference(text))
                }
                Some(Cell::Variable(_) | Cell::Any) | None => None,
            },
            _ => None,
        };
        id.ok_or_else(|| not_a_term(cell))
    }

    /// Appends the id of each cell of a native column, or [`Id::NONE`] for a null. The values that
    /// were not met lately are looked up together.
    pub(crate) fn read_native<'a>(
        &mut self,
        txn: &dyn ReadTxn,
        native: NativeType,
        cells: impl Iterator<Item = Value<'a>>,
        ids: &mut Vec<Id>,
    ) -> Result<()> {
        let (mut nodes, known) = std::mem::take(&mut self.natives);
        let mut number = |cell: Value<'_>| match native.node(cell, &mut self.cell) {
            Some(node) => Ok(Some(nodes.intern(node) as usize)),
            None if cell.is_null() => Ok(None),
            None => Err(not_a_term(cell)),
        };
        let numbers = cells.map(&mut number).collect::<Result<Vec<_>>>()?;
        self.look_up(txn, (nodes, known), |known| {
            ids.extend(numbers.into_iter().map(|number| number.map_or(Id::NONE, |at| known[at])));
        })
    }

    /// Finds the ids of those nodes that have none yet, and remembers all once they are `used`.
    fn look_up(
        &mut self,
        txn: &dyn ReadTxn,
        (nodes, mut known): (NodeSet, Vec<Id>),
        used: impl FnOnce(&[Id]),
    ) -> Result<()> {
        if known.len() < nodes.len() {
            let new = (known.len()..nodes.len()).map(|number| nodes.get(number as u32));
            known.extend(self.ids(txn, &new.collect())?);
        }
        used(&known);
        if nodes.bytes() < NATIVE_BYTES {
            self.natives = (nodes, known);
        }
        Ok(())
    }

    /// A hash of the term that is the same in every operation on this store.
    #[inline]
    pub(crate) fn stable_hash(&self, id: Id) -> u64 {
        match id.local_number() {
            Some(number) => self.locals.nodes.hash(number),
            None => xxhash_rust::xxh3::xxh3_64(&id.0.to_le_bytes()),
        }
    }

    /// A point to [`release`](Self::release) back to.
    pub(crate) fn mark(&self) -> usize {
        self.locals.ids.len()
    }

    /// Forgets the local ids given out since `mark`, so that a long scan takes constant memory.
    pub(crate) fn release(&mut self, mark: usize) {
        if mark < self.mark() {
            self.natives = Default::default();
        }
        self.locals.nodes.truncate(mark);
        self.locals.ids.truncate(mark);
        self.locals.is_cell.truncate(mark);
    }

    /// Roughly the memory in use.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn bytes(&self) -> usize {
        self.locals.nodes.bytes() + self.natives.0.bytes()
    }
}

#[cold]
fn not_a_term(cell: Value<'_>) -> Error {
    let cell = crate::error::excerpt(&format!("{cell:?}"));
    Error::corrupt(format!("the cell {cell} is not an RDF term"))
}
