//! Starting a session: settings and authentication.

use std::io;

use fallible_iterator::FallibleIterator;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256};
use postgres_protocol::message::backend::Message;
use postgres_protocol::message::frontend;
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::failure::{Refusal, garbled};
use crate::socket::{Endpoint, Socket};

const SETTINGS: [(&str, &str); 15] = [
    // What values look like as text must not depend on how the server was set up.
    ("client_encoding", "UTF8"),
    ("DateStyle", "ISO, YMD"),
    ("IntervalStyle", "iso_8601"),
    ("TimeZone", "UTC"),
    ("extra_float_digits", "3"),
    ("standard_conforming_strings", "on"),
    // The driver has chosen an index and a join order. Statistics are stale just after a load,
    // and would tempt the planner to scan a whole table for each key.
    ("enable_seqscan", "off"),
    ("enable_bitmapscan", "off"),
    ("enable_hashjoin", "off"),
    ("enable_mergejoin", "off"),
    ("join_collapse_limit", "1"),
    ("plan_cache_mode", "force_generic_plan"),
    ("jit", "off"),
    // A machine that has lost power must not keep its locks for hours.
    ("tcp_keepalives_idle", "60"),
    ("tcp_keepalives_interval", "10"),
];

/// What cancels a session's statement: its process id and a secret.
pub(crate) type CancelKey = (i32, i32);

fn unreachable(cause: io::Error) -> Error {
    Error::caused(ErrorKind::Io, "cannot connect to PostgreSQL", cause)
}

pub(crate) fn log_in(endpoint: &Endpoint) -> Result<(Socket, CancelKey)> {
    let config = &endpoint.config;
    let mut socket = Socket::open(endpoint).map_err(unreachable)?;
    let identity = [
        ("user", &*config.user),
        ("database", &config.database),
        ("application_name", &config.application_name),
        ("options", &config.options),
    ];
    frontend::startup_message(identity.into_iter().chain(SETTINGS), &mut socket.output)?;

    let invalid = |message: &str| Error::new(ErrorKind::Invalid, message);
    let password = || {
        let missing = || invalid("PostgreSQL wants a password: give it in the URL or PGPASSWORD");
        config.password.as_deref().map(str::as_bytes).ok_or_else(missing)
    };
    let (mut scram, mut key) = (None::<ScramSha256>, (0, 0));
    loop {
        let message = socket.flush().and_then(|()| socket.receive()).map_err(unreachable)?;
        let output = &mut socket.output;
        match message.ok_or_else(|| unreachable(io::ErrorKind::TimedOut.into()))? {
            Message::AuthenticationCleartextPassword => {
                frontend::password_message(password()?, output)?;
            }
            Message::AuthenticationMd5Password(body) => {
                let hash = md5_hash(config.user.as_bytes(), password()?, body.salt());
                frontend::password_message(hash.as_bytes(), output)?;
            }
            Message::AuthenticationSasl(body)
                if body.mechanisms().any(|name| Ok(name == SCRAM_SHA_256))? =>
            {
                let scram =
                    scram.insert(ScramSha256::new(password()?, ChannelBinding::unsupported()));
                frontend::sasl_initial_response(SCRAM_SHA_256, scram.message(), output)?;
            }
            Message::AuthenticationSaslContinue(body) => {
                let scram = scram.as_mut().ok_or_else(garbled)?;
                scram.update(body.data()).map_err(unreachable)?;
                frontend::sasl_response(scram.message(), output)?;
            }
            Message::AuthenticationSaslFinal(body) => {
                scram.take().ok_or_else(garbled)?.finish(body.data()).map_err(unreachable)?;
            }
            Message::BackendKeyData(body) => key = (body.process_id(), body.secret_key()),
            Message::AuthenticationOk
            | Message::ParameterStatus(_)
            | Message::NoticeResponse(_) => {}
            // A server that leaves SCRAM unfinished has not shown that it knows the password.
            Message::ReadyForQuery(_) if scram.is_some() => return Err(garbled()),
            Message::ReadyForQuery(_) => break,
            Message::ErrorResponse(body) => return Err(Refusal::new(&body).into()),
            _ => return Err(invalid("PostgreSQL wants a way to log in other than by password")),
        }
    }
    socket.set_patience(None)?;
    Ok((socket, key))
}
