//! From ids to the values that expressions work on, and back.
//!
//! A computed value needs the id that the store has for it only if something will match it by id.
//! Any other, such as a sum that is only sorted and shown, gets a *loose* id: a negative number
//! that saves the look-up, and that two equal values need not share.

use foldhash::HashMap;

use super::Context;
use crate::Result;
use crate::codec::{Id, NodeSet, SharedNode};
use crate::sparql::value::Value;

/// The most bytes of decoded values to keep for the rest of the run.
const DECODED_BYTES: usize = 8 << 20;

/// The kind of id that a computed value is to get.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IdKind {
    /// The id that every equal term has, for a value that will be compared by id.
    Stored,
    /// Any id will do, so a new value gets a loose one.
    Loose,
}

/// The values of the ids that a run has decoded or computed.
#[derive(Default)]
pub(super) struct ValueCache {
    decoded: HashMap<Id, Value>,
    decoded_bytes: usize,
    /// By the number of a loose id.
    computed: Vec<Option<Value>>,
    computed_bytes: usize,
    /// The numbers that are free to be used again.
    vacant: Vec<usize>,
    /// How often they have been [swept](super::collect).
    pub(super) sweeps: u64,
}

#[inline]
pub(super) fn is_loose(id: Id) -> bool {
    id.0 < 0
}

impl ValueCache {
    /// The value of an id that has been [fetched](Context::fetch), or `None` if it is unbound.
    #[inline]
    pub(super) fn get(&self, id: Id) -> Option<&Value> {
        if is_loose(id) {
            self.computed.get(!id.0 as usize)?.as_ref()
        } else {
            self.decoded.get(&id)
        }
    }

    pub(super) fn computed_bytes(&self) -> usize {
        self.computed_bytes
    }

    /// A number above those of all loose ids so far.
    pub(super) fn mark(&self) -> usize {
        self.computed.len()
    }

    fn loose_id(&mut self, value: Value) -> Id {
        self.computed_bytes += value.bytes();
        let number = self.vacant.pop().unwrap_or(self.computed.len());
        match self.computed.get_mut(number) {
            Some(vacant) => *vacant = Some(value),
            None => self.computed.push(Some(value)),
        }
        // The complement of 0 is -1, so every loose id is negative.
        Id(!(number as i64))
    }

    /// Forgets the values of the loose and the local ids whose numbers are not live.
    pub(super) fn sweep(&mut self, loose: &[bool], local: &[bool]) {
        self.sweeps += 1;
        for (number, value) in self.computed.iter_mut().enumerate().filter(|(at, _)| !loose[*at]) {
            if let Some(value) = value.take() {
                self.computed_bytes -= value.bytes();
                self.vacant.push(number);
            }
        }
        if local.contains(&false) {
            self.decoded.retain(|id, value| {
                let is_live = id.local_number().is_none_or(|number| local[number as usize]);
                self.decoded_bytes -= if is_live { 0 } else { value.bytes() };
                is_live
            });
        }
    }
}

impl Context<'_> {
    /// Decodes ids in one batch, so that [`ValueCache::get`] has them until the next call.
    pub(super) fn fetch(&mut self, ids: impl Iterator<Item = Id>) -> Result<()> {
        let values = &mut self.values;
        if values.decoded_bytes > DECODED_BYTES {
            values.decoded.clear();
            values.decoded_bytes = 0;
        }
        let mut missing: Vec<Id> =
            ids.filter(|id| id.0 > 0 && !values.decoded.contains_key(id)).collect();
        // Only neighbours are merged. That is cheap, and catches the runs that an index gives.
        missing.dedup();
        for (id, node) in missing.iter().zip(self.resolver.terms.nodes(self.source.txn, &missing)?)
        {
            if let Some(node) = node {
                values.decoded_bytes += size_of::<Value>() + node.bytes();
                values.decoded.insert(*id, Value::from_node(node));
            }
        }
        Ok(())
    }

    /// The ids of computed values.
    pub(super) fn identify(
        &mut self,
        values: Vec<Option<Value>>,
        id_kind: IdKind,
    ) -> Result<Vec<Id>> {
        if id_kind == IdKind::Stored {
            return self.ids_of(values.iter().map(|value| value.as_ref().map(Value::to_node)));
        }
        let loose = |value: Option<Value>| value.map_or(Id::NONE, |it| self.values.loose_id(it));
        Ok(values.into_iter().map(loose).collect())
    }

    /// The ids of terms, looked up in one batch.
    pub(super) fn ids_of(
        &mut self,
        nodes: impl Iterator<Item = Option<SharedNode>>,
    ) -> Result<Vec<Id>> {
        let mut set = NodeSet::default();
        let numbers: Vec<_> = nodes.map(|node| node.map(|node| set.intern(node.node()))).collect();
        let ids = self.resolver.terms.ids(self.source.txn, &set)?;
        Ok(numbers
            .into_iter()
            .map(|number| number.map_or(Id::NONE, |number| ids[number as usize]))
            .collect())
    }

    /// The terms of ids, for the output.
    pub(crate) fn nodes(&self, ids: &[Id]) -> Result<Vec<Option<SharedNode>>> {
        let stored: Vec<Id> =
            ids.iter().map(|&id| if is_loose(id) { Id::NONE } else { id }).collect();
        let mut nodes = self.resolver.terms.nodes(self.source.txn, &stored)?;
        for (node, &id) in nodes.iter_mut().zip(ids).filter(|(_, id)| is_loose(**id)) {
            *node = self.values.get(id).map(Value::to_node);
        }
        Ok(nodes)
    }
}
