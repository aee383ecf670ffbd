//! Descriptions of tables: columns, key and indexes.
//!
//! A description is a plain value that the caller passes with each read and write. Both drivers
//! check rows against it here, so that every engine refuses the same values, even one with loose
//! types.

use super::{Rows, Value};
use crate::{Error, ErrorKind, Result};

/// A table's name, columns, key and indexes. Columns are referred to by position.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Table {
    /// Any text; drivers quote it.
    pub name: String,
    /// At least one.
    pub columns: Vec<Column>,
    /// The columns that identify a row, if any do. They are never null.
    pub key: Vec<usize>,
    /// In order of preference: of two that serve a scan equally well, the earlier is used.
    pub indexes: Vec<Index>,
    /// Whether it was declared to resolve conflicts silently, as SQLite's `ON CONFLICT IGNORE` and
    /// `REPLACE` do. The driver must override that, so that a broken constraint still fails.
    pub hides_conflicts: bool,
}

/// A column of a [`Table`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Any text; drivers quote it.
    pub name: String,
    /// What it holds.
    pub kind: ColumnType,
    /// Whether it may hold null.
    pub nullable: bool,
}

/// What a [`Column`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// [`Value::Integer`].
    Integer,
    /// [`Value::Real`].
    Real,
    /// [`Value::Text`].
    Text,
    /// [`Value::Text`] that its writer keeps to this many characters.
    ShortText(u32),
    /// [`Value::Blob`].
    Blob,
}

/// A further order in which a table's rows can be found. Values may repeat in it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Index {
    /// Unique in the database, among tables too.
    pub name: String,
    /// The columns, most significant first.
    pub columns: Vec<usize>,
}

impl Column {
    /// A column that is never null.
    pub fn required(name: impl Into<String>, kind: ColumnType) -> Self {
        Self { name: name.into(), kind, nullable: false }
    }

    /// A column that may be null.
    pub fn optional(name: impl Into<String>, kind: ColumnType) -> Self {
        Self { name: name.into(), kind, nullable: true }
    }

    #[inline]
    fn admits(&self, value: Value<'_>) -> bool {
        match (value, self.kind) {
            (Value::Null, _) => self.nullable,
            (Value::Real(real), ColumnType::Real) => !real.is_nan(),
            (Value::Integer(_), ColumnType::Integer)
            | (Value::Text(_), ColumnType::Text | ColumnType::ShortText(_))
            | (Value::Blob(_), ColumnType::Blob) => true,
            _ => false,
        }
    }
}

impl Index {
    /// An index on `columns`.
    pub fn new(name: impl Into<String>, columns: impl Into<Vec<usize>>) -> Self {
        Self { name: name.into(), columns: columns.into() }
    }
}

impl Table {
    /// A table with no key and no indexes.
    pub fn new(name: impl Into<String>, columns: impl Into<Vec<Column>>) -> Self {
        Self {
            name: name.into(),
            columns: columns.into(),
            key: Vec::new(),
            indexes: Vec::new(),
            hides_conflicts: false,
        }
    }

    /// Sets the key.
    #[must_use]
    pub fn with_key(mut self, key: impl Into<Vec<usize>>) -> Self {
        self.key = key.into();
        self
    }

    /// Adds an index.
    #[must_use]
    pub fn with_index(mut self, name: impl Into<String>, columns: impl Into<Vec<usize>>) -> Self {
        self.indexes.push(Index::new(name, columns));
        self
    }

    pub(crate) fn all_columns(&self) -> Vec<usize> {
        (0..self.columns.len()).collect()
    }

    /// Checks that `columns` exist.
    pub(crate) fn check_columns(&self, columns: &[usize]) -> Result<()> {
        match columns.iter().find(|&&column| column >= self.columns.len()) {
            Some(column) => {
                Err(Error::invalid(format!("table {} has no column {column}", self.name)))
            }
            None => Ok(()),
        }
    }

    /// Checks that the description makes sense.
    pub(crate) fn check(&self) -> Result<()> {
        // A table needs at least one column.
        self.check_columns(&[0])?;
        self.check_columns(&self.key)?;
        self.indexes.iter().try_for_each(|index| self.check_columns(&index.columns))
    }

    /// Checks that `rows` have `width` cells, of which the first suit `columns`.
    pub(crate) fn check_rows(&self, columns: &[usize], width: usize, rows: &Rows) -> Result<()> {
        self.check_columns(columns)?;
        if rows.width() != width {
            let name = &self.name;
            let found = rows.width();
            return Err(Error::invalid(format!("table {name} needs {width} cells, not {found}")));
        }
        // If all cells are integers, every row has the same types, and checking one is enough.
        let rows_to_check = if rows.integers().is_some() { rows.len().min(1) } else { rows.len() };
        for row in 0..rows_to_check {
            for (cell, &column) in columns.iter().enumerate() {
                let value = rows.get(row, cell);
                let column = &self.columns[column];
                if !column.admits(value) {
                    let value = crate::error::excerpt(&format!("{value:?}"));
                    let message = format!("{}.{} cannot hold {value}", self.name, column.name);
                    return Err(Error::new(ErrorKind::Constraint, message));
                }
            }
        }
        Ok(())
    }
}
