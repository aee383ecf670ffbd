//! Loading Turtle or TriG that has bad statements, which are to be skipped or repaired.
//!
//! After an error the Turtle parser forgets which graph it was in, and has already given out the
//! first half of the statement. So the text is cut into statements here, and each is parsed alone.

use std::io::BufRead;

use oxrdf::{GraphName, Quad};
use oxrdfio::{RdfFormat, RdfParser, RdfSyntaxError};

use super::document::syntax_error;
use super::foreign;
use super::packer::Packer;
use super::repair::Rewritten;
use super::stream::{SendPacket, advance};
use super::turtle::Lexer;
use super::unchecked::TermChecker;
use crate::{Error, Position, Result};

/// The graph that statements are going into.
enum Block {
    Outside,
    Graph(GraphName),
    /// One whose name is bad. Its statements belong in no other graph.
    BadlyNamed,
}

/// What a statement was cut at. The end of the input counts as a full stop.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    FullStop,
    ClosingBrace,
}

/// Parses one statement at a time, and carries the base, the prefixes and the graph between them.
struct StatementParser<'a> {
    /// Cloned for each statement. It has the base; the prefixes are put before each statement's text.
    parser: RdfParser,
    prefixes: Vec<(String, String)>,
    block: Block,
    /// Where the text that is being parsed starts.
    start: Position,
    hint: &'a str,
    packer: &'a mut Packer,
}

/// Cuts the input at full stops and braces, and packs each piece that parses.
pub(super) fn statements(
    mut input: impl BufRead,
    format: RdfFormat,
    parser: RdfParser,
    hint: &str,
    packer: &mut Packer,
    send: SendPacket<'_>,
) -> Result<()> {
    let mut position = Position { line: 1, column: 1 };
    let has_graphs = format == RdfFormat::TriG;
    let mut statements = StatementParser {
        parser,
        prefixes: Vec::new(),
        block: Block::Outside,
        start: position,
        hint,
        packer,
    };
    let mut lexer = Lexer::default();
    let mut text = Vec::new();
    let mut follows_full_stop = false;
    loop {
        let available = input.fill_buf()?;
        for &byte in available {
            // A line that ends in a full stop inside an IRI or a string lacks a `>` or a quote.
            // Ending the statement here saves the next one.
            let is_unclosed = matches!(byte, b'\n' | b'\r')
                && matches!(lexer, Lexer::Iri | Lexer::Short { .. })
                && text.trim_ascii_end().ends_with(b".");
            let is_bare = lexer.is_bare(byte);
            // What a formula holds is not asserted, so it must not be loaded as statements.
            if is_bare && byte == b'{' && format == RdfFormat::N3 {
                return Err(Error::syntax(position, foreign::N3));
            }
            // A full stop with more right after it may be part of a name or a number.
            let ends = is_unclosed
                || follows_full_stop && (byte.is_ascii_whitespace() || b"#<".contains(&byte));
            let is_brace = has_graphs && is_bare && matches!(byte, b'{' | b'}');
            if is_brace && byte == b'{' {
                statements.open_block(&text)?;
            } else if is_brace || ends {
                let ending = if is_brace { Ending::ClosingBrace } else { Ending::FullStop };
                statements.statement(&text, ending)?;
            }
            if is_brace || ends {
                text.clear();
                statements.start = position;
            }
            advance(&mut position, byte);
            if is_brace {
                statements.start = position;
            } else {
                text.push(byte);
            }
            follows_full_stop = is_bare && byte == b'.';
        }
        let len = available.len();
        input.consume(len);
        if len == 0 {
            break;
        }
        if statements.packer.is_full() {
            send(statements.packer)?;
        }
    }
    statements.statement(&text, Ending::FullStop)?;
    if !matches!(statements.block, Block::Outside) {
        statements.packer.invalid(Error::syntax(position, "a graph lacks its closing brace"))?;
    }
    statements.packer.graph(None, statements.prefixes);
    Ok(())
}

impl StatementParser<'_> {
    /// The quads of `text`, parsed with `before` and `after` around it. `None` means that it is
    /// invalid, and that its error has gone to the packer.
    fn parse(&mut self, before: &str, text: &[u8], after: &str) -> Result<Option<Vec<Quad>>> {
        let rewritten =
            self.packer.repairs_iris.then(|| Rewritten::new(text, self.start)).flatten();
        let text = rewritten.as_ref().map_or(text, |rewritten| &rewritten.text);
        // Declaring every prefix for every statement would take most of the time.
        let is_used = |name: &str| memchr::memmem::find(text, name.as_bytes()).is_some();
        let used = self.prefixes.iter().filter(|(name, _)| is_used(name));
        let before =
            used.map(|(name, iri)| format!("PREFIX {name}: <{iri}> ")).collect::<String>() + before;
        let whole = [before.as_bytes(), text, after.as_bytes()].concat();
        let mut parser = self.parser.clone().for_slice(&whole);
        let quads: Result<Vec<Quad>, RdfSyntaxError> = parser.by_ref().collect();
        for (name, iri) in parser.prefixes() {
            match self.prefixes.iter_mut().find(|(known, _)| known == name) {
                Some((_, known)) => iri.clone_into(known),
                None => self.prefixes.push((name.to_owned(), iri.to_owned())),
            }
        }
        if let Some(base) = parser.base_iri() {
            self.parser = self.parser.clone().with_base_iri(base)?;
        }
        let quads = quads.or_else(|error| self.repair_names(&whole, &before, &error).ok_or(error));
        let error = match quads {
            Ok(quads) => {
                self.packer.repaired(rewritten.into_iter().flat_map(|rewritten| rewritten.repairs));
                return Ok(Some(quads));
            }
            Err(error) => error,
        };
        let place = self.place_of(&error, &before);
        let place = rewritten.map_or(place, |rewritten| rewritten.original(place));
        self.packer.invalid(syntax_error(&error, place, self.hint))?;
        Ok(None)
    }

    /// The place in the document of an error in a statement that had `before` put in front of it.
    fn place_of(&self, error: &RdfSyntaxError, before: &str) -> Position {
        let Position { line, column } = self.start;
        error.location().map_or(self.start, |at| match at.start.line {
            0 => Position {
                line,
                column: column + at.start.column.saturating_sub(before.chars().count() as u64),
            },
            lines => Position { line: line + lines, column: at.start.column + 1 },
        })
    }

    /// The quads of a statement whose only faults are prefixed names that make malformed IRIs, such
    /// as `ex:100\%`. Those show only once they are expanded.
    fn repair_names(
        &mut self,
        whole: &[u8],
        before: &str,
        error: &RdfSyntaxError,
    ) -> Option<Vec<Quad>> {
        if !self.packer.repairs_iris || !error.to_string().contains("prefixed name") {
            return None;
        }
        let mut checker = TermChecker::repairing();
        let place = self.place_of(error, before);
        let quads = self.parser.clone().lenient().for_slice(whole);
        let quads =
            quads.map(|quad| checker.check(quad.ok()?, place).ok()).collect::<Option<_>>()?;
        self.packer.repaired(checker.take_repairs());
        Some(quads)
    }

    /// Takes what comes before an opening brace.
    fn open_block(&mut self, text: &[u8]) -> Result<()> {
        // The parser gives a graph's name only as part of a quad, so it gets a dummy statement.
        let mut quads = self.parse("", text, "{<urn:s> <urn:p> <urn:o>}")?.unwrap_or_default();
        self.block = quads.pop().map_or(Block::BadlyNamed, |quad| Block::Graph(quad.graph_name));
        quads.iter().try_for_each(|quad| self.packer.quad(quad.as_ref()))
    }

    fn statement(&mut self, text: &[u8], ending: Ending) -> Result<()> {
        let quads = match (&self.block, ending) {
            (Block::Outside, Ending::FullStop) => self.parse("", text, "")?,
            // The brace closes nothing. The parser gets it too, and reports it.
            (Block::Outside, Ending::ClosingBrace) => self.parse("", text, "}")?,
            // Braces make the full stop optional, and the line break ends any comment.
            (Block::Graph(_) | Block::BadlyNamed, _) => self.parse("{", text, "\n}")?,
        };
        for mut quad in quads.into_iter().flatten() {
            match &self.block {
                Block::Outside => {}
                Block::Graph(name) => quad.graph_name = name.clone(),
                Block::BadlyNamed => {
                    self.packer.invalid(Error::syntax(self.start, "its graph has a bad name"))?;
                    break;
                }
            }
            self.packer.quad(quad.as_ref())?;
        }
        if ending == Ending::ClosingBrace {
            self.block = Block::Outside;
        }
        Ok(())
    }
}
