//! A server of a test's own, to crash, copy or give certificates.

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub(crate) struct Cluster {
    folder: TempDir,
    pub(crate) port: u16,
}

pub(crate) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Cluster {
    fn empty() -> Self {
        let folder = tempfile::tempdir().unwrap();
        // PostgreSQL refuses to run as root, so its folder and programs go to its own user.
        if folder.path().metadata().unwrap().uid() == 0 {
            let id = |which| {
                let output = Command::new("id").args([which, "postgres"]).output().unwrap();
                Some(String::from_utf8(output.stdout).unwrap().trim().parse().unwrap())
            };
            chown(folder.path(), id("-u"), id("-g")).unwrap();
        }
        Self { folder, port: free_port() }
    }

    pub(crate) fn new() -> Self {
        let cluster = Self::empty();
        cluster.run("initdb -D data -U rdfshelf -A trust -E UTF8 --locale C --no-sync");
        cluster.configure("listen_addresses = '127.0.0.1'\nunix_socket_directories = ''");
        cluster.start();
        cluster
    }

    pub(crate) fn replica(&self) -> Self {
        let replica = Self::empty();
        replica.run(&format!("pg_basebackup -D data -R -N -c fast -d {}", self.url()));
        replica.start();
        replica
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://rdfshelf@127.0.0.1:{}/postgres", self.port)
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn configure(&self, settings: &str) {
        let file = fs::File::options().append(true).open(self.file("data/postgresql.conf"));
        writeln!(file.unwrap(), "{settings}").unwrap();
    }

    pub(crate) fn start(&self) {
        self.run(&format!("pg_ctl start -D data -l log -o --port={}", self.port));
    }

    pub(crate) fn restart(&self) {
        self.run("pg_ctl restart -D data -l log");
    }

    /// Makes `NAME.key` and `NAME.crt`, which signs itself unless `more` says otherwise.
    pub(crate) fn certify(&self, name: &str, more: &str) {
        self.run(&format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
             -subj /CN={name} -keyout {name}.key -out {name}.crt{more}"
        ));
    }

    /// The same by the recipe in PostgreSQL's manual, which gives no extensions and so version 1.
    pub(crate) fn certify_version_1(&self, name: &str, issuer: &str) {
        self.run(&format!(
            "openssl req -new -nodes -subj /CN={name} -keyout {name}.key -out request"
        ));
        self.run(&format!(
            "openssl x509 -req -in request -days 2 -CA {issuer}.crt -CAkey {issuer}.key -out {name}.crt"
        ));
    }

    pub(crate) fn use_certificate(&self, name: &str) {
        self.configure(&format!(
            "ssl = on\nssl_cert_file = '../{name}.crt'\nssl_key_file = '../{name}.key'"
        ));
        self.restart();
    }

    pub(crate) fn psql(&self, url: &str, sql: &str) -> String {
        let output = self.command("psql -XAtc").args([sql, url]).output().unwrap();
        assert!(output.status.success(), "{sql}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// Sends a signal to one of this server's processes.
    pub(crate) fn signal(&self, signal: &str, process: &str) {
        let status = self.command("sh -c").arg(format!("kill -{signal} {process}")).status();
        assert!(status.unwrap().success());
    }

    /// Ends all of the server's processes at once, with nothing saved.
    pub(crate) fn crash(&self) {
        self.run(CRASH);
    }

    /// Runs a command line in the server's folder, as its owner.
    pub(crate) fn run(&self, line: &str) {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let owner = self.folder.path().metadata().unwrap();
        let mut command = Command::new(words.next().unwrap());
        let path = ["RDFSHELF_POSTGRES_BIN", "PATH"].map(crate::variable).join(":") + ":/usr/sbin";
        command.args(words).env("PATH", path).current_dir(self.folder.path());
        command.uid(owner.uid()).gid(owner.gid());
        command
    }
}

const CRASH: &str = "pg_ctl stop -D data -m immediate";

impl Drop for Cluster {
    fn drop(&mut self) {
        _ = self.command(CRASH).output();
    }
}
