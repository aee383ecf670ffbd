//! The PostgreSQL backend of rdfshelf: real tables in a database that many processes share.
//!
//! The client is blocking, and speaks through `postgres-protocol` with no runtime of its own. That
//! lets it put all the messages of a search or of a transaction's start into one round trip, and
//! be called from any thread that may block.
//!
//! From the bottom up:
//!
//! - `config` reads the URL, and adds what libpq would.
//! - `socket` and `tls` carry bytes.
//! - `endpoint`, `login` and `setup` start a `session`, which exchanges messages. `watchdog` ends its
//!   waits, and `values` and `escape` encode cells.
//! - `pool` keeps idle sessions, and `database` begins transactions on them.
//! - `connection` is a transaction. It reads through `cursor`, learns about tables from `schema`,
//!   `definition` and `foreign`, and leaves `sequence`, `guests` and `retire` the rest.

mod config;
mod connection;
mod cursor;
mod database;
mod definition;
mod dialect;
mod endpoint;
mod escape;
mod failure;
mod foreign;
mod guests;
mod login;
mod mutex;
mod pool;
mod relaxed;
mod retire;
mod schema;
mod sequence;
mod session;
mod setup;
mod socket;
mod tls;
mod values;
mod watchdog;
mod zone;

use std::fmt;

pub use connection::PostgresConnection;
use rdfshelf_core::Result;
use rdfshelf_core::storage::sql::Driver;
use rdfshelf_core::storage::{Access, Backend, Storage};

use config::Config;

/// A PostgreSQL database as the place of a store.
///
/// ```no_run
/// let place = rdfshelf_postgres::Postgres::url("postgres://ann@localhost/library");
/// let store = rdfshelf_core::Store::open(place)?;
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Postgres {
    url: String,
}

impl Postgres {
    /// The database at `postgres://user:password@host:port/database?parameter=value`, which must
    /// exist. The store is in the first schema of the search path, which may hold other tables.
    ///
    /// The parameters are libpq's. What the URL leaves out comes from a service file, the `PG…`
    /// environment variables and the password file, as it does for `psql`. A malformed URL, or a
    /// setting that cannot be honoured, is reported on opening.
    pub fn url(url: impl Into<String>) -> Self {
        Self { url: url.into() }
    }
}

impl Backend for Postgres {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        Ok(Box::new(Driver::new(database::Database::open(Config::new(&self.url)?, access)?)))
    }

    fn location(&self) -> String {
        // There is no telling which part of a malformed URL is the password.
        Config::new(&self.url).map_or_else(|_| "postgres://…".into(), |config| config.location())
    }
}

impl fmt::Debug for Postgres {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Postgres").field(&self.location()).finish()
    }
}
