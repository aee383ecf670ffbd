//! Starting a session: who we are, and the proof of it that the server asks for.
//!
//! We send only the start-up parameters that libpq would, since a pooler refuses any others.

use fallible_iterator::FallibleIterator;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{
    self, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256,
};
use postgres_protocol::message::backend::{AuthenticationSaslBody, Message};
use postgres_protocol::message::frontend;
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::config::{ChannelBinding, Config, Host};
use crate::endpoint::until_interrupted;
use crate::failure::{ServerError, garbled, unreachable};
use crate::socket::Socket;
use crate::tls::end_point_hash;

/// What cancels a session's statement.
#[derive(Clone, Copy, Default)]
pub(crate) struct CancelKey {
    pub(crate) process: i32,
    pub(crate) secret: i32,
}

pub(crate) enum Rejection {
    /// The server may take us if we turn TLS on or off.
    OfTransport(Error),
    Final(Error),
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::Final(error)
    }
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::OfTransport(error) | Rejection::Final(error) => error,
        }
    }
}

/// How far authentication has come.
enum Stage {
    Unasked,
    Scram(Box<ScramSha256>),
    Answered,
    Accepted,
}

struct Login<'a> {
    socket: &'a mut Socket,
    config: &'a Config,
    host: &'a Host,
    stage: Stage,
}

pub(crate) fn log_in(
    socket: &mut Socket,
    config: &Config,
    host: &Host,
) -> Result<CancelKey, Rejection> {
    let identity = [
        ("user", &*config.user),
        ("database", &config.database),
        ("application_name", &config.application_name),
        ("client_encoding", "UTF8"),
    ];
    let settings = config.settings.iter().map(|(name, value)| (*name, &**value));
    frontend::startup_message(identity.into_iter().chain(settings), &mut socket.output)
        .map_err(unreachable)?;

    let mut login = Login { socket, config, host, stage: Stage::Unasked };
    let mut key = CancelKey::default();
    loop {
        login.socket.flush(&mut until_interrupted).map_err(unreachable)?;
        match (login.socket.receive(&mut until_interrupted).map_err(unreachable)?, &login.stage) {
            // Only a refusal before any password was asked for allows a retry with TLS switched.
            // After that, a retry could send the password again without encryption.
            (Message::ErrorResponse(body), Stage::Unasked) => {
                return Err(Rejection::OfTransport(ServerError::new(&body).into()));
            }
            (Message::ErrorResponse(body), Stage::Scram(_) | Stage::Answered) => {
                return Err(config.naming_password_file(ServerError::new(&body).into()).into());
            }
            (Message::ErrorResponse(body), Stage::Accepted) => {
                return Err(Rejection::Final(ServerError::new(&body).into()));
            }
            (Message::ParameterStatus(_) | Message::NoticeResponse(_), _) => {}
            (Message::BackendKeyData(body), Stage::Accepted) => {
                key = CancelKey { process: body.process_id(), secret: body.secret_key() };
            }
            (Message::ReadyForQuery(_), Stage::Accepted) => return Ok(key),
            (message, _) => login.answer(message)?,
        }
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message)
}

fn no_channel_binding() -> Error {
    invalid(
        "channel_binding=require needs TLS and a login by SCRAM-SHA-256-PLUS, which the server did not offer",
    )
}

impl Login<'_> {
    fn answer(&mut self, message: Message) -> Result<()> {
        self.stage = match (message, std::mem::replace(&mut self.stage, Stage::Answered)) {
            (Message::AuthenticationOk, Stage::Unasked) => {
                self.permit("none")?;
                Stage::Accepted
            }
            (Message::AuthenticationOk, Stage::Answered) => Stage::Accepted,
            (Message::AuthenticationCleartextPassword, Stage::Unasked) => {
                self.permit("password")?;
                let password = self.config.password_for(self.host)?;
                frontend::password_message(&password, &mut self.socket.output)?;
                Stage::Answered
            }
            (Message::AuthenticationMd5Password(body), Stage::Unasked) => {
                self.permit("md5")?;
                let password = self.config.password_for(self.host)?;
                let hash = md5_hash(self.config.user.as_bytes(), &password, body.salt());
                frontend::password_message(hash.as_bytes(), &mut self.socket.output)?;
                Stage::Answered
            }
            (Message::AuthenticationSasl(body), Stage::Unasked) => self.start_scram(&body)?,
            (Message::AuthenticationSaslContinue(body), Stage::Scram(mut scram)) => {
                scram.update(body.data()).map_err(unreachable)?;
                frontend::sasl_response(scram.message(), &mut self.socket.output)?;
                Stage::Scram(scram)
            }
            (Message::AuthenticationSaslFinal(body), Stage::Scram(mut scram)) => {
                scram.finish(body.data()).map_err(unreachable)?;
                Stage::Answered
            }
            (_, Stage::Unasked) => return Err(unknown_method()),
            // Among these is a server that leaves SCRAM before showing that it knows the password.
            _ => return Err(garbled()),
        };
        Ok(())
    }

    /// Checks the server's choice of method against the user's, before any secret is sent.
    fn permit(&self, method: &str) -> Result<()> {
        let security = &self.config.security;
        if !security.methods.contains(&method) {
            let message =
                format!("the server's method of login is {method}, which require_auth rules out");
            return Err(invalid(message));
        }
        if security.channel_binding == ChannelBinding::Require && method != "scram-sha-256" {
            return Err(no_channel_binding());
        }
        Ok(())
    }

    fn start_scram(&mut self, body: &AuthenticationSaslBody) -> Result<Stage> {
        let offered: Vec<&str> = body.mechanisms().collect()?;
        if !offered.contains(&SCRAM_SHA_256) && !offered.contains(&SCRAM_SHA_256_PLUS) {
            return Err(unknown_method());
        }
        self.permit("scram-sha-256")?;
        let wanted = self.config.security.channel_binding;
        let certificate = self.socket.certificate().filter(|_| wanted != ChannelBinding::Disable);
        let (mechanism, binding) = match certificate.and_then(end_point_hash) {
            Some(hash) if offered.contains(&SCRAM_SHA_256_PLUS) => {
                (SCRAM_SHA_256_PLUS, sasl::ChannelBinding::tls_server_end_point(hash))
            }
            _ if wanted == ChannelBinding::Require => return Err(no_channel_binding()),
            // Say that we could have bound the channel. If the server did offer that, and someone
            // removed the offer on the way, it will notice and refuse.
            Some(_) => (SCRAM_SHA_256, sasl::ChannelBinding::unrequested()),
            None => (SCRAM_SHA_256, sasl::ChannelBinding::unsupported()),
        };
        let scram = ScramSha256::new(&self.config.password_for(self.host)?, binding);
        frontend::sasl_initial_response(mechanism, scram.message(), &mut self.socket.output)?;
        Ok(Stage::Scram(Box::new(scram)))
    }
}

fn unknown_method() -> Error {
    invalid("PostgreSQL wants a way to log in other than by password or certificate")
}
