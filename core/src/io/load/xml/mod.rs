//! A streaming reader of XML 1.0 with namespaces, which does not validate and fetches nothing.
//!
//! It is our own because a literal must come out exactly as XML says. Of the fast crates, the
//! streaming one leaves line ends, attribute values, the DTD and well-formedness to its caller, and
//! the strict one needs the whole document in memory.

mod canonical;
mod doctype;
mod markup;
mod namespaces;
mod source;

use std::io::Read;

pub(super) use namespaces::{Element, Name};
pub(super) use source::is_space;

use crate::codec::MAX_TERM_BYTES;
use crate::error::excerpt;
use crate::{Error, Position, Result};
use doctype::Doctype;
use namespaces::Namespaces;
use source::Source;

const DEEPEST: usize = 4096;

/// A part of an element's content.
pub(super) enum Event<'a> {
    Start(Element),
    End,
    /// Character data, CDATA sections and references, up to the next other markup.
    Text(&'a str),
    Comment(String),
    Instruction(String),
}

struct OpenElement {
    name: String,
    line: u64,
    /// Where to [release](namespaces::Scopes::release) the namespace bindings to when it ends.
    mark: usize,
    /// How many entities were open. It must end in the entity that it started in.
    entity_depth: usize,
}

pub(super) struct Reader<R> {
    source: Source<R>,
    doctype: Doctype,
    namespaces: Namespaces,
    open: Vec<OpenElement>,
    /// Whether the last start tag was like `<a/>`, so that the next event is its end.
    is_empty_element: bool,
    text: String,
}

impl<R: Read> Reader<R> {
    /// Reads through the start tag of the root.
    pub(super) fn open(input: R) -> Result<(Self, Element)> {
        let mut reader = Self {
            source: Source::new(input),
            doctype: Doctype::default(),
            namespaces: Namespaces::new(),
            open: Vec::new(),
            is_empty_element: false,
            text: String::new(),
        };
        let version = markup::declaration(&mut reader.source)?;
        reader.doctype.allows_controls = version.is_some_and(|version| version == "1.1");
        reader.skip_comments_and_instructions()?;
        if reader.source.eat("<!DOCTYPE")? {
            reader.doctype.read(&mut reader.source)?;
            reader.skip_comments_and_instructions()?;
        }
        let position = reader.position();
        if !reader.source.eat("<")? {
            return Err(reader.source.expected("the root element"));
        }
        let root = reader.start_tag(position)?;
        Ok((reader, root))
    }

    /// Reads what follows the end of the root.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.skip_comments_and_instructions()?;
        match self.source.peek()? {
            Some(_) => {
                Err(self.source.error("the document goes on after the end of its root element"))
            }
            None => Ok(()),
        }
    }

    pub(super) fn position(&mut self) -> Position {
        self.source.position()
    }

    /// How many elements are open.
    pub(super) fn depth(&self) -> usize {
        self.open.len()
    }

    pub(super) fn too_long(&mut self) -> Error {
        self.source.limit(format!("a term may have {} MiB at most", MAX_TERM_BYTES >> 20))
    }

    fn skip_comments_and_instructions(&mut self) -> Result<()> {
        loop {
            self.source.skip_space()?;
            if self.source.eat("<!--")? {
                markup::comment(&mut self.source)?;
            } else if self.source.eat("<?")? {
                markup::instruction(&mut self.source)?;
            } else {
                return Ok(());
            }
        }
    }

    /// The next part of the innermost open element.
    pub(super) fn next(&mut self) -> Result<Event<'_>> {
        if std::mem::take(&mut self.is_empty_element) {
            return Ok(self.close());
        }
        self.read_text()?;
        if !self.text.is_empty() {
            return Ok(Event::Text(&self.text));
        }
        if self.source.eat("</")? {
            return self.end_tag();
        }
        if self.source.eat("<!--")? {
            return markup::comment(&mut self.source).map(Event::Comment);
        }
        if self.source.eat("<?")? {
            return markup::instruction(&mut self.source).map(Event::Instruction);
        }
        let position = self.position();
        self.source.expect("<")?;
        self.start_tag(position).map(Event::Start)
    }

    /// Reads up to a `<` that starts no CDATA section.
    fn read_text(&mut self) -> Result<()> {
        let Self { source, doctype, open, text, .. } = self;
        text.clear();
        loop {
            source.take(text, |rest| memchr::memchr3(b'<', b'&', b']', rest.as_bytes()))?;
            match source.peek()? {
                Some('<') if source.eat("<![CDATA[")? => source.take_through(text, "]]>")?,
                Some('<') => return Ok(()),
                Some('&') => {
                    source.next()?;
                    doctype.reference(source, text)?;
                }
                Some(_) if source.eat("]]>")? => {
                    return Err(source.error("write `]]&gt;` for `]]>` in text"));
                }
                Some(_) => text.extend(source.next()?),
                // The document or an entity has ended. That is an error if the innermost element
                // started in it.
                None => match open.last() {
                    Some(open) if open.entity_depth == source.depth() => {
                        let name = excerpt(&open.name);
                        return Err(source.expected(&format!("</{name}> for line {}", open.line)));
                    }
                    Some(_) => source.leave(),
                    None => return Ok(()),
                },
            }
        }
    }

    /// Reads on from `<`.
    fn start_tag(&mut self, position: Position) -> Result<Element> {
        let source = &mut self.source;
        if self.open.len() == DEEPEST {
            return Err(source.limit(format!("elements may nest {DEEPEST} deep at most")));
        }
        let name = source.name()?;
        let mut attributes = Vec::new();
        loop {
            let is_spaced = source.skip_space()?;
            self.is_empty_element = source.eat("/")?;
            // Only white space can lead to another attribute.
            if self.is_empty_element || !is_spaced || source.peek()? == Some('>') {
                source.expect(">")?;
                break;
            }
            let name = source.name()?;
            source.skip_space()?;
            source.expect("=")?;
            source.skip_space()?;
            attributes.push((name, self.doctype.attribute_value(source)?));
        }
        self.doctype.apply_attribute_list(source, &name, &mut attributes)?;
        self.open.push(OpenElement {
            name: name.clone(),
            line: position.line,
            mark: self.namespaces.scopes.mark(),
            entity_depth: source.depth(),
        });
        self.namespaces
            .enter(name, attributes, position)
            .map_err(|why| Error::syntax(position, why))
    }

    /// Reads on from `</`.
    fn end_tag(&mut self) -> Result<Event<'static>> {
        let name = self.source.name()?;
        self.source.skip_space()?;
        self.source.expect(">")?;
        match self.open.last() {
            Some(open) if open.name != name => Err(self.source.error(format!(
                "expected </{}> for line {}, not </{}>",
                excerpt(&open.name),
                open.line,
                excerpt(&name)
            ))),
            Some(open) if open.entity_depth == self.source.depth() => Ok(self.close()),
            _ => Err(self
                .source
                .error(format!("</{}> ends an element from outside", excerpt(&name)))),
        }
    }

    fn close(&mut self) -> Event<'static> {
        if let Some(open) = self.open.pop() {
            self.namespaces.scopes.release(open.mark);
        }
        Event::End
    }
}
