//! The real binary on loopback, and a client that speaks plain HTTP to it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tempfile::TempDir;

pub(crate) const DATA: &str =
    "@prefix ex: <urn:ex:> . ex:s ex:p 0 . ex:a { ex:s ex:p 1 } ex:b { ex:s ex:p 2 }";
pub(crate) const TURTLE: &str = "Content-Type: text/turtle";
pub(crate) const TRIG: &str = "Content-Type: application/trig";
pub(crate) const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
pub(crate) const QUERY: &str = "Content-Type: application/sparql-query";
pub(crate) const UPDATE: &str = "Content-Type: application/sparql-update";
pub(crate) const CSV: &str = "Accept: text/csv";

pub(crate) fn rdfshelf(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rdfshelf"));
    command.current_dir(folder).args(arguments);
    command
}

pub(crate) fn encoded(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// A pattern with ten to the power of `digits` solutions.
pub(crate) fn product(digits: usize) -> String {
    (0..digits).map(|digit| format!("VALUES ?v{digit} {{ 0 1 2 3 4 5 6 7 8 9 }} ")).collect()
}

/// A pattern that gives nothing, and takes days to find that out.
pub(crate) fn endless() -> String {
    let sum: String = (0..14).map(|digit| format!("?v{digit} + ")).collect();
    format!("{{ {} FILTER({sum} 0 < 0) }}", product(14))
}

pub(crate) struct Server {
    pub(crate) child: Child,
    log: BufReader<ChildStderr>,
    pub(crate) address: String,
    pub(crate) folder: TempDir,
}

impl Server {
    /// Serves [`DATA`].
    pub(crate) fn start(flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("data.trig"), DATA).unwrap();
        let load = rdfshelf(folder.path(), &["load", "store", "data.trig"]).output().unwrap();
        assert!(load.status.success(), "{load:?}");
        Self::start_in(folder, flags)
    }

    pub(crate) fn start_in(folder: TempDir, flags: &[&str]) -> Self {
        let mut command = rdfshelf(folder.path(), &["serve", "store", "--bind", "127.0.0.1:0"]);
        Self::spawn(command.args(flags), folder)
    }

    pub(crate) fn spawn(command: &mut Command, folder: TempDir) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let log = BufReader::new(child.stderr.take().unwrap());
        let mut server = Self { child, log, address: String::new(), folder };
        let line = server.log_line();
        assert!(line.starts_with("listening on http://127.0.0.1:"), "{line}");
        server.address = line.split('/').nth(2).unwrap().to_owned();
        server
    }

    #[cfg(unix)]
    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub(crate) fn log_line(&mut self) -> String {
        read_line(&mut self.log).unwrap()
    }

    pub(crate) fn connect(&self) -> Client {
        let stream = TcpStream::connect(&self.address).unwrap();
        // Only so that a broken server fails the test rather than hanging it.
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        Client { stream: BufReader::new(stream), host: self.address.clone() }
    }

    pub(crate) fn ask(&self, line: &str, headers: &[&str], body: impl AsRef<[u8]>) -> Response {
        self.connect().send(line, headers, body).receive().unwrap()
    }

    pub(crate) fn status(&self, line: &str, headers: &[&str], body: impl AsRef<[u8]>) -> u16 {
        self.ask(line, headers, body).status
    }

    /// The objects of all statements in all graphs.
    pub(crate) fn objects(&self) -> String {
        let query = "SELECT ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?o";
        self.ask("POST /query", &[QUERY, CSV], query).values()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn read_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    match reader.read_line(&mut line)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(line.trim_end().to_owned()),
    }
}

pub(crate) struct Client {
    pub(crate) stream: BufReader<TcpStream>,
    pub(crate) host: String,
}

impl Client {
    pub(crate) fn write(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.stream.get_mut().write_all(bytes.as_ref()).unwrap();
        self
    }

    pub(crate) fn send(
        &mut self,
        line: &str,
        headers: &[&str],
        body: impl AsRef<[u8]>,
    ) -> &mut Self {
        let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
        let (host, length) = (&self.host, body.as_ref().len());
        let head =
            format!("{line} HTTP/1.1\r\nHost: {host}\r\nContent-Length: {length}\r\n{headers}\r\n");
        self.write([head.as_bytes(), body.as_ref()].concat())
    }

    pub(crate) fn receive_head(&mut self) -> io::Result<Response> {
        let status = read_line(&mut self.stream)?[9..12].parse().unwrap();
        let mut response = Response { status, headers: Vec::new(), body: String::new() };
        while let Some((name, value)) = read_line(&mut self.stream)?.split_once(": ") {
            response.headers.push((name.to_owned(), value.to_owned()));
        }
        Ok(response)
    }

    pub(crate) fn receive(&mut self) -> io::Result<Response> {
        let mut response = self.receive_head()?;
        let mut body = vec![0; response.header("content-length").parse().unwrap_or(0)];
        self.stream.read_exact(&mut body)?;
        let mut has_chunks = response.header("transfer-encoding") == "chunked";
        while has_chunks {
            let length = usize::from_str_radix(&read_line(&mut self.stream)?, 16).unwrap();
            let mut chunk = vec![0; length + 2];
            self.stream.read_exact(&mut chunk)?;
            body.extend(&chunk[..length]);
            has_chunks = length > 0;
        }
        response.body = String::from_utf8(body).unwrap();
        Ok(response)
    }
}

#[derive(Debug)]
pub(crate) struct Response {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: String,
}

impl Response {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(other, _)| other == name).map_or("", |(_, value)| value)
    }

    /// The rows of CSV, with spaces between them.
    #[track_caller]
    pub(crate) fn values(&self) -> String {
        assert_eq!(self.status, 200, "{self:?}");
        self.body.lines().skip(1).collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, status: u16, reason: &str) {
        assert!(self.status == status && self.body.contains(reason), "{self:?}");
        assert_eq!(self.header("content-type"), "text/plain; charset=utf-8");
        assert_eq!(self.header("x-content-type-options"), "nosniff");
    }
}
