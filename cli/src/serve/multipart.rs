//! The documents in a `multipart/form-data` body, as `curl -F` sends them.

use rdfshelf::{RdfFormat, format_named};

use super::failure::{Failure, Outcome};
use super::media::MediaType;

/// One document of an upload.
pub(super) struct Part<'a> {
    /// What errors call it.
    pub(super) name: String,
    pub(super) format: RdfFormat,
    pub(super) bytes: &'a [u8],
}

fn split_once<'a>(bytes: &'a [u8], separator: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let at = bytes.windows(separator.len()).position(|window| window == separator)?;
    Some((&bytes[..at], &bytes[at + separator.len()..]))
}

pub(super) fn parts<'a>(media_type: &MediaType, body: &'a [u8]) -> Outcome<Vec<Part<'a>>> {
    let boundary = media_type
        .parameter("boundary")
        .filter(|boundary| (1..=70).contains(&boundary.len()))
        .ok_or_else(|| {
            Failure::bad_request("the Content-Type needs a boundary of 1 to 70 bytes")
        })?;
    let delimiter = format!("\r\n--{boundary}").into_bytes();
    let unclosed = || Failure::bad_request("the multipart body ends before its closing boundary");
    // The first boundary needs no line before it.
    let mut rest = body
        .strip_prefix(&delimiter[2..])
        .or_else(|| Some(split_once(body, &delimiter)?.1))
        .ok_or_else(unclosed)?;
    let mut parts = Vec::new();
    while !rest.starts_with(b"--") {
        let (part, after) = split_once(rest, &delimiter).ok_or_else(unclosed)?;
        let name = format!("part {}", parts.len() + 1);
        let (headers, bytes) = split_once(part, b"\r\n\r\n").ok_or_else(|| {
            Failure::bad_request(format!("{name}: no empty line ends its headers"))
        })?;
        let format = format(&String::from_utf8_lossy(headers))
            .map_err(|failure| Failure::unsupported(format!("{name}: {}", failure.message)))?;
        parts.push(Part { name, format, bytes });
        rest = after;
    }
    Ok(parts)
}

/// The format by a part's type, or by its file name, since few clients know the types of RDF files.
fn format(headers: &str) -> Outcome<RdfFormat> {
    let header = |wanted: &str| {
        let mut fields = headers.lines().filter_map(|line| line.split_once(':'));
        let field = fields.find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        MediaType::parse(field.map_or("", |(_, value)| value))
    };
    let media_type = header("content-type");
    let disposition = header("content-disposition");
    media_type.check_utf8()?;
    let is_vague = ["", "application/octet-stream", "text/plain"].contains(&&*media_type.essence);
    let extension = disposition.parameter("filename").and_then(|name| name.rsplit_once('.'));
    match extension.and_then(|(_, extension)| format_named(extension).ok()) {
        Some(format) if is_vague => Ok(format),
        _ => media_type.rdf_format(),
    }
}
