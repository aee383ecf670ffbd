//! Stores of an earlier format, and `upgrade`.

use rdfshelf_core::storage::{Access, Backend, Memory, Storage};
use rdfshelf_core::{ErrorKind, Result, Store};

use super::history::{assert_sound, edit, sound_round};
use super::maintenance::{everything, furnish};
use crate::data::{assert_fails, fill};
use crate::{Outcome, Site};

/// A backend whose new databases have format 1, as those of release 0.1.0 do.
pub struct Format1<B>(pub B);

impl<B: Backend> Backend for Format1<B> {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        let mut access = access.clone();
        access.format = 1;
        self.0.connect(&access)
    }

    fn location(&self) -> String {
        self.0.location()
    }
}

fn format_of(store: &Store) -> Result<u32> {
    Ok(store.snapshot()?.info()?.format_version)
}

pub fn only_upgrading_changes_the_format(site: &Site) -> Outcome {
    let pages = site.another().storage()?.read()?.page_format();
    let newest = if pages.is_some() { 2 } else { 1 };
    drop(site.unusual_options().open(Format1(&*site.backend))?);
    let store = site.open()?;
    edit(&store, 1)?;
    furnish(&store)?;
    fill(&store, ":s :p 1, -2.5, '2020-01-01'^^<http://www.w3.org/2001/XMLSchema#date> .")?;
    store.compact()?;
    assert_eq!(format_of(&store)?, 1);
    let before = everything(&store)?;

    let upgraded = store.upgrade()?;
    assert_eq!((upgraded.from, upgraded.to, format_of(&store)?), (1, newest, newest));
    assert_eq!(everything(&store)?, before);
    assert_sound(&store);
    let version = store.version()?;
    assert_eq!(store.upgrade()?.from, newest);
    assert_eq!(store.version()?, version);

    assert_eq!(fill(&store, ":s :p 1, 3 .")?, 1);
    assert_sound(&store);
    drop(store);
    let store = site.open_with(site.options().read_only(true))?;
    assert_sound(&store);
    assert_fails(store.upgrade(), ErrorKind::ReadOnly, "read-only");
    Ok(())
}

pub fn a_backup_has_the_format_that_suits_it(site: &Site) -> Outcome {
    let has_pages = site.storage()?.read()?.page_format().is_some();
    let old = site.options().open(Format1(Memory::new()))?;
    edit(&old, 1)?;
    old.backup(&*site.backend)?;
    let copy = site.open()?;
    assert_eq!((format_of(&copy)?, sound_round(&copy)), (1, 1));

    // A SQL engine has only format 1, so its store is not one that was left behind.
    let memory = Memory::new();
    copy.backup(&memory)?;
    let copy = Store::open(memory)?;
    assert_eq!((format_of(&copy)?, sound_round(&copy)), (if has_pages { 1 } else { 2 }, 1));

    old.upgrade()?;
    let other = site.another();
    let format = other.storage()?.read()?.page_format().map(|_| 2).unwrap_or(1);
    old.backup(&*other.backend)?;
    let copy = other.open()?;
    assert_eq!((format_of(&copy)?, sound_round(&copy)), (format, 1));
    Ok(())
}
