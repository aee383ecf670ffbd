//! Columns that Jena or an application made, with types and collations that ours never have.
//!
//! Each is seen through an expression that gives one of the seam's types. Tests and sorting use
//! that expression, so they are exact and no key can cause a failed cast.

use std::sync::Arc;

use postgres_protocol::Oid;
use rdfshelf_core::storage::sql::Conversion;
use rdfshelf_core::storage::{ColumnType, Value};

use crate::escape::{GROWTH, escape_in_sql, unescape_in_sql};
use crate::values::{
    BOOL, BPCHAR, BYTEA, FLOAT4, FLOAT8, INT2, INT4, INT8, NUMERIC, TEXT, UUID, VARCHAR,
};
use crate::zone::ZonedType;

/// A column's type as the catalog has it. The server has quoted both names.
pub(crate) struct CatalogType {
    /// The type, or the one beneath it if it is a domain.
    pub(crate) base: Oid,
    /// For `varchar(n)` and `char(n)`, four more than `n`.
    pub(crate) modifier: i64,
    pub(crate) name: String,
    pub(crate) collation: String,
    pub(crate) zoned: Option<ZonedType>,
}

/// The seam's type for a column, and its conversion. One that has the type we would give it needs
/// none.
pub(crate) fn classify(declared: CatalogType) -> (ColumnType, Option<Arc<dyn Conversion>>) {
    let length = u32::try_from(declared.modifier - 4).ok();
    let by_bytes = declared.collation == r#""C""#;
    let (kind, is_our_type) = match (declared.base, length) {
        (INT8, _) => (ColumnType::Integer, true),
        (INT2 | INT4 | BOOL, _) => (ColumnType::Integer, false),
        (FLOAT8, _) => (ColumnType::Real, true),
        (FLOAT4, _) => (ColumnType::Real, false),
        (BYTEA, _) => (ColumnType::Blob, true),
        (TEXT, _) => (ColumnType::Text, by_bytes),
        // Our own short texts are declared longer, to leave room for escapes.
        (VARCHAR, Some(length)) if by_bytes && length % GROWTH == 0 => {
            (ColumnType::ShortText(length / GROWTH), true)
        }
        (VARCHAR | BPCHAR, Some(length)) => (ColumnType::ShortText(length), false),
        // Also `numeric`, because text keeps all of its digits.
        _ => (ColumnType::Text, false),
    };
    (kind, (!is_our_type).then(|| Arc::new(declared) as _))
}

impl Conversion for CatalogType {
    fn read(&self, column: &str) -> String {
        let text = match self.base {
            INT2 | INT4 => return column.to_owned(),
            BOOL => return format!("{column}::int4"),
            // By way of text, 0.1 stays 0.1.
            FLOAT4 => return format!("{column}::text::float8"),
            // A cast would strip the padding, and Jena writes a blank that it expects to find.
            BPCHAR => format!("textin(bpcharout({column}))"),
            _ => self.zoned.map_or_else(|| format!("{column}::text"), |zoned| zoned.read(column)),
        };
        // The column holds no escapes, but all text that we receive is taken to have them.
        format!("({})", escape_in_sql(&format!(r#"({text} COLLATE "C")"#)))
    }

    fn write(&self, value: &str) -> String {
        match self.base {
            INT2 | INT4 | FLOAT4 => value.to_owned(),
            BOOL => format!("{value} <> 0"),
            // A cast would cut a long text short, where an assignment refuses it.
            TEXT | VARCHAR | BPCHAR => unescape_in_sql(value),
            _ => {
                let text = unescape_in_sql(value);
                let text = self.zoned.map_or(text.clone(), |zoned| zoned.write(&text));
                format!("{text}::{}", self.name)
            }
        }
    }

    fn seek(&self, value: &str) -> Option<String> {
        let text = unescape_in_sql(value);
        let collation = &self.collation;
        let (pattern, name) = match self.base {
            TEXT | VARCHAR => return Some(format!("{text} COLLATE {collation}")),
            BPCHAR => return Some(format!("{text}::bpchar COLLATE {collation}")),
            UUID => ("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", "uuid"),
            NUMERIC => (r"-?[0-9]{1,255}(\.[0-9]{1,255})?|NaN|-?Infinity", "numeric"),
            _ => return None,
        };
        // A cast of other text would fail, so it is made only for text that such a column can give.
        Some(format!("CASE WHEN {text} ~ '^({pattern})$' THEN {text}::{name} END"))
    }

    fn refusal(&self, value: Value<'_>) -> Option<&'static str> {
        match value {
            Value::Text(text) if text.contains('\0') => {
                Some("cannot hold NUL, because rdfshelf did not make that column")
            }
            Value::Integer(..0 | 2..) if self.base == BOOL => Some("holds only 0 and 1"),
            _ => None,
        }
    }
}
