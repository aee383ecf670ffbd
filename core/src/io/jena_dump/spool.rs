//! Rows set aside until the whole dump has been read. Past a few megabytes they go to a file.
//!
//! A row is its line, its number of fields, and for each field a tag, a length and UTF-8.

use std::cell::RefCell;
use std::io::{self, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::{Error, ErrorKind, Result};

const IN_MEMORY: usize = if cfg!(test) { 1 << 12 } else { 8 << 20 };
const BLOCK: usize = if cfg!(test) { 1 << 9 } else { 1 << 16 };

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Field<'a> {
    Null,
    Text(&'a str),
    /// Not text in the dump's character set. This is what could be made of it.
    Garbled(&'a str),
}

/// Where one or more whole rows lie.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    start: u64,
    len: usize,
}

pub(super) struct SpooledRow<'a> {
    pub(super) line: u64,
    pub(super) fields: [Field<'a>; 6],
    pub(super) extent: Extent,
}

pub(super) struct Spool {
    /// Long values are looked up in the middle of a scan, so reading takes `&self`.
    file: RefCell<SpooledTempFile>,
    written: u64,
    block: Vec<u8>,
}

impl<'a> Field<'a> {
    /// The text for a message.
    pub(super) fn shown(self) -> &'a str {
        match self {
            Self::Null => "NULL",
            Self::Text(text) | Self::Garbled(text) => text,
        }
    }
}

fn failed(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::caused(
        ErrorKind::Io,
        format!("cannot use a temporary file in {}", folder.display()),
        cause,
    )
}

impl Spool {
    pub(super) fn new() -> Self {
        Self { file: SpooledTempFile::new(IN_MEMORY).into(), written: 0, block: Vec::new() }
    }

    pub(super) fn start_row(&mut self, line: u64, fields: usize) {
        self.block.extend(line.to_ne_bytes());
        self.block.push(fields as u8);
    }

    pub(super) fn push(&mut self, field: Field<'_>) {
        let (tag, text) = match field {
            Field::Null => (0, ""),
            Field::Text(text) => (1, text),
            Field::Garbled(text) => (2, text),
        };
        self.block.push(tag);
        self.block.extend(text.len().to_ne_bytes());
        self.block.extend_from_slice(text.as_bytes());
    }

    pub(super) fn is_block_full(&self) -> bool {
        self.block.len() >= BLOCK
    }

    /// Writes the rows since the last call. All writing comes before any reading.
    pub(super) fn end_block(&mut self) -> Result<Extent> {
        self.file.get_mut().write_all(&self.block).map_err(failed)?;
        let extent = Extent { start: self.written, len: self.block.len() };
        self.written += extent.len as u64;
        self.block.clear();
        Ok(extent)
    }

    pub(super) fn scan(
        &self,
        extent: Extent,
        visit: &mut dyn FnMut(&SpooledRow<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut block = vec![0; extent.len];
        let mut file = self.file.borrow_mut();
        file.seek(SeekFrom::Start(extent.start)).map_err(failed)?;
        file.read_exact(&mut block).map_err(failed)?;
        drop(file);
        let mut at = 0;
        while at < block.len() {
            let row = parse(&block[at..], extent.start + at as u64)
                .ok_or_else(|| failed(io::ErrorKind::InvalidData.into()))?;
            at += row.extent.len;
            visit(&row)?;
        }
        Ok(())
    }
}

fn parse(bytes: &[u8], start: u64) -> Option<SpooledRow<'_>> {
    let (line, rest) = bytes.split_first_chunk()?;
    let (&count, mut rest) = rest.split_first()?;
    let mut fields = [Field::Null; 6];
    for field in fields.iter_mut().take(count.into()) {
        let (tag, after) = rest.split_first()?;
        let (len, after) = after.split_first_chunk()?;
        let (text, after) = after.split_at_checked(usize::from_ne_bytes(*len))?;
        let text = str::from_utf8(text).ok()?;
        *field = match tag {
            0 => Field::Null,
            1 => Field::Text(text),
            _ => Field::Garbled(text),
        };
        rest = after;
    }
    let extent = Extent { start, len: bytes.len() - rest.len() };
    Some(SpooledRow { line: u64::from_ne_bytes(*line), fields, extent })
}
