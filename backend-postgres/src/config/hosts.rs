//! The servers to try, and which of them will do.

use std::fmt;
use std::net::IpAddr;
use std::path::Path;

use rdfshelf_core::Result;

use super::parameters::Parameters;

/// Where builds of libpq look for a socket when no host is given.
const SOCKET_FOLDERS: &[&str] = if cfg!(unix) { &["/var/run/postgresql", "/tmp"] } else { &[] };

#[derive(Clone)]
pub(crate) struct Host {
    /// A name, an address or the folder of a Unix socket. Empty if there is only an `address`.
    pub(crate) name: String,
    /// Where to connect without looking up the name.
    pub(crate) address: Option<IpAddr>,
    pub(crate) port: u16,
    /// Whether it is the socket that we try, before `localhost`, when no host is given.
    pub(crate) is_guess: bool,
}

impl Host {
    /// The path of its Unix socket, if it has one. That of an abstract socket starts with NUL.
    pub(crate) fn socket(&self) -> Option<String> {
        let folder = match self.name.split_at_checked(1).filter(|_| self.address.is_none())? {
            ("/", _) => self.name.clone(),
            ("@", name) => format!("\0{name}"),
            _ => return None,
        };
        Some(format!("{folder}/.s.PGSQL.{}", self.port))
    }

    pub(super) fn name_in_password_file(&self) -> String {
        match self.address {
            Some(address) if self.name.is_empty() => address.to_string(),
            None if SOCKET_FOLDERS.first() == Some(&&*self.name) || self.is_guess => {
                "localhost".to_owned()
            }
            _ => self.name.clone(),
        }
    }
}

/// As in a URL.
impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.address {
            Some(address) if self.name.is_empty() => address.to_string(),
            _ => self.name.replace('/', "%2F").replace('@', "%40"),
        };
        if name.contains(':') {
            return write!(f, "[{name}]:{}", self.port);
        }
        write!(f, "{name}:{}", self.port)
    }
}

pub(super) fn hosts(parameters: &Parameters) -> Result<Vec<Host>> {
    let names = parameters.list("host");
    let addresses = parameters.list("hostaddr");
    let ports = parameters.list("port");
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err(parameters.refuse("hostaddr", "must have as many items as host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(parameters.refuse("port", "must be one number, or one for each host"));
    }
    // These are the remains of a URL whose `?` is missing, and may hold a password.
    if names.iter().any(|name| name.contains(['=', '&'])) {
        return Err(parameters.refuse("host", "must be a name, an address or a folder"));
    }

    let mut hosts = Vec::new();
    for at in 0..count {
        let port = match ports.get(at).or(ports.first()).filter(|port| !port.is_empty()) {
            Some(port) => port.parse().ok().filter(|&port| port > 0),
            None => Some(5432),
        };
        let port = port.ok_or_else(|| parameters.refuse("port", "must be from 1 to 65535"))?;
        let address = addresses.get(at).filter(|address| !address.is_empty());
        let address = address.map(|address| address.parse()).transpose();
        let address = address.map_err(|_| parameters.refuse("hostaddr", "must be numeric"))?;
        let mut name = names.get(at).copied().unwrap_or_default();
        if name.is_empty() && address.is_none() {
            hosts.extend(local_socket(port));
            name = "localhost";
        }
        hosts.push(Host { name: name.to_owned(), address, port, is_guess: false });
    }
    Ok(hosts)
}

fn local_socket(port: u16) -> Option<Host> {
    let host = |&name: &&str| Host { name: name.to_owned(), address: None, port, is_guess: true };
    let exists = |host: &Host| host.socket().is_some_and(|path| Path::new(&path).exists());
    SOCKET_FOLDERS.iter().map(host).find(exists)
}

/// `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

impl Target {
    pub(super) const WORDS: [(&str, Self); 6] = [
        ("any", Self::Any),
        ("read-write", Self::ReadWrite),
        ("read-only", Self::ReadOnly),
        ("primary", Self::Primary),
        ("standby", Self::Standby),
        ("prefer-standby", Self::PreferStandby),
    ];
}
