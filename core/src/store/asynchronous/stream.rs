//! Iterators as streams.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_core::Stream;

use super::channel::{Receiver, Sender, channel, closed};
use super::interest::Interest;
use super::pool::{Desk, Pool, Ticket};
use crate::{Event, Result, Subscription};

/// How many results a worker finds before it turns to other jobs.
const BATCH: usize = 256;

enum Message<T> {
    /// A batch starts here. The reader asks for the next, so the worker is two ahead at most.
    Batch,
    Item(Result<T>),
    End,
}

/// Sends a batch, and says whether there is more. Each result goes as soon as it is found, since
/// the next may take long.
fn send_batch<T>(items: &mut impl Iterator<Item = Result<T>>, to: &Sender<Message<T>>) -> bool {
    to.send(Ok(Message::Batch));
    (0..BATCH).all(|_| {
        let next = catch_unwind(AssertUnwindSafe(|| items.next()));
        let goes_on = matches!(next, Ok(Some(Ok(_))));
        to.send(next.map(|item| item.map_or(Message::End, Message::Item)));
        goes_on
    })
}

/// Results that are found on another thread, a little ahead of their reader. It ends after an error.
///
/// While it is not polled it holds its snapshot, but no thread. Dropping it stops its query.
#[must_use = "streams do nothing unless polled"]
pub struct ResultStream<T>(Option<Open<T>>);

struct Open<T> {
    messages: Receiver<Message<T>>,
    ticket: Ticket,
    /// Of the query, if there is one.
    interest: Option<Interest>,
}

impl<T: 'static> ResultStream<T> {
    pub(super) fn park(
        desk: &mut Desk,
        pool: Arc<Pool>,
        mut items: impl Iterator<Item = Result<T>> + 'static,
    ) -> Self {
        let (sender, messages) = channel();
        // So the first poll asks for the first batch.
        sender.send(Ok(Message::Batch));
        let ticket = desk.park(pool, move || send_batch(&mut items, &sender));
        Self(Some(Open { messages, ticket, interest: None }))
    }

    /// Takes over from the future that started it.
    pub(super) fn hold(&mut self, interest: Interest) {
        if let Some(open) = &mut self.0 {
            open.interest = Some(interest);
        }
    }
}

impl<T> Stream for ResultStream<T> {
    type Item = Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let Some(open) = &self.0 else { return Poll::Ready(None) };
        let last = loop {
            match ready!(open.messages.poll(cx)) {
                Some(Message::Batch) => open.ticket.ask_for_batch(),
                Some(Message::Item(Ok(item))) => return Poll::Ready(Some(Ok(item))),
                Some(Message::Item(error)) => break Some(error),
                Some(Message::End) => break None,
                None => break Some(Err(closed())),
            }
        };
        self.0 = None;
        Poll::Ready(last)
    }
}

impl<T> fmt::Debug for ResultStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResultStream").finish_non_exhaustive()
    }
}

/// A [`Subscription`] as a stream. It does not keep the store open, and ends when that closes.
#[must_use = "streams do nothing unless polled"]
pub struct EventStream(pub(super) Subscription);

impl Stream for EventStream {
    type Item = Event;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Event>> {
        self.0.poll_event(cx)
    }
}

impl fmt::Debug for EventStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventStream").finish_non_exhaustive()
    }
}
