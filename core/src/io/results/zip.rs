//! Just enough of the zip format for a workbook, written front to back.
//!
//! The zip crates seek back to fill in sizes, which a socket or a pipe cannot do. Here an entry's
//! sizes follow its data. There is no Zip64, as spreadsheets are uneven about it.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::DeflateEncoder;

use crate::{Error, ErrorKind, Result};

/// The version needed; the flag for sizes that follow the data; deflate; and midnight on
/// 1 January 1980, so that the same results give the same bytes.
const ENTRY_FIELDS: [u16; 5] = [20, 8, 8, 0, 0x21];

pub(super) struct Zip<W> {
    out: W,
    written: u64,
    entries: u16,
    directory: Vec<u8>,
}

/// A file in the archive that is being written.
pub(super) struct Entry<W> {
    zip: Zip<W>,
    name: &'static str,
    offset: u32,
    data_offset: u64,
    encoder: DeflateEncoder<Vec<u8>>,
    checksum: crc32fast::Hasher,
    size: u64,
}

/// A size or an offset in the 32 bits that zip has for it.
fn size_field(bytes: u64) -> Result<u32> {
    let too_large =
        |_| Error::new(ErrorKind::Limit, "a workbook may hold 4 GiB at most; choose CSV or TSV");
    u32::try_from(bytes).map_err(too_large)
}

fn push<const N: usize>(out: &mut Vec<u8>, numbers: impl IntoIterator<Item = [u8; N]>) {
    out.extend(numbers.into_iter().flatten());
}

impl<W: Write> Zip<W> {
    pub(super) fn new(out: W) -> Self {
        Self { out, written: 0, entries: 0, directory: Vec::new() }
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    pub(super) fn start(mut self, name: &'static str) -> Result<Entry<W>> {
        let offset = size_field(self.written)?;
        let mut header = b"PK\x03\x04".to_vec();
        push(&mut header, ENTRY_FIELDS.map(u16::to_le_bytes));
        // The checksum and the two sizes are not known yet.
        header.extend([0; 12]);
        push(&mut header, [name.len() as u16, 0].map(u16::to_le_bytes));
        header.extend(name.as_bytes());
        self.put(&header)?;
        let encoder = DeflateEncoder::new(Vec::new(), Compression::new(3));
        let checksum = crc32fast::Hasher::new();
        Ok(Entry { data_offset: self.written, zip: self, name, offset, encoder, checksum, size: 0 })
    }

    pub(super) fn finish(mut self) -> Result<()> {
        let mut end = std::mem::take(&mut self.directory);
        let extent = [end.len() as u32, size_field(self.written)?];
        end.extend(b"PK\x05\x06");
        // The numbers of two disks, and the entries on this one and on all.
        push(&mut end, [0, 0, self.entries, self.entries].map(u16::to_le_bytes));
        push(&mut end, extent.map(u32::to_le_bytes));
        // No comment.
        end.extend([0; 2]);
        Ok(self.put(&end)?)
    }
}

impl<W: Write> Entry<W> {
    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        size_field(self.size)?;
        self.checksum.update(bytes);
        self.encoder.write_all(bytes)?;
        // Passes on what the encoder has given so far, so that an entry is never held whole.
        self.zip.put(self.encoder.get_ref())?;
        self.encoder.get_mut().clear();
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Zip<W>> {
        let mut zip = self.zip;
        zip.put(&self.encoder.finish()?)?;
        let sizes = [
            self.checksum.finalize(),
            size_field(zip.written - self.data_offset)?,
            size_field(self.size)?,
        ];
        zip.put(b"PK\x07\x08")?;
        zip.put(sizes.map(u32::to_le_bytes).as_flattened())?;

        let record = &mut zip.directory;
        // The signature, and the version that made it.
        record.extend(b"PK\x01\x02\x14\0");
        push(record, ENTRY_FIELDS.map(u16::to_le_bytes));
        push(record, sizes.map(u32::to_le_bytes));
        // No extra field, comment, disk number or attributes.
        push(record, [self.name.len() as u16, 0, 0, 0, 0].map(u16::to_le_bytes));
        push(record, [0, self.offset].map(u32::to_le_bytes));
        record.extend(self.name.as_bytes());
        zip.entries += 1;
        Ok(zip)
    }
}
