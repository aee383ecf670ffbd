//! The entry that says which commit a snapshot sees, and in which format.

use super::directory::{self, HEADER};
use super::{Reader, Writer, draft};
use crate::storage::NEWEST_FORMAT;
use crate::storage::bytes::{Input, put_varint};
use crate::{Error, ErrorKind, Result};

/// Names one commit.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Commit {
    /// The commit counter.
    pub(super) version: u64,
    /// Tells apart two commits that a restore has given one number. It is 0 where none is stored.
    pub(super) nonce: u64,
}

impl Commit {
    pub(super) fn new(version: u64) -> Result<Self> {
        Ok(Self { version, nonce: crate::random::nonce()? })
    }

    pub(super) fn read(input: &mut Input<'_>) -> Result<Self> {
        let version = input.varint()?;
        let nonce = if input.0.is_empty() { 0 } else { input.varint()? };
        Ok(Self { version, nonce })
    }

    pub(super) fn write(self, out: &mut Vec<u8>) {
        put_varint(out, self.version);
        put_varint(out, self.nonce);
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Header {
    /// 0 in a database that has had no commit.
    pub(super) format: u32,
    pub(super) last: Commit,
    /// The last commit that changed pages. Those after it are in the log, which format 1 lacks.
    pub(super) base: Commit,
    /// How many blocks all trees have. Format 1 does not say.
    pub(super) blocks: u64,
}

impl Header {
    /// Fails unless the format is one of ours.
    pub(super) fn read(engine: &(impl Reader + ?Sized)) -> Result<Self> {
        let Some(header) = directory::get(engine, HEADER, "")? else {
            // Every commit with changes writes the header, so only an empty engine may lack one.
            if draft::is_all_there_is(engine)? {
                return Ok(Self::default());
            }
            return Err(Error::corrupt("its header is missing"));
        };
        let mut input = Input(&header);
        let format = input.varint()?;
        let Some(format) = (1..=NEWEST_FORMAT).find(|&known| format == u64::from(known)) else {
            let message = format!(
                "its pages have format version {format}, and this release reads up to {NEWEST_FORMAT}"
            );
            return Err(Error::new(ErrorKind::NewerFormat, message));
        };
        let last = Commit::read(&mut input)?;
        if format == 1 {
            return Ok(Self { format, last, base: last, blocks: 0 });
        }
        let base = Commit::read(&mut input)?;
        Ok(Self { format, last, base, blocks: input.varint()? })
    }

    pub(super) fn write(self, engine: &mut dyn Writer) -> Result<()> {
        let mut content = Vec::new();
        put_varint(&mut content, self.format.into());
        self.last.write(&mut content);
        if self.format > 1 {
            self.base.write(&mut content);
            put_varint(&mut content, self.blocks);
        }
        directory::put(engine, HEADER, "", content)
    }
}
