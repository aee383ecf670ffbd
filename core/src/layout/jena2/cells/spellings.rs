//! All the cells that Jena may have written for one term.
//!
//! Jena kept apart what RDF 1.1 does not: `@en` and `@EN`, `"a"` and `"a"^^xsd:string`. It also
//! stored a long value again whenever a machine with another charset gave it another checksum.

use oxrdf::vocab::xsd;

use super::LongTables;
use super::cell::{Cell, LongTable};
use crate::Result;
use crate::codec::{Node, TermKind};
use crate::storage::ReadTxn;

/// Each letter of a language tag doubles its spellings. Past this many, they are not listed.
const MOST_LETTERS: usize = 6;

/// The tags that `node` may have been stored with, and the kind that each makes it.
fn tags(node: Node<'_>) -> Option<Vec<(TermKind, String)>> {
    match node.kind {
        TermKind::String => Some(vec![
            (TermKind::String, String::new()),
            (TermKind::Typed, xsd::STRING.as_str().into()),
        ]),
        TermKind::LangString
            if node.tag.bytes().filter(u8::is_ascii_alphabetic).count() > MOST_LETTERS =>
        {
            None
        }
        TermKind::LangString => {
            let mut tags = vec![String::new()];
            for character in node.tag.chars() {
                let mut cases =
                    vec![character.to_ascii_lowercase(), character.to_ascii_uppercase()];
                cases.dedup();
                let longer = |tag| cases.iter().map(move |case| format!("{tag}{case}"));
                tags = tags.into_iter().flat_map(longer).collect();
            }
            Some(tags.into_iter().map(|tag| (TermKind::LangString, tag)).collect())
        }
        TermKind::Iri | TermKind::Blank | TermKind::Typed | TermKind::Reference => {
            Some(vec![(node.kind, node.tag.to_owned())])
        }
    }
}

impl LongTables {
    /// The cells that stand for each node, or `None` where they are too many to list.
    pub(super) fn spellings(
        &self,
        txn: &dyn ReadTxn,
        nodes: &[Node<'_>],
    ) -> Result<Vec<Option<Vec<String>>>> {
        let splits: Vec<_> = nodes.iter().map(|&node| self.encoding.split_iri(node)).collect();
        let spell = |&(namespace, _)| LongTable::Prefix.spell(Node::iri(namespace));
        let namespaces: Vec<String> = splits.iter().flatten().map(spell).collect();
        let mut prefixes = self.long[LongTable::Prefix as usize].rows_of(txn, &namespaces)?;
        let mut prefixes = prefixes.drain(..);

        let mut spellings = vec![Some(Vec::new()); nodes.len()];
        // For the tables of literals and of resources: the texts to seek there, and who needs each.
        let mut long: [(Vec<String>, Vec<_>); 2] = Default::default();
        let mut text = String::new();
        for (at, (&node, split)) in nodes.iter().zip(splits).enumerate() {
            let mut cells = Vec::new();
            let mut offer = |cell: Cell<'_>, value: Node<'_>, prefix: Option<i64>| {
                self.encoding.write(cell, &mut text);
                if self.encoding.fits(&text) {
                    return cells.push(text.clone());
                }
                let table = LongTable::of(node.kind);
                let (texts, users) = &mut long[table as usize];
                texts.push(table.spell(value));
                users.push((at, node.kind, prefix));
            };
            if let Some((_, rest)) = split {
                for prefix in prefixes.next().unwrap_or_default().ids {
                    offer(Cell::Compressed { prefix, rest }, Node::iri(rest), Some(prefix));
                }
            } else if let Some(tags) = tags(node) {
                for (kind, tag) in &tags {
                    let spelled = Node { kind: *kind, tag, text: node.text };
                    offer(Cell::Inline(spelled), spelled, None);
                }
            } else {
                spellings[at] = None;
                continue;
            }
            spellings[at] = Some(cells);
        }
        for (table, (texts, users)) in self.long.iter().zip(long) {
            for ((at, kind, prefix), rows) in users.into_iter().zip(table.rows_of(txn, &texts)?) {
                for id in rows.ids {
                    self.encoding.write(Cell::Long { kind, prefix, id }, &mut text);
                    spellings[at].get_or_insert_default().push(text.clone());
                }
            }
        }
        Ok(spellings)
    }
}
