//! What every request passes through, and which module answers it.

use std::sync::Arc;

use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::header::{self, HeaderName, HeaderValue};

use super::failure::{Failure, Outcome};
use super::request::Request;
use super::worker::Response;
use super::{Server, graph_store, origin, page, sparql};

/// What a response has unless it says otherwise. A browser runs no stored text, even in XML, and
/// gives none of it to another site.
const HEADERS: [(HeaderName, &str); 5] = [
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
    (header::VARY, "Accept"),
];

pub(super) async fn respond(server: &Arc<Server>, request: hyper::Request<Incoming>) -> Response {
    let mut response = route(server.clone(), request).await.unwrap_or_else(Failure::into_response);
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

async fn route(server: Arc<Server>, request: hyper::Request<Incoming>) -> Outcome<Response> {
    let (head, body) = request.into_parts();
    let host = origin::check(&head, &server.hosts)?;
    let request = Request::new(head, host, body, &server.limits)?;
    match request.path() {
        "/query" => sparql::query(server, request).await,
        "/update" => sparql::update(server, request).await,
        "/" => page::html(&request),
        "/graphs" => page::graphs(server, request).await,
        path if path == "/store" || path.starts_with("/store/") => {
            graph_store::respond(server, request).await
        }
        _ => Err(Failure::new(
            StatusCode::NOT_FOUND,
            "there is nothing here: try /, /query, /update or /store",
        )),
    }
}
