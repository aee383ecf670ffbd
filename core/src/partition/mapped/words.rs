//! Matching the ids of a pattern with the mapping's properties and classes.

use foldhash::HashMap;

use super::{Mapped, MappedTable, Slot};
use crate::Result;
use crate::codec::{Class, Id};
use crate::partition::{IdPattern, OBJECT, PREDICATE, Resolver, Source};

/// What one operation has found out.
#[derive(Default)]
struct Memo {
    /// The mapping's words by their ids, and the other way.
    words: HashMap<Id, Option<u32>>,
    ids: HashMap<u32, Id>,
    /// By class, whether a statement table gives it any member.
    has_members: HashMap<Id, bool>,
}

/// What a pattern asks of a slot's predicate or class.
#[derive(Clone, Copy)]
enum Wanted {
    Any,
    Word(u32),
    /// A term that the mapping does not have.
    Other,
}

/// What a pattern asks of a slot.
#[derive(Clone, Copy)]
pub(super) struct SlotFilter {
    predicate: Wanted,
    class: Wanted,
}

impl Wanted {
    fn admits(self, word: u32) -> bool {
        match self {
            Self::Any => true,
            Self::Word(wanted) => wanted == word,
            Self::Other => false,
        }
    }
}

impl SlotFilter {
    /// Whether a slot may give a match, as far as the predicate and any class tell.
    pub(super) fn admits(self, slot: &Slot) -> bool {
        self.predicate.admits(slot.predicate) && slot.class.is_none_or(|it| self.class.admits(it))
    }
}

impl Mapped {
    /// The slots that may give a match.
    pub(super) fn slots_for<'a>(
        &'a self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<impl Iterator<Item = (&'a MappedTable, &'a Slot)> + use<'a>> {
        let filter = self.slot_filter(source, resolver, pattern)?;
        let all =
            self.tables.iter().flat_map(|table| table.slots.iter().map(move |it| (table, it)));
        Ok(all.filter(move |(_, slot)| filter.admits(slot)))
    }

    pub(super) fn slot_filter(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<SlotFilter> {
        let predicate = pattern[PREDICATE];
        // Finding a word costs decoding the term, which the objects of other predicates are spared.
        let may_state_class =
            predicate.is_none() || predicate == source.catalog().vocabulary.rdf_type;
        let class = if may_state_class { pattern[OBJECT] } else { Id::NONE };
        Ok(SlotFilter {
            predicate: self.wanted(source, resolver, predicate)?,
            class: self.wanted(source, resolver, class)?,
        })
    }

    fn wanted(&self, source: Source<'_>, resolver: &mut Resolver, id: Id) -> Result<Wanted> {
        if id.is_none() {
            return Ok(Wanted::Any);
        }
        if id.class() != Class::Iri {
            return Ok(Wanted::Other);
        }
        if let Some(word) = resolver.memo::<Memo>().words.get(&id) {
            return Ok(word.map_or(Wanted::Other, Wanted::Word));
        }
        let node = resolver.terms.node(source.txn, id)?;
        let word = node.and_then(|node| self.words.find(node.node()));
        let memo = resolver.memo::<Memo>();
        memo.words.insert(id, word);
        memo.ids.extend(word.map(|word| (word, id)));
        Ok(word.map_or(Wanted::Other, Wanted::Word))
    }

    pub(super) fn word_id(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        word: u32,
    ) -> Result<Id> {
        if let Some(&id) = resolver.memo::<Memo>().ids.get(&word) {
            return Ok(id);
        }
        let id = resolver.terms.id(source.txn, self.words.get(word))?;
        resolver.memo::<Memo>().ids.insert(word, id);
        Ok(id)
    }
}

/// Whether a statement table gives a class any member in the default graph.
pub(super) fn has_spilled_members(
    source: Source<'_>,
    resolver: &mut Resolver,
    class: Id,
) -> Result<bool> {
    if let Some(&known) = resolver.memo::<Memo>().has_members.get(&class) {
        return Ok(known);
    }
    let pattern = [Id::NONE, source.catalog().vocabulary.rdf_type, class, Id::DEFAULT_GRAPH];
    let location = resolver.locate(source, Id::DEFAULT_GRAPH)?;
    let mut found = false;
    for partition in source.metadata.partitions().iter().filter(|it| it.is_last_resort()) {
        found |= resolver.terms.has_cell(class)
            && partition.scope().includes(location)
            && partition.count(source, resolver, &pattern, 1)? != Some(0);
    }
    resolver.memo::<Memo>().has_members.insert(class, found);
    Ok(found)
}
