//! Writing through a mapping.

use std::time::Duration;

use rdfshelf_core::{ErrorKind, Event, Pattern};

use super::{SHOP, make_shop, open, parse, prefixed, select, shop, stored, update};
use crate::data::{assert_fails, content, iri, quad, quads, set};
use crate::{Outcome, Site};

pub fn statements_become_rows_and_need_no_store(site: &Site) -> Outcome {
    update(
        &shop(site)?,
        "INSERT DATA { <http://e/part/a%2Fb%20c> :price 07.50 } ;
         INSERT DATA { <http://e/part/a%2Fb%20c> :name 'Odd' } ;
         DELETE { p:widget :name ?n ; :price ?p } INSERT { p:widget :name 'W' } WHERE { p:widget :name ?n ; :price ?p } ;
         DELETE WHERE { p:button ?p ?o } ;
         DELETE WHERE { s:5 a ?class ; :city ?city } ; INSERT DATA { s:5 :city 'York'@en }",
    )?;
    let expected = [r#"Text("a/b c") Text("Odd") Real(7.5)"#, r#"Text("widget") Text("W") Null"#];
    assert_eq!(stored(site, "part")?, set(expected));
    assert_eq!(stored(site, "store")?, set([r#"Integer(5) Text("York")"#, "Integer(6) Null"]));
    assert_eq!(site.storage()?.read()?.tables()?, ["inventory", "part", "store"]);
    Ok(())
}

pub fn the_first_free_statement_creates_the_store(site: &Site) -> Outcome {
    make_shop(site)?;
    let note = "INSERT DATA { s:6 :city 'Hull'@en ; :note 'new' . GRAPH :g { s:6 :city 1 } }";
    let without = site.open_with(site.options().create(false).mapping(parse(SHOP)?))?;
    assert_fails(update(&without, note), ErrorKind::NotAStore, "needs a store");
    drop(without);

    let store = open(site)?;
    let mut txn = store.transaction()?;
    txn.update(&prefixed("INSERT DATA { s:5 :rolled :back }"))?;
    assert_eq!(txn.len()?, 24);
    txn.rollback();
    let before = store.snapshot()?;
    assert_eq!(before.len()?, 23);
    update(&store, note)?;
    assert_eq!(select(&store, "SELECT ?c ?n { ?s :city ?c ; :note ?n }"), ["Hull new"]);
    assert_eq!(before.len()?, 23);
    assert_eq!(store.snapshot()?.info()?.layout, site.layout);
    drop((before, store));
    assert_eq!(site.open()?.len()?, 2);
    Ok(())
}

pub fn a_blank_node_with_a_whole_key_becomes_a_row(site: &Site) -> Outcome {
    let store = shop(site)?;
    update(
        &store,
        "INSERT DATA { s:6 :stocks _:i . _:i :part p:button ; :quantity 7 . :ann :counted _:i }",
    )?;
    drop(store);
    let store = open(site)?;
    let counted = "SELECT ?i ?q { :ann :counted ?i . ?i a :Inventory ; :quantity ?q }";
    assert_eq!(select(&store, counted), ["_:row-inventory-6-button 7"]);
    update(&store, "DELETE WHERE { ?i :store s:5 ; ?p ?o }")?;
    drop(store);
    let left =
        [r#"Integer(6) Text("button") Integer(7)"#, r#"Integer(6) Text("widget") Integer(250)"#];
    assert_eq!(stored(site, "inventory")?, set(left));
    Ok(())
}

pub fn a_required_value_can_be_replaced_across_a_transaction(site: &Site) -> Outcome {
    let store = shop(site)?;
    let [old, new] =
        ["Widget", "W"].map(|name| quad(&format!("<http://e/part/widget> :name '{name}' .")));
    let mut txn = store.transaction()?;
    assert!(txn.remove(&old)? && !txn.remove(&old)? && !txn.contains(&old)?);
    assert_eq!(txn.count(Pattern::any().predicate(&iri("name")))?, 1);
    assert_eq!(
        txn.query(&prefixed("SELECT * { ?p a :Part ; :name ?n }"))?.into_solutions()?.count(),
        1
    );
    assert!(txn.insert(&new)? && !txn.insert(&new)?);
    txn.commit()?;
    assert!(store.contains(&new)? && !store.contains(&old)?);

    // A row goes when its last statement does.
    let all =
        store.find(Pattern::any().subject(&iri("part/widget")))?.collect::<Result<Vec<_>, _>>()?;
    store.write(|txn| all.iter().try_for_each(|quad| txn.remove(quad).map(|was| assert!(was))))?;
    drop(store);
    assert_eq!(stored(site, "part")?.len(), 1);
    Ok(())
}

pub fn a_refused_statement_is_named_and_nothing_is_written(site: &Site) -> Outcome {
    let store = shop(site)?;
    let before = content(&store.snapshot()?);
    for (text, words) in [
        (
            "INSERT DATA { p:widget :name 'Other' }",
            [r#"table "part", column "name""#, "a value already", "\"Other\""],
        ),
        ("INSERT DATA { p:button :price 'low' }", [r#"column "price""#, "decimal", "\"low\""]),
        ("INSERT DATA { s:6 :city 'Hull' }", [r#"column "city""#, "language en", "\"Hull\""]),
        (
            "INSERT DATA { p:new :price 1 }",
            [r#"table "part""#, r#"column "name" too"#, "part/new>"],
        ),
        ("INSERT DATA { s:x a :Store }", [r#"column "id""#, "wrong type", "store/x>"]),
        (
            "DELETE DATA { p:widget :name 'Widget' }",
            [r#"column "name""#, "cannot be null", "\"Widget\""],
        ),
        ("DELETE DATA { p:widget a :Part }", [r#"table "part""#, "keeps its class", "Part>"]),
        ("DELETE WHERE { ?i :part p:button }", [r#"column "partid""#, "its key", "part/button>"]),
        (
            "INSERT { ?i :store s:6 } WHERE { ?i :part p:button }",
            [r#"column "storeid""#, "cannot be changed", "store/6>"],
        ),
        (
            "INSERT DATA { [] :store s:6 ; :quantity 1 }",
            [r#"table "inventory""#, r#"lacks "partid""#, "store/6>"],
        ),
        ("INSERT DATA { [] :store p:widget }", [r#"column "storeid""#, "store/…>", "part/widget>"]),
        ("CLEAR ALL", ["cannot be cleared", "mapped table", "inventory"]),
    ] {
        let harmless =
            "INSERT DATA { s:7 a :Store . :a :b :c } ; DELETE WHERE { :no :such ?thing } ;";
        let error = assert_fails(
            update(&store, &format!("{harmless} {text}")),
            ErrorKind::Constraint,
            words[0],
        );
        assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
        assert_eq!(content(&store.snapshot()?), before, "{text}");
    }
    drop(store);
    let read_only =
        parse(&SHOP.replace("shelf:prefix s: ;", "shelf:prefix s: ; shelf:readOnly true ;"))?;
    let store = site.open_with(site.options().mapping(read_only))?;
    update(&store, "INSERT DATA { s:5 a :Store } ; DELETE DATA { s:7 a :Store }")?;
    assert_fails(update(&store, "INSERT DATA { s:7 a :Store }"), ErrorKind::ReadOnly, "read-only");
    Ok(())
}

pub fn the_feed_tells_what_the_rows_really_hold(site: &Site) -> Outcome {
    let store = shop(site)?;
    let mut events = store.subscribe()?;
    update(
        &store,
        "DELETE DATA { p:widget :price 2.5 ; :name 'Widget' } ;
         INSERT DATA { p:widget :name 'Widget' . p:nut :name 'Nut' ; :price 3 }",
    )?;
    let Some(Event::Commit(commit)) = events.next_within(Duration::ZERO) else {
        panic!("no commit")
    };
    let added = quads("<http://e/part/nut> a :Part ; :name 'Nut' ; :price 3.0 .");
    assert_eq!(set(&commit.added), set(added));
    assert_eq!(commit.removed, quads("<http://e/part/widget> :price 2.5 ."));
    assert!(commit.summarised.is_empty());
    Ok(())
}
