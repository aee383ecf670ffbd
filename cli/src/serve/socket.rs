//! hyper's end of a client's stream, which it reads only when we let it.
//!
//! A read blocks the connection's thread. hyper tries one whenever it is polled, even while a
//! request is waiting to be answered, so each read first has to be allowed by `Connection`.

use std::cell::Cell;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll};

use hyper::rt::{Read, ReadBufCursor, Write};

use super::client::{Client, READ_BYTES};

/// The steps by which hyper asks for one read and gets it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum ReadState {
    /// hyper has not tried to read.
    #[default]
    Unasked,
    /// hyper would like more bytes.
    Wanted,
    /// Its next read may wait for them.
    Allowed,
    /// It has had that read.
    Done,
}

/// What a [`Socket`] and the code that polls hyper tell each other.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) reading: Cell<ReadState>,
    /// Why a read or write gave up waiting. hyper is not told when a read does, because it would
    /// close the connection before we could answer.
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
            ReadState::Allowed => progress.reading.set(ReadState::Done),
            ReadState::Unasked => {
                progress.reading.set(ReadState::Wanted);
                return Poll::Pending;
            }
            ReadState::Wanted | ReadState::Done => return Poll::Pending,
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
