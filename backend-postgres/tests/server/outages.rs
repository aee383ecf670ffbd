//! Crashes, lost connections and replicas.

use std::sync::mpsc;
use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::retry_until;
use rdfshelf_core::{ErrorKind, Options, Store};
use rdfshelf_postgres::Postgres;

use crate::cluster::Cluster;
use crate::{assert_fails, commit, new_schema, numbered, run, storage};

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_crash_loses_no_acknowledged_commit() -> Outcome {
    let cluster = Cluster::new();
    let store = Store::open(Postgres::url(cluster.url()))?;
    let before = store.snapshot()?;
    let (sender, acknowledged) = mpsc::channel();
    let writer = store.clone();
    let writer = std::thread::spawn(move || {
        (0..).try_for_each(|n| writer.insert(&numbered(n)).map(|_| sender.send(n).unwrap()))
    });
    let mut written: Vec<u64> = acknowledged.iter().take(20).collect();
    cluster.crash();
    let error = writer.join().unwrap().unwrap_err();
    let kinds = [ErrorKind::Io, ErrorKind::CommitUnknown, ErrorKind::Busy];
    assert!(kinds.contains(&error.kind()), "{error:?}");
    written.extend(acknowledged);

    cluster.start();
    assert_fails(before.contains(&numbered(0)), ErrorKind::Io, "connection to PostgreSQL was lost");
    assert!(written.iter().all(|&n| store.contains(&numbered(n)).unwrap()));
    let doubtful = u64::from(error.kind() == ErrorKind::CommitUnknown);
    assert!(store.len()? <= written.len() as u64 + doubtful);
    assert!(store.insert(&numbered(u64::MAX))?);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_commit_that_is_cut_off_says_so() -> Outcome {
    let url = new_schema();
    commit(
        &url,
        &[
            "CREATE TABLE t (n int)",
            "CREATE FUNCTION quit() RETURNS trigger LANGUAGE plpgsql AS
         'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(60); RETURN NULL; END'",
            "CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON t INITIALLY DEFERRED
         FOR EACH ROW EXECUTE FUNCTION quit()",
        ],
    );
    let storage = storage(&url);
    let mut txn = storage.write()?;
    run(&mut *txn, "INSERT INTO t VALUES (1)")?;
    assert_fails(txn.commit(), ErrorKind::CommitUnknown, "may or may not");
    assert!(run(&mut *storage.write()?, "SELECT n FROM t")?.is_empty());
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_replica_answers_and_refuses_writes() -> Outcome {
    let primary = Cluster::new();
    let store = Store::open(Postgres::url(primary.url()))?;
    store.insert(&numbered(1))?;
    let replica = primary.replica();
    let copy = Options::new().read_only(true).open(Postgres::url(replica.url()))?;
    let before = copy.snapshot()?;
    store.insert(&numbered(2))?;
    let arrived = || Ok(copy.contains(&numbered(2))?.then_some(()));
    assert!(retry_until(Duration::from_secs(120), arrived)?.is_some());
    assert_eq!((before.len()?, copy.len()?), (1, 2));
    let writable = Store::open(Postgres::url(replica.url()))?;
    assert_fails(writable.insert(&numbered(3)), ErrorKind::ReadOnly, "replica");
    let both = format!(
        "postgres://rdfshelf@127.0.0.1:{},127.0.0.1:{}/postgres",
        replica.port, primary.port
    );
    let chosen = Store::open(Postgres::url(format!("{both}?target_session_attrs=read-write")))?;
    assert!(chosen.insert(&numbered(3))?);
    Ok(())
}
