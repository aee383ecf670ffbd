//! What there is to know of a table that someone else made.

use super::Table;

/// A table or view as its maker declared it, where [`Table`] says only how to read it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Definition {
    /// Its columns and key, and the indexes that a search for a column's value can use.
    pub table: Table,
    /// One for each column.
    pub columns: Vec<Declaration>,
    /// The sets of columns, beside the key, in which no two rows agree unless they have a null.
    pub unique: Vec<Vec<usize>>,
    /// Its references to other rows.
    pub foreign_keys: Vec<ForeignKey>,
    /// Whether it is a view.
    pub is_view: bool,
    /// Whether it is the engine's own, as those behind a full-text index are.
    pub is_internal: bool,
    /// Whether any write to it may change other rows.
    pub has_triggers: bool,
    /// Whether deleting a row, or changing a value that others refer to, may change those others.
    pub cascades: bool,
}

/// How a column was declared.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Declaration {
    /// Its type in the engine's words, such as `NUMERIC(10,2)`, if there are any.
    pub type_name: String,
    /// Whether it may hold values of other types than its own. The engine may then find a value
    /// equal to one of another type.
    pub is_flexible: bool,
    /// Whether a search compares its text in some other way than by bytes.
    pub is_collated: bool,
    /// Whether the engine gives it a value in a row that is inserted without the column.
    pub has_default: bool,
}

/// Columns whose values are those of some row of another table, or of the same.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ForeignKey {
    /// The other table.
    pub parent: String,
    /// Each column, with the name of its counterpart there.
    pub columns: Vec<(usize, String)>,
}

impl Definition {
    /// A table that holds exactly what its description says, and refers to none.
    pub fn new(table: Table) -> Self {
        Self {
            columns: vec![Declaration::default(); table.columns.len()],
            table,
            unique: Vec::new(),
            foreign_keys: Vec::new(),
            is_view: false,
            is_internal: false,
            has_triggers: false,
            cascades: false,
        }
    }
}

impl ForeignKey {
    /// A reference to the table `parent`.
    pub fn new(parent: impl Into<String>, columns: impl Into<Vec<(usize, String)>>) -> Self {
        Self { parent: parent.into(), columns: columns.into() }
    }
}
