//! The distinct texts or blobs of one column of a page.
//!
//! A string may take its start from an earlier one, as the IRIs of a namespace do. The rest, its
//! *own* bytes, is compressed alone. So any one string can be read without decoding the page.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::integers;
use super::symbols::Symbols;
use crate::Result;
use crate::storage::bytes::{Input, malformed, put_varint};

// How own bytes are stored.
const PLAIN: i64 = 0;
const SYMBOLS: i64 = 1;
const LZ4: i64 = 2;

/// From this length, a string may repeat itself enough for LZ4 to beat the symbols.
const MIN_LZ4: usize = 2048;
/// How many earlier strings are tried as the base of a new one.
const BASES_TRIED: usize = 8;
/// A shorter start costs more to refer to than to repeat.
const MIN_SHARED: usize = 6;

/// How one string is stored.
struct StoredString {
    /// The earlier string that it starts as, unless `shared` is zero.
    base: usize,
    shared: usize,
    form: i64,
    /// Where its own bytes are.
    own: Range<usize>,
}

/// The length of the longest start that two strings share. It does not end inside a character.
pub(super) fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let mut len = 8 * words.take_while(|(a, b)| a == b).count();
    len += a[len..].iter().zip(&b[len..]).take_while(|(a, b)| a == b).count();
    while len > 0 && a.get(len).is_some_and(|byte| byte & 0xc0 == 0x80) {
        len -= 1;
    }
    len
}

/// Collects strings. Entries refer only backwards, so any number of the first can be written.
#[derive(Default)]
pub(super) struct StringsBuilder<'a> {
    strings: Vec<&'a [u8]>,
    numbers: HashMap<&'a [u8], usize>,
    entries: Vec<StoredString>,
    bytes: Vec<u8>,
}

impl<'a> StringsBuilder<'a> {
    pub(super) fn clear(&mut self) {
        self.strings.clear();
        self.numbers.clear();
        self.entries.clear();
        self.bytes.clear();
    }

    /// The bytes that the strings take so far, without their entries.
    pub(super) fn stored_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The number of `string`, which is added if it is new.
    pub(super) fn add(&mut self, string: &'a [u8], symbols: Option<&Symbols>) -> usize {
        let count = self.strings.len();
        let number = *self.numbers.entry(string).or_insert(count);
        if number == count {
            let (base, shared) = self.best_base(string);
            let start = self.bytes.len();
            let form = compress(&string[shared..], symbols, &mut self.bytes);
            self.entries.push(StoredString { base, shared, form, own: start..self.bytes.len() });
            self.strings.push(string);
        }
        number
    }

    /// The recent string that has the most in common with `string`, and how many bytes.
    fn best_base(&self, string: &[u8]) -> (usize, usize) {
        let mut base = self.strings.len();
        let mut shared = 0;
        for (number, earlier) in self.strings.iter().enumerate().rev().take(BASES_TRIED) {
            let len = shared_prefix(string, earlier);
            if len > shared && len >= MIN_SHARED {
                base = number;
                shared = len;
            }
        }
        (base, shared)
    }

    /// The bytes that each string does not share with another.
    pub(super) fn own_parts(&self) -> impl Iterator<Item = &'a [u8]> {
        self.strings.iter().zip(&self.entries).map(|(string, entry)| &string[entry.shared..])
    }

    /// Appends the first `count` strings.
    pub(super) fn write(&self, count: usize, out: &mut Vec<u8>) {
        let entries = &self.entries[..count];
        let mut write_column = |cell: fn(usize, &StoredString) -> i64| {
            let cells = entries.iter().enumerate().map(|(number, entry)| cell(number, entry));
            integers::encode(&cells.collect::<Vec<_>>(), out);
        };
        write_column(|number, entry| (number - entry.base) as i64);
        write_column(|_, entry| entry.shared as i64);
        write_column(|_, entry| entry.form);
        write_column(|_, entry| entry.own.len() as i64);
        out.extend_from_slice(&self.bytes[..entries.last().map_or(0, |last| last.own.end)]);
    }
}

/// Appends the shortest form of `own`, and says which that is.
fn compress(own: &[u8], symbols: Option<&Symbols>, out: &mut Vec<u8>) -> i64 {
    let start = out.len();
    let mut form = PLAIN;
    if let Some(symbols) = symbols {
        symbols.compress(own, out);
        form = SYMBOLS;
    }
    if form == PLAIN || out.len() - start > own.len() {
        out.truncate(start);
        out.extend_from_slice(own);
        form = PLAIN;
    }
    if own.len() >= MIN_LZ4 {
        let mut block = Vec::new();
        put_varint(&mut block, own.len() as u64);
        block.extend(lz4_flex::block::compress(own));
        if block.len() < out.len() - start {
            out.truncate(start);
            out.extend(block);
            form = LZ4;
        }
    }
    form
}

/// Strings as they are stored.
#[derive(Default)]
pub(super) struct Strings {
    entries: Vec<StoredString>,
    bytes: Vec<u8>,
    symbols: Option<Arc<Symbols>>,
}

impl Strings {
    pub(super) fn read(
        input: &mut Input<'_>,
        count: usize,
        symbols: Option<&Arc<Symbols>>,
    ) -> Result<Self> {
        let distances = integers::decode(input, count)?;
        let shared = integers::decode(input, count)?;
        let forms = integers::decode(input, count)?;
        let lengths = integers::decode(input, count)?;
        let size = |cell: i64| usize::try_from(cell).map_err(|_| malformed());
        let mut entries = Vec::with_capacity(count);
        let mut end = 0_usize;
        for number in 0..count {
            let base = number.checked_sub(size(distances[number])?).ok_or_else(malformed)?;
            let shared = size(shared[number])?;
            if shared > 0 && base == number {
                return Err(malformed());
            }
            let start = end;
            end = start.checked_add(size(lengths[number])?).ok_or_else(malformed)?;
            entries.push(StoredString { base, shared, form: forms[number], own: start..end });
        }
        Ok(Self { entries, bytes: input.take(end)?.to_vec(), symbols: symbols.cloned() })
    }

    /// Roughly the memory in use.
    pub(super) fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.entries[..])
    }

    /// The earlier string that a string starts as, and for how many bytes, if there is one.
    pub(super) fn base(&self, number: usize) -> Option<(usize, usize)> {
        let StoredString { base, shared, .. } = self.entries[number];
        (shared > 0).then_some((base, shared))
    }

    /// Appends the bytes of a string that follow those which it shares.
    pub(super) fn append_own(&self, number: usize, out: &mut Vec<u8>) -> Result<()> {
        let entry = &self.entries[number];
        let stored = &self.bytes[entry.own.clone()];
        match (entry.form, &self.symbols) {
            (PLAIN, _) => out.extend_from_slice(stored),
            (SYMBOLS, Some(symbols)) => symbols.expand(stored, out)?,
            (LZ4, _) => {
                let mut input = Input(stored);
                // LZ4 cannot expand by more, so a damaged length cannot ask for much memory.
                let len = input.count(stored.len().saturating_mul(255))?;
                out.extend(lz4_flex::block::decompress(input.0, len).map_err(|_| malformed())?);
            }
            _ => return Err(malformed()),
        }
        Ok(())
    }

    /// Replaces `out` with a whole string.
    pub(super) fn get(&self, number: usize, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        if let Some((base, shared)) = self.base(number) {
            self.start_of(base, shared, out)?;
        }
        self.append_own(number, out)
    }

    /// Fills the empty `out` with the first `len` bytes of a string.
    fn start_of(&self, mut number: usize, len: usize, out: &mut Vec<u8>) -> Result<()> {
        // Each base gives less than the string after it, so few of them add anything.
        let mut parts = Vec::new();
        let mut wanted = len;
        loop {
            let StoredString { base, shared, .. } = self.entries[number];
            if shared < wanted {
                parts.push((number, wanted));
                wanted = shared;
            }
            if wanted == 0 {
                break;
            }
            number = base;
        }
        for (number, end) in parts.into_iter().rev() {
            self.append_own(number, out)?;
            if out.len() < end {
                return Err(malformed());
            }
            out.truncate(end);
        }
        Ok(())
    }
}
