//! The answer to one request.
//!
//! The start of the body is buffered. If the work ends before the buffer is full, the client gets
//! one write with a length, or a proper status for an error. A longer answer streams at the
//! client's pace. An error then breaks the connection, so that a part cannot pass for the whole.

use std::cell::Cell;
use std::io::{self, Write};
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll};

use http_body_util::{Either, Full};
use hyper::body::{Body, Bytes, Frame, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Method, StatusCode, Version};

use super::connection::Connection;
use super::failure::Outcome;
use crate::terminal;

/// How much is held back, and the least that a later chunk holds.
const CHUNK: usize = 64 << 10;

/// What a response has unless it says otherwise. A browser runs no stored text, even in XML, and
/// gives none of it to another site.
const HEADERS: [(HeaderName, &str); 5] = [
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
    (header::VARY, "Accept"),
];

pub(super) type Response = hyper::Response<Either<Full<Bytes>, Stream>>;

pub(super) fn whole(media_type: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Either::Left(Full::new(body.into())));
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

pub(super) fn empty(status: StatusCode) -> Response {
    let mut response = Response::new(Either::Left(Full::default()));
    *response.status_mut() = status;
    response
}

/// A response in the making, which is 204 until it says otherwise.
pub(super) struct Reply<'a> {
    connection: &'a Connection,
    /// The request's. Only HTTP/1.1 can keep a connection after an answer of unknown length.
    version: Version,
    is_head: bool,
    pub(super) response: Response,
    buffer: Vec<u8>,
    /// The slot through which chunks pass to hyper, once the answer streams. It is weak because
    /// hyper drops the body if the client leaves, or asked with HEAD.
    stream: Option<Weak<Cell<Next>>>,
}

impl<'a> Reply<'a> {
    pub(super) fn new(connection: &'a Connection, request: &hyper::Request<Incoming>) -> Self {
        Self {
            connection,
            version: request.version(),
            is_head: request.method() == Method::HEAD,
            response: empty(StatusCode::NO_CONTENT),
            buffer: Vec::new(),
            stream: None,
        }
    }

    /// Makes it a 200, and gives the writer of its body.
    pub(super) fn body(&mut self, media_type: &'static str) -> &mut Self {
        self.response = whole(media_type, Bytes::new());
        self
    }

    /// Gives the response an entity tag, by which a browser may keep it and ask whether it still holds.
    pub(super) fn tag(&mut self, tag: &str) {
        let headers = self.response.headers_mut();
        headers.extend(HeaderValue::try_from(tag).map(|tag| (header::ETAG, tag)));
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("private, no-cache"));
    }

    fn start(&mut self) {
        let mut response = std::mem::replace(&mut self.response, empty(StatusCode::OK));
        for (name, value) in HEADERS {
            response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
        }
        self.connection.respond(response);
    }

    /// Starts streaming if need be, and waits until hyper has taken `next`. So a slow client slows
    /// the work down, and chunks do not pile up.
    fn send(&mut self, next: Next) -> io::Result<()> {
        if self.stream.is_none() {
            if self.version == Version::HTTP_10 {
                self.connection.client.reset_on_close()?;
            }
            self.connection.is_mid_answer.set(true);
            let slot = Rc::default();
            self.stream = Some(Rc::downgrade(&slot));
            *self.response.body_mut() = Either::Right(Stream(slot));
            *self.response.version_mut() = self.version;
            self.start();
        }
        let slot = || self.stream.as_ref().and_then(Weak::upgrade);
        slot().ok_or(io::ErrorKind::BrokenPipe)?.set(next);
        self.connection.wait_for(|_| {
            let Some(slot) = slot() else { return Poll::Ready(()) };
            let next = slot.take();
            let is_taken = matches!(next, Next::Nothing);
            slot.set(next);
            if is_taken { Poll::Ready(()) } else { Poll::Pending }
        })
    }

    fn send_buffer(&mut self) -> io::Result<()> {
        let chunk = std::mem::take(&mut self.buffer);
        self.send(Next::Chunk(chunk))
    }

    /// Sends what remains, or the failure. If a streamed answer does not reach its end,
    /// `is_mid_answer` stays set, and the connection is reset as it closes.
    pub(super) fn finish(mut self, outcome: Outcome<()>) {
        match (&self.stream, outcome) {
            (None, Ok(())) => {
                if !self.buffer.is_empty() {
                    let body = std::mem::take(&mut self.buffer);
                    *self.response.body_mut() = Either::Left(Full::new(body.into()));
                }
                self.start();
            }
            (None, Err(failure)) => {
                self.response = failure.into_response();
                self.start();
            }
            // hyper has the head, which is all that was asked for.
            (Some(_), _) if self.is_head => self.connection.is_mid_answer.set(false),
            (Some(_), Ok(())) => match self.send_buffer().and_then(|()| self.send(Next::End)) {
                Ok(()) => self.connection.is_mid_answer.set(false),
                Err(error) => self.log_cut_short(&error.to_string()),
            },
            (Some(_), Err(failure)) => {
                self.log_cut_short(&failure.message);
                _ = self.send(Next::Failure);
            }
        }
    }

    /// Logs an incomplete answer, unless the reason is only that the client has left.
    fn log_cut_short(&self, why: &str) {
        let client = &self.connection.client;
        client.check_connected();
        if !client.left.is_cancelled() {
            terminal::say(format_args!("an answer was cut short: {why}"));
        }
    }
}

impl Write for Reply<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() >= CHUNK {
            self.connection.client.check_allowed().map_err(io::Error::other)?;
            self.send_buffer()?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    /// Serializers flush when they are done, and that must not cost a short answer its length.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What a [`Stream`] is to give hyper next.
#[derive(Default)]
enum Next {
    #[default]
    Nothing,
    Chunk(Vec<u8>),
    End,
    Failure,
}

/// A body that is still being written.
pub(super) struct Stream(Rc<Cell<Next>>);

impl Body for Stream {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(match self.0.take() {
            Next::Nothing => return Poll::Pending,
            Next::Chunk(bytes) => Some(Ok(Frame::data(bytes.into()))),
            Next::End => None,
            Next::Failure => Some(Err(io::Error::other("the answer was cut short"))),
        })
    }
}
