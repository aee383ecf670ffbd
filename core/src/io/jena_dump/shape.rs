//! The names and columns of Jena's tables.
//!
//! A store's tables may have any prefix, so a table is recognised by how its name ends.

/// Where a spooled row has each column. The two kinds of statement table agree on the first four.
pub(super) mod column {
    pub(crate) const SUBJECT: usize = 0;
    pub(crate) const PREDICATE: usize = 1;
    pub(crate) const OBJECT: usize = 2;
    pub(crate) const GRAPH: usize = 3;
    pub(crate) const REIFIER: usize = 4;
    pub(crate) const HAS_TYPE: usize = 5;

    pub(crate) const ID: usize = 0;
    pub(crate) const HEAD: usize = 1;
    pub(crate) const CHECKSUM: usize = 2;
    pub(crate) const TAIL: usize = 3;
}

pub(super) const SYSTEM: &str = "sys_stmt";

/// Which of Jena's kinds of table one is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Asserted,
    Reified,
    Long,
}

/// A column in a `CREATE TABLE` or in a column list, in lower case.
pub(super) struct DeclaredColumn {
    pub(super) name: String,
    /// The token after the name, which is a type only in a `CREATE TABLE`.
    pub(super) type_name: String,
}

/// How the values in a dump's rows are arranged.
#[derive(Clone)]
pub(super) struct ColumnOrder {
    /// The place of each of Jena's columns.
    pub(super) places: Vec<usize>,
    pub(super) width: usize,
}

/// The SQL type of a long table's `Tail` column, which decides how its bytes are decoded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TailType {
    Text,
    Blob,
    Bytea,
}

impl Shape {
    /// What a table would be if it were Jena's.
    pub(super) fn of(table: &str) -> Option<Self> {
        let endings = [
            ("_stmt", Self::Asserted),
            ("_reif", Self::Reified),
            ("long_lit", Self::Long),
            ("long_uri", Self::Long),
            ("prefix", Self::Long),
        ];
        endings.into_iter().find_map(|(ending, shape)| before(table, ending).map(|_| shape))
    }

    pub(super) fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Asserted => &["subj", "prop", "obj", "graphid"],
            Self::Reified => &["subj", "prop", "obj", "graphid", "stmt", "hastype"],
            Self::Long => &["id", "head", "chksum", "tail"],
        }
    }

    pub(super) fn usual_order(self) -> ColumnOrder {
        let width = self.columns().len();
        ColumnOrder { places: (0..width).collect(), width }
    }
}

impl TailType {
    pub(super) fn named(name: &str) -> Self {
        match name {
            "bytea" => Self::Bytea,
            _ if name.ends_with("blob") || name.ends_with("binary") => Self::Blob,
            _ => Self::Text,
        }
    }
}

/// What comes before `ending`, which may be in any case.
pub(super) fn before<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (start, end) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    end.eq_ignore_ascii_case(ending).then_some(start)
}

/// The table name prefix, if only Jena is likely to have made this name: `…long_lit`, `…long_uri`,
/// or one like `…g1t1_stmt`.
pub(super) fn distinctive_prefix(table: &str) -> Option<&str> {
    fn numbered<'a>(name: &'a str, letter: &str) -> Option<&'a str> {
        let start = name.trim_end_matches(|digit: char| digit.is_ascii_digit());
        before(start, letter).filter(|_| start.len() < name.len())
    }
    before(table, "long_lit").or_else(|| before(table, "long_uri")).or_else(|| {
        let name = before(table, "_stmt").or_else(|| before(table, "_reif"))?;
        numbered(numbered(name, "t")?, "g")
    })
}
