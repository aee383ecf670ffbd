//! What a store knows about itself, whatever its layout: its stamp, options, statistics and system
//! graph, and who else writes to its tables.
//!
//! A [`Catalog`] is immutable and shared by all snapshots of one *generation*. A transaction that
//! changes it works on a copy, so a rollback has nothing to undo. The price is that every snapshot
//! reads the stamp, to learn whether the cached catalog is its own.

mod ddl_lock;
mod settings;
mod stamp;
pub(crate) mod statistics;
mod system;
pub(crate) mod vocabulary;

use std::sync::Arc;

pub(crate) use ddl_lock::DdlLock;
pub use settings::Layout;
pub(crate) use settings::{Setting, Settings};
pub(crate) use stamp::Stamp;
pub(crate) use system::{Additions, SystemGraph, SystemTriple, timestamp};

use crate::codec::{CellCodec, Codec, Terms, Visibility};
use crate::storage::{ReadTxn, Table};
use crate::sync::Lock;
use crate::{Error, Result};
use statistics::PendingStatistics;
use vocabulary::Vocabulary;

#[derive(Clone)]
pub(crate) struct Catalog {
    pub(crate) stamp: Stamp,
    pub(crate) settings: Settings,
    pub(crate) ownership: Ownership,
    pub(crate) codec: Arc<Codec>,
    pub(crate) vocabulary: Vocabulary,
    pub(crate) statistics: Table,
    /// What that table does not show yet. Only the copy of a write transaction has any.
    pub(crate) pending_statistics: Option<Arc<Lock<PendingStatistics>>>,
    pub(crate) system: SystemGraph,
    /// Whether the system graph records property tables.
    pub(crate) has_schema: bool,
}

/// Whose rules a store's tables keep.
///
/// Ours are that a term has one cell, a statement has one row, and the statistics and the
/// generation follow every write. Jena keeps none of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ownership {
    /// The database has no store yet, and so none of the catalog's tables.
    Absent,
    /// We made the store, and only rdfshelf has written to it.
    Exclusive,
    /// We made the store, and another program has written to it, or may have.
    Shared,
    /// Jena made the database. We add no table to it, so it has no stamp and no statistics.
    Foreign,
}

impl Catalog {
    /// The catalog of a store that is ours alone. It has not looked at any table, so its vocabulary
    /// is yet to be [resolved](Self::resolve_vocabulary).
    pub(crate) fn new(
        stamp: Stamp,
        settings: Settings,
        cells: Arc<dyn CellCodec>,
        system_table: Table,
    ) -> Self {
        let statistics = statistics::table(settings.prefix(), cells.column_type());
        let codec = Codec::new(cells);
        Self {
            stamp,
            settings,
            ownership: Ownership::Exclusive,
            system: SystemGraph::new(system_table, codec.clone()),
            codec,
            vocabulary: Vocabulary::default(),
            statistics,
            pending_statistics: None,
            has_schema: false,
        }
    }

    /// Finds the ids of the vocabulary, and keeps them valid in all later operations.
    pub(crate) fn resolve_vocabulary(&mut self, txn: &dyn ReadTxn) -> Result<()> {
        let mut terms = self.terms(Visibility::Uncommitted);
        self.vocabulary = Vocabulary::new(&terms.ids(txn, &Vocabulary::nodes())?);
        self.codec = terms.into_codec();
        Ok(())
    }

    /// The ids of a new operation.
    pub(crate) fn terms(&self, visibility: Visibility) -> Terms {
        Terms::new(&self.codec, visibility)
    }

    /// Whether a statement table may have one row several times.
    pub(crate) fn may_repeat_rows(&self) -> bool {
        !self.settings.flag(Setting::DoDuplicateCheck)
    }

    pub(crate) fn has_reified_table(&self) -> bool {
        self.settings.flag(Setting::ReifiedTable)
    }

    pub(crate) fn has_store(&self) -> bool {
        self.ownership != Ownership::Absent
    }

    /// Whether there is a store, and we made it.
    pub(crate) fn has_stamp(&self) -> bool {
        matches!(self.ownership, Ownership::Exclusive | Ownership::Shared)
    }

    /// Whether the tables may hold whatever Jena writes: it made them, or shares them with us.
    #[inline]
    pub(crate) fn has_other_writers(&self) -> bool {
        matches!(self.ownership, Ownership::Shared | Ownership::Foreign)
    }

    /// Refuses `what` if Jena made the database.
    pub(crate) fn require_own(&self, what: &str) -> Result<()> {
        if self.ownership == Ownership::Foreign {
            return Err(Error::invalid(format!(
                "a database that Jena made cannot {what}; copy it into a new store first"
            )));
        }
        Ok(())
    }

    /// Refuses `what` if Jena made the database or shares it.
    pub(crate) fn require_unshared(&self, what: &str) -> Result<()> {
        if self.ownership == Ownership::Shared {
            return Err(Error::invalid(format!(
                "a store that Jena or another program writes to cannot {what}; \
                 copy it into a new store first"
            )));
        }
        self.require_own(what)
    }
}
