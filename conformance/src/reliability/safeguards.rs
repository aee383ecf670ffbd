//! What a backend in files does so that success means success: it flushes when asked, notices when
//! its files are taken away, and keeps a private store's backup private.

use std::fs;
use std::path::Path;

use rdfshelf_core::{ErrorKind, Result};

use super::child::{self, Child};
use super::files::files;
use super::history::{advance, ballast, edit, sound_round};
use crate::data::assert_fails;
use crate::{Outcome, Site};

pub fn flushed_commits_outlast_a_kill(site: &Site) -> Outcome {
    if let Some((site, _)) = child::role(site) {
        child::report("started");
        let store = site.open_with(site.options().durable(false))?;
        (1..=3).try_for_each(|round| advance(&store, round))?;
        store.flush()?;
        child::report("flushed");
        loop {
            std::thread::park();
        }
    }
    let mut child = Child::start(site, "writer", None);
    assert_eq!(child.next().as_deref(), Some("flushed"));
    child.kill();
    assert_eq!(sound_round(&site.open()?), 3);
    Ok(())
}

pub fn closing_tells_of_a_full_disk(site: &Site) -> Outcome {
    if let Some((site, count)) = child::role(site) {
        child::report("started");
        let count = count.parse()?;
        let outcome = site.open_with(site.options().durable(false)).and_then(|store| {
            (0..count).try_for_each(|number| store.insert(&ballast(number, 30_000)).map(drop))?;
            store.close()
        });
        child::report(format_args!("{:?}", outcome.map_err(|error| error.kind())));
        return Ok(());
    }
    let mut outcomes = Vec::new();
    for count in [1, 100] {
        let site = site.another();
        drop(site.open()?);
        // With its signal ignored, the limit on a file's size makes writes fail as a full disk does.
        let prelude = "trap '' XFSZ; ulimit -f 4096";
        outcomes.extend(Child::start(&site, &count.to_string(), Some(prelude)));
        assert_eq!(site.open()?.len()? == count, count == 1);
    }
    assert_eq!(outcomes, ["Ok(())", "Err(Io)"]);
    Ok(())
}

/// A closed store at `round`, with as many commits behind it whichever that is.
fn store_at(site: &Site, round: u64) -> Result<Site> {
    let site = site.another();
    edit(&site.open()?, round)?;
    Ok(site)
}

pub fn a_deleted_store_takes_no_commit(site: &Site) -> Outcome {
    let store = site.open()?;
    edit(&store, 1)?;
    let mut txn = store.transaction()?;
    txn.insert(&ballast(1, 10))?;
    fs::remove_dir_all(&site.folder)?;
    assert_fails(txn.commit(), ErrorKind::Io, "deleted");
    assert_fails(store.len(), ErrorKind::Io, "deleted");
    assert_fails(edit(&store, 2), ErrorKind::Io, "deleted");
    Ok(())
}

pub fn a_replaced_store_takes_no_commit(site: &Site) -> Outcome {
    type Replace = fn(&Path, &Path) -> std::io::Result<()>;
    let moving: Replace = |from, to| fs::rename(from, to);
    let copying: Replace = |from, to| fs::copy(from, to).map(drop);
    for (replace, durable) in [(moving, true), (moving, false), (copying, true), (copying, false)] {
        let live = store_at(site, 1)?;
        let backup = store_at(site, 7)?;
        let store = live.open_with(live.options().durable(durable))?;
        edit(&store, 2)?;
        store.flush()?;
        for file in files(&backup.folder) {
            replace(&file, &live.folder.join(file.strip_prefix(&backup.folder)?))?;
        }
        let outcome = edit(&store, 3).and_then(|()| store.flush());
        assert_fails(outcome, ErrorKind::Io, "replaced while the store was open");
    }

    // The same in the middle of a transaction.
    let live = store_at(site, 1)?;
    let backup = store_at(site, 7)?;
    let store = live.open()?;
    let mut txn = store.transaction()?;
    txn.insert(&ballast(1, 10))?;
    for file in files(&backup.folder) {
        copying(&file, &live.folder.join(file.strip_prefix(&backup.folder)?))?;
    }
    assert_fails(txn.commit(), ErrorKind::Io, "replaced while the store was open");
    Ok(())
}

#[cfg(unix)]
pub fn a_backup_is_as_private_as_its_store(site: &Site) -> Outcome {
    use std::os::unix::fs::PermissionsExt;
    let entries = |site: &Site| fs::read_dir(&site.folder).unwrap().map(|it| it.unwrap().path());
    let mode = |path: &Path| path.metadata().unwrap().permissions().mode();
    let private = store_at(site, 1)?;
    for path in entries(&private) {
        fs::set_permissions(&path, fs::Permissions::from_mode(mode(&path) & 0o700))?;
    }
    private.open()?.backup(&*site.backend)?;
    let copy = site.open()?;
    assert_eq!(sound_round(&copy), 1);
    entries(site).for_each(|path| assert_eq!(mode(&path) & 0o077, 0, "{}", path.display()));
    Ok(())
}
