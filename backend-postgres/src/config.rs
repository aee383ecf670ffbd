//! Reading a URL. No message quotes it: in a malformed one, any part may be the password.

use std::env;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use rdfshelf_core::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SslMode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// Not `Debug`, because of the password.
#[derive(Default)]
pub(crate) struct Config {
    /// A name, an address, or the folder of a Unix socket.
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) user: String,
    pub(crate) password: Option<String>,
    pub(crate) database: String,
    pub(crate) ssl_mode: Option<SslMode>,
    pub(crate) ssl_root: Option<String>,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) application_name: String,
    pub(crate) options: String,
}

const PARAMETERS: &str = "host, port, user, password, dbname, sslmode, sslrootcert, \
                          connect_timeout, application_name or options";

fn malformed(why: &str) -> Error {
    Error::new(ErrorKind::Invalid, format!("not a PostgreSQL URL: {why}"))
}

impl Config {
    pub(crate) fn parse(url: &str) -> Result<Self> {
        let is_ours = |scheme: &str| matches!(&*scheme.to_lowercase(), "postgres" | "postgresql");
        let (_, rest) = url
            .split_once("://")
            .filter(|(scheme, _)| is_ours(scheme))
            .ok_or_else(|| malformed("it must start with postgres:// or postgresql://"))?;
        let (authority, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if rest.contains('@') {
            return Err(malformed("in a name or password, write / as %2F, ? as %3F and @ as %40"));
        }
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (login, address) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let port = address.rsplit_once(':').filter(|_| !address.ends_with(']'));
        let (host, port) = port.unwrap_or((address, ""));

        let variable = |name| env::var(name).ok();
        let mut config = Self {
            host: "localhost".to_owned(),
            port: 5432,
            user: ["PGUSER", "USER", "USERNAME"].into_iter().find_map(variable).unwrap_or_default(),
            password: variable("PGPASSWORD"),
            connect_timeout: Some(Duration::from_secs(30)),
            application_name: "rdfshelf".to_owned(),
            ..Self::default()
        };
        let parts = [
            ("user", user),
            ("password", password),
            ("host", host.trim_start_matches('[').trim_end_matches(']')),
            ("port", port),
            ("dbname", path.strip_prefix('/').unwrap_or(path)),
        ];
        for (name, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
            config.set(name, value)?;
        }
        for (parameter, number) in query.split('&').filter(|text| !text.is_empty()).zip(1..) {
            let (name, value) = parameter.split_once('=').unwrap_or(("", ""));
            if !config.set(name, value)? {
                return Err(malformed(&format!("parameter {number} does not set {PARAMETERS}")));
            }
        }
        if config.user.is_empty() {
            return Err(malformed("it names no user"));
        }
        if config.database.is_empty() {
            config.database = config.user.clone();
        }
        Ok(config)
    }

    /// Says whether there is such a parameter.
    fn set(&mut self, name: &str, encoded: &str) -> Result<bool> {
        let must_be = |wanted: &str| malformed(&format!("{name} must be {wanted}"));
        let value = percent_decode_str(encoded).decode_utf8().ok().filter(|v| !v.contains('\0'));
        let value = value.ok_or_else(|| malformed("it holds NUL or is not UTF-8"))?.into_owned();
        match name {
            "host" if value.contains([',', '=', '&']) => return Err(must_be("one host")),
            "host" => self.host = value,
            "port" => self.port = value.parse().map_err(|_| must_be("a number up to 65535"))?,
            "user" => self.user = value,
            "password" => self.password = Some(value),
            "dbname" if value.contains("password=") => return Err(must_be("followed by a ?")),
            "dbname" => self.database = value,
            "sslrootcert" => self.ssl_root = Some(value),
            "application_name" => self.application_name = value,
            "options" => self.options = value,
            "connect_timeout" => {
                let seconds: u32 = value.parse().map_err(|_| must_be("a number of seconds"))?;
                self.connect_timeout = (seconds > 0).then(|| Duration::from_secs(seconds.into()));
            }
            "sslmode" => {
                self.ssl_mode = Some(match &*value {
                    "disable" => SslMode::Disable,
                    "prefer" => SslMode::Prefer,
                    "require" => SslMode::Require,
                    "verify-ca" => SslMode::VerifyCa,
                    "verify-full" => SslMode::VerifyFull,
                    _ => return Err(must_be("disable, prefer, require, verify-ca or verify-full")),
                });
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub(crate) fn location(&self) -> String {
        let Self { user, host, port, database, .. } = self;
        let host = if host.contains(':') { format!("[{host}]") } else { host.replace('/', "%2F") };
        format!("postgres://{user}@{host}:{port}/{database}")
    }
}

#[cfg(test)]
mod tests {
    use rdfshelf_core::storage::Backend;

    use super::*;

    #[test]
    fn parts_are_decoded() {
        let config =
            Config::parse("postgresql://a%20b:p%2F@ss@[::1]:99/d%3F?options=-c%20x").unwrap();
        assert_eq!(config.location(), "postgres://a b@[::1]:99/d?");
        assert_eq!((config.password.as_deref(), &*config.options), (Some("p/@ss"), "-c x"));
        let config = Config::parse("postgres://?user=ann&host=/run/pg").unwrap();
        assert_eq!(config.location(), "postgres://ann@%2Frun%2Fpg:5432/ann");
    }

    #[test]
    fn a_malformed_url_is_refused_without_its_password() {
        for (url, cause) in [
            ("postgres://u:sesame/sesame@h/d", "%2F"),
            ("postgres://u:sesame?sesame@h/d", "%3F"),
            ("postgres://u:sesame/d", "port must be"),
            ("postgres://u@h/d?password=a&sesame=b", "parameter 2"),
            ("postgres://u@h/d&password=sesame", "dbname"),
            ("postgres://u:sesame@h/d?sslmode=sesame", "verify-full"),
            ("postgres://u:sesame%00@h/d", "NUL"),
            ("postgres:u:sesame@h", "must start"),
        ] {
            let (place, error) = (crate::Postgres::url(url), Config::parse(url).err().unwrap());
            let shown = format!("{place:?} {} {error}", place.location());
            assert!(shown.contains(cause) && !shown.contains("sesame"), "{shown}");
        }
    }
}
