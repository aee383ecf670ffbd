//! All that a transaction knows of a store before it reads a statement. This is the one place that
//! chooses the kind of each partition.

use std::sync::Arc;

use super::jena_made::JenaMadeTable;
use super::property::PropertyTable;
use super::statement::StatementTable;
use super::{Mapping, Partition, Schema, Scope};
use crate::catalog::{Catalog, DdlLock, Settings};
use crate::codec::TermCache;
use crate::layout::{self, LayoutTable, Opened, TableLayout, TableSet};
use crate::storage::{ReadTxn, Table, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// A store's catalog, its layout and its partitions.
///
/// Like the catalog, it is immutable and shared, and a transaction that changes it works on a copy.
#[derive(Clone)]
pub(crate) struct Metadata {
    pub(crate) catalog: Catalog,
    pub(crate) layout: Box<dyn TableLayout>,
    pub(crate) schema: Arc<Schema>,
    pub(crate) saved_mapping: Arc<Mapping>,
    /// The partitions of all graphs. Those whose scope includes a graph are its ordered list.
    partitions: Vec<Arc<dyn Partition>>,
    /// The partition of each of the schema's tables.
    pub(super) declared: Vec<Arc<PropertyTable>>,
    /// Only the metadata of a snapshot or a transaction has one. Maintenance sees none.
    external: Option<Arc<dyn Partition>>,
    /// Set while the database has no store.
    pending_store: Option<Arc<PendingStore>>,
}

/// How to create a store that was left to the first write that needs it.
pub(crate) struct PendingStore {
    pub(crate) settings: Settings,
    pub(crate) engine: &'static str,
    pub(crate) is_allowed: bool,
}

impl Metadata {
    /// Reads the store that `txn` sees under a table name prefix.
    pub(crate) fn load(txn: &dyn ReadTxn, prefix: &str, cache: &Arc<TermCache>) -> Result<Self> {
        Self::of(txn, layout::open(txn, prefix, None, cache)?)
    }

    /// The same store, with the tables that it would have in another format.
    pub(crate) fn in_format(&self, txn: &dyn ReadTxn, format: u32) -> Result<Self> {
        let prefix = self.catalog.settings.prefix();
        Self::of(txn, layout::open(txn, prefix, Some(format), &TermCache::disabled())?)
    }

    fn of(txn: &dyn ReadTxn, Opened { catalog, layout, system }: Opened) -> Result<Self> {
        let mut metadata = Self::new(catalog, layout);
        metadata.saved_mapping = Arc::new(Mapping::recorded_in(&system)?);
        metadata.adopt_schema(txn, Schema::recorded_in(&system)?)?;
        Ok(metadata)
    }

    /// That of a database which has no store.
    pub(crate) fn absent(txn: &dyn ReadTxn, pending: PendingStore) -> Result<Self> {
        let Opened { catalog, layout, .. } = layout::open_absent(txn, pending.settings.clone())?;
        Ok(Self { pending_store: Some(Arc::new(pending)), ..Self::new(catalog, layout) })
    }

    /// Creates an empty store. The caller holds the DDL lock. The metadata shares no cache, since
    /// its terms may yet be rolled back.
    pub(crate) fn create(
        txn: &mut dyn WriteTxn,
        settings: &Settings,
        engine: &str,
    ) -> Result<Self> {
        layout::format(txn, settings, engine)?;
        Self::load(txn, settings.prefix(), &TermCache::disabled())
    }

    fn new(catalog: Catalog, layout: Box<dyn TableLayout>) -> Self {
        Self {
            catalog,
            layout,
            schema: Arc::default(),
            saved_mapping: Arc::default(),
            partitions: Vec::new(),
            declared: Vec::new(),
            external: None,
            pending_store: None,
        }
    }

    /// Creates the store that is absent, and gives its metadata with the same external partition.
    pub(super) fn create_pending(
        &self,
        txn: &mut dyn WriteTxn,
        ddl_lock: &mut DdlLock,
    ) -> Result<Self> {
        let Some(pending) = self.pending_store.as_ref().filter(|pending| pending.is_allowed) else {
            let message = "this needs a store beside the mapped tables, and the database has none; \
                           open it so that one may be created";
            return Err(Error::new(ErrorKind::NotAStore, message));
        };
        ddl_lock.acquire()?;
        let created = Self::create(txn, &pending.settings, pending.engine)?;
        Ok(created.with_external(self.external.clone()))
    }

    /// Refuses maintenance, which has nothing to do where there is no store.
    pub(crate) fn require_store(&self) -> Result<()> {
        if self.catalog.has_store() {
            return Ok(());
        }
        let message = "this database has mapped tables, and no rdfshelf store";
        Err(Error::new(ErrorKind::NotAStore, message))
    }

    /// Whether this is what `txn` sees.
    pub(crate) fn is_current(&self, txn: &dyn ReadTxn) -> Result<bool> {
        match &self.pending_store {
            Some(pending) => Ok(layout::find_store(txn, &pending.settings)?.is_none()),
            None => self.catalog.stamp.is_current(txn),
        }
    }

    /// What `txn` sees of the same store.
    pub(crate) fn successor(&self, txn: &dyn ReadTxn, cache: &Arc<TermCache>) -> Result<Self> {
        let Some(pending) = &self.pending_store else {
            return Self::load(txn, self.catalog.settings.prefix(), cache);
        };
        match layout::find_store(txn, &pending.settings)? {
            Some(prefix) => Self::load(txn, &prefix, cache),
            None => Ok(self.clone()),
        }
    }

    /// The same store with another external partition, or none.
    pub(crate) fn with_external(&self, external: Option<Arc<dyn Partition>>) -> Self {
        let mut partitions = Vec::from_iter(external.clone());
        partitions.extend_from_slice(self.own_partitions());
        Self { external, partitions, ..self.clone() }
    }

    /// The same for a transaction, whose pending writes no one else must see.
    pub(crate) fn for_transaction(self: Arc<Self>) -> Arc<Self> {
        match self.external.as_ref().and_then(|external| external.for_transaction()) {
            Some(copy) => Arc::new(self.with_external(Some(copy))),
            None => self,
        }
    }

    /// All partitions, in the order in which a find visits them and a write is offered to them.
    #[inline]
    pub(crate) fn partitions(&self) -> &[Arc<dyn Partition>] {
        &self.partitions
    }

    /// The partition whose tables are not the store's own, if there is one. It comes first.
    pub(crate) fn external(&self) -> Option<&dyn Partition> {
        self.external.as_deref()
    }

    /// All others.
    pub(crate) fn own_partitions(&self) -> &[Arc<dyn Partition>] {
        &self.partitions[usize::from(self.external.is_some())..]
    }

    /// Every table that belongs to the store.
    pub(crate) fn tables(&self) -> Vec<&Table> {
        let mut tables = Vec::from_iter(&self.catalog.stamp.table);
        tables.push(&self.catalog.statistics);
        tables.extend(self.layout.graph_tables());
        tables.extend(self.catalog.codec.cells.value_tables());
        tables.extend(self.catalog.codec.cells.value_index().map(|index| &index.table));
        tables
            .extend(self.partitions.iter().filter_map(|partition| Some(partition.table()?.table)));
        tables
    }

    /// Rebuilds the list of partitions, after a table has come or gone.
    pub(super) fn arrange(&mut self) {
        let system = LayoutTable {
            set: TableSet::System,
            table: self.catalog.system.table.clone(),
            graph: self.catalog.system.graph_column(),
            reified: None,
        };
        let tables = self.layout.statement_tables(&self.catalog).into_iter().chain([system]);
        let mut partitions = Vec::from_iter(self.external.clone());
        partitions.extend(tables.map(|table| self.partition_for(table)));
        partitions.extend(self.declared.iter().map(|table| table.clone() as Arc<dyn Partition>));
        partitions.sort_by_key(|partition| partition.is_last_resort());
        self.partitions = partitions;
    }

    fn partition_for(&self, table: LayoutTable) -> Arc<dyn Partition> {
        let LayoutTable { set, table, graph, reified } = table;
        let scope = Scope::Tables(set);
        let plain: Arc<dyn Partition> = match reified {
            Some(columns) => {
                let vocabulary = &self.catalog.vocabulary;
                Arc::new(PropertyTable::reified(vocabulary, scope, table.clone(), columns, graph))
            }
            None => Arc::new(StatementTable { scope, table: table.clone(), graph }),
        };
        match self.layout.spellings() {
            Some(spellings) => Arc::new(JenaMadeTable::new(plain, table, spellings)),
            None => plain,
        }
    }
}
