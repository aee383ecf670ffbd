//! One column of a page: a type, which of its cells are null, and the others' values.
//!
//! Whatever the type, a cell is a *word*: an integer, the bits of a real, or the number of one of
//! the column's [strings](super::strings).

use std::ops::Range;
use std::sync::Arc;

use super::integers;
use super::strings::{Strings, StringsBuilder};
use super::symbols::Symbols;
use crate::Result;
use crate::storage::bytes::{Input, malformed, put_varint};
use crate::storage::{Rows, Value};

const NULL: u8 = 0;
const INTEGER: u8 = 1;
const REAL: u8 = 2;
const TEXT: u8 = 3;
const BLOB: u8 = 4;
/// In the byte that has the type: a column of 0 and 1 follows, which says where the nulls are.
const HAS_NULLS: u8 = 0x80;

/// Collects the cells of a column, which are null or of one type.
#[derive(Default)]
pub(super) struct ColumnBuilder<'a> {
    kind: u8,
    is_null: Vec<i64>,
    /// Of the cells that are not null.
    words: Vec<i64>,
    pub(super) strings: StringsBuilder<'a>,
}

impl<'a> ColumnBuilder<'a> {
    pub(super) fn clear(&mut self) {
        self.is_null.clear();
        self.words.clear();
        self.strings.clear();
    }

    #[inline]
    pub(super) fn push(&mut self, cell: Value<'a>, symbols: Option<&Symbols>) {
        self.is_null.push(cell.is_null().into());
        let (kind, word) = match cell {
            Value::Null => return,
            Value::Integer(integer) => (INTEGER, integer),
            Value::Real(real) => (REAL, real.to_bits() as i64),
            Value::Text(text) => (TEXT, self.strings.add(text.as_bytes(), symbols) as i64),
            Value::Blob(blob) => (BLOB, self.strings.add(blob, None) as i64),
        };
        self.kind = kind;
        self.words.push(word);
    }

    /// Appends the first `len` cells.
    pub(super) fn write(&self, len: usize, out: &mut Vec<u8>) {
        let is_null = &self.is_null[..len];
        let words = &self.words[..is_null.iter().filter(|&&flag| flag == 0).count()];
        let Some(&greatest) = words.iter().max() else { return out.push(NULL) };
        if words.len() < len {
            out.push(self.kind | HAS_NULLS);
            integers::encode(is_null, out);
        } else {
            out.push(self.kind);
        }
        integers::encode(words, out);
        if matches!(self.kind, TEXT | BLOB) {
            put_varint(out, greatest as u64 + 1);
            self.strings.write(greatest as usize + 1, out);
        }
    }
}

/// Appends a column that has only integers.
pub(super) fn write_integers(cells: &[i64], out: &mut Vec<u8>) {
    out.push(INTEGER);
    integers::encode(cells, out);
}

/// A column whose words are decoded, and whose strings are not.
#[derive(Default)]
pub(super) struct Column {
    kind: u8,
    /// Empty if no cell is null, or all are.
    is_null: Vec<bool>,
    /// One for each row, unless all cells are null.
    words: Vec<i64>,
    strings: Strings,
}

impl Column {
    pub(super) fn read(
        input: &mut Input<'_>,
        len: usize,
        symbols: Option<&Arc<Symbols>>,
    ) -> Result<Self> {
        let form = input.byte()?;
        let mut column = Self { kind: form & !HAS_NULLS, ..Self::default() };
        if form == NULL {
            return Ok(column);
        }
        if form & HAS_NULLS != 0 {
            column.is_null = integers::decode(input, len)?.iter().map(|&flag| flag != 0).collect();
        }
        let present = len - column.is_null.iter().filter(|&&is_null| is_null).count();
        column.words = integers::decode(input, present)?;
        match column.kind {
            INTEGER | REAL => {}
            TEXT | BLOB => {
                let count = input.count(present)?;
                if !column.words.iter().all(|number| (0..count as i64).contains(number)) {
                    return Err(malformed());
                }
                column.strings = Strings::read(input, count, symbols)?;
            }
            _ => return Err(malformed()),
        }
        if present < len {
            let mut words = std::mem::take(&mut column.words).into_iter();
            let word = |&is_null: &bool| if is_null { 0 } else { words.next().unwrap_or(0) };
            column.words = column.is_null.iter().map(word).collect();
        }
        Ok(column)
    }

    /// Its cells, if each is an integer.
    pub(super) fn integers(&self) -> Option<&[i64]> {
        (self.kind == INTEGER && self.is_null.is_empty()).then_some(&self.words)
    }

    /// Roughly the memory in use.
    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.is_null.len() + 8 * self.words.len() + self.strings.bytes()
    }

    #[inline]
    fn word(&self, row: usize) -> Option<i64> {
        self.words.get(row).copied().filter(|_| self.is_null.get(row) != Some(&true))
    }

    /// One cell. A string is decoded into `buffer`.
    #[inline]
    pub(super) fn get<'a>(&self, row: usize, buffer: &'a mut Vec<u8>) -> Result<Value<'a>> {
        let Some(word) = self.word(row) else { return Ok(Value::Null) };
        match self.kind {
            INTEGER => return Ok(Value::Integer(word)),
            REAL => return Ok(Value::Real(f64::from_bits(word as u64))),
            _ => self.strings.get(word as usize, buffer)?,
        }
        if self.kind == BLOB {
            return Ok(Value::Blob(buffer));
        }
        std::str::from_utf8(buffer).map(Value::Text).map_err(|_| malformed())
    }

    /// Appends a cell to `rows`, when all of the column's go there in turn. Each text is then
    /// decoded once: `texts` has the places in `rows` of those that have come so far.
    ///
    /// Returns the length of the cell's string.
    #[inline]
    pub(super) fn push_next(
        &self,
        row: usize,
        texts: &mut Vec<Range<usize>>,
        buffer: &mut Vec<u8>,
        rows: &mut Rows,
    ) -> Result<usize> {
        let Some(number) = self.word(row).filter(|_| self.kind == TEXT) else {
            let cell = self.get(row, buffer)?;
            rows.push_cell(cell);
            return Ok(cell.payload());
        };
        let number = number as usize;
        if let Some(text) = texts.get(number) {
            rows.push_continued(&mut text.clone(), text.len(), "").ok_or_else(malformed)?;
            return Ok(text.len());
        }
        // Strings are numbered in the order in which they first come.
        if number > texts.len() {
            return Err(malformed());
        }
        let (mut text, shared) = match self.strings.base(number) {
            Some((base, shared)) => (texts[base].clone(), shared),
            None => (0..0, 0),
        };
        buffer.clear();
        self.strings.append_own(number, buffer)?;
        let own = std::str::from_utf8(buffer).map_err(|_| malformed())?;
        rows.push_continued(&mut text, shared, own).ok_or_else(malformed)?;
        texts.push(text.clone());
        Ok(text.len())
    }
}
