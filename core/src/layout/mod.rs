//! How a store arranges its terms, statements and graphs in tables.
//!
//! A layout changes speed and size, never answers, so the layers above know it only as a
//! [`TableLayout`] and a [`CellCodec`](crate::codec::CellCodec). This file is the one that chooses.
//!
//! | Folder | Cells | Tables |
//! |---|---|---|
//! | `normalized` | Ids of a dictionary | One for the default graph, one for all named graphs |
//! | `jena2` | Text, as Jena wrote it | A pair for each graph. Also opens a database that Jena made. |
//! | `absent` | None | None: the database has no store yet |

mod absent;
pub(crate) mod jena2;
mod normalized;
mod table_layout;
pub(crate) mod view;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(crate) use table_layout::{
    GraphLocation, LayoutTable, ReifiedColumns, Spellings, TableChange, TableLayout, TableSet,
};

use crate::Result;
use crate::catalog::vocabulary::{RECORDED_SCHEMA, Vocabulary};
use crate::catalog::{Catalog, Layout, Setting, Settings, Stamp, SystemTriple};
use crate::codec::{TermCache, Visibility};
use crate::storage::{ReadTxn, WriteTxn};

/// The ends of the names of tables that show a store: our stamp, or Jena's system table.
const STORE_MARKS: [&str; 2] = [Stamp::SUFFIX, jena2::SYSTEM_TABLE];

/// A store's catalog and layout.
pub(crate) struct Opened {
    pub(crate) catalog: Catalog,
    pub(crate) layout: Box<dyn TableLayout>,
    /// The statements of the system graph, in which higher layers keep records of their own.
    pub(crate) system: Vec<SystemTriple>,
}

/// The table name prefix of the store that `wanted` means, if the database has it.
///
/// With no prefix given that is the store under any layout's default prefix, so asking for the wrong
/// layout is a conflict and does not quietly start a second store.
pub(crate) fn find_store(txn: &dyn ReadTxn, wanted: &Settings) -> Result<Option<String>> {
    let mut prefixes = vec![wanted.prefix()];
    if wanted.given(Setting::TableNamePrefix).is_none() {
        prefixes.extend(Layout::ALL.map(Layout::default_prefix));
    }
    for prefix in prefixes {
        for mark in STORE_MARKS {
            if txn.describe(&format!("{prefix}{mark}"))?.is_some() {
                return Ok(Some(prefix.to_owned()));
            }
        }
    }
    Ok(None)
}

/// The table name prefixes of all stores in a database.
pub(crate) fn store_prefixes(txn: &dyn ReadTxn) -> Result<Vec<String>> {
    let tables = txn.tables()?;
    let prefixes: BTreeSet<&str> = tables
        .iter()
        .filter_map(|name| STORE_MARKS.iter().find_map(|mark| name.strip_suffix(mark)))
        .collect();
    Ok(prefixes.into_iter().map(str::to_owned).collect())
}

/// Reads the store that `txn` sees under a table name prefix.
///
/// If a `format` is given, the tables are defined as they would be in that.
pub(crate) fn open(
    txn: &dyn ReadTxn,
    prefix: &str,
    format: Option<u32>,
    cache: &Arc<TermCache>,
) -> Result<Opened> {
    let mut opened = match Stamp::read(txn, prefix)? {
        Some((mut stamp, layout)) => {
            stamp.format = format.unwrap_or(stamp.format);
            // Decoding a cell needs none of the options, so the defaults do for reading them.
            let defaults = Settings::of_store(layout, prefix);
            let provisional = define(stamp.clone(), defaults.clone(), cache);
            let system = provisional.catalog.system.read(txn, &[])?;
            let mut opened = define(stamp, defaults.with_recorded(&system)?, cache);
            opened.catalog.has_schema =
                system.iter().any(|[subject, ..]| subject.node().text.starts_with(RECORDED_SCHEMA));
            Opened { system, ..opened }
        }
        None => jena2::made_by_jena::define(txn, prefix)?,
    };
    opened.layout.load(txn, &mut opened.catalog, &opened.system)?;
    opened.catalog.resolve_vocabulary(txn)?;
    Ok(opened)
}

/// Stands in for the store of a database that has none.
pub(crate) fn open_absent(txn: &dyn ReadTxn, settings: Settings) -> Result<Opened> {
    let mut opened = absent::define(settings);
    opened.catalog.resolve_vocabulary(txn)?;
    Ok(opened)
}

/// Creates the tables of an empty store. The caller holds the DDL lock.
pub(crate) fn format(txn: &mut dyn WriteTxn, settings: &Settings, engine: &str) -> Result<()> {
    let stamp = Stamp::create(txn, settings.prefix(), settings.layout())?;
    let Opened { catalog, mut layout, .. } =
        define(stamp, settings.clone(), &TermCache::disabled());
    txn.create_table(&catalog.statistics)?;
    for statements in layout.statement_tables(&catalog) {
        txn.create_table(&statements.table)?;
    }
    txn.create_table(&catalog.system.table)?;
    for table in layout.graph_tables().into_iter().chain(catalog.codec.cells.value_tables()) {
        txn.create_table(table)?;
    }
    if let Some(index) = catalog.codec.cells.value_index() {
        txn.create_table(&index.table)?;
    }
    catalog.terms(Visibility::Uncommitted).store(txn, &Vocabulary::nodes())?;
    layout.initialise(txn, &catalog, engine)
}

/// The catalog and layout that some settings give, before any table has been read.
fn define(stamp: Stamp, settings: Settings, cache: &Arc<TermCache>) -> Opened {
    match settings.layout() {
        Layout::Normalized => normalized::define(stamp, settings, cache),
        Layout::Jena2 => jena2::define(stamp, settings, cache),
    }
}
