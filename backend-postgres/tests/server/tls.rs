//! Certificates: the server's and our own.

use std::fs;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::{ErrorKind, Store};
use rdfshelf_postgres::Postgres;

use crate::cluster::Cluster;
use crate::{assert_fails, commit};

const LEAF: &str = " -CA ours.crt -CAkey ours.key -addext basicConstraints=CA:FALSE";

fn is_encrypted(url: String) -> bool {
    let found = commit(&url, &["SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"]);
    found.integers() == Some(&[1])
}

#[track_caller]
fn refused(url: String, kind: ErrorKind, words: &str) {
    assert_fails(Store::open(Postgres::url(url)), kind, words);
}

impl Cluster {
    fn url_with(&self, mode: &str, root: &str) -> String {
        let root =
            if root.is_empty() { String::new() } else { self.parameter("sslrootcert", root) };
        format!("{}?sslmode={mode}{root}", self.url())
    }

    fn parameter(&self, name: &str, file: &str) -> String {
        format!("&{name}={}", self.file(file).display())
    }
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn each_sslmode_asks_what_it_should() -> Outcome {
    let cluster = Cluster::new();
    let url = |mode, root| cluster.url_with(mode, root);
    assert!(!is_encrypted(url("prefer", "")));
    refused(url("require", ""), ErrorKind::Io, "requires TLS");

    cluster.certify("ours", "");
    cluster.certify("other", "");
    cluster.certify("server", &format!("{LEAF} -addext subjectAltName=DNS:localhost"));
    cluster.use_certificate("server");

    assert!(!is_encrypted(url("disable", "")));
    assert!(is_encrypted(url("prefer", "")) && is_encrypted(url("require", "")));
    assert!(is_encrypted(url("verify-ca", "ours.crt")));
    assert!(is_encrypted(url("verify-full", "ours.crt") + "&host=localhost"));
    refused(url("verify-full", "ours.crt"), ErrorKind::Io, "not valid for name");
    refused(url("verify-full", "") + "&host=localhost", ErrorKind::Io, "UnknownIssuer");
    refused(url("verify-ca", "other.crt"), ErrorKind::Io, "UnknownIssuer");
    refused(url("require", "other.crt"), ErrorKind::Io, "UnknownIssuer");
    refused(url("verify-ca", "absent.crt"), ErrorKind::Invalid, "absent.crt");
    // The common name does not count beside an alternative one.
    refused(
        url("verify-full", "ours.crt") + "&host=server&hostaddr=127.0.0.1",
        ErrorKind::Io,
        "not valid for name",
    );
    refused(url("require", "") + "&require_auth=scram-sha-256", ErrorKind::Invalid, "none");
    assert!(is_encrypted(url("require", "") + "&require_auth=!password"));

    fs::write(
        cluster.file("ca.cnf"),
        "[ca]\ndefault_ca=c\n[c]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256",
    )?;
    cluster.run("touch index");
    cluster.command("sh -c").arg("echo 01 >number").status()?;
    let ca = "openssl ca -config ca.cnf -cert ours.crt -keyfile ours.key";
    cluster.run(&format!("{ca} -gencrl -crldays 2 -out none.crl"));
    cluster.run(&format!("{ca} -revoke server.crt"));
    cluster.run("mkdir lists");
    cluster.run(&format!("{ca} -gencrl -crldays 2 -out lists/server.crl"));
    cluster.run("openssl rehash lists");
    let with = |name, file| url("verify-ca", "ours.crt") + &cluster.parameter(name, file);
    assert!(is_encrypted(with("sslcrl", "none.crl")));
    refused(with("sslcrl", "lists/server.crl"), ErrorKind::Io, "Revoked");
    refused(with("sslcrldir", "lists"), ErrorKind::Io, "Revoked");
    refused(with("sslcrl", "absent.crl"), ErrorKind::Invalid, "absent.crl");
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn the_certificates_of_postgresqls_manual_are_checked_too() -> Outcome {
    let cluster = Cluster::new();
    let url = |mode, root| cluster.url_with(mode, root) + "&hostaddr=127.0.0.1";
    // An authority of the same name, with another key.
    cluster.certify("ours", "");
    cluster.run("mv ours.crt twin.crt");
    cluster.certify("ours", "");
    cluster.certify("itself", "");
    cluster.certify("common", LEAF);
    cluster.certify_version_1("first", "ours");
    for (name, root) in [("itself", "itself.crt"), ("common", "ours.crt"), ("first", "ours.crt")] {
        cluster.use_certificate(name);
        for version in ["&ssl_max_protocol_version=TLSv1.2", "&ssl_min_protocol_version=TLSv1.3"] {
            assert!(is_encrypted(url("prefer", "") + version), "{name}");
            assert!(is_encrypted(url("verify-full", root) + version + "&host=" + name), "{name}");
        }
        refused(
            url("verify-full", root) + "&host=another",
            ErrorKind::Io,
            "invalid peer certificate",
        );
        refused(url("verify-ca", "twin.crt"), ErrorKind::Io, "certificate");
    }
    cluster
        .run("openssl x509 -req -in request -days -1 -CA ours.crt -CAkey ours.key -out first.crt");
    cluster.restart();
    refused(url("verify-ca", "ours.crt"), ErrorKind::Io, "Expired");
    // What is no authority vouches for nothing, even from the file of authorities.
    cluster.certify_version_1("second", "common");
    cluster.use_certificate("second");
    refused(url("verify-ca", "common.crt"), ErrorKind::Io, "version 1");

    // With no cipher in common the handshake fails, and only `prefer` goes on without it.
    cluster.configure("ssl_max_protocol_version = 'TLSv1.2'\nssl_ciphers = 'AES128-SHA'");
    cluster.restart();
    assert!(!is_encrypted(url("prefer", "")));
    refused(url("require", ""), ErrorKind::Io, "HandshakeFailure");

    cluster.certify_version_1("rdfshelf", "ours");
    fs::write(cluster.file("data/pg_hba.conf"), "hostssl all all all cert")?;
    cluster.configure("ssl_ciphers = 'HIGH'\nssl_ca_file = '../ours.crt'");
    cluster.restart();
    refused(url("require", ""), ErrorKind::Invalid, "client certificate");
    let certified = url("require", "") + &cluster.parameter("sslcert", "rdfshelf.crt");
    let with_key = |file| certified.clone() + &cluster.parameter("sslkey", file);
    assert!(is_encrypted(with_key("rdfshelf.key")));
    cluster.run("openssl pkey -in rdfshelf.key -aes128 -passout pass:sesame -out locked.key");
    refused(with_key("locked.key"), ErrorKind::Invalid, "encrypted key");
    cluster.run("chmod 644 rdfshelf.key");
    refused(with_key("rdfshelf.key"), ErrorKind::Invalid, "chmod 0600");
    Ok(())
}
