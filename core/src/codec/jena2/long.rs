//! One table of long values.

use super::cell::{Encoding, LongRow, LongTable};
use crate::codec::{NodeSet, SharedNode};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn};
use crate::{Error, Result};

const ID: usize = 0;
const HEAD: usize = 1;
const CHECKSUM: usize = 2;
const TAIL: usize = 3;

#[derive(Clone)]
pub(super) struct Long {
    which: LongTable,
    pub(super) table: Table,
    encoding: Encoding,
}

impl Long {
    pub(super) fn new(prefix: &str, which: LongTable, encoding: &Encoding) -> Self {
        let columns = [
            Column::required("id", ColumnType::Integer),
            Column::required("head", ColumnType::ShortText(encoding.index_key_length)),
            Column::optional("chksum", ColumnType::Integer),
            Column::optional("tail", ColumnType::Text),
        ];
        let index = match which {
            LongTable::Literal => "ixlit",
            LongTable::Resource => "ixuri",
            LongTable::Prefix => "ixbnd",
        };
        let table = Table::new(format!("{prefix}{}", which.suffix()), columns)
            .with_key([ID])
            .with_index(format!("{prefix}{index}"), [HEAD, CHECKSUM]);
        Self { which, table, encoding: encoding.clone() }
    }

    fn spell(&self, nodes: &NodeSet) -> Vec<String> {
        nodes.iter().map(|node| self.which.spell(node)).collect()
    }

    /// Head and checksum find candidates. Only the tail tells which is the value.
    fn search(&self, txn: &dyn ReadTxn, rows: &[LongRow<'_>]) -> Result<Vec<Option<i64>>> {
        let mut ids = vec![None; rows.len()];
        if rows.len() > 64 && storage::is_empty(txn, &self.table)? {
            return Ok(ids);
        }
        for columns in [&[HEAD][..], &[HEAD, CHECKSUM]] {
            let with_tail = columns.len() == 2;
            let mut wanted: Vec<usize> =
                (0..rows.len()).filter(|&at| rows[at].tail.is_some() == with_tail).collect();
            wanted.sort_unstable_by_key(|&at| &rows[at].head);
            let mut keys = Rows::new(columns.len());
            for row in wanted.iter().map(|&at| &rows[at]) {
                keys.push(
                    [Value::Text(&row.head)].into_iter().chain(row.tail.map(|(_, sum)| sum.into())),
                );
            }
            let scan = Scan::new(&self.table).matching(columns).returning([ID, TAIL]);
            storage::for_each_row(txn, &scan, &keys, |key, found| {
                let at = wanted[key];
                if found.text_or_empty(1)? == rows[at].tail.map_or("", |(tail, _)| tail) {
                    ids[at].get_or_insert(found.integer(0)?);
                }
                Ok(())
            })?;
        }
        Ok(ids)
    }

    /// The row of each node, if it has one.
    pub(super) fn find(&self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Option<i64>>> {
        let texts = self.spell(nodes);
        self.search(txn, &texts.iter().map(|text| self.encoding.cut(text)).collect::<Vec<_>>())
    }

    /// As `find`, but adds the rows that are missing.
    pub(super) fn store(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
    ) -> Result<Vec<Option<i64>>> {
        let texts = self.spell(nodes);
        let values: Vec<_> = texts.iter().map(|text| self.encoding.cut(text)).collect();
        let mut ids = self.search(txn, &values)?;
        let missing = ids.iter().filter(|id| id.is_none()).count();
        if missing > 0 {
            let mut rows = Rows::new(4);
            let new = ids.iter_mut().zip(&values).filter(|(id, _)| id.is_none());
            for ((slot, value), id) in new.zip(txn.reserve(&self.table, missing as u64)?) {
                *slot = Some(id);
                let (tail, checksum) = value.tail.unzip();
                rows.push([id.into(), Value::Text(&value.head), checksum.into(), tail.into()]);
            }
            txn.insert(&self.table, &rows)?;
        }
        Ok(ids)
    }

    /// The node in each row. Checksums are not verified: Jena's depend on its writer's charset.
    pub(super) fn fetch(&self, txn: &dyn ReadTxn, ids: Vec<i64>) -> Result<Vec<SharedNode>> {
        let mut nodes = vec![None; ids.len()];
        let scan = Scan::new(&self.table).matching([ID]).returning([HEAD, TAIL]);
        storage::for_each_row(txn, &scan, &Rows::from_integers(1, ids.clone()), |key, row| {
            let whole = self.encoding.join(row.text(0)?, row.text_or_empty(1)?);
            nodes[key] = self.which.parse(&whole).map(SharedNode::from);
            Ok(())
        })?;
        let dangling = |id| Error::corrupt(format!("{} has no readable row {id}", self.table.name));
        nodes.into_iter().zip(ids).map(|(node, id)| node.ok_or_else(|| dangling(id))).collect()
    }
}
