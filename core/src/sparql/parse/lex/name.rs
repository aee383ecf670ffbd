//! Where a name ends. Each function takes the offset that one starts at, and gives the offset after it.

/// The grammar's `PN_CHARS_BASE`.
pub(super) fn is_letter(character: char) -> bool {
    matches!(character,
        'a'..='z' | 'A'..='Z' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}'..='\u{200D}'
        | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}'
        | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}' | '\u{10000}'..='\u{EFFFF}')
}

/// Whether a variable, a label or a local name can start with it.
fn is_first(character: char) -> bool {
    is_letter(character) || character == '_' || character.is_ascii_digit()
}

/// The end of a run of the characters that all names may have after their first.
#[inline]
fn run(text: &str, mut at: usize) -> usize {
    while let Some(&byte) = text.as_bytes().get(at) {
        if byte.is_ascii_alphanumeric() || byte == b'_' {
            at += 1;
        } else if !byte.is_ascii()
            && let Some(next) = text[at..].chars().next()
            && (is_letter(next)
                || matches!(next, '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}' | '\u{2040}'))
        {
            at += next.len_utf8();
        } else {
            break;
        }
    }
    at
}

/// The end of a name that may have dots anywhere but last. `other` gives the length of what else it
/// may have, if the bytes start with that.
#[inline]
fn dotted(text: &str, start: usize, other: impl Fn(&[u8]) -> Option<usize>) -> usize {
    let bytes = text.as_bytes();
    let mut end = start;
    loop {
        let dots = bytes[end..].iter().take_while(|&&byte| byte == b'.').count();
        let from = end + dots;
        let to = run(text, from + other(&bytes[from..]).unwrap_or(0));
        if to == from {
            return end;
        }
        end = to;
    }
}

pub(super) fn variable(text: &str, start: usize) -> usize {
    if text[start..].starts_with(is_first) { run(text, start) } else { start }
}

/// A prefix, or the label of a blank node.
pub(super) fn label(text: &str, start: usize) -> usize {
    if !text[start..].starts_with(is_first) {
        return start;
    }
    dotted(text, start, |rest| rest.starts_with(b"-").then_some(1))
}

/// What follows the colon of a prefixed name.
pub(super) fn local(text: &str, start: usize) -> usize {
    if !text[start..].starts_with(|first| is_first(first) || matches!(first, ':' | '%' | '\\')) {
        return start;
    }
    dotted(text, start, |rest| match rest {
        [b'-' | b':', ..] => Some(1),
        [b'\\', escaped, ..] if br"_~.-!$&'()*+,;=/?#@%".contains(escaped) => Some(2),
        [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => Some(3),
        _ => None,
    })
}
