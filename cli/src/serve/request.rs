//! A request, read within the limits on its size.

use std::io;
use std::pin::Pin;

use hyper::body::{Body, Incoming};
use hyper::header::{ACCEPT, CONTENT_ENCODING, CONTENT_RANGE, CONTENT_TYPE};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use hyper::{Method, StatusCode};
use rdfshelf::{Error, ErrorKind};

use super::Limits;
use super::client::Client;
use super::conditions::Conditions;
use super::connection::Connection;
use super::failure::{Failure, Outcome};
use super::media::{Accept, MediaType};
use super::parameters::Parameters;

pub(super) struct Request<'a> {
    connection: &'a Connection,
    head: Parts,
    host: Authority,
    body: Incoming,
}

impl<'a> Request<'a> {
    pub(super) fn new(
        connection: &'a Connection,
        head: Parts,
        host: Authority,
        body: Incoming,
        limits: &Limits,
    ) -> Outcome<Self> {
        let length = head.uri.path_and_query().map_or(0, |target| target.as_str().len());
        if length > limits.max_url.into() {
            let message = format!(
                "the URL has {length} bytes, and the limit is {} (--max-url): use POST",
                limits.max_url
            );
            return Err(Failure::new(StatusCode::URI_TOO_LONG, message));
        }
        Ok(Self { connection, head, host, body })
    }

    pub(super) fn client(&self) -> &'a Client {
        &self.connection.client
    }

    pub(super) fn conditions(&self) -> Conditions {
        Conditions::of(&self.head.method, &self.head.headers)
    }

    pub(super) fn method(&self) -> &Method {
        &self.head.method
    }

    /// hyper leaves out the body of an answer to HEAD.
    pub(super) fn is_get_or_head(&self) -> bool {
        matches!(self.head.method, Method::GET | Method::HEAD)
    }

    pub(super) fn path(&self) -> &str {
        self.head.uri.path()
    }

    /// The URL without its parameters.
    pub(super) fn url(&self) -> String {
        format!("http://{}{}", self.host, self.path())
    }

    /// The parameters in the URL.
    pub(super) fn parameters(&self) -> Outcome<Parameters> {
        let mut parameters = Parameters::default();
        parameters.add_encoded(self.head.uri.query().unwrap_or("").as_bytes())?;
        Ok(parameters)
    }

    pub(super) fn accept(&self) -> Accept {
        Accept::parse(self.head.headers.get_all(ACCEPT).iter().flat_map(|value| value.to_str()))
    }

    pub(super) fn media_type(&self) -> Option<MediaType> {
        Some(MediaType::parse(self.head.headers.get(CONTENT_TYPE)?.to_str().ok()?))
    }

    /// All of the body. No work starts before it is here, so a slow sender holds up no other writer.
    pub(super) fn read_body(&mut self, limits: &Limits) -> Outcome<Vec<u8>> {
        if self.head.headers.get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
            return Err(Failure::unsupported("send the body without a Content-Encoding"));
        }
        // A partial body would replace the whole graph. With other methods the header has no
        // meaning.
        if self.head.method == Method::PUT && self.head.headers.contains_key(CONTENT_RANGE) {
            return Err(Failure::bad_request("a PUT cannot have a Content-Range: send all of it"));
        }
        let mut bytes = Vec::new();
        loop {
            let to_come = self.body.size_hint().lower();
            if to_come.saturating_add(bytes.len() as u64) > limits.max_body as u64 {
                let message =
                    format!("the body is larger than {} MiB (--max-body)", limits.max_body >> 20);
                return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, message));
            }
            let broken = |error: &dyn std::error::Error| {
                Failure::bad_request(format!(
                    "the body is broken after {} bytes: {error}",
                    bytes.len()
                ))
            };
            match self.connection.wait_for(|context| Pin::new(&mut self.body).poll_frame(context)) {
                Ok(None) => return Ok(bytes),
                Ok(Some(Ok(frame))) => {
                    bytes.extend_from_slice(&frame.into_data().unwrap_or_default())
                }
                Ok(Some(Err(error))) => return Err(broken(&error)),
                Err(error) if error.kind() != io::ErrorKind::TimedOut => {
                    return Err(broken(&error));
                }
                Err(error) => {
                    let reason = Error::from(error);
                    if reason.kind() == ErrorKind::Cancelled {
                        return Err(reason.into());
                    }
                    let message = format!("the body stopped after {} bytes: {reason}", bytes.len());
                    return Err(Failure::new(StatusCode::REQUEST_TIMEOUT, message));
                }
            }
        }
    }
}
