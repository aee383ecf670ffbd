//! The SPARQL 1.1 Protocol, at `/query` and `/update`.

use std::time::Duration;

use hyper::Method;
use rdfshelf::model::NamedNode;
use rdfshelf::{QueryOptions, ResultFormat};

use super::client::Client;
use super::failure::{Failure, Outcome};
use super::parameters::{Parameters, graph_iri, utf8};
use super::reply::Reply;
use super::request::Request;
use super::{Server, etag};
use crate::options::given;

const FORM: &str = "application/x-www-form-urlencoded";

/// The protocol's words for one of its two operations.
struct Operation {
    text: &'static str,
    media_type: &'static str,
    default_graph: &'static str,
    named_graph: &'static str,
}

const QUERY: Operation = Operation {
    text: "query",
    media_type: "application/sparql-query",
    default_graph: "default-graph-uri",
    named_graph: "named-graph-uri",
};

const UPDATE: Operation = Operation {
    text: "update",
    media_type: "application/sparql-update",
    default_graph: "using-graph-uri",
    named_graph: "using-named-graph-uri",
};

/// The default graphs and the named graphs that a request chooses.
struct Dataset {
    default: Vec<NamedNode>,
    named: Vec<NamedNode>,
}

impl Operation {
    /// The parameters in the URL and in the body. A body that is the text counts as one.
    fn read(&self, server: &Server, request: &mut Request<'_>) -> Outcome<Parameters> {
        let mut parameters = request.parameters()?;
        if request.is_get_or_head() {
            return Ok(parameters);
        }
        let media_type = request
            .media_type()
            .filter(|sent| sent.essence == FORM || sent.essence == self.media_type)
            .ok_or_else(|| {
                Failure::unsupported(format!(
                    "the Content-Type must be {} or {FORM}",
                    self.media_type
                ))
            })?;
        media_type.check_utf8()?;
        let body = request.read_body(&server.limits)?;
        if media_type.essence == FORM {
            parameters.add_encoded(&body)?;
        } else {
            parameters.add(self.text, utf8(body, "the body")?);
        }
        Ok(parameters)
    }

    fn dataset(&self, parameters: &Parameters) -> Outcome<Option<Dataset>> {
        // Forms send an empty value for a box that was left blank.
        let graphs = |name| -> Outcome<Vec<_>> {
            parameters.all(name).filter(|iri| !iri.is_empty()).map(graph_iri).collect()
        };
        let default = graphs(self.default_graph)?;
        let named = graphs(self.named_graph)?;
        Ok((!default.is_empty() || !named.is_empty()).then_some(Dataset { default, named }))
    }
}

fn options(server: &Server, dataset: Option<Dataset>, client: &Client) -> QueryOptions {
    let options = server.options.clone().cancel_with(&client.left);
    // The time left is rounded up to whole milliseconds, which read better in a timeout's message.
    let left = client
        .time_left()
        .map(|left| Duration::new(left.as_secs(), (left.subsec_millis() + 1) * 1_000_000));
    let options = given(options, left, QueryOptions::timeout);
    let Some(Dataset { default, named }) = dataset else { return options };
    options.dataset(default.into_iter().map(Into::into), named.into_iter().map(Into::into))
}

pub(super) fn query(
    server: &Server,
    mut request: Request<'_>,
    reply: &mut Reply<'_>,
) -> Outcome<()> {
    if !request.is_get_or_head() && request.method() != Method::POST {
        return Err(Failure::wrong_method("GET, HEAD, POST"));
    }
    let parameters = QUERY.read(server, &mut request)?;
    let base = request.url();
    let accept = request.accept();
    let client = request.client();
    let _permit = server.permit(client)?;
    let text = parameters.required(QUERY.text)?;
    let dataset = QUERY.dataset(&parameters)?;
    let query = server.prefixes.parse(&server.store, base, |parser| parser.query(text))?;
    let (media_type, format) = if query.gives_triples() {
        accept.graph().map(|(media_type, format)| (media_type, ResultFormat::Rdf(format)))?
    } else {
        accept.results()?
    };
    let query = query.with_options(options(server, dataset, client));
    Ok(super::warnings::answer(&server.store, &query, format, reply.body(media_type))?)
}

pub(super) fn update(server: &Server, mut request: Request<'_>) -> Outcome<()> {
    if request.method() != Method::POST {
        return Err(Failure::wrong_method("POST"));
    }
    server.check_writable()?;
    let parameters = UPDATE.read(server, &mut request)?;
    let base = request.url();
    let client = request.client();
    let _permit = server.permit(client)?;
    let text = parameters.required(UPDATE.text)?;
    let dataset = UPDATE.dataset(&parameters)?;
    let update = server.prefixes.parse(&server.store, base, |parser| parser.update(text))?;
    if dataset.is_some() && update.has_dataset() {
        return Err(Failure::bad_request(
            "an update with USING or WITH cannot also have using-graph-uri or using-named-graph-uri",
        ));
    }
    server.write(client, |txn| {
        // What an update changes is the dataset, so its conditions are about that.
        etag::check_write(&request.conditions(), txn, &None, client)?;
        Ok(txn.update(update.with_options(options(server, dataset, client)))?)
    })
}
