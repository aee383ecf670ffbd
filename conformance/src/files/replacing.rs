//! Loads that make a graph hold exactly a document.

use std::time::Duration;

use oxrdf::Quad;
use rdfshelf_core::{Document, ErrorKind, Event, Load, Pattern, RdfFormat, Store};

use super::random::{self, relabelled};
use super::{all, canonical, expect};
use crate::data::{PREFIXES, assert_fails, assert_holds, fill, for_all, iri};
use crate::{Outcome, Site};

/// Replaces, and gives how many statements were added and removed.
fn replace(store: &Store, trig: &str) -> rdfshelf_core::Result<(u64, u64)> {
    let text = format!("{PREFIXES}{trig}");
    let loaded = store.load(Load::from(Document::text(&text)).replace().memory(0))?;
    Ok((loaded.added, loaded.removed))
}

pub fn replacing_writes_only_the_difference(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options())?;
    let mut text = ":s :p 1, [ a :R ; :on :a ; :min 1 ], [ a :R ; :on :b ; :min 1 ], [], [] ;
        :bits (0 0 1 0 1 1 0 0 0 1 0 1 1 0 1 0) ; rdf:subject :t . _:x :p _:y . _:y :p _:x ."
        .to_owned();
    replace(&store, &text)?;
    let mut events = store.subscribe()?;
    assert_eq!(replace(&store, &text)?, (0, 0));
    for (old, new, change) in [
        (":p 1,", ":p 2,", (1, 1)),
        (":on :b ; :min 1", ":on :b ; :min 2", (1, 1)),
        (":on :a ;", ":on :c ;", (1, 1)),
        ("(0 0 1 0", "(0 0 1 1 0", (3, 1)),
        ("[], []", "[]", (0, 1)),
        ("_:y :p _:x", "_:y :p _:x, 3", (1, 0)),
    ] {
        text = text.replace(old, new);
        assert_eq!(replace(&store, &text)?, change, "{new}");
        let mut pending = std::iter::from_fn(|| events.next_within(Duration::ZERO));
        let Some(Event::Commit(commit)) = pending.find(|event| *event != Event::Unlisted) else {
            panic!("the feed has no commit")
        };
        assert_eq!((commit.added.len() as u64, commit.removed.len() as u64), change);
        assert!(commit.summarised.is_empty());
    }
    assert_eq!(canonical(all(&store.snapshot()?)?), expect(&text));
    Ok(())
}

pub fn replacing_leaves_other_graphs_alone(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":s :p 1 . :g { :s :p 1, 2 } :h { :s :p 1 }")?;
    assert_eq!(replace(&store, ":g { :s :p 2, 3 }")?, (1, 1));
    assert_fails(replace(&store, ":s :p 9 . oops"), ErrorKind::Syntax, "line 1");
    assert_holds(&store, ":s :p 1 . :g { :s :p 2, 3 } :h { :s :p 1 }");
    let both = ["<http://e/s> <http://e/p> 4 .", "<http://e/s> <http://e/p> 5 ."];
    store.load(Load::new(both.map(|text| Document::text(text).into_graph(&iri("h")))).replace())?;
    assert_eq!(replace(&store, "")?, (0, 1));
    assert_holds(&store, ":g { :s :p 2, 3 } :h { :s :p 4, 5 }");

    // What another graph says of a node must not come to be said of a different one.
    fill(&store, "_:jane a :Person ; :name 'Jane' . :h { _:jane :born 1775 }")?;
    assert_eq!(replace(&store, "[] a :Person ; :name 'Jane' .")?, (0, 0));
    assert_eq!(replace(&store, "[] a :Person ; :name 'Walter' .")?, (2, 2));
    let jane = oxrdf::BlankNode::new("jane")?;
    assert_eq!(store.count(Pattern::any().subject(&jane))?, 1);
    Ok(())
}

pub fn replacing_gives_exactly_the_document(site: &Site) -> Outcome {
    let store = site.open()?;
    for_all(25, (random::tangled(), random::tangled()), |(old, mut new)| {
        // Some of the old statements stay, and both graphs get one.
        new.extend(old.iter().step_by(2).cloned());
        new.extend(crate::data::quads(":s :q 1 . :g { :s :q 1 }"));
        let lines =
            |quads: &[Quad]| quads.iter().map(|quad| format!("{quad} .\n")).collect::<String>();
        let mut txn = store.transaction()?;
        txn.insert_all(&old)?;
        txn.load(Load::from(Document::text(&lines(&new)).format(RdfFormat::NQuads)).replace())?;
        assert_eq!(canonical(all(&txn)?), canonical(new.clone()));
        let again = lines(&relabelled(&new, 1));
        let loaded =
            txn.load(Load::from(Document::text(&again).format(RdfFormat::NQuads)).replace())?;
        assert_eq!((loaded.added, loaded.removed), (0, 0));
        Ok(())
    })
}
