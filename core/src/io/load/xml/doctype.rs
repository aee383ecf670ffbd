//! The document type declaration, and what depends on it: references and attribute values.
//!
//! Only the internal subset is read. An external entity is never fetched, and using one is an error.

use std::collections::BTreeMap;
use std::io::Read;
use std::rc::Rc;

use foldhash::HashMap;

use super::markup::{comment, instruction};
use super::source::Source;
use crate::Result;
use crate::error::excerpt;
use crate::io::dump::escape::is_xml_character;
use crate::io::dump::names::continues_name;

const ELSEWHERE: &str = "is in another file, and none is ever fetched";

enum Entity {
    Internal {
        text: Rc<str>,
        /// The bytes that it expands to, counting only the entities declared before it.
        size: u64,
    },
    External,
}

/// The attributes that are declared for one element.
#[derive(Default)]
struct AttributeList {
    /// Whether each is of a type whose spaces collapse, which is any but `CDATA`.
    collapses: HashMap<String, bool>,
    defaults: BTreeMap<String, String>,
}

#[derive(Default)]
pub(super) struct Doctype {
    /// By reference, such as `&a;` or `%a;`.
    entities: HashMap<String, Entity>,
    attributes: HashMap<String, AttributeList>,
    /// XML 1.1 can refer to control characters, and some writers declare it for just that.
    pub(super) allows_controls: bool,
}

fn collapse(value: &str) -> String {
    value.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

impl Doctype {
    /// Reads on from `<!DOCTYPE`.
    pub(super) fn read(&mut self, source: &mut Source<impl Read>) -> Result<()> {
        source.expect_space()?;
        source.name()?;
        source.skip_space()?;
        external_id(source)?;
        source.skip_space()?;
        if source.eat("[")? {
            self.internal_subset(source)?;
            source.skip_space()?;
        }
        source.expect(">")
    }

    fn internal_subset(&mut self, source: &mut Source<impl Read>) -> Result<()> {
        loop {
            source.skip_space()?;
            if source.depth() > 0 && source.peek()?.is_none() {
                source.leave();
            } else if source.depth() == 0 && source.eat("]")? {
                return Ok(());
            } else if source.eat("%")? {
                let reference = format!("%{};", source.name()?);
                source.expect(";")?;
                // An external one is not read. Using an entity that it declares is then an error.
                if let Some(Entity::Internal { text, .. }) = self.entities.get(&reference) {
                    source.enter(reference, text.clone())?;
                }
            } else if source.eat("<!--")? {
                comment(source)?;
            } else if source.eat("<?")? {
                instruction(source)?;
            } else if source.eat("<!ENTITY")? {
                self.entity(source)?;
            } else if source.eat("<!ATTLIST")? {
                self.attribute_list(source)?;
            } else if source.eat("<!ELEMENT")? || source.eat("<!NOTATION")? {
                skip_declaration(source)?;
            } else {
                return Err(source.expected("a declaration or `]`"));
            }
        }
    }

    fn entity(&mut self, source: &mut Source<impl Read>) -> Result<()> {
        source.expect_space()?;
        let sigil = if source.eat("%")? { '%' } else { '&' };
        source.skip_space()?;
        let reference = format!("{sigil}{};", source.name()?);
        source.expect_space()?;
        let entity = if external_id(source)? {
            skip_declaration(source)?;
            Entity::External
        } else {
            let entity = self.entity_value(source)?;
            source.skip_space()?;
            source.expect(">")?;
            entity
        };
        // The first declaration binds.
        self.entities.entry(reference).or_insert(entity);
        Ok(())
    }

    /// References to characters are replaced now, and those to entities when this one is used.
    fn entity_value(&self, source: &mut Source<impl Read>) -> Result<Entity> {
        let quote = source.quote()?;
        let mut text = String::new();
        let mut nested = 0_u64;
        let depth = source.depth();
        loop {
            source.take(&mut text, |rest| {
                memchr::memchr3(quote.as_bytes()[0], b'&', b'%', rest.as_bytes())
            })?;
            if source.eat("%")? {
                self.parameter_in_value(source, &mut text)?;
            } else if source.eat("&#")? {
                text.push(self.character(source)?);
            } else if source.eat("&")? {
                let reference = format!("&{};", source.name()?);
                source.expect(";")?;
                if let Some(Entity::Internal { size, .. }) = self.entities.get(&reference) {
                    nested = nested.saturating_add(*size);
                }
                text.push_str(&reference);
            } else if source.depth() > depth {
                // A quote in a parameter entity does not end the value.
                match source.next()? {
                    Some(quote) => text.push(quote),
                    None => source.leave(),
                }
            } else {
                source.expect(quote)?;
                let size = nested.saturating_add(text.len() as u64);
                // Refuses a chain of entities that multiply each other before any is expanded.
                source.check_expansion(size)?;
                return Ok(Entity::Internal { text: text.into(), size });
            }
        }
    }

    /// Reads on from `%`. If no parameter entity has the name, the `%` is kept as text: XML forbids
    /// that, but ontologies have percent-encoded IRIs in their entities.
    fn parameter_in_value(&self, source: &mut Source<impl Read>, out: &mut String) -> Result<()> {
        let mut reference = String::from('%');
        source.take(&mut reference, |rest| rest.find(|next| !continues_name(next)))?;
        if source.eat(";")? {
            reference.push(';');
        }
        match self.entities.get(&reference) {
            Some(Entity::Internal { text, .. }) => source.enter(reference, text.clone()),
            Some(Entity::External) => {
                Err(source.error(format!("the entity {} {ELSEWHERE}", excerpt(&reference))))
            }
            None => {
                out.push_str(&reference);
                Ok(())
            }
        }
    }

    fn attribute_list(&mut self, source: &mut Source<impl Read>) -> Result<()> {
        source.expect_space()?;
        let element = source.name()?;
        let mut list = self.attributes.remove(&element).unwrap_or_default();
        loop {
            source.skip_space()?;
            if source.eat(">")? {
                self.attributes.insert(element, list);
                return Ok(());
            }
            let name = source.name()?;
            source.expect_space()?;
            let collapses = source.peek()? == Some('(') || source.name()? != "CDATA";
            source.skip_space()?;
            if source.eat("(")? {
                source.take_through(&mut String::new(), ")")?;
                source.skip_space()?;
            }
            let mut default = None;
            if !source.eat("#REQUIRED")? && !source.eat("#IMPLIED")? {
                source.eat("#FIXED")?;
                source.skip_space()?;
                let value = self.attribute_value(source)?;
                default = Some(if collapses { collapse(&value) } else { value });
            }
            // The first declaration of an attribute binds.
            if !list.collapses.contains_key(&name) {
                list.defaults.extend(default.map(|value| (name.clone(), value)));
                list.collapses.insert(name, collapses);
            }
        }
    }

    /// Applies what is declared of an element's attributes: their types, and their defaults.
    pub(super) fn apply_attribute_list(
        &self,
        source: &mut Source<impl Read>,
        element: &str,
        attributes: &mut Vec<(String, String)>,
    ) -> Result<()> {
        let Some(list) = self.attributes.get(element) else { return Ok(()) };
        let mut missing: BTreeMap<_, _> = list.defaults.iter().collect();
        for (name, value) in attributes.iter_mut() {
            missing.remove(name);
            if list.collapses.get(name) == Some(&true) {
                *value = collapse(value);
            }
        }
        for (name, value) in missing {
            source.count_expansion(name.len() + value.len())?;
            attributes.push((name.clone(), value.clone()));
        }
        Ok(())
    }

    /// Reads a value in quotes, normalised as section 3.3.3 of XML 1.0 says.
    pub(super) fn attribute_value(&self, source: &mut Source<impl Read>) -> Result<String> {
        let quote = source.quote()?;
        let depth = source.depth();
        let is_special = |byte| matches!(byte, b'"' | b'\'' | b'&' | b'<' | b'\t' | b'\n' | b'\r');
        let mut value = String::new();
        loop {
            source.take(&mut value, |rest| rest.bytes().position(is_special))?;
            if source.depth() == depth && source.eat(quote)? {
                return Ok(value);
            }
            match source.next()? {
                Some('&') => self.reference(source, &mut value)?,
                Some('<') => {
                    return Err(source.error("write `&lt;` for `<` in an attribute's value"));
                }
                Some('\t' | '\n' | '\r') => value.push(' '),
                Some(other_quote) => value.push(other_quote),
                None if source.depth() > depth => source.leave(),
                None => return Err(source.expected("the closing quote")),
            }
        }
    }

    /// Reads on from `&`, and appends the character or enters the entity.
    pub(super) fn reference(&self, source: &mut Source<impl Read>, out: &mut String) -> Result<()> {
        if source.eat("#")? {
            out.push(self.character(source)?);
            return Ok(());
        }
        for (name, character) in
            [("amp;", '&'), ("lt;", '<'), ("gt;", '>'), ("quot;", '"'), ("apos;", '\'')]
        {
            if source.eat(name)? {
                out.push(character);
                return Ok(());
            }
        }
        let mut reference = String::from('&');
        source.take(&mut reference, |rest| rest.find([';', '&', '<', '"', '\'', ' ', '\n']))?;
        if !source.eat(";")? {
            return Err(source.expected("`;` to end a reference (write `&amp;` for an ampersand)"));
        }
        reference.push(';');
        let why = match self.entities.get(&reference) {
            Some(Entity::Internal { text, .. }) => return source.enter(reference, text.clone()),
            Some(Entity::External) => ELSEWHERE,
            None => "is not declared in this document",
        };
        Err(source.error(format!("the entity {} {why}", excerpt(&reference))))
    }

    /// Reads on from `&#`.
    fn character(&self, source: &mut Source<impl Read>) -> Result<char> {
        let radix = if source.eat("x")? { 16 } else { 10 };
        let mut digits = String::new();
        source.take(&mut digits, |rest| rest.find(|digit: char| !digit.is_digit(radix)))?;
        source.expect(";")?;
        let is_allowed = |&character: &char| {
            is_xml_character(character)
                || self.allows_controls && ('\u{1}'..' ').contains(&character)
        };
        let character = u32::from_str_radix(&digits, radix).ok().and_then(char::from_u32);
        character.filter(is_allowed).ok_or_else(|| {
            let x = if radix == 16 { "x" } else { "" };
            source.error(format!("XML does not allow the character &#{x}{};", excerpt(&digits)))
        })
    }
}

/// Passes a `SYSTEM` or `PUBLIC` identifier, and says whether there was one.
fn external_id(source: &mut Source<impl Read>) -> Result<bool> {
    let literals = if source.eat("PUBLIC")? {
        2
    } else if source.eat("SYSTEM")? {
        1
    } else {
        return Ok(false);
    };
    for _ in 0..literals {
        source.expect_space()?;
        let quote = source.quote()?;
        source.take_through(&mut String::new(), quote)?;
    }
    Ok(true)
}

/// Passes the rest of a declaration that only validation would need.
fn skip_declaration(source: &mut Source<impl Read>) -> Result<()> {
    loop {
        source.take(&mut String::new(), |rest| rest.find(['>', '<', '"', '\'']))?;
        if !matches!(source.peek()?, Some('"' | '\'')) {
            return source.expect(">");
        }
        let quote = source.quote()?;
        source.take_through(&mut String::new(), quote)?;
    }
}
