//! Reification, with and without its table.

use oxrdf::Triple;
use rdfshelf_core::storage::{Rows, Scan};
use rdfshelf_core::{ErrorKind, Layout, Pattern, ReificationStyle, Store};

use crate::data::{assert_fails, assert_holds, fill, found, iri, quad, quads, set};
use crate::{Outcome, Site};

const REIFIED: &str = "a rdf:Statement ; rdf:subject :s ; rdf:predicate :p ; rdf:object 1";

fn triple(turtle: &str) -> Triple {
    quad(turtle).into()
}

/// Runs a check on the default store, and on one that surely has the reified table.
fn with_and_without_the_table(site: &Site, check: impl Fn(Store) -> Outcome) -> Outcome {
    check(site.open()?)?;
    let other = site.another();
    check(other.open_with(site.unusual_options())?)
}

pub fn reifiers_are_listed_and_read(site: &Site) -> Outcome {
    with_and_without_the_table(site, |store| {
        let (mut graph, statement) = (store.graph(&iri("g")), triple(":s :p 1 ."));
        fill(
            &store,
            &format!(
                ":g {{ :whole {REIFIED} ; :says 1 . :over {REIFIED}, 2 . :part rdf:subject :s . :other rdf:object 2 }}"
            ),
        )?;
        fill(&store, &format!(":elsewhere {REIFIED} ."))?;
        assert_eq!(graph.reifiers(&statement)?, [iri("whole").into()]);
        graph.reify(&iri("part"), &statement)?;
        graph.reify(&iri("whole"), &statement)?;
        assert_fails(
            graph.reify(&iri("other"), &statement),
            ErrorKind::Constraint,
            "already reifies",
        );
        assert_eq!(graph.reifiers(&statement)?, [iri("part").into(), iri("whole").into()]);
        assert_eq!(graph.reified_statement(&iri("part"))?.as_ref(), Some(&statement));
        for name in ["over", "other", "elsewhere"] {
            assert_eq!(graph.reified_statement(&iri(name))?, None);
        }
        assert!(!graph.contains(&statement)?);

        graph.remove(&triple(":over rdf:object 1 ."))?;
        assert_eq!(graph.reified_statement(&iri("over"))?, Some(triple(":s :p 2 .")));
        assert!(graph.unreify(&iri("whole"))? && !graph.unreify(&iri("whole"))?);
        assert_eq!(graph.count(Pattern::any().subject(&iri("whole")))?, 1);
        Ok(())
    })
}

pub fn each_style_shows_its_own(site: &Site) -> Outcome {
    with_and_without_the_table(site, |store| {
        let (asserted, fragments) = (":r :says 1 ; a :Claim .", format!(":r {REIFIED}, 2 ."));
        fill(&store, &format!("{asserted} {fragments}"))?;
        let convenient = store.default_graph().with_style(ReificationStyle::Convenient);
        for (graph, expected) in [
            (store.default_graph().only_asserted(), asserted),
            (store.default_graph().only_reified(), &fragments),
            (convenient.clone(), asserted),
            (convenient.only_reified(), &fragments),
        ] {
            assert_eq!(found(graph.find(Pattern::any())), set(quads(expected)));
            assert_eq!(graph.len()? as usize, quads(expected).len());
        }
        Ok(())
    })
}

pub fn styles_mix_without_repeating_or_losing(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options())?;
    let (mut standard, statement) = (store.default_graph(), triple(":s :p 1 ."));
    let mut minimal = store.default_graph().with_style(ReificationStyle::Minimal);
    let fragments = format!(":r {REIFIED} .");
    quads(&fragments).iter().try_for_each(|quad| minimal.insert(quad.as_ref()).map(drop))?;
    assert!(minimal.len()? == 4 && minimal.reifiers(&statement)?.is_empty());
    assert_eq!((fill(&store, &fragments)?, standard.reifiers(&statement)?.len()), (0, 1));

    minimal.reify(&iri("r"), &statement)?;
    minimal.reify(&iri("hidden"), &statement)?;
    assert_eq!((minimal.len()?, minimal.reifiers(&statement)?.len(), standard.len()?), (4, 2, 8));
    assert_holds(&store, &format!("{fragments} :hidden {REIFIED} ."));
    assert!(standard.remove(&triple(":r rdf:object 1 ."))?);
    assert_eq!((minimal.len()?, minimal.reifiers(&statement)?.len(), standard.len()?), (3, 1, 7));
    Ok(())
}

pub fn a_complete_reification_is_one_row(site: &Site) -> Outcome {
    let tables = match site.layout {
        Layout::Jena2 => ["jena_g1t0_reif", "jena_g1t1_stmt"],
        _ => ["rdf_reified_triple", "rdf_triple"],
    };
    let rows_after = |inserted: &str, removed: &str| -> rdfshelf_core::Result<[u64; 2]> {
        let store = site.open_with(site.options().reified_table(true))?;
        store.write(|txn| {
            txn.insert_all(&quads(inserted)).and_then(|_| txn.remove_all(&quads(removed)))
        })?;
        drop(store);
        let txn = site.storage()?.read()?;
        Ok(tables.map(|name| {
            txn.count(&Scan::new(&txn.describe(name).unwrap().unwrap()), &Rows::unit(), 9).unwrap()
        }))
    };
    assert_eq!(rows_after(":r rdf:object 1 .", "")?, [1, 0]);
    assert_eq!(rows_after(&format!(":r {REIFIED} ."), "")?, [1, 0]);
    assert_eq!(rows_after(":r rdf:object 2 .", "")?, [1, 1]);
    assert_eq!(rows_after("", ":r a rdf:Statement ; rdf:predicate :p ; rdf:object 1 .")?, [1, 1]);
    assert_eq!(rows_after("", ":r rdf:subject :s .")?, [0, 1]);
    Ok(())
}
