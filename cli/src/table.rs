//! Solutions as an aligned table, for a person to read.

use std::collections::BTreeMap;
use std::io::Write;

use rdfshelf::model::vocab::xsd;
use rdfshelf::model::{Literal, Term};
use rdfshelf::{Result, Solutions};
use unicode_width::UnicodeWidthStr;

use crate::terminal::{counted, escape_controls};

/// The columns are as wide as this many rows need. Later rows stream, and may stick out.
const MEASURED_ROWS: usize = 1000;
/// One long text does not push the other columns off the screen for every row.
const WIDEST: usize = 80;

fn show_iri(iri: &str, prefixes: &BTreeMap<String, String>) -> String {
    let is_plain = |local: &str| {
        local.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c)) && !local.ends_with('.')
    };
    let shortened = prefixes.iter().filter_map(|(name, namespace)| {
        Some((name, iri.strip_prefix(namespace).filter(|local| is_plain(local))?))
    });
    shortened
        .min_by_key(|(_, local)| local.len())
        .map_or_else(|| format!("<{iri}>"), |(name, local)| format!("{name}:{local}"))
}

/// Whether Turtle writes the literal without quotes.
fn is_bare(literal: &Literal) -> bool {
    let text = literal.value();
    let datatype = literal.datatype();
    let is_digits =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    match datatype {
        xsd::BOOLEAN => matches!(text, "true" | "false"),
        xsd::INTEGER => is_digits(unsigned),
        xsd::DECIMAL => unsigned
            .split_once('.')
            .is_some_and(|(whole, fraction)| is_digits(whole) && is_digits(fraction)),
        _ => false,
    }
}

fn show_literal(literal: &Literal, prefixes: &BTreeMap<String, String>) -> String {
    if is_bare(literal) {
        literal.value().to_owned()
    } else if literal.language().is_none() && literal.datatype() != xsd::STRING {
        let quoted = Literal::from(literal.value());
        format!("{quoted}^^{}", show_iri(literal.datatype().as_str(), prefixes))
    } else {
        literal.to_string()
    }
}

fn show(term: &Term, prefixes: &BTreeMap<String, String>) -> String {
    let text = match term {
        Term::NamedNode(iri) => show_iri(iri.as_str(), prefixes),
        Term::Literal(literal) => show_literal(literal, prefixes),
        Term::BlankNode(blank) => blank.to_string(),
        // A triple term is shown in its own syntax, and never as another kind.
        #[allow(unreachable_patterns, reason = "oxrdf's `rdf-12` feature adds a variant")]
        other => other.to_string(),
    };
    escape_controls(&text, &[]).into_owned()
}

pub(crate) fn print(
    solutions: Solutions<'_>,
    prefixes: &BTreeMap<String, String>,
    out: &mut dyn Write,
) -> Result<()> {
    let header: Vec<String> =
        solutions.variables().iter().map(|variable| variable.as_str().to_owned()).collect();
    let cell =
        |term: &Option<Term>| term.as_ref().map_or(String::new(), |term| show(term, prefixes));
    let mut rows = solutions.map(|solution| Ok(solution?.values().iter().map(cell).collect()));
    let first: Vec<Vec<String>> = rows.by_ref().take(MEASURED_ROWS).collect::<Result<_>>()?;
    let width = |column: usize| {
        first.iter().chain([&header]).map(|row| row[column].width()).max().unwrap_or(0).min(WIDEST)
    };
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let mut line = |cells: &[String]| {
        let padded = cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{:1$}", "", width.saturating_sub(cell.width())));
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())
    };
    line(&header)?;
    line(&widths.iter().map(|&width| "─".repeat(width)).collect::<Vec<_>>())?;
    let mut count = 0;
    for row in first.into_iter().map(Ok).chain(rows) {
        line(&row?)?;
        count += 1;
    }
    Ok(writeln!(out, "({})", counted(count, "row"))?)
}
