//! The declaration of a table that an application made: its types, constraints and triggers.
//!
//! A [`Table`] is enough to read and write a table of our own. An application's table may also hold
//! values of other types, compare text by a collation, or change other rows when it is written to.
//! A caller learns that here, to decide what it can safely leave to the engine.

use super::Table;

/// A table or view as it was declared. A [`Table`] says only how to read it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Definition {
    /// Its columns and key, and the indexes that a search for a column's value can use.
    pub table: Table,
    /// One for each column.
    pub columns: Vec<Declaration>,
    /// The columns of each unique constraint other than the key. Rows with a null are exempt.
    pub unique: Vec<Vec<usize>>,
    /// Its references to other rows.
    pub foreign_keys: Vec<ForeignKey>,
    /// Whether it is a view.
    pub is_view: bool,
    /// Whether the engine keeps it for its own use, like the tables behind a full-text index.
    pub is_internal: bool,
    /// Whether any write to it may change other rows.
    pub has_triggers: bool,
    /// Whether deleting or updating one of its rows may change the rows that refer to it.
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
