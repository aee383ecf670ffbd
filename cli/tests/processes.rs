//! Several processes on one store, and stores that a process may only read.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use rdfshelf::model::{GraphName, Literal, NamedNode, Quad};
use rdfshelf::{Location, Options, Result, Store};

const PROGRAM: &str = env!("CARGO_BIN_EXE_rdfshelf");

/// Standard output if the command succeeds, and its message if not.
fn outcome(command: &mut Command) -> Result<String, String> {
    let output = command.stdin(Stdio::null()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn run(command: &str, store: &Path) -> Result<String, String> {
    outcome(Command::new(PROGRAM).arg(command).arg(store).args(["--wait", "0.05"]))
}

fn counter(value: u64) -> Quad {
    let name = NamedNode::new("urn:counter").unwrap();
    Quad::new(name.clone(), name, Literal::from(value), GraphName::DefaultGraph)
}

fn line(value: u64) -> String {
    format!("{} .\n", counter(value))
}

fn increment(store: &Store) -> Result<()> {
    store.update(
        "DELETE { <urn:counter> <urn:counter> ?old } INSERT { <urn:counter> <urn:counter> ?new }
         WHERE {
             OPTIONAL { <urn:counter> <urn:counter> ?old }
             BIND(COALESCE(?old, 0) + 1 AS ?new)
         }",
    )
}

#[test]
fn two_processes_create_one_store_and_lose_no_increment() {
    const STORE: &str = "RDFSHELF_COUNTER";
    if let Some(path) = env::var_os(STORE) {
        let store = Store::open(Location::new(path)).unwrap();
        return (0..1000).for_each(|_| increment(&store).unwrap());
    }
    for name in ["a.redb", "a.sqlite"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", std::thread::current().name().unwrap()]).env(STORE, &path);
        let children = [(); 2].map(|()| command.stdout(Stdio::piped()).spawn().unwrap());
        for output in children.map(|child| child.wait_with_output().unwrap()) {
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
        }
        assert_eq!(run("dump", &path), Ok(line(2000)));
        assert_eq!(run("check", &path), Ok(String::new()));
    }
}

#[test]
fn another_process_reads_beside_a_writer_and_waits_to_write() {
    for name in ["a.redb", "a.sqlite"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let store = Store::open(Location::new(&path)).unwrap();
        increment(&store).unwrap();
        let mut txn = store.transaction().unwrap();
        txn.insert(&counter(7)).unwrap();
        assert_eq!(run("dump", &path), Ok(line(1)));
        assert_eq!(run("check", &path), Ok(String::new()));
        let refusal = run("load", &path).unwrap_err();
        assert!(refusal.contains("kept its turn") || refusal.contains("busy"), "{refusal}");
        drop(txn);

        let snapshot = store.snapshot().unwrap();
        assert!(run("compact", &path).unwrap_err().contains("space was not given back"));
        assert!(snapshot.contains(&counter(1)).unwrap());
        drop(snapshot);
        run("compact", &path).unwrap();
        increment(&store).unwrap();
        assert_eq!(run("dump", &path), Ok(line(2)));
    }
}

#[test]
fn a_store_that_cannot_be_shared_says_that_it_is_in_use() {
    for (name, durable) in [("a.sled", true), ("a.redb", false)] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let store = Options::new().durable(durable).open(Location::new(&path)).unwrap();
        increment(&store).unwrap();
        let refusal = run("dump", &path).unwrap_err();
        assert!(refusal.contains("the store is in use"), "{refusal}");
        drop(store);
        assert_eq!(run("dump", &path), Ok(line(1)));
    }
}

#[cfg(unix)]
#[test]
fn a_store_without_write_permission_can_be_read() {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    let folder = tempfile::tempdir().unwrap();
    let (home, program) = (folder.path().join("é %?#"), folder.path().join("rdfshelf"));
    fs::create_dir(&home).unwrap();
    for name in ["a.redb", "a.sqlite", "a.sled"] {
        increment(&Store::open(Location::new(home.join(name))).unwrap()).unwrap();
    }
    // Permissions do not bind root, so it asks as another user, who must reach the program.
    let is_root = home.metadata().unwrap().uid() == 0;
    outcome(Command::new("cp").arg(PROGRAM).arg(&program)).unwrap();
    let chmod =
        |mode| outcome(Command::new("chmod").args(["-R", mode]).arg(folder.path())).unwrap();
    let run = |command: &str, name: &str| {
        let mut process = Command::new(&program);
        if is_root {
            process.uid(65534).gid(65534);
        }
        outcome(process.arg(command).arg(home.join(name)))
    };
    chmod("a+rX,a-w");
    let shared =
        ["a.redb", "a.sqlite"].map(|name| ["dump", "check", "load"].map(|it| run(it, name)));
    let sled = run("dump", "a.sled");
    chmod("u+w");
    for [dump, check, load] in shared {
        assert_eq!((dump, check), (Ok(line(1)), Ok(String::new())));
        let refusal = load.unwrap_err();
        assert!(refusal.contains("denied") || refusal.contains("readonly"), "{refusal}");
    }
    assert!(sled.unwrap_err().contains("sled must be able to write"));
}
