//! What follows a backslash, and bytes written in hex.

use super::source::Source;
use crate::{Error, Result};

/// Takes up to `most` digits, and gives their value if there was one.
fn number(source: &mut Source<'_>, radix: u32, most: usize) -> Result<Option<u32>> {
    let mut value = None;
    for _ in 0..most {
        let Some(digit) = source.peek()?.and_then(|byte| char::from(byte).to_digit(radix)) else {
            break;
        };
        source.next()?;
        value = Some(value.unwrap_or(0) * radix + digit);
    }
    Ok(value)
}

/// An escape in MySQL's strings. The end of the input is left for the caller to find.
pub(super) fn mysql(source: &mut Source<'_>, out: &mut Vec<u8>) -> Result<()> {
    match source.next()? {
        Some(b'0') => out.push(0),
        Some(b'b') => out.push(8),
        Some(b'n') => out.push(b'\n'),
        Some(b'r') => out.push(b'\r'),
        Some(b't') => out.push(b'\t'),
        Some(b'Z') => out.push(26),
        Some(wildcard @ (b'%' | b'_')) => out.extend([b'\\', wildcard]),
        other => out.extend(other),
    }
    Ok(())
}

/// An escape in PostgreSQL's COPY data, and most of those in its strings.
pub(super) fn postgres(source: &mut Source<'_>, out: &mut Vec<u8>) -> Result<()> {
    if let Some(octal) = number(source, 8, 3)? {
        out.push(octal as u8);
        return Ok(());
    }
    match source.next()? {
        Some(b'b') => out.push(8),
        Some(b'f') => out.push(12),
        Some(b'n') => out.push(b'\n'),
        Some(b'r') => out.push(b'\r'),
        Some(b't') => out.push(b'\t'),
        Some(b'v') => out.push(11),
        Some(b'x') => out.push(number(source, 16, 2)?.map_or(b'x', |byte| byte as u8)),
        other => out.extend(other),
    }
    Ok(())
}

/// The character of a `\u` or `\U` escape, if that is what follows the backslash.
pub(super) fn unicode(source: &mut Source<'_>) -> Result<Option<char>> {
    let start = source.position;
    let mut code = if source.eat(b"u")? {
        number(source, 16, 4)?
    } else if source.eat(b"U")? {
        number(source, 16, 8)?
    } else {
        return Ok(None);
    };
    if let Some(high @ 0xd800..0xdc00) = code
        && source.eat(b"\\u")?
        && let Some(low @ 0xdc00..0xe000) = number(source, 16, 4)?
    {
        code = Some(0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00));
    }
    let character = code.and_then(char::from_u32);
    character.map(Some).ok_or_else(|| Error::syntax(start, "this escape names no character"))
}

pub(super) fn hex(digits: &[u8]) -> Option<Vec<u8>> {
    let digit = |&byte: &u8| char::from(byte).to_digit(16);
    digits
        .chunks(2)
        .map(|pair| Some((digit(pair.first()?)? * 16 + digit(pair.get(1)?)?) as u8))
        .collect()
}

/// The bytes of a `bytea`, from either of its text forms.
pub(super) fn bytea(mut text: &[u8]) -> Option<Vec<u8>> {
    if let Some(digits) = text.strip_prefix(b"\\x") {
        return hex(digits);
    }
    let mut bytes = Vec::with_capacity(text.len());
    loop {
        let (byte, rest) = match text {
            [] => return Some(bytes),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', rest @ ..] => {
                let (octal, rest) = rest.split_at_checked(3)?;
                (u8::from_str_radix(str::from_utf8(octal).ok()?, 8).ok()?, rest)
            }
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        text = rest;
    }
}
