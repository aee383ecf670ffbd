//! The file that we give to redb, which adds two things that redb leaves to its caller.
//!
//! - Timed locks. redb would wait for ever for another process's lock, so we poll for it instead.
//! - A check that the file was not deleted or overwritten. Each read and write of the header is
//!   compared with the last one, and once the file has become another database, writes are refused.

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

/// redb's byte-range locks from this offset on are the writer's. Those below it guard the header.
const TURN_LOCKS: u64 = 1 << 62;

/// Every commit of another process locks the header for a moment. So a reader waits at least this
/// long, even if it was told not to wait.
pub(crate) const MIN_READ_WAIT: Duration = Duration::from_secs(1);

/// redb lets one thread at a time wait for the header. A thread that arrives this soon after
/// another has timed out was queued behind it. It has waited already, so it gets a single attempt.
const QUEUE_WINDOW: Duration = Duration::from_millis(100);

/// Clones share the file: redb has one, and we keep another.
#[derive(Clone, Debug)]
pub(crate) struct WatchedFile(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    file: FileBackend,
    path: PinnedPath,
    wait: Duration,
    /// Held across each read and write of the header, so that they are seen in their order.
    header_state: Mutex<HeaderState>,
    is_committing: AtomicBool,
    /// When a wait for the header last ran out.
    gave_up: Mutex<Option<Instant>>,
}

#[derive(Debug)]
enum HeaderState {
    Unknown,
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
            header_state: Mutex::new(HeaderState::Unknown),
            is_committing: false.into(),
            gave_up: Mutex::default(),
        })))
    }

    pub(crate) fn path(&self) -> &PinnedPath {
        &self.0.path
    }

    fn header_state(&self) -> MutexGuard<'_, HeaderState> {
        self.0.header_state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if the file has lost its name, or is known to have been overwritten.
    pub(crate) fn check(&self) -> Result<()> {
        self.0.path.check()?;
        match *self.header_state() {
            HeaderState::Overwritten => Err(self.0.path.replaced()),
            HeaderState::Unknown | HeaderState::Commit(_) => Ok(()),
        }
    }

    /// As `check`, and also compares the header on disk with the last one seen.
    ///
    /// Call it only while no other process may commit, so that any difference means an overwrite.
    /// redb does not read the header at such times, and would not notice.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        let mut header_state = self.header_state();
        if let HeaderState::Commit(last) = &*header_state {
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
                *header_state = HeaderState::Overwritten;
            }
        }
        drop(header_state);
        self.check()
    }

    /// Runs a commit with no time limit on its exclusive locks, because redb cannot recover from a
    /// commit that fails half-way. Only a reader can be in the way, and only while it reads the
    /// header.
    pub(crate) fn committing<T>(&self, commit: impl FnOnce() -> T) -> T {
        self.0.is_committing.store(true, Ordering::SeqCst);
        let outcome = commit();
        self.0.is_committing.store(false, Ordering::SeqCst);
        outcome
    }

    fn refusal(&self) -> BackendError {
        BackendError::Io(io::Error::other(self.0.path.replaced()))
    }

    fn refuse_if_overwritten(&self) -> Result<MutexGuard<'_, HeaderState>, BackendError> {
        let header_state = self.header_state();
        if matches!(*header_state, HeaderState::Overwritten) {
            Err(self.refusal())
        } else {
            Ok(header_state)
        }
    }

    /// Polls for the lock on the range that begins at `start`, and times out once the wait is over.
    /// Without a limit, a process that is suspended while it compacts would block even readers for
    /// ever.
    fn timed_lock(
        &self,
        start: Bound<u64>,
        try_lock: impl Fn() -> Result<bool, BackendError>,
    ) -> Result<(), BackendError> {
        // Gives `None` if the time ran out. An interrupt's error travels through redb as an I/O error.
        let try_for = |wait| {
            let attempt = || Ok(try_lock().map(|locked| locked.then_some(())).transpose());
            retry_until(wait, attempt)
                .unwrap_or_else(|interrupted| Some(Err(io::Error::other(interrupted).into())))
        };
        let timed_out = |what: &str, wait: Duration| {
            let message = format!("{what} for more than {wait:?}");
            Err(BackendError::Io(io::Error::new(io::ErrorKind::TimedOut, message)))
        };
        if matches!(start, Bound::Included(TURN_LOCKS..)) {
            let wait = self.0.wait;
            return try_for(wait)
                .unwrap_or_else(|| timed_out("another writer kept its turn", wait));
        }
        let wait = self.0.wait.max(MIN_READ_WAIT);
        let gave_up = || self.0.gave_up.lock().unwrap_or_else(PoisonError::into_inner);
        let was_queued = gave_up().take().is_some_and(|at| at.elapsed() < QUEUE_WINDOW);
        try_for(if was_queued { Duration::ZERO } else { wait }).unwrap_or_else(|| {
            *gave_up() = Some(Instant::now());
            timed_out("another process kept the file locked", wait)
        })
    }
}

macro_rules! forward {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> Result<$result, BackendError> {
            self.0.file.$name($($argument),*)
        }
    )*};
}

impl StorageBackend for WatchedFile {
    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        // Only the header is at offset 0.
        if offset != 0 {
            return self.0.file.read(offset, out);
        }
        let mut header_state = self.refuse_if_overwritten()?;
        self.0.file.read(offset, out)?;
        let Some(found) = Commit::published_in(out) else { return Ok(()) };
        if matches!(&*header_state, HeaderState::Commit(last) if !found.can_follow(last)) {
            *header_state = HeaderState::Overwritten;
            return Err(self.refusal());
        }
        *header_state = HeaderState::Commit(found);
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let mut header_state = self.refuse_if_overwritten()?;
        if offset != 0 {
            drop(header_state);
            return self.0.file.write(offset, data);
        }
        // If the write fails it may have happened in part, and the header is then unknown.
        *header_state = HeaderState::Unknown;
        self.0.file.write(offset, data)?;
        *header_state =
            Commit::published_in(data).map_or(HeaderState::Unknown, HeaderState::Commit);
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
        self.timed_lock(start, || self.0.file.try_lock_range(start, end))
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.timed_lock(start, || self.0.file.try_lock_shared_range(start, end))
    }

    forward! {
        fn len() -> u64;
        fn sync_data() -> ();
        fn close() -> ();
        fn try_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        fn try_lock_shared_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        fn unlock_range(start: Bound<u64>, end: Bound<u64>) -> ();
        fn query_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
    }
}
