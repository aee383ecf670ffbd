//! A blocking TCP stream that hyper reads only when we let it, and that another thread can watch.

use std::cell::Cell;
use std::collections::VecDeque;
use std::io::{self, Read as _, Write as _};
use std::net::{Shutdown, TcpStream};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use hyper::rt::{Read, ReadBufCursor, Write};
use rdfshelf::CancelToken;

/// How long a client may go on sending a request that has been refused.
const LINGER: Duration = Duration::from_secs(2);
const READ_BYTES: usize = 64 << 10;

/// One client's stream, as its own thread and the listener share it.
pub(super) struct Client {
    stream: TcpStream,
    /// What was read ahead to see the end behind it. The lock is held during every read and write,
    /// since looking makes the stream non-blocking for a moment.
    ahead: Mutex<VecDeque<u8>>,
    /// Cancelled once the client is seen to have left.
    pub(super) left: CancelToken,
}

impl Client {
    /// A read or write that makes no progress for `patience` fails.
    pub(super) fn new(stream: TcpStream, patience: Duration) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(patience))?;
        stream.set_write_timeout(Some(patience))?;
        Ok(Self { stream, ahead: Mutex::default(), left: CancelToken::new() })
    }

    fn with<T>(
        &self,
        mut call: impl FnMut(&TcpStream, &mut VecDeque<u8>) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut ahead = self.ahead.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            match call(&self.stream, &mut ahead) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(
            |mut stream, ahead| {
                if ahead.is_empty() { stream.read(buffer) } else { ahead.read(buffer) }
            },
        )
    }

    /// Cancels the client's work if it has left. A thread that is using the stream sees that itself.
    pub(super) fn look(&self) {
        let Ok(mut ahead) = self.ahead.try_lock() else { return };
        let room = READ_BYTES.saturating_sub(ahead.len()) as u64;
        let copy = |()| io::copy(&mut (&self.stream).take(room), &mut *ahead);
        let copied = self.stream.set_nonblocking(true).and_then(copy);
        let is_there = copied.map_or_else(|error| would_block(&error), |bytes| bytes == room);
        if self.stream.set_nonblocking(false).is_err() || !is_there {
            self.left.cancel();
        }
    }

    /// Wakes the client's thread if it is waiting on that side. This fails only if the client has left.
    pub(super) fn shut(&self, side: Shutdown) {
        _ = self.stream.shutdown(side);
    }

    /// Makes closing an error at the client. HTTP/1.0 would take a plain close for the end of a body.
    pub(super) fn reset(&self) {
        _ = socket2::SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
    }

    /// Waits until the client has finished sending. Closing over unread bytes would reset the
    /// connection, and the client might never see why its request was refused.
    pub(super) fn drain(&self) {
        self.shut(Shutdown::Write);
        let started = Instant::now();
        _ = self.stream.set_read_timeout(Some(LINGER));
        while started.elapsed() < LINGER && matches!(self.read(&mut [0; 1 << 14]), Ok(1..)) {}
    }
}

/// Systems differ in what they call a timeout.
fn would_block(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

/// Where reading stands. hyper tries to read whenever it is polled, if only to look for the end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Unasked,
    /// hyper would like more bytes.
    Wanted,
    /// Its next read may wait for them.
    Allowed,
    Done,
    TimedOut,
}

/// hyper's end of a [`Client`].
pub(super) struct Socket {
    client: Arc<Client>,
    reading: Rc<Cell<Reading>>,
    buffer: Vec<u8>,
}

impl Socket {
    pub(super) fn new(client: Arc<Client>, reading: Rc<Cell<Reading>>) -> Self {
        Self { client, reading, buffer: vec![0; READ_BYTES] }
    }
}

impl Read for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        mut out: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { client, reading, buffer } = self.get_mut();
        match reading.get() {
            Reading::Allowed => reading.set(Reading::Done),
            Reading::Unasked => {
                reading.set(Reading::Wanted);
                return Poll::Pending;
            }
            _ => return Poll::Pending,
        }
        let room = out.remaining().min(READ_BYTES);
        match client.read(&mut buffer[..room]) {
            Err(error) if would_block(&error) => {
                reading.set(Reading::TimedOut);
                Poll::Pending
            }
            read => Poll::Ready(read.map(|len| out.put_slice(&buffer[..len]))),
        }
    }
}

impl Write for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Poll::Ready(self.client.with(|mut stream, _| stream.write(bytes)))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// How the stream ends depends on how hyper does, so that is left to the connection.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
