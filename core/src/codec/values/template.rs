//! Some cells as an IRI, or as the label of a virtual blank node.
//!
//! Different cells always give different names. Separators are escaped within a value, and a value
//! that would be read back as one of another type has a mark before it that gives its own.

use std::fmt::{self, Write};

use super::datum::{Datum, Domain, Holds, hex_byte, spell};
use crate::codec::{Node, TermKind};
use crate::storage::Value;

const MARKS: [(Holds, char); 4] =
    [(Holds::Integer, 'i'), (Holds::Real, 'r'), (Holds::Text, 't'), (Holds::Blob, 'x')];
const NULL_MARK: char = 'n';

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template {
    kind: TermKind,
    /// The text before the first cell.
    start: String,
    /// Each cell's domain, and the text after it.
    cells: Vec<(Domain, String)>,
    /// Whether a null is a value like any other. Otherwise it leaves the cells without a name.
    names_nulls: bool,
}

/// Whether a character stands for itself: in an IRI, if RFC 3987 leaves it unreserved.
fn is_bare(kind: TermKind, character: char) -> bool {
    let code = u32::from(character);
    let is_international = matches!(code, 0xA0..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFEF)
        || matches!(code, 0x1_0000..=0xD_FFFF | 0xE_1000..=0xE_FFFF) && code & 0xFFFF < 0xFFFE;
    character.is_ascii_alphanumeric()
        || kind == TermKind::Iri && (matches!(character, '-' | '.' | '_' | '~') || is_international)
}

/// The characters that start an escape and a mark.
fn signs(kind: TermKind) -> (char, char) {
    if kind == TermKind::Iri { ('%', '!') } else { ('_', '_') }
}

fn escape(kind: TermKind, value: &str, text: &mut String) {
    for character in value.chars() {
        if is_bare(kind, character) {
            text.push(character);
        } else {
            for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                _ = write!(text, "{}{byte:02X}", signs(kind).0);
            }
        }
    }
}

fn unescape(kind: TermKind, text: &str) -> Option<String> {
    let mut parts = text.split(signs(kind).0).map(str::as_bytes);
    let mut bytes = parts.next()?.to_vec();
    for part in parts {
        let (digits, rest) = part.split_first_chunk()?;
        bytes.push(hex_byte(digits)?);
        bytes.extend(rest);
    }
    String::from_utf8(bytes).ok()
}

pub(crate) fn percent_encoded(name: &str) -> String {
    let mut text = String::new();
    escape(TermKind::Iri, name, &mut text);
    text
}

/// What a spelling with no mark stands for.
fn unmarked(holds: Holds, spelling: &str) -> Datum {
    let types: &[_] = match holds {
        Holds::Text => &[],
        Holds::Blob => &[Holds::Blob],
        _ => &[Holds::Integer, Holds::Real],
    };
    let is_so_spelled = |cell: &Datum| {
        let mut text = String::new();
        spell(cell.value(), &mut text);
        text == spelling
    };
    let mut cells = types.iter().filter_map(|&holds| Datum::parse(holds, spelling));
    cells.find(is_so_spelled).unwrap_or_else(|| Datum::Text(spelling.to_owned()))
}

impl Template {
    /// The text between two cells must start with a [separator](Self::is_separator).
    pub(crate) fn iri(start: &str, cells: Vec<(Domain, String)>) -> Self {
        Self { kind: TermKind::Iri, start: start.to_owned(), cells, names_nulls: false }
    }

    /// The virtual blank nodes of a table.
    pub(crate) fn blank(table: &str, key: &[Domain], names_nulls: bool) -> Self {
        let mut start = "row-".to_owned();
        escape(TermKind::Blank, table, &mut start);
        start.push('-');
        let after = |at: usize| if at + 1 < key.len() { "-" } else { "" }.to_owned();
        let cells = key.iter().enumerate().map(|(at, &domain)| (domain, after(at))).collect();
        Self { kind: TermKind::Blank, start, cells, names_nulls }
    }

    /// The same names, as columns that refer to them give them.
    pub(crate) fn seen_from(&self, domains: impl Iterator<Item = Domain>) -> Self {
        let cells = domains.zip(&self.cells).map(|(domain, (_, after))| (domain, after.clone()));
        Self { cells: cells.collect(), names_nulls: false, ..self.clone() }
    }

    /// Whether a character can be no part of a value in an IRI.
    pub(crate) fn is_separator(character: char) -> bool {
        !is_bare(TermKind::Iri, character) && !matches!(character, '%' | '!')
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.kind == TermKind::Blank
    }

    pub(crate) fn names_nulls(&self) -> bool {
        self.names_nulls
    }

    /// Whether both give the same name to the same cells, and no other cells have that name.
    #[cfg(feature = "sparql")]
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        let cells = self.cells.iter().zip(&other.cells);
        (self.kind, &self.start, self.cells.len()) == (other.kind, &other.start, other.cells.len())
            && cells.into_iter().all(|(a, b)| (a.0.holds, &a.1) == (b.0.holds, &b.1))
    }

    /// Whether the two might give one name. Only their starts are compared, so it may be wrongly true.
    pub(super) fn may_meet(&self, other: &Self) -> bool {
        self.kind == other.kind
            && (self.start.starts_with(&other.start) || other.start.starts_with(&self.start))
    }

    pub(super) fn admits(&self, cells: &[Datum]) -> bool {
        self.cells.iter().zip(cells).all(|((domain, _), cell)| domain.admits(cell))
    }

    #[inline]
    pub(super) fn node<'a, 'v>(
        &self,
        cells: impl Iterator<Item = Value<'v>>,
        text: &'a mut String,
    ) -> Option<Node<'a>> {
        text.clone_from(&self.start);
        for ((domain, after), cell) in self.cells.iter().zip(cells) {
            match (domain.holds, cell) {
                (Holds::Integer, Value::Integer(0..)) => spell(cell, text),
                (Holds::Text, Value::Text(value)) => escape(self.kind, value, text),
                (_, Value::Null) if self.names_nulls => {
                    text.extend([signs(self.kind).1, NULL_MARK])
                }
                (_, Value::Null) => return None,
                (holds, _) => self.write_rare(holds, cell, text),
            }
            text.push_str(after);
        }
        Some(Node { kind: self.kind, text, tag: "" })
    }

    /// Appends a value of any type, with a mark before it if it would be read back as another.
    fn write_rare(&self, holds: Holds, cell: Value<'_>, text: &mut String) {
        let mut spelling = String::new();
        spell(cell, &mut spelling);
        if unmarked(holds, &spelling).value() != cell {
            let marks = MARKS.iter().filter(|&&(holds, _)| holds == Holds::of(cell));
            text.extend(marks.flat_map(|&(_, mark)| [signs(self.kind).1, mark]));
        }
        escape(self.kind, &spelling, text);
    }

    /// The cells that have this name, whether or not their columns could hold them.
    pub(crate) fn cells(&self, node: Node<'_>) -> Option<Vec<Datum>> {
        let mut rest = node.text.strip_prefix(&self.start).filter(|_| node.kind == self.kind)?;
        let mut cells = Vec::new();
        for (domain, after) in &self.cells {
            let is_last = cells.len() + 1 == self.cells.len();
            let part;
            (part, rest) =
                if is_last { (rest.strip_suffix(after)?, "") } else { rest.split_once(after)? };
            let marked = |mark| part.strip_prefix(signs(self.kind).1)?.strip_prefix(mark);
            let typed = MARKS.iter().find_map(|&(holds, mark)| Some((holds, marked(mark)?)));
            cells.push(match typed {
                Some((holds, part)) => Datum::parse(holds, &unescape(self.kind, part)?)?,
                None if marked(NULL_MARK).is_some() => Datum::Null,
                None => unmarked(domain.holds, &unescape(self.kind, part)?),
            });
        }
        // Several texts unescape to one value, and only the one that we would write is its name.
        let is_its_name =
            self.node(cells.iter().map(Datum::value), &mut String::new()) == Some(node);
        is_its_name.then_some(cells)
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (open, close) = if self.is_blank() { ("_:", "") } else { ("<", ">") };
        write!(f, "{open}{}", self.start)?;
        self.cells.iter().try_for_each(|(_, after)| write!(f, "…{after}"))?;
        f.write_str(close)
    }
}
