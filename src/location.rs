//! Choosing a backend from a path.

use std::fmt;
use std::path::{Path, PathBuf};

use rdfshelf_core::storage::{Access, Backend, Storage};
use rdfshelf_core::{Error, ErrorKind, Result};

/// Where a store is: `redb:PATH`, `sqlite:PATH`, `sled:PATH`, or a bare path.
///
/// A bare path that exists is recognised by its content. A new one is recognised by its extension:
/// `.sqlite`, `.sqlite3` and `.db` are SQLite, `.sled` is sled, and any other is redb or, in a build
/// without redb, whichever backend it has.
#[derive(Clone, Debug)]
pub struct Location {
    engine: Option<Engine>,
    path: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Engine {
    Redb,
    Sqlite,
    Sled,
}

impl Engine {
    const ALL: [Self; 3] = [Self::Redb, Self::Sqlite, Self::Sled];

    /// Its scheme, and also its Cargo feature.
    fn name(self) -> &'static str {
        match self {
            Self::Redb => "redb",
            Self::Sqlite => "sqlite",
            Self::Sled => "sled",
        }
    }

    #[allow(
        unreachable_patterns,
        unused_variables,
        reason = "which arms there are depends on the features"
    )]
    fn backend(self, path: &Path) -> Option<Box<dyn Backend>> {
        match self {
            #[cfg(feature = "redb")]
            Self::Redb => Some(Box::new(crate::Redb::file(path))),
            #[cfg(feature = "sqlite-linked")]
            Self::Sqlite => Some(Box::new(crate::Sqlite::file(path))),
            #[cfg(feature = "sled")]
            Self::Sled => Some(Box::new(crate::Sled::folder(path))),
            _ => None,
        }
    }
}

impl Location {
    /// Reads a location. Nothing is opened yet.
    pub fn new(location: impl AsRef<Path>) -> Self {
        let path = location.as_ref();
        let named =
            path.to_str().and_then(|text| text.split_once(':')).and_then(|(scheme, path)| {
                let engine = Engine::ALL
                    .into_iter()
                    .find(|engine| engine.name().eq_ignore_ascii_case(scheme))?;
                Some(Self { engine: Some(engine), path: path.into() })
            });
        named.unwrap_or_else(|| Self { engine: None, path: path.to_owned() })
    }

    /// The file or folder, without the engine's name.
    pub fn path(&self) -> Option<&Path> {
        Some(&self.path)
    }

    /// The engines to try, in order. Each refuses what is not its own without changing it.
    fn candidates(&self) -> Vec<Engine> {
        if let Some(engine) = self.engine {
            return vec![engine];
        }
        match self.path.metadata() {
            Ok(metadata) if metadata.is_dir() => return vec![Engine::Sled],
            // SQLite goes first: to read a file's start ourselves would drop the POSIX locks that
            // any SQLite connection of this process has on it.
            Ok(metadata) if metadata.len() > 0 => return vec![Engine::Sqlite, Engine::Redb],
            _ => {}
        }
        match self
            .path
            .extension()
            .and_then(|extension| extension.to_str())
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            Some("sqlite" | "sqlite3" | "db") => vec![Engine::Sqlite],
            Some("sled") => vec![Engine::Sled],
            Some("redb") => vec![Engine::Redb],
            _ => vec![
                Engine::ALL
                    .into_iter()
                    .find(|engine| engine.backend(&self.path).is_some())
                    .unwrap_or(Engine::Redb),
            ],
        }
    }
}

impl Backend for Location {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        if self.path.as_os_str().is_empty()
            || self.path.to_str().is_some_and(|path| path.contains("://"))
        {
            return Err(Error::new(
                ErrorKind::Invalid,
                "a store is a path, or redb:PATH, sqlite:PATH or sled:PATH",
            ));
        }
        let candidates = self.candidates();
        let mut refusals = Vec::new();
        for backend in candidates.iter().filter_map(|engine| engine.backend(&self.path)) {
            match backend.connect(access) {
                Err(error) if error.kind() == ErrorKind::NotAStore && candidates.len() > 1 => {
                    refusals.push(error.to_string())
                }
                outcome => return outcome,
            }
        }
        if refusals.is_empty() {
            let message = format!(
                "this build of rdfshelf lacks the Cargo feature `{}`",
                candidates[0].name()
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        Err(Error::new(
            ErrorKind::NotAStore,
            format!("not an rdfshelf store ({})", refusals.join("; ")),
        ))
    }

    fn location(&self) -> String {
        self.to_string()
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(engine) = self.engine {
            write!(f, "{}:", engine.name())?;
        }
        self.path.display().fmt(f)
    }
}
