//! As much of redb's file header as tells one commit from another. redb's design note specifies it.
//!
//! redb takes its cached pages for current as long as the header has the same transaction id. That
//! goes wrong when another database is copied over the file.

/// The length of the header: 64 bytes, and two commit slots of 128.
pub(crate) const LEN: usize = 320;

/// Where the two commit slots start.
const FIRST_SLOT: usize = 64;
const SECOND_SLOT: usize = 192;
/// Where a slot has the root of the data, and the transaction id.
const ROOT_IN_SLOT: usize = 8;
const ID_IN_SLOT: usize = 104;

/// Where the byte of flags is.
const FLAGS: usize = 9;
const SECOND_SLOT_IS_PRIMARY: u8 = 1;
/// While this is set, readers go on using the other slot.
const PRIMARY_IS_UNFLUSHED: u8 = 8;

/// The commit that a header shows to readers.
#[derive(Debug, PartialEq)]
pub(crate) struct Commit {
    id: u64,
    /// The page number and checksum of the root of the data.
    root: [u8; 24],
}

impl Commit {
    /// `None` if there are too few bytes for a header.
    pub(crate) fn published_in(header: &[u8]) -> Option<Self> {
        let header = header.get(..LEN)?;
        let has = |flag: u8| header[FLAGS] & flag != 0;
        let is_second = has(SECOND_SLOT_IS_PRIMARY) != has(PRIMARY_IS_UNFLUSHED);
        let slot = &header[if is_second { SECOND_SLOT } else { FIRST_SLOT }..];
        Some(Self {
            id: u64::from_le_bytes(*slot[ID_IN_SLOT..].first_chunk()?),
            root: *slot[ROOT_IN_SLOT..].first_chunk()?,
        })
    }

    /// Whether it is safe for redb to find this commit after `earlier`: either nothing has changed,
    /// or the id is higher, which makes redb drop its cached pages.
    pub(crate) fn can_follow(&self, earlier: &Self) -> bool {
        self == earlier || self.id > earlier.id
    }
}

#[cfg(test)]
mod tests {
    use redb::Database;

    use super::*;
    use crate::engine::TABLE;

    #[test]
    fn a_commit_is_found_where_redb_writes_it() {
        let folder = tempfile::tempdir().unwrap();
        let commits_of = |name: &str| {
            let path = folder.path().join(name);
            [1, 2, 3].map(|number| {
                let database = Database::create(&path).unwrap();
                let txn = database.begin_write().unwrap();
                txn.open_table(TABLE).unwrap().insert(name.as_bytes(), &[number][..]).unwrap();
                txn.commit().unwrap();
                drop(database);
                Commit::published_in(&std::fs::read(&path).unwrap()).unwrap()
            })
        };
        let ours = commits_of("a");
        let theirs = commits_of("b");
        assert!(ours.is_sorted_by(|earlier, later| later.id > earlier.id) && ours[2].id < 20);
        assert!(ours[2].can_follow(&ours[1]) && !ours[1].can_follow(&ours[2]));
        assert!(theirs[1].id == ours[1].id && !theirs[1].can_follow(&ours[1]));
    }
}
