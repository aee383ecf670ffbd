//! One HTTP connection as blocking calls: take a request, read its body, send a response.
//!
//! hyper speaks the protocol, and we poll it ourselves. So the thread that read a request also
//! answers it, where a runtime would cost a short query more in hand-offs than in work.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;

use super::client::Client;
use super::reply::Response;
use super::socket::{Progress, ReadState, Socket};

/// hyper at work, or how it ended.
enum Protocol {
    Running(Pin<Box<dyn Future<Output = hyper::Result<()>>>>),
    Ended(hyper::Result<()>),
}

/// Notes that polling again would get further.
#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub(super) struct Connection {
    pub(super) client: Arc<Client>,
    protocol: RefCell<Protocol>,
    progress: Rc<Progress>,
    request: Rc<Cell<Option<hyper::Request<Incoming>>>>,
    response: Rc<Cell<Option<Response>>>,
    woken: Arc<Woken>,
    /// Whether an answer has begun to stream and has not had its end.
    pub(super) is_mid_answer: Cell<bool>,
}

impl Connection {
    pub(super) fn new(client: Arc<Client>) -> Self {
        let progress = Rc::new(Progress::default());
        // hyper's service only passes messages: it leaves a request in one cell, and waits for a
        // response to appear in the other.
        let request = Rc::new(Cell::new(None));
        let response = Rc::new(Cell::new(None::<Response>));
        let inbox = request.clone();
        let outbox = response.clone();
        let service = service_fn(move |request| {
            inbox.set(Some(request));
            let outbox = outbox.clone();
            poll_fn(move |_| match outbox.take() {
                Some(response) => Poll::Ready(Ok::<_, Infallible>(response)),
                None => Poll::Pending,
            })
        });
        let socket = Socket::new(client.clone(), progress.clone());
        let protocol = Box::pin(http1::Builder::new().serve_connection(socket, service));
        let protocol = Protocol::Running(protocol).into();
        Self {
            client,
            protocol,
            progress,
            request,
            response,
            woken: Arc::default(),
            is_mid_answer: Cell::new(false),
        }
    }

    /// Runs the protocol until `wanted` is ready, and waits for the client only if nothing else helps.
    /// It fails with `TimedOut` if that takes too long, and the connection can then still answer.
    pub(super) fn wait_for<T>(
        &self,
        wanted: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> io::Result<T> {
        self.run(wanted, || {})
    }

    /// Polls hyper and `wanted` in turn. hyper is allowed a blocking read only when polling alone
    /// gets no further, and so has nothing left to write. `before_read` is called before each such
    /// read.
    fn run<T>(
        &self,
        mut wanted: impl FnMut(&mut Context<'_>) -> Poll<T>,
        mut before_read: impl FnMut(),
    ) -> io::Result<T> {
        let waker = Waker::from(self.woken.clone());
        let mut context = Context::from_waker(&waker);
        let mut protocol = self.protocol.borrow_mut();
        let mut first_read = None;
        let reading = &self.progress.reading;
        reading.set(ReadState::Unasked);
        loop {
            if let Protocol::Running(future) = &mut *protocol
                && let Poll::Ready(outcome) = future.as_mut().poll(&mut context)
            {
                *protocol = Protocol::Ended(outcome);
            }
            if let Some(error) = self.progress.timed_out.take() {
                return Err(error);
            }
            if let Poll::Ready(value) = wanted(&mut context) {
                return Ok(value);
            }
            let is_woken = self.woken.0.swap(false, Ordering::Relaxed);
            if matches!(*protocol, Protocol::Ended(_)) {
                break;
            }
            let next = match reading.get() {
                // Something has happened since the last poll, so poll again before waiting.
                ReadState::Done => ReadState::Unasked,
                _ if is_woken => ReadState::Unasked,
                ReadState::Wanted => {
                    before_read();
                    // Idle time counts from the first read, so a trickle of bytes cannot extend it.
                    let idle = self.client.check_idle(*first_read.get_or_insert_with(Instant::now));
                    let timed_out = |reason| io::Error::new(io::ErrorKind::TimedOut, reason);
                    idle.and_then(|()| self.client.check_clock()).map_err(timed_out)?;
                    ReadState::Allowed
                }
                // hyper has made no progress and wants no bytes, so nothing more can happen.
                ReadState::Unasked | ReadState::Allowed => break,
            };
            reading.set(next);
        }
        Err(io::Error::new(io::ErrorKind::BrokenPipe, "the client has left"))
    }

    /// Finishes sending the last response, and gives the next request unless the client has no more.
    pub(super) fn next_request(&self) -> Option<hyper::Request<Incoming>> {
        let mut reads = 0;
        let before_read = || {
            match reads {
                0 => self.client.stop_clock(),
                // A part of the head has come, and the rest has `--timeout` to follow.
                1 => self.client.start_clock(),
                _ => {}
            }
            reads += 1;
        };
        let request =
            self.run(|_| self.request.take().map_or(Poll::Pending, Poll::Ready), before_read);
        request.ok().inspect(|_| self.client.start_clock())
    }

    /// Answers the last request. The bytes leave during the next wait.
    pub(super) fn respond(&self, response: Response) {
        self.response.set(Some(response));
    }

    /// Closes the stream. An HTTP/1.0 client takes an orderly close for the end of the body, so
    /// after an incomplete answer the stream is reset instead.
    pub(super) fn close(self) {
        // These fail only if the client has left, or is slow to.
        _ = match self.protocol.into_inner() {
            _ if self.is_mid_answer.get() => self.client.reset_on_close(),
            Protocol::Ended(Err(error)) if !error.is_parse() => self.client.reset_on_close(),
            Protocol::Ended(_) => self.client.finish(),
            // All is sent, and we have waited long enough for more.
            Protocol::Running(_) => Ok(()),
        };
    }
}
