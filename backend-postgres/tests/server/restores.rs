//! History that goes back under a running store, after which the server gives ids out again.

use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::model::{GraphName, Literal, NamedNode, Quad};
use rdfshelf_core::storage::retry_until;
use rdfshelf_core::{ErrorKind, Event, Layout, Options, Pattern, Result, Store, Subscription};
use rdfshelf_postgres::Postgres;

use crate::assert_fails;
use crate::cluster::Cluster;

/// Its object is long, so that it has an id in both layouts, and its graph has its name.
fn statement(word: &str) -> Quad {
    let iri = NamedNode::new(format!("urn:{word}")).unwrap();
    Quad::new(iri.clone(), iri.clone(), Literal::from(word.repeat(100)), GraphName::from(iri))
}

#[track_caller]
fn assert_holds(store: &Store, words: &[&str]) {
    let mut held: Vec<_> = store.find(Pattern::any()).unwrap().map(Result::unwrap).collect();
    held.sort_by_key(Quad::to_string);
    assert_eq!(held, Vec::from_iter(words.iter().map(|word| statement(word))));
}

/// Checks a store that has committed and read `undone`, which the database has since lost.
fn check_after(store: &Store, other: &Store, mut events: Subscription) -> Outcome {
    // The same number of commits, terms and graphs as were undone.
    other.insert(&statement("second"))?;
    assert_eq!(events.next_within(Duration::from_secs(120)), Some(Event::Unlisted));
    assert_holds(store, &["first", "second"]);
    assert!(!store.contains(&statement("undone"))?);
    store.update("CLEAR SILENT GRAPH <urn:undone>")?;
    assert!(store.insert(&statement("undone"))?);
    assert_holds(other, &["first", "second", "undone"]);
    assert_eq!(other.check()?.problems, [""; 0]);
    Ok(())
}

fn layouts() -> [Options; 2] {
    [(Layout::Normalized, "n_"), (Layout::Jena2, "j_")]
        .map(|(layout, prefix)| Options::new().layout(layout).table_name_prefix(prefix))
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_restored_dump_leaves_no_stale_term() -> Outcome {
    let cluster = Cluster::new();
    let url = cluster.url();
    for options in layouts() {
        let store = options.open(Postgres::url(&url))?;
        store.insert(&statement("first"))?;
        cluster.run(&format!("pg_dump --clean -f dump.sql {url}"));
        store.insert(&statement("undone"))?;
        assert_holds(&store, &["first", "undone"]);
        let events = store.subscribe()?;
        cluster.run(&format!("psql -X -1 -v ON_ERROR_STOP=1 -f dump.sql {url}"));
        check_after(&store, &options.open(Postgres::url(&url))?, events)?;
    }
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_crash_that_takes_relaxed_commits_is_noticed() -> Outcome {
    let cluster = Cluster::new();
    cluster.configure("autovacuum = off\nbgwriter_lru_maxpages = 0\nrestart_after_crash = off");
    for options in layouts() {
        cluster.restart();
        let store = options.clone().durable(false).open(Postgres::url(cluster.url()))?;
        store.insert(&statement("first"))?;
        // A clean restart loses nothing.
        cluster.restart();
        store.flush()?;
        store.remove(&statement("first"))?;
        let writer = cluster.psql(
            &cluster.url(),
            "SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'",
        );
        // Only a flush now writes the log.
        cluster.signal("STOP", &writer);
        store.insert(&statement("first"))?;
        store.flush()?;
        store.insert(&statement("undone"))?;
        assert_holds(&store, &["first", "undone"]);
        let events = store.subscribe()?;
        cluster.signal("KILL", &writer);
        let is_down = || Ok((!cluster.file("data/postmaster.pid").exists()).then_some(()));
        assert!(retry_until(Duration::from_secs(120), is_down)?.is_some());
        cluster.start();
        assert_fails(store.flush(), ErrorKind::CommitUnknown, "may be lost");
        check_after(&store, &options.open(Postgres::url(cluster.url()))?, events)?;
        store.close()?;
    }
    Ok(())
}
