//! One table of long values.
//!
//! Only a value's head is indexed, with a checksum of its tail, so the index stays small and every
//! candidate's tail has to be compared.

use foldhash::HashSet;

use super::cell::{Encoding, LongRow, LongTable};
use crate::codec::{NodeSet, SharedNode};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn};
use crate::{Error, ErrorKind, Result};

const ID: usize = 0;
const HEAD: usize = 1;
const CHECKSUM: usize = 2;
const TAIL: usize = 3;

#[derive(Clone)]
pub(super) struct LongValues {
    which: LongTable,
    pub(super) table: Table,
    encoding: Encoding,
}

/// What a table that Jena made has of one value.
#[derive(Clone, Default)]
pub(super) struct HeldValue {
    /// The rows that hold it.
    pub(super) ids: Vec<i64>,
    /// Whether another value has its head and checksum.
    collides: bool,
}

impl LongValues {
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
        // A first load has many values and no row to find.
        if rows.len() > 64 && storage::is_empty(txn, &self.table)? {
            return Ok(ids);
        }
        for columns in [&[HEAD][..], &[HEAD, CHECKSUM]] {
            // A value without a tail has a null checksum, which no key would match. So it is sought by
            // its head alone.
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
        let ids = self.search(txn, &values)?;
        self.add_missing(txn, &values, ids)
    }

    /// The rows for the whole text of each value, whichever charset their checksums are of.
    pub(super) fn rows_of(&self, txn: &dyn ReadTxn, texts: &[String]) -> Result<Vec<HeldValue>> {
        let values: Vec<_> = texts.iter().map(|text| self.encoding.cut(text)).collect();
        let mut held = vec![HeldValue::default(); values.len()];
        // Only a tail in ASCII has the same checksum everywhere.
        let checksum = |at: usize| values[at].tail.filter(|(tail, _)| tail.is_ascii()).unzip().1;
        for columns in [&[HEAD][..], &[HEAD, CHECKSUM]] {
            let wanted: Vec<usize> = (0..values.len())
                .filter(|&at| checksum(at).is_some() == (columns.len() == 2))
                .collect();
            let mut keys = Rows::new(columns.len());
            for &at in &wanted {
                keys.push(
                    [Value::Text(&values[at].head)]
                        .into_iter()
                        .chain(checksum(at).map(Value::from)),
                );
            }
            let scan = Scan::new(&self.table).matching(columns);
            storage::for_each_row(txn, &scan, &keys, |key, found| {
                let held = &mut held[wanted[key]];
                let (tail, sum) = values[wanted[key]].tail.unzip();
                if found.text_or_empty(TAIL)? == tail.unwrap_or("") {
                    held.ids.push(found.integer(ID)?);
                } else {
                    held.collides |= sum.is_some_and(|sum| found.get(CHECKSUM) == sum.into());
                }
                Ok(())
            })?;
        }
        Ok(held)
    }

    /// As `store`, in a table that Jena made, where head and checksum are unique.
    pub(super) fn store_as_jena(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
    ) -> Result<Vec<Option<i64>>> {
        let texts = self.spell(nodes);
        let values: Vec<_> = texts.iter().map(|text| self.encoding.cut(text)).collect();
        let held = self.rows_of(txn, &texts)?;
        let mut new = HashSet::default();
        for ((node, value), held) in nodes.iter().zip(&values).zip(&held) {
            if held.ids.is_empty()
                && (held.collides || !new.insert((&value.head, value.tail.unzip().1)))
            {
                let message = format!(
                    "{} cannot hold {node}: another value has the same head and checksum, \
                     and Jena would take one for the other",
                    self.table.name
                );
                return Err(Error::new(ErrorKind::Constraint, message));
            }
        }
        let ids = held.iter().map(|held| held.ids.iter().copied().min()).collect();
        self.add_missing(txn, &values, ids)
    }

    /// Gives a new row to each value that has no id.
    fn add_missing(
        &self,
        txn: &mut dyn WriteTxn,
        values: &[LongRow<'_>],
        mut ids: Vec<Option<i64>>,
    ) -> Result<Vec<Option<i64>>> {
        let missing = ids.iter().filter(|id| id.is_none()).count();
        if missing > 0 {
            let mut rows = Rows::new(4);
            let new = ids.iter_mut().zip(values).filter(|(id, _)| id.is_none());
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
