//! Running a case again in a child process, where it plays the writer.

use std::io::{BufRead, BufReader, Lines};
use std::process::{self, ChildStdout, Command, Stdio};

use crate::Site;

const FOLDER: &str = "RDFSHELF_CHILD_FOLDER";
const ROLE: &str = "RDFSHELF_CHILD_ROLE";
/// Sets a report apart from what the test harness prints.
const MARK: &str = "child says: ";

/// In a child, its parent's site and what it is to do there.
pub(super) fn role(site: &Site) -> Option<(Site, String)> {
    Some((site.at(std::env::var_os(FOLDER)?.as_ref()), std::env::var(ROLE).ok()?))
}

pub(super) fn report(message: impl std::fmt::Display) {
    println!("{MARK}{message}");
}

/// It is killed when dropped, so a failing case leaves no process behind.
pub(super) struct Child {
    process: process::Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Child {
    /// Starts the running test again, after a shell has run `prelude` if there is one.
    pub(super) fn start(site: &Site, role: &str, prelude: Option<&str>) -> Self {
        let program = std::env::current_exe().unwrap();
        let mut command = Command::new(prelude.map_or(program.as_os_str(), |_| "sh".as_ref()));
        if let Some(prelude) = prelude {
            command.args(["-c", &format!("{prelude}; exec \"$0\" \"$@\"")]).arg(&program);
        }
        let thread = std::thread::current();
        command.args(["--exact", "--nocapture", "--include-ignored", thread.name().unwrap()]);
        command.env(FOLDER, &site.folder).env(ROLE, role).stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let mut child = Self { process, lines };
        assert_eq!(child.next().as_deref(), Some("started"), "the child did not run this case");
        child
    }

    /// Kills it at once. What it has reported can still be read.
    pub(super) fn kill(&mut self) {
        assert_eq!(self.process.try_wait().unwrap(), None, "the child ended by itself");
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

impl Iterator for Child {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        self.lines.find_map(|line| Some(line.unwrap().split_once(MARK)?.1.to_owned()))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
