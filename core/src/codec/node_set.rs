//! An interner of nodes.
//!
//! It makes no allocation for each node, and keeps each node's hash, which is computed once in a
//! load however many sets and indexes the node passes through.

use hashbrown::HashTable;

use super::{Node, TermKind};

#[derive(Clone, Copy)]
struct Entry {
    hash: u64,
    start: usize,
    text_len: usize,
    tag_len: u32,
    kind: TermKind,
}

/// Distinct nodes, numbered from 0 in the order they came. Their text lies in one buffer.
#[derive(Clone, Default)]
pub(crate) struct NodeSet {
    text: String,
    entries: Vec<Entry>,
    numbers: HashTable<u32>,
    /// The numbers that `retain` has freed, for new nodes to take.
    vacant: Vec<u32>,
}

impl NodeSet {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The number of `node`, which is added if it is new.
    #[inline]
    pub(crate) fn intern(&mut self, node: Node<'_>) -> u32 {
        match node.lowered_language() {
            Some(language) => self.intern(Node { tag: &language, ..node }),
            None => self.intern_hashed(node, node.stable_hash()),
        }
    }

    /// As `intern`, for a node of another set.
    pub(crate) fn intern_from(&mut self, other: &Self, number: u32) -> u32 {
        self.intern_hashed(other.get(number), other.hash(number))
    }

    fn intern_hashed(&mut self, node: Node<'_>, hash: u64) -> u32 {
        if let Some(number) = self.find_hashed(node, hash) {
            return number;
        }
        let start = self.text.len();
        let text_len = node.text.len();
        let tag_len = node.tag.len() as u32;
        let entry = Entry { hash, start, text_len, tag_len, kind: node.kind };
        let number = self.vacant.pop().unwrap_or(self.entries.len() as u32);
        match self.entries.get_mut(number as usize) {
            Some(vacant) => *vacant = entry,
            None => self.entries.push(entry),
        }
        self.text.push_str(node.text);
        self.text.push_str(node.tag);
        self.numbers.insert_unique(hash, number, |&number| self.entries[number as usize].hash);
        number
    }

    pub(crate) fn find(&self, node: Node<'_>) -> Option<u32> {
        self.find_hashed(node, node.stable_hash())
    }

    fn find_hashed(&self, node: Node<'_>, hash: u64) -> Option<u32> {
        self.numbers
            .find(hash, |&number| self.hash(number) == hash && self.get(number) == node)
            .copied()
    }

    #[inline(always)]
    pub(crate) fn get(&self, number: u32) -> Node<'_> {
        let Entry { start, text_len, tag_len, kind, .. } = self.entries[number as usize];
        let (text, tag) = self.text[start..start + text_len + tag_len as usize].split_at(text_len);
        Node { kind, text, tag }
    }

    /// The node's [`Node::stable_hash`].
    #[inline]
    pub(crate) fn hash(&self, number: u32) -> u64 {
        self.entries[number as usize].hash
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Node<'_>> + Clone {
        (0..self.len() as u32).map(|number| self.get(number))
    }

    /// Forgets all but the first `len` nodes.
    pub(crate) fn truncate(&mut self, len: usize) {
        if len < self.entries.len() {
            self.entries.truncate(len);
            // A reused number has its text after that of later numbers, so the last entry may not end last.
            let end = |entry: &Entry| entry.start + entry.text_len + entry.tag_len as usize;
            self.text.truncate(self.entries.iter().map(end).max().unwrap_or(0));
            self.vacant.retain(|&number| (number as usize) < len);
            self.numbers.retain(|&mut number| (number as usize) < len);
        }
    }

    /// Forgets the nodes that are not wanted. The others keep their numbers, so there are gaps.
    #[cfg(feature = "sparql")]
    pub(crate) fn retain(&mut self, is_wanted: impl Fn(u32) -> bool) {
        let old = std::mem::take(&mut self.text);
        self.numbers.retain(|&mut number| {
            let entry = &mut self.entries[number as usize];
            if !is_wanted(number) {
                *entry = Entry { start: 0, text_len: 0, tag_len: 0, ..*entry };
                self.vacant.push(number);
                return false;
            }
            let start = std::mem::replace(&mut entry.start, self.text.len());
            self.text.push_str(&old[start..start + entry.text_len + entry.tag_len as usize]);
            true
        });
    }

    /// Roughly the memory in use.
    pub(crate) fn bytes(&self) -> usize {
        self.text.len() + self.numbers.len() * (size_of::<Entry>() + 8)
    }
}

impl<'a> FromIterator<Node<'a>> for NodeSet {
    fn from_iter<I: IntoIterator<Item = Node<'a>>>(nodes: I) -> Self {
        let mut set = Self::default();
        nodes.into_iter().for_each(|node| _ = set.intern(node));
        set
    }
}
