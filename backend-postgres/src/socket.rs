//! Reaching a server, and carrying messages to and from it.
//!
//! The socket never blocks. We poll it for a short interval at a time, and in between call the
//! caller's [`KeepWaiting`], so a silent server cannot hold a thread that wants to stop. A socket's
//! own timeouts would not do: on Windows, one that has timed out must not be used again.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use bytes::{Buf, BytesMut};
use postgres_protocol::message::backend::Message;
use postgres_protocol::message::frontend;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::AsFd;
use rustix::io::Errno;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection};
use socket2::{Domain, SockAddr, TcpKeepalive, Type};

use crate::config::Tcp;

const POLL_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };

/// Called after each poll that times out. Its error ends the wait.
pub(crate) type KeepWaiting<'a> = &'a mut dyn FnMut() -> io::Result<()>;

/// Waits one interval at most, and says whether the socket is ready or has failed.
fn is_ready(socket: &impl AsFd, flags: PollFlags) -> io::Result<bool> {
    match poll(&mut [PollFd::new(socket, flags)], Some(&POLL_INTERVAL)) {
        Err(Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

/// Repeats `call` while it fails with `WouldBlock` and `keep_waiting` allows.
fn retry_while_blocked<T>(
    keep_waiting: KeepWaiting<'_>,
    mut call: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => keep_waiting()?,
            outcome => return outcome,
        }
    }
}

/// A stream whose calls fail with `WouldBlock` after an interval of silence, and can then be
/// repeated.
struct Polled<S>(S);

impl<S: AsFd> Polled<S> {
    fn attempt<T>(
        &mut self,
        flags: PollFlags,
        mut call: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        match call(&mut self.0) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                if is_ready(&self.0, flags)? { call(&mut self.0) } else { Err(error) }
            }
            outcome => outcome,
        }
    }
}

impl<S: AsFd + Read> Read for Polled<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.attempt(PollFlags::IN, |stream| stream.read(buffer))
    }
}

impl<S: AsFd + Write> Write for Polled<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

trait Stream: Read + Write + Send {}

impl<S: Read + Write + Send> Stream for S {}

#[derive(Clone)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(String),
}

pub(crate) struct Socket {
    stream: Box<dyn Stream>,
    tls: Option<Box<ClientConnection>>,
    /// Messages that the next [`flush`](Self::flush) sends.
    pub(crate) output: BytesMut,
    /// Bytes that have arrived and are not yet parsed as messages.
    input: BytesMut,
    /// The buffer for one read.
    chunk: Box<[u8]>,
}

impl Socket {
    pub(crate) fn open(
        address: &Address,
        tcp: &Tcp,
        keep_waiting: KeepWaiting<'_>,
    ) -> io::Result<Self> {
        let stream: Box<dyn Stream> = match address {
            Address::Tcp(address) => {
                let socket =
                    connect(Domain::for_address(*address), &(*address).into(), keep_waiting)?;
                tune(&socket, tcp)?;
                Box::new(Polled(TcpStream::from(socket)))
            }
            #[cfg(unix)]
            Address::Unix(path) => {
                let socket = connect(Domain::UNIX, &SockAddr::unix(path)?, keep_waiting)?;
                Box::new(Polled(std::os::unix::net::UnixStream::from(socket)))
            }
            #[cfg(not(unix))]
            Address::Unix(path) => {
                return Err(io::Error::other(format!("{path} is a Unix socket: give a host name")));
            }
        };
        let chunk = vec![0; 64 << 10].into();
        Ok(Self { stream, tls: None, output: BytesMut::new(), input: BytesMut::new(), chunk })
    }

    /// Asks the server for TLS, and says whether it agrees.
    pub(crate) fn ask_for_tls(&mut self, keep_waiting: KeepWaiting<'_>) -> io::Result<bool> {
        frontend::ssl_request(&mut self.output);
        self.flush(keep_waiting)?;
        // Exactly one byte, so that nothing sent in the clear can pass for part of the session.
        let mut answer = [0];
        match (retry_while_blocked(keep_waiting, || self.stream.read(&mut answer))?, &answer) {
            (1, b"S") => Ok(true),
            (1, b"N") => Ok(false),
            _ => Err(io::Error::other("the answer is not that of a working PostgreSQL server")),
        }
    }

    pub(crate) fn start_tls(
        &mut self,
        client: Arc<ClientConfig>,
        name: ServerName<'static>,
        keep_waiting: KeepWaiting<'_>,
    ) -> io::Result<()> {
        let mut tls = ClientConnection::new(client, name).map_err(io::Error::other)?;
        while tls.is_handshaking() {
            retry_while_blocked(keep_waiting, || tls.complete_io(&mut self.stream))?;
        }
        self.tls = Some(Box::new(tls));
        Ok(())
    }

    /// The server's certificate, if the connection is encrypted.
    pub(crate) fn certificate(&self) -> Option<&[u8]> {
        Some(self.tls.as_ref()?.peer_certificates()?.first()?)
    }

    pub(crate) fn flush(&mut self, keep_waiting: KeepWaiting<'_>) -> io::Result<()> {
        let mut output = self.output.split();
        while !output.is_empty() {
            let Some(tls) = &mut self.tls else {
                let written = retry_while_blocked(keep_waiting, || self.stream.write(&output))?;
                output.advance(written);
                continue;
            };
            let taken = tls.writer().write(&output)?;
            output.advance(taken);
            while tls.wants_write() {
                retry_while_blocked(keep_waiting, || tls.write_tls(&mut self.stream))?;
            }
        }
        Ok(())
    }

    pub(crate) fn receive(&mut self, keep_waiting: KeepWaiting<'_>) -> io::Result<Message> {
        loop {
            if let Some(message) = Message::parse(&mut self.input)? {
                return Ok(message);
            }
            match retry_while_blocked(keep_waiting, || self.read())? {
                0 => {
                    let why = "the server closed the connection";
                    return Err(io::Error::new(io::ErrorKind::UnexpectedEof, why));
                }
                length => self.input.extend_from_slice(&self.chunk[..length]),
            }
        }
    }

    fn read(&mut self) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else { return self.stream.read(&mut self.chunk) };
        loop {
            match tls.reader().read(&mut self.chunk) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                // Messages have lengths, so an end that TLS did not announce hides nothing.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(0),
                outcome => return outcome,
            }
            tls.read_tls(&mut self.stream)?;
            tls.process_new_packets().map_err(io::Error::other)?;
        }
    }
}

fn connect(
    domain: Domain,
    address: &SockAddr,
    keep_waiting: KeepWaiting<'_>,
) -> io::Result<socket2::Socket> {
    let socket = socket2::Socket::new(domain, Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    let under_way = if cfg!(windows) { Errno::WOULDBLOCK } else { Errno::INPROGRESS };
    match socket.connect(address) {
        Err(error) if Errno::from_io_error(&error) == Some(under_way) => {}
        outcome => return outcome.map(|()| socket),
    }
    loop {
        let is_over = is_ready(&socket, PollFlags::OUT)?;
        // Asked every time, because older Windows does not end a poll when connecting fails.
        match socket.take_error()? {
            Some(error) => return Err(error),
            None if is_over => return Ok(socket),
            None => keep_waiting()?,
        }
    }
}

fn tune(socket: &socket2::Socket, tcp: &Tcp) -> io::Result<()> {
    socket.set_tcp_nodelay(true)?;
    // As in libpq, a system that lacks one of these settings does without it.
    if let Some(_timeout) = tcp.user_timeout {
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(_timeout))?;
    }
    if !tcp.keeps_alive {
        return Ok(());
    }
    let keepalive = tcp.idle.into_iter().fold(TcpKeepalive::new(), TcpKeepalive::with_time);
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", windows))]
    let keepalive = tcp.interval.into_iter().fold(keepalive, TcpKeepalive::with_interval);
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", windows))]
    let keepalive = tcp.count.into_iter().fold(keepalive, TcpKeepalive::with_retries);
    socket.set_tcp_keepalive(&keepalive)
}
