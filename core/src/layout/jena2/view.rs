//! The SQL that decodes cells, for the view of a store's quads.

use super::LongTable;
use crate::catalog::vocabulary::DEFAULT_MODEL;
use crate::layout::view::{ViewColumns, datatype_of, identifier, string};

/// The most digits in a row's id, and in the length of a language or datatype.
const ID_DIGITS: usize = 19;
const LENGTH_DIGITS: usize = 9;

/// How many digits stand between position `from` of a text and the next colon. Engines agree on no
/// function that searches a text, so this tries each position.
fn digits_at(text: &str, from: &str, most: usize) -> String {
    let cases: String = (0..=most)
        .map(|digits| format!(" WHEN substr({text}, {from} + {digits}, 1) THEN {digits}"))
        .collect();
    format!("CASE ':'{cases} END")
}

/// The number that some digits spell. No digits at all spell 0.
fn number(digits: &str) -> String {
    format!("CAST('0' || {digits} AS INTEGER)")
}

pub(super) fn columns(prefix: &str) -> ViewColumns {
    // The whole text of a long value, without its three-character header.
    let long_value = |table: LongTable, id: &str| {
        let table = identifier(&[prefix, table.suffix()].concat());
        format!("(SELECT substr(head || coalesce(tail, ''), 4) FROM {table} WHERE id = {id})")
    };

    // After its header, a resource's cell has the id of any namespace, a colon, and the rest.
    let resource = |cell: &str| {
        let rest = format!("substr({cell}, digits + 5)");
        let namespace =
            long_value(LongTable::Prefix, &number(&format!("substr({cell}, 4, digits)")));
        let long_rest = long_value(LongTable::Resource, &number(&rest));
        format!(
            "(SELECT CASE substr({cell}, 1, 1) WHEN 'B' THEN '_:' ELSE coalesce({namespace}, '') END \
             || CASE substr({cell}, 2, 1) WHEN 'r' THEN {long_rest} ELSE {rest} END \
             FROM (SELECT {} AS digits) AS field)",
            digits_at(cell, "4", ID_DIGITS)
        )
    };

    // A literal has the lengths of its language and its datatype, each before a colon, and then
    // language, datatype and text. Each subquery names one more step of taking that apart.
    let whole = format!(
        "SELECT CASE substr(o, 1, 2) WHEN 'Lv' THEN substr(o, 4) WHEN 'Lr' THEN {} END AS whole",
        long_value(LongTable::Literal, &number("substr(o, 4)"))
    );
    let first = format!(
        "SELECT whole, {} AS a FROM ({whole}) AS literal WHERE whole IS NOT NULL",
        digits_at("whole", "1", LENGTH_DIGITS)
    );
    let second = format!(
        "SELECT whole, a, {} AS b FROM ({first}) AS one_length",
        digits_at("whole", "a + 2", LENGTH_DIGITS)
    );
    let parts = format!(
        "SELECT {} AS language_length, {} AS datatype_length, substr(whole, a + b + 3) AS rest \
         FROM ({second}) AS two_lengths",
        number("substr(whole, 1, a)"),
        number("substr(whole, a + 2, b)")
    );
    let of_literal = |part: &str| format!("(SELECT {part} FROM ({parts}) AS parts)");
    let text = of_literal("substr(rest, language_length + datatype_length + 1)");
    let datatype =
        datatype_of("language_length > 0", "nullif(substr(rest, 1, datatype_length), '')");

    let graphs = identifier(&format!("{prefix}graph"));
    ViewColumns {
        subject: resource("s"),
        predicate: resource("p"),
        object: format!("coalesce({text}, {})", resource("o")),
        language: of_literal("nullif(substr(rest, 1, language_length), '')"),
        datatype: of_literal(&datatype),
        graph: format!(
            "(SELECT nullif(name, {}) FROM {graphs} WHERE id = g)",
            string(DEFAULT_MODEL)
        ),
    }
}
