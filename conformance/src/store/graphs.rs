//! Graphs, patterns and prefixes.

use oxrdf::{BlankNode, GraphNameRef, NamedNode, Triple};
use rdfshelf_core::{
    Document, Dump, ErrorKind, Layout, Pattern, RdfFormat, SYSTEM_GRAPH, SetOperation,
};

use super::random::assert_all_patterns;
use crate::data::{assert_fails, assert_holds, fill, found, iri, quad, quads, set};
use crate::{Outcome, Site};

pub fn all_sixteen_patterns_match(site: &Site) -> Outcome {
    let triples = ":a :p :a, :b, 1 ; :q :a, 1 . :b :p :a, :g . _:x :q :b .";
    let all = quads(&format!("{triples} :g {{ {triples} :g :p 2 }} _:x {{ :a :p :a }}"));
    let store = site.open()?;
    store.write(|txn| txn.insert_all(&all))?;
    let snapshot = store.snapshot()?;
    all.iter()
        .chain(&quads(":nowhere { :a :r :c }"))
        .for_each(|probe| assert_all_patterns(&snapshot, &all, probe));
    Ok(())
}

pub fn empty_graphs_count(site: &Site) -> Outcome {
    let (store, blank) = (site.open()?, BlankNode::new("g")?);
    assert!(
        store.create_graph(&iri("b"))?
            && !store.create_graph(&iri("b"))?
            && store.create_graph(&blank)?
    );
    fill(&store, ":a { :s :p :o } :s :p :o .")?;
    store.graph(&iri("a")).set_prefix("kept", "http://e/")?;
    store.clear_graph(&iri("a"))?;
    assert_fails(
        store.create_graph(&NamedNode::new_unchecked("DEFAULT")),
        ErrorKind::Invalid,
        "absolute IRI",
    );
    drop(store);

    let store = site.open()?;
    assert_eq!(store.graphs()?, [iri("a").into(), iri("b").into(), blank.clone().into()]);
    assert_eq!(store.graph(&iri("a")).prefixes()?.len(), 1);
    assert_holds(&store, ":s :p :o .");
    assert!(
        store.drop_graph(&blank)? && !store.drop_graph(&blank)? && !store.graph(&blank).exists()?
    );
    assert!(
        store.drop_graph(GraphNameRef::DefaultGraph)?
            && store.is_empty()?
            && store.default_graph().exists()?
    );
    Ok(())
}

/// There are more graphs than `jena2` gives tables of their own.
pub fn dropping_a_graph_leaves_the_others(site: &Site) -> Outcome {
    let data = |keep: fn(&u32) -> bool| -> String {
        (0..110).filter(keep).map(|n| format!(":g{n} {{ :s :p {n} ; rdf:object {n} }}")).collect()
    };
    let store = site.open()?;
    fill(&store, &data(|_| true))?;
    store.write(|txn| {
        [3, 99, 105].iter().try_for_each(|n| txn.drop_graph(&iri(&format!("g{n}"))).map(drop))
    })?;
    store.create_graph(&iri("g105"))?;
    assert_holds(&store, &data(|n| ![3, 99, 105].contains(n)));
    assert_eq!(store.graphs()?.len(), 108);
    Ok(())
}

pub fn graphs_combine_as_sets(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":s :p 1, 2, _:b . :g { :s :p 2, 02, 3, _:b }")?;
    let triples =
        |objects: &str| set(quads(&format!(":s :p {objects} .")).into_iter().map(Triple::from));
    let (left, right) = (store.default_graph(), iri("g"));
    assert_eq!(found(left.union(&right)), triples("1, 2, 02, 3, _:b"));
    assert_eq!(found(left.intersection(&right)), triples("2, _:b"));
    assert_eq!(found(left.difference(&right)), triples("1"));
    assert_eq!(found(left.difference(&iri("absent"))), triples("1, 2, _:b"));
    assert_eq!(
        store.write(|txn| txn.combine(SetOperation::Difference, &right, left.name(), &right))?,
        2
    );
    assert_eq!(
        store.write(|txn| txn.combine(
            SetOperation::Intersection,
            &right,
            left.name(),
            &iri("new")
        ))?,
        0
    );
    assert_holds(&store, ":s :p 1, 2, _:b . :g { :s :p 02, 3 }");
    assert!(store.graph(&iri("new")).exists()?);
    Ok(())
}

pub fn prefixes_belong_to_a_graph(site: &Site) -> Outcome {
    let store = site.open()?;
    store.load(Document::text("@prefix e: <http://e/> . @prefix : <urn:x:> . e:s e:p e:o ."))?;
    store
        .load(Document::text("@prefix e: <http://other/> . e:s e:p e:o .").into_graph(&iri("g")))?;
    let mut graph = store.graph(&iri("g"));
    graph.set_prefix("f", "http://f/")?;
    graph.set_prefix("f", "http://f2/")?;
    store.default_graph().remove_prefix("")?;
    assert_fails(graph.set_prefix("no good", "http://f/"), ErrorKind::Invalid, "no good");
    drop((store, graph));

    let store = site.open()?;
    let listed = |graph: GraphNameRef<'_>| format!("{:?}", store.graph(graph).prefixes().unwrap());
    assert_eq!(listed(GraphNameRef::DefaultGraph), r#"{"e": "http://e/"}"#);
    assert_eq!(listed(iri("g").as_ref().into()), r#"{"e": "http://other/", "f": "http://f2/"}"#);
    let mut turtle = Vec::new();
    store.dump(Dump::new(RdfFormat::Turtle).graph(&iri("g")), &mut turtle)?;
    assert!(String::from_utf8(turtle)?.contains("e:s e:p e:o ."));
    store.drop_graph(&iri("g"))?;
    store.create_graph(&iri("g"))?;
    assert_eq!(listed(iri("g").as_ref().into()), "{}");
    Ok(())
}

pub fn the_system_graph_is_readable_and_fixed(site: &Site) -> Outcome {
    let store = site.open()?;
    let mut system = store.graph(SYSTEM_GRAPH);
    let before = found(system.find(Pattern::any()));
    assert!(before.iter().any(|triple| triple.contains("TableNamePrefix")));
    assert!(store.is_empty()? && store.graphs()?.is_empty());

    store.graph(&iri("g")).set_prefix("e", "http://e/")?;
    if site.layout == Layout::Jena2 {
        // The database, two models and a prefix.
        assert_eq!(system.len()?, 13 + 2 * 20 + 3);
    }
    store.drop_graph(&iri("g"))?;
    assert_eq!(found(system.find(Pattern::any())), before);

    let first = system.find(Pattern::any())?.next().unwrap()?;
    assert!(system.contains(&first)?);
    assert_fails(system.remove(&first), ErrorKind::ReadOnly, "system graph");
    assert_fails(system.insert(quad(":s :p :o .").as_ref()), ErrorKind::ReadOnly, "system graph");
    assert_fails(system.set_prefix("e", "http://e/"), ErrorKind::ReadOnly, "system graph");
    assert_fails(system.clear(), ErrorKind::ReadOnly, "system graph");
    assert_fails(store.drop_graph(SYSTEM_GRAPH), ErrorKind::ReadOnly, "system graph");
    Ok(())
}

pub fn graphs_that_share_tables_stay_apart(site: &Site) -> Outcome {
    let tables = || Ok::<_, rdfshelf_core::Error>(site.storage()?.read()?.tables()?.len());
    drop(site.open()?);
    let at_first = tables()?;
    let statements = |n| {
        format!(
            "{{ :s :p {n} . :r a rdf:Statement ; rdf:subject :s ; rdf:predicate :p ; rdf:object {n} }}"
        )
    };
    let store = site.open()?;
    assert_fails(
        store.write(|txn| txn.create_graph_with(&iri("b"), &iri("a"))),
        ErrorKind::NotFound,
        "http://e/a",
    );
    store.create_graph(&iri("a"))?;
    store.write(|txn| txn.create_graph_with(&iri("b"), &iri("a")))?;
    store.write(|txn| txn.create_graph_with(&iri("c"), GraphNameRef::DefaultGraph))?;
    let others = format!(":b {} :c {} {}", statements(2), statements(3), statements(4));
    fill(&store, &format!(":a {} {others}", statements(1)))?;
    store.drop_graph(&iri("a"))?;
    drop(store);
    assert_eq!(tables()?, at_first + if site.layout == Layout::Jena2 { 2 } else { 0 });

    let store = site.open()?;
    assert_holds(&store, &others);
    assert_eq!(store.len()?, 15);
    store.drop_graph(&iri("b"))?;
    store.drop_graph(&iri("c"))?;
    assert_holds(&store, &statements(4));
    drop(store);
    assert_eq!(tables()?, at_first);
    Ok(())
}

pub fn graphs_named_like_jenas_models_stay_apart(site: &Site) -> Outcome {
    let names = ["books", "%62ooks", "my%20books", "DEFAULT", "urn%3Ax", "_%3Ab", "%00", ""];
    let data = names.map(|name| format!("<urn:jena:model:{name}> {{ :s :p '{name}' }} ")).concat();
    fill(&site.open()?, &data)?;
    assert_holds(&site.open()?, &data);
    Ok(())
}
