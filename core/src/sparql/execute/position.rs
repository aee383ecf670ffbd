//! The places of a pattern, once its variables have slots and its constants have ids.

use super::Context;
use crate::codec::Id;

/// Where the subject, predicate, object or graph of a pattern comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Constant(Id),
    Slot(usize),
}

impl Position {
    /// What it stands for in `row`, which is [`Id::NONE`] for an unbound variable.
    #[inline]
    pub(super) fn of(self, row: &[Id]) -> Id {
        match self {
            Self::Constant(id) => id,
            Self::Slot(slot) => row[slot],
        }
    }

    pub(super) fn slot(self) -> Option<usize> {
        if let Self::Slot(slot) = self { Some(slot) } else { None }
    }

    /// As a graph: whether the dataset can have what it stands for in `row`.
    #[inline]
    pub(super) fn is_admitted(self, cx: &Context<'_>, row: &[Id]) -> bool {
        match (self, self.of(row)) {
            // The scanner narrows these two to the dataset.
            (_, Id::NONE | Id::DEFAULT_GRAPH) => true,
            (Self::Constant(_), graph) => cx.admits_constant(graph),
            (Self::Slot(_), graph) => cx.admits_variable(graph),
        }
    }
}
