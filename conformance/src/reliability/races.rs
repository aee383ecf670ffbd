//! Readers, writers and maintenance at the same time.

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use rdfshelf_core::storage::Memory;
use rdfshelf_core::{ErrorKind, Result, Store};

use super::history::{advance, assert_sound, edit, round_of, sound_round};
use crate::data::assert_fails;
use crate::{Outcome, Site};

const ROUNDS: u64 = 18;

pub fn readers_and_backups_see_whole_commits(site: &Site) -> Outcome {
    let store = site.open()?;
    // The last round that was acknowledged. Holding it is the turn to write the next.
    let acknowledged = Mutex::new(0);
    let write = || loop {
        let mut round = acknowledged.lock().unwrap();
        if *round == ROUNDS {
            return Result::<()>::Ok(());
        }
        advance(&store, *round + 1)?;
        *round += 1;
    };
    let looks: [fn(&Store) -> u64; 3] = [
        |store| round_of(&store.snapshot().unwrap()),
        sound_round,
        |store| {
            let copy = Memory::new();
            store.backup(&copy).unwrap();
            sound_round(&Store::open(copy).unwrap())
        },
    ];
    thread::scope(|scope| {
        let writers = [scope.spawn(write), scope.spawn(write)];
        let mut seen = 0;
        // One thread takes all the looks, so there are moments with no snapshot for compaction.
        for look in looks.iter().cycle() {
            let was_last = writers.iter().all(|writer| writer.is_finished());
            let round = look(&store);
            assert!(round >= seen, "round {round} came after {seen}");
            seen = round;
            if was_last {
                break;
            }
            thread::sleep(Duration::from_millis(3));
        }
        writers.into_iter().try_for_each(|writer| writer.join().unwrap())
    })?;
    assert_eq!(sound_round(&store), ROUNDS);
    Ok(())
}

pub fn a_writer_waits_a_bounded_time(site: &Site) -> Outcome {
    let store = site.open_with(site.options().wait(Duration::from_millis(20)))?;
    let turn = store.transaction()?;
    assert_fails(edit(&store, 1), ErrorKind::Busy, "");
    assert_fails(store.compact(), ErrorKind::Busy, "");
    assert_sound(&store);
    drop(turn);
    edit(&store, 1)?;
    assert_eq!(sound_round(&store), 1);
    Ok(())
}

pub fn relaxed_commits_outlast_a_clean_close(site: &Site) -> Outcome {
    let store = site.open_with(site.options().durable(false))?;
    (1..=4).try_for_each(|round| advance(&store, round))?;
    drop(store);
    assert_eq!(sound_round(&site.open_with(site.options().read_only(true))?), 4);
    Ok(())
}
