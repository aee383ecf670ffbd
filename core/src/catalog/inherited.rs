//! The catalog of an *inherited* store: a database that Jena made, and may still be using.
//!
//! We add no table of our own to it, since Jena would not keep one up to date. So it has no stamp
//! and no statistics, and its system table alone says whether the list of graphs has changed.
//! A store of ours that Jena has written to inherits the same rules: see `jena2::guests`.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::system::Triple;
use super::{Catalog, Content, InheritedTable, Part};
use crate::codec::jena2::{Labels, NAMESPACE};
use crate::codec::{Identity, Node, Terms};
use crate::storage::{self, ReadTxn, Rows, Scan, Table};
use crate::{Error, ErrorKind, Result};

/// The end of the system table's name.
pub(super) const SYSTEM_TABLE: &str = "sys_stmt";

/// The length of the column that Jena keeps a model's name in.
const LONGEST_NAME: usize = 1024;

/// A number that changes with the rows of the system table, in whatever order they come.
pub(super) fn fingerprint(txn: &dyn ReadTxn, system: &Table) -> Result<i64> {
    let mut sum = 0_u64;
    storage::for_each_row(
        txn,
        &Scan::new(system).returning([0, 1, 2]),
        &Rows::unit(),
        |_, row| {
            let add = |hash, at| row.text(at).map(|cell| xxh3_64_with_seed(cell.as_bytes(), hash));
            sum = sum.wrapping_add((0..3).try_fold(0, add)?);
            Ok(())
        },
    )?;
    Ok(sum as i64)
}

/// Checks that the other tables of a formatted database are there. Jena would wipe it if not.
pub(super) fn check_tables(txn: &dyn ReadTxn, prefix: &str) -> Result<()> {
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
pub(super) fn check_description(system: &[Triple]) -> Result<()> {
    for [_, predicate, value] in system {
        let why = match (predicate.node().text.strip_prefix(NAMESPACE), value.node().text) {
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

/// The same table, to be read and written with all that Jena may have left in it.
pub(super) fn inherit(part: Part) -> Part {
    let table = InheritedTable { table: part.table().clone(), reified: part.is_reified() };
    Part { content: Content::Inherited(table), ..part }
}

impl Catalog {
    /// Whether the tables may hold whatever Jena writes: it made them, or shares them with us.
    #[inline]
    pub(crate) fn is_inherited(&self) -> bool {
        self.stamp.inherited || self.is_shared()
    }

    /// Whether we made the store, and Jena has or may have written to it.
    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        self.stamp.shared.is_some()
    }

    pub(super) fn identity(&self) -> Identity {
        match (self.stamp.inherited, self.is_shared()) {
            (true, _) => Identity::Value(Labels::Jenas),
            (false, true) => Identity::Value(Labels::Ours),
            (false, false) => Identity::Cell,
        }
    }

    /// Refuses `what` if Jena made the database.
    pub(crate) fn require_own(&self, what: &str) -> Result<()> {
        if self.stamp.inherited {
            return Err(Error::invalid(format!(
                "a database that Jena made cannot {what}; copy it into a new store first"
            )));
        }
        Ok(())
    }

    /// Refuses `what` if Jena made the database or shares it.
    pub(crate) fn require_unshared(&self, what: &str) -> Result<()> {
        if self.is_shared() {
            return Err(Error::invalid(format!(
                "a store that Jena or another program writes to cannot {what}; \
                 copy it into a new store first"
            )));
        }
        self.require_own(what)
    }

    pub(super) fn check_name_fits(&self, name: Node<'_>) -> Result<()> {
        let length = || super::jena2::model_name(&Some(name.into())).chars().count();
        if self.stamp.inherited && length() > LONGEST_NAME {
            let message = format!(
                "a database that Jena made holds graph names of up to {LONGEST_NAME} characters, \
                 and {name} is longer"
            );
            return Err(Error::new(ErrorKind::Constraint, message));
        }
        Ok(())
    }

    /// Terms for reading and writing the system table cell by cell.
    pub(super) fn system_terms(&self) -> Terms {
        Terms::new(&self.codec.with_identity(Identity::Cell), false)
    }
}
