//! Keeps web pages of other origins away from the store.
//!
//! A browser lets any page send requests to loopback, and says so in `Origin` or `Sec-Fetch-Site`.
//! A page can also point its own host name at us (DNS rebinding), and then only `Host` shows it.
//! That trick needs a name, so an IP address in `Host` is always safe.

use std::net::IpAddr;

use hyper::Method;
use hyper::header::{HOST, ORIGIN};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

use super::failure::{Failure, Outcome};

/// The value of `--allow-host`.
pub(super) fn host_name(text: &str) -> Result<String, String> {
    let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    if text.is_empty() || !text.chars().all(is_name) {
        return Err("write a host name such as data.example.org, with no scheme or port".into());
    }
    Ok(text.to_owned())
}

/// Refuses a request that a foreign page may have made, and gives the host that any other asked for.
pub(super) fn check(head: &Parts, allowed: &[String]) -> Outcome<Authority> {
    let host = host(head)?;
    let name = host.host();
    let is_ours = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || name.eq_ignore_ascii_case("localhost")
        || allowed.iter().any(|allowed| name.eq_ignore_ascii_case(allowed));
    if !is_ours {
        return Err(Failure::forbidden(format!(
            "the server does not answer to the name {name}: start it with --allow-host to allow that"
        )));
    }

    // HTTPS is ours too when a proxy stands in front.
    let same_origin = head.headers.get_all(ORIGIN).iter().all(|origin| {
        let origin = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        matches!(origin, Some(("http" | "https", authority)) if host == authority)
    });
    let sites = head.headers.get_all("sec-fetch-site");
    let same_site = sites.iter().all(|site| site == "same-origin" || site == "none");
    if same_origin && (same_site || follows_link_to_page(head)) {
        Ok(host)
    } else {
        Err(Failure::forbidden("a page from another origin may not use this server"))
    }
}

fn host(head: &Parts) -> Outcome<Authority> {
    let mut values = head.headers.get_all(HOST).iter();
    let first = values.next();
    let is_repeated = values.next().is_some();
    let Some(value) = first.filter(|_| !is_repeated) else {
        return Err(Failure::bad_request("a request needs exactly one Host header"));
    };
    Authority::try_from(value.as_bytes())
        .ok()
        .filter(|host| !host.as_str().contains('@'))
        .ok_or_else(|| Failure::bad_request("the Host header is not a host with an optional port"))
}

/// The page itself holds no data, and the site that links to it cannot see into it.
fn follows_link_to_page(head: &Parts) -> bool {
    head.method == Method::GET
        && head.uri.path() == "/"
        && head.headers.get("sec-fetch-dest").is_some_and(|place| place == "document")
}
