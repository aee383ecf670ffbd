//! IRIs as documents give them: resolving one, repairing one, and a file's own.
//!
//! oxiri decides what is well-formed. A repair percent-encodes part by part, since each part of an
//! IRI allows other characters, and is kept only if oxiri accepts the result.

use std::fmt::Write;
use std::io;
use std::path::{Component, Path, Prefix};

use oxiri::{Iri, IriRef};

use crate::error::excerpt;
use crate::io::dump::escape::scheme_length;

/// What any part of an IRI can hold of ASCII: `unreserved` and `sub-delims`.
#[inline]
fn is_ordinary(byte: u8) -> bool {
    let is_sign = (byte == b'_') | (byte == b'~') | (byte == b'!') | (byte == b'$');
    let is_separator = (byte == b';') | (byte == b'=');
    byte.is_ascii_alphanumeric() | (b'&'..=b'.').contains(&byte) | is_sign | is_separator
}

/// A quick test for a valid absolute IRI: a scheme, ordinary characters, slashes and at most one `#`.
/// An IRI that fails it may still be valid, and needs the full parser.
pub(super) fn is_plain(iri: &str) -> bool {
    let Some(scheme) = scheme_length(iri) else { return false };
    let rest = &iri.as_bytes()[scheme..];
    // With no early exit, the compiler tests many bytes at once.
    let is_allowed = |byte: u8| is_ordinary(byte) | (byte == b'/') | (byte == b'#');
    rest.iter().fold(true, |all, &byte| all & is_allowed(byte))
        && memchr::memchr_iter(b'#', rest).nth(1).is_none()
}

/// The absolute IRI that a reference stands for, or why there is none.
pub(super) fn resolve(reference: &str, base: Option<&Iri<String>>) -> Result<String, String> {
    if is_plain(reference) {
        return Ok(reference.to_owned());
    }
    let resolved =
        base.map_or_else(|| Iri::parse(reference.to_owned()), |base| base.resolve(reference));
    resolved.map(Iri::into_inner).map_err(|cause| {
        let shown = excerpt(reference);
        match IriRef::parse(reference) {
            Ok(_) if base.is_none() => {
                format!("<{shown}> is a relative IRI, which needs a base: --base")
            }
            _ if repair(reference).is_some() => {
                format!("<{shown}> is no IRI: {cause}{REPAIR_HINT}")
            }
            _ => format!("<{shown}> is no IRI: {cause}"),
        }
    })
}

pub(super) const REPAIR_HINT: &str = " (--repair percent-encodes what an IRI cannot hold)";

/// A malformed IRI reference with each character percent-encoded that cannot stand where it does.
/// There is none for one that is well-formed, or that this does not mend.
pub(super) fn repair(reference: &str) -> Option<String> {
    if is_plain(reference) || IriRef::parse(reference).is_ok() {
        return None;
    }
    // Encoding white space before a scheme gives no IRI at all, so there it can only be padding.
    let trimmed = reference.trim_ascii();
    if !reference.starts_with(trimmed) && scheme_length(trimmed).is_some() {
        return match IriRef::parse(trimmed) {
            Ok(_) => Some(trimmed.to_owned()),
            Err(_) => repair(trimmed),
        };
    }
    let (scheme, rest) = reference.split_at(scheme_length(reference).unwrap_or(0));
    let (rest, fragment) = split_off(rest, '#');
    let (mut path, query) = split_off(rest, '?');
    let mut out = scheme.to_owned();
    if let Some(rest) = path.strip_prefix("//") {
        let (authority, after) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        out.push_str("//");
        repair_authority(&mut out, authority);
        path = after;
    }
    encode(&mut out, path, ":@/", "");
    for (delimiter, part) in [("?", query), ("#", fragment)] {
        if let Some(part) = part {
            out.push_str(delimiter);
            encode(&mut out, part, ":@/?", delimiter);
        }
    }
    IriRef::parse(out).ok().map(IriRef::into_inner)
}

fn split_off(text: &str, delimiter: char) -> (&str, Option<&str>) {
    text.split_once(delimiter).map_or((text, None), |(before, after)| (before, Some(after)))
}

fn repair_authority(out: &mut String, authority: &str) {
    let mut host = authority;
    if let Some((user, after)) = authority.rsplit_once('@') {
        encode(out, user, ":", "");
        out.push('@');
        host = after;
    }
    // A valid host stays as it is, with the brackets and colons of an IPv6 address.
    if IriRef::parse(format!("//{host}")).is_ok() {
        return out.push_str(host);
    }
    let colon =
        host.rfind(':').filter(|&at| host[at + 1..].bytes().all(|byte| byte.is_ascii_digit()));
    let (name, port) = host.split_at(colon.unwrap_or(host.len()));
    encode(out, name, "", "");
    out.push_str(port);
}

/// Appends one part of an IRI, and percent-encodes what is neither ordinary nor `allowed` there.
/// `delimiter` is the `?` or `#` that the part follows, if any.
fn encode(out: &mut String, part: &str, allowed: &str, delimiter: &str) {
    for (at, character) in part.char_indices() {
        let fits = match u8::try_from(character) {
            Ok(b'%') => {
                let digits = part.as_bytes().get(at + 1..at + 3);
                digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
            }
            Ok(byte @ ..0x80) => is_ordinary(byte) || allowed.contains(character),
            // Only a query may hold characters for private use.
            _ => IriRef::parse(format!("{delimiter}{character}")).is_ok(),
        };
        if fits {
            out.push(character);
        } else {
            character.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| push_encoded(out, byte));
        }
    }
}

fn push_encoded(out: &mut String, byte: u8) {
    _ = write!(out, "%{byte:02X}");
}

/// A file's `file:` IRI. It is all ASCII, as other tools write it, and keeps symbolic links as they
/// are named unless a `..` has to be followed through them.
pub(super) fn of_file(path: &Path) -> io::Result<String> {
    let mut path = std::path::absolute(path)?;
    if let Some(parent) = path.ancestors().find(|ancestor| ancestor.ends_with("..")) {
        path = parent.canonicalize()?.join(path.strip_prefix(parent).unwrap_or(&path));
    }
    let mut iri = "file://".to_owned();
    for component in path.components() {
        match component {
            Component::Prefix(prefix) => match prefix.kind() {
                Prefix::Disk(drive) | Prefix::VerbatimDisk(drive) => {
                    _ = write!(iri, "/{}:", char::from(drive))
                }
                Prefix::UNC(server, share) | Prefix::VerbatimUNC(server, share) => {
                    push_name(&mut iri, server.as_encoded_bytes());
                    iri.push('/');
                    push_name(&mut iri, share.as_encoded_bytes());
                }
                Prefix::Verbatim(name) | Prefix::DeviceNS(name) => {
                    iri.push('/');
                    push_name(&mut iri, name.as_encoded_bytes());
                }
            },
            Component::Normal(name) => {
                iri.push('/');
                push_name(&mut iri, name.as_encoded_bytes());
            }
            Component::RootDir | Component::CurDir | Component::ParentDir => {}
        }
    }
    Ok(iri)
}

fn push_name(iri: &mut String, name: &[u8]) {
    for &byte in name {
        if is_ordinary(byte) {
            iri.push(byte.into());
        } else {
            push_encoded(iri, byte);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_repair_encodes_only_what_cannot_stand() {
        for (broken, mended) in [
            ("http://e/x#a#b", "http://e/x#a%23b"),
            ("http://e/100%", "http://e/100%25"),
            ("http://e/%41%4g é", "http://e/%41%254g%20é"),
            (
                "http://e/[1]?a[]={x}|\u{e000}#\u{e000}",
                "http://e/%5B1%5D?a%5B%5D=%7Bx%7D%7C\u{e000}#%EE%80%80",
            ),
            ("http://a@b@my host:80/", "http://a%40b@my%20host:80/"),
            ("http://[::1]:80/a\\b", "http://[::1]:80/a%5Cb"),
            ("../a b", "../a%20b"),
            ("http://e/a ", "http://e/a%20"),
            (" http://e/a", "http://e/a"),
            ("\n\t http://e/a b\n", "http://e/a%20b"),
        ] {
            assert_eq!(repair(broken).as_deref(), Some(mended));
        }
        assert_eq!([repair("http://e/a%20b"), repair("a"), repair("1 a:b")], [None, None, None]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn whatever_has_a_scheme_is_valid_or_can_be_repaired(iri in "a:/{0,2}([ -~]|[/#%:@é\u{80}\u{fffe}\u{e000}]){0,8}") {
            let is_valid = Iri::parse(iri.as_str()).is_ok();
            prop_assert!(is_valid || !is_plain(&iri));
            prop_assert_eq!(repair(&iri).is_some(), !is_valid);
        }
    }
}
