//! The ids of one operation.

mod locals;
mod values;

use std::sync::Arc;

pub(crate) use locals::LocalIds;

use super::{CellCodec, Id, Node, NodeSet, SharedNode, StoredIds, TermKind, Undecoded, Visibility};
use crate::storage::{ReadTxn, Rows, Value, WriteTxn};
use crate::{Error, Result};
use values::{RecentValues, Sieve};

/// A layout's cells, and the local ids that every [`Terms`] starts with. Those let a catalog hold
/// ids of its own, such as that of `rdf:type`, in a layout that has only local ones.
pub(crate) struct Codec {
    pub(crate) cells: Arc<dyn CellCodec>,
    seed: LocalIds,
}

impl Codec {
    pub(crate) fn new(cells: Arc<dyn CellCodec>) -> Arc<Self> {
        Arc::new(Self { cells, seed: LocalIds::default() })
    }
}

/// Translates between terms, ids and cells for the length of one find, query or write.
///
/// Storing a term may change its id from a local one to the one that it is stored under, so a
/// write takes all its ids from [`store`](Self::store).
pub(crate) struct Terms {
    cells: Arc<dyn CellCodec>,
    locals: LocalIds,
    visibility: Visibility,
    /// Scratch space for spelling a cell or a value.
    text: String,
    recent: RecentValues,
    sieve: Sieve,
}

impl Terms {
    pub(crate) fn new(codec: &Codec, visibility: Visibility) -> Self {
        Self {
            cells: codec.cells.clone(),
            locals: codec.seed.clone(),
            visibility,
            text: String::new(),
            recent: RecentValues::default(),
            sieve: Sieve::default(),
        }
    }

    /// A codec under which all ids that were given out so far stay valid.
    pub(crate) fn into_codec(self) -> Arc<Codec> {
        Arc::new(Codec { cells: self.cells, seed: self.locals })
    }

    pub(crate) fn visibility(&self) -> Visibility {
        self.visibility
    }

    /// For a layout that reads cells by rules of its own.
    pub(crate) fn locals(&mut self) -> &mut LocalIds {
        &mut self.locals
    }

    /// The id of each node, whether or not it is stored.
    pub(crate) fn ids(&mut self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Id>> {
        self.cells.ids(txn, nodes, &mut self.locals)
    }

    pub(crate) fn id(&mut self, txn: &dyn ReadTxn, node: Node<'_>) -> Result<Id> {
        Ok(self.ids(txn, &NodeSet::from_iter([node]))?[0])
    }

    /// The id of each node, after writing whatever its cell will refer to.
    pub(crate) fn store(&mut self, txn: &mut dyn WriteTxn, nodes: &NodeSet) -> Result<StoredIds> {
        // Both remember that some terms are not stored.
        self.recent = RecentValues::default();
        self.sieve = Sieve::default();
        self.cells.store(txn, nodes, &mut self.locals)
    }

    /// The node of each id, or `None` for [`Id::NONE`] and [`Id::DEFAULT_GRAPH`].
    pub(crate) fn nodes(&self, txn: &dyn ReadTxn, ids: &[Id]) -> Result<Vec<Option<SharedNode>>> {
        let mut nodes = vec![None; ids.len()];
        let mut wanted = Undecoded::default();
        // Joins repeat terms, and sharing a node costs less than making it again. This holds the
        // latest position of each id, as far as the low bits of its serial tell ids apart.
        let mut latest = [0; 64];
        for (at, &id) in ids.iter().enumerate() {
            let earlier = std::mem::replace(&mut latest[id.serial() as usize % 64], at);
            if ids[earlier] == id && nodes[earlier].is_some() {
                nodes[at] = nodes[earlier].clone();
                continue;
            }
            match id.local_number().map(|number| self.locals.nodes.get(number)) {
                Some(node) if node.kind == TermKind::Reference => {
                    wanted.references.push((node.text, at));
                }
                Some(node) => nodes[at] = Some(node.into()),
                None if id.is_none() || id == Id::DEFAULT_GRAPH => {}
                None => wanted.ids.push((id.0, at)),
            }
        }
        self.cells.decode(txn, wanted, &mut nodes, self.visibility)?;
        Ok(nodes)
    }

    pub(crate) fn node(&self, txn: &dyn ReadTxn, id: Id) -> Result<Option<SharedNode>> {
        Ok(self.nodes(txn, &[id])?.pop().flatten())
    }

    /// Whether any table could hold the term. A pattern with one that none can matches nothing.
    #[inline]
    pub(crate) fn has_cell(&self, id: Id) -> bool {
        self.locals.has_cell(id)
    }

    /// Appends the cell of `id` to a row. If there is none, what it appends matches nothing.
    #[inline]
    pub(crate) fn push_cell(&mut self, id: Id, rows: &mut Rows) {
        self.cells.push_cell(id, &self.locals, &mut self.text, rows);
    }

    /// The id of a cell, or [`Id::NONE`] if it is null.
    #[inline]
    pub(crate) fn read_cell(&mut self, cell: Value<'_>) -> Result<Id> {
        if cell.is_null() {
            return Ok(Id::NONE);
        }
        self.cells.read_cell(cell, &mut self.locals).ok_or_else(|| not_a_term(cell))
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
            self.recent = RecentValues::default();
            self.locals.truncate(mark);
        }
    }

    /// Forgets each local id whose number is not `live`, for a query that has done with them.
    #[cfg(feature = "sparql")]
    pub(crate) fn sweep(&mut self, live: &[bool]) {
        self.recent = RecentValues::default();
        self.locals.sweep(live);
    }

    /// Roughly the memory in use.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn bytes(&self) -> usize {
        self.locals.nodes.bytes() + self.recent.bytes()
    }
}

#[cold]
pub(crate) fn not_a_term(cell: Value<'_>) -> Error {
    let cell = crate::error::excerpt(&format!("{cell:?}"));
    Error::corrupt(format!("the cell {cell} is not an RDF term"))
}
