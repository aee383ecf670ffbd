//! Failing the n-th storage call, for every n.

use rdfshelf_core::ErrorKind;
use rdfshelf_core::storage::Memory;

use super::history::{STEPS, edit, round_of, sound_round};
use super::saboteur::{FAULT, Fuse};
use crate::data::assert_fails;
use crate::{Outcome, Site};

pub fn a_failed_storage_call_changes_nothing(site: &Site) -> Outcome {
    let fuse = Fuse::new();
    let store = site.unusual_options().durable(false).open(fuse.around(&*site.backend))?;
    edit(&store, 1)?;
    for (&(name, step), round) in STEPS.iter().zip(2..) {
        for n in 0.. {
            let (outcome, failed) = fuse.failing(n, || step(&store, round));
            if !failed {
                outcome?;
                assert!(n > 0, "{name} made no call");
                break;
            }
            assert_fails(outcome, ErrorKind::Io, FAULT);
            assert_eq!(round_of(&store.snapshot()?), round - 1, "{name}, call {n}");
            assert_eq!(store.mutex_holder()?, None, "{name}, call {n}");
        }
        // Whatever any of the failures left behind is still there to be found.
        assert_eq!(sound_round(&store), round, "{name}");
    }
    Ok(())
}

pub fn a_failed_backup_leaves_no_store(site: &Site) -> Outcome {
    let (fuse, source) = (Fuse::new(), site.options().open(Memory::new())?);
    edit(&source, 1)?;
    let mut n = 0;
    while let (outcome, true) = fuse.failing(n, || source.backup(fuse.around(&*site.backend))) {
        assert_fails(outcome, ErrorKind::Io, FAULT);
        assert_eq!(site.storage()?.read()?.tables()?, [""; 0], "call {n}");
        n += 1;
    }
    assert_eq!(sound_round(&site.open()?), 1);
    Ok(())
}
