//! The process's variables, and the places where libpq looks for a user's files.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use rdfshelf_core::{Error, ErrorKind, Result};

/// A copy of the environment. It is passed around so that a test can supply its own.
#[derive(Default)]
pub(crate) struct Environment {
    pub(super) variables: HashMap<OsString, OsString>,
    pub(super) home: Option<PathBuf>,
}

impl Environment {
    pub(crate) fn of_process() -> Self {
        // On Windows the case of a variable's name does not matter.
        let fold = |name: OsString| if cfg!(windows) { name.to_ascii_uppercase() } else { name };
        let variables = std::env::vars_os().map(|(name, value)| (fold(name), value)).collect();
        Self { variables, home: std::env::home_dir() }
    }

    fn get(&self, name: &str) -> Option<&OsString> {
        self.variables.get(OsStr::new(name)).filter(|value| !value.is_empty())
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<String>> {
        let not_utf8 = || Error::new(ErrorKind::Invalid, format!("{name} is not UTF-8"));
        self.get(name)
            .map(|value| value.to_str().map(str::to_owned).ok_or_else(not_utf8))
            .transpose()
    }

    pub(super) fn path(&self, name: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from)
    }

    /// A file of the user's, by its name in the home folder and its name in `%APPDATA%\postgresql`.
    pub(super) fn users_file(&self, unix: &str, windows: &str) -> Option<PathBuf> {
        if cfg!(windows) {
            return Some(self.path("APPDATA")?.join("postgresql").join(windows));
        }
        Some(self.home.as_ref()?.join(unix))
    }

    /// The name under which the process runs.
    pub(super) fn user(&self) -> Option<String> {
        let named = ["USER", "USERNAME"].into_iter().find_map(|name| self.get(name)?.to_str());
        named.map(str::to_owned).or_else(account)
    }
}

/// Services and containers often have no `USER`.
#[cfg(unix)]
fn account() -> Option<String> {
    let id = rustix::process::geteuid().as_raw().to_string();
    let accounts = std::fs::read_to_string("/etc/passwd").ok()?;
    let ours = accounts.lines().find(|line| line.split(':').nth(2) == Some(&id))?;
    ours.split(':').next().map(str::to_owned)
}

#[cfg(not(unix))]
fn account() -> Option<String> {
    None
}
