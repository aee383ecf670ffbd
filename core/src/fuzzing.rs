//! What the targets in `fuzz/` check.

use std::time::Duration;

use crate::layout::jena2::{Encoding, LongTable};
use crate::storage::kv::page;
use crate::{Position, QueryOptions, QueryParser, Result, Store};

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

/// Any bytes give an error or whole rows, which are the same once they are encoded again.
pub fn page(content: &[u8], width: usize) {
    page::trials::try_block(content, width);
}

/// Any text gives a query or an error.
pub fn rdql(text: &str) {
    _ = crate::sparql::rdql::parse(text, Some("http://example.org/"));
}

fn parser() -> QueryParser {
    QueryParser::new().base_iri("http://e/").prefixes([("", "http://e/")])
}

/// Any text gives a request, or an error at a place that the text has.
pub fn sparql(text: &str) {
    let outcomes = [
        parser().query(text).map(|query| drop(query.warnings())),
        parser().update(text).and_then(|update| update.check()),
    ];
    for error in outcomes.into_iter().filter_map(Result::err) {
        let is_inside = |Position { line, column }| {
            let line = text.split('\n').nth(line as usize - 1);
            line.is_some_and(|line| column as usize <= line.chars().count() + 1)
        };
        assert!(error.position().is_some_and(is_inside), "{error:?} is outside the text");
    }
}

/// Any request that parses can be run.
pub fn request(text: &str) {
    let options = QueryOptions::new().timeout(Duration::from_millis(200)).memory(16 << 20);
    let store = || -> Result<Store> {
        let store = Store::in_memory()?;
        let data = "INSERT DATA { :s :p 1, 'a'@en, :o . :o :p :s GRAPH :g { :s :q [] } }";
        store.update(parser().update(data)?).map(|()| store)
    };
    if let Ok(query) = parser().query(text) {
        _ = store().and_then(|store| store.snapshot()?.explain(query.with_options(options)));
    } else if let Ok(update) = parser().update(text) {
        _ = store().and_then(|store| store.update(update.with_options(options)));
    }
}
