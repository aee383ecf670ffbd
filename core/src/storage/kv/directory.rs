//! The driver's own entries: the header, the log, sequences, symbols, and each table's trees.
//!
//! They lie in the engine beside the blocks, under tree number 0, and so commit with them. A key is
//! that number, a byte for the kind of entry, a name, and a zero.

use std::sync::Arc;

use foldhash::HashMap;

use super::key::TreeId;
use super::page::{Block, Symbols};
use super::{Reader, Writer};
use crate::storage::bytes::{
    Input, append_checksum, malformed, put_text, put_varint, verify_checksum,
};
use crate::storage::{Column, ColumnType, Index, Scan, Table};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};

pub(super) const HEADER: u8 = b'h';
/// The counter that numbers new trees.
const TREES: u8 = b'n';
const SEQUENCE: u8 = b's';
const TABLE: u8 = b't';
/// A table of symbols, or the counter that numbers those of a tree.
const SYMBOLS: u8 = b'y';
pub(super) const LOG: u8 = b'z';

/// The entries that have been decoded so far. Transactions share one until any of them changes.
#[derive(Default)]
pub(super) struct Directory {
    tables: Lock<HashMap<String, Arc<StoredTable>>>,
    symbols: Lock<HashMap<(TreeId, u64), Arc<Symbols>>>,
}

impl Directory {
    pub(super) fn table(
        &self,
        engine: &(impl Reader + ?Sized),
        name: &str,
    ) -> Result<Option<Arc<StoredTable>>> {
        if let Some(stored) = self.tables.lock().get(name) {
            return Ok(Some(stored.clone()));
        }
        let Some(stored) = StoredTable::load(engine, name)?.map(Arc::new) else { return Ok(None) };
        self.tables.lock().insert(name.to_owned(), stored.clone());
        Ok(Some(stored))
    }

    /// The symbols that one of a tree's blocks needs.
    pub(super) fn symbols_for(
        &self,
        engine: &(impl Reader + ?Sized),
        tree: &Tree,
        block: &Block<'_>,
    ) -> Result<Option<Arc<Symbols>>> {
        match block.symbols {
            0 => Ok(None),
            number => self.symbols(engine, tree.id, number).map(Some),
        }
    }

    pub(super) fn symbols(
        &self,
        engine: &(impl Reader + ?Sized),
        tree: TreeId,
        number: u64,
    ) -> Result<Arc<Symbols>> {
        if let Some(symbols) = self.symbols.lock().get(&(tree, number)) {
            return Ok(symbols.clone());
        }
        let content = get(engine, SYMBOLS, &format!("{tree}/{number}"))?;
        let content = content.ok_or_else(|| Error::corrupt("a page's symbols are missing"))?;
        let symbols = Arc::new(Symbols::from_bytes(&content)?);
        self.symbols.lock().insert((tree, number), symbols.clone());
        Ok(symbols)
    }
}

/// A [`Reader`] has no `get`, only [`Reader::after`]. So a key ends with a zero byte, which makes
/// it the very next key after the same bytes without that zero.
fn key(kind: u8, name: &str) -> Vec<u8> {
    [&[0, 0, 0, 0, kind], name.as_bytes(), &[0]].concat()
}

pub(super) fn get(
    engine: &(impl Reader + ?Sized),
    kind: u8,
    name: &str,
) -> Result<Option<Vec<u8>>> {
    let key = key(kind, name);
    match engine.after(&key[..key.len() - 1])? {
        Some((found, value)) if found == key => Ok(Some(verify_checksum(&key, &value)?.to_vec())),
        // This may be our entry under a damaged key. Its checksum covers the key, and will tell.
        Some((found, value)) => verify_checksum(&found, &value).map(|_| None),
        None => Ok(None),
    }
}

pub(super) fn put(engine: &mut dyn Writer, kind: u8, name: &str, content: Vec<u8>) -> Result<()> {
    let key = key(kind, name);
    engine.put(&key, &append_checksum(&key, content))
}

pub(super) fn remove(engine: &mut dyn Writer, kind: u8, name: &str) -> Result<()> {
    engine.remove(&key(kind, name))
}

/// The next value of a counter. They start at 1.
fn counter(engine: &(impl Reader + ?Sized), kind: u8, name: &str) -> Result<u64> {
    get(engine, kind, name)?.map_or(Ok(1), |content| Input(&content).varint())
}

/// Adds `count` to a counter, and gives its old value.
fn advance(engine: &mut dyn Writer, kind: u8, name: &str, count: u64, most: u64) -> Result<u64> {
    let first = counter(engine, kind, name)?;
    let next = first.checked_add(count).filter(|&next| next <= most);
    let next = next.ok_or_else(|| Error::new(ErrorKind::Limit, "the store has run out of ids"))?;
    let mut content = Vec::new();
    put_varint(&mut content, next);
    put(engine, kind, name, content)?;
    Ok(first)
}

pub(super) fn reserve(engine: &mut dyn Writer, table: &str, count: u64) -> Result<i64> {
    Ok(advance(engine, SEQUENCE, table, count, i64::MAX as u64)? as i64)
}

pub(super) fn last_id(engine: &(impl Reader + ?Sized), table: &str) -> Result<i64> {
    let next = counter(engine, SEQUENCE, table)?;
    i64::try_from(next.wrapping_sub(1)).map_err(|_| malformed())
}

pub(super) fn new_tree(engine: &mut dyn Writer) -> Result<TreeId> {
    Ok(advance(engine, TREES, "", 1, TreeId::MAX.into())? as TreeId)
}

/// The number that the next new tree will get.
pub(super) fn next_tree(engine: &(impl Reader + ?Sized)) -> Result<TreeId> {
    counter(engine, TREES, "")?.try_into().ok().filter(|&next| next > 0).ok_or_else(malformed)
}

/// The number of a tree's newest symbols, or 0.
pub(super) fn last_symbols(engine: &(impl Reader + ?Sized), tree: TreeId) -> Result<u64> {
    Ok(counter(engine, SYMBOLS, &tree.to_string())?.saturating_sub(1))
}

pub(super) fn add_symbols(engine: &mut dyn Writer, tree: TreeId, symbols: &Symbols) -> Result<u64> {
    let number = advance(engine, SYMBOLS, &tree.to_string(), 1, u64::MAX)?;
    put(engine, SYMBOLS, &format!("{tree}/{number}"), symbols.to_bytes())?;
    Ok(number)
}

/// Says whether the tree had any.
pub(super) fn remove_symbols(engine: &mut dyn Writer, tree: TreeId) -> Result<bool> {
    let mut number = 1;
    while get(engine, SYMBOLS, &format!("{tree}/{number}"))?.is_some() {
        remove(engine, SYMBOLS, &format!("{tree}/{number}"))?;
        number += 1;
    }
    if number > 1 {
        remove(engine, SYMBOLS, &tree.to_string())?;
    }
    Ok(number > 1)
}

/// The names of all tables, in ascending order.
pub(super) fn table_names(engine: &(impl Reader + ?Sized)) -> Result<Vec<String>> {
    let start = [0, 0, 0, 0, TABLE];
    let mut names = Vec::new();
    let mut last = start.to_vec();
    while let Some((key, value)) = engine.after(&last)? {
        let Some([name @ .., 0]) = key.strip_prefix(&start) else { break };
        // A damaged engine that does not advance would keep this loop going for ever.
        if key <= last {
            return Err(malformed());
        }
        verify_checksum(&key, &value)?;
        names.push(String::from_utf8(name.to_vec()).map_err(|_| malformed())?);
        last = key;
    }
    Ok(names)
}

/// One order of a table's rows.
#[derive(Clone, PartialEq)]
pub(super) struct Tree {
    pub(super) id: TreeId,
    /// The columns of the table that a row of the tree holds.
    pub(super) columns: Vec<usize>,
    /// How many of them, from the first, identify a row.
    pub(super) key_len: usize,
}

impl Tree {
    /// The columns that identify a row.
    pub(super) fn key(&self) -> &[usize] {
        &self.columns[..self.key_len]
    }

    /// Where in one of its rows each of `columns` is. It has them all.
    pub(super) fn positions_of(&self, columns: &[usize]) -> Vec<usize> {
        let position = |column: &usize| self.columns.iter().position(|other| other == column);
        columns.iter().filter_map(position).collect()
    }
}

/// A table and its trees.
#[derive(Clone)]
pub(super) struct StoredTable {
    pub(super) table: Table,
    /// Whole rows, in key order. A table without a key is keyed by all its columns.
    pub(super) primary: Tree,
    /// A tree for each of `table.indexes`, whose rows are the index's columns and then the rest of
    /// the key. If an index is a prefix of the key it needs no tree, and this repeats `primary`.
    pub(super) secondary: Vec<Tree>,
}

/// `first`, and then those of `rest` that are not in it.
fn followed_by(first: &[usize], rest: &[usize]) -> Vec<usize> {
    first.iter().chain(rest.iter().filter(|column| !first.contains(column))).copied().collect()
}

impl StoredTable {
    /// A table with none of its indexes yet.
    pub(super) fn new(table: &Table, id: TreeId) -> Self {
        let columns = followed_by(&table.key, &table.all_columns());
        let key_len = if table.key.is_empty() { columns.len() } else { table.key.len() };
        let table = Table { indexes: Vec::new(), ..table.clone() };
        Self { table, primary: Tree { id, columns, key_len }, secondary: Vec::new() }
    }

    /// The position of the index that a scan reads, or `None` for the primary tree.
    pub(super) fn index_for(&self, scan: &Scan<'_>) -> Option<usize> {
        let wanted = scan.index()?;
        self.table.indexes.iter().position(|index| index == wanted)
    }

    #[inline]
    pub(super) fn tree(&self, index: Option<usize>) -> &Tree {
        index.map_or(&self.primary, |index| &self.secondary[index])
    }

    /// Adds an index, in the tree `id` if it needs its own.
    pub(super) fn add_index(&mut self, index: Index, id: TreeId) {
        let tree = if self.primary.key().starts_with(&index.columns) {
            self.primary.clone()
        } else {
            let columns = followed_by(&index.columns, self.primary.key());
            Tree { id, key_len: columns.len(), columns }
        };
        self.secondary.push(tree);
        self.table.indexes.push(index);
    }

    /// Every tree, once.
    pub(super) fn trees(&self) -> impl Iterator<Item = &Tree> {
        let own = self.secondary.iter().filter(|tree| tree.id != self.primary.id);
        std::iter::once(&self.primary).chain(own)
    }

    /// Writes the table's entry. The columns of its trees are not stored: `load` derives them
    /// again.
    pub(super) fn save(&self, engine: &mut dyn Writer) -> Result<()> {
        let put_columns = |out: &mut Vec<u8>, columns: &[usize]| {
            put_varint(out, columns.len() as u64);
            columns.iter().for_each(|&column| put_varint(out, column as u64));
        };
        let mut out = Vec::new();
        put_varint(&mut out, self.primary.id.into());
        put_varint(&mut out, self.table.columns.len() as u64);
        for column in &self.table.columns {
            put_text(&mut out, &column.name);
            out.push(column.nullable.into());
            match column.kind {
                ColumnType::Integer => out.push(0),
                ColumnType::Real => out.push(1),
                ColumnType::Text => out.push(2),
                ColumnType::Blob => out.push(3),
                ColumnType::ShortText(length) => {
                    out.push(4);
                    put_varint(&mut out, length.into());
                }
            }
        }
        put_columns(&mut out, &self.table.key);
        for (index, tree) in self.table.indexes.iter().zip(&self.secondary) {
            put_text(&mut out, &index.name);
            put_columns(&mut out, &index.columns);
            put_varint(&mut out, tree.id.into());
        }
        put(engine, TABLE, &self.table.name, out)
    }

    fn load(engine: &(impl Reader + ?Sized), name: &str) -> Result<Option<Self>> {
        let Some(content) = get(engine, TABLE, name)? else { return Ok(None) };
        let mut input = Input(&content);
        let number =
            |input: &mut Input<'_>| u32::try_from(input.varint()?).map_err(|_| malformed());
        let id = number(&mut input)?;
        let width = input.count(content.len())?;
        let last = width.checked_sub(1).ok_or_else(malformed)?;
        let positions = |input: &mut Input<'_>| -> Result<Vec<usize>> {
            (0..input.count(width)?).map(|_| input.count(last)).collect()
        };
        let mut columns = Vec::new();
        for _ in 0..width {
            let name = input.text()?.to_owned();
            let nullable = input.byte()? != 0;
            let kind = match input.byte()? {
                0 => ColumnType::Integer,
                1 => ColumnType::Real,
                2 => ColumnType::Text,
                3 => ColumnType::Blob,
                4 => ColumnType::ShortText(number(&mut input)?),
                _ => return Err(malformed()),
            };
            columns.push(Column { name, kind, nullable });
        }
        let table = Table::new(name, columns).with_key(positions(&mut input)?);
        let mut stored = Self::new(&table, id);
        // The indexes have no count, and take up the rest of the entry.
        while !input.0.is_empty() {
            let index = Index::new(input.text()?, positions(&mut input)?);
            stored.add_index(index, number(&mut input)?);
        }
        Ok(Some(stored))
    }

    /// Removes the table's entry. Its trees and its sequence are not touched.
    pub(super) fn forget(&self, engine: &mut dyn Writer) -> Result<()> {
        remove(engine, TABLE, &self.table.name)
    }
}
