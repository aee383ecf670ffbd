//! Messages from a thread to a task. A panic travels as one, and is resumed when it is received.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::thread;

use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};

/// What it means when a sender goes away without its last word.
pub(super) fn closed() -> Error {
    Error::new(ErrorKind::Cancelled, "the store has been closed")
}

struct State<T> {
    messages: VecDeque<thread::Result<T>>,
    has_sender: bool,
    waker: Option<Waker>,
}

/// It is unbounded, so that a worker never waits: a stream asks for each batch instead.
pub(super) fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let state = State { messages: VecDeque::new(), has_sender: true, waker: None };
    let state = Arc::new(Lock::new(state));
    (Sender(state.clone()), Receiver(state))
}

pub(super) struct Sender<T>(Arc<Lock<State<T>>>);

impl<T> Sender<T> {
    fn update(&self, change: impl FnOnce(&mut State<T>)) {
        let mut state = self.0.lock();
        change(&mut state);
        let waker = state.waker.take();
        // A waker may poll at once, on this thread.
        drop(state);
        waker.into_iter().for_each(Waker::wake);
    }

    pub(super) fn send(&self, message: thread::Result<T>) {
        self.update(|state| state.messages.push_back(message));
    }

    /// Sends what `work` returns, or its panic.
    pub(super) fn answer(self, work: impl FnOnce() -> T) {
        self.send(catch_unwind(AssertUnwindSafe(work)));
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.update(|state| state.has_sender = false);
    }
}

pub(super) struct Receiver<T>(Arc<Lock<State<T>>>);

impl<T> Receiver<T> {
    /// The next message, or `None` once the sender is gone.
    pub(super) fn poll(&self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let mut state = self.0.lock();
        let message = state.messages.pop_front();
        if message.is_none() && state.has_sender {
            state.waker = Some(cx.waker().clone());
            return Poll::Pending;
        }
        drop(state);
        Poll::Ready(message.map(|message| message.unwrap_or_else(|panic| resume_unwind(panic))))
    }

    pub(super) async fn receive(self) -> Option<T> {
        poll_fn(|cx| self.poll(cx)).await
    }
}

impl<T> Receiver<Result<T>> {
    pub(super) async fn answer(self) -> Result<T> {
        self.receive().await.unwrap_or_else(|| Err(closed()))
    }
}
