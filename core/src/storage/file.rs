//! A first look at a database file, before its engine touches it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::Access;
use crate::{Error, ErrorKind, Result};

/// Checks that `path` holds a database of `engine`, which starts with `magic`, or that `access`
/// lets one be made there. Returns whether one has yet to be made.
///
/// With no `magic` the file is not opened. That matters to an engine that uses POSIX locks, since
/// closing a file gives up every such lock that the process has on it.
pub fn check_file(path: &Path, magic: &[u8], engine: &str, access: &Access) -> Result<bool> {
    let refuse = |kind, message: &str| Err(Error::new(kind, message));
    let metadata = match path.metadata() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        metadata => Some(metadata?),
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    match metadata {
        None if !access.create => refuse(ErrorKind::NotFound, "there is no such store"),
        None if folder.is_some_and(|folder| !folder.is_dir()) => {
            refuse(ErrorKind::NotFound, "its folder does not exist")
        }
        None => Ok(true),
        Some(metadata) if !metadata.is_file() => {
            refuse(ErrorKind::NotAStore, &format!("this is not a file, so not a {engine} database"))
        }
        Some(metadata) if metadata.len() == 0 && !access.create => {
            refuse(ErrorKind::NotAStore, "this is an empty file, not a store")
        }
        Some(metadata) if metadata.len() == 0 => Ok(true),
        Some(_) if magic.is_empty() => Ok(false),
        Some(_) => {
            let mut start = Vec::new();
            File::open(path)?.take(magic.len() as u64).read_to_end(&mut start)?;
            if start == magic {
                Ok(false)
            } else {
                refuse(ErrorKind::NotAStore, &format!("this file is not a {engine} database"))
            }
        }
    }
}
