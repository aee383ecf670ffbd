//! Variables, files and URLs, with `psql` as the oracle: we must reach what it reaches, or fail too.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::{Access, Backend, Value};
use rdfshelf_postgres::Postgres;

use crate::cluster::Cluster;
use crate::{commit, run, variable};

/// Set in a child process, to the URL that it is to open.
const CHILD: &str = "RDFSHELF_TEST_CHILD";

const WHERE_AM_I: &str = "SELECT concat_ws(' ', 'reached', current_user, current_database(),
    CASE WHEN inet_client_addr() IS NULL THEN 'socket' WHEN ssl THEN 'tls' ELSE 'clear' END,
    current_setting('TimeZone'), current_setting('work_mem'), '01/02/2003'::date - '2003-01-01',
    nullif(nullif(current_setting('application_name'), 'psql'), 'rdfshelf'))
    FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

/// The end of a URL, further variables, and a part of what is reached. That is empty for a failure.
type Case<'a> = (&'a str, &'a [(&'a str, &'a str)], &'a str);

/// What a program says it has reached, when it has only these variables.
fn reached(command: &mut Command, variables: &[(&str, &str)]) -> Option<String> {
    let output = command.envs(variables.iter().copied()).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    Some(text.split_once("reached ")?.1.lines().next()?.to_owned())
}

fn write(path: &Path, text: &str, mode: u32) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn we_reach_what_psql_reaches() -> Outcome {
    if let Ok(url) = std::env::var(CHILD) {
        let rows = run(&mut *Postgres::url(url).connect(&Access::default())?.write()?, WHERE_AM_I)?;
        let Value::Text(place) = rows.get(0, 0) else { panic!("not text") };
        println!("{place}");
        return Ok(());
    }
    let cluster = Cluster::new();
    let roles =
        ["ann", "clear", "secret"].map(|name| format!("CREATE ROLE {name} LOGIN PASSWORD 'a:b'"));
    roles.iter().for_each(|role| _ = commit(&cluster.url(), &[role]));
    let older = ["md5", "plain"].map(|name| format!("CREATE ROLE {name} LOGIN PASSWORD 'a:b'"));
    commit(&cluster.url(), &["SET LOCAL password_encryption = md5", &older[0], &older[1]]);
    cluster.certify("ours", "");
    cluster.certify("other", "");
    cluster.certify_version_1("localhost", "ours");
    let rules =
        "local all all scram-sha-256\nhostnossl all clear all trust\nhostssl all secret all trust
        host all ann all scram-sha-256\nhost all md5 all md5\nhost all plain all password";
    fs::write(cluster.file("data/pg_hba.conf"), rules)?;
    let sockets = cluster.file("").display().to_string();
    cluster
        .configure(&format!("unix_socket_directories = '{sockets},/tmp'\ntimezone = 'Asia/Tokyo'"));
    cluster.use_certificate("localhost");

    let port = &cluster.port.to_string();
    let file = |name: &str| cluster.file(name).display().to_string();
    let passwords = format!("localhost:{port}:*:ann:a\\:b\n{sockets}:*:*:*:a\\:b\n");
    write(&cluster.file("home/.pgpass"), &passwords, 0o600);
    write(&cluster.file("open"), &passwords, 0o644);
    let services = "[books]\ndbname=template1\nsslmode=disable\n";
    write(&cluster.file("home/.pg_service.conf"), services, 0o644);
    write(
        &cluster.file("wary/.postgresql/root.crt"),
        &fs::read_to_string(file("other.crt"))?,
        0o644,
    );
    let home = file("home");
    let wary = file("wary");
    let open = file("open");
    let ours = file("ours.crt");
    let other = file("other.crt");
    let usual = [
        ("HOME", &*home),
        ("PGHOST", "localhost"),
        ("PGPORT", port),
        ("PGUSER", "ann"),
        ("PGDATABASE", "postgres"),
    ];
    let password = ("PGPASSWORD", "a:b");
    let verify = ("PGSSLMODE", "verify-full");
    let after_none = format!("?host={},localhost", file("home"));
    let cases: &[Case<'_>] = &[
        ("", &[], "ann postgres tls Asia/Tokyo 4MB 1"),
        ("", &[("PGHOST", &sockets), ("PGSSLMODE", "require")], "socket"),
        ("", &[("PGHOST", "127.0.0.1")], ""),
        ("", &[("PGHOST", "127.0.0.1"), password], "ann"),
        ("", &[("PGPASSWORD", "wrong")], ""),
        ("", &[("PGPASSFILE", &open)], ""),
        ("", &[("PGHOSTADDR", "127.0.0.1"), verify, ("PGSSLROOTCERT", &ours)], "tls"),
        (
            "",
            &[("PGOPTIONS", "-c work_mem=9MB -c TimeZone=UTC"), ("PGAPPNAME", "x")],
            "UTC 9MB 1 x",
        ),
        ("", &[("PGTZ", "Europe/Oslo"), ("PGDATESTYLE", "German")], "Europe/Oslo 4MB 31"),
        ("", &[("PGSERVICE", "books"), ("PGSSLMODE", "require")], "template1 clear"),
        ("/postgres?service=books", &[], "postgres clear"),
        ("?service=films", &[], ""),
        ("md5@", &[password], "md5 postgres"),
        ("plain@", &[password], "plain postgres"),
        ("plain@", &[password, ("PGCHANNELBINDING", "require")], ""),
        (&after_none, &[], "tls"),
        ("?target_session_attrs=read-write", &[], "tls"),
        ("?target_session_attrs=prefer-standby", &[], "tls"),
        ("?target_session_attrs=standby", &[], ""),
        ("", &[("PGSSLMODE", "allow")], "clear"),
        ("secret@", &[("PGSSLMODE", "allow")], "tls"),
        ("secret@", &[("PGSSLMODE", "disable")], ""),
        ("clear@", &[], "clear"),
        ("clear@", &[("PGSSLMODE", "require")], ""),
        ("clear@", &[("PGREQUIRESSL", "1")], ""),
        ("", &[("PGSSLROOTCERT", &other)], "clear"),
        ("", &[("PGSSLROOTCERT", &other), ("PGSSLMODE", "require")], ""),
        ("", &[("HOME", &wary), password, ("PGSSLMODE", "require")], ""),
        ("127.0.0.1", &[password, ("PGSSLMODE", "verify-ca"), ("PGSSLROOTCERT", &ours)], "tls"),
        ("127.0.0.1", &[password, verify, ("PGSSLROOTCERT", &ours)], ""),
        ("?ssl_max_protocol_version=TLSv1.2&ssl=true", &[], "tls"),
        ("", &[("PGCHANNELBINDING", "require")], "tls"),
        ("?sslmode=disable", &[("PGCHANNELBINDING", "require")], ""),
        ("secret@", &[("PGCHANNELBINDING", "require")], ""),
        ("", &[("PGGSSENCMODE", "require")], ""),
        (
            "?keepalives_idle=9&keepalives_count=2&tcp_user_timeout=9000&connect_timeout=-1",
            &[],
            "tls",
        ),
    ];
    for &(rest, variables, expected) in cases {
        let url = format!("postgres://{rest}");
        let variables = [&usual[..], variables].concat();
        let mut psql = Command::new(Path::new(&variable("RDFSHELF_POSTGRES_BIN")).join("psql"));
        let theirs = reached(psql.args(["-XAtwc", WHERE_AM_I, &url]).env_clear(), &variables);
        let mut child = Command::new(std::env::current_exe()?);
        let name = std::thread::current().name().unwrap().to_owned();
        child.args([&*name, "--exact", "--nocapture", "--include-ignored"]);
        let found = reached(child.env_clear().env(CHILD, &url), &variables);
        assert_eq!(found, theirs, "{url} {variables:?}");
        let is_expected = found
            .as_ref()
            .map_or(expected.is_empty(), |place| !expected.is_empty() && place.contains(expected));
        assert!(is_expected, "{url} {variables:?}: {found:?}");
    }

    // Where psql looks when it has no host depends on its build, so here it is no oracle.
    let is_local = |user: &str| {
        let url = format!("postgres://{user}@:{port}/postgres");
        commit(&url, &["SELECT inet_client_addr() IS NULL"]).integers() == Some(&[1])
    };
    assert!(is_local("ann:a:b") && !is_local("secret"));
    Ok(())
}
