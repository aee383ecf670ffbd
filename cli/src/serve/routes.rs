//! What every request passes through, and which module answers it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::{Method, StatusCode};
use rdfshelf::storage::Interrupt;

use super::client::Client;
use super::conditions::{Current, Verdict};
use super::connection::Connection;
use super::failure::{Failure, Outcome};
use super::reply::{Reply, empty};
use super::request::Request;
use super::{Server, graph_store, origin, page, sparql};

/// Answers a client's requests until it has no more.
pub(super) fn serve(server: &Server, client: Arc<Client>) {
    let connection = Connection::new(client.clone());
    // This covers the store's own waits: for another writer, or for a database server.
    let _interrupt = Interrupt::when(move || client.check_allowed());
    while let Some(request) = connection.next_request() {
        let mut reply = Reply::new(&connection, &request);
        let answer = AssertUnwindSafe(|| route(server, &connection, request, &mut reply));
        let outcome = catch_unwind(answer).unwrap_or_else(|_| {
            let message = "a bug in rdfshelf ended the request";
            Err(Failure::new(StatusCode::INTERNAL_SERVER_ERROR, message))
        });
        reply.finish(outcome);
    }
    connection.close();
}

fn route(
    server: &Server,
    connection: &Connection,
    request: hyper::Request<Incoming>,
    reply: &mut Reply<'_>,
) -> Outcome<()> {
    let (head, body) = request.into_parts();
    let host = origin::check(&head, &server.hosts)?;
    let request = Request::new(connection, head, host, body, &server.limits)?;
    let is_untagged_read = match request.path() {
        "/query" => request.is_get_or_head() || request.method() == Method::POST,
        "/" | "/graphs" => request.is_get_or_head(),
        _ => false,
    };
    // These answers have no entity tag, so a condition that names one cannot hold.
    if is_untagged_read
        && request.conditions().check(&Current::Tagged(Vec::new()))? == Verdict::NotModified
    {
        reply.response = empty(StatusCode::NOT_MODIFIED);
        return Ok(());
    }
    match request.path() {
        "/query" => sparql::query(server, request, reply),
        "/update" => sparql::update(server, request),
        "/" => page::html(&request).map(|page| reply.response = page),
        "/graphs" => page::graphs(server, &request, reply),
        path if path == "/store" || path.starts_with("/store/") => {
            graph_store::respond(server, request, reply)
        }
        _ => Err(Failure::new(
            StatusCode::NOT_FOUND,
            "there is nothing here: try /, /query, /update or /store",
        )),
    }
}
