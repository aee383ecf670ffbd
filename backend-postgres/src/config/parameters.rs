//! libpq's key words, the values that they were given, and where each came from.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;

use rdfshelf_core::{Error, ErrorKind, Result};

use super::environment::Environment;

/// Each key word, and the environment variable that stands in for it, if any does.
const KEY_WORDS: [(&str, &str); 42] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("keepalives_count", ""),
    ("tcp_user_timeout", ""),
    ("require_auth", "PGREQUIREAUTH"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslsni", "PGSSLSNI"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    // Some values of these ask for what we cannot do, and are refused.
    ("gssencmode", "PGGSSENCMODE"),
    ("requirepeer", "PGREQUIREPEER"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("min_protocol_version", "PGMINPROTOCOLVERSION"),
    ("replication", ""),
    // These change nothing for us: our text is UTF-8, and the rest tune what we never use.
    ("client_encoding", ""),
    ("sslcompression", ""),
    ("sslpassword", ""),
    ("max_protocol_version", ""),
    ("krbsrvname", ""),
    ("gsslib", ""),
];

#[derive(Clone)]
pub(super) enum Source {
    Url,
    ServiceFile(PathBuf),
    Variable(&'static str),
}

/// Not `Debug`, because of the password.
#[derive(Default)]
pub(super) struct Parameters(BTreeMap<&'static str, (String, Source)>);

impl Parameters {
    /// Sets a parameter. Returns `false`, and sets nothing, if libpq has no such key word.
    pub(super) fn set(&mut self, name: &str, value: String, source: Source) -> bool {
        if name == "requiressl" {
            let mode = if value.starts_with('1') { "require" } else { "prefer" };
            return self.set("sslmode", mode.to_owned(), source);
        }
        let Some((known, _)) = KEY_WORDS.iter().find(|(known, _)| *known == name) else {
            return false;
        };
        self.0.insert(known, (value, source));
        true
    }

    pub(super) fn of_variables(environment: &Environment) -> Result<Self> {
        let mut parameters = Self::default();
        // First, so that PGSSLMODE replaces it.
        let deprecated = [("requiressl", "PGREQUIRESSL")];
        for (name, variable) in deprecated.into_iter().chain(KEY_WORDS) {
            if let Some(value) = environment.text(variable)? {
                parameters.set(name, value, Source::Variable(variable));
            }
        }
        Ok(parameters)
    }

    /// These, and those of `defaults` that these lack.
    pub(super) fn or(mut self, defaults: &Self) -> Self {
        for (name, given) in &defaults.0 {
            self.0.entry(name).or_insert_with(|| given.clone());
        }
        self
    }

    /// An empty value hides those of later sources, and means the default.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        debug_assert!(KEY_WORDS.iter().any(|(known, _)| *known == name), "{name}");
        self.0.get(name).map(|(value, _)| value.as_str()).filter(|value| !value.is_empty())
    }

    /// The items of a list with commas.
    pub(super) fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).map_or_else(Vec::new, |list| list.split(',').map(str::trim).collect())
    }

    /// Says what is wrong with a parameter and where it was set. It never quotes the value, which
    /// could be a password.
    pub(super) fn refuse(&self, name: &str, why: &str) -> Error {
        let place = match self.0.get(name).map(|(_, source)| source) {
            Some(Source::Variable(variable)) => format!(" (from {variable})"),
            Some(Source::ServiceFile(path)) => format!(" (from {})", path.display()),
            Some(Source::Url) | None => String::new(),
        };
        Error::new(ErrorKind::Invalid, format!("{name}{place} {why}"))
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let number = self.get(name).map(|text| text.trim().parse()).transpose();
        number.map_err(|_| self.refuse(name, "must be a whole number"))
    }

    /// The meaning of the word that a parameter has.
    pub(super) fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(given) = self.get(name) else { return Ok(None) };
        match choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(given)) {
            Some(&(_, meaning)) => Ok(Some(meaning)),
            None => {
                let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
                Err(self.refuse(name, &format!("must be one of {}", words.join(", "))))
            }
        }
    }

    /// Refuses any value other than the `harmless` ones. `lacking` names the feature that it would
    /// need.
    pub(super) fn only(&self, name: &str, harmless: &[&str], lacking: &str) -> Result<()> {
        match self.get(name) {
            Some(given) if !harmless.iter().any(|word| word.eq_ignore_ascii_case(given)) => {
                Err(self.refuse(name, &format!("cannot be honoured: rdfshelf has no {lacking}")))
            }
            _ => Ok(()),
        }
    }
}
