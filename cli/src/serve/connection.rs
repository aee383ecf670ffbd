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
use std::time::{Duration, Instant};

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;

use super::reply::Response;
use super::socket::{Client, Reading, Socket};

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
    reading: Rc<Cell<Reading>>,
    request: Rc<Cell<Option<hyper::Request<Incoming>>>>,
    response: Rc<Cell<Option<Response>>>,
    woken: Arc<Woken>,
    patience: Duration,
}

impl Connection {
    pub(super) fn new(client: Arc<Client>, patience: Duration) -> Self {
        let reading = Rc::new(Cell::new(Reading::Unasked));
        let (request, response) = (Rc::new(Cell::new(None)), Rc::new(Cell::new(None::<Response>)));
        let (inbox, outbox) = (request.clone(), response.clone());
        let service = service_fn(move |request| {
            inbox.set(Some(request));
            let outbox = outbox.clone();
            poll_fn(move |_| {
                outbox.take().map_or(Poll::Pending, Poll::Ready).map(Ok::<_, Infallible>)
            })
        });
        let socket = Socket::new(client.clone(), reading.clone());
        let protocol = Box::pin(http1::Builder::new().serve_connection(socket, service));
        let protocol = Protocol::Running(protocol).into();
        Self { client, protocol, reading, request, response, woken: Arc::default(), patience }
    }

    /// Runs the protocol until `wanted` is ready, and waits for the client only if nothing else helps.
    /// It fails with `TimedOut` if that takes too long, and the connection can then still answer.
    pub(super) fn wait_for<T>(
        &self,
        mut wanted: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> io::Result<T> {
        let (waker, started) = (Waker::from(self.woken.clone()), Instant::now());
        let (mut context, mut protocol) = (Context::from_waker(&waker), self.protocol.borrow_mut());
        self.reading.set(Reading::Unasked);
        loop {
            if let Protocol::Running(future) = &mut *protocol
                && let Poll::Ready(outcome) = future.as_mut().poll(&mut context)
            {
                *protocol = Protocol::Ended(outcome);
            }
            if let Poll::Ready(value) = wanted(&mut context) {
                return Ok(value);
            }
            let is_woken = self.woken.0.swap(false, Ordering::Relaxed);
            self.reading.set(match self.reading.get() {
                _ if matches!(*protocol, Protocol::Ended(_)) => break,
                Reading::TimedOut => return Err(io::ErrorKind::TimedOut.into()),
                Reading::Done => Reading::Unasked,
                _ if is_woken => Reading::Unasked,
                // Each read has its own timeout, which a trickle of bytes would never meet.
                Reading::Wanted if started.elapsed() > self.patience => {
                    return Err(io::ErrorKind::TimedOut.into());
                }
                Reading::Wanted => Reading::Allowed,
                Reading::Unasked | Reading::Allowed => break,
            });
        }
        Err(io::Error::new(io::ErrorKind::BrokenPipe, "the client has left"))
    }

    /// Finishes sending the last response, and gives the next request unless the client has no more.
    pub(super) fn next_request(&self) -> Option<hyper::Request<Incoming>> {
        self.wait_for(|_| self.request.take().map_or(Poll::Pending, Poll::Ready)).ok()
    }

    /// Answers the last request. The bytes leave during the next wait.
    pub(super) fn respond(&self, response: Response) {
        self.response.set(Some(response));
    }

    pub(super) fn close(self) {
        match self.protocol.into_inner() {
            Protocol::Ended(Err(error)) if !error.is_parse() => self.client.reset(),
            Protocol::Ended(_) => self.client.drain(),
            // The client has been silent for long enough.
            Protocol::Running(_) => {}
        }
    }
}
