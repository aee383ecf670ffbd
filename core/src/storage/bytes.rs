//! Varints and checksums, and a reader of stored bytes.
//!
//! Stored bytes may be damaged, so every read is checked against the bytes that are left, and gives
//! a `Corrupt` error where indexing would panic.

use crate::{Error, Result};

#[inline]
pub(super) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Maps small integers of either sign to small numbers: 0, -1, 1 and -2 to 0, 1, 2 and 3.
#[inline(always)]
pub(super) fn zigzag(integer: i64) -> u64 {
    ((integer << 1) ^ (integer >> 63)) as u64
}

#[inline(always)]
pub(super) fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

pub(super) fn put_text(out: &mut Vec<u8>, text: &str) {
    put_varint(out, text.len() as u64);
    out.extend_from_slice(text.as_bytes());
}

/// The checksum covers the key too, so a value that turns up under another key is caught.
fn checksum(key: &[u8], content: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(content);
    hasher.finalize().to_le_bytes()
}

/// Appends the checksum that every stored value ends with.
pub(super) fn append_checksum(key: &[u8], mut content: Vec<u8>) -> Vec<u8> {
    let checksum = checksum(key, &content);
    content.extend(checksum);
    content
}

/// The content of a stored value whose checksum is right.
pub(super) fn verify_checksum<'a>(key: &[u8], value: &'a [u8]) -> Result<&'a [u8]> {
    match value.split_last_chunk() {
        Some((content, stored)) if *stored == checksum(key, content) => Ok(content),
        _ => Err(Error::corrupt("a page does not match its checksum")),
    }
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::corrupt("a page is malformed")
}

/// The bytes that are still to be read.
pub(super) struct Input<'a>(pub(super) &'a [u8]);

impl<'a> Input<'a> {
    #[inline]
    pub(super) fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or_else(malformed)
    }

    #[inline(always)]
    pub(super) fn varint(&mut self) -> Result<u64> {
        // Varints of up to three bytes are decoded without a loop.
        let (value, len) = match *self.0 {
            [a @ ..0x80, ..] => (u64::from(a), 1),
            [a, b @ ..0x80, ..] => (u64::from(a & 0x7f) | u64::from(b) << 7, 2),
            [a, b, c @ ..0x80, ..] => {
                (u64::from(a & 0x7f) | u64::from(b & 0x7f) << 7 | u64::from(c) << 14, 3)
            }
            _ => return self.long_varint(),
        };
        self.0 = &self.0[len..];
        Ok(value)
    }

    fn long_varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for (at, &byte) in self.0.iter().take(10).enumerate() {
            value |= u64::from(byte & 0x7f) << (7 * at);
            if byte < 0x80 {
                self.0 = &self.0[at + 1..];
                return Ok(value);
            }
        }
        Err(malformed())
    }

    /// A varint that is at most `limit`.
    #[inline(always)]
    pub(super) fn count(&mut self, limit: usize) -> Result<usize> {
        usize::try_from(self.varint()?).ok().filter(|&count| count <= limit).ok_or_else(malformed)
    }

    pub(super) fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(malformed)
    }

    /// A varint length, and that many bytes.
    pub(super) fn bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.count(usize::MAX)?;
        self.take(len)
    }

    pub(super) fn text(&mut self) -> Result<&'a str> {
        std::str::from_utf8(self.bytes()?).map_err(|_| malformed())
    }
}
