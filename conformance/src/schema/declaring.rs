//! Describing a schema, and what is refused.

use rdfshelf_core::storage::{Column, ColumnType, Table};
use rdfshelf_core::{ColumnSchema, ErrorKind, Options, Pattern, SYSTEM_GRAPH, Schema, TableSchema};

use super::{LIBRARY, fullness, library, parse};
use crate::data::{assert_fails, assert_holds, fill, iri};
use crate::{Outcome, Site};

pub fn a_schema_is_recorded_in_the_system_graph(site: &Site) -> Outcome {
    let system = Pattern::any().graph(SYSTEM_GRAPH);
    let bare = site.open()?.count(system)?;
    drop(library(site)?);
    let store = site.open()?;
    assert_eq!(store.schema()?, parse(LIBRARY)?);
    assert_eq!(store.count(system.object(&iri("year")))?, 1);
    assert!(store.is_empty()?);

    let described = store.find(system)?.collect::<Result<Vec<_>, _>>()?;
    let options = Options::new().configure(described.iter().map(|quad| quad.as_ref()))?;
    assert_eq!(site.another().open_with(options)?.snapshot()?.info()?.layout, site.layout);
    store.set_schema(&Schema::default())?;
    assert_eq!(store.count(system)?, bare);
    Ok(())
}

pub fn a_faulty_schema_is_refused_with_the_reason(_: &Site) -> Outcome {
    let table = |kind: &str, name: &str, more: &str| {
        format!("[] a shelf:{kind}Table ; shelf:name '{name}' ; {more} .")
    };
    let columns = |columns: &[&str]| {
        let columns = columns.iter().map(|column| format!("[ shelf:name {column} ]"));
        format!("shelf:columns ( {} )", columns.collect::<String>())
    };
    let single = |name, list: &[&str]| table("SingleValued", name, &columns(list));
    let of_class = |name, class| table("PropertyClass", name, &format!("shelf:class {class}"));
    let (p, q) = ("'p' ; shelf:property :p", "'q' ; shelf:property :q");
    for (turtle, reason) in [
        (single("a", &[p]) + &single("b", &[p]), "<http://e/p> is in both a.p and b.p"),
        (single("a", &[p]) + &single("A", &[q]), "two tables are named"),
        (of_class("a", ":C") + &of_class("b", ":C"), "<http://e/C> is in both a and b"),
        (single("a", &[p, "'P' ; shelf:property :q"]), "two columns are named"),
        (single("a", &[&format!("{p} ; shelf:type xsd:int")]), "column \"p\": <http://www.w3"),
        (single("a", &[&format!("{p} ; shelf:index true")]), "cannot have shelf:index"),
        (single("a", &[&format!("{p} ; shelf:indexed 'no'")]), "must be true or false"),
        (single("a", &[&format!("{p}, :q")]), "is given as both"),
        (single("a", &["'p'"]), "table \"a\": column \"p\": it has no shelf:property"),
        (single("a", &["'p' ; shelf:property 'p'"]), "must be an IRI"),
        (single("a", &["'Subject' ; shelf:property :p"]), "is reserved"),
        (single("a", &["'p' ; shelf:property rdf:object"]), "belongs to the reified table"),
        (single("a", &["'p' ; shelf:property rdf:type"]), "property-class table"),
        (of_class("a", "rdf:Statement"), "belongs to the reified table"),
        (single("a", &[]), "it has no columns"),
        (single("", &[p]), "is no name"),
        (single("RDF_term", &[p]), "are reserved"),
        (table("MultiValued", "a", &columns(&[p, q])), "one column, not 2"),
        (table("PropertyClass", "a", &columns(&[p])), "it has no shelf:class"),
        (table("Wide", "a", &columns(&[p])), "there is no shelf:WideTable"),
        (
            table("SingleValued", "a", &format!("shelf:columns [ shelf:name {p} ]")),
            "must be a list",
        ),
        (
            table("SingleValued", "a", "shelf:columns :l")
                + &format!(":l rdf:first [ shelf:name {p} ] ; rdf:rest :l ."),
            "must be a list",
        ),
        (single("a", &[p]) + "[] shelf:name 'b' .", "\"b\" is neither a table"),
        (":a :p :b .".to_owned(), "describes no table"),
    ] {
        assert_fails(parse(&turtle), ErrorKind::Invalid, reason);
    }
    assert_fails("".parse::<Schema>(), ErrorKind::Invalid, "it has no statements");
    Ok(())
}

pub fn any_name_is_safe_and_none_takes_anothers_table(site: &Site) -> Outcome {
    let storage = site.storage()?;
    let mut txn = storage.write()?;
    txn.create_table(&Table::new("Album", [Column::required("id", ColumnType::Integer)]))?;
    txn.commit()?;
    drop(storage);

    let store = site.open_with(site.options().table_name_prefix("my_"))?;
    let named = |name: &str| {
        Schema::new([TableSchema::single_valued(name).column(ColumnSchema::new(name, iri("p")))])
    };
    assert_fails(store.set_schema(&named("album")?), ErrorKind::Invalid, "already has a table");
    assert_fails(store.set_schema(&named("MY_books")?), ErrorKind::Invalid, "the store's own");
    fill(&store, ":a :p 1 .")?;
    for name in ["select", "SELECT", "a \"b\"; -- 'c' ?1", "Bücher"] {
        store.set_schema(&named(name)?)?;
        assert_eq!(fullness(&store), format!("{name} 1+0"));
        assert_holds(&store, ":a :p 1 .");
    }
    Ok(())
}
