//! The ids that last for one operation.

use crate::codec::{Class, Id, Node, NodeSet};

/// The nodes that have a local id. Such an id holds the node's number in `nodes`.
#[derive(Clone, Default)]
pub(crate) struct LocalIds {
    pub(super) nodes: NodeSet,
    /// By number. [`Id::NONE`] for a number that was swept.
    pub(super) ids: Vec<Id>,
    /// For each node, whether it can be written as a cell as it is.
    is_cell: Vec<bool>,
}

impl LocalIds {
    /// The id of a node that a cell can hold as it is.
    pub(crate) fn of_cell(&mut self, node: Node<'_>) -> Id {
        self.intern(node, true)
    }

    /// The id of a term that has no cell, and so is in none of the store's own tables.
    pub(crate) fn of_unstored(&mut self, node: Node<'_>) -> Id {
        self.intern(node, false)
    }

    fn intern(&mut self, node: Node<'_>, is_cell: bool) -> Id {
        let number = self.nodes.intern(node);
        let at = number as usize;
        if at == self.ids.len() {
            self.ids.push(Id::local(number, Class::of(node).0));
            self.is_cell.push(is_cell);
        } else if self.ids[at].is_none() {
            // The number was swept, and is used again.
            self.ids[at] = Id::local(number, Class::of(node).0);
            self.is_cell[at] = is_cell;
        }
        self.ids[at]
    }

    /// The node that a local id's cell holds, if it has a cell.
    #[inline]
    pub(crate) fn cell(&self, id: Id) -> Option<Node<'_>> {
        let number = id.local_number()?;
        self.is_cell[number as usize].then(|| self.nodes.get(number))
    }

    #[inline]
    pub(super) fn has_cell(&self, id: Id) -> bool {
        id.local_number().is_none_or(|number| self.is_cell[number as usize])
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.nodes.truncate(len);
        self.ids.truncate(len);
        self.is_cell.truncate(len);
    }

    /// Forgets each id whose number is not `live`. The numbers will be given out again.
    #[cfg(feature = "sparql")]
    pub(super) fn sweep(&mut self, live: &[bool]) {
        self.nodes.retain(|number| live[number as usize]);
        for (id, &is_live) in self.ids.iter_mut().zip(live) {
            if !is_live {
                *id = Id::NONE;
            }
        }
    }
}
