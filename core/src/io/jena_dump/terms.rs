//! Cells to terms. Jena checked nothing that it stored, so everything is checked here.

use std::borrow::Cow;

use foldhash::HashMap;
use oxilangtag::LanguageTag;
use oxiri::Iri;
use oxrdf::vocab::rdf;

use super::long::{Flaw, GARBLED, LongValues};
use super::shape::column;
use super::spool::{Field, SpooledRow};
use super::tables::{SqlDump, Table};
use super::{Item, Sink};
use crate::codec::{Node, TermKind};
use crate::error::excerpt;
use crate::io::load::Repair;
use crate::layout::jena2::{Cell, Encoding, LongTable, blank_label};
use crate::{Error, Position, Result};

const CACHED_PREFIXES: usize = 1 << 14;

/// A node that borrows its text from the cell where it can.
pub(super) struct DecodedTerm<'a> {
    pub(super) kind: TermKind,
    pub(super) text: Cow<'a, str>,
    tag: Cow<'a, str>,
}

pub(super) struct Decoder<'d> {
    encoding: Encoding,
    base: Option<Iri<&'d str>>,
    /// In the order of [`LongTable`].
    long: [LongValues<'d>; 3],
    /// A cache of the prefix table, emptied whenever it is full.
    prefixes: HashMap<i64, String>,
    /// The repairs that are yet to be reported, if any may be made.
    pub(super) repairs: Option<Vec<Repair>>,
}

impl<'a> DecodedTerm<'a> {
    pub(super) fn borrowed(node: Node<'a>) -> Self {
        Self { kind: node.kind, text: node.text.into(), tag: node.tag.into() }
    }

    fn owned(node: Node<'_>) -> Self {
        Self { kind: node.kind, text: node.text.to_owned().into(), tag: node.tag.to_owned().into() }
    }

    pub(super) fn node(&self) -> Node<'_> {
        match self.kind {
            // Resolving a datatype can make it `xsd:string`.
            TermKind::Typed => Node::typed(&self.text, &self.tag),
            kind @ (TermKind::Iri
            | TermKind::Blank
            | TermKind::String
            | TermKind::LangString
            | TermKind::Reference) => Node { kind, text: &self.text, tag: &self.tag },
        }
    }
}

impl Flaw {
    /// The error to offer the sink, unless reading cannot go on at all.
    pub(super) fn at(self, table: &Table, row: &SpooledRow<'_>, column: usize) -> Result<Error> {
        let name = table.shape.columns()[column];
        let cell = excerpt(row.fields[column].shown());
        match self {
            Self::Cell(why) => Ok(table.invalid(row, format!("the {name} cell {cell:?} {why}"))),
            Self::Fatal(error) => Err(error),
        }
    }
}

fn flaw<T>(why: impl Into<String>) -> Result<T, Flaw> {
    Err(Flaw::Cell(why.into()))
}

fn malformed<T>(text: &str) -> Result<T, Flaw> {
    if text.starts_with("Lv:") {
        return flaw("is a malformed literal, or one with both a language and a datatype");
    }
    flaw("is not in Jena2's encoding")
}

impl<'d> Decoder<'d> {
    pub(super) fn new(
        dump: &'d SqlDump,
        system: &Table,
        base: Option<Iri<&'d str>>,
    ) -> Result<Self> {
        let long = |which| LongValues::new(dump, system, which);
        let long =
            [long(LongTable::Literal)?, long(LongTable::Resource)?, long(LongTable::Prefix)?];
        // Reading needs only the end marker, which the system table will show.
        let encoding = Encoding {
            long_object_length: 0,
            index_key_length: 0,
            compress_over: None,
            end_marker: false,
        };
        Ok(Self { encoding, base, long, prefixes: HashMap::default(), repairs: None })
    }

    pub(super) fn set_end_marker(&mut self, end_marker: bool) {
        self.encoding.end_marker = end_marker;
        self.prefixes.clear();
    }

    fn long<'a>(&self, table: LongTable, id: i64) -> Result<DecodedTerm<'a>, Flaw> {
        let text = self.long[table as usize].text(id, &self.encoding)?;
        table.parse(&text).map_or_else(|| malformed(&text), |node| Ok(DecodedTerm::owned(node)))
    }

    /// The IRI that Jena stored as the id of a prefix and the rest.
    fn expand<'a>(&mut self, prefix: i64, rest: &str) -> Result<DecodedTerm<'a>, Flaw> {
        if !self.prefixes.contains_key(&prefix) {
            if self.prefixes.len() >= CACHED_PREFIXES {
                self.prefixes.clear();
            }
            self.prefixes.insert(prefix, self.long(LongTable::Prefix, prefix)?.text.into_owned());
        }
        let text = [&self.prefixes[&prefix], rest].concat().into();
        Ok(DecodedTerm { kind: TermKind::Iri, text, tag: "".into() })
    }

    /// The node as Jena had it.
    pub(super) fn stored<'a>(&mut self, field: Field<'a>) -> Result<DecodedTerm<'a>, Flaw> {
        let cell = match field {
            Field::Text(cell) => cell,
            Field::Null => return flaw("holds no term"),
            Field::Garbled(_) => return flaw(GARBLED),
        };
        match self.encoding.parse(cell) {
            Some(Cell::Inline(node)) => Ok(DecodedTerm::borrowed(node)),
            Some(Cell::Compressed { prefix, rest }) => self.expand(prefix, rest),
            Some(Cell::Long { kind, prefix, id }) => {
                let term = self.long(LongTable::of(kind), id)?;
                if kind != TermKind::String && term.kind != kind {
                    return flaw("refers to a row that holds another kind of term");
                }
                match prefix {
                    Some(prefix) => self.expand(prefix, &term.text),
                    None => Ok(term),
                }
            }
            Some(Cell::Variable(_)) => flaw("is a variable, which RDF cannot hold"),
            Some(Cell::Any) => flaw("is the wildcard ANY, which RDF cannot hold"),
            None => malformed(cell),
        }
    }

    /// A valid absolute IRI: this one, repaired if that is wanted, and resolved if it is relative.
    pub(super) fn absolute<'a>(&mut self, iri: Cow<'a, str>) -> Result<Cow<'a, str>, Flaw> {
        let Err(cause) = Iri::parse(&*iri) else { return Ok(iri) };
        if let Some(repairs) = &mut self.repairs
            && let Some(repair) = Repair::of(&iri, Position { line: 1, column: 1 })
        {
            // `report_repairs` fills in the line. A repaired IRI needs no second repair, so this
            // recurses once.
            let repaired = repair.repaired.clone();
            repairs.push(repair);
            return self.absolute(repaired.into());
        }
        let why = match &self.base {
            Some(base) => match base.resolve(&iri) {
                Ok(resolved) => return Ok(resolved.into_inner().into()),
                Err(cause) => format!("is not an IRI: {cause}"),
            },
            None if oxiri::IriRef::parse(&*iri).is_ok() => "is relative: give --base".to_owned(),
            None => format!("is not an IRI: {cause}"),
        };
        flaw(format!("has {:?}, which {why}", excerpt(&iri)))
    }

    /// Reports the repairs since the last call, as made in this line of the dump.
    pub(super) fn report_repairs(&mut self, line: u64, sink: &mut Sink<'_>) -> Result<()> {
        let mut repairs = self.repairs.iter_mut().flat_map(|repairs| repairs.drain(..));
        repairs.try_for_each(|repair| {
            sink(Item::Repaired(Repair { position: Position { line, column: 1 }, ..repair }))
        })
    }

    /// The node as RDF has it, if it can stand at this `place` of a statement.
    pub(super) fn term<'a>(
        &mut self,
        field: Field<'a>,
        place: usize,
    ) -> Result<DecodedTerm<'a>, Flaw> {
        let mut term = self.stored(field)?;
        match term.kind {
            TermKind::Iri => term.text = self.absolute(term.text)?,
            TermKind::Blank
            | TermKind::String
            | TermKind::LangString
            | TermKind::Typed
            | TermKind::Reference
                if place == column::PREDICATE =>
            {
                return flaw("is not an IRI, as a predicate must be");
            }
            TermKind::Blank => {
                if let Cow::Owned(label) = blank_label(&term.text) {
                    term.text = label.into();
                }
            }
            TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference
                if place == column::SUBJECT =>
            {
                return flaw("is a literal, which cannot be a subject");
            }
            TermKind::LangString => {
                if let Err(cause) = LanguageTag::parse(&*term.tag) {
                    return flaw(format!(
                        "has the bad language tag {:?}: {cause}",
                        excerpt(&term.tag)
                    ));
                }
                if term.tag.bytes().any(|byte| byte.is_ascii_uppercase()) {
                    term.tag.to_mut().make_ascii_lowercase();
                }
            }
            TermKind::Typed => {
                term.tag = self.absolute(term.tag)?;
                if term.tag == rdf::LANG_STRING.as_str() {
                    return flaw("is an rdf:langString with no language");
                }
            }
            TermKind::String | TermKind::Reference => {}
        }
        Ok(term)
    }
}
