//! The text of the statements that the driver runs on one table.
//!
//! A statement's text depends on the table and the shape of the scan, and never on a value, so a
//! connection can keep it prepared.

use super::Dialect;
use super::text::{ColumnRef, EQUAL, NOT_NULL, Role, Sql, Style};
use crate::storage::{ColumnType, Index, Scan, Table};

impl<'a> Sql<'a> {
    fn names(&mut self, first: &str, table: &Table, columns: &[usize]) -> &mut Self {
        self.list(first, ", ", columns, |sql, &column| sql.name(&table.columns[column].name))
    }

    fn verb(&mut self, verb: &str, table: &Table) -> &mut Self {
        let clause =
            if table.hides_conflicts { self.style.dialect.failing_on_conflict() } else { "" };
        self.words(verb).words(clause).words(" ")
    }

    /// Appends the name of a table. If the statement has arrays it gets the alias `t`, so that its
    /// name and columns cannot clash with those of `k`.
    fn table(&mut self, table: &Table) -> &mut Self {
        let alias = if self.style.arrays > 0 { " AS t" } else { "" };
        self.name(&table.name).words(alias)
    }

    /// Names the scan's index if the table has no key. Only some indexes of such a table hold all
    /// columns, and a planner without statistics takes one of those over one that fits the search.
    pub(super) fn index_of(&mut self, scan: &Scan<'_>) -> &mut Self {
        match self.style.dialect.indexed_by().zip(scan.index()) {
            Some((words, index)) if scan.table.key.is_empty() => {
                self.words(words).name(&index.name)
            }
            _ => self,
        }
    }

    fn column(&self, table: &Table, column: usize) -> ColumnRef<'a> {
        self.style.column(if self.style.arrays > 0 { "t." } else { "" }, table, column)
    }

    fn values(&mut self, first: &str, table: &Table, columns: &[usize]) -> &mut Self {
        self.list(first, ", ", columns, |sql, &column| sql.words(&sql.column(table, column).read()))
    }

    /// Sorts by `columns`, with null before any value.
    fn ascending(&mut self, first: &str, table: &Table, columns: &[usize]) -> &mut Self {
        self.list(first, ", ", columns, |sql, &column| {
            let nullable = table.columns[column].nullable;
            let nulls = if nullable { sql.style.dialect.nulls_first() } else { "" };
            sql.words(&sql.column(table, column).read()).words(nulls)
        })
    }

    /// The `WHERE` clause of a scan. Its parameters are the key and then the bounds that are not null.
    fn conditions(&mut self, scan: &Scan<'_>) -> &mut Self {
        let sought = scan.sought_columns();
        let mut tests: Vec<_> = scan.equal.iter().map(|&column| (column, EQUAL)).collect();
        if let Some((column, least, greatest)) = scan.range {
            tests.push((column, if least.is_null() { NOT_NULL } else { " >= " }));
            if !greatest.is_null() {
                tests.push((column, " <= "));
            }
        }
        self.list(" WHERE ", " AND ", tests, |sql, (column, relation)| {
            let value = if relation == NOT_NULL { String::new() } else { sql.next_value() };
            sql.test(&sql.column(scan.table, column), relation, &value, Role::of(column, sought))
        })
    }

    fn select(&mut self, scan: &Scan<'_>, columns: &[usize]) -> &mut Self {
        let table = scan.table;
        self.words(if columns.is_empty() { "SELECT 1" } else { "SELECT" })
            .values(" ", table, columns);
        self.words(" FROM ").table(table).index_of(scan).conditions(scan);
        if scan.distinct && table.key.is_empty() {
            // Grouping in the index's order lets the engine stream the groups where it can.
            let rest =
                table.all_columns().into_iter().filter(|column| !scan.order().contains(column));
            let all: Vec<usize> = scan.order().iter().copied().chain(rest).collect();
            self.values(" GROUP BY ", table, &all);
        }
        self
    }

    /// Brings `k` into an `UPDATE` or `DELETE`, if there are arrays.
    fn beside_elements(&mut self, keyword: &str) -> &mut Self {
        if self.style.arrays > 0 { self.words(keyword).elements() } else { self }
    }
}

pub(super) fn select(style: Style<'_>, scan: &Scan<'_>) -> String {
    // The columns that the key fixes are the same in all of its rows, and need no sorting.
    let unsought = &scan.order()[scan.prefix(scan.order())..];
    Sql::new(style)
        .for_each_key(|sql| {
            sql.select(scan, &scan.columns).ascending(" ORDER BY ", scan.table, unsought)
        })
        .finish()
}

/// Its last parameter is the limit.
pub(super) fn count(style: Style<'_>, scan: &Scan<'_>) -> String {
    let mut sql = Sql::new(style);
    let limit = sql.words("SELECT count(*) FROM (").select(scan, &[]).next_value();
    sql.words(" LIMIT ").words(&limit).words(") AS matches").finish()
}

/// Adds `rows` rows, or one for each element if there are arrays.
pub(super) fn insert(style: Style<'_>, table: &Table, rows: usize) -> String {
    let mut sql = Sql::new(style);
    let columns = 0..table.columns.len();
    sql.verb("INSERT", table).words("INTO ").name(&table.name);
    sql.names(" (", table, &table.all_columns());
    if style.arrays > 0 {
        sql.list(") OVERRIDING SYSTEM VALUE SELECT ", ", ", columns, Sql::assigned);
        return sql.words(" FROM ").elements().finish();
    }
    sql.list(") VALUES ", ", ", 0..rows, |sql, _| {
        sql.list("(", ", ", columns.clone(), Sql::assigned).words(")")
    })
    .finish()
}

pub(super) fn update(style: Style<'_>, set: &[usize], scan: &Scan<'_>) -> String {
    let mut sql = Sql::new(style);
    sql.verb("UPDATE", scan.table).table(scan.table);
    sql.list(" SET ", ", ", set, |sql, &column| {
        sql.name(&scan.table.columns[column].name).words(" = ").assigned(column)
    });
    sql.beside_elements(" FROM ").conditions(scan).finish()
}

pub(super) fn delete(style: Style<'_>, scan: &Scan<'_>) -> String {
    let mut sql = Sql::new(style);
    sql.words("DELETE FROM ").table(scan.table).beside_elements(" USING ").conditions(scan).finish()
}

pub(super) fn create_table(dialect: &dyn Dialect, table: &Table) -> String {
    define_table(dialect, table, |kind| dialect.column_type(kind)) + dialect.table_options(table)
}

pub(super) fn create_plain_table(dialect: &dyn Dialect, table: &Table) -> String {
    define_table(dialect, table, |kind| match kind {
        ColumnType::Integer => "integer".to_owned(),
        ColumnType::ShortText(1) => "char(1)".to_owned(),
        ColumnType::ShortText(length) => format!("varchar({length})"),
        _ => dialect.column_type(kind),
    })
}

fn define_table(
    dialect: &dyn Dialect,
    table: &Table,
    type_of: impl Fn(ColumnType) -> String,
) -> String {
    let mut sql = Sql::new(Style::plain(dialect));
    sql.words("CREATE TABLE ").name(&table.name);
    sql.list(" (", ", ", &table.columns, |sql, column| {
        sql.name(&column.name).words(" ").words(&type_of(column.kind));
        sql.words(if column.nullable { "" } else { " NOT NULL" })
    });
    if !table.key.is_empty() {
        sql.names(", PRIMARY KEY (", table, &table.key).words(")");
    }
    sql.words(")").finish()
}

pub(super) fn create_index(dialect: &dyn Dialect, table: &Table, index: &Index) -> String {
    let mut sql = Sql::new(Style::plain(dialect));
    sql.words("CREATE INDEX ").name(&index.name).words(" ON ").name(&table.name);
    sql.ascending(" (", table, &index.columns).words(")").finish()
}

pub(super) fn drop_table(dialect: &dyn Dialect, name: &str) -> String {
    Sql::new(Style::plain(dialect)).words("DROP TABLE ").name(name).finish()
}

pub(super) fn drop_index(dialect: &dyn Dialect, name: &str) -> String {
    Sql::new(Style::plain(dialect)).words("DROP INDEX ").name(name).finish()
}

pub(super) fn replace_view(dialect: &dyn Dialect, name: &str, query: &str) -> [String; 2] {
    let mut sql = Sql::new(Style::plain(dialect));
    let drop = sql.words("DROP VIEW IF EXISTS ").name(name).finish();
    [drop, sql.words("CREATE VIEW ").name(name).words(" AS ").words(query).finish()]
}
