//! The subject cache, which must change no answer.

use std::sync::atomic::{AtomicU64, Ordering};

use oxrdf::{GraphNameRef, Quad};
use proptest::collection::vec;
use rdfshelf_core::{Options, Pattern, ReificationStyle, Result, Snapshot, Store};

use crate::data::{for_all, found, iri, quad, quads, set};
use crate::{Outcome, Site};

/// Holds finds by subject against a search of everything, which the cache has no part in.
fn assert_agrees(snapshot: &Snapshot, store: Option<&Store>, probe: &Quad) -> Outcome {
    let all = snapshot.find(Pattern::any())?.collect::<Result<Vec<_>>>()?;
    let about = || all.iter().filter(|quad| quad.subject == probe.subject);
    let by_subject = Pattern::any().subject(&probe.subject);
    let in_graph = || about().filter(|quad| quad.graph_name == probe.graph_name);
    for (pattern, expected) in [
        (by_subject, set(about())),
        (by_subject.graph(&probe.graph_name), set(in_graph())),
        (by_subject.object(&probe.object), set(about().filter(|quad| quad.object == probe.object))),
        (probe.as_ref().into(), set(about().filter(|&quad| quad == probe))),
    ] {
        assert_eq!(found(snapshot.find(pattern)), expected);
        assert_eq!(snapshot.count(pattern)?, expected.len() as u64);
        if let Some(store) = store {
            assert_eq!(found(store.find(pattern)), expected);
            assert_eq!(store.count(pattern)?, expected.len() as u64);
            assert_eq!(store.contains(probe)?, all.contains(probe));
        }
    }
    assert_eq!(found(snapshot.graph(&probe.graph_name).find(by_subject)).len(), in_graph().count());
    Ok(())
}

pub fn the_subject_cache_changes_no_answer(site: &Site) -> Outcome {
    let about = ":p 1, 'x'@en ; rdf:subject :a, :b ; a rdf:Statement";
    let all = quads(&format!(":a {about} . _:b {about} . :c :p 1 . :g {{ :a {about} . :c :p 2 }}"));
    let styles =
        [ReificationStyle::Standard, ReificationStyle::Convenient, ReificationStyle::Minimal];
    // The small cache has no room for a subject with many statements.
    for (style, bytes) in styles.into_iter().zip([1 << 20, 1 << 20, 6000]) {
        let options = site.unusual_options().reification_style(style).durable(false);
        let site = site.another();
        let store = site.open_with(options.subject_cache(bytes))?;
        for_all(2, vec((0..12, 0..all.len()), 30), |steps| {
            for (action, at) in steps {
                let (probe, earlier) = (&all[at], store.snapshot()?);
                assert_agrees(&earlier, Some(&store), probe)?;
                let mut txn = store.transaction()?;
                match action {
                    0 => txn.clear_graph(&probe.graph_name)?,
                    1 => _ = txn.graph_mut(&probe.graph_name).unreify(&probe.subject)?,
                    2..=4 => _ = txn.remove(probe)?,
                    _ => _ = txn.insert(probe)?,
                }
                assert_agrees(&txn, None, probe)?;
                if matches!(action, 4 | 5) {
                    txn.rollback()
                } else {
                    txn.commit()?
                }
                assert_agrees(&earlier, None, probe)?;
                assert_agrees(&store.snapshot()?, Some(&store), probe)?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

pub fn a_change_that_the_journal_cancels_reaches_the_cache(site: &Site) -> Outcome {
    let options = site.unusual_options().reification_style(ReificationStyle::Minimal);
    let store = site.open_with(options.subject_cache(1 << 20))?;
    let (triple, fragments) = (quad(":s :p :o ."), quads(":r rdf:subject :s ."));
    let rest = quads(":r rdf:predicate :p ; rdf:object :o ; a rdf:Statement .");
    store.write(|txn| txn.insert_all(&fragments))?;
    assert!(store.contains(&fragments[0])?);
    // All that this adds to the reified table it removes again, from one table or the other.
    store.write(|txn| {
        txn.graph_mut(GraphNameRef::DefaultGraph).reify(&iri("r"), triple.as_ref())?;
        txn.remove_all(&fragments)?;
        let graph = txn.graph_mut(GraphNameRef::DefaultGraph);
        let mut standard = graph.with_style(ReificationStyle::Standard);
        rest.iter().try_for_each(|quad| standard.remove(quad.as_ref()).map(drop))
    })?;
    assert!(!store.contains(&fragments[0])?);
    Ok(())
}

pub fn cached_readers_see_every_acknowledged_commit(site: &Site) -> Outcome {
    const COMMITS: u64 = 40;
    let store = site.open_with(Options::subject_cache(site.options(), 1 << 20).durable(false))?;
    let (subject, acknowledged) = (iri("s"), AtomicU64::new(0));
    let pattern = Pattern::any().subject(&subject).graph(GraphNameRef::DefaultGraph);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (1..=COMMITS).try_for_each(|number| {
                let inserted = store.insert(&quad(&format!(":s :p {number} .")));
                inserted.map(|_| acknowledged.store(number, Ordering::SeqCst))
            })
        });
        while !writer.is_finished() {
            let least = acknowledged.load(Ordering::SeqCst);
            assert!(store.count(pattern)? >= least);
            let snapshot = store.snapshot()?;
            assert_eq!(snapshot.count(pattern)?, snapshot.len()?);
        }
        writer.join().unwrap()
    })?;
    assert_eq!(store.count(pattern)?, COMMITS);
    Ok(())
}
