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
const DECODED_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Values {
    decoded: HashMap<Id, Value>,
    decoded_bytes: usize,
    computed: Vec<Value>,
    computed_bytes: usize,
}

#[inline]
pub(super) fn is_loose(id: Id) -> bool {
    id.0 < 0
}

impl Values {
    /// The value of an id that has been [fetched](Context::fetch), or `None` if it is unbound.
    #[inline]
    pub(super) fn get(&self, id: Id) -> Option<&Value> {
        if is_loose(id) { self.computed.get(!id.0 as usize) } else { self.decoded.get(&id) }
    }

    pub(super) fn computed_bytes(&self) -> usize {
        self.computed_bytes
    }
}

impl Context<'_> {
    /// Decodes ids in one batch, so that [`Values::get`] has them until the next call.
    pub(super) fn fetch(&mut self, ids: impl Iterator<Item = Id>) -> Result<()> {
        let values = &mut self.values;
        if values.decoded_bytes > DECODED_BYTES {
            values.decoded.clear();
            values.decoded_bytes = 0;
        }
        let mut missing: Vec<Id> =
            ids.filter(|id| id.0 > 0 && !values.decoded.contains_key(id)).collect();
        missing.dedup();
        for (id, node) in missing.iter().zip(self.names.terms.nodes(self.source.txn, &missing)?) {
            if let Some(node) = node {
                values.decoded_bytes += size_of::<Value>() + node.bytes();
                values.decoded.insert(*id, Value::from_node(node));
            }
        }
        Ok(())
    }

    /// The ids of computed values: if `matched`, those that the store has for them.
    pub(super) fn identify(
        &mut self,
        values: Vec<Option<Value>>,
        matched: bool,
    ) -> Result<Vec<Id>> {
        if matched {
            return self.ids_of(values.iter().map(|value| value.as_ref().map(Value::to_node)));
        }
        let loose = |value: Value| {
            self.values.computed_bytes += size_of::<Value>() + value.bytes();
            self.values.computed.push(value);
            Id(-(self.values.computed.len() as i64))
        };
        let mut loose = loose;
        Ok(values.into_iter().map(|value| value.map_or(Id::NONE, &mut loose)).collect())
    }

    pub(super) fn ids_of(
        &mut self,
        nodes: impl Iterator<Item = Option<SharedNode>>,
    ) -> Result<Vec<Id>> {
        let mut set = NodeSet::default();
        let numbers: Vec<_> = nodes.map(|node| node.map(|node| set.intern(node.node()))).collect();
        let ids = self.names.terms.ids(self.source.txn, &set)?;
        Ok(numbers
            .into_iter()
            .map(|number| number.map_or(Id::NONE, |number| ids[number as usize]))
            .collect())
    }

    /// The terms of ids, for the output.
    pub(crate) fn nodes(&self, ids: &[Id]) -> Result<Vec<Option<SharedNode>>> {
        let stored: Vec<Id> =
            ids.iter().map(|&id| if is_loose(id) { Id::NONE } else { id }).collect();
        let mut nodes = self.names.terms.nodes(self.source.txn, &stored)?;
        for (node, &id) in nodes.iter_mut().zip(ids).filter(|(_, id)| is_loose(**id)) {
            *node = self.values.get(id).map(Value::to_node);
        }
        Ok(nodes)
    }
}
