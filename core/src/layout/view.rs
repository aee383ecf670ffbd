//! The pieces of the SQL view that shows a store's quads as text.
//!
//! No dialect has a say in a view's query, so it keeps to `CASE`, `CAST`, `||`, `coalesce`, `nullif`,
//! `substr` and named subqueries. A view can have no parameters, so this is the one place where
//! values are quoted and not bound.

use oxrdf::vocab::{rdf, xsd};

use crate::storage::sql::quote;

/// The expressions for the view's columns, over the cells `s`, `p`, `o` and `g` of a statement.
pub(crate) struct ViewColumns {
    pub(crate) subject: String,
    pub(crate) predicate: String,
    pub(crate) object: String,
    pub(crate) language: String,
    pub(crate) datatype: String,
    pub(crate) graph: String,
}

/// The name of a table or column.
pub(crate) fn identifier(name: &str) -> String {
    let mut sql = String::new();
    quote(&mut sql, name);
    sql
}

pub(crate) fn string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// The datatype of a literal, given a test for its language and the datatype that is stored, if any.
pub(super) fn datatype_of(has_language: &str, stored: &str) -> String {
    let tagged = string(rdf::LANG_STRING.as_str());
    let plain = string(xsd::STRING.as_str());
    format!("CASE WHEN {has_language} THEN {tagged} ELSE coalesce({stored}, {plain}) END")
}
