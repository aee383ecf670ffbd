//! Solutions in SPARQL's JSON. sparesults writes a character at a time, which for long texts takes
//! longer than finding them.

use std::io::{self, Write};

use oxrdf::Variable;

use crate::codec::{Kind, SharedNode};

pub(super) struct JsonSolutions<'a, W> {
    writer: W,
    variables: &'a [Variable],
    is_first: bool,
}

impl<'a, W: Write> JsonSolutions<'a, W> {
    pub(super) fn start(mut writer: W, variables: &'a [Variable]) -> io::Result<Self> {
        writer.write_all(br#"{"head":{"vars":["#)?;
        for (at, variable) in variables.iter().enumerate() {
            string(&mut writer, if at == 0 { "" } else { "," }, variable.as_str())?;
        }
        writer.write_all(br#"]},"results":{"bindings":["#)?;
        Ok(Self { writer, variables, is_first: true })
    }

    pub(super) fn write(&mut self, row: &[Option<SharedNode>]) -> io::Result<()> {
        let out = &mut self.writer;
        out.write_all(if std::mem::take(&mut self.is_first) { b"{" } else { b",{" })?;
        let bound =
            self.variables.iter().zip(row).filter_map(|(name, it)| Some((name, it.as_ref()?)));
        for (at, (variable, node)) in bound.enumerate() {
            string(out, if at == 0 { "" } else { "," }, variable.as_str())?;
            let node = node.node();
            let opening = match node.kind {
                Kind::Iri => r#":{"type":"uri","value":"#,
                Kind::Blank => r#":{"type":"bnode","value":"#,
                _ => r#":{"type":"literal","value":"#,
            };
            string(out, opening, node.text)?;
            match node.kind {
                Kind::Text => string(out, r#","xml:lang":"#, node.tag)?,
                Kind::Typed => string(out, r#","datatype":"#, node.tag)?,
                _ => {}
            }
            out.write_all(b"}")?;
        }
        out.write_all(b"}")
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.writer.write_all(b"]}}")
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
        let variables = ["a", "é"].map(Variable::new_unchecked);
        let rows = [
            [Some(Node::iri("urn:a")), Some(Node::blank("b"))],
            [None, Some(Node::string(&text))],
            [None, None],
            [Some(Node::tagged("", "en")), Some(Node::typed("07", "urn:t"))],
        ];
        let mut bytes = Vec::new();
        let mut json = JsonSolutions::start(&mut bytes, &variables).unwrap();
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
