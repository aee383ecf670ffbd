//! The change feed.

use std::time::Duration;

use rdfshelf_core::{Event, Options, Subscription};

use crate::data::{fill, iri, quad, quads, set};
use crate::sparql::update;
use crate::{Outcome, Site};

#[track_caller]
fn assert_next(events: &mut Subscription, added: &str, removed: &str, summarised: &[&str]) {
    let Some(Event::Commit(commit)) = events.next_within(Duration::ZERO) else {
        panic!("no commit is next")
    };
    assert_eq!(
        (set(&commit.added), set(&commit.removed)),
        (set(quads(added)), set(quads(removed)))
    );
    assert_eq!(set(&commit.summarised), set(summarised.iter().map(|name| iri(name))));
}

pub fn subscribers_get_what_really_changed(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options())?;
    fill(&store, ":s :p 1 . :g { :s :p 1 }")?;
    let mut events = store.subscribe()?;
    fill(&store, ":s :p 1, 2 ; rdf:object 1, 2 .")?;
    store.transaction()?.insert(&quad(":s :p 9 ."))?;
    store.remove(&quad(":s :p 9 ."))?;
    store.update(update(
        "DELETE { ?s :p ?o } INSERT { ?s :p ?next } WHERE { ?s :p ?o BIND(?o + 1 AS ?next) }",
    ))?;
    store.update(update(
        "INSERT DATA { GRAPH :g { :s :p 5 } GRAPH :h { :s :p 5 } } ; DROP GRAPH :g",
    ))?;
    store.create_graph(&iri("empty"))?;
    assert_next(&mut events, ":s :p 2 ; rdf:object 1, 2 .", "", &[]);
    assert_next(&mut events, ":s :p 3 .", ":s :p 1 .", &[]);
    assert_next(&mut events, ":h { :s :p 5 }", "", &["g"]);
    drop(store);
    assert_eq!(events.collect::<Vec<_>>(), [Event::Unlisted]);
    Ok(())
}

pub fn a_commit_that_began_earlier_is_not_missed(site: &Site) -> Outcome {
    let store = site.open()?;
    let (mut txn, before) = (store.transaction()?, store.version()?);
    txn.insert(&quad(":s :p 1 ."))?;
    let mut events = store.subscribe()?;
    txn.commit()?;
    assert_eq!(events.next_within(Duration::ZERO), Some(Event::Unlisted));
    assert!(store.version()? > before);
    Ok(())
}

pub fn a_slow_subscriber_lags_and_stalls_nobody(site: &Site) -> Outcome {
    let store = site.open_with(Options::durable(site.options(), false))?;
    let (mut slow, mut quick, statement) =
        (store.subscribe()?, store.subscribe()?, quad(":s :p 1 ."));
    for _ in 0..513 {
        store.insert(&statement)?;
        store.remove(&statement)?;
        assert_next(&mut quick, ":s :p 1 .", "", &[]);
        assert_next(&mut quick, "", ":s :p 1 .", &[]);
    }
    assert_eq!(slow.next(), Some(Event::Lagged(1024)));
    assert_next(&mut slow, ":s :p 1 .", "", &[]);
    Ok(())
}
