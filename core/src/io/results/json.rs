//! Solutions in SPARQL's JSON. sparesults writes a character at a time, which for long texts takes
//! longer than finding them.

use std::io::{self, Write};

use super::SolutionWriter;
use crate::Result;
use crate::codec::{SharedNode, TermKind};
use crate::io::dump::names::turtle_label;

pub(super) struct JsonSolutions<W> {
    writer: W,
    variables: Vec<String>,
    is_first: bool,
}

impl<W: Write> JsonSolutions<W> {
    pub(super) fn start(mut writer: W, variables: Vec<String>) -> Result<Self> {
        writer.write_all(br#"{"head":{"vars":["#)?;
        for (at, variable) in variables.iter().enumerate() {
            string(&mut writer, if at == 0 { "" } else { "," }, variable.as_str())?;
        }
        writer.write_all(br#"]},"results":{"bindings":["#)?;
        Ok(Self { writer, variables, is_first: true })
    }
}

impl<W: Write> SolutionWriter for JsonSolutions<W> {
    fn write(&mut self, row: &[Option<SharedNode>]) -> Result<()> {
        let out = &mut self.writer;
        out.write_all(if std::mem::take(&mut self.is_first) { b"{" } else { b",{" })?;
        let bound =
            self.variables.iter().zip(row).filter_map(|(name, it)| Some((name, it.as_ref()?)));
        for (at, (variable, node)) in bound.enumerate() {
            string(out, if at == 0 { "" } else { "," }, variable.as_str())?;
            let node = node.node();
            match node.kind {
                TermKind::Iri => string(out, r#":{"type":"uri","value":"#, node.text)?,
                TermKind::Blank => {
                    string(out, r#":{"type":"bnode","value":"#, &turtle_label(node.text))?
                }
                TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference => {
                    string(out, r#":{"type":"literal","value":"#, node.text)?
                }
            }
            match node.kind {
                TermKind::LangString => string(out, r#","xml:lang":"#, node.tag)?,
                TermKind::Typed => string(out, r#","datatype":"#, node.tag)?,
                TermKind::Iri | TermKind::Blank | TermKind::String | TermKind::Reference => {}
            }
            out.write_all(b"}")?;
        }
        Ok(out.write_all(b"}")?)
    }

    fn finish(mut self) -> Result<()> {
        Ok(self.writer.write_all(b"]}}")?)
    }
}

/// Writes `before` as it is, and then `text` as a JSON string.
fn string(out: &mut impl Write, before: &str, text: &str) -> io::Result<()> {
    let is_special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\');
    out.write_all(before.as_bytes())?;
    out.write_all(b"\"")?;
    let mut rest = text.as_bytes();
    // With no early exit, the test compiles to vector instructions.
    if rest.iter().fold(false, |any, &byte| any | is_special(byte)) {
        while let Some(at) = rest.iter().position(|&byte| is_special(byte)) {
            out.write_all(&rest[..at])?;
            match rest[at] {
                b'\n' => out.write_all(br"\n"),
                b'\r' => out.write_all(br"\r"),
                b'\t' => out.write_all(br"\t"),
                byte @ (b'"' | b'\\') => out.write_all(&[b'\\', byte]),
                byte => write!(out, "\\u{byte:04x}"),
            }?;
            rest = &rest[at + 1..];
        }
    }
    out.write_all(rest)?;
    out.write_all(b"\"")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::codec::Node;

    #[test]
    fn every_kind_of_term_and_character_reads_back() {
        let text: String = ('\0'..='\u{a0}').chain(['😀']).collect();
        let variables = vec!["a".to_owned(), "é".to_owned()];
        let rows = [
            [Some(Node::iri("urn:a")), Some(Node::blank("b"))],
            [None, Some(Node::string(&text))],
            [None, None],
            [Some(Node::tagged("", "en")), Some(Node::typed("07", "urn:t"))],
        ];
        let mut bytes = Vec::new();
        let mut json = JsonSolutions::start(&mut bytes, variables).unwrap();
        rows.iter().for_each(|row| json.write(&row.map(|node| node.map(Into::into))).unwrap());
        json.finish().unwrap();
        let expected = json!({"head": {"vars": ["a", "é"]}, "results": {"bindings": [
            {"a": {"type": "uri", "value": "urn:a"}, "é": {"type": "bnode", "value": "b"}},
            {"é": {"type": "literal", "value": text}},
            {},
            {"a": {"type": "literal", "value": "", "xml:lang": "en"},
             "é": {"type": "literal", "value": "07", "datatype": "urn:t"}},
        ]}});
        assert_eq!(serde_json::from_slice::<Value>(&bytes).unwrap(), expected);
    }
}
