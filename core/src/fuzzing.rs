//! What the targets in `fuzz/` check.

use std::time::Duration;

use crate::codec::jena2::{Encoding, LongTable};
use crate::storage::kv::page;
use crate::{Error, ErrorKind, QueryOptions, QueryParser, Result, Store};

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

/// Any text is refused at a place that it has, or can be run.
pub fn sparql(text: &str) {
    let parser = QueryParser::new().base_iri("http://e/").prefixes([("", "http://e/")]);
    let options = QueryOptions::new().timeout(Duration::from_millis(20)).memory(16 << 20);
    let check = |error: Error| {
        assert!(matches!(error.kind(), ErrorKind::Syntax | ErrorKind::Limit), "{error:?}");
        let line = error.position().and_then(|at| {
            let line = text.split('\n').nth(at.line as usize - 1)?;
            (at.column as usize <= line.chars().count() + 1).then_some(line)
        });
        assert!(line.is_some(), "{error:?} is outside the text");
    };
    let store = || -> Result<Store> {
        let store = Store::in_memory()?;
        let data = "INSERT DATA { :s :p 1, 'a'@en, :o . :o :p :s GRAPH :g { :s :q [] } }";
        store.update(parser.update(data)?).map(|()| store)
    };
    match parser.query(text) {
        Ok(query) => {
            _ = store().and_then(|it| it.snapshot()?.explain(query.with_options(options.clone())));
        }
        Err(error) => check(error),
    }
    match parser.update(text) {
        Ok(update) => _ = store().and_then(|it| it.update(update.with_options(options))),
        Err(error) => check(error),
    }
}
