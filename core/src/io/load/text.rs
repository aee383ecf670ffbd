//! Reading a document that is not RDF, such as a query, as people save it.

use std::io::Read;
use std::sync::atomic::AtomicU64;

use super::Document;
use crate::{Error, Position, Result};

impl Document<'_> {
    /// The document as text: unpacked, decoded as a load would decode it, and without a byte-order mark.
    pub fn into_text(mut self) -> Result<String> {
        let name = self.name().to_owned();
        let progress = AtomicU64::new(0);
        let (mut bytes, mut rest) = self.decode(&progress).map_err(|error| error.within(&name))?;
        rest.read_to_end(&mut bytes).map_err(|cause| Error::from(cause).within(&name))?;
        String::from_utf8(bytes).map_err(|error| {
            let good =
                String::from_utf8_lossy(&error.as_bytes()[..error.utf8_error().valid_up_to()]);
            let line = 1 + good.matches('\n').count() as u64;
            let last_line = good.rsplit('\n').next().unwrap_or_default();
            let place = Position { line, column: 1 + last_line.chars().count() as u64 };
            Error::syntax(place, "this is not UTF-8; save the file as UTF-8").within(&name)
        })
    }
}
