//! What `--timeout` and the signals put an end to, and what a client sees of that.

use std::io::Read;
use std::path::Path;

use rdfshelf::model::{GraphName, Literal, NamedNode, Quad};
use rdfshelf::{Location, Store};
use tempfile::TempDir;

use crate::harness::*;

/// Limits that no test lives to see, so that only `--timeout` or a signal can end a wait.
const PATIENT: [&str; 3] = ["--idle-timeout=9999", "--queue-timeout=9999", "--wait=9999"];

fn open(engine: &str, folder: &Path) -> Store {
    Store::open(Location::new(format!("{engine}:{}", folder.join("store").display()))).unwrap()
}

/// Serves more than the buffers of two sockets hold.
fn large(flags: &[&str]) -> Server {
    let folder = TempDir::new().unwrap();
    let long = Literal::from("x".repeat(100_000));
    let quad = |number| {
        let iri = NamedNode::new(format!("urn:{number}")).unwrap();
        Quad::new(iri.clone(), iri, long.clone(), GraphName::DefaultGraph)
    };
    let quads: Vec<_> = (0..64).map(quad).collect();
    open("redb", folder.path()).write(|txn| txn.insert_all(&quads)).unwrap();
    Server::start_in(folder, &[&PATIENT[..], flags].concat())
}

fn start_old_dump(server: &Server) -> Client {
    let mut client = server.connect();
    client.write("GET /store HTTP/1.0\r\nHost: localhost\r\n\r\n");
    assert_eq!(client.receive_head().unwrap().status, 200);
    client
}

#[cfg(unix)]
#[test]
fn a_dump_that_the_servers_end_cuts_off_does_not_look_whole() {
    for signal in ["TERM", "KILL"] {
        let mut server = large(&[]);
        if signal == "TERM" {
            let mut whole = start_old_dump(&server);
            whole.stream.get_ref().shutdown(std::net::Shutdown::Write).unwrap();
            assert!(whole.stream.read_to_end(&mut Vec::new()).unwrap() > 6_400_000);
        }
        let mut client = start_old_dump(&server);
        server.signal(signal);
        assert_eq!(server.child.wait().unwrap().success(), signal == "TERM");
        assert!(client.stream.read_to_end(&mut Vec::new()).is_err(), "{signal}");
    }
}

#[test]
fn a_stalled_client_has_no_more_than_the_timeout() {
    let mut server = large(&["--timeout=3", "--writable"]);
    let mut sender = server.connect();
    let head = format!("PUT /store HTTP/1.1\r\nHost: localhost\r\n{TURTLE}\r\nContent-Length: 9");
    sender.write(format!("{head}\r\n\r\n<a>"));
    let mut mumbler = server.connect();
    mumbler.write(head);
    let mut resting = server.connect();
    resting.send("GET /", &[], "").receive().unwrap();
    let mut reader = start_old_dump(&server);

    assert!(server.log_line().contains("cut short: the request ran out of time"));
    assert!(reader.stream.read_to_end(&mut Vec::new()).is_err());
    sender.receive().unwrap().assert_refused(408, "--timeout");
    assert!(mumbler.receive().is_err());
    assert_eq!(resting.send("GET /", &[], "").receive().unwrap().status, 200);
}

#[test]
fn the_graph_store_runs_out_of_time_too() {
    let server = Server::start(&["--timeout=0.000001", "--writable"]);
    for line in ["GET /store", "PUT /store?default", "DELETE /store", "GET /graphs"] {
        server.ask(line, &[TURTLE], "").assert_refused(503, "--timeout");
    }
}

#[test]
fn waiting_for_another_writer_ends_with_the_timeout_or_a_signal() {
    for engine in ["redb", "sqlite"] {
        let folder = TempDir::new().unwrap();
        let store = open(engine, folder.path());
        let flags = [&PATIENT[..], &["--timeout=0.3", "--writable"]].concat();
        let server = Server::start_in(folder, &flags);
        let txn = store.transaction().unwrap();
        server.ask("POST /update", &[UPDATE], "CLEAR ALL").assert_refused(503, "--timeout");
        server.ask("DELETE /store", &[], "").assert_refused(503, "--timeout");
        drop(txn);

        #[cfg(unix)]
        {
            let mut command = rdfshelf(server.folder.path(), &["serve", "store", "--writable"]);
            command.args(["--bind=127.0.0.1:0", "--wait=9999", "--timeout=0", "--max-queries=1"]);
            let mut second =
                Server::spawn(command.arg("--queue-timeout=0.2"), TempDir::new().unwrap());
            let _txn = store.transaction().unwrap();
            let mut waiting = crate::occupy(&second, "POST /update", UPDATE, "CLEAR ALL");
            second.signal("TERM");
            waiting.receive().unwrap().assert_refused(503, "cancelled");
            assert!(second.child.wait().unwrap().success());
        }
    }
}

#[cfg(unix)]
#[test]
fn a_hangup_keeps_relaxed_commits_and_nohup_still_works() {
    let start = |script: &str| {
        let folder = TempDir::new().unwrap();
        let mut shell = std::process::Command::new("sh");
        shell.current_dir(folder.path()).args(["-c", script, env!("CARGO_BIN_EXE_rdfshelf")]);
        shell.args(["serve", "store", "--bind=127.0.0.1:0", "--writable", "--relaxed-durability"]);
        let server = Server::spawn(&mut shell, folder);
        assert_eq!(server.status("PUT /store?default", &[TURTLE], "<urn:s> <urn:p> 1 ."), 204);
        server
    };
    let mut server = start(r#"exec "$0" "$@""#);
    server.signal("HUP");
    assert!(server.child.wait().unwrap().success());
    assert_eq!(open("redb", server.folder.path()).len().unwrap(), 1);

    let mut server = start(r#"trap '' HUP; exec "$0" "$@""#);
    server.signal("HUP");
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert_eq!(server.objects(), "1");

    // The commit can no longer be made to last, and closing says so.
    assert_eq!(server.status("DELETE /store", &[], ""), 204);
    std::fs::remove_file(server.folder.path().join("store")).unwrap();
    server.signal("TERM");
    assert!(!server.child.wait().unwrap().success());
    assert!(server.log_line().starts_with("error: "));
}
