//! Blocks: what the engine stores under one key. Each is a few neighbouring pages.
//!
//! A page should be small, since all its keys are decoded to find one. An engine's entry should be
//! a whole unit of the disk: redb keeps entries in leaves whose sizes are powers of two, and what
//! they leave of those is lost. So pages are packed into blocks of 4 KiB, and decoded one at a
//! time.

use std::ops::Range;
use std::sync::Arc;

use super::{Cutter, Fill, Page, Symbols, TreeSymbols, format1};
use crate::Result;
use crate::storage::Rows;
use crate::storage::bytes::{Input, malformed, put_varint};
use crate::storage::kv::Entry;
use crate::storage::kv::key::{self, TreeId};

/// The first byte of a block. In format 1 an entry is one page, which starts with its number of
/// rows.
const MARK: u8 = 0;
const SIZE: usize = 4096;
/// The size is doubled up to this while a block would hold fewer than [`FEW_ROWS`].
const MAX_SIZE: usize = 32 << 10;
const FEW_ROWS: usize = 8;
/// What the block's own header, its checksum and the engine's entry take.
const OVERHEAD: usize = 22;
/// Less room than this is not worth another page.
const MIN_ROOM: usize = 160;

/// A stored block, whose pages are not decoded yet.
pub(in crate::storage::kv) struct Block<'a> {
    /// Its own key, which is the fence of its last page.
    fence: &'a [u8],
    /// The number of the symbols that its text needs, or 0.
    pub(in crate::storage::kv) symbols: u64,
    pages: Vec<StoredPage<'a>>,
    is_format_1: bool,
}

struct StoredPage<'a> {
    /// Without the tree's number. It is empty for the last page.
    fence: &'a [u8],
    content: &'a [u8],
}

impl<'a> Block<'a> {
    /// `content` is without its checksum.
    pub(in crate::storage::kv) fn parse(fence: &'a [u8], content: &'a [u8]) -> Result<Self> {
        let mut input = Input(content);
        if input.byte()? != MARK {
            let pages = vec![StoredPage { fence: &[], content }];
            return Ok(Self { fence, symbols: 0, pages, is_format_1: true });
        }
        let symbols = input.varint()?;
        let mut pages = Vec::with_capacity(8);
        loop {
            let page = StoredPage { fence: input.bytes()?, content: input.bytes()? };
            if page.fence.is_empty() != input.0.is_empty() {
                return Err(malformed());
            }
            pages.push(page);
            if input.0.is_empty() {
                return Ok(Self { fence, symbols, pages, is_format_1: false });
            }
        }
    }

    /// The number of its pages.
    pub(in crate::storage::kv) fn len(&self) -> usize {
        self.pages.len()
    }

    /// The position of the first page whose fence is greater than a key of this tree.
    pub(in crate::storage::kv) fn page_after(&self, key: &[u8]) -> usize {
        let key = key::within_tree(key);
        self.pages.iter().take_while(|page| !page.fence.is_empty() && page.fence <= key).count()
    }

    pub(in crate::storage::kv) fn fence(&self, page: usize) -> Vec<u8> {
        match self.pages[page].fence {
            [] => self.fence.to_vec(),
            own => [self.fence.get(..size_of::<TreeId>()).unwrap_or_default(), own].concat(),
        }
    }

    /// Decodes a page of rows that have `width` cells, of which the first `key_len` are searched.
    pub(in crate::storage::kv) fn page(
        &self,
        page: usize,
        width: usize,
        key_len: usize,
        symbols: Option<&Arc<Symbols>>,
    ) -> Result<Page> {
        let content = self.pages[page].content;
        if self.is_format_1 {
            return Ok(Page::new(self.fence(page), format1::decode(content, width)?));
        }
        Page::decode(self.fence(page), content, width, key_len, symbols)
    }

    /// Appends all its rows to `out`.
    pub(in crate::storage::kv) fn decode_into(
        &self,
        symbols: Option<&Arc<Symbols>>,
        out: &mut Rows,
    ) -> Result<()> {
        for page in 0..self.len() {
            let rows = self.page(page, out.width(), out.width(), symbols)?.rows;
            out.extend(&rows, 0..rows.len());
        }
        Ok(())
    }
}

/// Rows of a tree that are to be stored, and how.
pub(in crate::storage::kv) struct Packing<'a> {
    pub(in crate::storage::kv) tree: TreeId,
    pub(in crate::storage::kv) key_len: usize,
    pub(in crate::storage::kv) rows: &'a Rows,
    pub(in crate::storage::kv) format: u32,
    pub(in crate::storage::kv) max_page_rows: usize,
    pub(in crate::storage::kv) symbols: Option<&'a TreeSymbols>,
}

impl Packing<'_> {
    /// Encodes some of the rows as however many blocks they need, the last of them under `fence`.
    /// They have no checksums yet.
    pub(in crate::storage::kv) fn pack(&self, range: Range<usize>, fence: Vec<u8>) -> Vec<Entry> {
        // Rows at the end of a tree are usually being appended, so those blocks are filled.
        let fill = if key::is_last(&fence) { Fill::Full } else { Fill::Even };
        let mut blocks = if self.format == 1 {
            self.pages_of_format_1(range, fill)
        } else {
            self.blocks(range, fill).into_iter().map(|pages| self.join(pages)).collect()
        };
        if let Some((last, _)) = blocks.last_mut() {
            *last = fence;
        }
        blocks
    }

    fn key(&self, row: usize) -> Vec<u8> {
        let mut key = Vec::with_capacity(32);
        key::encode(&mut key, self.tree, self.rows.cells(row).take(self.key_len));
        key
    }

    /// The fence of a page that ends before the row `end`. It is empty if `range` ends there too.
    fn fence_before(&self, end: usize, range: &Range<usize>) -> Vec<u8> {
        if end == range.end {
            return Vec::new();
        }
        key::fence_between(&self.key(end - 1), &self.key(end))
    }

    fn pages_of_format_1(&self, range: Range<usize>, fill: Fill) -> Vec<Entry> {
        let mut cutter = format1::Cutter::new(self.rows, self.max_page_rows);
        let mut pages = Vec::new();
        let mut start = range.start;
        while start < range.end {
            let page = cutter.first_page(start..range.end, fill);
            pages.push((self.fence_before(page.end, &range), page.content));
            start = page.end;
        }
        pages
    }

    /// The pages of each block, with their fences.
    fn blocks(&self, range: Range<usize>, fill: Fill) -> Vec<Vec<Entry>> {
        let symbols = self.symbols.map(|symbols| &*symbols.table);
        let mut cutter = Cutter::new(self.rows, range.clone(), self.key_len, symbols);
        cutter.limit_rows(self.max_page_rows);
        let mut blocks: Vec<Vec<Entry>> = Vec::new();
        while !cutter.is_done() {
            // A fence is about as long as the keys around it.
            let fence_len = (self.key(cutter.start()).len() + 3).min(SIZE / 4);
            let mut size = SIZE;
            while size < MAX_SIZE && !cutter.would_fit(FEW_ROWS, size - OVERHEAD - fence_len) {
                size *= 2;
            }
            let mut room = size - OVERHEAD - fence_len;
            let mut pages = Vec::new();
            let mut next = Some(cutter.next_page(room));
            while let Some(page) = next {
                let fence = self.fence_before(page.end, &range);
                room = room.saturating_sub(page.content.len() + fence.len());
                pages.push((fence, page.content));
                // Tests make pages small, so that they get many blocks too.
                let has_room = room >= MIN_ROOM && pages.len() < self.max_page_rows / 2;
                next = if has_room { cutter.next_page_within(room) } else { None };
            }
            blocks.push(pages);
        }
        // A full block would split again at the next insert, so the last two share their pages.
        if let (Fill::Even, [.., full, last]) = (fill, &mut blocks[..]) {
            while full.len() > last.len() + 1 && stored_len(last) < SIZE / 3 {
                last.splice(..0, full.pop());
            }
        }
        blocks
    }

    fn join(&self, mut pages: Vec<Entry>) -> Entry {
        let fence = pages.last_mut().map(|(fence, _)| std::mem::take(fence)).unwrap_or_default();
        let mut content = Vec::with_capacity(stored_len(&pages) + OVERHEAD);
        content.push(MARK);
        put_varint(&mut content, self.symbols.map_or(0, |symbols| symbols.number));
        for (fence, page) in &pages {
            for bytes in [key::within_tree(fence), page] {
                put_varint(&mut content, bytes.len() as u64);
                content.extend_from_slice(bytes);
            }
        }
        (fence, content)
    }
}

fn stored_len(pages: &[Entry]) -> usize {
    pages.iter().map(|(fence, content)| fence.len() + content.len()).sum()
}
