//! Numbers that no other process is likely to draw.

use crate::{Error, ErrorKind, Result};

/// A number from 1 to 2³², from the operating system's generator.
pub(crate) fn nonce() -> Result<u64> {
    let number = getrandom::u32()
        .map_err(|cause| Error::new(ErrorKind::Io, format!("no random numbers: {cause}")))?;
    Ok(u64::from(number) + 1)
}
