//! The Graph Store Protocol, at `/store`. Each request is one snapshot or one transaction.

use std::io::{self, Read};

use hyper::header::{HeaderValue, LOCATION};
use hyper::{Method, StatusCode};
use rdfshelf::model::{BlankNode, GraphName, GraphNameRef};
use rdfshelf::{Document, Dump, Load, Snapshot, Store, Transaction};

use super::Server;
use super::client::Client;
use super::conditions::{Current, Verdict};
use super::etag::{self, Digest};
use super::failure::{Failure, Outcome};
use super::media::MediaType;
use super::multipart::{self, Part};
use super::parameters::graph_iri;
use super::reply::{Reply, empty};
use super::request::Request;
use crate::options::given;

/// A graph, or else the whole dataset.
pub(super) type Target = Option<GraphName>;

pub(super) fn respond(server: &Server, request: Request<'_>, reply: &mut Reply<'_>) -> Outcome<()> {
    let target = target(&request)?;
    match *request.method() {
        Method::GET | Method::HEAD => get(server, request, target, reply),
        Method::PUT | Method::POST => upload(server, request, target, reply),
        Method::DELETE => delete(server, &request, target),
        _ => Err(Failure::wrong_method("GET, HEAD, PUT, POST, DELETE")),
    }
}

fn target(request: &Request<'_>) -> Outcome<Target> {
    let parameters = request.parameters()?;
    // Ignoring a misspelt parameter would turn the deletion of one graph into that of all.
    if let Some(name) = parameters.names().find(|name| !["default", "graph"].contains(name)) {
        return Err(Failure::bad_request(format!(
            "the parameters here are default and graph, not {name:?}"
        )));
    }
    // In the protocol's direct identification, the request's own URL is the name of the graph.
    let is_direct = request.path() != "/store";
    match (is_direct, parameters.optional("default")?, parameters.optional("graph")?) {
        (false, None, None) => Ok(None),
        (false, Some(_), None) => Ok(Some(GraphName::DefaultGraph)),
        (false, None, Some(iri)) => Ok(Some(graph_iri(iri)?.into())),
        (true, None, None) if request.path() != "/store/" => {
            Ok(Some(graph_iri(&request.url())?.into()))
        }
        _ => Err(Failure::bad_request(
            "name a graph in one way: /store?default, /store?graph=IRI or /store/PATH",
        )),
    }
}

fn check_exists(snapshot: &Snapshot, target: &Target) -> Outcome<()> {
    match target {
        Some(graph) if !snapshot.contains_graph(graph)? => {
            Err(Failure::new(StatusCode::NOT_FOUND, format!("there is no graph {graph}")))
        }
        _ => Ok(()),
    }
}

fn get(
    server: &Server,
    request: Request<'_>,
    target: Target,
    reply: &mut Reply<'_>,
) -> Outcome<()> {
    let accept = request.accept();
    let (media_type, format) = if target.is_some() { accept.graph() } else { accept.dataset() }?;
    let _permit = server.permit(request.client())?;
    let snapshot = server.store.snapshot()?;
    check_exists(&snapshot, &target)?;
    let tag = Digest::of(&snapshot, &target, request.client())?.tag(media_type);
    if request.conditions().check(&Current::Tagged(vec![tag.clone()]))? == Verdict::NotModified {
        reply.response = empty(StatusCode::NOT_MODIFIED);
        reply.tag(&tag);
        return Ok(());
    }
    reply.body(media_type).tag(&tag);
    let dump = given(Dump::new(format), target.as_ref(), Dump::graph);
    Ok(snapshot.dump(dump, reply)?)
}

fn delete(server: &Server, request: &Request<'_>, target: Target) -> Outcome<()> {
    server.check_writable()?;
    let client = request.client();
    let _permit = server.permit(client)?;
    server.write(client, |txn| {
        check_exists(txn, &target)?;
        etag::check_write(&request.conditions(), txn, &target, client)?;
        match &target {
            Some(graph) => Ok(txn.drop_graph(graph).map(drop)?),
            None => drop_all(txn),
        }
    })
}

fn drop_all(txn: &mut Transaction) -> Outcome<()> {
    for graph in txn.graphs()? {
        txn.drop_graph(graph.as_ref())?;
    }
    Ok(txn.drop_graph(GraphNameRef::DefaultGraph).map(drop)?)
}

fn upload(
    server: &Server,
    mut request: Request<'_>,
    mut target: Target,
    reply: &mut Reply<'_>,
) -> Outcome<()> {
    server.check_writable()?;
    let media_type = request
        .media_type()
        .ok_or_else(|| Failure::unsupported("a Content-Type must give the format of the body"))?;
    let body = request.read_body(&server.limits)?;
    let replaces = request.method() == Method::PUT;
    let url = request.url();
    let client = request.client();
    let _permit = server.permit(client)?;
    let parts = parts(&media_type, &body)?;
    // By the protocol, a graph that is posted to the store itself gets a new name.
    let is_graph = !parts.iter().any(|part| part.format.supports_datasets());
    let location = (target.is_none() && !replaces && is_graph)
        .then(|| format!("{url}/{}", BlankNode::default().as_str()));
    // Conditions apply to what the URL names, and not to that new graph.
    let addressed = target.clone();
    if let Some(location) = &location {
        target = Some(graph_iri(location)?.into());
    }
    let upload = Upload { client, parts, target, url, replaces };
    upload.check_graphs()?;
    let is_new = server.write(client, |txn| {
        etag::check_write(&request.conditions(), txn, &addressed, client)?;
        upload.apply(txn)
    })?;
    if is_new {
        reply.response = empty(StatusCode::CREATED);
        let location = location.and_then(|location| HeaderValue::try_from(location).ok());
        reply.response.headers_mut().extend(location.map(|value| (LOCATION, value)));
    }
    Ok(())
}

fn parts<'a>(media_type: &MediaType, body: &'a [u8]) -> Outcome<Vec<Part<'a>>> {
    let parts = if media_type.essence == "multipart/form-data" {
        multipart::parts(media_type, body)?
    } else {
        vec![Part { name: "the body".to_owned(), format: media_type.rdf_format()?, bytes: body }]
    };
    // The loader would unpack it, to a size that `--max-body` does not bound.
    for part in &parts {
        if let Some(compression) = Document::compression_of(part.bytes) {
            let message = format!("{} is compressed with {compression}: unpack it", part.name);
            return Err(Failure::unsupported(message));
        }
    }
    Ok(parts)
}

struct Upload<'a> {
    client: &'a Client,
    parts: Vec<Part<'a>>,
    target: Target,
    url: String,
    /// Whether the target is emptied first, as for a PUT.
    replaces: bool,
}

impl Upload<'_> {
    fn document<'a>(&'a self, part: &'a Part<'_>) -> Document<'a> {
        let base = match &self.target {
            Some(GraphName::NamedNode(graph)) => graph.as_str(),
            _ => &self.url,
        };
        let document =
            Document::reader(&part.name, WhileWanted { client: self.client, bytes: part.bytes });
        let document = document.format(part.format).base_iri(base);
        given(document, self.target.as_ref(), Document::into_graph)
    }

    /// Refuses statements for any graph but the target. Only a trial load can tell, since the
    /// loader lets named graphs keep their names.
    fn check_graphs(&self) -> Outcome<()> {
        let Some(target) = &self.target else { return Ok(()) };
        for part in self.parts.iter().filter(|part| part.format.supports_datasets()) {
            let trial = Store::in_memory()?;
            trial.load(self.document(part))?;
            let mut graphs = trial.graphs()?.into_iter().map(GraphName::from);
            if let Some(other) = graphs.find(|graph| graph != target) {
                return Err(Failure::bad_request(format!(
                    "{} holds the graph {other}, but the URL names another: send a dataset to /store",
                    part.name
                )));
            }
        }
        Ok(())
    }

    /// Loads the parts, and says whether that created the target.
    fn apply(&self, txn: &mut Transaction) -> Outcome<bool> {
        let is_new = match &self.target {
            Some(GraphName::NamedNode(graph)) => txn.create_graph(graph)?,
            _ => false,
        };
        match &self.target {
            Some(graph) if self.replaces => txn.clear_graph(graph)?,
            None if self.replaces => drop_all(txn)?,
            _ => {}
        }
        txn.load(Load::new(self.parts.iter().map(|part| self.document(part))))?;
        Ok(is_new)
    }
}

/// Bytes that stop a load when its client leaves or its time is up.
struct WhileWanted<'a> {
    client: &'a Client,
    bytes: &'a [u8],
}

impl Read for WhileWanted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.client.check_wanted().map_err(io::Error::other)?;
        self.bytes.read(buffer)
    }
}
