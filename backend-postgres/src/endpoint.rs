//! Finding a server that accepts us: each host in turn, each of its addresses, with TLS or without.
//!
//! As in libpq, the search goes on past a server that is unreachable or of the wrong kind, and ends
//! at one that refuses the login. The error then tells of every attempt.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::ToSocketAddrs;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use rdfshelf_core::storage::Interrupt;
use rdfshelf_core::{Error, ErrorKind, Result};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;

use crate::config::{Config, Host, SslMode, Target};
use crate::failure::unreachable;
use crate::login::{CancelKey, Rejection, log_in};
use crate::session::Session;
use crate::socket::{Address, KeepWaiting, Socket};
use crate::tls;

/// The servers that a store may be on, and how to talk to them.
pub(crate) struct Endpoint {
    pub(crate) config: Config,
    /// `None` if connections are to be plain, as those to a Unix socket always are.
    tls: Option<Arc<ClientConfig>>,
    /// The host that last accepted us. It is tried first, since another may be a replica that lags.
    current: AtomicUsize,
}

/// One way to one server.
#[derive(Clone)]
pub(crate) struct Route {
    pub(crate) endpoint: Arc<Endpoint>,
    address: Address,
    /// The name that the server's certificate must have. `None` means a connection without TLS.
    tls_name: Option<ServerName<'static>>,
}

/// The [`KeepWaiting`] of a caller that waits until it is interrupted.
pub(crate) fn until_interrupted() -> io::Result<()> {
    Interrupt::check().map_err(io::Error::other)
}

impl Endpoint {
    pub(crate) fn new(mut config: Config) -> Result<Arc<Self>> {
        if config.shuffles_hosts {
            let random = RandomState::new();
            config.hosts.sort_by_cached_key(|host| random.hash_one(host.to_string()));
        }
        let has_tcp = config.hosts.iter().any(|host| host.socket().is_none());
        let may_encrypt = has_tcp && config.security.mode != SslMode::Disable;
        let tls = may_encrypt.then(|| tls::client(&config.security)).transpose()?;
        Ok(Arc::new(Self { config, tls, current: AtomicUsize::new(0) }))
    }

    /// Opens a session with the first server that suits.
    pub(crate) fn connect(self: &Arc<Self>) -> Result<Session> {
        let hosts = &self.config.hosts;
        let first = self.current.load(Ordering::Relaxed);
        let order = [first].into_iter().chain((0..hosts.len()).filter(move |&at| at != first));
        let targets = match self.config.target {
            Target::PreferStandby => &[Target::Standby, Target::Any][..],
            _ => std::slice::from_ref(&self.config.target),
        };
        let mut failures = Vec::new();
        'search: for &target in targets {
            for at in order.clone() {
                let error = match self.connect_to(&hosts[at], target) {
                    Ok(session) => {
                        self.current.store(at, Ordering::Relaxed);
                        return Ok(session);
                    }
                    Err(error) => error,
                };
                let is_final = !is_unavailable(&error) && !hosts[at].is_guess;
                failures.push(if hosts.len() > 1 { error.within(&hosts[at]) } else { error });
                if is_final {
                    break 'search;
                }
            }
        }
        Err(combine_failures(failures))
    }

    fn connect_to(self: &Arc<Self>, host: &Host, target: Target) -> Result<Session> {
        let addresses = match (host.socket(), host.address) {
            (Some(path), _) => vec![Address::Unix(path)],
            (None, Some(address)) => vec![Address::Tcp((address, host.port).into())],
            (None, None) => {
                let found = (&*host.name, host.port).to_socket_addrs().map_err(unreachable)?;
                found.map(Address::Tcp).collect()
            }
        };
        let mut failures = Vec::new();
        for address in addresses {
            let _deadline = self.connect_timeout();
            let session =
                self.negotiate(host, address).and_then(|session| session.check_target(target));
            match session {
                Err(error) if is_unavailable(&error) => failures.push(error),
                outcome => return outcome,
            }
        }
        Err(combine_failures(failures))
    }

    /// Ends waits once `connect_timeout` has passed from now.
    pub(crate) fn connect_timeout(&self) -> Option<Interrupt> {
        let timeout = self.config.connect_timeout?;
        let start = Instant::now();
        Some(Interrupt::when(move || {
            if start.elapsed() < timeout {
                return Ok(());
            }
            let message = format!("timed out after {timeout:?} (connect_timeout)");
            Err(Error::new(ErrorKind::Io, message))
        }))
    }

    /// Logs in with TLS or without, and then the other way if `sslmode` allows and that may help.
    fn negotiate(self: &Arc<Self>, host: &Host, address: Address) -> Result<Session> {
        let mode = self.config.security.mode;
        let name = match &address {
            Address::Tcp(address) if self.tls.is_some() => Some(server_name(host, address, mode)?),
            Address::Tcp(_) | Address::Unix(_) => None,
        };
        // The attempts to make, in order: `Some` is one with TLS, and `None` one without.
        let names = match mode {
            SslMode::Allow if name.is_some() => vec![None, name],
            SslMode::Prefer if name.is_some() => vec![name, None],
            _ => vec![name],
        };
        let mut failures = Vec::new();
        for tls_name in names {
            let route = Route { endpoint: self.clone(), address: address.clone(), tls_name };
            match route.log_in(host) {
                Ok(session) => return Ok(session),
                Err(Rejection::OfTransport(error)) => failures.push(error),
                Err(Rejection::Final(error)) => {
                    failures.push(error);
                    break;
                }
            }
        }
        Err(combine_failures(failures))
    }
}

impl Route {
    fn open(&mut self, keep_waiting: KeepWaiting<'_>) -> Result<Socket, Rejection> {
        let config = &self.endpoint.config;
        let mut socket =
            Socket::open(&self.address, &config.tcp, keep_waiting).map_err(unreachable)?;
        let (Some(client), Some(name)) = (&self.endpoint.tls, &self.tls_name) else {
            return Ok(socket);
        };
        if socket.ask_for_tls(keep_waiting).map_err(unreachable)? {
            let started = socket.start_tls(client.clone(), name.clone(), keep_waiting);
            started.map_err(|cause| Rejection::OfTransport(unreachable(cause)))?;
        } else if config.security.mode == SslMode::Prefer {
            self.tls_name = None;
        } else {
            let why = "sslmode requires TLS, which the server lacks";
            return Err(unreachable(io::Error::other(why)).into());
        }
        Ok(socket)
    }

    fn log_in(mut self, host: &Host) -> Result<Session, Rejection> {
        let mut socket = self.open(&mut until_interrupted)?;
        let key = log_in(&mut socket, &self.endpoint.config, host)?;
        Ok(Session::new(self, socket, key))
    }

    /// Asks the server to abandon a session's statement, and waits until it has acted.
    pub(crate) fn cancel(&self, key: CancelKey, keep_waiting: KeepWaiting<'_>) -> io::Result<()> {
        let opened = self.clone().open(keep_waiting);
        let mut socket = opened.map_err(|rejection| io::Error::other(Error::from(rejection)))?;
        postgres_protocol::message::frontend::cancel_request(
            key.process,
            key.secret,
            &mut socket.output,
        );
        socket.flush(keep_waiting)?;
        // The server hangs up once it has acted. Before that, the request could hit a later statement.
        match socket.receive(keep_waiting) {
            // `keep_waiting` gave up, or TLS failed. Any other outcome counts as the server hanging
            // up.
            Err(error) if error.kind() == io::ErrorKind::Other => Err(error),
            _ => Ok(()),
        }
    }
}

fn server_name(
    host: &Host,
    address: &std::net::SocketAddr,
    mode: SslMode,
) -> Result<ServerName<'static>> {
    match ServerName::try_from(host.name.clone()) {
        Ok(name) => Ok(name),
        Err(_) if mode < SslMode::VerifyFull => Ok(address.ip().into()),
        Err(_) => {
            let message = "sslmode=verify-full needs a host with a valid name to check";
            Err(Error::new(ErrorKind::Invalid, message))
        }
    }
}

/// Whether another server may do better. One that refuses our password ends the search.
fn is_unavailable(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Io | ErrorKind::Busy)
}

/// The last of `failures`, with the messages of the earlier ones put before its own.
fn combine_failures(mut failures: Vec<Error>) -> Error {
    let last = failures.pop().unwrap_or_else(|| unreachable(io::Error::other("no address")));
    let mut earlier: Vec<_> = failures.iter().map(Error::to_string).collect();
    earlier.retain(|message| *message != last.to_string());
    earlier.dedup();
    if earlier.is_empty() {
        last
    } else {
        last.within(format_args!("{}; then", earlier.join("; ")))
    }
}
