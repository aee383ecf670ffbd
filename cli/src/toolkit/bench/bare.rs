//! Each engine with no RDF above it: one table of 8-byte keys and 16-byte values.
//!
//! The settings repeat those of the backends for a durable store with default options. If they
//! drift apart, the ratio measures the settings and not our work.

use std::path::Path;

use rdfshelf::storage::Access;
use rdfshelf::{Error, ErrorKind, Result, redb, rusqlite, sled};
use tempfile::TempDir;

use super::configuration::Engine;
use super::temporary_folder;

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const TABLE: redb::TableDefinition<'_, &[u8], &[u8]> = redb::TableDefinition::new("bare");
const VALUE: &[u8] = b"sixteen bytes...";
/// How many rows go into one transaction while the table is filled.
const BATCH: u64 = 50_000;

pub(super) struct Bare {
    pub(super) engine: Engine,
    database: Database,
    /// Last, so that the database closes before its files go.
    _home: TempDir,
}

enum Database {
    Redb(redb::Database),
    Sqlite(rusqlite::Connection),
    Sled(sled::Db),
}

impl Bare {
    /// A new database in `folder`, whose `rows` keys are spread evenly over all possible ones.
    pub(super) fn create(engine: Engine, folder: &Path, rows: u64) -> Result<Self> {
        let home = temporary_folder(folder)?;
        let database = Database::create(engine, &home.path().join("bare")).map_err(failure)?;
        let bare = Self { engine, database, _home: home };
        for start in (0..rows).step_by(BATCH as usize) {
            let keys = (start..rows.min(start + BATCH)).map(|row| row * (u64::MAX / rows));
            bare.commit(&keys.collect::<Vec<_>>())?;
        }
        // A store is closed after its load, which empties the log. A long one syncs at another cost.
        if let Database::Sqlite(connection) = &bare.database {
            let checkpoint = connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
            checkpoint.map_err(|cause| failure(cause.into()))?;
        }
        Ok(bare)
    }

    /// Adds a row for each key in one transaction, and waits for the disk.
    pub(super) fn commit(&self, keys: &[u64]) -> Result<()> {
        self.database.commit(keys).map_err(failure)
    }
}

fn failure(cause: Box<dyn std::error::Error + Send + Sync>) -> Error {
    Error::caused(ErrorKind::Engine, "the bare engine", cause)
}

impl Database {
    fn create(engine: Engine, path: &Path) -> Outcome<Self> {
        // A store keeps a quarter of its cache for terms, and hands the rest to its backend.
        let cache = Access::default().cache_size / 4 * 3;
        Ok(match engine {
            Engine::Redb => {
                let mut builder = redb::Builder::new();
                builder.set_cache_size(cache / 4);
                if cfg!(any(target_os = "linux", target_vendor = "apple", windows)) {
                    builder.set_concurrency_mode(redb::ConcurrencyMode::MultiWriter);
                }
                Self::Redb(builder.create(path)?)
            }
            Engine::Sqlite => {
                let connection = rusqlite::Connection::open(path)?;
                connection.execute_batch(&format!(
                    "PRAGMA page_size = 8192; PRAGMA journal_mode = WAL; PRAGMA cache_size = -{};
                     PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
                     PRAGMA journal_size_limit = {}; PRAGMA threads = 2;
                     CREATE TABLE bare (key INTEGER PRIMARY KEY, value BLOB);",
                    cache >> 10,
                    16 << 20,
                ))?;
                Self::Sqlite(connection)
            }
            Engine::Sled => {
                let config = sled::Config::new().path(path).cache_capacity(cache as u64 / 4);
                Self::Sled(config.flush_every_ms(None).open()?)
            }
        })
    }

    fn commit(&self, keys: &[u64]) -> Outcome<()> {
        match self {
            Self::Redb(database) => {
                let txn = database.begin_write()?;
                let mut table = txn.open_table(TABLE)?;
                for key in keys {
                    table.insert(&key.to_be_bytes()[..], VALUE)?;
                }
                drop(table);
                txn.commit()?;
            }
            Self::Sqlite(connection) => {
                connection.prepare_cached("BEGIN IMMEDIATE")?.execute([])?;
                let mut insert = connection.prepare_cached("REPLACE INTO bare VALUES (?1, ?2)")?;
                for key in keys {
                    insert.execute((key.cast_signed(), VALUE))?;
                }
                connection.prepare_cached("COMMIT")?.execute([])?;
            }
            Self::Sled(database) => {
                let mut batch = sled::Batch::default();
                keys.iter().for_each(|key| batch.insert(&key.to_be_bytes(), VALUE));
                database.apply_batch(batch)?;
                database.flush()?;
            }
        }
        Ok(())
    }
}
