//! What `query` and `update` say of a likely mistake.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

mod command;

use command::Shell;

fn run(shell: &Shell, line: &str, text: &str) -> (Option<i32>, String, String) {
    let output = shell.command(line).arg(text).output().unwrap();
    let [out, err] =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    (output.status.code(), out, err)
}

#[test]
fn a_query_prints_its_warnings_beside_its_results() {
    let shell = Shell::new();
    shell.run("load books.redb books.ttl");
    let text = "SELECT ?a ?b {\n BIND(<urn:f>(1) AS ?a) BIND(REGEX('a', STR('(\\u001B')) AS ?b) }";
    let (status, out, err) = run(&shell, "query books.redb", text);
    assert_eq!((status, out.as_str()), (Some(0), "?a\t?b\n\t\n"));
    let lines: Vec<&str> = err.lines().collect();
    assert_eq!(lines[0], "warning: line 2, column 7: there is no function <urn:f>");
    assert!(lines[1].starts_with("warning: the regular expression") && lines.len() == 2, "{err}");
    assert!(!err.contains('\u{1B}'));
}

#[test]
fn a_refused_update_shows_the_place_and_creates_nothing() {
    let shell = Shell::new();
    let text = "DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER(LANG(?o) != 'en-GB') }";
    let (status, _, err) = run(&shell, "update new.redb", text);
    assert_eq!(status, Some(1));
    assert!(err.contains("column 45: the update is refused") && err.ends_with("^\n"), "{err}");
    assert!(!shell.path("new.redb").exists());
}
