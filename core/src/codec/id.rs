//! The number that stands for a term.
//!
//! It is an `i64` so that every engine can hold it as an integer, and no id is negative.

use super::Class;

/// A term's [`Class`] in the low four bits, and a serial number above them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(pub(crate) i64);

const CLASS_BITS: u32 = 4;
/// Marks a serial that numbers a node of one [`Terms`](super::Terms), not a row of the dictionary.
const LOCAL: i64 = 1 << 62;

impl Id {
    /// No term: a wildcard in a pattern, or an unbound variable.
    pub(crate) const NONE: Self = Self(0);
    /// The default graph, in the place of a graph's name.
    pub(crate) const DEFAULT_GRAPH: Self = Self(15);

    pub(crate) fn stored(serial: i64, class: Class) -> Self {
        Self(serial << CLASS_BITS | class as i64)
    }

    pub(super) fn local(number: u32, class: Class) -> Self {
        Self(LOCAL | Self::stored(number.into(), class).0)
    }

    /// An id that was read from a table, if it can be one of the dictionary's.
    #[inline]
    pub(crate) fn from_cell(cell: i64) -> Option<Self> {
        (1 << CLASS_BITS..LOCAL).contains(&cell).then_some(Self(cell))
    }

    #[inline]
    pub(crate) fn is_none(self) -> bool {
        self == Self::NONE
    }

    #[inline]
    pub(crate) fn is_some(self) -> bool {
        self != Self::NONE
    }

    #[inline]
    pub(crate) fn local_number(self) -> Option<u32> {
        (self.0 & LOCAL != 0).then_some((self.0 >> CLASS_BITS) as u32)
    }

    /// The number that the dictionary's sequence gave a stored term.
    pub(crate) fn serial(self) -> i64 {
        self.0 >> CLASS_BITS
    }

    #[inline]
    pub(crate) fn class(self) -> Class {
        Class::from_number(self.0 & ((1 << CLASS_BITS) - 1))
    }
}
