//! The `jena2` layout: the tables of Jena 2's relational store, and its description of them in the
//! system graph.
//!
//! Short terms are spelled out in every statement, so most finds need no join, and the tables are
//! several times the size of `normalized` ones. Jena calls a graph a *model*. Each has a number, and
//! a pair of tables that it may share with others.
//!
//! Jena itself may use these tables: see [`guests`] for a store of ours, and [`made_by_jena`] for a
//! database of its own.

mod cells;
mod description;
mod guests;
pub(super) mod made_by_jena;
mod models;
mod names;
mod prefixes;
mod tables;
mod view;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use cells::{Cell, Encoding, LongTable, blank_label, graph_iri};
pub(super) use tables::SYSTEM_TABLE;

use super::view::ViewColumns;
use super::{GraphLocation, LayoutTable, Opened, Spellings, TableChange, TableLayout, TableSet};
use crate::Result;
use crate::catalog::{Catalog, Ownership, Setting, Settings, Stamp, SystemTriple};
use crate::codec::{Codec, Id, TermCache, Terms};
use crate::storage::{ReadTxn, Table, WriteTxn};
use cells::{ByValue, Labels, LongTables};
use models::Models;

#[derive(Clone)]
struct Jena2 {
    models: Models,
    /// Set where Jena writes too, so that a term may have several cells.
    by_value: Option<Arc<ByValue>>,
}

pub(super) fn define(stamp: Stamp, settings: Settings, cache: &Arc<TermCache>) -> Opened {
    let prefix_cache = settings.number(Setting::CompressCacheSize) as usize;
    let cells =
        LongTables::new(settings.prefix(), encoding(&settings), cache.clone(), prefix_cache);
    let layout = Jena2 { models: Models::new(settings.prefix()), by_value: None };
    let system_table = tables::system(&settings);
    let catalog = Catalog::new(stamp, settings, Arc::new(cells), system_table);
    Opened { catalog, layout: Box::new(layout), system: Vec::new() }
}

fn encoding(settings: &Settings) -> Encoding {
    let compresses = settings.flag(Setting::DoCompressURI);
    Encoding {
        long_object_length: settings.number(Setting::LongObjectLength),
        index_key_length: settings.number(Setting::IndexKeyLength),
        compress_over: compresses.then(|| settings.number(Setting::CompressURILength)),
        end_marker: false,
    }
}

impl Jena2 {
    /// Makes the catalog and the layout read and write by the rules that Jena keeps.
    fn follow_jenas_rules(
        &mut self,
        txn: &dyn ReadTxn,
        catalog: &mut Catalog,
        labels: Labels,
    ) -> Result<()> {
        // Nothing shows a restore that undoes only Jena's writes, after which the ids of long values
        // are used again. So none is cached.
        let settings = &catalog.settings;
        let long = LongTables::new(settings.prefix(), encoding(settings), TermCache::disabled(), 0);
        catalog.system.set_codec(Codec::new(Arc::new(long.clone())));
        let by_value = Arc::new(ByValue::new(long, labels));
        catalog.codec = Codec::new(by_value.clone());
        self.by_value = Some(by_value);
        catalog.stamp.watch(txn, &catalog.system.table)
    }
}

impl TableLayout for Jena2 {
    fn boxed(&self) -> Box<dyn TableLayout> {
        Box::new(self.clone())
    }

    fn initialise(
        &mut self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
        engine: &str,
    ) -> Result<()> {
        catalog.system.add(txn, description::describe_store(&catalog.settings, engine))?;
        self.models.create(txn, catalog, None, None)?;
        self.admit_guests(txn, catalog)
    }

    fn load(
        &mut self,
        txn: &dyn ReadTxn,
        catalog: &mut Catalog,
        system: &[SystemTriple],
    ) -> Result<()> {
        self.models.load(system)?;
        if catalog.ownership == Ownership::Foreign {
            return self.follow_jenas_rules(txn, catalog, Labels::Jenas);
        }
        // Property tables cannot be read by Jena's rules, which is why it is kept out of such a store.
        if !catalog.has_schema && (catalog.stamp.has_guest || self.is_unwatched(txn, catalog)?) {
            catalog.ownership = Ownership::Shared;
            self.follow_jenas_rules(txn, catalog, Labels::Ours)?;
        }
        Ok(())
    }

    fn statement_tables(&self, catalog: &Catalog) -> Vec<LayoutTable> {
        self.models.tables(&catalog.settings)
    }

    fn graph_tables(&self) -> Vec<&Table> {
        vec![&self.models.table]
    }

    fn spellings(&self) -> Option<Arc<dyn Spellings>> {
        Some(self.by_value.clone()?)
    }

    fn graph_cells_are_ids(&self) -> bool {
        false
    }

    fn locate(&self, txn: &dyn ReadTxn, terms: &Terms, graph: Id) -> Result<Option<GraphLocation>> {
        let model = self.models.named(&terms.node(txn, graph)?);
        Ok(model.map(|model| GraphLocation {
            tables: TableSet::Numbered(model.pair),
            cell: model.number,
            is_default: graph == Id::DEFAULT_GRAPH,
        }))
    }

    fn named_graph_at(&self, txn: &dyn ReadTxn, terms: &mut Terms, cell: i64) -> Result<Id> {
        match self.models.numbered(cell).and_then(|model| model.name.as_ref()) {
            Some(name) => terms.id(txn, name.node()),
            None => Ok(Id::NONE),
        }
    }

    fn named_graphs(&self, txn: &dyn ReadTxn, terms: &mut Terms) -> Result<Vec<Id>> {
        terms.ids(txn, &self.models.names().collect())
    }

    fn has_graphs(&self, txn: &dyn ReadTxn, terms: &Terms, graphs: &[Id]) -> Result<Vec<bool>> {
        let names = terms.nodes(txn, graphs)?;
        Ok(names.iter().map(|name| self.models.named(name).is_some()).collect())
    }

    fn create_graphs(
        &mut self,
        txn: &mut dyn WriteTxn,
        catalog: &mut Catalog,
        terms: &Terms,
        graphs: &[Id],
        beside: Option<Id>,
    ) -> Result<TableChange> {
        let names = terms.nodes(txn, graphs)?;
        if catalog.ownership == Ownership::Foreign {
            names.iter().try_for_each(made_by_jena::check_name_fits)?;
        }
        let beside = beside.map(|graph| terms.node(txn, graph)).transpose()?;
        let mut tables = TableChange::None;
        for name in names {
            if let Some(created) = self.models.create(txn, catalog, name, beside.as_ref())? {
                self.admit_guests_to(txn, catalog, &created.each_ref().map(String::as_str))?;
                tables = TableChange::CreatedOrDropped;
            }
        }
        catalog.stamp.advance(txn)?;
        Ok(tables)
    }

    fn drop_graph(
        &mut self,
        txn: &mut dyn WriteTxn,
        catalog: &mut Catalog,
        terms: &Terms,
        graph: Id,
    ) -> Result<TableChange> {
        let name = terms.node(txn, graph)?;
        let tables = self.models.remove(txn, &catalog.system, &name)?;
        catalog.stamp.advance(txn)?;
        Ok(tables)
    }

    fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        catalog: &Catalog,
        cell: i64,
    ) -> Result<BTreeMap<String, String>> {
        match self.models.numbered(cell) {
            Some(model) => model.prefixes(txn, &catalog.system),
            None => Ok(BTreeMap::new()),
        }
    }

    fn set_prefix(
        &self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
        cell: i64,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()> {
        match self.models.numbered(cell) {
            Some(model) => model.set_prefix(txn, &catalog.system, name, iri),
            None => Ok(()),
        }
    }

    /// Jena would not keep a view up to date as it creates and drops tables.
    fn view_columns(&self, catalog: &Catalog) -> Option<ViewColumns> {
        (!catalog.has_other_writers()).then(|| view::columns(catalog.settings.prefix()))
    }

    fn is_unwatched(&self, txn: &dyn ReadTxn, catalog: &Catalog) -> Result<bool> {
        if !catalog.has_stamp() || catalog.stamp.has_guest {
            return Ok(false);
        }
        Ok(!txn.notices_guests(&self.jenas_tables(catalog))?)
    }

    fn admit_guests(&self, txn: &mut dyn WriteTxn, catalog: &Catalog) -> Result<()> {
        self.admit_guests_to(txn, catalog, &self.jenas_tables(catalog))?;
        self.register_earlier_guests(txn, catalog)
    }
}
