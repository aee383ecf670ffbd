//! One client's TCP stream, and every reason to stop working or waiting for it.
//!
//! The stream never blocks. Its thread polls it for a short interval at a time, and in between
//! checks the clock and the signal to stop. The stream's own timeouts would not do: they start
//! afresh with each byte of a trickle, and on Windows a socket that has timed out must not be used
//! again.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rdfshelf::{CancelToken, Error, ErrorKind, Result};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use super::Server;

/// How long a client may go on sending a request that has been refused.
const LINGER: Duration = Duration::from_secs(2);
/// How long answers that are under way get to leave, once the server is told to stop.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(100);
pub(super) const READ_BYTES: usize = 64 << 10;

/// One client's stream, as its own thread and the listener share it.
pub(super) struct Client {
    stream: TcpStream,
    /// Bytes that the listener has read early. The end of a stream shows only after all that is
    /// before it.
    read_ahead: Mutex<VecDeque<u8>>,
    /// Whether the client's own thread is reading, and so would itself notice the end of the
    /// stream.
    is_reading: AtomicBool,
    /// Cancelled once the client is seen to have left.
    pub(super) left: CancelToken,
    stopping: CancelToken,
    /// When we first had to wait for the client to read after the signal to stop.
    stopped: OnceLock<Instant>,
    idle_timeout: Duration,
    timeout: Option<Duration>,
    /// When the request that is under way runs out of time.
    deadline: Mutex<Option<Instant>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "the request was cancelled")
}

pub(super) fn check_present(left: &CancelToken) -> Result<()> {
    if left.is_cancelled() { Err(cancelled()) } else { Ok(()) }
}

fn out_of_time() -> Error {
    Error::new(ErrorKind::Timeout, "the request ran out of time (--timeout)")
}

impl Client {
    pub(super) fn new(stream: TcpStream, server: &Server) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Self {
            stream,
            read_ahead: Mutex::default(),
            is_reading: AtomicBool::new(false),
            left: CancelToken::new(),
            stopping: server.stopping.clone(),
            stopped: OnceLock::new(),
            idle_timeout: server.limits.idle_timeout,
            timeout: Some(server.limits.timeout).filter(|timeout| !timeout.is_zero()),
            deadline: Mutex::default(),
        })
    }

    /// Gives a request its `--timeout`, from now.
    pub(super) fn start_clock(&self) {
        *lock(&self.deadline) = self.timeout.and_then(|time| Instant::now().checked_add(time));
    }

    /// Between requests, only `--idle-timeout` applies.
    pub(super) fn stop_clock(&self) {
        *lock(&self.deadline) = None;
    }

    pub(super) fn time_left(&self) -> Option<Duration> {
        lock(&self.deadline).map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    pub(super) fn check_clock(&self) -> Result<()> {
        if self.time_left() == Some(Duration::ZERO) { Err(out_of_time()) } else { Ok(()) }
    }

    /// Fails if the request's time is up or the server is stopping.
    pub(super) fn check_allowed(&self) -> Result<()> {
        if self.stopping.is_cancelled() { Err(cancelled()) } else { self.check_clock() }
    }

    /// Also fails if the client has closed its sending half. Work that only writes an answer need
    /// not ask this: a write fails if the client has really left.
    pub(super) fn check_wanted(&self) -> Result<()> {
        check_present(&self.left).and_then(|()| self.check_allowed())
    }

    /// Waits for the stream to be ready, for one interval at most and not beyond the request's
    /// deadline.
    fn pause(&self, flags: PollFlags) -> io::Result<()> {
        let interval = POLL_INTERVAL
            .min(self.time_left().filter(|left| !left.is_zero()).unwrap_or(POLL_INTERVAL));
        let interval = Timespec { tv_sec: 0, tv_nsec: interval.subsec_nanos() as _ };
        match poll(&mut [PollFd::new(&self.stream, flags)], Some(&interval)) {
            Ok(_) | Err(Errno::INTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Repeats a call for as long as it would block and there is time.
    fn retry_while_blocked<T>(
        &self,
        flags: PollFlags,
        mut call: impl FnMut() -> io::Result<T>,
    ) -> io::Result<T> {
        let started = Instant::now();
        loop {
            match call() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                outcome => return outcome,
            }
            let timed_out = |reason| io::Error::new(io::ErrorKind::TimedOut, reason);
            self.check_clock().map_err(timed_out)?;
            self.check_idle(started).map_err(timed_out)?;
            // When the server is stopping, a read ends at once. A write gets some time to finish.
            if self.stopping.is_cancelled()
                && (flags == PollFlags::IN
                    || self.stopped.get_or_init(Instant::now).elapsed() > GRACE_PERIOD)
            {
                return Err(timed_out(cancelled()));
            }
            self.pause(flags)?;
        }
    }

    pub(super) fn check_idle(&self, since: Instant) -> Result<()> {
        if since.elapsed() < self.idle_timeout {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Timeout, "the client has stalled (--idle-timeout)"))
    }

    fn read_now(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut read_ahead = lock(&self.read_ahead);
        if read_ahead.is_empty() { (&self.stream).read(buffer) } else { read_ahead.read(buffer) }
    }

    /// Fails with `TimedOut`, around an [`Error`] that says why, if we can wait no longer.
    pub(super) fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        // A client that never pauses must not keep the server from stopping.
        if self.stopping.is_cancelled() {
            return Err(io::Error::new(io::ErrorKind::TimedOut, cancelled()));
        }
        self.is_reading.store(true, Ordering::Relaxed);
        let read = self.retry_while_blocked(PollFlags::IN, || self.read_now(buffer));
        self.is_reading.store(false, Ordering::Relaxed);
        read
    }

    pub(super) fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        self.retry_while_blocked(PollFlags::OUT, || (&self.stream).write(bytes))
    }

    /// Cancels `left` if the client has closed its end. This never blocks.
    pub(super) fn check_connected(&self) {
        let mut read_ahead = lock(&self.read_ahead);
        // If we took the bytes that its thread is polling for, that poll would run to its timeout.
        if self.is_reading.load(Ordering::Relaxed) {
            return;
        }
        let room = READ_BYTES.saturating_sub(read_ahead.len()) as u64;
        // A copy that ends before the buffer is full, and without blocking, has met the end.
        let is_there = match io::copy(&mut (&self.stream).take(room), &mut *read_ahead) {
            Ok(bytes) => bytes == room,
            Err(error) => error.kind() == io::ErrorKind::WouldBlock,
        };
        if !is_there {
            self.left.cancel();
        }
    }

    /// Makes closing the stream reset it, which the client sees as an error. That holds even if it
    /// is closed because this process dies.
    pub(super) fn reset_on_close(&self) -> io::Result<()> {
        socket2::SockRef::from(&self.stream).set_linger(Some(Duration::ZERO))
    }

    /// Ends the stream in good order, and waits until the client has finished sending. Closing over
    /// unread bytes would reset it, and the client might never see why its request was refused.
    pub(super) fn finish(&self) -> io::Result<()> {
        socket2::SockRef::from(&self.stream).set_linger(None)?;
        self.stream.shutdown(Shutdown::Write)?;
        let end = Instant::now() + LINGER;
        *lock(&self.deadline) = Some(end);
        while Instant::now() < end && self.read(&mut [0; 1 << 14])? > 0 {}
        Ok(())
    }
}
