//! Mapped tables against a store in memory that holds copies of their statements.

use proptest::collection::vec;
use rdfshelf_core::{Pattern, Result, Store};

use super::{select, shop, update};
use crate::data::{content, for_all};
use crate::{Outcome, Site};

/// An update that the tables accept, and that states all that a row implies.
fn change((kind, a, b): (u8, u8, u8)) -> String {
    let (store, part) = (format!("s:{}", 5 + a), format!("<http://e/part/p%20{b}>"));
    let set = |row: &str, property: &str, value: String| {
        format!(
            "DELETE WHERE {{ {row} {property} ?old }} ; INSERT DATA {{ {row} {property} {value} }}"
        )
    };
    match kind {
        0 => set(&part, ":name", format!("'n{a}' ; a :Part")),
        1 => set(&store, ":city", format!("'n{b}'@en ; a :Store")),
        2 => format!("DELETE WHERE {{ {part} ?p ?o }}"),
        3 => format!("DELETE WHERE {{ {store} :city ?city }}"),
        4 => format!(
            "DELETE {{ ?i :quantity ?q }} INSERT {{ ?i :quantity {b} }} WHERE {{ ?i :store {store} ; :quantity ?q }}"
        ),
        5 => format!("INSERT DATA {{ {store} :near {part} ; :size {b} }}"),
        6 => format!("INSERT DATA {{ :free{a} a :Part ; :name 'n{b}' }}"),
        _ => format!("DELETE WHERE {{ :free{a} ?p ?o }}"),
    }
}

const QUERIES: [&str; 6] = [
    "SELECT * { ?s a :Part ; :name ?n }",
    "SELECT * { ?a :name ?n . ?b :name ?n FILTER(?n < 'n2') }",
    "SELECT * { ?s :near ?p . ?p :name ?n OPTIONAL { ?s :city ?c } }",
    "SELECT * { ?s :size ?q . ?i :quantity ?q ; :store/:city ?c }",
    "SELECT ?c (SUM(?q) AS ?sum) { ?s :stocks/:quantity ?q ; :city ?c FILTER(?q != 1) } GROUP BY ?c",
    "SELECT * { ?s a :Store FILTER NOT EXISTS { ?i :store ?s } ?x ?p ?s }",
];

pub fn random_changes_match_a_store_that_holds_copies(site: &Site) -> Outcome {
    let (mapped, copies) = (shop(site)?, Store::in_memory()?);
    let quads = mapped.find(Pattern::any())?.collect::<Result<Vec<_>>>()?;
    copies.write(|txn| txn.insert_all(&quads))?;
    for_all(24, vec((0..8_u8, 0..3_u8, 0..3_u8), 1..4), |changes| {
        let text = Vec::from_iter(changes.into_iter().map(change)).join(" ; ");
        [&mapped, &copies].into_iter().try_for_each(|store| update(store, &text))?;
        assert_eq!(content(&mapped.snapshot()?), content(&copies.snapshot()?), "{text}");
        assert_eq!(mapped.len()?, copies.len()?);
        QUERIES.iter().for_each(|it| assert_eq!(select(&mapped, it), select(&copies, it), "{it}"));
        Ok(())
    })
}
