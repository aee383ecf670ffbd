//! The password file, whose lines are `host:port:database:user:password`.
//!
//! It is read whenever a server asks for a password, so a long-lived store follows a changed one.

use std::fs;
use std::path::Path;

use rdfshelf_core::{Error, ErrorKind, Result};

use super::{Config, Host};

impl Config {
    /// Adds to a failed login where its password came from, since the user may not know of the file.
    pub(crate) fn naming_password_file(&self, error: Error) -> Error {
        match self.password_file.as_ref().filter(|_| self.password.is_none()) {
            Some(path) => error.within(format_args!("with the password in {}", path.display())),
            None => error,
        }
    }

    pub(crate) fn password_for(&self, host: &Host) -> Result<Vec<u8>> {
        if let Some(password) = &self.password {
            return Ok(password.clone().into_bytes());
        }
        let missing = |why: &str| {
            let message = format!(
                "PostgreSQL wants a password: give it in a password file, PGPASSWORD or the URL{why}"
            );
            Error::new(ErrorKind::Invalid, message)
        };
        let Some(path) = self.password_file.as_ref().filter(|path| path.exists()) else {
            return Err(missing(""));
        };
        let unhelpful = |why: &str| missing(&format!(" ({} {why})", path.display()));
        if !path.is_file() {
            return Err(unhelpful("is not a plain file"));
        }
        if is_open_to_others(path) {
            return Err(unhelpful("is ignored because others have access to it: chmod 0600"));
        }
        let file = fs::read(path).map_err(|cause| unhelpful(&format!("is unreadable: {cause}")))?;
        let port = host.port.to_string();
        let name = host.name_in_password_file();
        let wanted = [&*name, &port, &self.database, &self.user];
        let mut lines = super::without_bom(&file).split(|&byte| byte == b'\n');
        let found = lines.find_map(|line| password_in(line, wanted));
        let found = found.filter(|password| !password.is_empty());
        found.ok_or_else(|| unhelpful(&format!("has none for {}", wanted.join(":"))))
    }
}

#[cfg(unix)]
fn is_open_to_others(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    path.metadata().is_ok_and(|metadata| metadata.mode() & 0o077 != 0)
}

#[cfg(not(unix))]
fn is_open_to_others(_: &Path) -> bool {
    false
}

fn password_in(line: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
    if rest.starts_with(b"#") {
        return None;
    }
    for wanted in wanted {
        rest = match rest.strip_prefix(b"*:") {
            Some(after) => after,
            None => after_field(rest, wanted.as_bytes())?,
        };
    }
    let mut password = Vec::new();
    loop {
        rest = match rest {
            [] | [b':', ..] => return Some(password),
            [b'\\', byte, after @ ..] | [byte, after @ ..] => {
                password.push(*byte);
                after
            }
        };
    }
}

/// What follows the first field, if that is `wanted`. As in libpq, the colons of an IPv6 address
/// match whether or not they are escaped.
fn after_field<'a>(mut line: &'a [u8], wanted: &[u8]) -> Option<&'a [u8]> {
    for &byte in wanted {
        line = line.strip_prefix(b"\\").unwrap_or(line).strip_prefix(&[byte])?;
    }
    line.strip_prefix(b":")
}
