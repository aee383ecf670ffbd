//! A server that stops answering, and a connection that drops.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::Interrupt;
use rdfshelf_core::{CancelToken, ErrorKind, Query, QueryOptions, RdfFormat, Store, Update};
use rdfshelf_postgres::Postgres;

use crate::{assert_fails, new_schema, numbered};

const SOON: Duration = Duration::from_millis(100);

/// Passes bytes between a store and the script's server, until it is told otherwise.
struct Relay {
    url: String,
    state: Arc<State>,
}

struct State {
    is_silent: AtomicBool,
    /// How many more bytes it carries before it drops every connection that has any.
    budget: AtomicI64,
}

impl Relay {
    fn to(url: &str) -> Self {
        let server = url.split(['@', '/']).nth(3).unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = url.replace(&server, &listener.local_addr().unwrap().to_string());
        let state = Arc::new(State { is_silent: false.into(), budget: i64::MAX.into() });
        let shared = state.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let server = TcpStream::connect(&server).unwrap();
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let ends = [from, to].map(|end| end.try_clone().unwrap());
                    let state = shared.clone();
                    std::thread::spawn(move || state.carry(ends));
                }
            }
        });
        Self { url, state }
    }

    fn set_silent(&self, is_silent: bool) {
        self.state.is_silent.store(is_silent, Ordering::SeqCst);
    }
}

impl State {
    fn carry(&self, [mut from, mut to]: [TcpStream; 2]) {
        to.set_nodelay(true).unwrap();
        let mut bytes = [0; 4096];
        while let Ok(length @ 1..) = from.read(&mut bytes) {
            while self.is_silent.load(Ordering::SeqCst) {
                std::thread::sleep(Duration::from_millis(10));
            }
            let is_spent = self.budget.fetch_sub(length as i64, Ordering::SeqCst) <= 0;
            if is_spent || to.write_all(&bytes[..length]).is_err() {
                break;
            }
        }
        _ = to.shutdown(Shutdown::Both);
    }
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_silent_server_does_not_outlast_a_timeout() -> Outcome {
    let relay = Relay::to(&new_schema());
    let store = Store::open(Postgres::url(&relay.url))?;
    let many: Vec<_> = (0..20_000).map(numbered).collect();
    store.write(|txn| txn.insert_all(&many))?;
    let all = Query::parse("SELECT * { ?s ?p ?o }")?;
    let timed = QueryOptions::new().timeout(SOON);
    let token = CancelToken::new();
    let mut half_read =
        store.query(all.with_options(QueryOptions::new().cancel_with(&token)))?.into_solutions()?;
    half_read.next().unwrap()?;
    let snapshot = store.snapshot()?;
    let mut txn = store.transaction()?;
    txn.insert(&numbered(u64::MAX))?;

    relay.set_silent(true);
    let finish = |query| snapshot.query(query)?.into_solutions()?.try_for_each(|row| row.map(drop));
    assert_fails(finish(all.with_options(timed.clone())), ErrorKind::Timeout, "timeout");
    assert_fails(
        store.query(all.with_options(timed.clone())),
        ErrorKind::Timeout,
        "did not answer",
    );
    let clear = Update::parse("CLEAR ALL")?.with_options(timed);
    assert_fails(store.update(clear), ErrorKind::Timeout, "did not answer");
    let canceller = std::thread::spawn(move || {
        std::thread::sleep(5 * SOON);
        token.cancel();
    });
    assert_fails(half_read.try_for_each(|row| row.map(drop)), ErrorKind::Cancelled, "cancelled");
    canceller.join().unwrap();
    let impatient = Postgres::url(format!("{}&connect_timeout=1", relay.url));
    assert_fails(Store::open(impatient), ErrorKind::Io, "connect_timeout");
    {
        let _deadline = Interrupt::after(SOON);
        assert_fails(txn.commit(), ErrorKind::Timeout, "did not answer");
    }

    relay.set_silent(false);
    assert!(store.insert(&numbered(u64::MAX))?);
    assert_eq!(store.len()?, 20_001);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn wherever_the_connection_drops_success_means_all_was_done() -> Outcome {
    let url = new_schema();
    let relay = Relay::to(&url);
    let direct = Store::open(Postgres::url(&url))?;
    let store = Store::open(Postgres::url(&relay.url))?;
    let many: Vec<_> = (0..500).map(numbered).collect();
    let mut outcomes = Vec::new();
    for budget in (0..24).map(|step| 1.7_f64.powi(step) as i64) {
        let cut = |work: &mut dyn FnMut() -> rdfshelf_core::Result<()>| {
            store.len().unwrap();
            relay.state.budget.store(budget, Ordering::SeqCst);
            let outcome = work();
            relay.state.budget.store(i64::MAX, Ordering::SeqCst);
            outcome.map_err(|error| error.kind())
        };
        direct.update("CLEAR ALL")?;
        let written = cut(&mut || store.write(|txn| txn.insert_all(&many).map(drop)));
        match (written, direct.len()?) {
            (Ok(()), 500) | (Err(ErrorKind::Io), 0) | (Err(ErrorKind::CommitUnknown), 0 | 500) => {}
            other => panic!("after {budget} bytes: {other:?}"),
        }
        direct.write(|txn| txn.insert_all(&many))?;
        let mut dump = Vec::new();
        let dumped = cut(&mut || store.dump(RdfFormat::NTriples, &mut dump));
        assert!(dumped == Err(ErrorKind::Io) || dump.split(|&byte| byte == b'\n').count() == 501);
        outcomes.push((written.is_ok(), dumped.is_ok()));
    }
    assert!(outcomes.contains(&(false, false)) && outcomes.contains(&(true, true)), "{outcomes:?}");
    Ok(())
}
