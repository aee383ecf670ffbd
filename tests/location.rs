//! How a path chooses its backend.

#![cfg(all(feature = "redb", feature = "sqlite-linked", feature = "sled"))]

use std::fs;
use std::path::Path;

use rdfshelf::{ErrorKind, Location, Options, Result};

fn engine(location: impl AsRef<Path>) -> Result<&'static str> {
    Ok(rdfshelf::open(location)?.snapshot()?.info()?.engine)
}

#[test]
fn a_new_path_goes_by_its_extension() -> Result<()> {
    let folder = tempfile::tempdir()?;
    for (name, expected) in [
        ("a.sqlite", "SQLite"),
        ("a.sqlite3", "SQLite"),
        ("a.DB", "SQLite"),
        ("a.sled", "sled"),
        ("a.redb", "redb"),
        ("a.other", "redb"),
        ("a", "redb"),
    ] {
        assert_eq!(engine(folder.path().join(name))?, expected, "{name}");
    }
    Ok(())
}

#[test]
fn a_scheme_and_then_the_content_overrule_the_extension() -> Result<()> {
    let folder = tempfile::tempdir()?;
    for (scheme, name) in [("redb", "a.sqlite"), ("SQLite", "a.sled"), ("sled", "a.redb")] {
        let path = folder.path().join(name);
        assert_eq!(engine(format!("{scheme}:{}", path.display()))?, scheme);
        assert_eq!(engine(path)?, scheme);
    }
    Ok(())
}

#[test]
fn an_empty_folder_does_not_overrule_the_extension() -> Result<()> {
    let folder = tempfile::tempdir()?;
    for name in ["a.redb", "a.sqlite"] {
        fs::create_dir(folder.path().join(name))?;
        assert_eq!(engine(folder.path().join(name)).unwrap_err().kind(), ErrorKind::NotAStore);
    }
    Ok(())
}

#[test]
fn only_an_engines_name_is_a_scheme() {
    assert_eq!(Location::new("sled:a:b").path(), Some(Path::new("a:b")));
    assert_eq!(Location::new("notes:b").path(), Some(Path::new("notes:b")));
    assert_eq!(Location::new("SQLITE:a").to_string(), "sqlite:a");
}

#[test]
fn the_kind_of_error_says_what_is_there() -> Result<()> {
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("text"), "not a database")?;
    let kind =
        |path: &Path| Options::new().create(false).open(Location::new(path)).unwrap_err().kind();
    assert_eq!(kind(&folder.path().join("missing")), ErrorKind::NotFound);
    assert_eq!(kind(&folder.path().join("text")), ErrorKind::NotAStore);
    assert_eq!(kind(folder.path()), ErrorKind::NotAStore);
    assert_eq!(kind(Path::new("redb:")), ErrorKind::Invalid);
    Ok(())
}
