//! PgBouncer between us and the server.

use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::model::NamedNode;
use rdfshelf_core::storage::{Value, retry_until};
use rdfshelf_core::{ErrorKind, Options, Store};
use rdfshelf_postgres::Postgres;

use crate::cluster::{Cluster, free_port};
use crate::{assert_fails, numbered, run, storage};

struct PgBouncer {
    process: Child,
    url: String,
}

impl PgBouncer {
    fn start(cluster: &Cluster, settings: &str) -> Self {
        let port = free_port();
        let configuration = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=rdfshelf\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n{settings}\n",
            cluster.port
        );
        std::fs::write(cluster.file("pgbouncer.ini"), configuration).unwrap();
        let mut command = cluster.command("pgbouncer pgbouncer.ini");
        let process = command.stderr(Stdio::null()).spawn().expect("install pgbouncer");
        let pooler =
            Self { process, url: format!("postgres://rdfshelf@127.0.0.1:{port}/postgres") };
        let listens = || Ok(TcpStream::connect(("127.0.0.1", port)).ok());
        assert!(retry_until(Duration::from_secs(60), listens).unwrap().is_some());
        pooler
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn session_pooling_works_and_any_other_is_refused() -> Outcome {
    let cluster = Cluster::new();
    let pooler = PgBouncer::start(&cluster, "pool_mode = session");
    let store = Store::open(Postgres::url(&pooler.url))?;
    let before = store.snapshot()?;
    // Enough for COPY, and a graph for the mutex.
    let many: Vec<_> = (0..5000).map(numbered).collect();
    assert_eq!(store.write(|txn| txn.insert_all(&many))?, 5000);
    assert!(store.create_graph(&NamedNode::new("urn:g")?)?);
    assert_eq!((before.len()?, store.len()?), (0, 5000));
    let other = Options::new().wait(Duration::from_millis(100)).open(Postgres::url(&pooler.url))?;
    let txn = store.transaction()?;
    assert_fails(other.transaction(), ErrorKind::Busy, "another writer");
    drop((txn, before, store, other, pooler));

    let pooler = PgBouncer::start(&cluster, "pool_mode = session\ndefault_pool_size = 1");
    assert_eq!(Options::new().read_only(true).open(Postgres::url(&pooler.url))?.len()?, 5000);
    drop(pooler);

    for settings in [
        "pool_mode = transaction",
        "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 5",
        "pool_mode = statement",
    ] {
        let pooler = PgBouncer::start(&cluster, settings);
        for _ in 0..5 {
            let opened = Store::open(Postgres::url(&pooler.url));
            assert_fails(opened, ErrorKind::Invalid, "pool_mode = session");
        }
        // The pooler's other clients find nothing of ours in its sessions.
        let left = cluster.psql(
            &pooler.url,
            "SELECT current_setting('enable_seqscan'),
            (SELECT count(*) FROM pg_prepared_statements),
            (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')",
        );
        assert_eq!(left, "on|0|0");
    }
    let mut txn = storage(&cluster.url()).write()?;
    assert_eq!(run(&mut *txn, "SHOW enable_seqscan")?.get(0, 0), Value::Text("off"));
    Ok(())
}
