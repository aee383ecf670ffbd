//! Text with NUL, which PostgreSQL refuses.
//!
//! NUL has to be stored as something else, and stored texts must sort as the originals do. NUL
//! sorts just before U+0001, so its escape is built from U+0001, which then needs an escape itself.
//! That is applied only where U+0001 would be ambiguous, so nearly all text is stored unchanged:
//!
//! | Character | Stored as |
//! |---|---|
//! | NUL | `01 01 01` |
//! | U+0001 at the end, or before NUL or U+0001 | `01 01 02` |
//! | Any other, and U+0001 before any other | Itself |
//!
//! Stored texts sort as the originals do, and no UTF-16 unit takes more than three bytes.

use std::borrow::Cow;

/// The most characters that one character is stored as.
pub(crate) const GROWTH: u32 = 3;

const NUL: &str = "\u{1}\u{1}\u{1}";
const ONE: &str = "\u{1}\u{1}\u{2}";

pub(crate) fn escape(text: &str, output: &mut Vec<u8>) {
    let mut rest = text.as_bytes();
    while let Some(at) = rest.iter().position(|&byte| byte <= 1) {
        output.extend_from_slice(&rest[..at]);
        output.extend_from_slice(match rest[at..] {
            [0, ..] => NUL.as_bytes(),
            [_] | [_, 0 | 1, ..] => ONE.as_bytes(),
            _ => &[1],
        });
        rest = &rest[at + 1..];
    }
    output.extend_from_slice(rest);
}

pub(crate) fn unescape(stored: &str) -> Cow<'_, str> {
    if !stored.contains('\u{1}') {
        return stored.into();
    }
    let mut text = String::with_capacity(stored.len());
    let mut rest = stored;
    while let Some(at) = rest.find('\u{1}') {
        let (character, length) = match rest.get(at..at + NUL.len()) {
            Some(NUL) => ('\0', NUL.len()),
            Some(ONE) => ('\u{1}', ONE.len()),
            _ => ('\u{1}', 1),
        };
        text.push_str(&rest[..at]);
        text.push(character);
        rest = &rest[at + length..];
    }
    (text + rest).into()
}

/// SQL that does as [`escape`] does, to an expression that has no NUL.
pub(crate) fn escape_in_sql(text: &str) -> String {
    let escaped = format!(r"regexp_replace({text}, '\x01(?=\x01|$)', E'\x01\x01\x02', 'g')");
    format!(r"CASE WHEN strpos({text}, E'\x01') = 0 THEN {text} ELSE {escaped} END")
}

/// The reverse of [`escape_in_sql`].
pub(crate) fn unescape_in_sql(stored: &str) -> String {
    format!(r#"replace(({stored}) COLLATE "C", E'\x01\x01\x02', E'\x01')"#)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_short_texts_come_back_and_keep_their_order() {
        let mut texts = vec![String::new()];
        for at in 0..4 * 4 * 4 * 4 * 4 {
            texts.extend(["\0", "\u{1}", "\u{2}", "é"].map(|end| texts[at].clone() + end));
        }
        texts.sort();
        let stored = texts.iter().map(|text| {
            let mut bytes = Vec::new();
            escape(text, &mut bytes);
            let stored = String::from_utf8(bytes).unwrap();
            assert_eq!(unescape(&stored), *text);
            let gives_way = text.ends_with('\u{1}') || text.contains("\u{1}\u{1}");
            assert_eq!(stored != *text, text.contains('\0') || gives_way);
            assert!(!stored.contains('\0'));
            stored
        });
        assert!(stored.is_sorted());
    }
}
