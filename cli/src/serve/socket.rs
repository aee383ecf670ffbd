//! hyper's end of a client's stream, which it reads only when we let it.

use std::cell::Cell;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll};

use hyper::rt::{Read, ReadBufCursor, Write};

use super::client::{Client, READ_BYTES};

/// Where reading stands. hyper tries to read whenever it is polled, if only to look for the end.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Reading {
    #[default]
    Unasked,
    /// hyper would like more bytes.
    Wanted,
    /// Its next read may wait for them.
    Allowed,
    Done,
}

/// What a [`Socket`] and the code that polls hyper tell each other.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) reading: Cell<Reading>,
    /// Why a read or write gave up waiting. hyper is not told of a read, so that it can still answer.
    pub(super) timed_out: Cell<Option<io::Error>>,
}

pub(super) struct Socket {
    client: Arc<Client>,
    progress: Rc<Progress>,
    buffer: Vec<u8>,
}

impl Socket {
    pub(super) fn new(client: Arc<Client>, progress: Rc<Progress>) -> Self {
        Self { client, progress, buffer: vec![0; READ_BYTES] }
    }
}

impl Read for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        mut out: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { client, progress, buffer } = self.get_mut();
        match progress.reading.get() {
            Reading::Allowed => progress.reading.set(Reading::Done),
            Reading::Unasked => {
                progress.reading.set(Reading::Wanted);
                return Poll::Pending;
            }
            Reading::Wanted | Reading::Done => return Poll::Pending,
        }
        let room = out.remaining().min(READ_BYTES);
        match client.read(&mut buffer[..room]) {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                progress.timed_out.set(Some(error));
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
        Poll::Ready(match self.client.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                self.progress.timed_out.set(Some(error));
                Err(io::ErrorKind::TimedOut.into())
            }
            written => written,
        })
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// How the stream ends depends on how hyper does, so that is left to the connection.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
