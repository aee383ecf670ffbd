//! `check`, `backup`, `compact` and `upgrade`, as a script runs them.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

const STORES: [&str; 3] = ["a.redb", "a.sqlite", "a.sled"];
const DATA: &str = "_:b <urn:p> \"a most unusual text\" <urn:g> .\n";

/// Standard output and standard error, of a command that must end so.
#[track_caller]
fn run(folder: &Path, arguments: &[&str], succeeds: bool) -> (String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rdfshelf"));
    let output = command.current_dir(folder).args(arguments).output().unwrap();
    let [out, messages] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!(output.status.code(), Some(i32::from(!succeeds)), "{arguments:?}: {messages}");
    (out, messages)
}

fn loaded(store: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("data.nq"), DATA).unwrap();
    run(folder.path(), &["load", store, "data.nq", "--relaxed-durability"], true);
    folder
}

fn listing(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_backup_goes_to_any_backend_and_replaces_nothing() {
    for store in STORES {
        let folder = loaded(store);
        let folder = folder.path();
        for to in ["b é.redb", "sqlite:c", "d.sled"] {
            run(folder, &["backup", store, to], true);
            assert_eq!(run(folder, &["dump", to], true).0, DATA);
            assert!(run(folder, &["check", to], true).1.contains("is sound"));
        }
        for to in [store, "d.sled", "data.nq"] {
            assert!(run(folder, &["backup", store, to], false).1.contains("it exists"));
        }
        run(folder, &["backup", store, "nowhere/e.redb"], false);
        run(folder, &["backup", "missing.redb", "f.redb"], false);
        assert_eq!(fs::read_to_string(folder.join("data.nq")).unwrap(), DATA);
        assert_eq!(listing(folder), [store, "b é.redb", "c", "d.sled", "data.nq"]);
    }
}

#[test]
fn compacting_drops_what_a_dropped_graph_left() {
    for store in STORES {
        let folder = loaded(store);
        let opened = rdfshelf::Store::open(rdfshelf::Location::new(folder.path().join(store)));
        opened.unwrap().drop_graph(rdfshelf::model::NamedNodeRef::new("urn:g").unwrap()).unwrap();
        assert!(run(folder.path(), &["check", store], true).1.ends_with("4 unused terms\n"));
        assert!(run(folder.path(), &["compact", store], true).1.starts_with("Dropped 4 unused"));
        assert!(run(folder.path(), &["check", store], true).1.ends_with("0 unused terms\n"));
    }
}

#[test]
fn checking_finds_a_changed_letter_that_sqlite_cannot() {
    let folder = loaded("a.sqlite");
    let path = folder.path().join("a.sqlite");
    let mut bytes = fs::read(&path).unwrap();
    let at = bytes.windows(7).position(|window| window == b"unusual").unwrap();
    bytes[at] ^= 2;
    fs::write(path, bytes).unwrap();
    let (problems, verdict) = run(folder.path(), &["check", "a.sqlite"], false);
    assert!(problems.starts_with("rows of rdf_term do not match their hash"), "{problems}");
    assert_eq!(verdict, "error: a.sqlite has 1 problem\n");
}

#[test]
fn no_command_here_creates_a_store() {
    let folder = tempfile::tempdir().unwrap();
    for store in STORES {
        for command in ["check", "compact"] {
            assert!(run(folder.path(), &[command, store], false).1.contains("no such store"));
        }
    }
    assert_eq!(listing(folder.path()), [""; 0]);
}

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        fs::copy(from, to).unwrap();
        return;
    }
    fs::create_dir(to).unwrap();
    listing(from).iter().for_each(|name| copy(&from.join(name), &to.join(name)));
}

#[test]
fn a_killed_upgrade_leaves_one_format_or_the_other() {
    const KILLS: u32 = 10;
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/format-1");
    for backend in ["redb", "sled"] {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let old = format!("old.{backend}");
        copy(&fixtures.join(format!("normalized.{backend}")), &folder.join(&old));
        let more: String = (0..4000).map(|n| format!("<urn:s{n}> <urn:p> {n} .\n")).collect();
        fs::write(folder.join("more.ttl"), more).unwrap();
        run(folder, &["load", &old, "more.ttl"], true);
        let content = run(folder, &["dump", &old], true).0;

        let whole = format!("whole.{backend}");
        copy(&folder.join(&old), &folder.join(&whole));
        let start = Instant::now();
        assert!(run(folder, &["upgrade", &whole], true).1.contains("from format 1 to format 2"));
        let duration = start.elapsed();
        assert!(run(folder, &["upgrade", &whole], true).1.contains("has format 2, the newest"));

        for kill in 1..=KILLS {
            let store = format!("{kill}.{backend}");
            copy(&folder.join(&old), &folder.join(&store));
            let mut command = Command::new(env!("CARGO_BIN_EXE_rdfshelf"));
            command.current_dir(folder).args(["upgrade", &store]).stderr(Stdio::null());
            let mut child = command.spawn().unwrap();
            std::thread::sleep(duration * kill / KILLS);
            child.kill().unwrap();
            child.wait().unwrap();
            run(folder, &["check", &store], true);
            run(folder, &["upgrade", &store], true);
            assert!(run(folder, &["dump", &store], true).0 == content, "kill {kill} on {backend}");
        }
    }
}
