//! What the targets in `fuzz/` check of the parsers that have no public door.

use crate::codec::jena2::{Encoding, LongTable};
use crate::storage::kv::page;

/// A cell that parses means the same once it is written again.
pub fn cell(text: &str) {
    for end_marker in [false, true] {
        let encoding = Encoding {
            long_object_length: 16,
            index_key_length: 16,
            compress_over: None,
            end_marker,
        };
        if let Some(cell) = encoding.parse(text) {
            let mut written = String::new();
            encoding.write(cell, &mut written);
            assert_eq!(encoding.parse(&written), Some(cell));
        }
        for table in [LongTable::Literal, LongTable::Resource, LongTable::Prefix] {
            table.parse(&encoding.join(text, text));
        }
    }
}

/// A page that decodes has the same rows once it is encoded again.
pub fn page(content: &[u8], width: usize) {
    if let Ok(rows) = page::decode(content, width) {
        let again = page::decode(&page::encode(&rows, 0..rows.len()), width);
        assert_eq!(format!("{:?}", again.ok()), format!("{:?}", Some(rows)));
    }
}

/// Any text gives a query or an error.
pub fn rdql(text: &str) {
    _ = crate::sparql::rdql::parse(text, Some("http://example.org/"));
}
