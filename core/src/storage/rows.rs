//! Values, and batches of rows that hold them without an allocation per cell.
//!
//! Most rows that cross the seam hold only ids, so [`Rows`] keeps those as plain integers that can
//! be copied and compared as slices. The first cell of another type adds a tag to every cell, and
//! the batch takes the slower paths until it is reset.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use crate::{Error, Result};

/// One cell.
///
/// Within a type, numbers compare by value, and text and blobs by their bytes. Types rank in the
/// order of the variants.
#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    /// No value.
    Null,
    /// A signed integer.
    Integer(i64),
    /// A number other than NaN. An engine may turn -0 into 0.
    Real(f64),
    /// Any Unicode text, NUL included.
    Text(&'a str),
    /// Any bytes.
    Blob(&'a [u8]),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tag {
    Null,
    Integer,
    Real,
    Text,
    Blob,
}

impl Value<'_> {
    fn tag(self) -> Tag {
        match self {
            Self::Null => Tag::Null,
            Self::Integer(_) => Tag::Integer,
            Self::Real(_) => Tag::Real,
            Self::Text(_) => Tag::Text,
            Self::Blob(_) => Tag::Blob,
        }
    }

    /// Whether this is [`Value::Null`].
    pub fn is_null(self) -> bool {
        matches!(self, Self::Null)
    }

    /// The bytes of a text or blob.
    #[inline]
    pub(crate) fn payload(self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Blob(blob) => blob.len(),
            Self::Null | Self::Integer(_) | Self::Real(_) => 0,
        }
    }
}

impl Ord for Value<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.cmp(b),
            // Adding zero turns -0 into 0.
            (Self::Real(a), Self::Real(b)) => (a + 0.0).total_cmp(&(b + 0.0)),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Blob(a), Self::Blob(b)) => a.cmp(b),
            _ => self.tag().cmp(&other.tag()),
        }
    }
}

impl PartialOrd for Value<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            // Texts of different lengths need no look at their bytes.
            (Self::Text(a), Self::Text(b)) => a == b,
            _ => self.cmp(other).is_eq(),
        }
    }
}

impl Eq for Value<'_> {}

impl From<i64> for Value<'_> {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(value: &'a str) -> Self {
        Self::Text(value)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// Rows of equal width, stored one after another.
///
/// Every cell is one word: a number, or the position of a span of a shared buffer. Rows that hold
/// only integers, as rows of ids do, are nothing but a `Vec<i64>`.
#[derive(Clone, Default)]
pub struct Rows {
    width: usize,
    len: usize,
    words: Vec<i64>,
    /// One for each word, or none at all while every cell is an integer.
    tags: Vec<Tag>,
    /// The word of a text or blob is a position in this list, which gives its bytes in `text` or
    /// `blobs`. Spans may overlap.
    spans: Vec<Range<usize>>,
    text: String,
    blobs: Vec<u8>,
}

impl Rows {
    /// No rows yet, of `width` cells each.
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    /// One row of no cells: the key that matches a whole table.
    pub fn unit() -> Self {
        Self { len: 1, ..Self::default() }
    }

    /// One row.
    pub fn single(cells: &[Value<'_>]) -> Self {
        let mut rows = Self::new(cells.len());
        rows.push(cells.iter().copied());
        rows
    }

    /// Takes `words` as rows of `width` integers. The width is not zero.
    pub(crate) fn from_integers(width: usize, words: Vec<i64>) -> Self {
        Self { width, len: words.len() / width, words, ..Self::default() }
    }

    /// The number of cells in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Removes all rows and sets a new width, keeping the memory.
    pub fn reset(&mut self, width: usize) {
        self.width = width;
        self.len = 0;
        self.words.clear();
        self.tags.clear();
        self.spans.clear();
        self.text.clear();
        self.blobs.clear();
    }

    /// Appends a row of [`width`](Self::width) cells.
    #[inline]
    pub fn push<'a>(&mut self, cells: impl IntoIterator<Item = Value<'a>>) {
        cells.into_iter().for_each(|cell| self.push_cell(cell));
        self.end_row();
    }

    /// Appends a cell to the row that the next [`end_row`](Self::end_row) completes.
    #[inline(always)]
    pub fn push_cell(&mut self, cell: Value<'_>) {
        match cell {
            Value::Integer(word) if self.tags.is_empty() => self.words.push(word),
            Value::Integer(word) => self.push_word(Tag::Integer, word),
            Value::Null => self.push_word(Tag::Null, 0),
            _ => self.push_tagged(cell),
        }
    }

    fn push_tagged(&mut self, cell: Value<'_>) {
        match cell {
            Value::Null => self.push_word(Tag::Null, 0),
            Value::Integer(word) => self.push_word(Tag::Integer, word),
            Value::Real(real) => self.push_word(Tag::Real, real.to_bits() as i64),
            Value::Text(text) => {
                self.push_span(Tag::Text, self.text.len()..self.text.len() + text.len());
                self.text.push_str(text);
            }
            Value::Blob(blob) => {
                self.push_span(Tag::Blob, self.blobs.len()..self.blobs.len() + blob.len());
                self.blobs.extend_from_slice(blob);
            }
        }
    }

    #[inline(always)]
    fn push_word(&mut self, tag: Tag, word: i64) {
        if self.tags.is_empty() {
            // This is the first cell that needs a tag, so all before it are integers.
            self.tags.resize(self.words.len(), Tag::Integer);
        }
        self.tags.push(tag);
        self.words.push(word);
    }

    #[inline(always)]
    fn push_span(&mut self, tag: Tag, span: Range<usize>) {
        self.push_word(tag, self.spans.len() as i64);
        self.spans.push(span);
    }

    /// Appends a prefix-compressed text: the first `shared` bytes of the text at the span
    /// `earlier`, and then `rest`. On return `earlier` is the span of the new text.
    ///
    /// Gives `None` if `shared` is beyond the earlier text or inside one of its characters.
    #[inline(always)]
    pub(crate) fn push_continued(
        &mut self,
        earlier: &mut Range<usize>,
        shared: usize,
        rest: &str,
    ) -> Option<()> {
        self.text.get(earlier.clone())?.get(..shared)?;
        earlier.end = earlier.start + shared;
        // A text that only repeats, as a column of datatypes does, takes no room.
        if !rest.is_empty() {
            let start = self.text.len();
            self.text.extend_from_within(earlier.clone());
            self.text.push_str(rest);
            *earlier = start..self.text.len();
        }
        self.push_span(Tag::Text, earlier.clone());
        Some(())
    }

    /// Completes a row that was appended cell by cell.
    #[inline]
    pub fn end_row(&mut self) {
        self.len += 1;
        debug_assert_eq!(self.words.len(), self.len * self.width, "a row of the wrong width");
    }

    /// The cell at a row and column, both of which exist.
    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> Value<'_> {
        let at = row * self.width + column;
        let word = self.words[at];
        match self.tags.get(at) {
            None | Some(Tag::Integer) => Value::Integer(word),
            Some(Tag::Null) => Value::Null,
            Some(Tag::Real) => Value::Real(f64::from_bits(word as u64)),
            Some(Tag::Text) => Value::Text(&self.text[self.spans[word as usize].clone()]),
            Some(Tag::Blob) => Value::Blob(&self.blobs[self.spans[word as usize].clone()]),
        }
    }

    /// The cells of a row that exists.
    #[inline]
    pub fn cells(&self, row: usize) -> impl Iterator<Item = Value<'_>> + Clone {
        (0..self.width).map(move |column| self.get(row, column))
    }

    /// All cells, row after row, if every one is an integer.
    #[inline]
    pub fn integers(&self) -> Option<&[i64]> {
        self.tags.is_empty().then_some(&self.words)
    }

    /// Whether each column of some rows has one type apart from nulls, as a table's have.
    pub(crate) fn has_one_type_per_column(&self, rows: Range<usize>) -> bool {
        let tags =
            self.tags.get(rows.start * self.width..rows.end * self.width).unwrap_or_default();
        (0..self.width).all(|column| {
            let all = tags.iter().skip(column).step_by(self.width);
            let mut types = all.filter(|&&tag| tag != Tag::Null);
            let first = types.next();
            types.all(|tag| Some(tag) == first)
        })
    }

    pub(crate) fn row(&self, row: usize) -> Row<'_> {
        Row { rows: self, row }
    }

    /// Appends some rows of `other`, which is as wide.
    pub(crate) fn extend(&mut self, other: &Self, rows: Range<usize>) {
        if self.tags.is_empty() && other.tags.is_empty() {
            self.words.extend(&other.words[rows.start * self.width..rows.end * self.width]);
            self.len += rows.len();
        } else {
            rows.for_each(|row| self.push(other.cells(row)));
        }
    }

    /// Appends some columns of some rows of `other`.
    #[inline]
    pub(crate) fn extend_columns(&mut self, other: &Self, rows: Range<usize>, columns: &[usize]) {
        if self.tags.is_empty() && other.tags.is_empty() {
            self.len += rows.len();
            let from = other.words[rows.start * other.width..rows.end * other.width]
                .chunks_exact(other.width.max(1));
            // The usual widths are spelled out, to spare them an inner loop.
            match *columns {
                [a] => self.words.extend(from.map(|row| row[a])),
                [a, b] => self.words.extend(from.flat_map(|row| [row[a], row[b]])),
                [a, b, c] => self.words.extend(from.flat_map(|row| [row[a], row[b], row[c]])),
                _ => {
                    for row in from {
                        self.words.extend(columns.iter().map(|&column| row[column]));
                    }
                }
            }
        } else {
            rows.for_each(|row| self.push(columns.iter().map(|&column| other.get(row, column))));
        }
    }

    /// No rows yet, and room for `rows` of any types that have `bytes` of text.
    pub(crate) fn with_capacity(width: usize, rows: usize, bytes: usize) -> Self {
        let words = Vec::with_capacity(rows * width);
        let tags = Vec::with_capacity(rows * width);
        let spans = Vec::with_capacity(2 * rows);
        let text = String::with_capacity(bytes);
        Self { width, words, tags, spans, text, ..Self::default() }
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.spans.shrink_to_fit();
        self.text.shrink_to_fit();
    }

    /// Roughly the memory in use.
    pub(crate) fn bytes(&self) -> usize {
        8 * self.words.len() + self.tags.len() + 16 * self.spans.len() + self.payload()
    }

    /// The bytes of text and blobs.
    pub(crate) fn payload(&self) -> usize {
        self.text.len() + self.blobs.len()
    }
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = (0..self.len).map(|row| self.cells(row).collect::<Vec<_>>());
        f.debug_list().entries(rows).finish()
    }
}

/// One row of a [`Rows`] that was read from a table. A cell of the wrong type is a `Corrupt` error.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    rows: &'a Rows,
    row: usize,
}

impl<'a> Row<'a> {
    pub(crate) fn get(self, column: usize) -> Value<'a> {
        self.rows.get(self.row, column)
    }

    pub(crate) fn cells(self) -> impl Iterator<Item = Value<'a>> {
        self.rows.cells(self.row)
    }

    pub(crate) fn integer(self, column: usize) -> Result<i64> {
        match self.get(column) {
            Value::Integer(integer) => Ok(integer),
            _ => Err(Error::corrupt("a column of integers holds something else")),
        }
    }

    pub(crate) fn text(self, column: usize) -> Result<&'a str> {
        match self.get(column) {
            Value::Text(text) => Ok(text),
            _ => Err(Error::corrupt("a column of text holds something else")),
        }
    }

    /// Text that may be null, which reads as empty.
    pub(crate) fn text_or_empty(self, column: usize) -> Result<&'a str> {
        if self.get(column).is_null() { Ok("") } else { self.text(column) }
    }
}

/// The bytes of text and blobs at which a batch is full, however few rows it has.
const MAX_BATCH_PAYLOAD: usize = 16 << 20;

/// What a [`Cursor`](super::Cursor) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Batch {
    /// The rows.
    pub rows: Rows,
    /// For each row, the position of the key that it matched.
    pub keys: Vec<usize>,
}

impl Batch {
    /// Empties the batch for rows of `width` cells.
    pub fn reset(&mut self, width: usize) {
        self.rows.reset(width);
        self.keys.clear();
    }

    /// Whether a cursor should stop adding rows: it has reached `limit`, or the rows are very large.
    pub fn is_full(&self, limit: usize) -> bool {
        self.rows.len() >= limit || self.rows.payload() >= MAX_BATCH_PAYLOAD
    }
}
