//! Reading through a mapping.

use rdfshelf_core::Pattern;

use super::{make_shop, open, parse, select, shop, update};
use crate::data::{assert_holds, iri};
use crate::{Outcome, Site};

pub fn rows_read_as_statements_with_no_store(site: &Site) -> Outcome {
    make_shop(site)?;
    let store = site.open_with(site.options().read_only(true).mapping(parse(super::SHOP)?))?;
    let stock = |store: u8, part: &str, quantity: u8| {
        let row = format!("_:row-inventory-{store}-{part}");
        format!(
            "{row} a :Inventory ; :store <http://e/store/{store}> ; :part <http://e/part/{part}> ;
                :quantity {quantity} . <http://e/store/{store}> :stocks {row} ."
        )
    };
    let objects = "<http://e/store/5> a :Store ; :city 'Bath'@en . <http://e/store/6> a :Store .
        <http://e/part/widget> a :Part ; :name 'Widget' ; :price 2.5 .
        <http://e/part/button> a :Part ; :name 'Button' ."
        .to_owned();
    let stocks = [stock(5, "widget", 100), stock(5, "button", 30), stock(6, "widget", 250)];
    assert_holds(&store, &(objects + &stocks.concat()));
    assert_eq!((store.len()?, store.graphs()?.len()), (23, 0));
    assert_eq!(store.count(Pattern::any().object(&iri("part/widget")))?, 2);
    assert_eq!(store.count(Pattern::any().subject(&iri("store/5")))?, 4);
    for other in ["store/05", "store/5.0", "store/x", "store/", "part/%77idget"] {
        assert_eq!(store.count(Pattern::any().subject(&iri(other)))?, 0, "{other}");
    }
    drop(store);
    assert_eq!(site.storage()?.read()?.tables()?, ["inventory", "part", "store"]);
    Ok(())
}

pub fn rows_join_with_each_other_and_with_statements(site: &Site) -> Outcome {
    let store = shop(site)?;
    // The mapping's own terms are stored only now, and so change their ids.
    update(
        &store,
        "INSERT DATA { :ann :likes p:widget ; :wants 30 . :name :about :Part . :x a :Toy }",
    )?;
    for (query, expected) in [
        (
            "?n ?q { ?i :store s:5 ; :quantity ?q ; :part/:name ?n }",
            &["Button 30", "Widget 100"][..],
        ),
        ("?q { :ann :likes ?p . ?i :part ?p ; :quantity ?q }", &["100", "250"]),
        ("?p { :ann :wants ?q . ?i :quantity ?q ; :part ?p }", &["part/button"]),
        ("?v { ?property :about ?class . ?s a ?class ; ?property ?v }", &["Button", "Widget"]),
        (
            "?c ?q { ?s :stocks/:quantity ?q FILTER(?q > 30) OPTIONAL { ?s :city ?c } }",
            &["250", "Bath 100"],
        ),
        ("?p ?x { ?p a :Part OPTIONAL { ?p :price ?x } }", &["part/button", "part/widget 2.5"]),
        ("?p { ?p :price 2.5 ; :name ?n FILTER(?n >= 'W') }", &["part/widget"]),
        ("?p { ?p :price 2.50 }", &[]),
        ("?i { ?i :quantity '30' ; :part ?p }", &[]),
        ("?s { s:6 (:stocks/:part/^:part/:store)+ ?s }", &["store/5", "store/6"]),
        ("(SUM(?q) AS ?all) { ?i a :Inventory ; :quantity ?q }", &["380"]),
        ("?s { GRAPH ?g { ?s :name ?n } }", &[]),
    ] {
        assert_eq!(select(&store, &format!("SELECT {query}")), expected, "{query}");
    }
    Ok(())
}

pub fn a_statement_that_is_in_two_places_is_read_once(site: &Site) -> Outcome {
    make_shop(site)?;
    update(
        &site.open()?,
        "INSERT DATA { p:widget a :Part ; :name 'Widget', 'Gadget' . :y a :Part }",
    )?;
    let store = open(site)?;
    assert_eq!(store.len()?, 25);
    let names = "SELECT ?n { ?p a :Part ; :name ?n }";
    assert_eq!(select(&store, names), ["Button", "Gadget", "Widget"]);
    assert_eq!(select(&store, "SELECT (COUNT(*) AS ?n) { ?p a :Part }"), ["3"]);
    update(&store, "DELETE DATA { p:widget :name 'Widget' } ; INSERT DATA { p:widget :name 'W' }")?;
    assert_eq!(select(&store, names), ["Button", "Gadget", "W"]);
    store.compact()?;
    assert!(store.check()?.is_sound());
    assert_eq!(store.len()?, 25);
    Ok(())
}
