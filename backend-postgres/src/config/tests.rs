//! None of these connects to anything.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use std::fs;
use std::path::Path;

use rdfshelf_core::storage::Backend;

use super::*;

fn config(url: &str, variables: &[(&str, &str)]) -> Result<Config> {
    let variables = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    Config::within(url, &Environment { variables, home: None })
}

fn write_private(path: &Path, text: &str) {
    fs::write(path, text).unwrap();
    #[cfg(unix)]
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
}

#[test]
fn parts_are_decoded() {
    let decoded = config("postgresql://a%20b:p%2F@ss@[::1]:99/d%3F?options=-c%20x", &[]).unwrap();
    assert_eq!(decoded.password.as_deref(), Some("p/@ss"));
    assert_eq!(decoded.settings, [("options", "-c x".to_owned())]);
    assert_eq!(decoded.location(), "postgres://a b@[::1]:99/d?");
    for (url, location) in [
        ("postgres://?user=ann&host=/run/pg", "postgres://ann@%2Frun%2Fpg:5432/ann"),
        ("postgres://u@a:1,[::1],b:3/d", "postgres://u@a:1,[::1]:5432,b:3/d"),
        ("postgres://u@a,b/d?port=7", "postgres://u@a:7,b:7/d"),
        ("postgres://h/d?user=ann@work", "postgres://ann@work@h:5432/d"),
        ("postgres://u@/d?hostaddr=127.0.0.1", "postgres://u@127.0.0.1:5432/d"),
    ] {
        assert_eq!(config(url, &[]).unwrap().location(), location);
    }
}

#[test]
fn a_malformed_url_is_refused_without_its_password() {
    for (url, cause) in [
        ("postgres://u:sesame/sesame@h/d", "%2F"),
        ("postgres://u:sesame?sesame@h/d", "%3F"),
        ("postgres://u:sesame/d", "port must be"),
        ("postgres://u@h/d?password=a&sesame=b", "parameter 2"),
        ("postgres://u@h/d&password=sesame", "dbname"),
        ("postgres://u@h&password=sesame", "host must be"),
        ("postgres://u:sesame@h/d?sslmode=sesame", "verify-full"),
        ("postgres://u:sesame%00@h/d", "NUL"),
        ("postgres://u:sesame@a,b/d?port=1,2,3", "one for each host"),
        ("postgres:u:sesame@h", "must start"),
    ] {
        let place = crate::Postgres::url(url);
        let error = config(url, &[]).err().unwrap();
        let shown = format!("{place:?} {} {error}", place.location());
        assert!(shown.contains(cause) && !shown.contains("sesame"), "{shown}");
    }
}

#[test]
fn the_url_comes_before_the_service_and_that_before_the_environment() {
    let folder = tempfile::tempdir().unwrap();
    let users = folder.path().join("mine.conf");
    let text = "\u{feff}[books]\r\n# main\r\n host=served\r\nport=2\r\nport=9\r\n[bad]\nsesame\n";
    fs::write(&users, text).unwrap();
    let system = "[books]\nuser=hidden\n[films]\ndbname=films\n";
    fs::write(folder.path().join("pg_service.conf"), system).unwrap();
    let variables = [
        ("PGSERVICEFILE", users.to_str().unwrap()),
        ("PGSYSCONFDIR", folder.path().to_str().unwrap()),
        ("PGSERVICE", "books"),
        ("PGHOST", "varied"),
        ("PGPORT", "3"),
        ("PGUSER", "ann"),
        ("PGDATABASE", "d"),
    ];
    for (url, outcome) in [
        ("postgres://", "postgres://ann@served:2/d"),
        ("postgres://bob@:1/e", "postgres://bob@served:1/e"),
        ("postgres://?service=films", "postgres://ann@varied:3/films"),
        ("postgres://?dbname=", "postgres://ann@served:2/ann"),
        ("postgres://?service=bad", "mine.conf, line 7: write one of"),
        ("postgres://?service=book", "\"book\" is in none of"),
    ] {
        let found = config(url, &variables).map_or_else(|it| it.to_string(), |it| it.location());
        assert!(found.contains(outcome) && !found.contains("sesame"), "{url}: {found}");
    }
}

#[test]
fn every_way_to_ask_for_tls_is_heard() {
    for (query, variables, mode) in [
        ("", &[][..], SslMode::Prefer),
        ("", &[("PGSSLMODE", "require")], SslMode::Require),
        ("", &[("PGREQUIRESSL", "1")], SslMode::Require),
        ("", &[("PGREQUIRESSL", "1"), ("PGSSLMODE", "allow")], SslMode::Allow),
        ("", &[("PGSSLROOTCERT", "system")], SslMode::VerifyFull),
        ("ssl=true", &[], SslMode::Require),
        ("requiressl=1", &[("PGSSLMODE", "disable")], SslMode::Require),
    ] {
        let found = config(&format!("postgres://u@h?{query}"), variables).unwrap();
        assert_eq!(found.security.mode, mode, "{query} {variables:?}");
    }
}

#[test]
fn what_cannot_be_honoured_is_refused_with_its_source() {
    for (host, variable, value) in [
        ("h", "PGGSSENCMODE", "require"),
        ("h", "PGSSLMODE", "required"),
        ("h", "PGSSLCERTMODE", "require"),
        ("h", "PGSSLNEGOTIATION", "direct"),
        ("h", "PGSSLMAXPROTOCOLVERSION", "TLSv1.1"),
        ("h", "PGREQUIREAUTH", "md5,!password"),
        ("h", "PGCHANNELBINDING", "yes"),
        ("%2Fsockets", "PGREQUIREPEER", "postgres"),
    ] {
        let error = config(&format!("postgres://u@{host}"), &[(variable, value)]).err().unwrap();
        assert!(error.to_string().contains(&format!("(from {variable})")), "{error}");
    }
}

#[test]
fn the_first_line_of_the_password_file_that_matches_is_taken() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("passwords");
    let lines = [
        "#h:*:*:*:comment",
        "h:1:d:u:exact\r",
        r"h:*:*:a\:b:c\:o\\l:ignored",
        r"\*:*:*:*:star",
        "::1:*:*:*:six",
        "h:*:d",
        "h:*:*:*:any",
    ];
    write_private(&path, &lines.join("\n"));
    let password = |url: &str| {
        let config = config(url, &[("PGPASSFILE", path.to_str().unwrap())]).unwrap();
        let found = config.password_for(&config.hosts[0]);
        found.map_or_else(|error| error.to_string(), |bytes| String::from_utf8(bytes).unwrap())
    };
    assert_eq!(password("postgres://u@h:1/d"), "exact");
    assert_eq!(password("postgres://u:given@h:1/d"), "given");
    assert_eq!(password("postgres://a%3Ab@h"), r"c:o\l");
    assert_eq!(password("postgres://u@[::1]"), "six");
    assert_eq!(password("postgres://u@h:11/d"), "any");
    assert!(password("postgres://u@hh:1/d").contains("has none for hh:1:d:u"));
    #[cfg(unix)]
    {
        fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o640)).unwrap();
        assert!(password("postgres://u@h:1/d").contains("chmod 0600"));
    }
}
