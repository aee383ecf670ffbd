//! `serve`: the SPARQL Protocol, the Graph Store Protocol and a page, over HTTP/1.1.
//!
//! Each connection has a thread, which reads its requests and does their work on the store. The
//! main thread accepts connections, and checks now and then for clients that have left, to cancel
//! their work.
//!
//! A request passes from `listener` to `routes`, which has `origin` check it and hands it to
//! `sparql`, `graph_store` or `page`. They read it through `request` and answer through `reply`.
//! Beneath those, `connection` drives hyper, which reads and writes the `client` through `socket`.

mod client;
mod conditions;
mod connection;
mod etag;
mod failure;
mod graph_store;
mod listener;
mod media;
mod multipart;
mod origin;
mod page;
mod parameters;
mod prefixes;
mod reply;
mod request;
mod routes;
mod semaphore;
mod signals;
mod socket;
mod sparql;
mod warnings;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, value_parser};
use hyper::StatusCode;
use rdfshelf::storage::Interrupt;
use rdfshelf::{CancelToken, Error, ErrorKind, QueryOptions, Result, Store, Transaction};

use crate::options::{Creating, StoreArguments, mebibytes, seconds};
use crate::query::Running;
use crate::terminal;
use client::Client;
use failure::{Failure, Outcome};
use prefixes::PrefixCache;
use semaphore::{Permit, Semaphore};

/// The stack of a connection's thread. It is as large as a main thread's, so that a query which
/// `rdfshelf query` can run also runs here.
const STACK: usize = 8 << 20;
/// How long closing waits for a database server, or for another process's write.
const CLOSE_WAIT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub(crate) struct Serve {
    /// The address to listen on; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7878")]
    bind: String,
    /// Accept updates and uploads, and create the store if there is none
    #[arg(long)]
    writable: bool,
    /// Answer to this host name, besides localhost and IP addresses
    #[arg(long, value_name = "NAME", value_parser = origin::host_name)]
    allow_host: Vec<String>,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    store: StoreArguments,
    #[command(flatten)]
    creating: Creating,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// How long a request may take, with all its waiting and sending; 0 for no limit
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    /// The longest URL, at most 65534
    #[arg(long, value_name = "BYTES", default_value = "65000", value_parser = value_parser!(u16).range(1..65535))]
    max_url: u16,
    /// The largest request body
    #[arg(long, value_name = "MIB", default_value = "64", value_parser = mebibytes)]
    max_body: usize,
    /// How many requests may use the store at once
    #[arg(long, value_name = "COUNT", default_value = "16", value_parser = value_parser!(u16).range(1..=512))]
    max_queries: u16,
    /// How long a further request waits for its turn
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    queue_timeout: Duration,
    /// How many connections may be open; further ones wait to be accepted
    #[arg(long, value_name = "COUNT", default_value = "256", value_parser = value_parser!(u16).range(1..))]
    max_connections: u16,
    /// Hang up on a client that neither sends nor reads for this long
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = idle_seconds)]
    idle_timeout: Duration,
}

fn idle_seconds(text: &str) -> Result<Duration, String> {
    let time = seconds(text)?;
    if time.is_zero() || time.as_secs() > 86_400 {
        return Err("not above 0 and at most 86400 seconds".to_owned());
    }
    Ok(time)
}

/// What all requests share.
struct Server {
    store: Store,
    writable: bool,
    hosts: Vec<String>,
    limits: Limits,
    options: QueryOptions,
    prefixes: PrefixCache,
    semaphore: Semaphore,
    /// Cancelled by the signal to stop.
    stopping: CancelToken,
}

impl Serve {
    pub(crate) fn run(mut self) -> Result<()> {
        self.store.default_cache(512 << 20);
        // The store is opened last, so that a mistake elsewhere creates nothing.
        let listener = TcpListener::bind(&self.bind).map_err(|cause| {
            Error::caused(ErrorKind::Io, format_args!("cannot listen on {}", self.bind), cause)
        })?;
        let stopping = CancelToken::new();
        let options = self.running.options()?.cancel_with(&stopping);
        let store = if self.writable {
            self.creating.apply(self.store.options()?).open(self.store.location())?
        } else {
            self.store.open_to_read()?
        };
        let server = Arc::new(Server {
            store,
            writable: self.writable,
            hosts: self.allow_host,
            semaphore: Semaphore::new(self.limits.max_queries),
            limits: self.limits,
            options,
            prefixes: PrefixCache::default(),
            stopping,
        });

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(server.limits.max_connections.into())
            .thread_stack_size(STACK)
            .build()?;
        runtime.block_on(async {
            // Catch signals first: whoever reads the announcement may send one straight away.
            let stop = signals::stop()?;
            server.announce(&listener)?;
            listener::accept_until(stop, listener, &server).await
        })?;
        // This waits for the threads, so that ours is the last handle and closes the store.
        drop(runtime);
        let store = server.store.clone();
        drop(server);
        let _deadline = Interrupt::after(CLOSE_WAIT);
        store.close()
    }
}

impl Server {
    /// Waits until this request may use the store. It may for as long as it keeps the permit.
    fn permit(&self, client: &Client) -> Outcome<Permit<'_>> {
        let permit =
            self.semaphore.acquire(self.limits.queue_timeout, client)?.ok_or_else(|| {
                let message = "the server is running as many requests as it may (--max-queries)";
                Failure::new(StatusCode::SERVICE_UNAVAILABLE, message)
            })?;
        client.check_wanted()?;
        Ok(permit)
    }

    fn check_writable(&self) -> Outcome<()> {
        if self.writable {
            return Ok(());
        }
        Err(Failure::forbidden("the server is read-only: start it with --writable"))
    }

    /// Makes a change in one transaction, and commits it if it is still wanted.
    fn write<T>(
        &self,
        client: &Client,
        change: impl FnOnce(&mut Transaction) -> Outcome<T>,
    ) -> Outcome<T> {
        // A client that leaves also ends the wait for the writer's turn.
        let left = client.left.clone();
        let _interrupt = Interrupt::when(move || client::check_present(&left));
        let mut txn = self.store.transaction()?;
        let outcome = change(&mut txn)?;
        client.check_wanted()?;
        txn.commit()?;
        self.prefixes.forget();
        Ok(outcome)
    }

    fn announce(&self, listener: &TcpListener) -> io::Result<()> {
        let address = listener.local_addr()?;
        let (mode, rights) =
            if self.writable { ("writable", "read and change") } else { ("read-only", "read") };
        terminal::say(format_args!("listening on http://{address}/ ({mode})"));
        if !address.ip().to_canonical().is_loopback() {
            terminal::say(format_args!(
                "warning: there is no password and no encryption: whoever can reach {address} can {rights} the store"
            ));
        }
        Ok(())
    }
}
