//! Reading and writing the system graph.
//!
//! Users read it through its partition like any other graph. The catalog cannot, since it has to
//! read it to know what the partitions are.

use std::sync::Arc;

use crate::Result;
use crate::codec::{Codec, Id, Node, NodeSet, SharedNode, Terms, Visibility};
use crate::storage::{self, ReadTxn, Rows, Scan, Table, Value, WriteTxn};

pub(crate) type SystemTriple = [SharedNode; 3];

/// The columns of subject, predicate and object.
const TRIPLE: [usize; 3] = [0, 1, 2];

/// The table in which a store describes itself.
#[derive(Clone)]
pub(crate) struct SystemGraph {
    /// It has a fourth column, for the graph, if the layout's statement tables all do.
    pub(crate) table: Table,
    /// Gives each cell an id of its own, also where the store's codec gives ids to values.
    codec: Arc<Codec>,
}

/// Statements that are about to be added.
#[derive(Default)]
pub(crate) struct Additions {
    nodes: NodeSet,
    triples: Vec<[u32; 3]>,
}

impl Additions {
    pub(crate) fn push(&mut self, subject: Node<'_>, predicate: &str, object: Node<'_>) {
        let triple = [subject, Node::iri(predicate), object].map(|node| self.nodes.intern(node));
        self.triples.push(triple);
    }
}

impl SystemGraph {
    pub(super) fn new(table: Table, codec: Arc<Codec>) -> Self {
        Self { table, codec }
    }

    pub(crate) fn set_codec(&mut self, codec: Arc<Codec>) {
        self.codec = codec;
    }

    pub(crate) fn graph_column(&self) -> Option<usize> {
        (self.table.columns.len() > TRIPLE.len()).then_some(TRIPLE.len())
    }

    /// The statements that start with `leading`: all of them, or those of a subject, and so on.
    pub(crate) fn read(
        &self,
        txn: &dyn ReadTxn,
        leading: &[Node<'_>],
    ) -> Result<Vec<SystemTriple>> {
        let mut terms = self.terms();
        let scan = Scan::new(&self.table).matching(&TRIPLE[..leading.len()]).returning(TRIPLE);
        let mut ids: Vec<Id> = Vec::new();
        storage::for_each_row(txn, &scan, &key(txn, &mut terms, leading)?, |_, row| {
            for cell in row.cells() {
                ids.push(terms.read_cell(cell)?);
            }
            Ok(())
        })?;
        let nodes = terms.nodes(txn, &ids)?;
        let whole =
            |[s, p, o]: &[Option<SharedNode>; 3]| Some([s.clone()?, p.clone()?, o.clone()?]);
        Ok(nodes.as_chunks().0.iter().filter_map(whole).collect())
    }

    pub(crate) fn add(&self, txn: &mut dyn WriteTxn, additions: Additions) -> Result<()> {
        let mut terms = self.terms();
        let ids = terms.store(txn, &additions.nodes)?.ids;
        let mut rows = Rows::new(self.table.columns.len());
        for triple in additions.triples {
            for number in triple {
                terms.push_cell(ids[number as usize], &mut rows);
            }
            if self.graph_column().is_some() {
                rows.push_cell(Value::Integer(0));
            }
            rows.end_row();
        }
        txn.insert(&self.table, &rows)
    }

    /// Removes the statements that start with `leading`.
    pub(crate) fn remove(&self, txn: &mut dyn WriteTxn, leading: &[Node<'_>]) -> Result<()> {
        let key = key(txn, &mut self.terms(), leading)?;
        txn.delete(&self.table, &TRIPLE[..leading.len()], &key)
    }

    fn terms(&self) -> Terms {
        Terms::new(&self.codec, Visibility::Uncommitted)
    }
}

/// A key of the cells of `nodes`.
fn key(txn: &dyn ReadTxn, terms: &mut Terms, nodes: &[Node<'_>]) -> Result<Rows> {
    let mut key = Rows::new(nodes.len());
    for &node in nodes {
        let id = terms.id(txn, node)?;
        terms.push_cell(id, &mut key);
    }
    key.end_row();
    Ok(key)
}

/// The present time as Jena writes it, such as `20091205T180712Z`.
pub(crate) fn timestamp() -> String {
    let now = oxsdatatypes::DateTime::now().to_string();
    let digits = now.chars().take("0000-00-00T00:00:00".len()).filter(|c| !matches!(c, '-' | ':'));
    digits.chain(['Z']).collect()
}
