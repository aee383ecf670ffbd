//! The text of the statements that the driver runs.

use super::Dialect;
use crate::storage::{Index, Scan, Table};

/// A statement being written.
pub(super) struct Sql<'a> {
    dialect: &'a dyn Dialect,
    pub(super) text: String,
    parameters: usize,
}

impl<'a> Sql<'a> {
    pub(super) fn new(dialect: &'a dyn Dialect) -> Self {
        Self { dialect, text: String::with_capacity(192), parameters: 0 }
    }

    /// Appends the driver's own words. A user's text never comes this way.
    pub(super) fn words(&mut self, words: &str) -> &mut Self {
        self.text.push_str(words);
        self
    }

    pub(super) fn name(&mut self, name: &str) -> &mut Self {
        self.text.push('"');
        for part in name.split_inclusive('"') {
            self.text.push_str(part);
            if part.ends_with('"') {
                self.text.push('"');
            }
        }
        self.words("\"")
    }

    pub(super) fn parameter(&mut self) -> &mut Self {
        self.parameters += 1;
        self.numbered(self.parameters)
    }

    pub(super) fn numbered(&mut self, number: usize) -> &mut Self {
        self.dialect.parameter(&mut self.text, number);
        self
    }

    /// Writes each item, with `first` before the first and `between` before the others.
    pub(super) fn list<T>(
        &mut self,
        (first, between): (&str, &str),
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (at, item) in items.into_iter().enumerate() {
            write(self.words(if at == 0 { first } else { between }), item);
        }
        self
    }

    fn columns(&mut self, first: &str, table: &Table, columns: &[usize]) -> &mut Self {
        self.list((first, ", "), columns, |sql, &column| sql.name(&table.columns[column].name))
    }

    /// The `WHERE` clause of a scan. Its parameters are the key and then the bounds that are not null.
    fn conditions(&mut self, scan: &Scan<'_>) -> &mut Self {
        let order = scan.order();
        let sought = &order[..scan.prefix(order) + usize::from(scan.range_follows(order))];
        let mut tests: Vec<(usize, &str)> =
            scan.equal.iter().map(|&column| (column, " = ")).collect();
        if let Some((column, least, greatest)) = scan.range {
            tests.push((column, if least.is_null() { " IS NOT NULL" } else { " >= " }));
            tests.extend((!greatest.is_null()).then_some((column, " <= ")));
        }
        self.list((" WHERE ", " AND "), tests, |sql, (column, test)| {
            if !sought.contains(&column) {
                sql.words(sql.dialect.unindexed());
            }
            sql.name(&scan.table.columns[column].name).words(test);
            if test.ends_with(' ') { sql.parameter() } else { sql }
        })
    }

    fn select(&mut self, scan: &Scan<'_>, columns: &[usize]) -> &mut Self {
        let table = scan.table;
        self.words(if columns.is_empty() { "SELECT 1" } else { "SELECT" })
            .columns(" ", table, columns);
        self.words(" FROM ").name(&table.name).conditions(scan);
        if scan.distinct {
            // Grouping in the index's order lets the engine stream the groups where it can.
            let rest =
                table.all_columns().into_iter().filter(|column| !scan.order().contains(column));
            let all: Vec<usize> = scan.order().iter().copied().chain(rest).collect();
            self.columns(" GROUP BY ", table, &all);
        }
        self
    }

    fn finish(&mut self) -> String {
        std::mem::take(&mut self.text)
    }
}

pub(super) fn select(dialect: &dyn Dialect, scan: &Scan<'_>) -> String {
    let unsought = &scan.order()[scan.prefix(scan.order())..];
    Sql::new(dialect)
        .select(scan, &scan.columns)
        .columns(" ORDER BY ", scan.table, unsought)
        .finish()
}

/// Its last parameter is the limit.
pub(super) fn count(dialect: &dyn Dialect, scan: &Scan<'_>) -> String {
    let mut sql = Sql::new(dialect);
    sql.words("SELECT count(*) FROM (").select(scan, &[]);
    sql.words(" LIMIT ").parameter().words(") AS matches").finish()
}

pub(super) fn insert(dialect: &dyn Dialect, table: &Table, rows: usize) -> String {
    let mut sql = Sql::new(dialect);
    sql.words("INSERT INTO ").name(&table.name).columns(" (", table, &table.all_columns());
    sql.list((") VALUES ", ", "), 0..rows, |sql, _| {
        sql.list(("(", ", "), &table.columns, |sql, _| sql.parameter()).words(")")
    })
    .finish()
}

pub(super) fn update(dialect: &dyn Dialect, set: &[usize], scan: &Scan<'_>) -> String {
    let mut sql = Sql::new(dialect);
    sql.words("UPDATE ").name(&scan.table.name).list((" SET ", ", "), set, |sql, &column| {
        sql.name(&scan.table.columns[column].name).words(" = ").parameter()
    });
    sql.conditions(scan).finish()
}

pub(super) fn delete(dialect: &dyn Dialect, scan: &Scan<'_>) -> String {
    Sql::new(dialect).words("DELETE FROM ").name(&scan.table.name).conditions(scan).finish()
}

pub(super) fn create_table(dialect: &dyn Dialect, table: &Table) -> String {
    let mut sql = Sql::new(dialect);
    sql.words("CREATE TABLE ").name(&table.name).list(
        (" (", ", "),
        &table.columns,
        |sql, column| {
            sql.name(&column.name).words(" ").words(&dialect.column_type(column.kind));
            sql.words(if column.nullable { "" } else { " NOT NULL" })
        },
    );
    if !table.key.is_empty() {
        sql.columns(", PRIMARY KEY (", table, &table.key).words(")");
    }
    sql.words(")").words(dialect.table_options(table)).finish()
}

pub(super) fn create_index(dialect: &dyn Dialect, table: &Table, index: &Index) -> String {
    let mut sql = Sql::new(dialect);
    sql.words("CREATE INDEX ").name(&index.name).words(" ON ").name(&table.name);
    sql.columns(" (", table, &index.columns).words(")").finish()
}

pub(super) fn drop_table(dialect: &dyn Dialect, name: &str) -> String {
    Sql::new(dialect).words("DROP TABLE ").name(name).finish()
}

pub(super) fn drop_index(dialect: &dyn Dialect, name: &str) -> String {
    Sql::new(dialect).words("DROP INDEX ").name(name).finish()
}
