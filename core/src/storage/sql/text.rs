//! Writing SQL: names, parameters, lists and tests.
//!
//! Text enters a statement as the driver's own words, as a quoted name, or as a parameter's marker.
//!
//! On a server, parameters may be arrays that hold many keys or rows. The statement then unnests
//! them as a table `k`, with the columns `c1`, `c2`, … and the position `n`, and reads its values
//! from there.

use super::{Conversion, Conversions, Dialect};
use crate::storage::Table;

/// What the text of a statement on one table depends on.
#[derive(Clone, Copy)]
pub(super) struct Style<'a> {
    pub(super) dialect: &'a dyn Dialect,
    pub(super) conversions: &'a Conversions,
    /// How many of the first parameters are arrays. Their elements are the columns of the table `k`.
    pub(super) arrays: usize,
}

impl<'a> Style<'a> {
    pub(super) fn plain(dialect: &'a dyn Dialect) -> Self {
        Self { dialect, conversions: const { &Vec::new() }, arrays: 0 }
    }

    pub(super) fn with_arrays(self, arrays: usize) -> Self {
        Self { arrays, ..self }
    }

    pub(super) fn conversion(&self, column: usize) -> Option<&'a dyn Conversion> {
        self.conversions.get(column)?.as_deref()
    }

    /// A column of the table that goes by `alias`, which is empty or ends in a dot.
    pub(super) fn column(&self, alias: &str, table: &Table, column: usize) -> ColumnRef<'a> {
        let mut bare = alias.to_owned();
        quote(&mut bare, &table.columns[column].name);
        ColumnRef { bare, conversion: self.conversion(column) }
    }

    /// The value of the parameter `number`, or the current element if it is an array.
    pub(super) fn value(&self, number: usize) -> String {
        if number <= self.arrays {
            return format!("k.c{number}");
        }
        let mut marker = String::new();
        self.dialect.parameter(&mut marker, number);
        marker
    }
}

/// A column as a statement refers to it.
pub(super) struct ColumnRef<'a> {
    bare: String,
    conversion: Option<&'a dyn Conversion>,
}

impl ColumnRef<'_> {
    /// The expression that gives the column's value, converted if need be.
    pub(super) fn read(&self) -> String {
        self.conversion.map_or_else(|| self.bare.clone(), |conversion| conversion.read(&self.bare))
    }
}

/// Appends `name` as a quoted identifier, doubling any quotes in it.
pub fn quote(sql: &mut String, name: &str) {
    sql.push('"');
    for part in name.split_inclusive('"') {
        sql.push_str(part);
        if part.ends_with('"') {
            sql.push('"');
        }
    }
    sql.push('"');
}

pub(super) const EQUAL: &str = " = ";
pub(super) const NOT_NULL: &str = " IS NOT NULL";

/// What a test is to the engine's planner.
#[derive(Clone, Copy)]
pub(super) enum Role {
    /// It narrows the search in the index that the scan has chosen.
    Seek,
    /// It only filters rows, and must not lead the planner to another index.
    Filter,
}

impl Role {
    /// The role of a test of `column`, in a scan that has these `sought` columns.
    pub(super) fn of(column: usize, sought: &[usize]) -> Self {
        if sought.contains(&column) { Self::Seek } else { Self::Filter }
    }
}

/// A statement being written.
pub(super) struct Sql<'a> {
    pub(super) style: Style<'a>,
    text: String,
    parameters: usize,
}

impl<'a> Sql<'a> {
    pub(super) fn new(style: Style<'a>) -> Self {
        Self { style, text: String::with_capacity(192), parameters: 0 }
    }

    /// Appends the driver's own words. A user's text never comes this way.
    pub(super) fn words(&mut self, words: &str) -> &mut Self {
        self.text.push_str(words);
        self
    }

    pub(super) fn name(&mut self, name: &str) -> &mut Self {
        quote(&mut self.text, name);
        self
    }

    /// Takes the next parameter, and gives the expression for it without appending that.
    pub(super) fn next_value(&mut self) -> String {
        self.parameters += 1;
        self.style.value(self.parameters)
    }

    /// Appends the next parameter as it is assigned to `column`.
    pub(super) fn assigned(&mut self, column: usize) -> &mut Self {
        let value = self.next_value();
        match self.style.conversion(column) {
            Some(conversion) => self.words(&conversion.write(&value)),
            None => self.words(&value),
        }
    }

    /// Writes each item, with `first` before the first and `between` before the others.
    pub(super) fn list<T>(
        &mut self,
        first: &str,
        between: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (at, item) in items.into_iter().enumerate() {
            write(self.words(if at == 0 { first } else { between }), item);
        }
        self
    }

    /// Appends a test of a column, such as `"s" = ?1`.
    pub(super) fn test(
        &mut self,
        column: &ColumnRef<'_>,
        relation: &str,
        value: &str,
        role: Role,
    ) -> &mut Self {
        let dialect = self.style.dialect;
        match role {
            Role::Seek => {
                // A conversion hides the column from its index, so the bare column is tested too.
                if relation == EQUAL
                    && let Some(native) =
                        column.conversion.and_then(|conversion| conversion.seek(value))
                {
                    self.words(&column.bare).words(EQUAL).words(&native).words(" AND ");
                }
                self.words(&column.read()).words(relation).words(value)
            }
            Role::Filter => {
                self.words(dialect.unindexed());
                self.words(&column.read()).words(relation).words(value);
                self.words(dialect.unindexed_end())
            }
        }
    }

    /// Appends the table `k`, which has a row for each element of the arrays and its position `n`.
    pub(super) fn elements(&mut self) -> &mut Self {
        let arrays = 1..=self.style.arrays;
        // Inside `unnest` a parameter is the array itself, and not an element of it.
        let markers = self.style.with_arrays(0);
        self.list("unnest(", ", ", arrays.clone(), |sql, at| sql.words(&markers.value(at)));
        self.list(") WITH ORDINALITY AS k(", ", ", arrays, |sql, at| sql.words(&format!("c{at}")))
            .words(", n)")
    }

    /// Appends `query`, to be run for each row of `k` in turn if there are arrays.
    ///
    /// A subquery with an `OFFSET` is not merged into its parent, so the only plan is a nested loop,
    /// which keeps the order of the keys and of each key's rows without sorting either.
    pub(super) fn for_each_key(&mut self, query: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        if self.style.arrays == 0 {
            return query(self);
        }
        self.words("SELECT k.n, r.* FROM ").elements().words(", LATERAL (SELECT * FROM (");
        query(self).words(") AS r OFFSET 0) AS r")
    }

    pub(super) fn finish(&mut self) -> String {
        std::mem::take(&mut self.text)
    }
}
