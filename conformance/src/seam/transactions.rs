//! Atomicity, isolation, ids and the mutex.

use std::time::Duration;

use rdfshelf_core::{ErrorKind, Result};

use super::{create_pairs, integers, pairs, read_pairs};
use crate::data::assert_fails;
use crate::{Outcome, Site};

pub fn a_commit_survives_reopening(site: &Site) -> Outcome {
    create_pairs(&*site.storage()?, [[1, 10], [2, 20]])?;
    let snapshot = site.storage()?.read()?;
    assert_eq!(read_pairs(&*snapshot)?, [1, 10, 2, 20]);
    Ok(())
}

pub fn a_dropped_transaction_leaves_nothing(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, [[1, 10]])?;
    let mut txn = storage.write()?;
    txn.insert(&pairs(), &integers((2..1000).map(|key| [key, key])))?;
    txn.drop_table("pairs")?;
    let mut other = pairs();
    other.name = "other".to_owned();
    txn.create_table(&other)?;
    drop(txn);
    assert_eq!(storage.read()?.tables()?, ["pairs"]);
    assert_eq!(read_pairs(&*storage.write()?)?, [1, 10]);
    Ok(())
}

pub fn no_dirty_read(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, [[1, 10]])?;
    let mut txn = storage.write()?;
    txn.insert(&pairs(), &integers((2..1000).map(|key| [key, key])))?;
    assert_eq!(read_pairs(&*txn)?.len(), 2 * 999);
    assert_eq!(read_pairs(&*storage.read()?)?, [1, 10]);
    Ok(())
}

pub fn no_unrepeatable_read_or_phantom(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, (0..1000).map(|key| [key, 0]))?;
    let mut snapshots = Vec::new();
    for round in 1..=4 {
        // Not read until the end: a snapshot is of the moment when it was taken.
        snapshots.push((storage.read()?, read_pairs(&*storage.write()?)?));
        let mut txn = storage.write()?;
        txn.delete(&pairs(), &[0], &integers((0..400).map(|key| [round * 200 + key])))?;
        txn.update(&pairs(), &[1], &[0], &integers([[round, 0]]))?;
        txn.insert(&pairs(), &integers((0..300).map(|key| [round * 5000 + key, round])))?;
        if round == 4 {
            txn.drop_table("pairs")?;
        }
        txn.commit()?;
    }
    for (snapshot, expected) in snapshots {
        assert!(read_pairs(&*snapshot)? == expected);
    }
    Ok(())
}

pub fn no_lost_update(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, [[1, 0]])?;
    let increment = |_| -> Result<()> {
        let mut txn = storage.write()?;
        let value = read_pairs(&*txn)?[1];
        txn.update(&pairs(), &[1], &[0], &integers([[value + 1, 1]]))?;
        txn.commit()
    };
    std::thread::scope(|scope| {
        (0..3).for_each(|_| _ = scope.spawn(|| (0..10).try_for_each(increment).unwrap()))
    });
    assert_eq!(read_pairs(&*storage.read()?)?, [1, 30]);
    Ok(())
}

pub fn a_second_writer_waits_and_gives_up(site: &Site) -> Outcome {
    let storage = site.storage_waiting(Duration::from_millis(50))?;
    let first = storage.write()?;
    assert_fails(storage.write(), ErrorKind::Busy, "");
    drop(first);
    Ok(storage.write()?.commit()?)
}

pub fn a_failed_write_cannot_commit(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, [[1, 10]])?;
    let mut txn = storage.write()?;
    txn.insert(&pairs(), &integers([[2, 20]]))?;
    assert!(txn.insert(&pairs(), &integers([[0, 0], [1, 11]])).is_err());
    assert_fails(txn.commit(), ErrorKind::Aborted, "");
    assert_eq!(read_pairs(&*storage.read()?)?, [1, 10]);
    Ok(())
}

pub fn committed_ids_are_never_handed_out_again(site: &Site) -> Outcome {
    create_pairs(&*site.storage()?, [])?;
    let mut next = 1;
    for count in [3, 1, 1000] {
        let storage = site.storage()?;
        let mut txn = storage.write()?;
        let ids = txn.reserve(&pairs(), count)?;
        assert!(ids.start >= next && ids.end - ids.start == count as i64, "{ids:?} after {next}");
        assert!(next > 1 || ids.start == 1);
        txn.insert(&pairs(), &integers([[ids.start, 0]]))?;
        txn.delete(&pairs(), &[1], &integers([[0]]))?;
        txn.commit()?;
        next = ids.end;
        assert!(storage.write()?.reserve(&pairs(), 5)?.start >= next);
    }
    Ok(())
}

pub fn the_commit_counter_moves(site: &Site) -> Outcome {
    let storage = site.storage()?;
    let empty = storage.read()?.version()?;
    create_pairs(&*storage, [])?;
    let before = storage.read()?;
    assert!(before.version()? > empty);
    storage.write()?.insert(&pairs(), &integers([[1, 1]]))?;
    assert_eq!(storage.read()?.version()?, before.version()?);
    let mut txn = storage.write()?;
    txn.insert(&pairs(), &integers([[1, 1]]))?;
    txn.commit()?;
    assert!(storage.read()?.version()? > before.version()?);
    Ok(())
}

pub fn the_mutex_excludes_and_names_its_holder(site: &Site) -> Outcome {
    let storage = site.storage()?;
    let mutex = storage.mutex();
    assert_eq!(mutex.holder()?, None);
    assert!(mutex.try_lock("first")?);
    assert!(!std::thread::scope(|scope| scope.spawn(|| mutex.try_lock("second")).join().unwrap())?);
    assert_eq!(mutex.holder()?.as_deref(), Some("first"));
    mutex.unlock()?;
    assert_eq!(mutex.holder()?, None);
    assert!(mutex.try_lock("second")?);
    Ok(mutex.unlock()?)
}
