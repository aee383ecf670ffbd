//! Giving a store another schema.

use rdfshelf_core::{Result, Schema};

use super::{LIBRARY, fullness, library, parse};
use crate::data::{assert_holds, content, fill, quads, set};
use crate::store::random::assert_all_patterns;
use crate::{Outcome, Site};

const DATA: &str = ":a a :Book ; :title 'Emma' ; :year 1815, 1816 ; :author :j ; :tag 'x', 'y' .
    :j :born 1775 . :g { :j :born 1776 ; :year 1 }";

pub fn a_filled_store_takes_another_schema(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, DATA)?;
    let years = "[] a shelf:MultiValuedTable ; shelf:name 'book' ; shelf:allGraphs true ;
        shelf:columns ( [ shelf:name 'year' ; shelf:property :year ] ) .";
    for (schema, expected) in
        [(LIBRARY, "book 1+1, person 2+0, tag 2+0"), (years, "book 3+0"), ("", "")]
    {
        store.set_schema(&parse(schema)?)?;
        assert_eq!(fullness(&store), expected);
        assert_holds(&store, DATA);
    }
    drop(store);
    assert_eq!(site.storage()?.read()?.describe("book")?, None);
    Ok(())
}

pub fn a_schema_change_is_part_of_its_transaction(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, DATA)?;
    let (before, mut txn) = (store.snapshot()?, store.transaction()?);
    txn.set_schema(&parse(LIBRARY)?)?;
    assert_eq!(content(&txn), set(quads(DATA)));
    txn.rollback();
    assert_eq!(store.schema()?, Schema::default());

    store.set_schema(&parse(LIBRARY)?)?;
    let between = store.snapshot()?;
    store.set_schema(&Schema::default())?;
    assert_eq!((before.schema(), between.schema()), (Schema::default(), parse(LIBRARY)?));
    assert_eq!((content(&before), content(&between)), (set(quads(DATA)), set(quads(DATA))));
    Ok(())
}

pub fn indexes_come_and_go(site: &Site) -> Outcome {
    fill(&library(site)?, DATA)?;
    let indexed_under = |schema: &str| -> Result<Vec<usize>> {
        let (store, all) = (site.open()?, quads(DATA));
        store.set_schema(&parse(schema)?)?;
        all.iter().for_each(|probe| assert_all_patterns(&store.snapshot().unwrap(), &all, probe));
        drop(store);
        let table = site.storage()?.read()?.describe("book")?.unwrap();
        let mut columns: Vec<_> = table.indexes.iter().map(|index| index.columns[0]).collect();
        columns.sort_unstable();
        Ok(columns)
    };
    assert_eq!(
        indexed_under(&LIBRARY.replace(":title ;", ":title ; shelf:indexed false ;"))?,
        [2, 3]
    );
    assert_eq!(indexed_under(LIBRARY)?, [1, 2, 3]);
    Ok(())
}

pub fn a_copy_into_a_new_store_keeps_the_schema(site: &Site) -> Outcome {
    let (source, sites) = (library(site)?, [site.another(), site.another()]);
    fill(&source, DATA)?;
    let (new, used) = (sites[0].open()?, sites[1].open()?);
    fill(&used, ":j :born 1775 .")?;
    for (target, schema) in [(new, parse(LIBRARY)?), (used, Schema::default())] {
        target.write(|txn| txn.copy_from(&source.snapshot()?))?;
        assert_eq!(target.schema()?, schema);
        assert_holds(&target, DATA);
    }
    Ok(())
}
