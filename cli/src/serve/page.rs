//! The page at `/`, and the list at `/graphs` that it shows.
//!
//! Nothing from the store or the request goes into the HTML. The script fetches it, and makes text
//! nodes of it.

use std::io::Write;

use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};
use rdfshelf::Error;
use rdfshelf::model::{BlankNode, GraphNameRef};
use serde_json::json;

use super::Server;
use super::failure::{Failure, Outcome};
use super::reply::{Reply, Response, whole};
use super::request::Request;

/// How many graphs are counted for one answer.
const GRAPHS_AT_ONCE: usize = 100;

pub(super) fn html(request: &Request<'_>) -> Outcome<Response> {
    if !request.is_get_or_head() {
        return Err(Failure::wrong_method("GET, HEAD"));
    }
    // A new blank node's label is 128 random bits in hex.
    let nonce = BlankNode::default().into_string();
    let html = format!(
        include_str!("page.html"),
        nonce = nonce,
        style = include_str!("page.css"),
        script = include_str!("page.js"),
    );
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; \
         connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
         frame-ancestors 'none'; require-trusted-types-for 'script'"
    );
    let mut response = whole("text/html; charset=utf-8", html);
    let headers = response.headers_mut();
    headers.extend(HeaderValue::try_from(policy).map(|policy| (CONTENT_SECURITY_POLICY, policy)));
    // A site that opens the page keeps no handle by which to steer it.
    headers.insert("cross-origin-opener-policy", HeaderValue::from_static("same-origin"));
    Ok(response)
}

/// The prefixes, and from `offset` on the graphs whose names hold the text `contains`.
pub(super) fn graphs(server: &Server, request: &Request<'_>, reply: &mut Reply<'_>) -> Outcome<()> {
    if !request.is_get_or_head() {
        return Err(Failure::wrong_method("GET, HEAD"));
    }
    let parameters = request.parameters()?;
    let wanted = parameters.optional("contains")?.unwrap_or("").to_lowercase();
    let offset = parameters.optional("offset")?.unwrap_or("0");
    let offset: usize = offset
        .parse()
        .map_err(|_| Failure::bad_request("the parameter offset is not a whole number"))?;
    let client = request.client();
    let _permit = server.permit(client)?;
    let snapshot = server.store.snapshot()?;
    let mut names = snapshot.graphs()?;
    names.retain(|name| name.to_string().to_lowercase().contains(&wanted));
    let mut graphs = Vec::new();
    for name in names.iter().skip(offset).take(GRAPHS_AT_ONCE) {
        client.check_wanted()?;
        let size = snapshot.graph(name.as_ref()).len()?;
        graphs.push(json!({ "name": name.to_string(), "size": size }));
    }
    let list = json!({
        "defaultSize": snapshot.graph(GraphNameRef::DefaultGraph).len()?,
        "matching": names.len(),
        "graphs": graphs,
        "prefixes": *server.prefixes.get(&server.store)?,
    });
    Ok(writeln!(reply.body("application/json"), "{list}").map_err(Error::from)?)
}
