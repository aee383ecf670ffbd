//! What a connection must prove and hide. A demand that we cannot meet is refused, never dropped.

use std::path::PathBuf;

use rdfshelf_core::Result;

use super::Host;
use super::environment::Environment;
use super::parameters::Parameters;

/// From the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const SSL_MODES: [(&str, SslMode); 6] = [
    ("disable", SslMode::Disable),
    ("allow", SslMode::Allow),
    ("prefer", SslMode::Prefer),
    ("require", SslMode::Require),
    ("verify-ca", SslMode::VerifyCa),
    ("verify-full", SslMode::VerifyFull),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ChannelBinding {
    Disable,
    Prefer,
    Require,
}

/// The authorities that a server's certificate must come from.
#[derive(Debug, PartialEq)]
pub(crate) enum Roots {
    /// The connection may be encrypted, but the server may be anyone.
    Unchecked,
    File(PathBuf),
    System,
}

/// The ways to log in that `require_auth` names.
const METHODS: [&str; 7] = ["none", "password", "md5", "scram-sha-256", "gss", "sspi", "oauth"];

pub(crate) struct Security {
    pub(crate) mode: SslMode,
    pub(crate) roots: Roots,
    pub(crate) revocation_file: Option<PathBuf>,
    pub(crate) revocation_folder: Option<PathBuf>,
    /// The files of the client's certificate and of its key.
    pub(crate) identity: Option<[PathBuf; 2]>,
    pub(crate) sends_name: bool,
    /// The `x` of each TLS 1.x that may be used.
    pub(crate) versions: std::ops::RangeInclusive<u8>,
    pub(crate) channel_binding: ChannelBinding,
    /// The ways to log in that the server may ask for.
    pub(crate) methods: Vec<&'static str>,
}

impl Security {
    pub(super) fn new(
        parameters: &Parameters,
        environment: &Environment,
        hosts: &[Host],
    ) -> Result<Self> {
        // `gssencmode` applies only to TCP, and `requirepeer` only to Unix sockets.
        if hosts.iter().any(|host| host.socket().is_none()) {
            parameters.only("gssencmode", &["disable", "prefer"], "GSSAPI encryption")?;
        }
        if hosts.iter().any(|host| host.socket().is_some()) {
            parameters.only("requirepeer", &[], "check of who runs the server")?;
        }
        parameters.only("sslnegotiation", &["postgres"], "direct negotiation of TLS")?;
        parameters.only("sslcertmode", &["disable", "allow"], "check that it was asked for one")?;

        let named = |name| parameters.get(name).map(PathBuf::from);
        let usual = |name: &str| environment.users_file(&format!(".postgresql/{name}"), name);
        let existing = |name| usual(name).filter(|path| path.exists());

        let wants_system = parameters.get("sslrootcert") == Some("system");
        let default = if wants_system { SslMode::VerifyFull } else { SslMode::Prefer };
        let mode = parameters.choice("sslmode", &SSL_MODES)?.unwrap_or(default);
        let file = named("sslrootcert").or_else(|| existing("root.crt")).filter(|_| !wants_system);
        let roots = match file {
            Some(path) => Roots::File(path),
            None if mode == SslMode::VerifyFull || wants_system => Roots::System,
            None => Roots::Unchecked,
        };

        let revocation_folder = named("sslcrldir");
        let usual_list = || existing("root.crl").filter(|_| revocation_folder.is_none());
        let revocation_file = named("sslcrl").or_else(usual_list);

        // As in libpq a missing certificate is none, and the server says whether that will do.
        let sends_certificate = parameters.get("sslcertmode") != Some("disable");
        let certificate = named("sslcert").or_else(|| usual("postgresql.crt"));
        let certificate = certificate.filter(|path| sends_certificate && path.exists());
        let key = named("sslkey").or_else(|| usual("postgresql.key")).unwrap_or_default();

        let bindings = [
            ("disable", ChannelBinding::Disable),
            ("prefer", ChannelBinding::Prefer),
            ("require", ChannelBinding::Require),
        ];
        let channel_binding = parameters.choice("channel_binding", &bindings)?;
        Ok(Self {
            mode,
            roots,
            revocation_file,
            revocation_folder,
            identity: certificate.map(|certificate| [certificate, key]),
            sends_name: parameters.choice("sslsni", &[("0", false), ("1", true)])? != Some(false),
            versions: versions(parameters)?,
            channel_binding: channel_binding.unwrap_or(ChannelBinding::Prefer),
            methods: methods(parameters)?,
        })
    }
}

fn versions(parameters: &Parameters) -> Result<std::ops::RangeInclusive<u8>> {
    let words = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let least = parameters.choice("ssl_min_protocol_version", &words)?.unwrap_or(2).max(2);
    let most = parameters.choice("ssl_max_protocol_version", &words)?.unwrap_or(3);
    if most < least {
        let why = "must be TLSv1.2 or later, and not below ssl_min_protocol_version";
        return Err(parameters.refuse("ssl_max_protocol_version", why));
    }
    Ok(least..=most)
}

/// Either a list of methods, or one of methods that each follow a `!` and are ruled out.
fn methods(parameters: &Parameters) -> Result<Vec<&'static str>> {
    let mut listed = parameters.list("require_auth");
    // An empty list also counts as ruling out, and so allows every method.
    let rules_out = listed.iter().all(|method| method.starts_with('!'));
    if rules_out {
        listed.iter_mut().for_each(|method| *method = &method[1..]);
    }
    if !listed.iter().all(|method| METHODS.contains(method)) {
        let why = format!("must list some of {}, with ! before all or none", METHODS.join(", "));
        return Err(parameters.refuse("require_auth", &why));
    }
    Ok(METHODS.into_iter().filter(|method| listed.contains(method) != rules_out).collect())
}
