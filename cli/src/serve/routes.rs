//! What every request passes through, and which module answers it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use hyper::StatusCode;
use hyper::body::Incoming;

use super::connection::Connection;
use super::failure::{Failure, Outcome};
use super::reply::Reply;
use super::request::Request;
use super::socket::Client;
use super::{Server, graph_store, origin, page, sparql};

/// Answers a client's requests until it has no more.
pub(super) fn serve(server: &Server, client: Arc<Client>) {
    let connection = Connection::new(client, server.limits.idle_timeout);
    while let Some(request) = connection.next_request() {
        let mut reply = Reply::new(&connection, request.version());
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
