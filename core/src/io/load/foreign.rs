//! Files that people take for RDF. A parser's complaint about their first byte would help nobody,
//! and skipping the invalid parts of one would load scraps, so they are refused by name.
//!
//! XML formats are told by their root, in `rdfxml`.

use memchr::memmem;
use oxrdfio::RdfFormat;

use super::detect::{first_error, is_json, is_xml, starts_with_statements};
use super::turtle::Lexer;
use crate::{Error, ErrorKind, Position, Result};

const CSV: &str = "CSV, a table and not RDF; convert its rows to statements first";
const TSV: &str = "TSV, a table like CSV and not RDF; convert its rows to statements first";
const HTML: &str = "HTML, not RDF; RDFa and embedded JSON-LD are not read";

/// Signatures of binary formats, with their offsets.
const BINARY: [(usize, &[u8], &str); 11] = [
    (0, b"\x1f\x8b\x08", "a gzip file inside a compressed file; unpack it first"),
    (0, b"\x1f\x9d", "a .Z file; unpack it first"),
    (0, b"\x5d\0\0", "an lzma file; unpack it first"),
    (0, b"PK\x03\x04", "a zip file; unpack it first"),
    (257, b"ustar\0", "a tar archive; unpack it first, and load the folder"),
    (257, b"ustar  \0", "a tar archive; unpack it first, and load the folder"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive; unpack it first"),
    (0, b"\x04\x22\x4d\x18", "an lz4 file; unpack it first"),
    (0, b"$HDT", "an HDT file; convert it to N-Triples first"),
    (0, b"%PDF-", "a PDF file, not RDF"),
    (
        0,
        b"SQLite format 3\0",
        "a SQLite database, not an RDF file; to add a store to another, use `copy`",
    ),
];

/// How other text formats start, in lower case.
const OPENINGS: [(&str, &str); 6] = [
    ("prefix(", "OWL's functional syntax; save the ontology as RDF/XML or Turtle"),
    ("ontology(", "OWL's functional syntax; save the ontology as RDF/XML or Turtle"),
    ("prefix: ", "OWL's Manchester syntax; save the ontology as RDF/XML or Turtle"),
    ("ontology: ", "OWL's Manchester syntax; save the ontology as RDF/XML or Turtle"),
    ("format-version: ", "an OBO ontology; save it as RDF/XML or Turtle"),
    ("version https://git-lfs", "a Git LFS pointer; run `git lfs pull` to get the file"),
];

/// Fails if a document with this start and extension is in a known format that is not RDF.
pub(super) fn refuse(extension: &str, start: &[u8]) -> Result<()> {
    // `toc.dat` starts pg_dump's tar format, for which the reader of SQL dumps has better advice.
    let has_signature = |&&(at, magic, _): &&(usize, &[u8], &str)| {
        start.get(at..).is_some_and(|rest| rest.starts_with(magic))
            && !start.starts_with(b"toc.dat\0")
    };
    // A literal may hold a signature by chance, so the file must also fail to parse.
    if let Some((.., what)) = BINARY.iter().find(has_signature)
        && first_error(RdfFormat::NQuads, start).is_some()
    {
        return Err(Error::invalid(format!("this is {what}")));
    }
    let text = start.trim_ascii_start();
    let opening = OPENINGS.iter().find(|(opening, _)| starts_with(text, opening));
    let what = match opening {
        Some(&(_, what)) => Some(what),
        None if is_html(text) => Some(HTML),
        None if is_rdf_json(text) => Some("RDF/JSON, which is not JSON-LD; convert it to Turtle"),
        None => by_extension(extension, text).or_else(|| table(text)),
    };
    let may_be_n3 = !is_xml(text) && !is_json(text) && (extension == "n3" || has_rule(text));
    if what.is_none() && !may_be_n3 {
        return Ok(());
    }
    // Whatever it looks like, what parses is RDF.
    let Some(fault) = first_error(RdfFormat::TriG, start) else { return Ok(()) };
    // In a file that is named as N3, a brace opens a formula and not a graph.
    let fault = match extension {
        "n3" => first_error(RdfFormat::Turtle, start).unwrap_or(fault),
        _ => fault,
    };
    match what {
        Some(what) => Err(Error::new(ErrorKind::Syntax, format!("this is {what}"))),
        None if is_n3_at(start, fault.offset) => Err(Error::syntax(fault.position, N3)),
        None => Ok(()),
    }
}

pub(super) const N3: &str = "this is N3, with formulas, rules, variables or paths that RDF cannot hold; only N3 that is also Turtle is read";

/// Whether N3's words for rules stand outside all strings, IRIs and comments.
fn has_rule(text: &[u8]) -> bool {
    let marks = ["=>", "@forAll", "@forSome", "@keywords"];
    if !marks.iter().any(|mark| contains(text, mark)) {
        return false;
    }
    let mut lexer = Lexer::default();
    let bare: Vec<u8> =
        text.iter().map(|&byte| if lexer.is_bare(byte) { byte } else { b' ' }).collect();
    marks.iter().any(|mark| contains(&bare, mark))
}

/// Whether the place where Turtle fails holds something that N3 adds to it.
pub(super) fn is_n3_at(start: &[u8], offset: usize) -> bool {
    let (before, after) = start.split_at(offset.min(start.len()));
    let after = after.trim_ascii_start();
    let tokens = [
        "=",
        "<=",
        "<-",
        "?",
        "!",
        "^",
        "{",
        "@for",
        "@keywords",
        "is ",
        "has ",
        "@is",
        "@has",
        "@a ",
    ];
    let follows_formula = before.trim_ascii_end().ends_with(b"}");
    follows_formula || tokens.iter().any(|token| after.starts_with(token.as_bytes()))
}

fn starts_with(text: &[u8], opening: &str) -> bool {
    text.get(..opening.len()).is_some_and(|start| start.eq_ignore_ascii_case(opening.as_bytes()))
}

fn contains(text: &[u8], part: &str) -> bool {
    memmem::find(text, part.as_bytes()).is_some()
}

/// Whether the first tag, after any comments and processing instructions, is one of HTML's.
fn is_html(mut text: &[u8]) -> bool {
    const SKIPPED: [(&str, &str); 2] = [("<?", "?>"), ("<!--", "-->")];
    const TAGS: [&str; 9] =
        ["<!doctype html", "<html", "<head", "<body", "<meta", "<title", "<div", "<script", "<h1"];
    while let Some((_, end)) = SKIPPED.iter().find(|(open, _)| starts_with(text, open)) {
        let Some(at) = memmem::find(text, end.as_bytes()) else { return false };
        text = text[at + end.len()..].trim_ascii_start();
    }
    let ends_name = |&next: &u8| next == b'>' || next.is_ascii_whitespace();
    TAGS.iter().any(|tag| starts_with(text, tag) && text.get(tag.len()).is_some_and(ends_name))
}

/// RDF/JSON must be caught here. Read as JSON-LD, it would give
/// statements between blank nodes and lose every value.
fn is_rdf_json(text: &[u8]) -> bool {
    if !is_json(text) {
        return false;
    }
    let text = without_space(text);
    let has_term = |kind| contains(&text, &format!(r#""type":"{kind}""#));
    let is_json_ld = [r#""@context":"#, r#""@id":"#].iter().any(|key| contains(&text, key));
    let is_result = contains(&text, r#""bindings":["#);
    !is_json_ld
        && !is_result
        && contains(&text, r#""value":"#)
        && ["uri", "literal", "bnode"].into_iter().any(has_term)
}

fn without_space(text: &[u8]) -> Vec<u8> {
    text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect()
}

/// What a file's name says, unless it starts like something that can be loaded.
fn by_extension(extension: &str, text: &[u8]) -> Option<&'static str> {
    let what = match extension {
        "csv" => CSV,
        "tsv" => TSV,
        "html" | "htm" => HTML,
        _ => return None,
    };
    let mut lines = text.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii);
    let first_line = lines.find(|line| !line.is_empty() && !line.starts_with(b"#"))?;
    let is_loadable = is_xml(text) && contains(text, "xmlns")
        || is_json(text)
        || starts_with_statements(text)
        // N-Triples with errors in its first lines, which `--skip-invalid` can load.
        || b"<_@".contains(&first_line[0]) && first_line.ends_with(b".")
        || crate::io::jena_dump::looks_like_dump(text);
    (!is_loadable).then_some(what)
}

/// A table has lines with the same number of fields, and a first line that no RDF or SQL starts with.
fn table(text: &[u8]) -> Option<&'static str> {
    let has_other_start = text.first().is_none_or(|first| b"<@#_[{(-/\\".contains(first))
        || ["prefix ", "prefix\t", "base ", "base\t", "base<", "graph "]
            .iter()
            .any(|word| starts_with(text, word));
    if has_other_start {
        return None;
    }
    let is_even = |delimiter| {
        let counts = delimiters_by_line(text, delimiter);
        counts.len() > 1 && counts[0] > 0 && counts.iter().all(|&count| count == counts[0])
    };
    let first_line = text.split(|byte| b"\r\n".contains(byte)).next()?.trim_ascii_end();
    if first_line.ends_with(b".")
        || first_line.ends_with(b";")
        || crate::io::jena_dump::looks_like_dump(text)
    {
        None
    } else if is_even(b',') || is_even(b';') {
        Some(CSV)
    } else {
        is_even(b'\t').then_some(TSV)
    }
}

/// How often a delimiter stands outside quotes in each of the first lines that are not empty.
fn delimiters_by_line(text: &[u8], delimiter: u8) -> Vec<usize> {
    let mut is_quoted = false;
    let mut bare = Vec::new();
    for &byte in text {
        is_quoted ^= byte == b'"';
        if !is_quoted {
            bare.push(byte);
        }
    }
    let lines = bare.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    lines.take(5).map(|line| memchr::memchr_iter(delimiter, line).count()).collect()
}

/// Refuses JSON that gave no statement, unless it is how JSON-LD spells an empty graph.
pub(super) fn no_statement(start: &[u8]) -> Result<()> {
    let text = without_space(start);
    if text == b"[]" || contains(&text, "\"@graph\":[]") {
        return Ok(());
    }
    let message = if contains(&text, "\"@context\"") {
        "this JSON-LD gives no statement: it is only a context, or its context defines none of its keys"
    } else if text.starts_with(b"{\"head\":{") {
        "this is JSON that holds the result of a SPARQL query, not RDF"
    } else {
        "this is plain JSON, which gives no statement: JSON-LD needs an @context, or IRIs as keys"
    };
    Err(Error::syntax(Position { line: 1, column: 1 }, message))
}
