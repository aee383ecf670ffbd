//! `generate`, `bench`, `completions`, and the help of every command.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

mod command;

use std::io::Read;

use command::Shell;
use serde_json::Value;

const BRIEFLY: &str = "--runs 2 --finds 5 --commits 2 --format json";

fn bench(shell: &Shell, flags: &str) -> Value {
    serde_json::from_str(&shell.run(&format!("bench {BRIEFLY} {flags}"))).unwrap()
}

/// One column of a section of a report.
fn column(report: &Value, section: &str, name: &str) -> Vec<Value> {
    report[section].as_array().unwrap().iter().map(|row| row[name].clone()).collect()
}

fn commands(shell: &Shell) -> Vec<String> {
    let help = shell.run("--help");
    let list = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0;
    let names = list.lines().filter(|line| !line.starts_with("   "));
    let names = names.filter_map(|line| line.split_whitespace().next());
    names.filter(|&name| name != "help").map(str::to_owned).collect()
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let shell = Shell::new();
    let commands = commands(&shell);
    assert!(commands.len() >= 18, "{commands:?}");
    for command in commands {
        let help = shell.run(&format!("{command} --help"));
        let example = help.split_once("Example").map_or("", |(_, example)| example);
        assert!(example.contains(&format!("rdfshelf {command} ")), "{help}");
    }
}

#[test]
fn completions_know_every_command_and_its_flags() {
    let shell = Shell::new();
    let commands = commands(&shell);
    for name in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = shell.run(&format!("completions {name}"));
        assert!(script.contains("skip-invalid"), "{name}");
        assert!(commands.iter().all(|command| script.contains(command)), "{name}");
    }
}

#[test]
fn a_seed_gives_the_same_bytes_in_every_release() {
    let shell = Shell::new();
    let fnv = |flags: &str| {
        let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        shell.run(&format!("generate {flags}")).bytes().fold(0xcbf2_9ce4_8422_2325, step)
    };
    // These are a promise to users. If they change, mend the generator and not the test.
    let hashes = ["--instances 50", "--instances 50 --seed 2 --skewed"].map(fnv);
    assert_eq!(hashes, [2_749_518_331_939_282_426, 12_699_572_973_606_556_758]);
}

#[test]
fn generated_data_has_the_shape_that_was_asked_for() {
    let shell = Shell::new();
    let flags = "--classes 2 --instances 7 --properties 3 --tree 2 --reified 1";
    let data = shell.run(&format!("generate {flags} --long-literals 1 --long-length 300"));
    shell.write("data.nt", &data);
    shell.run("load s data.nt");
    for (pattern, count) in [
        ("", data.lines().count()),
        ("-p a -o http://example.org/C1", 7),
        ("-p http://example.org/c0p2", 7),
        ("-p http://example.org/c0p3", 0),
        ("-p http://example.org/parent", 2 * 6),
        ("-p http://example.org/parent -o http://example.org/c0/i2", 2),
        ("-p rdf:object", 2 * 7 * 3),
    ] {
        assert_eq!(shell.run(&format!("find s --count {pattern}")), format!("{count}\n"));
    }
    assert_eq!(data.split('"').skip(1).step_by(2).filter(|text| text.len() == 300).count(), 14);
    let bare = shell.run("generate --instances 7 --tree 0 --reified 0 --long-literals 0");
    assert_eq!(bare.lines().count(), 5 * 7 * (1 + 6));
}

#[test]
fn skew_favours_the_first_value() {
    let shell = Shell::new();
    let firsts = |flag| {
        let flags = "--classes 1 --instances 1000 --properties 2 --values 100 --reified 0";
        shell.run(&format!("generate {flags} {flag}")).matches("\"value 0\"").count()
    };
    // One in 100, against one in 1 + 1/2 + … + 1/100.
    assert!((1..25).contains(&firsts("")) && (150..240).contains(&firsts("--skewed")));
}

#[test]
fn generated_data_streams() {
    let shell = Shell::new();
    let mut child = shell.command("generate --instances 4000000000").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn a_bench_covers_every_configuration_and_leaves_no_file() {
    let shell = Shell::new();
    std::fs::create_dir(shell.path("disk")).unwrap();
    let shape = "--classes 3 --instances 30 --values 30 --reified 0.1";
    let report = bench(&shell, &format!("{shape} --experiment-size 50 --dir disk"));
    let statements = shell.run(&format!("generate {shape}")).lines().count();
    assert_eq!(report["answers_agree"], true);
    assert_eq!(column(&report, "load", "statements"), [statements; 12]);
    let tables = column(&report, "load", "property_tables");
    assert!(tables.chunks(2).all(|pair| pair[0] == 0 && pair[1] != 0), "{tables:?}");
    let rows = column(&report, "reads", "rows");
    assert!(rows.len() == 12 * 12 && rows.iter().all(|rows| rows != 0), "{rows:?}");
    assert_eq!(column(&report, "commits", "store"), ["empty", "loaded"].repeat(12));
    assert_eq!(column(&report, "long_values", "run"), ["first", "later"].repeat(3));
    assert_eq!(column(&report, "reification", "retrievals"), [1, 1, 5, 5, 25, 25].repeat(12));
    assert_eq!(shell.path("disk").read_dir().unwrap().count(), 0);
}

#[test]
fn a_bench_takes_the_users_data_and_queries() {
    let shell = Shell::new();
    shell.write("blank.ttl", "[] <urn:p> [ <urn:q> 1.5e0 ] .");
    shell.write("blanks.rq", "SELECT * { ?s <urn:p> ?o }");
    shell.write(
        "more.jsonl",
        r#"{"kind": "ask", "query": "ASK { ?s ?p ?o }", "rows": 1}
           {"kind": "graph", "query": "CONSTRUCT WHERE { ?s <urn:q> ?o }"}

           {"kind": "ask", "query": "ASK { ?s a owl:Class }"}"#,
    );
    let flags = "--data books.ttl blank.ttl --queries blanks.rq more.jsonl";
    let report = bench(&shell, &format!("{flags} --backends sqlite --schemas none"));
    assert_eq!(column(&report, "load", "statements"), [29, 29]);
    let kinds = ["blanks", "blanks", "ask", "ask", "graph", "graph"];
    assert_eq!(column(&report, "reads", "kind")[8..14], kinds);
    assert_eq!(column(&report, "reads", "rows")[8..14], [1, 1, 2, 2, 1, 1]);
    assert!(report.get("reification").is_none());
}

#[test]
fn a_bench_fails_if_answers_differ() {
    let shell = Shell::new();
    shell.write("luck.rq", "SELECT (UUID() AS ?id) {}");
    let line =
        "bench --data books.ttl --queries luck.rq --backends redb --schemas none --only reads";
    let output = shell.command(line).output().unwrap();
    let message = "luck, read 1: redb+jena2+none gave other terms than redb+normalized+none";
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains(message));
    assert!(!String::from_utf8(output.stdout).unwrap().contains("the same answers"));
    assert!(shell.run(&format!("{line} --rows-only luck")).contains("the same answers"));
}

#[test]
fn a_bench_refuses_bad_input_before_it_starts() {
    let shell = Shell::new();
    shell.write("bad.rq", "SELECT * {\n?s }");
    shell.write("bad.jsonl", "{\"kind\": \"a\", \"query\": \"ASK {}\"}\n{\"kind\": \"b\"}");
    for (flags, message) in [
        ("--queries bad.rq", "bad.rq: line 2"),
        ("--queries bad.jsonl", "bad.jsonl: line 2: there is no string \"query\""),
        ("--data absent.nt", "absent.nt"),
        ("--data .", "must be a file"),
        ("--schemas absent.ttl", "absent.ttl"),
        ("--rows-only absent", "no query is of this kind"),
        ("--dir absent", "no folder can be made in absent"),
    ] {
        shell.fails_harmlessly(&format!("bench {flags}"), message);
    }
}

#[test]
fn numbers_out_of_range_and_flags_that_would_be_ignored_are_refused() {
    let shell = Shell::new();
    for (line, message) in [
        ("generate --reified 1.5", "from 0 to 1"),
        ("generate --classes 0", "--classes"),
        ("bench --runs 1", "--runs"),
        ("bench --data books.ttl --skewed", "cannot be used with"),
    ] {
        let output = shell.command(line).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{line}");
        assert!(String::from_utf8(output.stderr).unwrap().contains(message), "{line}");
    }
}
