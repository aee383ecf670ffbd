//! Writing, checking and saving a mapping.

use rdfshelf_core::storage::Memory;
use rdfshelf_core::{ErrorKind, Mapping, Store, TableMapping};

use super::{SHOP, make_shop, parse, select, update};
use crate::data::{assert_fails, iri};
use crate::{Outcome, Site};

pub fn a_saved_mapping_serves_every_handle_and_no_backup(site: &Site) -> Outcome {
    make_shop(site)?;
    let (mapping, store) = (parse(SHOP)?, site.open()?);
    assert_eq!(mapping.to_string().parse::<Mapping>()?, mapping);
    update(&store, "INSERT DATA { :a :b :c }")?;
    let mut txn = store.transaction()?;
    txn.set_mapping(&mapping)?;
    assert_eq!((txn.len()?, store.len()?), (24, 1));
    txn.commit()?;
    drop(store);

    let (store, copy) = (site.open()?, Memory::new());
    assert_eq!((store.mapping()?, store.len()?), (mapping, 24));
    store.compact()?;
    assert!(store.check()?.is_sound());
    store.backup(&copy)?;
    assert_eq!(Store::open(copy)?.len()?, 1);
    drop(store);
    assert_eq!(site.open_with(site.options().mapping(Mapping::default()))?.len()?, 1);

    let mut txn = site.storage()?.write()?;
    txn.drop_table("part")?;
    txn.commit()?;
    let store = site.open()?;
    assert_fails(store.len(), ErrorKind::Invalid, r#"the saved mapping: table "part""#);
    store.set_mapping(&Mapping::default())?;
    assert_eq!(store.len()?, 1);
    Ok(())
}

pub fn a_faulty_mapping_is_refused_with_the_reason(site: &Site) -> Outcome {
    make_shop(site)?;
    for (right, wrong, words) in [
        ("name 'inventory'", "name 'stock'", r#"table "stock": the database has no such table"#),
        ("name 'price'", "name 'cost'", r#"table "part": it has no column "cost""#),
        ("name 'inventory'", "name 'part'", "mapped twice"),
        (
            "references 'part'",
            "references 'parts'",
            r#"column "partid": it refers to the table "parts""#,
        ),
        ("references 'part'", "references 'inventory'", "has another length"),
        ("shelf:class :Inventory", "shelf:prefix s:", "a key of one column"),
        ("shelf:class :Inventory", "shelf:template 'urn:{storeid}-{partid}'", "such as / or ;"),
        ("shelf:prefix s:", "shelf:template 'urn:{id'", "with no }"),
        ("shelf:prefix s:", "shelf:template 'urn:id'", "names no column"),
        ("shelf:prefix s:", "shelf:prefix 'store/'", "absolute IRIs"),
        ("shelf:prefix s:", "shelf:prefx s:", "cannot have shelf:prefx"),
        ("language 'en'", "language 'e n'", "no language tag"),
        ("language 'en'", "language 'en' ; shelf:datatype :d", "only one of"),
        ("language 'en'", "inverse :in", "a literal cannot be the subject"),
        ("property :city", "property rdf:object", "reified table"),
        (
            "a shelf:MappedTable ; shelf:name 'inventory'",
            "shelf:name 'inventory'",
            "neither a table",
        ),
    ] {
        let open = |mapping| site.open_with(site.options().mapping(mapping));
        assert_fails(parse(&SHOP.replace(right, wrong)).and_then(open), ErrorKind::Invalid, words);
    }
    Ok(())
}

pub fn a_direct_mapping_leaves_out_the_stores_tables(site: &Site) -> Outcome {
    make_shop(site)?;
    drop(site.open()?);
    let mapping = site.options().direct_mapping(&*site.backend, "http://e/")?;
    let names = Vec::from_iter(mapping.tables().iter().map(TableMapping::name));
    assert_eq!(names, ["inventory", "part", "store"]);
    let tables = site.storage()?.read()?.tables()?;
    let own = tables.iter().find(|name| name.ends_with("statistics")).unwrap();

    let store = site.open_with(site.options().mapping(mapping))?;
    let query = "SELECT ?s { ?s a :part ; <http://e/part#price> 2.5E0 }";
    assert_eq!(select(&store, query), ["part/id=widget"]);
    let prying = Mapping::new([TableMapping::new(own).class(iri("Row"))])?;
    assert_fails(store.set_mapping(&prying), ErrorKind::Invalid, "belongs to a store");
    Ok(())
}
