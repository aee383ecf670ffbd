//! What becomes of a store's files: their size, damage to them, and a disk with no room for more.

use std::fs;
use std::path::{Path, PathBuf};

use rdfshelf_core::{ErrorKind, Pattern, Result, Store};

use super::child::{self, Child};
use super::history::{Dice, advance, assert_sound, ballast, state};
use crate::data::{content, set};
use crate::{Outcome, Site};

/// Every file under `folder` that has any bytes, in order.
pub(super) fn files(folder: &Path) -> Vec<PathBuf> {
    let mut all = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            all.extend(files(&path));
        } else if path.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            all.push(path);
        }
    }
    all.sort();
    all
}

fn size(site: &Site) -> u64 {
    let files = files(&site.folder);
    assert!(!files.is_empty(), "the backend keeps nothing in its folder");
    files.iter().map(|path| path.metadata().unwrap().len()).sum()
}

fn setting(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |number| number.parse().unwrap())
}

pub fn compacting_gives_space_back(site: &Site) -> Outcome {
    // Fewer and larger by default, which leaves as much garbage in less time.
    let times = setting("RDFSHELF_REPLACEMENTS", 200);
    let literal = |number| ballast(number, (4_000_000 / times) as usize);
    let new = site.another();
    new.open()?.insert(&literal(times))?;
    let store = site.open_with(site.options().durable(false))?;
    for number in 1..=times {
        store.write(|txn| txn.remove(&literal(number - 1)).and(txn.insert(&literal(number))))?;
    }
    drop(store);
    let grown = size(site);
    site.open()?.compact()?;
    let (compacted, new) = (size(site), size(&new));
    println!("{grown} bytes became {compacted}; a new store has {new}");
    assert!(grown > 3 * new && compacted <= new + new / 4, "{grown}, {compacted}, {new}");
    assert_eq!(content(&site.open()?.snapshot()?), set([literal(times)]));
    Ok(())
}

/// The content, if the store passes its check.
fn vouched_for(store: &Store) -> Result<Option<Vec<oxrdf::Quad>>> {
    // Read first, so that a plain read meets the damage too.
    let quads = store.find(Pattern::any()).and_then(Iterator::collect);
    Ok(store.check()?.is_sound().then(|| quads.expect("a sound store can be read")))
}

pub fn damage_is_never_silent(site: &Site) -> Outcome {
    let store = site.open()?;
    (1..=4).try_for_each(|round| advance(&store, round))?;
    drop(store);
    // An engine's threads may go on tidying for a moment, and opening waits for them.
    drop(site.open()?);
    let read = |path: PathBuf| Some((fs::read(&path).ok()?, path));
    let originals: Vec<_> = files(&site.folder).into_iter().filter_map(read).collect();
    assert!(!originals.is_empty(), "the backend keeps nothing in its folder");

    let (mut dice, mut noticed) = (Dice(2003), 0);
    let trials = setting("RDFSHELF_DAMAGES", 40);
    for trial in 0..trials {
        let (copy, victim) = (site.another(), dice.below(originals.len() as u64) as usize);
        let mut what = String::new();
        for (at, (bytes, path)) in originals.iter().enumerate() {
            let (mut bytes, path) = (bytes.clone(), path.strip_prefix(&site.folder)?);
            if at == victim {
                what = format!("{}, {}", path.display(), spoil(&mut bytes, trial, &mut dice));
            }
            let path = copy.folder.join(path);
            fs::create_dir_all(path.parent().unwrap())?;
            fs::write(path, bytes)?;
        }
        // It is opened with leave to create, which must not be taken as leave to start afresh.
        match copy.open().and_then(|store| vouched_for(&store)) {
            Ok(Some(quads)) => assert_eq!(set(quads), set(state(4)), "{what}"),
            Ok(None) => noticed += 1,
            Err(_) => {
                let again = copy.open().and_then(|store| vouched_for(&store));
                assert!(!matches!(again, Ok(Some(quads)) if quads.is_empty()), "{what}");
                noticed += 1;
            }
        }
    }
    println!("{noticed} of {trials} were noticed, and the rest changed no statement");
    assert!(noticed > 0);
    Ok(())
}

/// Cuts a file short or flips a bit. Most of a file is padding, so it aims at what is not.
fn spoil(bytes: &mut Vec<u8>, trial: u64, dice: &mut Dice) -> String {
    let used: Vec<usize> = (0..bytes.len()).filter(|&at| ![0, 0xff].contains(&bytes[at])).collect();
    // Headers are small, and matter most.
    let reach = if trial.is_multiple_of(3) { used.len().min(64) } else { used.len() };
    let at = used.get(dice.below(reach.max(1) as u64) as usize).copied().unwrap_or(0);
    if trial.is_multiple_of(4) {
        bytes.truncate(at.max(1));
        return format!("cut at {at}");
    }
    let bit = dice.below(8);
    bytes[at] ^= 1 << bit;
    format!("bit {bit} of byte {at}")
}

const BALLAST: usize = 30_000;

fn write_until_full(site: &Site) -> Outcome {
    child::report("started");
    // Some engines need room even to open.
    let outcome = site.open().and_then(|store| {
        (store.len()?..1000).try_for_each(|number| {
            store.insert(&ballast(number, BALLAST)).map(|_| child::report(number + 1))
        })
    });
    child::report(format_args!("{:?}", outcome.unwrap_err().kind()));
    child::report("closed");
    Ok(())
}

pub fn a_full_disk_loses_no_commit(site: &Site) -> Outcome {
    if let Some((site, _)) = child::role(site) {
        return write_until_full(&site);
    }
    drop(site.open()?);
    let mut count = 0;
    for room in [200_000, 1_500_000] {
        // With its signal ignored, the limit on a file's size makes writes fail as a full disk does.
        let prelude = format!("trap '' XFSZ; ulimit -f {}", (size(site) + room) / 512);
        let mut reports: Vec<String> = Child::start(site, "writer", Some(&prelude)).collect();
        assert_eq!(reports.pop().as_deref(), Some("closed"));
        assert_eq!(reports.pop(), Some(format!("{:?}", ErrorKind::Io)));
        let acknowledged = reports.pop().map_or(Ok(count), |count| count.parse())?;

        let store = site.open()?;
        assert_sound(&store);
        count = store.len()?;
        assert!((acknowledged..=acknowledged + 1).contains(&count), "{acknowledged}, {count}");
        let expected = (0..count).map(|number| ballast(number, BALLAST));
        assert!(content(&store.snapshot()?) == set(expected));
        assert!(store.insert(&ballast(count, BALLAST))?);
        count += 1;
    }
    assert!(count > 2, "no child committed anything");
    Ok(())
}
