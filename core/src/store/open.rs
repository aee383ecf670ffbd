//! From options and a backend to a store: finding it in the database, or creating it.

use std::sync::Arc;
use std::time::Duration;

use super::history::Known;
use super::{Options, Shared, Store};
use crate::catalog::{DdlLock, Settings};
use crate::codec::TermCache;
use crate::layout;
use crate::partition::{Metadata, PendingStore, SubjectCache};
use crate::storage::{Access, Backend, Interrupt, Storage};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};

/// Opening is not to wait long for the sake of something that the next opening can do.
const GUESTS_WAIT: Duration = Duration::from_secs(1);

/// When a store that is to be created is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Creation {
    AtOnce,
    InFirstTransaction,
}

impl Options {
    pub(super) fn connect(&self, backend: &dyn Backend, creation: Creation) -> Result<Store> {
        let settings = self.settings.checked()?;
        let mut access = self.access.clone();
        access.create &= !access.read_only;
        // A store that could not be created must not leave an empty database behind.
        let unfit = settings.check_suit(settings.layout()).err().filter(|_| access.create);
        access.create &= unfit.is_none();
        let may_create = access.create;
        // A mapping is of tables that exist, so their database must.
        access.create &= self.mapping.is_none();
        let term_cache_size = access.cache_size / 4;
        access.cache_size -= term_cache_size;
        let can_wait_for_store =
            self.mapping.is_some() || creation == Creation::InFirstTransaction && may_create;

        let location = backend.location();
        let opened = backend.connect(&access).and_then(|storage| {
            let storage: Arc<dyn Storage> = storage.into();
            if can_wait_for_store && let Some(known) = if_absent(&*storage, &settings, may_create)?
            {
                return Ok((storage, known));
            }
            let prefix = find_or_create(&storage, &settings, &access)?;
            let txn = storage.read()?;
            let cache = Arc::new(TermCache::of_bytes(term_cache_size));
            let metadata = Metadata::load(&*txn, &prefix, &cache)?;
            settings.check_against(&metadata.catalog.settings)?;
            Ok((storage, Known::loaded(metadata, &*txn)?))
        });
        let (storage, known) = opened.map_err(|error| match error.kind() {
            // That there is no store is then only the result of our not creating one.
            ErrorKind::NotFound | ErrorKind::NotAStore => unfit.unwrap_or(error).within(&location),
            _ => error.within(&location),
        })?;
        let shared = Shared {
            storage,
            location,
            access,
            known: Lock::new(known),
            mapping: self.mapping.clone(),
            bound: Lock::default(),
            term_cache_size,
            subjects: (self.subject_cache > 0).then(|| SubjectCache::new(self.subject_cache)),
            feed: Lock::default(),
        };
        let store = Store { shared: Arc::new(shared), style: self.style };
        store.admit_guests().map_err(|error| error.within(&store.shared.location))?;
        // A snapshot binds the mapping, so one that does not fit the tables fails here and not later.
        if self.mapping.is_some() {
            store.snapshot().map_err(|error| error.within(&store.shared.location))?;
        }
        Ok(store)
    }
}

/// What there is to know of a database that has no store, if it has none.
fn if_absent(
    storage: &dyn Storage,
    settings: &Settings,
    may_create: bool,
) -> Result<Option<Known>> {
    let txn = storage.read()?;
    if layout::find_store(&*txn, settings)?.is_some() {
        return Ok(None);
    }
    let engine = storage.engine();
    settings.check_suit(settings.layout())?;
    settings.check_lengths(engine, storage.max_short_text())?;
    let pending = PendingStore { settings: settings.clone(), engine, is_allowed: may_create };
    Known::loaded(Metadata::absent(&*txn, pending)?, &*txn).map(Some)
}

/// The table name prefix of the store that `settings` mean.
fn find_or_create(
    storage: &Arc<dyn Storage>,
    settings: &Settings,
    access: &Access,
) -> Result<String> {
    let snapshot = storage.read()?;
    if let Some(prefix) = layout::find_store(&*snapshot, settings)? {
        return Ok(prefix);
    }
    if !access.create {
        let others = layout::store_prefixes(&*snapshot)?.join(", ");
        if others.is_empty() {
            let message = format!("this {} database holds no rdfshelf store", storage.engine());
            return Err(Error::new(ErrorKind::NotAStore, message));
        }
        let wanted = settings.prefix();
        let message =
            format!("no store has the table name prefix {wanted}; the database has {others}");
        return Err(Error::new(ErrorKind::NotFound, message));
    }
    drop(snapshot);
    settings.check_lengths(storage.engine(), storage.max_short_text())?;
    // Declared first, so that it is held until the transaction has ended.
    let mut ddl_lock = DdlLock::new(storage.clone(), settings.prefix(), access.wait);
    let mut txn = storage.write()?;
    ddl_lock.acquire()?;
    // Someone else may have created it while we waited.
    if let Some(prefix) = layout::find_store(&*txn, settings)? {
        return Ok(prefix);
    }
    Metadata::create(&mut *txn, settings, storage.engine())?.offer_view(&mut *txn)?;
    txn.commit()?;
    Ok(settings.prefix().to_owned())
}

impl Store {
    /// Has the engine watch for other programs' writes, if that was not arranged when the store was made.
    fn admit_guests(&self) -> Result<()> {
        let known = self.shared.known.lock().metadata.clone();
        if self.shared.access.read_only
            || !known.layout.is_unwatched(&*self.shared.storage.read()?, &known.catalog)?
        {
            return Ok(());
        }
        let begun = {
            let _deadline = Interrupt::after(GUESTS_WAIT);
            self.begin()
        };
        let admitted = begun.and_then(|(mut txn, start)| {
            let Metadata { layout, catalog, .. } = &*start.metadata;
            layout.admit_guests(&mut *txn, catalog)?;
            catalog.stamp.clone().advance(&mut *txn)?;
            txn.commit()
        });
        use ErrorKind::{Busy, Engine, ReadOnly, Timeout};
        match admitted {
            // There is another writer, this is a replica, or the tables belong to another role.
            // The store then stays shared, which is slower and never wrong.
            Err(error) if matches!(error.kind(), Busy | Timeout | ReadOnly | Engine) => Ok(()),
            outcome => outcome,
        }
    }
}
