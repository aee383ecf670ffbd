//! Entity tags and conditional requests.

use rdfshelf::{Document, Location, Store};
use tempfile::TempDir;

use crate::harness::*;

const GRAPH: &str = "/store?graph=urn:ex:a";
const NINE: &str = "<urn:s> <urn:p> 9 .";

impl Server {
    fn tag(&self, target: &str, headers: &[&str]) -> String {
        let response = self.ask(&format!("GET {target}"), headers, "");
        let tag = response.header("etag");
        assert!(response.status == 200 && tag.starts_with('"'), "{response:?}");
        tag.to_owned()
    }
}

#[test]
fn a_write_whose_condition_fails_changes_nothing() {
    let server = Server::start(&["--writable"]);
    let tag = server.tag(GRAPH, &[]);
    let weak = format!("If-Match: W/{tag}");
    let known = format!("If-None-Match: \"a,b\" , W/{tag}");
    for method in ["PUT", "POST", "DELETE"] {
        for (header, status, reason) in [
            ("If-None-Match: *", 412, "exists"),
            ("If-Match: \"stale\"", 412, "current"),
            ("If-Match: stale", 412, "double quotes"),
            ("If-Match:", 412, "current"),
            (&weak, 412, "strong"),
            (&known, 412, "current"),
            ("If-None-Match: \"a\" \"b\"", 400, "double quotes"),
        ] {
            let response = server.ask(&format!("{method} {GRAPH}"), &[TURTLE, header], NINE);
            response.assert_refused(status, reason);
        }
    }
    for (line, header, status) in [
        ("PUT /store?default", "If-None-Match: *", 412),
        ("PUT /store", "If-None-Match: *", 412),
        ("POST /store", "If-Match: \"stale\"", 412),
        ("PUT /store?graph=urn:new", "If-Match: *", 412),
        ("DELETE /store?graph=urn:new", "If-Match: *", 404),
        ("GET /store?graph=urn:new", "If-Match: *", 404),
        ("PUT /store?default", "Content-Range: bytes 0-18/100", 400),
    ] {
        assert_eq!(server.status(line, &[TURTLE, header], NINE), status, "{line} {header}");
    }
    assert_eq!(server.status("POST /update", &[UPDATE, "If-Match: \"stale\""], "CLEAR ALL"), 412);
    assert_eq!(server.objects(), "0 1 2");
}

#[test]
fn a_write_whose_condition_holds_goes_ahead() {
    let server = Server::start(&["--writable"]);
    let tag = format!("If-Match: {}", server.tag(GRAPH, &["Accept: application/ld+json"]));
    // Another graph's change is none of this one's business.
    assert_eq!(server.status("PUT /store?graph=urn:new", &[TURTLE, "If-None-Match: *"], NINE), 201);
    let dated = "If-Unmodified-Since: Sat, 29 Oct 1994 19:43:31 GMT";
    let put = server.ask(&format!("PUT {GRAPH}"), &[TURTLE, "If-Match: \"x\"", &tag, dated], NINE);
    assert_eq!((put.status, put.header("etag")), (204, ""));
    assert_eq!(server.status(&format!("DELETE {GRAPH}"), &[&tag], ""), 412);
    assert_eq!(server.status(&format!("DELETE {GRAPH}"), &["If-Match: *"], ""), 204);
    let all = format!("If-Match: {}", server.tag("/store", &[]));
    assert_eq!(server.status("POST /update", &[UPDATE, &all], "CLEAR DEFAULT"), 204);
    assert_eq!(server.objects(), "2 9");
}

#[test]
fn of_writers_that_read_one_tag_just_one_wins() {
    let server = Server::start(&["--writable"]);
    let tag = format!("If-Match: {}", server.tag(GRAPH, &[]));
    let mut clients: Vec<_> = (0..8).map(|_| server.connect()).collect();
    for (number, client) in clients.iter_mut().enumerate() {
        client.send(
            &format!("PUT {GRAPH}"),
            &[TURTLE, &tag],
            format!("<urn:s> <urn:p> {number} ."),
        );
    }
    let mut statuses: Vec<_> = clients.iter_mut().map(|it| it.receive().unwrap().status).collect();
    statuses.sort();
    assert_eq!(statuses, [204, 412, 412, 412, 412, 412, 412, 412]);
}

#[test]
fn a_reader_that_has_the_answer_is_told_so() {
    let server = Server::start(&["--writable"]);
    let tag = server.tag(GRAPH, &[]);
    let known = format!("If-None-Match: {tag}");
    let mut client = server.connect();
    for method in ["GET", "HEAD"] {
        let response = client.send(&format!("{method} {GRAPH}"), &[&known], "").receive().unwrap();
        let headers = ["etag", "vary", "content-length"].map(|name| response.header(name));
        assert_eq!((response.status, headers), (304, [&*tag, "Accept", ""]));
    }
    let get = |headers: &[&str]| server.status(&format!("GET {GRAPH}"), headers, "");
    assert_eq!(get(&[&known, "Accept: application/n-triples"]), 200);
    assert_eq!(get(&[&known, "If-Match: \"stale\""]), 412);
    assert_eq!(get(&["Range: bytes=0-3", "If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT"]), 200);
    assert_eq!(server.status("POST /query", &[QUERY, "If-Match: \"x\""], "ASK {}"), 412);
    // A prefix alone changes the bytes.
    assert_eq!(server.status(&format!("POST {GRAPH}"), &[TURTLE], "@prefix u: <urn:> ."), 204);
    assert_eq!(get(&[&known]), 200);
}

#[test]
fn a_tag_does_not_come_round_again_after_a_restore() {
    // Two histories that are alike in every count, as a restore leaves them.
    let tags = ["undone", "second", "undone"].map(|word| {
        let folder = TempDir::new().unwrap();
        let store = Store::open(Location::new(folder.path().join("store"))).unwrap();
        store.load(Document::text(&format!("<urn:s> <urn:p> '{word}' ."))).unwrap();
        drop(store);
        Server::start_in(folder, &[]).tag("/store", &[])
    });
    assert!(tags[0] != tags[1] && tags[0] == tags[2], "{tags:?}");
}
