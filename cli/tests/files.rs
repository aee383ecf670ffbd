//! What `load` reads and `dump` writes.

mod command;

use std::fs::File;
use std::io::{Read, Write};

use command::{Shell, stores};
use flate2::Compression;
use flate2::write::GzEncoder;

/// N-Triples, with far more bytes than a pipe holds.
fn many_triples() -> String {
    (0..10_000)
        .map(|n| format!("<http://example.org/{n}> <http://example.org/p> \"{n}\" .\n"))
        .collect()
}

#[test]
fn every_format_comes_back_from_a_file_and_gzipped_from_standard_input() {
    let shell = Shell::new();
    shell.run("load triples books.ttl");
    shell.run("load quads books.ttl shelves.trig");
    for (source, formats) in
        [("triples", ["nt", "ttl", "rdf"]), ("quads", ["nq", "trig", "jsonld"])]
    {
        let expected = shell.lines(&format!("dump {source}"));
        for format in formats {
            let text = shell.run(&format!("dump {source} --format {format}"));
            shell.write(&format!("dump.{format}"), &text);
            shell.run(&format!("load plain-{format} dump.{format}"));
            assert_eq!(shell.lines(&format!("dump plain-{format}")), expected);

            let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
            gzip.write_all(text.as_bytes()).unwrap();
            shell.write("packed", gzip.finish().unwrap());
            let mut load = shell.command(&format!("load piped-{format}"));
            let output = load.stdin(File::open(shell.path("packed")).unwrap()).output().unwrap();
            assert!(output.status.success(), "{format}: {output:?}");
            assert_eq!(shell.lines(&format!("dump piped-{format}")), expected);
        }
    }
}

#[test]
fn a_syntax_error_gives_its_place_and_undoes_the_whole_load() {
    let shell = Shell::new();
    shell.write("bad.nt", many_triples() + "<urn:a> oops .\n");
    for (store, layout) in stores() {
        shell.run(&format!("load {store} books.ttl --layout {layout}"));
        let before = shell.lines(&format!("dump {store}"));
        shell.fails(&format!("load {store} shelves.trig bad.nt"), "bad.nt: line 10001, column 9");
        assert_eq!(shell.lines(&format!("dump {store}")), before);
        assert_eq!(shell.info(&store, "named graphs"), "0");
    }
}

#[test]
fn skipped_statements_are_reported_and_the_rest_is_loaded() {
    let shell = Shell::new();
    shell.write("bad.nt", "<urn:a> oops .\n<urn:a> <urn:b> <urn:c> .\n");
    let output = shell.command("load s bad.nt --skip-invalid").output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8(output.stderr).unwrap().contains("skipped: bad.nt: line 1"));
    assert_eq!(shell.run("dump s"), "<urn:a> <urn:b> <urn:c> .\n");
}

#[test]
fn blank_nodes_of_different_files_stay_apart() {
    let shell = Shell::new();
    shell.write("blank.nt", "_:a <urn:p> _:a .\n");
    shell.run("load s blank.nt blank.nt");
    shell.run("load s blank.nt");
    assert_eq!(shell.lines("dump s").len(), 3);
}

#[test]
fn a_file_is_its_own_base_and_standard_input_needs_one() {
    let shell = Shell::new();
    shell.write("relative.ttl", "<a> <b> <> .");
    let mut piped = shell.command("load s");
    let output = piped.stdin(File::open(shell.path("relative.ttl")).unwrap()).output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("--base"));
    shell.run("load s relative.ttl --base http://e/ --graph urn:g");
    assert_eq!(shell.run("dump s"), "<http://e/a> <http://e/b> <http://e/> <urn:g> .\n");
    shell.run("load own relative.ttl");
    let own = shell.run("dump own");
    assert!(own.starts_with("<file:///") && own.ends_with("/relative.ttl> .\n"), "{own}");
}

#[test]
fn a_folder_is_kept_in_step_file_by_file() {
    let shell = Shell::new();
    let report =
        |line: &str| String::from_utf8(shell.command(line).output().unwrap().stderr).unwrap();
    std::fs::create_dir_all(shell.path("data/below")).unwrap();
    shell.fails_harmlessly("load s data", "no RDF file in data");
    shell.write("data/a.ttl", "<urn:s> <urn:p> [ <urn:q> 1 ] .");
    shell.write("data/below/b.nt", "<urn:s> <urn:p> <urn:100%> .");
    shell.write("data/notes.txt", "Not RDF.");
    shell.fails_harmlessly("load s data", "--repair");
    let first = report("load s data --graph-per-file --repair");
    assert!(first.contains("b.nt: line 1, column 17: <urn:100%> became <urn:100%25>"), "{first}");
    assert!(first.contains("1 IRI repaired") && first.contains("passed over 1 file"), "{first}");
    assert_eq!(shell.info("s", "named graphs"), "2");

    shell.write("data/a.ttl", "<urn:s> <urn:p> [ <urn:q> 2 ] .");
    let second = report("load s data/a.ttl --graph-per-file --replace");
    assert!(second.contains("Loaded 1 statement ") && second.contains("1 removed"), "{second}");
    assert!(shell.run("dump s --pretty").contains("    <urn:s> <urn:p> [ <urn:q> 2 ] .\n"));
    shell.fails_harmlessly("load s - --graph-per-file", "standard input is not a file");
}

#[test]
fn a_pretty_dump_is_the_same_from_every_store() {
    let shell = Shell::new();
    let dumps = stores().map(|(store, layout)| {
        shell.run(&format!("load {store} books.ttl shelves.trig --layout {layout}"));
        shell.run(&format!("dump {store} --pretty"))
    });
    let dumps: Vec<_> = dumps.collect();
    assert!(dumps[0].starts_with("@prefix") && dumps.iter().all(|dump| *dump == dumps[0]));
    shell.fails("dump jena2.redb --pretty --format nq", "only Turtle and TriG");
}

#[test]
fn results_can_be_a_workbook() {
    let shell = Shell::new();
    shell.run("load s books.ttl");
    let output =
        shell.command("query s --format xlsx").arg("SELECT * { ?s ?p ?o }").output().unwrap();
    assert!(output.status.success() && output.stdout.starts_with(b"PK\x03\x04"), "{output:?}");
}

#[test]
fn a_format_without_graphs_takes_one_graph_and_drops_none_silently() {
    let shell = Shell::new();
    shell.run("load s books.ttl shelves.trig");
    shell.fails("dump s --format ttl", "cannot hold named graphs");
    shell.fails("dump s --graph urn:none", "no graph <urn:none>");
    assert_eq!(shell.lines("dump s --format nt --graph DEFAULT").len(), 27);
    assert!(shell.run("dump s --format ttl --graph http://example.org/attic").contains(":shelf 1"));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let shell = Shell::new();
    shell.write("many.nt", many_triples());
    shell.run("load s many.nt");
    let dumps = ["nq", "ttl", "rdf", "jsonld"].map(|format| format!("dump s --format {format}"));
    for line in dumps.iter().map(String::as_str).chain(["find s"]) {
        let mut child = shell.command(line).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[test]
fn away_from_a_terminal_a_load_prints_only_its_summary() {
    let shell = Shell::new();
    let output = shell.command("load s books.ttl").output().unwrap();
    let summary = String::from_utf8(output.stderr).unwrap();
    assert!(
        summary.starts_with("Loaded 27 statements") && summary.lines().count() == 1,
        "{summary}"
    );
}

#[test]
fn a_json_ld_context_comes_only_from_a_file_that_is_named_for_it() {
    let shell = Shell::new();
    shell.write("terms.json", r#"{"@context": {"title": "urn:title"}}"#);
    shell.write("book.jsonld", r#"{"@context": "urn:terms?v=1", "@id": "urn:a", "title": "Emma"}"#);
    shell.fails_harmlessly("load s book.jsonld", "--context urn:terms?v=1=FILE");
    shell.fails_harmlessly("load s book.jsonld --context urn:other=terms.json", "not fetched");
    shell.fails_harmlessly("load s book.jsonld --context urn:terms?v=1=absent.json", "absent.json");
    shell.run("load s book.jsonld --context urn:terms?v=1=terms.json");
    assert_eq!(shell.run("dump s"), "<urn:a> <urn:title> \"Emma\" .\n");
}
