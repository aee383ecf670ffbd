//! Creating, opening, searching and copying stores from the command line.

mod command;

use std::fs;
use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use command::{ENGINES, Shell, stores};
use rdfshelf::storage::retry_until;

#[test]
fn every_store_gives_the_same_answers() {
    let shell = Shell::new();
    for (store, layout) in stores() {
        assert_eq!(
            shell.run(&format!("load {store} books.ttl shelves.trig --layout {layout}")),
            ""
        );
        assert_eq!(shell.info(&store, "layout"), layout);
        assert!(store.ends_with(&shell.info(&store, "engine").to_lowercase()));
        assert_eq!(shell.lines(&format!("dump {store}")), shell.lines("find normalized.redb"));
        assert_eq!(
            shell.run(&format!("graphs {store}")),
            "DEFAULT\t27\n<http://example.org/attic>\t1\n<http://example.org/study>\t2\n"
        );
        assert_eq!(
            shell.run(&format!("find {store} -o \"Emma\"@en")),
            "<http://example.org/emma> <http://purl.org/dc/terms/title> \"Emma\"@en .\n"
        );
        for (pattern, count) in [
            ("", 30),
            ("-p dc:creator -o :austen", 2),
            ("-s <http://example.org/emma>", 5),
            ("-s :emma -g DEFAULT", 4),
            ("-g http://example.org/study", 2),
            ("-o 1815", 1),
            ("-o 01815", 0),
            ("-o \"1815\"^^xsd:integer", 1),
            ("-o \"1815\"^^<http://www.w3.org/2001/XMLSchema#integer>", 1),
            ("-p a -o rdf:Statement", 1),
            ("-s :nobody", 0),
            ("--reification convenient", 26),
        ] {
            assert_eq!(shell.run(&format!("find {store} {pattern}")).lines().count(), count);
            assert_eq!(shell.run(&format!("find {store} {pattern} --count")), format!("{count}\n"));
        }
    }
}

#[test]
fn a_bad_term_names_its_flag() {
    let shell = Shell::new();
    shell.run("load s books.ttl");
    shell.fails("find s -s \"text\"", "-s \"text\": this must be an IRI or a blank node");
    shell.fails("find s -p nope:title", "no prefix nope:");
    shell.fails("find s -o Emma", "-o Emma: not a term; write <iri>");
    shell.fails("find s -s a", "-s a: not a term");
    shell.fails("find s -s <emma>", "-s <emma>: not an IRI");
    shell.fails("find s -o \"Emma", "no closing quote");
    shell.fails("find s -o \"Emma\"en", "not a literal");
    shell.fails("find s -o \"1\"^^nope:int", "its datatype: the store has no prefix nope:");
}

#[test]
fn a_copy_through_every_store_keeps_statements_empty_graphs_and_prefixes() {
    let shell = Shell::new();
    shell.write("empty.nt", "");
    shell.run("load first books.ttl shelves.trig");
    shell.run("load first empty.nt --graph urn:empty");
    let mut from = "first".to_owned();
    for (to, layout) in stores() {
        shell.run(&format!("copy {from} {to} --layout {layout}"));
        assert_eq!(shell.lines(&format!("dump {to}")), shell.lines("dump first"));
        assert!(shell.run(&format!("graphs {to}")).contains("<urn:empty>\t0"));
        assert!(shell.run(&format!("dump {to} --format trig")).contains("dc:title"));
        from = to;
    }
}

#[test]
fn a_copy_within_one_database_needs_another_table_prefix() {
    let shell = Shell::new();
    for engine in ENGINES {
        let store = format!("s.{engine}");
        shell.run(&format!("load {store} books.ttl shelves.trig"));
        shell.fails(&format!("copy {store} {store}"), "the same store");
        shell.fails(
            &format!("copy {store} {engine}:./{store} --table-prefix rdf_"),
            "the same store",
        );
        shell.run(&format!("copy {store} {store} --table-prefix b_ --layout jena2"));
        shell.run(&format!("copy {store} {store} --from-table-prefix b_ --table-prefix c_"));
        let copy = shell.lines(&format!("dump {store} --table-prefix c_"));
        assert_eq!(copy, shell.lines(&format!("dump {store}")));
    }
}

#[test]
fn a_first_load_or_copy_that_fails_leaves_nothing() {
    let shell = Shell::new();
    shell.write("bad.nt", "<urn:a> oops .\n");
    shell.run("load source.db shelves.trig");
    for (store, layout) in stores() {
        shell.fails_harmlessly(
            &format!("load {store} books.ttl bad.nt --layout {layout}"),
            "line 1",
        );
        let copy = format!("copy source.db {store} --layout jena2 --store-with urn:absent");
        shell.fails_harmlessly(&copy, "urn:absent");
    }
}

#[test]
fn a_first_load_that_is_overtaken_adds_to_the_other_store_or_leaves_it_be() {
    let is_draft =
        |entry: fs::DirEntry| entry.file_name().to_string_lossy().starts_with(".rdfshelf");
    for engine in ENGINES {
        for (input, succeeds) in [("<urn:a> <urn:b> <urn:c> .", true), ("<urn:a> oops .", false)] {
            let shell = Shell::new();
            let has_draft = || fs::read_dir(shell.path("")).unwrap().flatten().any(is_draft);
            let mut slow = shell.command(&format!("load s.{engine} -"));
            let mut slow = slow.stdin(Stdio::piped()).spawn().unwrap();
            retry_until(Duration::from_secs(60), || Ok(has_draft().then_some(())))
                .unwrap()
                .unwrap();
            shell.run(&format!("load s.{engine} books.ttl"));

            slow.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
            let output = slow.wait_with_output().unwrap();
            assert_eq!(output.status.success(), succeeds, "{output:?}");
            assert_eq!(shell.lines(&format!("dump s.{engine}")).len(), 27 + usize::from(succeeds));
            assert!(!has_draft());
        }
    }
}

#[test]
fn the_log_of_a_deleted_database_does_not_get_into_a_new_store() {
    let shell = Shell::new();
    let old = rdfshelf::rusqlite::Connection::open(shell.path("old.db")).unwrap();
    old.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)").unwrap();
    fs::copy(shell.path("old.db-wal"), shell.path("s.db-wal")).unwrap();
    shell.run("load s.db books.ttl");
    assert_eq!(shell.lines("dump s.db").len(), 27);
}

#[test]
fn a_store_is_named_like_an_rdf_file_only_with_a_scheme() {
    let shell = Shell::new();
    shell.run("load s.db books.ttl");
    for line in ["load new.ttl s.db", "load new.NQ.gz books.ttl", "copy s.db new.jsonld"] {
        shell.fails_harmlessly(line, "named like an RDF file");
    }
    shell.run("load sqlite:new.ttl books.ttl");
    shell.run("load new.ttl shelves.trig");
    assert_eq!(shell.info("new.ttl", "engine"), "SQLite");
}

#[test]
fn adding_a_store_to_an_applications_database_is_announced_once() {
    let shell = Shell::new();
    shell.sql("app.db", "CREATE TABLE notes (text)");
    let is_announced = |store| {
        let output = shell.command(&format!("load {store} books.ttl")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap().contains("existing SQLite database")
    };
    assert_eq!(["app.db", "app.db", "new.db"].map(is_announced), [true, false, false]);
}

#[test]
fn only_commands_that_add_create_a_store() {
    let shell = Shell::new();
    for engine in ENGINES {
        for command in ["find", "dump", "graphs", "info", "unlock"] {
            shell.fails_harmlessly(&format!("{command} {engine}:missing"), "no such store");
        }
        shell.fails_harmlessly(&format!("copy {engine}:missing new"), "no such store");
        shell.fails_harmlessly(&format!("load {engine}:new mistyped.ttl"), "mistyped.ttl");
        shell.fails_harmlessly(&format!("load {engine}:no/new books.ttl"), "folder does not exist");
        shell.fails_harmlessly(&format!("load {engine}:new books.ttl --compress-uris"), "jena2");
    }
}

#[test]
fn other_programs_files_are_left_alone() {
    let shell = Shell::new();
    shell.write("byte", "x");
    shell.sql("app.db", "CREATE TABLE notes (text)");
    drop(rdfshelf::sled::open(shell.path("app.sled")).unwrap());
    let database = rdfshelf::redb::Database::create(shell.path("app.redb")).unwrap();
    let txn = database.begin_write().unwrap();
    txn.open_table(rdfshelf::redb::TableDefinition::<u64, u64>::new("notes")).unwrap();
    txn.commit().unwrap();
    drop(database);

    for (store, message) in [
        ("books.ttl", "not an rdfshelf store"),
        ("redb:books.ttl", "not a redb database"),
        ("sqlite:books.ttl", "not a SQLite database"),
        ("sqlite:byte", "not a SQLite database"),
        ("sled:books.ttl", "a sled store is a folder"),
        ("app.redb", "another program"),
        ("app.sled", "another program"),
    ] {
        shell.fails_harmlessly(&format!("info {store}"), message);
        shell.fails_harmlessly(&format!("load {store} shelves.trig"), message);
    }
    shell.fails_harmlessly("info app.db", "holds no rdfshelf store");
}

#[test]
fn a_newer_format_is_left_alone() {
    let shell = Shell::new();
    shell.run("load s.sqlite books.ttl");
    shell.sql("s.sqlite", "UPDATE rdf_rdfshelf SET format = 99");
    shell.run("load s.sled books.ttl");
    shell.write("s.sled/rdfshelf", "rdfshelf sled format 99\n");
    for store in ["s.sqlite", "s.sled"] {
        shell.fails_harmlessly(&format!("info {store}"), "version 99, from a newer rdfshelf");
        shell.fails_harmlessly(&format!("load {store} shelves.trig"), "version 99");
    }
}

#[test]
fn options_are_recorded_and_cannot_be_contradicted() {
    let shell = Shell::new();
    shell.write(
        "options.ttl",
        "@prefix db: <http://jena.hpl.hp.com/2003/04/DB#> .
         [] <urn:rdfshelf:Layout> 'jena2' ; db:LongObjectLength 40 ; db:IndexKeyLength 30 .",
    );
    for engine in ENGINES {
        let store = format!("s.{engine}");
        shell.run(&format!("load {store} books.ttl --config options.ttl --index-key-length 20"));
        shell.run(&format!("load {store} shelves.trig"));
        assert_eq!(shell.info(&store, "LongObjectLength"), "40");
        assert_eq!(shell.info(&store, "IndexKeyLength"), "20");
        shell.fails(&format!("load {store} books.ttl --long-object-length 41"), "Length 40");
        shell.fails(&format!("load {store} books.ttl --layout normalized"), "Layout jena2");
    }
}

#[test]
fn table_prefixes_keep_two_stores_in_one_database_apart() {
    let shell = Shell::new();
    for engine in ENGINES {
        shell.run(&format!("load s.{engine} books.ttl --table-prefix a_"));
        shell.run(&format!("load s.{engine} shelves.trig --table-prefix b_ --layout jena2"));
        assert_eq!(shell.run(&format!("find s.{engine} --count --table-prefix a_")), "27\n");
        assert_eq!(shell.run(&format!("find s.{engine} --count --table-prefix b_")), "3\n");
        shell.fails(&format!("find s.{engine}"), "the database has a_, b_");
    }
}

#[test]
fn the_system_graph_can_be_read_and_not_changed() {
    let shell = Shell::new();
    shell.run("load s books.ttl --layout jena2");
    assert!(shell.run("find s -g urn:rdfshelf:system").contains("DB#LayoutVersion> \"2.0\""));
    shell.fails("load s books.ttl --graph urn:rdfshelf:system", "cannot be changed");
}

#[test]
fn unlock_clears_the_lock_that_jena_left() {
    let shell = Shell::new();
    shell.run("load s.db books.ttl --layout jena2");
    shell.sql("s.db", "CREATE TABLE jena_mutex (Dummy integer)");
    assert!(shell.info("s.db", "mutex").starts_with("held by Jena"));
    shell.fails("load s.db shelves.trig --wait 0.05", "rdfshelf unlock");
    shell.run("unlock s.db");
    shell.run("load s.db shelves.trig --wait 0.05");
}

#[test]
#[cfg(unix)]
fn a_killed_holder_frees_the_mutex_and_leaves_nothing_of_its_load() {
    let shell = Shell::new();
    for store in ["s.redb", "s.sqlite"] {
        shell.run(&format!("load {store} books.ttl --layout jena2"));
        // It creates its graph and then waits for input that never comes.
        let mut load = shell.command(&format!("load {store} - --graph urn:held"));
        let mut holder = load.stdin(Stdio::piped()).spawn().unwrap();
        let name = format!("process {},", holder.id());
        let written = || {
            let text = fs::read_to_string(shell.path(&format!("{store}-mutex")));
            Ok(text.ok().filter(|text| text.contains(&name)))
        };
        retry_until(Duration::from_secs(60), written).unwrap().unwrap();
        assert!(shell.info(store, "mutex").contains(&name));
        shell.fails(&format!("unlock {store}"), &format!("held by {name}"));

        holder.kill().unwrap();
        holder.wait().unwrap();
        assert_eq!(shell.info(store, "mutex"), "free");
        shell.run(&format!("load {store} shelves.trig --wait 1"));
        assert_eq!(shell.info(store, "named graphs"), "2");
    }
}
