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
fn relative_iris_need_a_base() {
    let shell = Shell::new();
    shell.write("relative.ttl", "<a> <b> <c> .");
    shell.fails("load s relative.ttl", "--base");
    shell.run("load s relative.ttl --base http://e/ --graph urn:g");
    assert_eq!(shell.run("dump s"), "<http://e/a> <http://e/b> <http://e/c> <urn:g> .\n");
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
