//! Reaching a server, and carrying messages to and from it.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use bytes::BytesMut;
use postgres_protocol::message::backend::Message;
use postgres_protocol::message::frontend;
use rustls::pki_types::ServerName;
use rustls::{ClientConnection, StreamOwned};
use socket2::{SockRef, TcpKeepalive};

use crate::config::Config;
use crate::tls::Tls;

/// Where a server is and how to talk to it.
pub(crate) struct Endpoint {
    pub(crate) config: Config,
    pub(crate) tls: Option<Tls>,
}

trait Stream: Read + Write + Send {
    fn raw(&self) -> SockRef<'_>;
}

impl Stream for TcpStream {
    fn raw(&self) -> SockRef<'_> {
        self.into()
    }
}

#[cfg(unix)]
impl Stream for std::os::unix::net::UnixStream {
    fn raw(&self) -> SockRef<'_> {
        self.into()
    }
}

impl Stream for StreamOwned<ClientConnection, TcpStream> {
    fn raw(&self) -> SockRef<'_> {
        self.sock.raw()
    }
}

pub(crate) struct Socket {
    stream: Box<dyn Stream>,
    /// Messages that the next [`flush`](Self::flush) sends.
    pub(crate) output: BytesMut,
    input: BytesMut,
    chunk: Box<[u8]>,
}

impl Socket {
    /// Reads time out after `connect_timeout` until [`set_patience`](Self::set_patience) is called.
    pub(crate) fn open(endpoint: &Endpoint) -> io::Result<Self> {
        let (output, input, chunk) = (BytesMut::new(), BytesMut::new(), vec![0; 64 << 10].into());
        let socket = Self { stream: connect(endpoint)?, output, input, chunk };
        socket.set_patience(endpoint.config.connect_timeout)?;
        Ok(socket)
    }

    pub(crate) fn set_patience(&self, patience: Option<Duration>) -> io::Result<()> {
        self.stream.raw().set_read_timeout(patience)
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.stream.write_all(&self.output.split())?;
        self.stream.flush()
    }

    /// The next message, or `None` if the server was silent for longer than our patience.
    pub(crate) fn receive(&mut self) -> io::Result<Option<Message>> {
        loop {
            if let Some(message) = Message::parse(&mut self.input)? {
                return Ok(Some(message));
            }
            match self.stream.read(&mut self.chunk) {
                Ok(0) => return Err(io::Error::other("the server closed the connection")),
                Ok(length) => self.input.extend_from_slice(&self.chunk[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == SILENCE => return Ok(None),
                Err(error) => return Err(error),
            }
        }
    }
}

/// How a read timeout shows.
const SILENCE: io::ErrorKind =
    if cfg!(windows) { io::ErrorKind::TimedOut } else { io::ErrorKind::WouldBlock };

fn connect(Endpoint { config, tls }: &Endpoint) -> io::Result<Box<dyn Stream>> {
    #[cfg(unix)]
    if config.host.starts_with('/') {
        let path = format!("{}/.s.PGSQL.{}", config.host, config.port);
        return Ok(Box::new(std::os::unix::net::UnixStream::connect(path)?));
    }
    let mut stream = connect_tcp(config)?;
    let Some(tls) = tls else { return Ok(Box::new(stream)) };

    let mut request = BytesMut::new();
    frontend::ssl_request(&mut request);
    stream.write_all(&request)?;
    // Exactly one byte, so that nothing sent in the clear can pass for part of the session.
    let mut answer = [0];
    stream.read_exact(&mut answer)?;
    match &answer {
        b"S" => {}
        b"N" if !tls.required => return Ok(Box::new(stream)),
        b"N" => return Err(io::Error::other("sslmode requires TLS, which the server lacks")),
        _ => return Err(io::Error::other("the answer is not that of a working PostgreSQL server")),
    }
    let name = ServerName::try_from(config.host.clone()).map_err(io::Error::other)?;
    let mut session = ClientConnection::new(tls.client.clone(), name).map_err(io::Error::other)?;
    while session.is_handshaking() {
        session.complete_io(&mut stream)?;
    }
    Ok(Box::new(StreamOwned::new(session, stream)))
}

fn connect_tcp(config: &Config) -> io::Result<TcpStream> {
    let mut outcome = Err(io::Error::other("the host has no address"));
    for address in (&*config.host, config.port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| match config.connect_timeout {
            Some(timeout) => TcpStream::connect_timeout(&address, timeout),
            None => TcpStream::connect(address),
        });
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(config.connect_timeout)?;
    // Otherwise we would wait for ever for a machine that has lost power.
    stream.raw().set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(60)))?;
    Ok(stream)
}
