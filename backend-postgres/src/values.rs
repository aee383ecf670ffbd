//! Cells in the binary forms of the protocol: as parameters, arrays, `COPY` data and results.

use std::ops::Range;

use fallible_iterator::FallibleIterator;
use postgres_protocol::Oid;
use postgres_protocol::message::backend::DataRowBody;
use rdfshelf_core::storage::{ColumnType, Rows, Value};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::escape::{escape, unescape};
use crate::failure::garbled;

pub(crate) const BOOL: Oid = 16;
pub(crate) const BYTEA: Oid = 17;
const NAME: Oid = 19;
pub(crate) const INT8: Oid = 20;
pub(crate) const INT2: Oid = 21;
pub(crate) const INT4: Oid = 23;
pub(crate) const TEXT: Oid = 25;
pub(crate) const FLOAT4: Oid = 700;
pub(crate) const FLOAT8: Oid = 701;
pub(crate) const BPCHAR: Oid = 1042;
pub(crate) const VARCHAR: Oid = 1043;
pub(crate) const NUMERIC: Oid = 1700;
const VOID: Oid = 2278;
pub(crate) const UUID: Oid = 2950;
const BYTEA_ARRAY: Oid = 1001;
const TEXT_ARRAY: Oid = 1009;
const INT8_ARRAY: Oid = 1016;
const FLOAT8_ARRAY: Oid = 1022;
/// Leaves a parameter's type to the server.
const INFERRED: Oid = 0;

/// Bounds what the server and we hold of one batch at a time.
const PART_BYTES: usize = 4 << 20;

/// How text is sent and received.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TextEncoding {
    /// With NUL escaped. This is how the store's cells are kept.
    Escaped,
    /// Unchanged. This is for names, and for the values of an application's own SQL.
    Verbatim,
}

fn type_of(value: Value<'_>) -> Oid {
    match value {
        Value::Null => INFERRED,
        Value::Integer(_) => INT8,
        Value::Real(_) => FLOAT8,
        Value::Text(_) => TEXT,
        Value::Blob(_) => BYTEA,
    }
}

/// The type that a cell of this kind is sent as.
fn element_type(kind: ColumnType) -> Oid {
    match kind {
        ColumnType::Integer => INT8,
        ColumnType::Real => FLOAT8,
        ColumnType::Text | ColumnType::ShortText(_) => TEXT,
        _ => BYTEA,
    }
}

/// The type of an array of [`element_type`].
fn array_type(kind: ColumnType) -> Oid {
    match kind {
        ColumnType::Integer => INT8_ARRAY,
        ColumnType::Real => FLOAT8_ARRAY,
        ColumnType::Text | ColumnType::ShortText(_) => TEXT_ARRAY,
        _ => BYTEA_ARRAY,
    }
}

fn write(value: Value<'_>, encoding: TextEncoding, output: &mut Vec<u8>) {
    match value {
        Value::Null => {}
        Value::Integer(integer) => output.extend(integer.to_be_bytes()),
        Value::Real(real) => output.extend(real.to_be_bytes()),
        Value::Text(text) if encoding == TextEncoding::Escaped => escape(text, output),
        Value::Text(text) => output.extend_from_slice(text.as_bytes()),
        Value::Blob(blob) => output.extend_from_slice(blob),
    }
}

/// Appends a cell after its length, which is -1 for null. A length that overflows needs no check
/// here, because the message that holds such a cell is refused as too large.
fn write_field(value: Value<'_>, output: &mut Vec<u8>) {
    output.extend((-1_i32).to_be_bytes());
    if !value.is_null() {
        let start = output.len();
        write(value, TextEncoding::Escaped, output);
        let length = (output.len() - start) as u32;
        output[start - 4..start].copy_from_slice(&length.to_be_bytes());
    }
}

/// The parameters of one run of a statement.
#[derive(Default)]
pub(crate) struct Parameters {
    pub(crate) types: Vec<Oid>,
    spans: Vec<Option<Range<usize>>>,
    bytes: Vec<u8>,
}

impl Parameters {
    pub(crate) fn of<'a>(values: impl Iterator<Item = Value<'a>>, encoding: TextEncoding) -> Self {
        let mut parameters = Self::default();
        values.for_each(|value| parameters.push(type_of(value), value, encoding));
        parameters
    }

    /// The cells of one key. Any that is not of its kind is null.
    pub(crate) fn key(kinds: &[ColumnType], keys: &Rows, key: usize) -> Self {
        let mut parameters = Self::default();
        for (&kind, cell) in kinds.iter().zip(keys.cells(key)) {
            let element = element_type(kind);
            parameters.push(element, null_unless(element, cell), TextEncoding::Escaped);
        }
        parameters
    }

    /// An array for each column of some rows.
    pub(crate) fn arrays(kinds: &[ColumnType], rows: &Rows, part: Range<usize>) -> Self {
        let mut parameters = Self::default();
        for (column, &kind) in kinds.iter().enumerate() {
            let element = element_type(kind);
            let bytes = &mut parameters.bytes;
            let start = bytes.len();
            // One dimension, which may have nulls and counts from 1.
            let header = [1, 1, element, part.len() as u32, 1];
            bytes.extend(header.map(u32::to_be_bytes).as_flattened());
            part.clone()
                .for_each(|row| write_field(null_unless(element, rows.get(row, column)), bytes));
            parameters.spans.push(Some(start..bytes.len()));
            parameters.types.push(array_type(kind));
        }
        parameters
    }

    pub(crate) fn followed_by<'a>(mut self, cells: impl Iterator<Item = Value<'a>>) -> Self {
        cells.for_each(|cell| self.push(type_of(cell), cell, TextEncoding::Escaped));
        self
    }

    fn push(&mut self, oid: Oid, value: Value<'_>, encoding: TextEncoding) {
        let start = self.bytes.len();
        write(value, encoding, &mut self.bytes);
        self.spans.push((!value.is_null()).then_some(start..self.bytes.len()));
        self.types.push(oid);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Option<&[u8]>> {
        self.spans.iter().map(|span| span.clone().map(|span| &self.bytes[span]))
    }
}

/// The value if it has the type `oid`. Any other becomes null, which matches nothing.
fn null_unless(oid: Oid, value: Value<'_>) -> Value<'_> {
    if type_of(value) == oid { value } else { Value::Null }
}

/// The rows from `start` that go to the server together: at least one, if any is left.
pub(crate) fn part_from(rows: &Rows, start: usize) -> Range<usize> {
    let size = |cell| match cell {
        Value::Text(text) => 4 + text.len(),
        Value::Blob(blob) => 4 + blob.len(),
        _ => 12,
    };
    let mut end = start;
    let mut bytes = 0;
    while end < rows.len() && bytes < PART_BYTES {
        bytes += rows.cells(end).map(size).sum::<usize>();
        end += 1;
    }
    start..end
}

pub(crate) fn parts(rows: &Rows) -> impl Iterator<Item = Range<usize>> {
    std::iter::successors(Some(part_from(rows, 0)), |last| Some(part_from(rows, last.end)))
        .take_while(|part| !part.is_empty())
}

/// The data of `COPY` in the binary format, piece by piece.
pub(crate) fn copy_data(rows: &Rows) -> impl Iterator<Item = Vec<u8>> {
    let header = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0".to_vec();
    let trailer = vec![0xff, 0xff];
    let body = parts(rows).map(|part| {
        let mut bytes = Vec::new();
        for row in part {
            bytes.extend((rows.width() as u16).to_be_bytes());
            rows.cells(row).for_each(|cell| write_field(cell, &mut bytes));
        }
        bytes
    });
    [header].into_iter().chain(body).chain([trailer])
}

fn fixed<const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    bytes.try_into().map_err(|_| garbled())
}

/// The first column of a row, which is a `bigint`.
pub(crate) fn leading_integer(row: &DataRowBody) -> Result<i64> {
    let span = row.ranges().next()?.flatten().ok_or_else(garbled)?;
    Ok(i64::from_be_bytes(fixed(&row.buffer()[span])?))
}

/// Appends to `rows` as many columns of `row` as they are wide, after the first `skip`.
pub(crate) fn read_row(
    row: &DataRowBody,
    types: &[Oid],
    skip: usize,
    encoding: TextEncoding,
    rows: &mut Rows,
) -> Result<()> {
    let mut spans = row.ranges().skip(skip);
    for &oid in types.get(skip..skip + rows.width()).ok_or_else(garbled)? {
        let Some(span) = spans.next()?.ok_or_else(garbled)? else {
            rows.push_cell(Value::Null);
            continue;
        };
        match read(oid, &row.buffer()[span])? {
            Value::Text(text) if encoding == TextEncoding::Escaped => {
                rows.push_cell(Value::Text(&unescape(text)));
            }
            value => rows.push_cell(value),
        }
    }
    rows.end_row();
    Ok(())
}

fn read(oid: Oid, bytes: &[u8]) -> Result<Value<'_>> {
    let real = |real: f64| if real.is_nan() { Value::Null } else { Value::Real(real) };
    Ok(match oid {
        INT8 => Value::Integer(i64::from_be_bytes(fixed(bytes)?)),
        INT4 => Value::Integer(i32::from_be_bytes(fixed(bytes)?).into()),
        INT2 => Value::Integer(i16::from_be_bytes(fixed(bytes)?).into()),
        BOOL => Value::Integer(u8::from_be_bytes(fixed(bytes)?).into()),
        FLOAT8 => real(f64::from_be_bytes(fixed(bytes)?)),
        FLOAT4 => real(f32::from_be_bytes(fixed(bytes)?).into()),
        TEXT | VARCHAR | BPCHAR | NAME => {
            Value::Text(str::from_utf8(bytes).map_err(|_| garbled())?)
        }
        BYTEA => Value::Blob(bytes),
        VOID => Value::Null,
        _ => {
            let message = format!("a result has the type with OID {oid}; cast it to text");
            return Err(Error::new(ErrorKind::Invalid, message));
        }
    })
}

/// A cell of one of our own queries of the catalog. Null reads as 0.
pub(crate) fn integer(rows: &Rows, row: usize, column: usize) -> i64 {
    match (row < rows.len()).then(|| rows.get(row, column)) {
        Some(Value::Integer(integer)) => integer,
        _ => 0,
    }
}

/// As [`integer`]. Null reads as empty.
pub(crate) fn text(rows: &Rows, row: usize, column: usize) -> &str {
    match (row < rows.len()).then(|| rows.get(row, column)) {
        Some(Value::Text(text)) => text,
        _ => "",
    }
}
