//! Reading and writing the system graph.
//!
//! Users read it through its partition like any other graph. The catalog cannot, since it has to
//! read it to know what the partitions are.

use super::StatementTable;
use crate::Result;
use crate::codec::{Id, Node, NodeSet, SharedNode, Terms};
use crate::storage::{self, ReadTxn, Rows, Scan, Value, WriteTxn};

pub(super) type Triple = [SharedNode; 3];

/// Statements that are about to be added.
#[derive(Default)]
pub(super) struct Additions {
    nodes: NodeSet,
    triples: Vec<[u32; 3]>,
}

impl Additions {
    pub(super) fn push(&mut self, subject: Node<'_>, predicate: &str, object: Node<'_>) {
        let triple = [subject, Node::iri(predicate), object].map(|node| self.nodes.intern(node));
        self.triples.push(triple);
    }

    pub(super) fn write(
        self,
        txn: &mut dyn WriteTxn,
        terms: &mut Terms,
        system: &StatementTable,
    ) -> Result<()> {
        let (ids, _) = terms.store(txn, &self.nodes)?;
        let mut rows = Rows::new(system.table.columns.len());
        for triple in self.triples {
            triple.into_iter().for_each(|number| terms.push_cell(ids[number as usize], &mut rows));
            if system.graph.is_some() {
                rows.push_cell(Value::Integer(0));
            }
            rows.end_row();
        }
        txn.insert(&system.table, &rows)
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

/// The statements that start with `leading`: all of them, or those of a subject, and so on.
pub(super) fn read(
    txn: &dyn ReadTxn,
    terms: &mut Terms,
    system: &StatementTable,
    leading: &[Node<'_>],
) -> Result<Vec<Triple>> {
    let scan = Scan::new(&system.table).matching(&[0, 1, 2][..leading.len()]).returning([0, 1, 2]);
    let mut ids: Vec<Id> = Vec::new();
    storage::for_each_row(txn, &scan, &key(txn, terms, leading)?, |_, row| {
        row.cells().try_for_each(|cell| terms.read_cell(cell).map(|id| ids.push(id)))
    })?;
    let nodes = terms.nodes(txn, &ids)?;
    let whole = |[s, p, o]: &[Option<SharedNode>; 3]| Some([s.clone()?, p.clone()?, o.clone()?]);
    Ok(nodes.as_chunks().0.iter().filter_map(whole).collect())
}

/// Removes the statements that start with `leading`.
pub(super) fn remove(
    txn: &mut dyn WriteTxn,
    terms: &mut Terms,
    system: &StatementTable,
    leading: &[Node<'_>],
) -> Result<()> {
    let key = key(txn, terms, leading)?;
    txn.delete(&system.table, &[0, 1, 2][..leading.len()], &key)
}

/// The present time as Jena writes it, such as `20091205T180712Z`.
pub(super) fn timestamp() -> String {
    let now = oxsdatatypes::DateTime::now().to_string();
    let digits = now.chars().take("0000-00-00T00:00:00".len()).filter(|c| !matches!(c, '-' | ':'));
    digits.chain(['Z']).collect()
}
