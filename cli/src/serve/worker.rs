//! Runs work on the store in a blocking thread, and carries what it writes to the connection.
//!
//! The start of an answer is held back. If the work ends within it, the client gets one write with a
//! length, or a proper status for an error. After that the answer streams at the client's pace, and
//! an error breaks the connection, so that a part cannot pass for the whole.

use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use http_body_util::{Either, Full};
use hyper::StatusCode;
use hyper::body::{Body, Bytes, Frame};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use rdfshelf::CancelToken;
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::failure::{Failure, Outcome};
use crate::terminal;

/// How much is held back, and the least that a later chunk holds.
const CHUNK: usize = 64 << 10;
/// How far a worker may run ahead of the connection.
const CHUNKS_AHEAD: usize = 4;

pub(super) type Response = hyper::Response<Either<Full<Bytes>, Stream>>;

pub(super) fn whole(media_type: &'static str, body: impl Into<Bytes>) -> Response {
    typed(media_type, Either::Left(Full::new(body.into())))
}

pub(super) fn empty(status: StatusCode) -> Response {
    let mut response = Response::new(Either::Left(Full::default()));
    *response.status_mut() = status;
    response
}

fn typed(media_type: &'static str, body: Either<Full<Bytes>, Stream>) -> Response {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

pub(super) struct Workers {
    turns: Arc<Semaphore>,
    wait: Duration,
}

impl Workers {
    pub(super) fn new(count: usize, wait: Duration) -> Self {
        Self { turns: Arc::new(Semaphore::new(count)), wait }
    }

    /// Runs `work` when it gets a turn. Its token is cancelled if the client leaves.
    pub(super) async fn run(
        &self,
        work: impl FnOnce(&mut Reply, &CancelToken) -> Outcome<()> + Send + 'static,
    ) -> Outcome<Response> {
        let turn = tokio::time::timeout(self.wait, self.turns.clone().acquire_owned()).await;
        let Ok(Ok(turn)) = turn else {
            let message = "the server is running as many requests as it may (--max-queries)";
            return Err(Failure::new(StatusCode::SERVICE_UNAVAILABLE, message));
        };
        let (start, started) = oneshot::channel();
        let client = Presence(CancelToken::new());
        let token = client.0.clone();
        tokio::task::spawn_blocking(move || {
            let mut reply = Reply {
                response: empty(StatusCode::NO_CONTENT),
                held: Vec::new(),
                start: Some(start),
                chunks: None,
            };
            let outcome = work(&mut reply, &token);
            // Before the answer ends, so that the client's next request finds the turn free.
            drop(turn);
            reply.finish(outcome, &token);
        });
        let (mut response, chunks) = started.await.map_err(|_| {
            Failure::new(StatusCode::INTERNAL_SERVER_ERROR, "a bug in rdfshelf ended the request")
        })??;
        if let Some(chunks) = chunks {
            *response.body_mut() = Either::Right(Stream { chunks, ended: false, _client: client });
        }
        Ok(response)
    }
}

/// Lives in what hyper drops when a connection ends: first the pending response, then its body.
struct Presence(CancelToken);

impl Drop for Presence {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

struct Chunk {
    bytes: Vec<u8>,
    is_last: bool,
}

/// A response, and where its body comes from if that is still being written.
type Start = (Response, Option<mpsc::Receiver<Chunk>>);

/// A worker's end of a response, which is 204 until it says otherwise.
pub(super) struct Reply {
    pub(super) response: Response,
    held: Vec<u8>,
    start: Option<oneshot::Sender<Outcome<Start>>>,
    chunks: Option<mpsc::Sender<Chunk>>,
}

impl Reply {
    /// Makes it a 200, and gives the writer of its body.
    pub(super) fn body(&mut self, media_type: &'static str) -> &mut impl Write {
        self.response = whole(media_type, Bytes::new());
        self
    }

    /// Blocks while the client is behind.
    fn send(&mut self, is_last: bool) -> io::Result<()> {
        if let Some(start) = self.start.take() {
            let (sender, receiver) = mpsc::channel(CHUNKS_AHEAD);
            self.chunks = Some(sender);
            _ = start.send(Ok((
                std::mem::replace(&mut self.response, empty(StatusCode::OK)),
                Some(receiver),
            )));
        }
        let chunk = Chunk { bytes: std::mem::take(&mut self.held), is_last };
        let sent = self.chunks.as_ref().and_then(|chunks| chunks.blocking_send(chunk).ok());
        sent.ok_or_else(|| io::Error::new(io::ErrorKind::BrokenPipe, "the client has left"))
    }

    /// A send fails only if the client has left, and then there is nobody to tell.
    fn finish(mut self, outcome: Outcome<()>, token: &CancelToken) {
        match (self.start.take(), outcome) {
            (Some(start), outcome) => {
                *self.response.body_mut() = Either::Left(Full::new(self.held.into()));
                _ = start.send(outcome.map(|()| (self.response, None)));
            }
            (None, Ok(())) => _ = self.send(true),
            (None, Err(failure)) => {
                if !token.is_cancelled() && self.chunks.is_some_and(|chunks| !chunks.is_closed()) {
                    terminal::say(format_args!("an answer was cut short: {}", failure.message));
                }
            }
        }
    }
}

impl Write for Reply {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.held.len() >= CHUNK {
            self.send(false)?;
        }
        self.held.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    /// Serializers flush when they are done, and that must not cost a short answer its length.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A body that a worker is still writing. It fails unless the worker marks its end.
pub(super) struct Stream {
    chunks: mpsc::Receiver<Chunk>,
    ended: bool,
    _client: Presence,
}

impl Body for Stream {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.ended {
            return Poll::Ready(None);
        }
        let chunk = ready!(self.chunks.poll_recv(context));
        self.ended = chunk.as_ref().is_some_and(|chunk| chunk.is_last);
        let frame = chunk.map(|chunk| Frame::data(chunk.bytes.into()));
        Poll::Ready(Some(frame.ok_or_else(|| io::Error::other("the answer was cut short"))))
    }

    fn is_end_stream(&self) -> bool {
        self.ended
    }
}
