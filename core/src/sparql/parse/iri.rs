//! IRIs, and the `BASE` and `PREFIX` declarations that resolve them.
//!
//! Every IRI is validated here, so later stages need not. The commonest form takes a quick check, and
//! only the others go through the full parser of RFC 3987.

use std::borrow::Cow;

use oxiri::{Iri, IriParseError};

use super::lex::{Keyword, TokenKind};
use super::parser::Parser;
use super::term::unescape;
use crate::codec::Node;
use crate::error::excerpt_of;
use crate::sparql::algebra::Constant;
use crate::{Error, ErrorKind, Result};

impl<'a> Parser<'a> {
    /// Any number of `BASE`, `PREFIX` and `VERSION`.
    pub(super) fn declarations(&mut self) -> Result<()> {
        loop {
            if self.eat(Keyword::Base) {
                let base = self.declared_iri()?;
                self.base = Some(Iri::parse_unchecked(base.into_owned()));
            } else if self.eat(Keyword::Prefix) || self.eat_joined_prefix() {
                let prefix = self.declared_prefix()?;
                let namespace = self.declared_iri()?;
                self.prefixes.insert(prefix, namespace);
            } else if self.eat(Keyword::Version) {
                self.expect_among(TokenKind::String, "a version in quotes")?;
            } else {
                return Ok(());
            }
        }
    }

    /// Takes a name that ends with its only colon, and returns it without.
    fn declared_prefix(&mut self) -> Result<&'a str> {
        if self.sees(TokenKind::PrefixedName)
            && let Some((prefix, "")) = self.text_at(self.at).split_once(':')
        {
            self.take();
            return Ok(prefix);
        }
        Err(self.unexpected("a prefix with its colon, such as `ex:`"))
    }

    fn declared_iri(&mut self) -> Result<Cow<'a, str>> {
        if !self.sees(TokenKind::Iri) {
            return Err(self.unexpected("an IRI in angle brackets"));
        }
        self.bracketed_iri()
    }

    pub(super) fn sees_iri(&self) -> bool {
        matches!(self.peek(), TokenKind::Iri | TokenKind::PrefixedName)
    }

    /// An IRI that does not become a constant of the query: a graph, a function or a datatype.
    pub(super) fn iri(&mut self, expected: &str) -> Result<Cow<'a, str>> {
        match self.peek() {
            TokenKind::Iri => self.bracketed_iri(),
            TokenKind::PrefixedName => self.expand().map(|()| self.buffer.clone().into()),
            _ => Err(self.unexpected(expected)),
        }
    }

    /// An IRI as a constant of the query. A prefixed name is interned straight from the buffer.
    pub(super) fn iri_constant(&mut self, expected: &str) -> Result<Constant> {
        if self.sees(TokenKind::PrefixedName) {
            self.expand()?;
            return Ok(self.builder.constant(Node::iri(&self.buffer)));
        }
        let iri = self.iri(expected)?;
        Ok(self.builder.constant(Node::iri(&iri)))
    }

    fn bracketed_iri(&mut self) -> Result<Cow<'a, str>> {
        let token = self.at;
        let written = self.take();
        let inside = &written[1..written.len() - 1];
        if is_plain(inside) {
            return Ok(inside.into());
        }
        let reference = unescape(inside, |_| None).map_err(|at| self.bad_escape(token, 1 + at))?;
        let Some(base) = &self.base else {
            return match Iri::parse(&*reference) {
                Ok(_) => Ok(reference),
                Err(_) if oxiri::IriRef::parse(&*reference).is_ok() => {
                    let iri = self.quote(token);
                    Err(self.error(token, format!("{iri} is relative, and there is no BASE")))
                }
                Err(cause) => Err(self.malformed(token, &reference, &cause)),
            };
        };
        let iri = base.resolve(&reference).map_err(|it| self.malformed(token, &reference, &it))?;
        self.count_expansion(base.len())?;
        Ok(iri.into_inner().into())
    }

    /// Takes a prefixed name, and leaves its IRI in the buffer.
    fn expand(&mut self) -> Result<()> {
        let token = self.at;
        let (prefix, local) = self.take().split_once(':').unwrap_or_default();
        let mut iri = std::mem::take(&mut self.buffer);
        iri.clear();
        let Some(namespace) = self.namespace(prefix) else {
            let prefix = excerpt_of(prefix, 60);
            let name = self.quote(token);
            let mut message = format!(
                "the prefix {prefix}: is not declared; expected `PREFIX {prefix}: <…>` before `{name}`"
            );
            if let Some(keyword) = self.joined_keyword(token) {
                message += &format!(", or a space after {}", keyword.spelling());
            }
            return Err(self.error(token, message));
        };
        iri.push_str(namespace);
        self.count_expansion(iri.len())?;
        // A backslash in a local name only escapes the character after it, which is never another.
        iri.extend(local.split('\\'));
        if !is_plain(&iri) {
            Iri::parse(&*iri).map_err(|cause| self.malformed(token, &iri, &cause))?;
        }
        self.buffer = iri;
        Ok(())
    }

    /// The IRI of a prefix. One of the caller's is searched for once, and then kept with the text's own.
    fn namespace(&mut self, prefix: &'a str) -> Option<&str> {
        use std::collections::hash_map::Entry;
        Some(match self.prefixes.entry(prefix) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unused) => {
                let given = self.prologue.prefixes.iter().rfind(|(name, _)| name == prefix)?;
                unused.insert(given.1.as_str().into())
            }
        })
    }

    /// Counts the bytes that a prefix or the base adds to an IRI. Without a limit, a long prefix that
    /// is used many times would take time and memory quadratic in the length of the text.
    fn count_expansion(&mut self, bytes: usize) -> Result<()> {
        self.expansion = self.expansion.checked_sub(bytes).ok_or_else(|| {
            let message = "written in full, the IRIs may be 100 times as long as the text at most";
            Error::new(ErrorKind::Limit, message)
        })?;
        Ok(())
    }

    #[cold]
    fn malformed(&self, token: usize, iri: &str, cause: &IriParseError) -> Error {
        let iri = excerpt_of(iri, 80);
        self.error(token, format!("<{}> is malformed: {cause}", iri.escape_debug()))
    }
}

/// Whether a text has the commonest form of IRI, `scheme://host/path#fragment` in plain ASCII, which
/// is valid and resolves to itself. Checking all of RFC 3987 takes longer than the rest of parsing.
fn is_plain(iri: &str) -> bool {
    let bytes = iri.as_bytes();
    let scheme = bytes.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    let Some(rest) = bytes[scheme..].strip_prefix(b"://").filter(|_| scheme > 0) else {
        return false;
    };
    let is_plain = |byte: u8| {
        byte.is_ascii_alphanumeric() | matches!(byte, b'-' | b'.' | b'/' | b'_' | b'~' | b'#')
    };
    // With no early exit, the compiler tests many bytes at once.
    let all_plain = rest.iter().fold(true, |all, &byte| all & is_plain(byte));
    let has_dot_segment = iri.contains("/.");
    let has_two_fragments = memchr::memchr_iter(b'#', rest).nth(1).is_some();
    all_plain && !has_dot_segment && !has_two_fragments
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_plain_iri_resolves_to_itself(iri in "[a1]{0,2}://[a1./#~_:%-]{0,6}") {
        let base = Iri::parse("a://base/path").unwrap();
        if is_plain(&iri) {
            assert_eq!(base.resolve(&iri).unwrap().as_str(), iri);
        }
    }
}
