//! One table of a mapping, with its columns found in the database.

use std::time::Instant;

use super::mapping::columns_named;
use crate::codec::Node;
use crate::codec::values::{Datum, Holds, ValueCodec};
use crate::partition::description::table_named;
use crate::partition::{ValueTable, ValueTerm};
use crate::storage::{Definition, Table};
use crate::sync::Lock;

pub(super) struct MappedTable {
    /// When the planner last counted many rows, and its estimate then.
    pub(super) counted: Lock<Option<(Instant, f64)>>,
    /// Its position among the mapped tables.
    pub(super) number: usize,
    pub(super) definition: Definition,
    /// For each column, what it is meant for.
    pub(super) holds: Vec<Holds>,
    /// The name of a row, from its key.
    pub(super) row: ValueTerm,
    pub(super) slots: Vec<Slot>,
    /// Whether the engine sees to it that no two rows have one name.
    pub(super) is_unique: bool,
    /// Why it cannot be changed, if it cannot.
    pub(super) read_only: Option<&'static str>,
}

/// One statement that each row makes, unless a null leaves it without a value.
pub(super) struct Slot {
    /// A word.
    pub(super) predicate: u32,
    pub(super) value: ValueTerm,
    /// If the value is the table's class, its word. It then has no columns.
    pub(super) class: Option<u32>,
    /// If the value is a reference, the number of the table that it is to.
    pub(super) target: Option<usize>,
    /// Whether the value is the subject, and the row the object.
    pub(super) is_inverse: bool,
}

impl Slot {
    /// Swaps a subject and an object for a row and a value, or the other way.
    pub(super) fn orient<T>(&self, [first, second]: [T; 2]) -> [T; 2] {
        if self.is_inverse { [second, first] } else { [first, second] }
    }
}

impl MappedTable {
    pub(super) fn table(&self) -> &Table {
        &self.definition.table
    }

    /// The key of the row that would have this name.
    pub(super) fn key_of(&self, name: Node<'_>) -> Option<Vec<Datum>> {
        match &self.row.codec {
            ValueCodec::Resource(template) => template.cells(name),
            ValueCodec::Literal(_) => None,
        }
    }

    pub(super) fn has_blank_rows(&self) -> bool {
        matches!(&self.row.codec, ValueCodec::Resource(template) if template.is_blank())
    }

    pub(super) fn values(&self) -> ValueTable<'_> {
        ValueTable { definition: &self.definition, holds: &self.holds }
    }

    /// Whether it may give one statement twice.
    pub(super) fn may_repeat(&self) -> bool {
        let earlier = |at: usize| self.slots[..at].iter();
        let mut slots = self.slots.iter().enumerate();
        !self.is_unique
            || slots.any(|(at, it)| earlier(at).any(|other| self.agree(it, self, other)))
    }

    /// Whether it may give a statement that `other` gives too.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.slots
            .iter()
            .any(|ours| other.slots.iter().any(|theirs| self.agree(ours, other, theirs)))
    }

    /// Whether a slot of ours and one of `other` might give the same statement.
    fn agree(&self, ours: &Slot, other: &Self, theirs: &Slot) -> bool {
        let a = ours.orient([&self.row, &ours.value]);
        let b = theirs.orient([&other.row, &theirs.value]);
        ours.predicate == theirs.predicate
            && a.iter().zip(b).all(|(a, b)| a.codec.may_meet(&b.codec))
    }

    /// How a message names some of its columns.
    pub(super) fn place(&self, columns: &[usize]) -> String {
        let names = Vec::from_iter(columns.iter().map(|&it| &self.table().columns[it].name));
        format!("{}, {}", table_named(&self.table().name), columns_named(&names))
    }
}
