//! redb's file, with the two things that redb leaves to its caller: an end to each wait for another
//! process's lock, and a watch for a file that is replaced or deleted.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rdfshelf_core::Result;
use rdfshelf_core::storage::{PinnedPath, retry_until};
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use crate::header::{self, Commit};

/// redb's locks from this offset on are turns to write. Those below it guard the header.
const TURN_LOCKS: u64 = 1 << 62;

/// Every commit of another process locks the header for a moment, which is no reason to give up.
pub(crate) const LEAST_WAIT_TO_READ: Duration = Duration::from_secs(1);

/// redb lets one thread at a time wait for the header. One that comes this soon after another has
/// given up was queued behind it, and has had its wait.
const QUEUED: Duration = Duration::from_millis(100);

/// Clones share the file: redb has one, and we keep another.
#[derive(Clone, Debug)]
pub(crate) struct WatchedFile(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    file: FileBackend,
    path: PinnedPath,
    wait: Duration,
    /// Held across each read and write of the header, so that they are seen in their order.
    seen: Mutex<Seen>,
    is_committing: AtomicBool,
    /// When a wait for the header last ran out.
    gave_up: Mutex<Option<Instant>>,
}

#[derive(Debug)]
enum Seen {
    Nothing,
    Commit(Commit),
    /// redb must not touch the file again: its idea of the free pages is another file's.
    Overwritten,
}

impl WatchedFile {
    pub(crate) fn open(
        path: &Path,
        options: &std::fs::OpenOptions,
        wait: Duration,
    ) -> Result<Self> {
        let file: File =
            options.open(path).map_err(|cause| crate::failure::failure(cause.into()))?;
        Ok(Self(Arc::new(Shared {
            file: FileBackend::new(file),
            path: PinnedPath::new(path)?,
            wait,
            seen: Mutex::new(Seen::Nothing),
            is_committing: false.into(),
            gave_up: Mutex::default(),
        })))
    }

    pub(crate) fn path(&self) -> &PinnedPath {
        &self.0.path
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.0.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if the file has lost its name, or is known to have been overwritten.
    pub(crate) fn check(&self) -> Result<()> {
        self.0.path.check()?;
        match *self.seen() {
            Seen::Overwritten => Err(self.0.path.replaced()),
            Seen::Nothing | Seen::Commit(_) => Ok(()),
        }
    }

    /// Looks at the header while no other process may write to the file. redb does not, then.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        let mut seen = self.seen();
        if let Seen::Commit(last) = &*seen {
            let mut bytes = [0; header::LEN];
            let found = match self.0.file.read(0, &mut bytes) {
                Ok(()) => Commit::published_in(&bytes),
                // Copying over a file begins by emptying it.
                Err(BackendError::Io(cause)) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                    None
                }
                Err(cause) => return Err(io::Error::other(cause).into()),
            };
            if found.as_ref() != Some(last) {
                *seen = Seen::Overwritten;
            }
        }
        drop(seen);
        self.check()
    }

    /// Runs a commit, whose waits have no end: redb cannot go on after one that failed half-way. Only
    /// a reader can be in the way then, and only for as long as it takes to read the header.
    pub(crate) fn committing<T>(&self, commit: impl FnOnce() -> T) -> T {
        self.0.is_committing.store(true, Ordering::SeqCst);
        let outcome = commit();
        self.0.is_committing.store(false, Ordering::SeqCst);
        outcome
    }

    fn refusal(&self) -> BackendError {
        BackendError::Io(io::Error::other(self.0.path.replaced()))
    }

    fn refuse_if_overwritten(&self) -> Result<MutexGuard<'_, Seen>, BackendError> {
        let seen = self.seen();
        if matches!(*seen, Seen::Overwritten) { Err(self.refusal()) } else { Ok(seen) }
    }

    /// Tries for a lock until the wait is over. redb would wait for ever, and a process that is
    /// suspended while it compacts keeps even readers out.
    fn wait_for(
        &self,
        start: Bound<u64>,
        try_lock: impl Fn() -> Result<bool, BackendError>,
    ) -> Result<(), BackendError> {
        let within = |wait| {
            let attempt = || Ok(try_lock().map(|locked| locked.then_some(())).transpose());
            retry_until(wait, attempt).ok().flatten()
        };
        let timed_out = |what: &str, wait: Duration| {
            let message = format!("{what} for more than {wait:?}");
            Err(BackendError::Io(io::Error::new(io::ErrorKind::TimedOut, message)))
        };
        if matches!(start, Bound::Included(TURN_LOCKS..)) {
            let wait = self.0.wait;
            return within(wait).unwrap_or_else(|| timed_out("another writer kept its turn", wait));
        }
        let wait = self.0.wait.max(LEAST_WAIT_TO_READ);
        let gave_up = || self.0.gave_up.lock().unwrap_or_else(PoisonError::into_inner);
        let was_queued = gave_up().take().is_some_and(|at| at.elapsed() < QUEUED);
        within(if was_queued { Duration::ZERO } else { wait }).unwrap_or_else(|| {
            *gave_up() = Some(Instant::now());
            timed_out("another process kept the file locked", wait)
        })
    }
}

macro_rules! pass_on {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> Result<$result, BackendError> {
            self.0.file.$name($($argument),*)
        }
    )*};
}

impl StorageBackend for WatchedFile {
    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        if offset != 0 {
            return self.0.file.read(offset, out);
        }
        let mut seen = self.refuse_if_overwritten()?;
        self.0.file.read(offset, out)?;
        let Some(found) = Commit::published_in(out) else { return Ok(()) };
        if matches!(&*seen, Seen::Commit(last) if !found.can_follow(last)) {
            *seen = Seen::Overwritten;
            return Err(self.refusal());
        }
        *seen = Seen::Commit(found);
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let mut seen = self.refuse_if_overwritten()?;
        if offset != 0 {
            drop(seen);
            return self.0.file.write(offset, data);
        }
        // A write that fails may have happened in part.
        *seen = Seen::Nothing;
        self.0.file.write(offset, data)?;
        *seen = Commit::published_in(data).map_or(Seen::Nothing, Seen::Commit);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        drop(self.refuse_if_overwritten()?);
        self.0.file.set_len(len)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        if self.0.is_committing.load(Ordering::SeqCst) {
            return self.0.file.lock_range(start, end);
        }
        self.wait_for(start, || self.0.file.try_lock_range(start, end))
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.wait_for(start, || self.0.file.try_lock_shared_range(start, end))
    }

    pass_on! {
        fn len() -> u64;
        fn sync_data() -> ();
        fn close() -> ();
        fn try_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        fn try_lock_shared_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        fn unlock_range(start: Bound<u64>, end: Bound<u64>) -> ();
        fn query_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
    }
}
