//! Finding a store in a database, formatting a new one, and reading its catalog.

use std::sync::Arc;

use super::graphs::Graphs;
use super::vocabulary::Vocabulary;
use super::{
    Catalog, Critical, Layout, Mapped, Mapping, Schema, Setting, Settings, Stamp, jena2,
    normalized, statistics, system,
};
use crate::codec::dictionary::Dictionary;
use crate::codec::jena2::Tables;
use crate::codec::{Cache, Cells, Codec, Terms};
use crate::storage::{ReadTxn, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// How to create a store that was left to the first write that needs it.
pub(crate) struct Founding {
    pub(crate) settings: Settings,
    pub(crate) engine: &'static str,
    pub(crate) is_allowed: bool,
}

impl Catalog {
    /// The table name prefix of the store that `wanted` means, if the database has it.
    ///
    /// With no prefix given that is the store under either default prefix, so asking for the wrong
    /// layout is a conflict and does not quietly start a second store.
    pub(crate) fn find(txn: &dyn ReadTxn, wanted: &Settings) -> Result<Option<String>> {
        let defaults = [Layout::Normalized, Layout::Jena2].map(Layout::default_prefix);
        let others =
            if wanted.given(Setting::TableNamePrefix).is_some() { &[][..] } else { &defaults };
        for prefix in [wanted.prefix()].iter().chain(others) {
            if Stamp::exists(txn, prefix)? {
                return Ok(Some((*prefix).to_owned()));
            }
        }
        Ok(None)
    }

    /// A catalog that has not looked at any table.
    fn blank(stamp: Stamp, settings: Settings, cache: &Arc<Cache>) -> Self {
        let prefix = settings.prefix();
        let codec = Codec::new(match stamp.layout {
            Layout::Normalized => Cells::Ids(Dictionary::new(prefix, cache.clone())),
            // Nothing in a database that Jena made shows a restore, after which ids are used again.
            Layout::Jena2 if stamp.inherited => {
                let no_cache = Arc::new(Cache::of_bytes(0));
                Cells::Text(Tables::new(prefix, settings.encoding(), no_cache, 0))
            }
            Layout::Jena2 => {
                let prefixes = settings.number(Setting::CompressCacheSize) as usize;
                Cells::Text(Tables::new(prefix, settings.encoding(), cache.clone(), prefixes))
            }
        });
        let (system, graphs) = match stamp.layout {
            Layout::Normalized => (
                normalized::system_table(prefix),
                Graphs::Listed(normalized::GraphList::new(prefix)),
            ),
            Layout::Jena2 => {
                (jena2::system_table(&settings), Graphs::Models(jena2::Models::new(prefix)))
            }
        };
        let statistics = statistics::table(prefix, codec.column_type());
        Self {
            stamp,
            settings,
            codec,
            vocabulary: Vocabulary::default(),
            parts: Vec::new(),
            statistics,
            schema: Arc::default(),
            declared: Vec::new(),
            saved_mapping: Arc::default(),
            mapped: Mapped::default(),
            founding: None,
            system,
            graphs,
        }
    }

    /// The catalog of a database that has no store. It has no tables, and so no term is stored.
    pub(crate) fn absent(txn: &dyn ReadTxn, founding: Founding) -> Result<Self> {
        let (settings, cache) = (founding.settings.clone(), Arc::new(Cache::of_bytes(0)));
        let mut dictionary = Dictionary::new(settings.prefix(), cache.clone());
        dictionary.exists = false;
        let mut terms = Terms::new(&Codec::new(Cells::Ids(dictionary)), true);
        Ok(Self {
            vocabulary: Vocabulary::new(&terms.ids(txn, &Vocabulary::nodes())?),
            codec: terms.into_codec(),
            founding: Some(Arc::new(founding)),
            ..Self::blank(Stamp::absent(settings.prefix()), settings, &cache)
        })
    }

    /// Whether this is the catalog that `txn` sees.
    pub(crate) fn is_current(&self, txn: &dyn ReadTxn) -> Result<bool> {
        match &self.founding {
            Some(founding) => Ok(Self::find(txn, &founding.settings)?.is_none()),
            None => self.stamp.is_current(txn),
        }
    }

    /// The catalog that `txn` sees of the same store.
    pub(crate) fn successor(&self, txn: &dyn ReadTxn, cache: &Arc<Cache>) -> Result<Self> {
        let Some(founding) = &self.founding else {
            return Self::load(txn, self.settings.prefix(), cache);
        };
        match Self::find(txn, &founding.settings)? {
            Some(prefix) => Self::load(txn, &prefix, cache),
            None => Ok(self.clone()),
        }
    }

    /// Creates the store that is absent, and gives its catalog with the same mapped tables. That
    /// shares no cache, since its terms may yet be rolled back.
    pub(crate) fn found(&self, txn: &mut dyn WriteTxn, critical: &mut Critical) -> Result<Self> {
        let Some(founding) = self.founding.as_ref().filter(|founding| founding.is_allowed) else {
            let message = "this needs a store beside the mapped tables, and the database has none; \
                           open it so that one may be created";
            return Err(Error::new(ErrorKind::NotAStore, message));
        };
        critical.enter()?;
        Self::format(txn, &founding.settings, founding.engine)?;
        let catalog = Self::load(txn, founding.settings.prefix(), &Arc::new(Cache::of_bytes(0)))?;
        Ok(catalog.with_mapped(self.mapped.clone()))
    }

    /// Creates the tables of an empty store. The caller holds the mutex.
    pub(crate) fn format(txn: &mut dyn WriteTxn, settings: &Settings, engine: &str) -> Result<()> {
        let stamp = Stamp::create(txn, settings.prefix(), settings.layout())?;
        let mut catalog = Self::blank(stamp, settings.clone(), &Arc::new(Cache::of_bytes(0)));
        catalog.arrange();
        let mut tables = vec![&catalog.statistics];
        tables.extend(catalog.parts.iter().map(|part| part.table()));
        tables.extend(catalog.graphs.tables());
        match &catalog.codec.cells {
            Cells::Ids(dictionary) => tables.push(&dictionary.table),
            Cells::Text(long) => tables.extend(long.tables()),
        }
        tables.into_iter().try_for_each(|table| txn.create_table(table))?;

        let mut terms = Terms::new(&catalog.codec, false);
        terms.store(txn, &Vocabulary::nodes())?;
        let description = match settings.layout() {
            Layout::Normalized => normalized::describe_store(settings),
            Layout::Jena2 => jena2::describe_store(settings, engine),
        };
        description.write(txn, &mut terms, &catalog.system)?;
        if let Graphs::Models(_) = catalog.graphs {
            catalog.create_model(txn, None, None)?;
        }
        catalog.admit_jena(txn)
    }

    /// Reads the catalog that `txn` sees.
    pub(crate) fn load(txn: &dyn ReadTxn, prefix: &str, cache: &Arc<Cache>) -> Result<Self> {
        let stamp = Stamp::read(txn, prefix)?;
        let mut settings = Settings::default();
        settings.set(Setting::Layout, stamp.layout);
        settings.set(Setting::TableNamePrefix, prefix);

        // Decoding a cell needs none of the options, so the defaults do for reading them.
        let provisional = Self::blank(stamp.clone(), settings.clone(), cache);
        let triples =
            system::read(txn, &mut Terms::new(&provisional.codec, true), &provisional.system, &[])?;
        for [_, predicate, value] in &triples {
            let predicate = predicate.node().text;
            if !jena2::describes_a_model(predicate)
                && let Some(setting) =
                    Setting::named(predicate).filter(|&setting| setting > Setting::TableNamePrefix)
            {
                settings.set(setting, value.node().text);
            }
        }
        if stamp.inherited {
            super::inherited::check_description(&triples)?;
            settings.set(Setting::ExtraIndexes, false);
        }
        let mut catalog = Self::blank(stamp, settings.checked().map_err(Error::corrupt)?, cache);
        if let Graphs::Models(models) = &mut catalog.graphs {
            models.load(&triples)?;
        }
        let schema = Schema::recorded_in(&triples)?;
        catalog.find_guests(txn, &schema)?;
        let codec = catalog.codec.with_identity(catalog.identity());
        let mut terms = Terms::new(&codec, true);
        catalog.vocabulary = Vocabulary::new(&terms.ids(txn, &Vocabulary::nodes())?);
        catalog.codec = terms.into_codec();
        catalog.saved_mapping = Arc::new(Mapping::recorded_in(&triples)?);
        catalog.adopt(txn, schema)?;
        Ok(catalog)
    }
}
