//! Choosing a backend from a path or URL.
//!
//! An existing file is recognised by letting each engine try to open it. That relies on every
//! backend refusing another engine's file without changing it.

use std::fmt;
use std::path::{Path, PathBuf};

use rdfshelf_core::storage::{Access, Backend, Storage};
use rdfshelf_core::{Error, ErrorKind, Result};

/// Where a store is: `redb:PATH`, `sqlite:PATH`, `sled:PATH`, `postgres://…`, or a bare path.
///
/// A bare path that exists is recognised by its content. A new one is recognised by its extension:
/// `.sqlite`, `.sqlite3` and `.db` are SQLite, `.sled` is sled, and any other is redb or, in a build
/// without redb, whichever backend it has.
///
/// Neither `Display` nor `Debug` shows the password in a URL.
#[derive(Clone)]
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

    fn named(scheme: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|engine| engine.name().eq_ignore_ascii_case(scheme))
    }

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
        if let Some((scheme, rest)) = path.to_str().and_then(|text| text.split_once(':'))
            && let Some(engine) = Engine::named(scheme)
        {
            return Self { engine: Some(engine), path: rest.into() };
        }
        Self { engine: None, path: path.to_owned() }
    }

    /// The file or folder, without the engine's name. A URL has none.
    pub fn path(&self) -> Option<&Path> {
        self.scheme().is_none().then_some(&self.path)
    }

    /// The scheme in lower case, if this is a URL or a mistyped one for PostgreSQL.
    fn scheme(&self) -> Option<String> {
        let text = self.path.to_string_lossy();
        let scheme = text.split_once(':')?.0.to_ascii_lowercase();
        // One letter is a drive, as in `C://notes/a.redb`.
        let is_url = scheme.len() > 1 && text.contains("://");
        (is_url || POSTGRES.contains(&&*scheme)).then_some(scheme)
    }

    /// The backend for a URL that starts with `scheme`.
    fn server(&self, scheme: &str) -> Result<Box<dyn Backend>> {
        if self.engine.is_some() || !POSTGRES.contains(&scheme) {
            return Err(unrecognised());
        }
        #[cfg(feature = "postgres")]
        return Ok(Box::new(crate::Postgres::url(self.path.to_string_lossy())));
        #[cfg(not(feature = "postgres"))]
        Err(lacking("postgres"))
    }

    /// The engines to try, in order. Each refuses what is not its own without changing it.
    fn candidates(&self) -> Vec<Engine> {
        if let Some(engine) = self.engine {
            return vec![engine];
        }
        let extension = self.path.extension().and_then(|extension| extension.to_str());
        let named = match extension.map(str::to_ascii_lowercase).as_deref() {
            Some("sqlite" | "sqlite3" | "db") => Some(Engine::Sqlite),
            Some("sled") => Some(Engine::Sled),
            Some("redb") => Some(Engine::Redb),
            _ => None,
        };
        let has_entries = || self.path.read_dir().is_ok_and(|mut entries| entries.next().is_some());
        match self.path.metadata() {
            // A folder with content can only be sled's. An empty one goes by its extension, if it
            // has one.
            Ok(metadata) if metadata.is_dir() => {
                vec![named.filter(|_| !has_entries()).unwrap_or(Engine::Sled)]
            }
            // On Windows redb goes first, since a redb file's locks keep SQLite from reading enough
            // to refuse it.
            Ok(metadata) if metadata.len() > 0 && cfg!(windows) => {
                vec![Engine::Redb, Engine::Sqlite]
            }
            // SQLite goes first: to read a file's start ourselves would drop the POSIX locks that
            // any SQLite connection of this process has on it.
            Ok(metadata) if metadata.len() > 0 => vec![Engine::Sqlite, Engine::Redb],
            _ => {
                let built =
                    || Engine::ALL.into_iter().find(|engine| engine.backend(&self.path).is_some());
                vec![named.or_else(built).unwrap_or(Engine::Redb)]
            }
        }
    }
}

const POSTGRES: [&str; 2] = ["postgres", "postgresql"];

fn unrecognised() -> Error {
    let message = "a store is a path, or redb:PATH, sqlite:PATH, sled:PATH or postgres://…";
    Error::new(ErrorKind::Invalid, message)
}

fn lacking(feature: &str) -> Error {
    let message = format!("this build of rdfshelf lacks the Cargo feature `{feature}`");
    Error::new(ErrorKind::Invalid, message)
}

impl Backend for Location {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        if let Some(scheme) = self.scheme() {
            return self.server(&scheme)?.connect(access);
        }
        if self.path.as_os_str().is_empty() {
            return Err(unrecognised());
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
            return Err(lacking(candidates[0].name()));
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
        let Some(scheme) = self.scheme() else { return self.path.display().fmt(f) };
        match self.server(&scheme) {
            Ok(server) => f.write_str(&server.location()),
            // Only a backend knows where the password is in its URL, so show none of this one.
            Err(_) => write!(f, "{scheme}://…"),
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Location").field(&self.to_string()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drive_is_no_scheme() {
        for path in ["C://notes/a.redb", "c:/notes/a.redb", r"C:\notes\a.redb"] {
            assert_eq!(Location::new(path).path(), Some(Path::new(path)));
            assert_eq!(Location::new(format!("redb:{path}")).path(), Some(Path::new(path)));
        }
    }

    #[test]
    fn a_url_has_no_path_and_never_shows_its_password() {
        for start in ["postgres://", "PostgreSQL://", "postgres:", "pg://", "sqlite:postgres://"] {
            // The port is malformed, so nothing is contacted.
            let location = Location::new(format!("{start}ann:sesame@localhost:port/library"));
            let error = crate::Store::open(&location).unwrap_err();
            assert_eq!((error.kind(), location.path()), (ErrorKind::Invalid, None));
            assert!(!format!("{location} {location:?} {error:?}").contains("sesame"));
        }
    }
}
