//! A database that is restored under a running store, and then gives the same ids out again.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rdfshelf_core::storage::{Access, Backend, Memory, Mutex, ReadTxn, Rows, Storage, WriteTxn};
use rdfshelf_core::{Event, Options, Pattern, Result};

use super::history::assert_sound;
use crate::data::{assert_holds, fill, found, iri, quads, set};
use crate::{Outcome, Site};

const FIRST: &str = ":s :p 'first' .";

/// Two copies of one database, of which stores reach one. Changing over is a restore. It forwards
/// only what the seam requires, since no optional method may be needed to notice that.
#[derive(Clone)]
struct Twins {
    copies: Arc<[Box<dyn Storage>; 2]>,
    current: Arc<AtomicUsize>,
}

impl Twins {
    fn new(sites: &[Site; 2], options: &Options) -> Result<Self> {
        let original = options.open(Memory::new())?;
        fill(&original, FIRST)?;
        sites.iter().try_for_each(|site| original.backup(&*site.backend))?;
        let twins = Self::of(&sites[0], &sites[1])?;
        // A backup gets a generation of its own, which a copy of a file does not.
        let stamp =
            twins.copies[0].read()?.tables()?.into_iter().find(|it| it.ends_with("_rdfshelf"));
        for copy in &*twins.copies {
            let mut txn = copy.write()?;
            let stamp = txn.describe(stamp.as_ref().unwrap())?.unwrap();
            txn.update(&stamp, &[2], &[], &Rows::single(&[0.into()]))?;
            txn.commit()?;
        }
        Ok(twins)
    }

    fn of(live: &Site, backup: &Site) -> Result<Self> {
        Ok(Self { copies: Arc::new([live.storage()?, backup.storage()?]), current: Arc::default() })
    }

    fn restore(&self) {
        self.current.store(1, Ordering::SeqCst);
    }

    /// A view that reaches the restored copy from the start.
    fn restored(&self) -> Self {
        Self { copies: self.copies.clone(), current: Arc::new(1.into()) }
    }

    fn storage(&self) -> &dyn Storage {
        &*self.copies[self.current.load(Ordering::SeqCst)]
    }
}

impl Backend for Twins {
    fn connect(&self, _: &Access) -> Result<Box<dyn Storage>> {
        Ok(Box::new(self.clone()))
    }

    fn location(&self) -> String {
        "twins".to_owned()
    }
}

impl Storage for Twins {
    fn engine(&self) -> &'static str {
        self.storage().engine()
    }

    fn read(&self) -> Result<Box<dyn ReadTxn>> {
        self.storage().read()
    }

    fn write(&self) -> Result<Box<dyn WriteTxn>> {
        self.storage().write()
    }

    fn mutex(&self) -> &dyn Mutex {
        self.storage().mutex()
    }

    fn shrink(&self) -> Result<()> {
        self.storage().shrink()
    }

    fn verify(&self) -> Result<Vec<String>> {
        self.storage().verify()
    }
}

/// A statement whose terms have ids in either layout: they are long, and in a namespace of their own.
fn about(word: &str) -> String {
    format!("<http://{word}.example/with/a/long/namespace/s> :p '{}' .", word.repeat(100))
}

pub fn lost_terms_do_not_come_back(site: &Site) -> Outcome {
    let options = site.unusual_options().cache_size(1 << 22);
    // After the restore, another writer makes fewer commits than were lost, as many, or more.
    for later_commits in 0..3 {
        let sites = [site.another(), site.another()];
        let twins = Twins::new(&sites, &options)?;
        let writer = options.open(&twins)?;
        let reader = options.open(&twins)?;
        fill(&writer, &about("lost"))?;
        for store in [&writer, &reader] {
            assert_holds(store, &(about("lost") + FIRST));
        }

        let other = options.open(twins.restored())?;
        let later: Vec<_> = ["kept", "also"][..later_commits].iter().copied().map(about).collect();
        later.iter().try_for_each(|trig| fill(&other, trig).map(drop))?;
        twins.restore();
        // It writes what it reads, before it has taken any snapshot.
        writer.update("INSERT { GRAPH <http://e/copy> { ?s ?p ?o } } WHERE { ?s ?p ?o }")?;
        fill(&writer, &about("last"))?;

        let restored = later.concat() + FIRST;
        for store in [&reader, &writer, &other] {
            assert_holds(store, &format!("{restored} :copy {{ {restored} }} {}", about("last")));
        }
        assert_sound(&writer);
    }
    Ok(())
}

pub fn one_backup_is_not_taken_for_another(site: &Site) -> Outcome {
    let options = site.unusual_options().cache_size(1 << 22);
    let [monday, tuesday] = [site.another(), site.another()];
    let original = options.open(Memory::new())?;
    fill(&original, FIRST)?;
    original.backup(&*monday.backend)?;
    fill(&original, &about("lost"))?;
    original.backup(&*tuesday.backend)?;

    let twins = Twins::of(&tuesday, &monday)?;
    let store = options.open(&twins)?;
    assert_holds(&store, &(about("lost") + FIRST));
    twins.restore();
    fill(&store, &about("last"))?;
    assert_holds(&store, &(about("last") + FIRST));
    Ok(())
}

pub fn a_lost_graph_is_not_taken_for_another(site: &Site) -> Outcome {
    let sites = [site.another(), site.another()];
    let twins = Twins::new(&sites, &site.options())?;
    let store = site.options().open(&twins)?;
    fill(&store, ":lost { :s :p 1 }")?;
    assert_holds(&store, &format!("{FIRST} :lost {{ :s :p 1 }}"));

    // The same change to the catalog, and so the same tables and ids, under another name.
    fill(&site.options().open(twins.restored())?, ":kept { :s :p 2 }")?;
    twins.restore();
    store.clear_graph(&iri("lost"))?;
    assert_holds(&store, &format!("{FIRST} :kept {{ :s :p 2 }}"));
    Ok(())
}

pub fn the_feed_and_the_subject_cache_notice_a_restore(site: &Site) -> Outcome {
    for later in ["", ":s :p 'kept' ."] {
        let sites = [site.another(), site.another()];
        let twins = Twins::new(&sites, &site.options())?;
        let store = site.options().subject_cache(1 << 20).open(&twins)?;
        fill(&store, ":s :p 'lost' .")?;
        let subject = iri("s");
        let about_it = || found(store.find(Pattern::any().subject(&subject)));
        assert_eq!(about_it().len(), 2);
        let mut events = store.subscribe()?;

        fill(&site.options().open(twins.restored())?, later)?;
        twins.restore();
        assert_eq!(events.next_within(Duration::from_secs(30)), Some(Event::Unlisted));
        assert_eq!(about_it(), set(quads(&format!("{FIRST} {later}"))));
    }
    Ok(())
}
