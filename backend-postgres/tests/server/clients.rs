//! Several processes on one store, and how a client opens it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::retry_until;
use rdfshelf_core::{ErrorKind, Event, Layout, Options, Store};
use rdfshelf_postgres::Postgres;

use crate::{assert_fails, new_schema, numbered, storage, variable};

/// Set in a child process, to the store that it is to use.
const CHILD: &str = "RDFSHELF_TEST_CHILD";

/// Runs the calling test again in another process.
fn child(url: &str) -> Child {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([
        std::thread::current().name().unwrap(),
        "--exact",
        "--nocapture",
        "--include-ignored",
    ]);
    command.env(CHILD, url).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn four_writer_processes_lose_no_update() -> Outcome {
    if let Ok(url) = std::env::var(CHILD) {
        // All four race to create the store, too. One that missed a commit would repeat a number.
        let store = Store::open(Postgres::url(url))?;
        for _ in 0..25 {
            assert!(store.write(|txn| txn.insert(&numbered(txn.len()?)))?);
        }
        return Ok(());
    }
    let url = new_schema();
    for writer in [(); 4].map(|()| child(&url)) {
        assert!(writer.wait_with_output()?.status.success());
    }
    assert_eq!(Store::open(Postgres::url(url))?.len()?, 100);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn the_mutex_and_the_turn_die_with_their_holder() -> Outcome {
    if let Ok(url) = std::env::var(CHILD) {
        let storage = storage(&url);
        let _txn = storage.write()?;
        assert!(storage.mutex().try_lock("the child")?);
        println!("holding");
        return Ok(std::io::stdin().read_line(&mut String::new()).map(drop)?);
    }
    let url = new_schema();
    let storage = storage(&url);
    #[allow(clippy::zombie_processes, reason = "only a failing test returns before the wait")]
    let mut holder = child(&url);
    let mut lines = BufReader::new(holder.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("holding")));
    assert_eq!(storage.mutex().holder()?.as_deref(), Some("the child"));
    assert!(!storage.mutex().try_lock("the parent")?);
    holder.kill()?;
    holder.wait()?;
    let taken = || Ok(storage.mutex().try_lock("the parent")?.then_some(()));
    assert!(retry_until(Duration::from_secs(120), taken)?.is_some());
    Ok(storage.write()?.commit()?)
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn the_change_feed_tells_of_another_process() -> Outcome {
    if let Ok(url) = std::env::var(CHILD) {
        return Ok(Store::open(Postgres::url(url))?.insert(&numbered(1)).map(drop)?);
    }
    let url = new_schema();
    let store = Store::open(Postgres::url(&url))?;
    let mut events = store.subscribe()?;
    assert_eq!(events.next_within(Duration::from_millis(300)), None);
    assert!(child(&url).wait_with_output()?.status.success());
    assert_eq!(events.next_within(Duration::from_secs(120)), Some(Event::Unlisted));
    assert!(store.contains(&numbered(1))?);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_runtimes_blocking_pool_can_use_a_store() -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let work = || Store::open(Postgres::url(new_schema()))?.insert(&numbered(1));
    assert!(runtime.block_on(runtime.spawn_blocking(work))??);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn no_password_is_shown() -> Outcome {
    let url = variable("RDFSHELF_POSTGRES_URL");
    let password = url.split([':', '@']).nth(2).unwrap();
    let store = Store::open(Postgres::url(new_schema()))?;
    assert!(!format!("{store:?} {:?}", store.snapshot()?.info()?).contains(password));
    let error = Store::open(Postgres::url(format!("{url}?password=mistyped"))).unwrap_err();
    let error = format!("{error:?}");
    assert!(error.contains("authentication failed") && !error.contains("mistyped"), "{error}");
    assert_fails(Store::open(Postgres::url(format!("{url}_x"))), ErrorKind::NotFound, "postgres_x");
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn lengths_that_an_index_cannot_hold_are_refused() -> Outcome {
    let url = new_schema();
    let jena2 = || Options::new().layout(Layout::Jena2);
    let open = |options: Options| options.open(Postgres::url(&url));
    assert_fails(open(jena2().long_object_length(251)), ErrorKind::Invalid, "LongObjectLength");
    assert_fails(open(jena2().index_key_length(251)), ErrorKind::Invalid, "IndexKeyLength");
    assert!(storage(&url).read()?.tables()?.is_empty());
    Ok(())
}
