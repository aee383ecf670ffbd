//! The one table of terms, whose ids are the layout's cells.
//!
//! A term is found by a short hash of it. That keeps the index small whatever the length of the
//! terms, and costs reading the row of each candidate.

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;

use super::loading::DictionaryLoader;
use super::misspelt;
use crate::codec::{
    CellCodec, Class, DictionaryColumns, Id, LocalIds, Node, NodeSet, SharedNode, StoredIds,
    TermCache, TermKind, TermLoader, Undecoded, ValueIndex, Visibility, not_a_term, short_hash,
};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn};
use crate::{Error, Result};

pub(super) const ID: usize = 0;
const KIND: usize = 1;
const TEXT: usize = 2;
const LANGUAGE: usize = 3;
const DATATYPE: usize = 4;
const VALUE: usize = 5;
pub(super) const HASH: usize = 6;

/// The columns that make up a term, as [`read_node`] expects them.
const TERM: [usize; 4] = [ID, TEXT, LANGUAGE, DATATYPE];

/// New terms are written this many bytes at a time, so a load does not hold its text twice.
const WRITE_BYTES: usize = 16 << 20;
/// From this many terms, a batch may dwarf the dictionary.
const BULK: usize = 4096;

#[derive(Clone)]
pub(super) struct Dictionary {
    table: Table,
    /// From format 2 on.
    values: Option<ValueIndex>,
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
    pub(super) fn new(prefix: &str, format: u32, cache: Arc<TermCache>) -> Self {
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
        let values = (format >= 2).then(|| ValueIndex::new(prefix));
        Self { table, values, cache, has_only_true_numbers: OnceLock::new() }
    }

    pub(super) fn table(&self) -> &Table {
        &self.table
    }

    /// Visits the terms whose `columns` match one of `keys`.
    pub(super) fn read(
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
        let cache = self.cache.ids.as_ref();
        let version = if cache.is_some() { txn.version()? } else { 0 };
        cache.inspect(|cache| cache.recall(version, nodes, &mut ids));
        // In the order of the index, so that each of its pages is read once.
        let unknown = (0..nodes.len() as u32).filter(|&number| ids[number as usize].is_none());
        let mut by_hash: Vec<(i64, u32)> =
            unknown.map(|number| (short_hash(nodes.hash(number)), number)).collect();
        by_hash.sort_unstable();
        let hashes = Rows::from_integers(1, by_hash.iter().map(|&(hash, _)| hash).collect());
        let mut found = Vec::new();
        self.read(txn, &[HASH], &hashes, |key, id, node| {
            // A hash finds candidates, and the whole term decides.
            let number = by_hash[key].1;
            if node == nodes.get(number) {
                ids[number as usize] = id;
                found.push((number, id));
            }
        })?;
        cache.inspect(|cache| cache.remember(version, nodes, &found));
        Ok(ids)
    }

    pub(super) fn find_or_add(&self, txn: &mut dyn WriteTxn, nodes: &NodeSet) -> Result<StoredIds> {
        let ids = self.find(txn, nodes)?;
        self.add_missing(txn, nodes, ids)
    }

    /// Stores each node whose id is [`Id::NONE`].
    pub(super) fn add_missing(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
        mut ids: Vec<Id>,
    ) -> Result<StoredIds> {
        let missing = ids.iter().filter(|id| id.is_none()).count();
        if missing == 0 {
            return Ok(StoredIds { ids, first_new: None });
        }
        let serials = txn.reserve(&self.table, missing as u64)?;
        if missing >= BULK && serials.start < missing as i64 / 4 {
            txn.expect_bulk(&self.table)?;
        }
        // No class has a lower number, so no new id is less than this.
        let first_new = Id::stored(serials.start, Class::Iri);
        if let Some(cache) = &self.cache.ids {
            cache.storing(txn.version()?, first_new);
        }
        let mut values = Vec::new();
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
            values.extend(ValueIndex::row(*id, value));
            if rows.bytes() >= WRITE_BYTES {
                txn.insert(&self.table, &rows)?;
                rows.reset(row.len());
            }
        }
        txn.insert(&self.table, &rows)?;
        if let Some(index) = &self.values {
            index.insert(txn, values)?;
        }
        Ok(StoredIds { ids, first_new: Some(first_new) })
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
        self.find_or_add(txn, nodes)
    }

    fn loader(&self) -> Option<Box<dyn TermLoader>> {
        Some(Box::new(DictionaryLoader::new(self.clone())))
    }

    fn committed(&self, version: u64) {
        if let Some(cache) = &self.cache.ids {
            cache.committed(version);
        }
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

    fn value_index(&self) -> Option<&ValueIndex> {
        self.values.as_ref()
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
        let dictionary = Dictionary::new("t_", 1, TermCache::disabled());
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
