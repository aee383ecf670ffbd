//! Isolation and atomicity, as a user of the store meets them.

use std::time::Duration;

use oxrdf::{GraphName, Literal, Quad};
use rdfshelf_core::storage::Interrupt;
use rdfshelf_core::{Document, ErrorKind, Pattern, Result};

use crate::data::{assert_fails, assert_holds, content, fill, iri, quad, quads, set};
use crate::{Outcome, Site};

pub fn insert_and_remove_say_what_changed(site: &Site) -> Outcome {
    let (store, quad) = (site.open()?, quad(":g { :s :p :o }"));
    assert!(store.is_empty()? && !store.remove(&quad)?);
    assert!(store.insert(&quad)? && !store.insert(&quad)?);
    assert!(store.contains(&quad)? && store.len()? == 1);
    assert!(!store.contains(&Quad { graph_name: GraphName::DefaultGraph, ..quad.clone() })?);
    assert!(store.remove(&quad)? && !store.remove(&quad)?);
    assert!(!store.contains(&quad)? && store.is_empty()?);
    Ok(())
}

pub fn a_snapshot_outlives_commits(site: &Site) -> Outcome {
    let store = site.open()?;
    let data = ":s :p 1 . :g { :s :p 2 }";
    fill(&store, data)?;
    let before = store.snapshot()?;
    let mut txn = store.transaction()?;
    txn.drop_graph(&iri("g"))?;
    txn.insert(&quad(":h { :s :p 3 }"))?;
    assert_eq!(content(&txn), set(quads(":s :p 1 . :h { :s :p 3 }")));
    assert_holds(&store, data);
    txn.commit()?;
    assert_holds(&store, ":s :p 1 . :h { :s :p 3 }");
    drop(store);
    assert_eq!(content(&before), set(quads(data)));
    assert_eq!(before.graphs()?, [iri("g").into()]);
    Ok(())
}

pub fn iterating_while_writing_does_not_deadlock(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, &(0..300).map(|n| format!(":s :p {n} .")).collect::<String>())?;
    let mut seen = 0;
    for found in store.find(Pattern::any())? {
        let found = found?;
        if seen % 50 == 0 {
            store.insert(&Quad { subject: iri("t").into(), ..found })?;
        }
        seen += 1;
    }
    assert_eq!((seen, store.len()?), (300, 306));
    Ok(())
}

/// The ids of a rolled-back transaction are given to other terms, namespaces and graphs.
pub fn a_rollback_leaves_no_trace_in_any_cache(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options().cache_size(1 << 20))?;
    let data = |word: &str| {
        format!(
            "<http://{word}.example/g> {{ <http://{word}.example/ns#s> :p '{}' }}",
            word.repeat(20)
        )
    };
    let mut txn = store.transaction()?;
    txn.insert_all(&quads(&data("first")))?;
    assert_eq!(content(&txn), set(quads(&data("first"))));
    txn.rollback();
    assert!(store.graphs()?.is_empty());
    fill(&store, &data("second"))?;
    assert_holds(&store, &data("second"));
    fill(&store, &data("first"))?;
    drop(store);
    assert_holds(&site.open()?, &(data("first") + &data("second")));
    Ok(())
}

pub fn a_failed_write_dooms_its_transaction(site: &Site) -> Outcome {
    let store = site.open()?;
    let mut txn = store.transaction()?;
    txn.insert(&quad(":s :p 1 ."))?;
    assert_fails(txn.load(Document::text("<urn:s> <urn:p> 2 . oops")), ErrorKind::Syntax, "");
    assert_fails(txn.insert(&quad(":s :p 3 .")), ErrorKind::Aborted, "");
    assert_fails(txn.commit(), ErrorKind::Aborted, "");
    assert!(store.is_empty()?);
    Ok(())
}

pub fn threads_share_a_store(site: &Site) -> Outcome {
    let store = site.open()?;
    let work = |thread: i32, store: rdfshelf_core::Store| {
        (0..6).try_for_each(|round| -> Result<()> {
            let graph = iri(&format!("g{}", round % 3));
            let pair = ["a", "b"].map(|name| {
                Quad::new(iri(name), iri("p"), Literal::from(thread * 10 + round), graph.clone())
            });
            store.write(|txn| txn.insert_all(&pair))?;
            assert_eq!(store.len()? % 2, 0, "half of a commit was visible");
            Ok(())
        })
    };
    let threads = [1, 2, 3]
        .map(|thread| (thread, store.clone()))
        .map(|(thread, store)| std::thread::spawn(move || work(thread, store)));
    threads.into_iter().try_for_each(|thread| thread.join().unwrap())?;
    assert_eq!((store.len()?, store.graphs()?.len()), (36, 3));
    Ok(())
}

pub fn a_read_only_store_refuses_writes(site: &Site) -> Outcome {
    fill(&site.open()?, ":s :p :o .")?;
    let store = site.open_with(site.options().read_only(true))?;
    assert_fails(store.insert(&quad(":s :p 1 .")), ErrorKind::ReadOnly, "read-only");
    assert_holds(&store, ":s :p :o .");
    Ok(())
}

pub fn a_timeout_ends_the_wait_for_another_writer(site: &Site) -> Outcome {
    let store = site.open_with(site.options().wait(Duration::from_secs(600)))?;
    let first = store.transaction()?;
    let deadline = Interrupt::after(Duration::from_millis(50));
    assert_fails(store.transaction(), ErrorKind::Timeout, "timeout");
    drop(deadline);
    drop(first);
    assert!(store.insert(&quad(":s :p :o ."))?);
    Ok(())
}
