//! The `normalized` layout's one table of terms.

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;

use super::{Cache, Class, Id, Kind, Node, NodeSet, SharedNode};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn};
use crate::{Error, Result};

pub(crate) const ID: usize = 0;
const KIND: usize = 1;
pub(crate) const TEXT: usize = 2;
const LANGUAGE: usize = 3;
const DATATYPE: usize = 4;
pub(crate) const VALUE: usize = 5;
const HASH: usize = 6;

/// The columns that make up a term, as [`read_node`] expects them.
const TERM: [usize; 4] = [ID, TEXT, LANGUAGE, DATATYPE];

/// New terms are written this many bytes at a time, so a load does not hold its text twice.
const WRITE_BYTES: usize = 16 << 20;
/// From this many terms, a batch may dwarf the dictionary.
const BULK: usize = 4096;

#[derive(Clone)]
pub(crate) struct Dictionary {
    pub(crate) table: Table,
    cache: Arc<Cache>,
    /// False in a database that has no store yet.
    pub(crate) exists: bool,
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(super) has_only_true_numbers: Arc<OnceLock<bool>>,
}

/// A hash finds candidates, and the whole term decides. 32 bits keep the index small.
pub(super) fn short_hash(hash: u64) -> i64 {
    (hash as i32).into()
}

fn read_node<'a>(id: Id, text: &'a str, language: &'a str, datatype: &'a str) -> Node<'a> {
    match id.class() {
        Class::Iri => Node::iri(text),
        Class::Blank => Node::blank(text),
        Class::String => Node::string(text),
        Class::Text => Node::tagged(text, language),
        _ => Node::typed(text, datatype),
    }
}

impl Dictionary {
    pub(crate) fn new(prefix: &str, cache: Arc<Cache>) -> Self {
        let columns = [
            Column::required("id", ColumnType::Integer),
            Column::required("kind", ColumnType::Integer),
            Column::required("text", ColumnType::Text),
            Column::optional("language", ColumnType::Text),
            Column::optional("datatype", ColumnType::Text),
            Column::optional("value", ColumnType::Real),
            Column::required("hash", ColumnType::Integer),
        ];
        let table = Table::new(format!("{prefix}term"), columns).with_key([ID]);
        Self {
            table: table.with_index(format!("{prefix}term_hash"), [HASH]),
            cache,
            exists: true,
            has_only_true_numbers: Arc::default(),
        }
    }

    /// Visits the terms whose `columns` match one of `keys`.
    fn read(
        &self,
        txn: &dyn ReadTxn,
        columns: &[usize],
        keys: &Rows,
        mut visit: impl FnMut(usize, Id, Node<'_>),
    ) -> Result<()> {
        let scan = Scan::new(&self.table).matching(columns).returning(TERM);
        storage::for_each_row(txn, &scan, keys, |key, row| {
            let id =
                Id::from_cell(row.integer(0)?).ok_or_else(|| Error::corrupt("a term has no id"))?;
            visit(
                key,
                id,
                read_node(id, row.text(1)?, row.text_or_empty(2)?, row.text_or_empty(3)?),
            );
            Ok(())
        })
    }

    /// The id of each node, or [`Id::NONE`] if it is not stored.
    pub(super) fn find(&self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Id>> {
        let mut ids = vec![Id::NONE; nodes.len()];
        if !self.exists {
            return Ok(ids);
        }
        let few = nodes.len() as u64 / 8;
        if nodes.len() >= BULK && txn.count(&Scan::new(&self.table), &Rows::unit(), few)? < few {
            self.read(txn, &[], &Rows::unit(), |_, id, node| {
                nodes.find(node).into_iter().for_each(|number| ids[number as usize] = id);
            })?;
            return Ok(ids);
        }
        let mut by_hash: Vec<(i64, u32)> = (0..nodes.len() as u32)
            .map(|number| (short_hash(nodes.hash(number)), number))
            .collect();
        by_hash.sort_unstable();
        let hashes = Rows::from_integers(1, by_hash.iter().map(|&(hash, _)| hash).collect());
        self.read(txn, &[HASH], &hashes, |key, id, node| {
            let number = by_hash[key].1;
            if node == nodes.get(number) {
                ids[number as usize] = id;
            }
        })?;
        Ok(ids)
    }

    /// The [`short_hash`] of every term, unless there are `limit` terms or more.
    pub(super) fn hashes(&self, txn: &dyn ReadTxn, limit: u64) -> Result<Option<HashSet<i64>>> {
        let (scan, mut hashes) = (Scan::new(&self.table).returning([HASH]), HashSet::default());
        if self.exists {
            if txn.count(&scan, &Rows::unit(), limit)? >= limit {
                return Ok(None);
            }
            storage::for_each_row(txn, &scan, &Rows::unit(), |_, row| {
                row.integer(0).map(|hash| _ = hashes.insert(hash))
            })?;
        }
        Ok(Some(hashes))
    }

    /// The id of each node, adding those that are missing, and the least of the new ids.
    pub(super) fn store(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
    ) -> Result<(Vec<Id>, Option<Id>)> {
        let mut ids = self.find(txn, nodes)?;
        let missing = ids.iter().filter(|id| id.is_none()).count();
        if missing == 0 {
            return Ok((ids, None));
        }
        let serials = txn.reserve(&self.table, missing as u64)?;
        if missing >= BULK && serials.start < missing as i64 / 4 {
            txn.expect_bulk(&self.table)?;
        }
        let first = Id::stored(serials.start, Class::Iri);
        let mut rows = Rows::new(self.table.columns.len());
        let new = ids.iter_mut().zip(0..).filter(|(id, _)| id.is_none());
        for ((id, number), serial) in new.zip(serials) {
            let node = nodes.get(number);
            let (class, value) = Class::of(node);
            *id = Id::stored(serial, class);
            let mut row = [Value::Null; 7];
            row[ID] = id.0.into();
            row[KIND] = (class as i64).into();
            row[TEXT] = node.text.into();
            row[LANGUAGE] = (node.kind == Kind::Text).then_some(node.tag).into();
            row[DATATYPE] = (node.kind == Kind::Typed).then_some(node.tag).into();
            row[VALUE] = value.map_or(Value::Null, Value::Real);
            row[HASH] = short_hash(nodes.hash(number)).into();
            rows.push(row);
            if rows.bytes() >= WRITE_BYTES {
                txn.insert(&self.table, &rows)?;
                rows.reset(row.len());
            }
        }
        txn.insert(&self.table, &rows)?;
        Ok((ids, Some(first)))
    }

    /// Fills each of `nodes` whose position is in `wanted`, beside its id.
    pub(super) fn decode(
        &self,
        txn: &dyn ReadTxn,
        wanted: Vec<(i64, usize)>,
        nodes: &mut [Option<SharedNode>],
        committed: bool,
    ) -> Result<()> {
        self.cache.fill(wanted, nodes, committed, |ids| {
            let mut found = vec![None; ids.len()];
            self.read(txn, &[ID], &Rows::from_integers(1, ids.to_vec()), |key, _, node| {
                found[key] = Some(node.into())
            })?;
            let missing = |id| Error::corrupt(format!("{} has no term {id}", self.table.name));
            found.into_iter().zip(ids).map(|(node, id)| node.ok_or_else(|| missing(id))).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::{Access, Backend, Memory};

    #[test]
    fn terms_with_one_hash_stay_apart() {
        let mut seen = foldhash::HashMap::default();
        let collision = (0..).map(|n| format!("t{n}")).find_map(|text| {
            let hash = short_hash(Node::string(&text).stable_hash());
            seen.insert(hash, text.clone()).map(|other| [other, text])
        });
        let texts = collision.unwrap();
        let sets = texts.each_ref().map(|text| NodeSet::from_iter([Node::string(text)]));
        let dictionary = Dictionary::new("t_", Arc::new(Cache::of_bytes(0)));
        let mut txn = Memory::new().connect(&Access::default()).unwrap().write().unwrap();
        txn.create_table(&dictionary.table).unwrap();

        let (first, _) = dictionary.store(&mut *txn, &sets[0]).unwrap();
        assert_eq!(dictionary.find(&*txn, &sets[1]).unwrap(), [Id::NONE]);
        let (second, _) = dictionary.store(&mut *txn, &sets[1]).unwrap();
        assert_ne!(first, second);
        assert_eq!(dictionary.find(&*txn, &sets[0]).unwrap(), first);
    }
}
