//! `rdfshelf serve` as a client sees it: the real binary on loopback, and plain HTTP.

#![allow(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod conditions;
mod deadlines;
mod harness;

use std::io::{BufRead, Read};

use tempfile::TempDir;

use harness::*;

#[test]
fn warnings_come_as_headers() {
    let server = Server::start(&["--writable"]);
    let slips = r"BIND(<urn:é>(1) AS ?a) BIND(REGEX('a', STR('(\r\n')) AS ?b)";
    // The longer answer streams.
    for digits in [0, 5] {
        let query = format!("SELECT * {{ {slips} {} }}", product(digits));
        let response = server.ask("POST /query", &[QUERY, CSV], query);
        let headers = response.headers.iter().filter(|(name, _)| name == "sparql-warning");
        let warnings: Vec<String> =
            headers.map(|(_, value)| serde_json::from_str(value).unwrap()).collect();
        assert_eq!(warnings[0], "line 1, column 17: there is no function <urn:é>");
        assert!(warnings[1].contains("is malformed") && response.status == 200, "{warnings:?}");
    }
    let update = format!("DELETE {{ ?s ?p ?o }} WHERE {{ ?s ?p ?o {slips} }}");
    assert_eq!(server.status("POST /update", &[UPDATE], update), 400);
    assert_eq!(server.objects(), "0 1 2");
}

#[test]
fn all_three_forms_of_a_query_share_a_connection() {
    let server = Server::start(&[]);
    let (mut client, query) = (server.connect(), "SELECT ('é +' AS ?x) { ex:s ex:p 0 }");
    let form = format!("query={}", encoded(query).replace("%20", "+"));
    for (line, media_type, body) in [
        (&*format!("GET /query?{form}"), CSV, ""),
        ("POST /query", FORM, &form),
        ("POST /query", "Content-Type: Application/SPARQL-Query; charset=\"UTF-8\"", query),
    ] {
        let response = client.send(line, &[media_type, CSV], body).receive().unwrap();
        assert_eq!(response.values(), "é +");
        assert_eq!(response.header("content-length"), response.body.len().to_string());
    }
}

#[test]
fn the_dataset_in_the_url_replaces_that_of_the_query() {
    let server = Server::start(&[]);
    let query = "SELECT ?o FROM ex:b { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?o";
    for (parameters, objects) in [
        ("", "2"),
        ("default-graph-uri=urn:ex:a", "1"),
        ("default-graph-uri=urn:ex:a&default-graph-uri=urn:ex:b", "1 2"),
        ("named-graph-uri=urn:ex:a", "1"),
    ] {
        let response = server.ask(&format!("POST /query?{parameters}"), &[QUERY, CSV], query);
        assert_eq!(response.values(), objects, "{parameters}");
    }
}

#[test]
fn formats_follow_the_accept_header() {
    let server = Server::start(&[]);
    for (query, accept, chosen) in [
        ("ASK {}", "", "application/sparql-results+json"),
        ("ASK {}", "*/*", "application/sparql-results+json"),
        (
            "SELECT * {}",
            "text/csv;q=0.5, application/sparql-results+xml;q=0.6",
            "application/sparql-results+xml",
        ),
        ("SELECT * {}", "*/*, text/csv", "text/csv"),
        ("SELECT * {}", "text/*, text/tab-separated-values;q=0", "text/csv"),
        ("DESCRIBE ex:s", "*/*", "text/turtle"),
        ("DESCRIBE ex:s", "text/csv, application/ld+json;q=0.1", "application/ld+json"),
    ] {
        let response = server.ask("POST /query", &[QUERY, &format!("Accept: {accept}")], query);
        assert!(response.header("content-type").starts_with(chosen), "{accept}: {response:?}");
    }
    server.ask("POST /query", &[QUERY, CSV], "DESCRIBE ex:s").assert_refused(406, "text/turtle");
}

#[test]
fn bad_requests_are_told_why_and_change_nothing() {
    let server = Server::start(&["--writable"]);
    let utf16 = "Content-Type: application/sparql-query; charset=UTF-16";
    let with = "WITH ex:a DELETE { ?s ?p ?o } WHERE { ?s ?p ?o }";
    let service = format!("ASK {{ SERVICE <http://{}/query> {{}} }}", server.address);
    let load = format!("CLEAR ALL; LOAD <file://{}/data.trig>", server.folder.path().display());
    for (line, header, body, status, reason) in [
        ("GET /query", CSV, "", 400, "query is missing"),
        ("GET /query?query=ASK%7B%7D&query=ASK%7B%7D", CSV, "", 400, "more than once"),
        ("POST /query?query=ASK%7B%7D", QUERY, "ASK {}", 400, "more than once"),
        ("GET /query?query=%FF", CSV, "", 400, "not UTF-8 at byte 0"),
        ("POST /query?default-graph-uri=a", QUERY, "ASK {}", 400, "absolute IRI"),
        ("POST /query", QUERY, "ASK {\n ?s ?p }", 400, "line 2, column"),
        ("POST /query", QUERY, "CLEAR ALL", 400, "line 1, column"),
        ("POST /query", QUERY, &service, 400, "no store is registered"),
        ("POST /query", CSV, "ASK {}", 415, "application/sparql-query"),
        ("POST /query", utf16, "ASK {}", 415, "UTF-16"),
        ("PUT /query", QUERY, "ASK {}", 405, "GET, HEAD, POST"),
        ("GET /update?update=CLEAR+ALL", CSV, "", 405, "POST"),
        ("POST /update", QUERY, "CLEAR ALL", 415, "application/sparql-update"),
        ("POST /update?using-graph-uri=urn:ex:a", UPDATE, with, 400, "USING or WITH"),
        ("POST /update", UPDATE, &load, 400, "not allowed"),
        ("POST /update", UPDATE, "CLEAR ALL; CREATE GRAPH ex:a", 409, "exists already"),
        ("DELETE /store?grahp=urn:ex:a", CSV, "", 400, "grahp"),
        ("DELETE /store?default&graph=urn:ex:a", CSV, "", 400, "one way"),
        ("DELETE /store?graph=", CSV, "", 400, "absolute IRI"),
        ("PUT /store?default", TURTLE, "<urn:s> <urn:p> 5 .\n<urn:s> 6 .", 400, "line 2, column"),
        ("PUT /store?default", TRIG, "<urn:ex:b> { <urn:s> <urn:p> 5 }", 400, "<urn:ex:b>"),
        ("POST /store?graph=urn:ex:a", TRIG, "_:g { <urn:s> <urn:p> 5 }", 400, "holds the graph"),
        ("PUT /store", "Content-Type: image/png", "", 415, "text/turtle"),
        ("PUT /store", CSV, "", 415, "Content-Type"),
        ("GET /store", "Accept: text/turtle", "", 406, "application/n-quads"),
        ("PATCH /store", TURTLE, "", 405, "DELETE"),
        ("GET /sparql", CSV, "", 404, "/query"),
    ] {
        server.ask(line, &[header], body).assert_refused(status, reason);
    }
    let compressed: [(&str, &[u8]); 4] = [
        ("gzip", b"\x1f\x8b\x08"),
        ("bzip2", b"BZh9"),
        ("xz", b"\xfd7zXZ\0"),
        ("zstd", b"\x28\xb5\x2f\xfd"),
    ];
    for (compression, start) in compressed {
        server.ask("PUT /store", &[TURTLE], start).assert_refused(415, compression);
    }
    assert_eq!(server.ask("GET /update", &[], "").header("allow"), "POST");
    assert_eq!(server.objects(), "0 1 2");
}

#[test]
fn updates_take_both_forms_and_a_dataset() {
    let server = Server::start(&["--writable"]);
    let copy = "INSERT { ?s ?p ?more } WHERE { ?s ?p ?o BIND(?o + 10 AS ?more) }";
    assert_eq!(server.status("POST /update?using-graph-uri=urn:ex:b", &[UPDATE], copy), 204);
    let delete = encoded("DELETE { GRAPH ?g { ?s ?p ?o } } WHERE { GRAPH ?g { ?s ?p ?o } }");
    let form = format!("update={delete}&using-named-graph-uri=urn:ex:a");
    assert_eq!(server.status("POST /update", &[FORM], form), 204);
    assert_eq!(server.objects(), "0 2 12");
}

#[test]
fn nothing_is_written_or_created_without_the_flag() {
    let server = Server::start(&[]);
    for (line, header) in [("POST /update", UPDATE), ("PUT /store", TRIG), ("DELETE /store", CSV)] {
        server.ask(line, &[header], "").assert_refused(403, "--writable");
    }
    let folder = TempDir::new().unwrap();
    let serve = rdfshelf(folder.path(), &["serve", "store", "--bind", "127.0.0.1:0"]).output();
    assert!(!serve.unwrap().status.success());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    assert_eq!(Server::start_in(folder, &["--writable"]).objects(), "");
}

#[test]
fn a_graph_is_created_replaced_extended_and_deleted() {
    let server = Server::start(&["--writable"]);
    for target in ["/store?graph=urn:ex:%2531", "/store/people/1"] {
        let status = |method, body| server.status(&format!("{method} {target}"), &[TURTLE], body);
        assert_eq!(status("GET", ""), 404);
        assert_eq!(status("PUT", "<urn:s> <urn:p> 3 ."), 201);
        assert_eq!(status("PUT", "<urn:s> <urn:p> 4 ."), 204);
        assert_eq!(status("POST", "<urn:s> <urn:p> 5 ."), 204);
        assert_eq!(server.objects(), "0 1 2 4 5");

        // A body after the answer to HEAD would be read as the start of the next answer.
        let mut client = server.connect();
        let head = client.send(&format!("HEAD {target}"), &[], "").receive_head().unwrap();
        let get = client.send(&format!("GET {target}"), &[], "").receive().unwrap();
        assert!(get.body.contains("<urn:s> <urn:p> 4 , 5"), "{get:?}");
        assert_eq!(head.header("content-length"), get.body.len().to_string());
        assert_eq!([status("DELETE", ""), status("DELETE", "")], [204, 404]);
    }
    assert_eq!(server.status("PUT /store?default", &[TRIG], "{ <urn:s> <urn:p> 9 }"), 204);
    assert_eq!(server.objects(), "1 2 9");
}

#[test]
fn the_whole_dataset_goes_out_and_back() {
    let server = Server::start(&["--writable"]);
    let dump = server.ask("GET /store", &[], "");
    assert_eq!(server.status("DELETE /store", &[], ""), 204);
    assert_eq!(server.objects(), "");
    assert_eq!(server.status("POST /store", &[TRIG], "<urn:g> { <urn:s> <urn:p> 7 }"), 204);
    assert_eq!(server.objects(), "7");
    let media_type = format!("Content-Type: {}", dump.header("content-type"));
    assert_eq!(server.status("PUT /store", &[&media_type], &dump.body), 204);
    assert_eq!(server.objects(), "0 1 2");
}

#[test]
fn posted_files_get_a_graph_and_bring_their_prefixes() {
    let server = Server::start(&["--writable"]);
    let query = "SELECT ?o { GRAPH ?g { new:s new:p ?o } } ORDER BY ?o";
    assert_eq!(server.status("POST /query", &[QUERY], query), 400);
    let multipart = "Content-Type: multipart/form-data; boundary=B";
    let body = "--B\r\nContent-Type: text/turtle\r\n\r\n@prefix new: <urn:new:> . new:s new:p 3 .\r\n\
        --B\r\nContent-Disposition: form-data; name=\"f\"; filename=\"f.ttl\"\r\n\r\n\
        <urn:new:s> <urn:new:p> 4 .\r\n--B--\r\n";
    server.ask("POST /store", &[multipart], &body[..body.len() - 9]).assert_refused(400, "closing");
    let created = server.ask("POST /store", &[multipart], body);
    assert_eq!(created.status, 201);
    assert_eq!(
        server.status(&format!("GET /store?graph={}", created.header("location")), &[], ""),
        200
    );
    assert_eq!(server.ask("POST /query", &[QUERY, CSV], query).values(), "3 4");
}

#[test]
fn pages_of_other_origins_can_neither_read_nor_write() {
    let server = Server::start(&["--writable", "--allow-host", "data.example"]);
    for header in [
        "Origin: http://other.example",
        "Origin: http://127.0.0.1:1",
        "Origin: null",
        "Sec-Fetch-Site: cross-site",
        "Sec-Fetch-Site: same-site",
    ] {
        server
            .ask("GET /store", &[header, "Sec-Fetch-Dest: document"], "")
            .assert_refused(403, "origin");
        server
            .ask("POST /update", &[header, FORM], "update=CLEAR+ALL")
            .assert_refused(403, "origin");
    }
    for (host, status) in [
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("a b", 400),
        ("DATA.example:80", 200),
        ("localhost", 200),
        ("[::1]:80", 200),
    ] {
        let mut client = Client { host: host.to_owned(), ..server.connect() };
        let origin = format!("Origin: http://{host}");
        let response = client.send("GET /store", &[&origin], "").receive().unwrap();
        assert_eq!(response.status, status, "{host}");
        assert_eq!(response.header("access-control-allow-origin"), "");
    }
    let link = ["Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"];
    assert_eq!(server.status("GET /", &link, ""), 200);
    assert_eq!(server.objects(), "0 1 2");
}

#[test]
fn large_requests_are_refused() {
    let server = Server::start(&["--max-url", "100", "--max-body", "1"]);
    let long = |length| format!("GET /query?query={}", "a".repeat(length));
    server.ask(&long(100), &[], "").assert_refused(414, "--max-url");
    assert_eq!(server.status(&long(70_000), &[], ""), 414);
    let body = " ".repeat((1 << 20) + 1);
    server.ask("POST /query", &[QUERY], &body).assert_refused(413, "--max-body");
    let head =
        format!("POST /query HTTP/1.1\r\nHost: localhost\r\n{QUERY}\r\nTransfer-Encoding: chunked");
    let chunked = format!("{head}\r\n\r\n100000\r\n{}\r\n1\r\n \r\n0\r\n\r\n", &body[1..]);
    server.connect().write(chunked).receive().unwrap().assert_refused(413, "--max-body");
}

#[test]
fn a_query_that_runs_out_of_time_gets_a_status() {
    let server = Server::start(&["--timeout", "0.05"]);
    let response = server.ask("POST /query", &[QUERY], format!("SELECT * {}", endless()));
    response.assert_refused(503, "time");
}

#[test]
fn a_long_answer_streams_and_a_late_error_breaks_it() {
    let mut server = Server::start(&[]);
    let response =
        server.ask("POST /query", &[QUERY, CSV], format!("SELECT * {{ {} }}", product(5)));
    assert_eq!(response.header("transfer-encoding"), "chunked");
    assert_eq!(response.body.lines().count(), 100_001);

    // XML cannot hold the last row.
    let query = format!(
        "SELECT * {{ {{ {} }} UNION {{ BIND('\\u0001' AS ?z) }} }} ORDER BY ?z",
        product(4)
    );
    let xml = "Accept: application/sparql-results+xml";
    assert!(server.connect().send("POST /query", &[QUERY, xml], &query).receive().is_err());
    assert!(server.log_line().contains("cut short: XML cannot express"));

    let mut old = server.connect();
    old.write(format!(
        "GET /query?query={} HTTP/1.0\r\nHost: localhost\r\n{xml}\r\n\r\n",
        encoded(&query)
    ));
    assert!(old.stream.read_to_end(&mut Vec::new()).is_err());

    let query = encoded(&format!("SELECT * {{ {} }}", product(4)));
    let (mut old, mut text) = (server.connect(), String::new());
    old.write(format!(
        "GET /query?query={query} HTTP/1.0\r\nHost: localhost\r\nConnection: keep-alive\r\n\r\n"
    ));
    old.stream.read_to_string(&mut text).unwrap();
    assert!(text.ends_with("]}}") && !text.contains("keep-alive"));
}

/// Sends a request that never ends, and returns once it has the server's only turn.
fn occupy(server: &Server, line: &str, media_type: &str, body: &str) -> Client {
    loop {
        let mut client = server.connect();
        client.send(line, &[media_type], body);
        client.stream.get_ref().set_nonblocking(true).unwrap();
        // An answer means that one of our own probes had the turn.
        while client.stream.get_ref().peek(&mut [0]).is_err() {
            if server.status("GET /store", &[], "") == 503 {
                client.stream.get_ref().set_nonblocking(false).unwrap();
                return client;
            }
        }
        assert_eq!(client.receive_head().unwrap().status, 503);
    }
}

#[test]
fn work_ends_when_its_client_leaves() {
    let server =
        Server::start(&["--writable", "--timeout=0", "--max-queries=1", "--queue-timeout=0.2"]);
    for (line, media_type, start) in [
        ("POST /query", QUERY, "ASK"),
        ("POST /update", UPDATE, "CLEAR ALL; INSERT { ex:s ex:p ?v0 } WHERE"),
    ] {
        let mut client = occupy(&server, line, media_type, &format!("{start} {}", endless()));
        // Unread bytes must not hide the end behind them.
        client.write("\r\n");
        server.ask("GET /store", &[], "").assert_refused(503, "--max-queries");
        drop(client);
        assert!((0..500).any(|_| server.status("GET /store", &[], "") == 200));
        assert_eq!(server.objects(), "0 1 2");
    }
}

#[test]
fn a_stalled_client_is_dropped() {
    let server = Server::start(&[
        "--timeout=0",
        "--max-queries=1",
        "--queue-timeout=100",
        "--idle-timeout=2",
    ]);
    let mut reader = server.connect();
    reader.send("POST /query", &[QUERY], format!("SELECT * {{ {} }}", product(14)));
    assert_eq!(reader.receive_head().unwrap().status, 200);
    let mut sender = server.connect();
    sender.write(format!(
        "POST /query HTTP/1.1\r\nHost: localhost\r\n{QUERY}\r\nContent-Length: 9\r\n\r\nASK"
    ));
    assert_eq!(server.objects(), "0 1 2");
    sender.receive().unwrap().assert_refused(408, "after 3 bytes");
}

#[cfg(unix)]
#[test]
fn a_signal_ends_running_queries_and_closes_the_store() {
    for signal in ["INT", "TERM", "HUP"] {
        let mut server = Server::start(&["--writable", "--max-queries=1", "--queue-timeout=0.2"]);
        assert_eq!(server.status("POST /update", &[UPDATE], "DROP GRAPH ex:a"), 204);
        let mut client = occupy(&server, "POST /query", QUERY, &format!("ASK {}", endless()));
        server.signal(signal);
        client.receive().unwrap().assert_refused(503, "cancelled");
        assert!(server.child.wait().unwrap().success());
        let dump = rdfshelf(server.folder.path(), &["dump", "store"]).output().unwrap();
        assert_eq!(dump.stdout.lines().count(), 2, "{dump:?}");
    }
}

#[test]
fn the_page_runs_only_its_own_script_and_lists_graphs_in_parts() {
    let server = Server::start(&["--writable"]);
    let page = server.ask("GET /", &[], "");
    let nonce = page.body.split("nonce=\"").nth(1).unwrap().split('"').next().unwrap();
    let policy = format!("default-src 'none'; script-src 'nonce-{nonce}';");
    assert!(page.header("content-security-policy").starts_with(&policy));
    assert!(!server.ask("GET /", &[], "").body.contains(nonce));

    let graphs: String =
        (0..150).map(|n| format!("<urn:many:{n:03}> {{ <urn:s> <urn:p> 1, 2 }}")).collect();
    assert_eq!(server.status("POST /store", &[TRIG], graphs), 204);
    let list = server.ask("GET /graphs?contains=MANY&offset=10", &[], "").body;
    let list: serde_json::Value = serde_json::from_str(&list).unwrap();
    assert_eq!([&list["defaultSize"], &list["matching"]], [1, 150]);
    assert_eq!(list["graphs"].as_array().unwrap().len(), 100);
    assert_eq!(list["graphs"][0], serde_json::json!({ "name": "<urn:many:010>", "size": 2 }));
    assert_eq!(list["prefixes"]["ex"], "urn:ex:");
}
