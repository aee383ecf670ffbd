//! Running the binary in a folder of its own.

#![allow(dead_code, reason = "each test file uses a part of this")]
#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub(crate) const ENGINES: [&str; 3] = ["redb", "sqlite", "sled"];
pub(crate) const LAYOUTS: [&str; 2] = ["normalized", "jena2"];

/// A temporary working folder that starts with the samples `books.ttl` and `shelves.trig`.
pub(crate) struct Shell(TempDir);

impl Shell {
    pub(crate) fn new() -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        shell.write("books.ttl", include_str!("../../../examples/books.ttl"));
        shell.write("shelves.trig", include_str!("../../../examples/shelves.trig"));
        shell
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// The binary with the words of `line`. Add an argument that has spaces to the result.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rdfshelf"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub(crate) fn run(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        assert!(status.success(), "{line}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    /// As `run`, for output in no particular order.
    #[track_caller]
    pub(crate) fn lines(&self, line: &str) -> BTreeSet<String> {
        self.run(line).lines().map(str::to_owned).collect()
    }

    /// Checks that a command prints no results and fails with one line, which has `message` in it.
    #[track_caller]
    pub(crate) fn fails(&self, line: &str, message: &str) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let stderr = String::from_utf8(stderr).unwrap();
        assert_eq!((status.code(), stdout.len()), (Some(1), 0), "{line}: {stderr}");
        assert!(stderr.contains(message) && stderr.lines().count() == 1, "{line}: {stderr}");
    }

    /// One value that `info` shows.
    #[track_caller]
    pub(crate) fn info(&self, store: &str, name: &str) -> String {
        let info = self.run(&format!("info {store}"));
        info.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim().to_owned()
    }

    /// Runs SQL on a SQLite file, as another program would.
    pub(crate) fn sql(&self, name: &str, sql: &str) {
        rdfshelf::rusqlite::Connection::open(self.path(name)).unwrap().execute_batch(sql).unwrap();
    }

    /// As `fails`, and checks that no file was made, removed or changed.
    #[track_caller]
    pub(crate) fn fails_harmlessly(&self, line: &str, message: &str) {
        let before = contents(self.0.path());
        self.fails(line, message);
        assert!(before == contents(self.0.path()), "{line} changed the folder");
    }
}

fn contents(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::from([(path.to_owned(), fs::read(path).unwrap_or_default())]);
    for entry in path.read_dir().into_iter().flatten() {
        found.append(&mut contents(&entry.unwrap().path()));
    }
    found
}

/// A file name, whose extension chooses the engine, and a layout, for each combination of the two.
pub(crate) fn stores() -> impl Iterator<Item = (String, &'static str)> {
    ENGINES
        .into_iter()
        .flat_map(|engine| LAYOUTS.map(|layout| (format!("{layout}.{engine}"), layout)))
}
