//! Opening a database that Jena made, and may still be using.
//!
//! We add no table of our own to it, since Jena would not keep one up to date. So it has no stamp
//! and no statistics, and its system table alone says whether the list of graphs has changed.

use super::SYSTEM_TABLE;
use super::names::{GraphName, model_name};
use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::catalog::{Layout, Ownership, Setting, Settings, Stamp, SystemTriple};
use crate::codec::TermCache;
use crate::layout::Opened;
use crate::storage::ReadTxn;
use crate::{Error, ErrorKind, Result};

/// The length of the column that Jena keeps a model's name in.
const LONGEST_NAME: usize = 1024;

/// The catalog and layout that the database's own description gives.
pub(in crate::layout) fn define(txn: &dyn ReadTxn, prefix: &str) -> Result<Opened> {
    check_tables(txn, prefix)?;
    let no_cache = TermCache::disabled();
    let defaults = Settings::of_store(Layout::Jena2, prefix);
    let provisional = super::define(Stamp::none(), defaults.clone(), &no_cache);
    let system = provisional.catalog.system.read(txn, &[])?;
    check_description(&system)?;
    let mut settings = defaults.with_recorded(&system)?;
    settings.set(Setting::ExtraIndexes, false);
    let mut opened = super::define(Stamp::none(), settings, &no_cache);
    opened.catalog.ownership = Ownership::Foreign;
    Ok(Opened { system, ..opened })
}

/// Checks that the other tables of a formatted database are there. Jena would wipe it if not.
fn check_tables(txn: &dyn ReadTxn, prefix: &str) -> Result<()> {
    for suffix in ["long_lit", "long_uri", "prefix", "graph"] {
        if txn.describe(&format!("{prefix}{suffix}"))?.is_none() {
            return Err(Error::corrupt(format!(
                "it has Jena's table {prefix}{SYSTEM_TABLE}, but not {prefix}{suffix}"
            )));
        }
    }
    Ok(())
}

/// Checks that the cells are such as we read and write.
fn check_description(system: &[SystemTriple]) -> Result<()> {
    for [_, predicate, value] in system {
        let why = match (predicate.node().text.strip_prefix(JENA_NAMESPACE), value.node().text) {
            (Some("EngineType"), "MySQL") => "Jena wrote these tables for MySQL: load their dump",
            (Some("LayoutVersion"), version) if version != "2.0" => {
                &format!("these tables have Jena's layout {version:?}, and only 2.0 is known")
            }
            _ => continue,
        };
        return Err(Error::new(ErrorKind::NotAStore, why));
    }
    Ok(())
}

pub(super) fn check_name_fits(graph: &GraphName) -> Result<()> {
    match graph {
        Some(name) if model_name(graph).chars().count() > LONGEST_NAME => {
            let message = format!(
                "a database that Jena made holds graph names of up to {LONGEST_NAME} characters, \
                 and {} is longer",
                name.node()
            );
            Err(Error::new(ErrorKind::Constraint, message))
        }
        _ => Ok(()),
    }
}
