//! A file whose wait for another process's writer has an end.
//!
//! redb takes the writer's lock to open a file and to compact it, and would wait for ever.

use std::io;
use std::ops::Bound;
use std::time::{Duration, Instant};

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

/// redb's locks below this offset guard its header, and are held only for a moment.
const TURN_LOCKS: u64 = 1 << 62;

#[derive(Debug)]
pub(crate) struct Patient {
    pub(crate) file: FileBackend,
    pub(crate) wait: Duration,
}

macro_rules! pass_on {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> Result<$result, BackendError> {
            self.file.$name($($argument),*)
        }
    )*};
}

impl StorageBackend for Patient {
    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        if !matches!(start, Bound::Included(TURN_LOCKS..)) {
            return self.file.lock_range(start, end);
        }
        let since = Instant::now();
        while !self.file.try_lock_range(start, end)? {
            if since.elapsed() >= self.wait {
                let message = format!("another writer kept its turn for more than {:?}", self.wait);
                return Err(BackendError::Io(io::Error::new(io::ErrorKind::TimedOut, message)));
            }
            std::thread::sleep(Duration::from_micros(500));
        }
        Ok(())
    }

    pass_on! {
        fn len() -> u64;
        fn read(offset: u64, out: &mut [u8]) -> ();
        fn set_len(len: u64) -> ();
        fn sync_data() -> ();
        fn write(offset: u64, data: &[u8]) -> ();
        fn close() -> ();
        fn try_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        fn try_lock_shared_range(start: Bound<u64>, end: Bound<u64>) -> bool;
        fn lock_shared_range(start: Bound<u64>, end: Bound<u64>) -> ();
        fn unlock_range(start: Bound<u64>, end: Bound<u64>) -> ();
        fn query_lock_range(start: Bound<u64>, end: Bound<u64>) -> bool;
    }
}
