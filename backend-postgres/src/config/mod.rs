//! Where to connect and how, by libpq's rules, so that what works for `psql` works here.
//!
//! A parameter comes from the URL, or else from the service that is named, or else from the
//! environment. One that would weaken security if we ignored it is honoured or refused.

mod environment;
mod hosts;
mod parameters;
mod password;
mod security;
mod service;
#[cfg(test)]
mod tests;
mod url;

use std::path::PathBuf;
use std::time::Duration;

use rdfshelf_core::{Error, ErrorKind, Result};

use environment::Environment;
pub(crate) use hosts::{Host, Target};
use parameters::Parameters;
pub(crate) use security::{ChannelBinding, Roots, Security, SslMode};

/// Not `Debug`, because of the password.
pub(crate) struct Config {
    pub(crate) hosts: Vec<Host>,
    pub(crate) target: Target,
    pub(crate) shuffles_hosts: bool,
    pub(crate) user: String,
    password: Option<String>,
    password_file: Option<PathBuf>,
    pub(crate) database: String,
    pub(crate) application_name: String,
    /// The user's further settings for the server, by the names that they have at start-up.
    pub(crate) settings: Vec<(&'static str, String)>,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) tcp: Tcp,
    pub(crate) security: Security,
}

/// How soon TCP gives up on a machine that has lost power. `None` leaves it to the system.
pub(crate) struct Tcp {
    pub(crate) keeps_alive: bool,
    pub(crate) idle: Option<Duration>,
    pub(crate) interval: Option<Duration>,
    pub(crate) count: Option<u32>,
    pub(crate) user_timeout: Option<Duration>,
}

impl Config {
    pub(crate) fn new(url: &str) -> Result<Self> {
        Self::within(url, &Environment::of_process())
    }

    fn within(url: &str, environment: &Environment) -> Result<Self> {
        let mut parameters = url::parse(url)?;
        let variables = Parameters::of_variables(environment)?;
        if let Some(name) = parameters.get("service").or(variables.get("service")) {
            let service = service::look_up(name, environment)?;
            parameters = parameters.or(&service);
        }
        let parameters = parameters.or(&variables);
        parameters.only("replication", &["false", "off", "no", "0"], "use for that protocol")?;
        parameters.only("min_protocol_version", &["3.0"], "protocol after 3.0")?;

        let text = |name| parameters.get(name).map(str::to_owned);
        let user = text("user").or_else(|| environment.user()).ok_or_else(|| {
            Error::new(ErrorKind::Invalid, "name a user for PostgreSQL in the URL or PGUSER")
        })?;
        let mut settings = Vec::from_iter(text("options").map(|options| ("options", options)));
        for (name, variable) in
            [("TimeZone", "PGTZ"), ("DateStyle", "PGDATESTYLE"), ("geqo", "PGGEQO")]
        {
            let value =
                environment.text(variable)?.filter(|it| !it.eq_ignore_ascii_case("default"));
            settings.extend(value.map(|value| (name, value)));
        }
        let hosts = hosts::hosts(&parameters)?;
        let orders = [("disable", false), ("random", true)];
        let usual_passwords = || environment.users_file(".pgpass", "pgpass.conf");
        let application_name = text("application_name").or(text("fallback_application_name"));
        Ok(Self {
            security: Security::new(&parameters, environment, &hosts)?,
            hosts,
            target: parameters
                .choice("target_session_attrs", &Target::WORDS)?
                .unwrap_or(Target::Any),
            shuffles_hosts: parameters.choice("load_balance_hosts", &orders)? == Some(true),
            database: text("dbname").unwrap_or_else(|| user.clone()),
            user,
            password: text("password"),
            password_file: text("passfile").map(PathBuf::from).or_else(usual_passwords),
            application_name: application_name.unwrap_or_else(|| "rdfshelf".to_owned()),
            settings,
            connect_timeout: positive(&parameters, "connect_timeout", 30)?.map(seconds),
            tcp: Tcp::new(&parameters)?,
        })
    }

    /// A URL with no password.
    pub(crate) fn location(&self) -> String {
        let named = self.hosts.iter().filter(|host| !host.is_guess);
        let hosts: Vec<_> = named.map(Host::to_string).collect();
        format!("postgres://{}@{}/{}", self.user, hosts.join(","), self.database)
    }
}

impl Tcp {
    fn new(parameters: &Parameters) -> Result<Self> {
        let milliseconds = |count: u32| Duration::from_millis(count.into());
        Ok(Self {
            keeps_alive: parameters.number::<i32>("keepalives")? != Some(0),
            idle: positive(parameters, "keepalives_idle", 60)?.map(seconds),
            interval: positive(parameters, "keepalives_interval", 10)?.map(seconds),
            count: positive(parameters, "keepalives_count", 0)?,
            user_timeout: positive(parameters, "tcp_user_timeout", 0)?.map(milliseconds),
        })
    }
}

/// A number, unless it is zero or less.
fn positive(parameters: &Parameters, name: &str, default: i32) -> Result<Option<u32>> {
    let number = parameters.number(name)?.unwrap_or(default);
    Ok((number > 0).then_some(number.unsigned_abs()))
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

/// Editors on Windows start a file with a byte order mark.
fn without_bom(file: &[u8]) -> &[u8] {
    file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file)
}
