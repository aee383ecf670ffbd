//! Conditional requests, by section 13 of RFC 9110.
//!
//! A store keeps no time of change and serves no ranges, so that section has us ignore
//! `If-Modified-Since`, `If-Unmodified-Since` and `If-Range`.

use hyper::header::{HeaderMap, HeaderName, IF_MATCH, IF_NONE_MATCH};
use hyper::{Method, StatusCode};

use super::failure::{Failure, Outcome};

/// What a request's target is at present.
pub(super) enum Current {
    Missing,
    /// With the entity tags, in their quotes, of the representations that count. They may be none.
    Tagged(Vec<String>),
}

struct EntityTag {
    is_weak: bool,
    /// With its quotes.
    opaque: Vec<u8>,
}

/// The value of an `If-Match` or `If-None-Match` header.
enum TagList {
    Any,
    Tags(Vec<EntityTag>),
    Malformed,
}

#[derive(PartialEq)]
pub(super) enum Verdict {
    Proceed,
    NotModified,
}

pub(super) struct Conditions {
    if_match: Option<TagList>,
    if_none_match: Option<TagList>,
    only_reads: bool,
}

impl TagList {
    fn of(headers: &HeaderMap, name: HeaderName) -> Option<Self> {
        let lines: Vec<_> = headers.get_all(name).iter().map(|line| line.as_bytes()).collect();
        match lines[..] {
            [] => None,
            [b"*"] => Some(Self::Any),
            _ => Some(tags(&lines.join(&b',')).map_or(Self::Malformed, Self::Tags)),
        }
    }

    /// Whether it names the target. Only the tags for which `counts` holds are compared.
    fn matches(&self, current: &Current, counts: fn(&EntityTag) -> bool) -> bool {
        let Current::Tagged(current) = current else { return false };
        let is_current = |tag: &EntityTag| current.iter().any(|ours| ours.as_bytes() == tag.opaque);
        match self {
            Self::Any => true,
            Self::Tags(tags) => tags.iter().any(|tag| counts(tag) && is_current(tag)),
            Self::Malformed => false,
        }
    }
}

/// A tag may hold commas, so the list cannot be split at them.
fn tags(mut list: &[u8]) -> Option<Vec<EntityTag>> {
    let mut tags = Vec::new();
    loop {
        list = list.trim_ascii_start();
        if let Some(rest) = list.strip_prefix(b",") {
            list = rest;
            continue;
        }
        if list.is_empty() {
            return Some(tags);
        }
        let weak = list.strip_prefix(b"W/");
        let tag = weak.unwrap_or(list);
        let length = tag.strip_prefix(b"\"")?.iter().position(|&byte| byte == b'"')?;
        let (opaque, rest) = tag.split_at(length + 2);
        tags.push(EntityTag { is_weak: weak.is_some(), opaque: opaque.to_vec() });
        list = rest.trim_ascii_start();
        if !matches!(list, [] | [b',', ..]) {
            return None;
        }
    }
}

impl Conditions {
    pub(super) fn of(method: &Method, headers: &HeaderMap) -> Self {
        Self {
            if_match: TagList::of(headers, IF_MATCH),
            if_none_match: TagList::of(headers, IF_NONE_MATCH),
            only_reads: matches!(*method, Method::GET | Method::HEAD),
        }
    }

    /// Whether [`check`](Self::check) needs the current tags. Computing them takes a pass over the
    /// data.
    pub(super) fn compares_tags(&self) -> bool {
        [&self.if_match, &self.if_none_match].iter().any(|it| matches!(it, Some(TagList::Tags(_))))
    }

    /// Only a GET or HEAD can be [`Verdict::NotModified`].
    pub(super) fn check(&self, current: &Current) -> Outcome<Verdict> {
        let failed = |why| Err(Failure::new(StatusCode::PRECONDITION_FAILED, why));
        if let Some(field) = &self.if_match
            && !field.matches(current, |tag| !tag.is_weak)
        {
            return failed(match (field, current) {
                (TagList::Malformed, _) => "If-Match must be *, or entity tags in double quotes",
                (_, Current::Missing) => "If-Match: there is no such graph",
                (_, Current::Tagged(_)) => "If-Match: none of its tags is the current, strong ETag",
            });
        }
        match &self.if_none_match {
            // Ignoring the header could replace a graph that the client meant to protect.
            Some(TagList::Malformed) if !self.only_reads => Err(Failure::bad_request(
                "If-None-Match must be *, or entity tags in double quotes",
            )),
            Some(field) if field.matches(current, |_| true) => match field {
                _ if self.only_reads => Ok(Verdict::NotModified),
                TagList::Any => failed("If-None-Match: the target exists"),
                TagList::Tags(_) | TagList::Malformed => {
                    failed("If-None-Match: it has the current ETag")
                }
            },
            Some(_) | None => Ok(Verdict::Proceed),
        }
    }
}
