//! A mapping that has been bound to the tables of a database.

use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;

use super::columns_named;
use crate::catalog::schema::place;
use crate::catalog::{Content, Part};
use crate::codec::mapped::{Datum, Holds, MappedCodec};
use crate::codec::{Node, NodeSet, SharedNode};
use crate::storage::{Definition, Scan, Table};
use crate::sync::Lock;

/// The partitions of a mapping. They come first among a catalog's, in the same order.
#[derive(Clone, Default)]
pub(crate) struct Mapped {
    pub(super) parts: Vec<Arc<Part>>,
    /// The mapping's properties and classes, called *words*. The catalog cannot hold their ids,
    /// since any process may store one of them at any time and so give it another.
    pub(crate) words: Arc<NodeSet>,
    /// By table and row. Only the catalog of a transaction has any.
    pub(crate) vacancies: HashMap<(usize, SharedNode), Vacancy>,
}

/// Statements that a transaction has removed and a row cannot do without. Reads leave them out,
/// and by the commit they must have been replaced, or the rest of the row removed too.
#[derive(Clone)]
pub(crate) struct Vacancy {
    pub(crate) columns: Vec<usize>,
    pub(crate) class: bool,
    /// The removed statements, each with its slot.
    pub(crate) causes: Vec<(usize, [SharedNode; 3])>,
}

pub(crate) struct MappedTable {
    /// When the planner last counted many rows, and its estimate then.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) counted: Lock<Option<(Instant, f64)>>,
    /// Its position among the mapped tables.
    pub(crate) number: usize,
    pub(crate) definition: Definition,
    /// For each column, what it is meant for.
    pub(crate) holds: Vec<Holds>,
    /// The name of a row, from its key.
    pub(crate) row: MappedTerm,
    pub(crate) slots: Vec<Slot>,
    /// Whether the engine sees to it that no two rows have one name.
    pub(crate) is_unique: bool,
    /// Why it cannot be changed, if it cannot.
    pub(crate) read_only: Option<&'static str>,
}

/// The columns of a table that give a term.
#[derive(Clone)]
pub(crate) struct MappedTerm {
    pub(crate) columns: Vec<usize>,
    pub(crate) codec: MappedCodec,
}

/// One statement that each row makes, unless a null leaves it without a value.
pub(crate) struct Slot {
    /// A word.
    pub(crate) predicate: u32,
    pub(crate) value: MappedTerm,
    /// If the value is the table's class, its word. It then has no columns.
    pub(crate) class: Option<u32>,
    /// If the value is a reference, the number of the table that it is to.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) target: Option<usize>,
    /// Whether the value is the subject, and the row the object.
    pub(crate) is_inverse: bool,
}

impl Mapped {
    pub(crate) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    pub(in crate::catalog) fn parts(&self) -> &[Arc<Part>] {
        &self.parts
    }

    pub(crate) fn tables(&self) -> impl Iterator<Item = &MappedTable> + Clone {
        self.parts.iter().filter_map(|part| part.mapped())
    }
}

impl Part {
    pub(crate) fn mapped(&self) -> Option<&MappedTable> {
        if let Content::Mapped(table) = &self.content { Some(table) } else { None }
    }
}

impl Slot {
    /// Swaps a subject and an object for a row and a value, or the other way.
    pub(crate) fn orient<T>(&self, [first, second]: [T; 2]) -> [T; 2] {
        if self.is_inverse { [second, first] } else { [first, second] }
    }
}

impl MappedTerm {
    /// Its term in a whole row.
    pub(crate) fn node(&self, row: &[Datum]) -> Option<SharedNode> {
        let cells = self.columns.iter().map(|&column| row[column].value());
        self.codec.node(cells, &mut String::new()).map(Into::into)
    }
}

impl MappedTable {
    pub(crate) fn table(&self) -> &Table {
        &self.definition.table
    }

    /// The key of the row that would have this name.
    pub(crate) fn key_of(&self, name: Node<'_>) -> Option<Vec<Datum>> {
        match &self.row.codec {
            MappedCodec::Resource(template) => template.cells(name),
            MappedCodec::Literal(_) => None,
        }
    }

    pub(crate) fn has_blank_rows(&self) -> bool {
        matches!(&self.row.codec, MappedCodec::Resource(template) if template.is_blank())
    }

    /// Whether a search for the values of `columns` can go by an index.
    pub(crate) fn is_indexed(&self, columns: &[usize]) -> bool {
        let scan = Scan::new(self.table()).matching(columns);
        scan.prefix(scan.order()) > 0
    }

    /// Whether SQL finds a column's cells equal to those of another such column, which is meant for
    /// the same type, only if they are the same. A flexible engine stores an integer as one wherever
    /// it can, and turns numbers into text.
    #[cfg(feature = "sparql")]
    pub(crate) fn compares_exactly(&self, column: usize) -> bool {
        let declared = &self.definition.columns[column];
        let is_settled = matches!(self.holds[column], Holds::Integer | Holds::Text);
        !declared.is_collated && (is_settled || !declared.is_flexible)
    }

    /// Whether it may give one statement twice.
    pub(crate) fn may_repeat(&self) -> bool {
        let earlier = |at: usize| self.slots[..at].iter();
        let mut slots = self.slots.iter().enumerate();
        !self.is_unique
            || slots.any(|(at, it)| earlier(at).any(|other| self.agree(it, self, other)))
    }

    /// Whether it may give a statement that `other` gives too.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.slots
            .iter()
            .any(|ours| other.slots.iter().any(|theirs| self.agree(ours, other, theirs)))
    }

    fn agree(&self, ours: &Slot, other: &Self, theirs: &Slot) -> bool {
        let (a, b) =
            (ours.orient([&self.row, &ours.value]), theirs.orient([&other.row, &theirs.value]));
        ours.predicate == theirs.predicate
            && a.iter().zip(b).all(|(a, b)| a.codec.may_meet(&b.codec))
    }

    /// How a message names some of its columns.
    pub(crate) fn place(&self, columns: &[usize]) -> String {
        let names = Vec::from_iter(columns.iter().map(|&it| &self.table().columns[it].name));
        format!("{}, {}", place(&self.table().name), columns_named(&names))
    }
}
