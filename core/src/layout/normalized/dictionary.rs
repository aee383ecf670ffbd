//! The one table of terms, whose ids are the layout's cells.
//!
//! A term is found by a short hash of it. That keeps the index small whatever the length of the
//! terms, and costs reading the row of each candidate.

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;

use super::misspelt;
use crate::codec::{
    CellCodec, Class, DictionaryColumns, Id, LocalIds, Node, NodeSet, SharedNode, StoredIds,
    TermCache, TermKind, Undecoded, Visibility, not_a_term, short_hash,
};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn};
use crate::{Error, Result};

const ID: usize = 0;
const KIND: usize = 1;
const TEXT: usize = 2;
const LANGUAGE: usize = 3;
const DATATYPE: usize = 4;
const VALUE: usize = 5;
const HASH: usize = 6;

/// The columns that make up a term, as [`read_node`] expects them.
const TERM: [usize; 4] = [ID, TEXT, LANGUAGE, DATATYPE];

/// New terms are written this many bytes at a time, so a load does not hold its text twice.
const WRITE_BYTES: usize = 16 << 20;
/// From this many terms, a batch may dwarf the dictionary.
const BULK: usize = 4096;

pub(super) struct Dictionary {
    table: Table,
    cache: Arc<TermCache>,
    /// No write can change this, so it is found once.
    has_only_true_numbers: OnceLock<bool>,
}

fn read_node<'a>(id: Id, text: &'a str, language: &'a str, datatype: &'a str) -> Node<'a> {
    match id.class() {
        Class::Iri => Node::iri(text),
        Class::Blank => Node::blank(text),
        Class::String => Node::string(text),
        Class::LangString => Node::tagged(text, language),
        Class::Number | Class::Instant | Class::LocalTime | Class::Day | Class::Other => {
            Node::typed(text, datatype)
        }
    }
}

impl Dictionary {
    pub(super) fn new(prefix: &str, cache: Arc<TermCache>) -> Self {
        let columns = [
            Column::required("id", ColumnType::Integer),
            Column::required("kind", ColumnType::Integer),
            Column::required("text", ColumnType::Text),
            Column::optional("language", ColumnType::Text),
            Column::optional("datatype", ColumnType::Text),
            Column::optional("value", ColumnType::Real),
            Column::required("hash", ColumnType::Integer),
        ];
        let table = Table::new(format!("{prefix}term"), columns)
            .with_key([ID])
            .with_index(format!("{prefix}term_hash"), [HASH]);
        Self { table, cache, has_only_true_numbers: OnceLock::new() }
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
            let node = read_node(id, row.text(1)?, row.text_or_empty(2)?, row.text_or_empty(3)?);
            visit(key, id, node);
            Ok(())
        })
    }

    /// The id of each node, or [`Id::NONE`] if it is not stored.
    fn find(&self, txn: &dyn ReadTxn, nodes: &NodeSet) -> Result<Vec<Id>> {
        let mut ids = vec![Id::NONE; nodes.len()];
        // Where the batch dwarfs the dictionary, reading all of that is cheaper than searching it.
        let few = nodes.len() as u64 / 8;
        if nodes.len() >= BULK && txn.count(&Scan::new(&self.table), &Rows::unit(), few)? < few {
            self.read(txn, &[], &Rows::unit(), |_, id, node| {
                if let Some(number) = nodes.find(node) {
                    ids[number as usize] = id;
                }
            })?;
            return Ok(ids);
        }
        // In the order of the index, so that each of its pages is read once.
        let mut by_hash: Vec<(i64, u32)> = (0..nodes.len() as u32)
            .map(|number| (short_hash(nodes.hash(number)), number))
            .collect();
        by_hash.sort_unstable();
        let hashes = Rows::from_integers(1, by_hash.iter().map(|&(hash, _)| hash).collect());
        self.read(txn, &[HASH], &hashes, |key, id, node| {
            // A hash finds candidates, and the whole term decides.
            let number = by_hash[key].1;
            if node == nodes.get(number) {
                ids[number as usize] = id;
            }
        })?;
        Ok(ids)
    }
}

impl CellCodec for Dictionary {
    fn column_type(&self) -> ColumnType {
        ColumnType::Integer
    }

    fn value_tables(&self) -> Vec<&Table> {
        vec![&self.table]
    }

    fn ids(&self, txn: &dyn ReadTxn, nodes: &NodeSet, locals: &mut LocalIds) -> Result<Vec<Id>> {
        let mut ids = self.find(txn, nodes)?;
        for (id, node) in ids.iter_mut().zip(nodes.iter()).filter(|(id, _)| id.is_none()) {
            *id = locals.of_unstored(node);
        }
        Ok(ids)
    }

    fn store(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
        _: &mut LocalIds,
    ) -> Result<StoredIds> {
        let mut ids = self.find(txn, nodes)?;
        let missing = ids.iter().filter(|id| id.is_none()).count();
        if missing == 0 {
            return Ok(StoredIds { ids, first_new: None });
        }
        let serials = txn.reserve(&self.table, missing as u64)?;
        if missing >= BULK && serials.start < missing as i64 / 4 {
            txn.expect_bulk(&self.table)?;
        }
        // No class has a lower number, so no new id is less than this.
        let first_new = Some(Id::stored(serials.start, Class::Iri));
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
            row[LANGUAGE] = (node.kind == TermKind::LangString).then_some(node.tag).into();
            row[DATATYPE] = (node.kind == TermKind::Typed).then_some(node.tag).into();
            row[VALUE] = value.map_or(Value::Null, Value::Real);
            row[HASH] = short_hash(nodes.hash(number)).into();
            rows.push(row);
            if rows.bytes() >= WRITE_BYTES {
                txn.insert(&self.table, &rows)?;
                rows.reset(row.len());
            }
        }
        txn.insert(&self.table, &rows)?;
        Ok(StoredIds { ids, first_new })
    }

    fn decode(
        &self,
        txn: &dyn ReadTxn,
        wanted: Undecoded<'_>,
        nodes: &mut [Option<SharedNode>],
        visibility: Visibility,
    ) -> Result<()> {
        self.cache.fill(wanted.ids, nodes, visibility, |ids| {
            let mut found = vec![None; ids.len()];
            self.read(txn, &[ID], &Rows::from_integers(1, ids.to_vec()), |key, _, node| {
                found[key] = Some(node.into())
            })?;
            let missing = |id| Error::corrupt(format!("{} has no term {id}", self.table.name));
            found.into_iter().zip(ids).map(|(node, id)| node.ok_or_else(|| missing(id))).collect()
        })
    }

    fn push_cell(&self, id: Id, _: &LocalIds, _: &mut String, rows: &mut Rows) {
        // A local id is in no table, so it matches nothing, and it leaves the row all integers.
        rows.push_cell(if id.is_some() { Value::Integer(id.0) } else { Value::Null });
    }

    fn read_cell(&self, cell: Value<'_>, _: &mut LocalIds) -> Option<Id> {
        let Value::Integer(cell) = cell else { return None };
        Id::from_cell(cell)
    }

    fn note_references(&self, cell: Value<'_>, used: &mut [HashSet<i64>]) -> Result<()> {
        let Value::Integer(id) = cell else { return Err(not_a_term(cell)) };
        used[0].insert(id);
        Ok(())
    }

    fn cell_of_row<'a>(&self, _: usize, row: i64, _: &'a mut String) -> Option<Value<'a>> {
        Some(Value::Integer(row))
    }

    fn serial_of_row(&self, row: i64) -> i64 {
        Id(row).serial()
    }

    fn term_hashes(&self, txn: &dyn ReadTxn, limit: u64) -> Result<Option<HashSet<i64>>> {
        let scan = Scan::new(&self.table).returning([HASH]);
        if txn.count(&scan, &Rows::unit(), limit)? >= limit {
            return Ok(None);
        }
        let mut hashes = HashSet::default();
        storage::for_each_row(txn, &scan, &Rows::unit(), |_, row| {
            hashes.insert(row.integer(0)?);
            Ok(())
        })?;
        Ok(Some(hashes))
    }

    fn dictionary(&self) -> Option<DictionaryColumns<'_>> {
        Some(DictionaryColumns { table: &self.table, id: ID, text: TEXT, value: VALUE })
    }

    fn has_only_true_numbers(&self, txn: &dyn ReadTxn) -> Result<bool> {
        if let Some(&known) = self.has_only_true_numbers.get() {
            return Ok(known);
        }
        let ids = self.find(txn, &misspelt::infinities())?;
        let has_none = ids.iter().all(|id| id.class() != Class::Number);
        Ok(*self.has_only_true_numbers.get_or_init(|| has_none))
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
        let dictionary = Dictionary::new("t_", TermCache::disabled());
        let mut txn = Memory::new().connect(&Access::default()).unwrap().write().unwrap();
        txn.create_table(&dictionary.table).unwrap();

        let mut locals = LocalIds::default();
        let first = dictionary.store(&mut *txn, &sets[0], &mut locals).unwrap().ids;
        assert_eq!(dictionary.find(&*txn, &sets[1]).unwrap(), [Id::NONE]);
        let second = dictionary.store(&mut *txn, &sets[1], &mut locals).unwrap().ids;
        assert_ne!(first, second);
        assert_eq!(dictionary.find(&*txn, &sets[0]).unwrap(), first);
    }
}
