#![doc = include_str!("../README.md")]

mod location;

pub use location::Location;
pub use rdfshelf_core::*;
#[cfg(feature = "postgres")]
pub use rdfshelf_postgres::{Postgres, PostgresConnection};
#[cfg(feature = "redb")]
pub use rdfshelf_redb::{Redb, redb};
#[cfg(feature = "sled")]
pub use rdfshelf_sled::{Sled, sled};
#[cfg(feature = "sqlite-linked")]
pub use rdfshelf_sqlite::{Sqlite, rusqlite};

/// Opens the store at a [`Location`], or creates it. [`Options`] has the other ways to open.
pub fn open(location: impl AsRef<std::path::Path>) -> Result<Store> {
    Store::open(Location::new(location))
}

/// The code in the manual, as doc tests.
#[cfg(all(doctest, feature = "redb", feature = "sparql"))]
mod manual {
    #[cfg(feature = "async")]
    #[doc = include_str!("../docs/embedding.md")]
    mod embedding {}
    #[doc = include_str!("../docs/library.md")]
    mod library {}
    #[doc = include_str!("../docs/sparql.md")]
    mod sparql {}
    #[doc = include_str!("../docs/writing-a-backend.md")]
    mod writing_a_backend {}
}
