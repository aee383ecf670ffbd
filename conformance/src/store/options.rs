//! Opening, and what a store records.

use std::time::Duration;

use oxrdf::GraphNameRef;
use rdfshelf_core::storage::{Column, ColumnType, Rows, Table};
use rdfshelf_core::{Document, ErrorKind, Layout, Options, Pattern, SYSTEM_GRAPH};

use super::random::assert_all_patterns;
use crate::data::{assert_fails, assert_holds, fill, iri, quads};
use crate::{Outcome, Site};

pub fn options_are_recorded_and_conflicts_refused(site: &Site) -> Outcome {
    let created = site.open_with(site.unusual_options())?.snapshot()?.info()?;
    let reopened = site.open_with(Options::new())?.snapshot()?.info()?;
    assert_eq!((reopened.layout, &reopened.options), (site.layout, &created.options));
    assert!(reopened.options.contains(&("ReifiedTable".to_owned(), "true".to_owned())));
    site.open_with(site.unusual_options())?;

    let other = if site.layout == Layout::Jena2 { Layout::Normalized } else { Layout::Jena2 };
    assert_fails(
        site.open_with(Options::new().layout(other)),
        ErrorKind::Invalid,
        &format!("Layout {}", site.layout),
    );
    assert_fails(
        site.open_with(Options::new().reified_table(false)),
        ErrorKind::Invalid,
        "ReifiedTable true",
    );
    assert_fails(
        site.open_with(Options::new().long_object_length(99)),
        ErrorKind::Invalid,
        "LongObjectLength",
    );
    assert_fails(site.open_with(Options::new().index_key_length(3)), ErrorKind::Invalid, "from 16");
    Ok(())
}

pub fn a_store_is_created_with_its_first_write_or_not_at_all(site: &Site) -> Outcome {
    // Enough for an engine to put its indexes off.
    let many: String =
        (0..5000).map(|n| format!("<urn:s{n}> <urn:p> <urn:o{}> .\n", n % 50)).collect();
    let load = |options: Options, text: &str| {
        options.open_and_write(&*site.backend, |txn| txn.load(Document::text(text)))
    };
    assert_fails(load(site.options(), &format!("{many}oops")), ErrorKind::Syntax, "5001");
    assert_eq!(site.storage()?.read()?.tables()?, [""; 0]);
    assert_fails(
        load(site.options().create(false), &many),
        ErrorKind::NotAStore,
        "no rdfshelf store",
    );

    let (store, loaded) = load(site.unusual_options(), &many)?;
    let by_object = store.count(Pattern::any().object(oxrdf::NamedNodeRef::new("urn:o7")?))?;
    assert_eq!((loaded.added, store.len()?, by_object), (5000, 5000, 100));
    assert!(store.check()?.is_sound());
    drop(store);

    assert_fails(
        load(Options::new().reified_table(false), ""),
        ErrorKind::Invalid,
        "ReifiedTable true",
    );
    let (store, loaded) = load(Options::new(), &format!("{many}<urn:s> <urn:p> <urn:o> ."))?;
    assert_eq!((loaded.added, store.len()?), (1, 5001));
    Ok(())
}

pub fn a_configuration_graph_gives_options(site: &Site) -> Outcome {
    let configure = |statements: &str| {
        let text = format!(
            "PREFIX db: <http://jena.hpl.hp.com/2003/04/DB#> PREFIX shelf: <urn:rdfshelf:> [] {statements} ."
        );
        Options::new().configure_from(Document::text(&text))
    };
    assert_fails(
        configure("db:LongObjectLenght 5"),
        ErrorKind::Invalid,
        "no option LongObjectLenght",
    );
    assert_fails(configure("db:DoCompressURI 'maybe'"), ErrorKind::Invalid, "true or false");
    assert_fails(configure("db:IndexKeyLength 20, 30"), ErrorKind::Invalid, "both");
    let store = site.open_with(configure(&format!(
        "shelf:Layout '{}' ; db:TableNamePrefix 'Mine_' ; shelf:ReifiedTable true",
        site.layout
    ))?)?;
    let info = store.snapshot()?.info()?;
    assert_eq!(
        (info.layout, &*info.options[0].1, &*info.options[1].1),
        (site.layout, "mine_", "true")
    );

    let system: Vec<_> =
        store.graph(SYSTEM_GRAPH).find(Pattern::any())?.collect::<Result<_, _>>()?;
    let other = site.another();
    let twin = other.open_with(Options::new().configure(&system)?)?.snapshot()?.info()?;
    assert_eq!((twin.layout, twin.options), (info.layout, info.options));
    Ok(())
}

pub fn two_stores_share_a_database(site: &Site) -> Outcome {
    let named = |prefix| site.open_with(site.options().table_name_prefix(prefix));
    fill(&named("a_")?, ":g { :s :p 1 }")?;
    fill(&named("a_g2")?, ":g { :s :p 2 }")?;
    assert_fails(site.open_with(site.options().create(false)), ErrorKind::NotFound, "a_g2");
    assert_fails(named("a; DROP"), ErrorKind::Invalid, "TableNamePrefix");
    named("a_g2")?.drop_graph(&iri("g"))?;
    assert_holds(&named("A_")?, ":g { :s :p 1 }");
    assert!(site.open()?.is_empty()?);
    Ok(())
}

fn add_table(site: &Site, name: &str, column: &str) -> Outcome {
    let mut txn = site.storage()?.write()?;
    txn.create_table(&Table::new(name, [Column::optional(column, ColumnType::Integer)]))?;
    Ok(txn.commit()?)
}

fn default_prefix(site: &Site) -> &'static str {
    if site.layout == Layout::Jena2 { "jena_" } else { "rdf_" }
}

pub fn a_database_without_a_store_is_left_alone(site: &Site) -> Outcome {
    let taken = format!("{}graph", default_prefix(site));
    add_table(site, &taken, "theirs")?;
    assert_fails(
        site.open_with(site.options().create(false)),
        ErrorKind::NotAStore,
        "no rdfshelf store",
    );
    assert!(site.open().unwrap_err().to_string().contains(&taken));
    assert_eq!(site.storage()?.read()?.tables()?, [taken]);
    Ok(())
}

pub fn a_newer_format_is_refused(site: &Site) -> Outcome {
    drop(site.open()?);
    let mut txn = site.storage()?.write()?;
    let stamp = txn.describe(&format!("{}rdfshelf", default_prefix(site)))?.unwrap();
    txn.update(&stamp, &[0], &[], &Rows::single(&[99.into()]))?;
    txn.commit()?;
    let before = site.storage()?.read()?.version()?;
    assert_fails(site.open(), ErrorKind::NewerFormat, "version 99");
    assert_eq!(site.storage()?.read()?.version()?, before);
    Ok(())
}

pub fn jenas_lock_is_respected_until_cleared(site: &Site) -> Outcome {
    drop(site.open()?);
    add_table(site, &format!("{}mutex", default_prefix(site)), "dummy")?;
    let store = site.open_with(site.options().wait(Duration::from_millis(30)))?;
    fill(&store, ":s :p :o .")?;
    assert!(store.mutex_holder()?.unwrap().starts_with("Jena"));
    assert_fails(store.create_graph(&iri("g")), ErrorKind::Busy, "rdfshelf unlock");
    assert!(store.unlock()? && !store.unlock()?);

    let mut txn = store.transaction()?;
    txn.create_graph(&iri("g"))?;
    assert!(store.mutex_holder()?.unwrap().contains(&std::process::id().to_string()));
    txn.commit()?;
    assert_eq!(store.mutex_holder()?, None);
    Ok(())
}

pub fn optional_checks_and_indexes_change_no_answer(site: &Site) -> Outcome {
    let options = site
        .options()
        .duplicate_check(false)
        .extra_indexes(false)
        .store_with(GraphNameRef::DefaultGraph);
    if site.layout != Layout::Jena2 {
        assert_fails(site.open_with(options), ErrorKind::Invalid, "an option of the jena2 layout");
        return Ok(());
    }
    let all = quads(":s :p 1, 2 ; rdf:object 1, 2 . :g { :s :p 1 ; rdf:object 1 }");
    let store = site.open_with(options)?;
    (0..2).try_for_each(|_| store.write(|txn| txn.insert_all(&all)).map(drop))?;
    all.iter().for_each(|probe| assert_all_patterns(&store.snapshot().unwrap(), &all, probe));
    assert_eq!(store.write(|txn| txn.remove_all(&all))?, 6);
    assert!(store.is_empty()?);
    Ok(())
}
