//! Reading a URL. No message quotes it: in a malformed one, any part may be the password.

use percent_encoding::percent_decode_str;
use rdfshelf_core::{Error, ErrorKind, Result};

use super::parameters::{Parameters, Source};

const ENCODE: &str = "in a name or password, write / as %2F, ? as %3F and @ as %40";

fn malformed(why: &str) -> Error {
    Error::new(ErrorKind::Invalid, format!("not a PostgreSQL URL: {why}"))
}

fn decode(encoded: &str) -> Result<String> {
    match percent_decode_str(encoded).decode_utf8() {
        Ok(text) if !text.contains('\0') => Ok(text.into_owned()),
        _ => Err(malformed("it holds NUL or is not UTF-8")),
    }
}

/// The hosts and the ports of `host:port,host:port`, each as a list.
fn split_addresses(addresses: &str) -> (String, String) {
    let split = addresses.split(',').map(|address| {
        let with_port = address.rsplit_once(':').filter(|_| !address.ends_with(']'));
        let (host, port) = with_port.unwrap_or((address, ""));
        (host.trim_start_matches('[').trim_end_matches(']'), port)
    });
    let (hosts, ports): (Vec<_>, Vec<_>) = split.unzip();
    let has_ports = ports.iter().any(|port| !port.is_empty());
    (hosts.join(","), if has_ports { ports.join(",") } else { String::new() })
}

pub(super) fn parse(url: &str) -> Result<Parameters> {
    let is_ours = |scheme: &str| matches!(&*scheme.to_lowercase(), "postgres" | "postgresql");
    let (_, rest) = url
        .split_once("://")
        .filter(|(scheme, _)| is_ours(scheme))
        .ok_or_else(|| malformed("it must start with postgres:// or postgresql://"))?;
    let (authority, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
    if path.contains('@') {
        return Err(malformed(ENCODE));
    }
    if path.contains("password=") {
        return Err(malformed("dbname must be followed by a ?"));
    }
    let (login, addresses) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (hosts, ports) = split_addresses(addresses);

    let mut parameters = Parameters::default();
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", path.strip_prefix('/').unwrap_or(path)),
    ];
    for (name, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
        parameters.set(name, decode(value)?, Source::Url);
    }
    for (parameter, number) in query.split('&').filter(|text| !text.is_empty()).zip(1..) {
        let (name, value) = match parameter.split_once('=') {
            // JDBC's spelling, which libpq takes too.
            Some(("ssl", "true")) => ("sslmode", "require"),
            split => split.unwrap_or_default(),
        };
        if parameters.set(&decode(name)?, decode(value)?, Source::Url) {
            continue;
        }
        if query.contains('@') {
            return Err(malformed(ENCODE));
        }
        return Err(malformed(&format!(
            "parameter {number} does not set one of libpq's key words"
        )));
    }
    Ok(parameters)
}
