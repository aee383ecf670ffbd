//! The threads that use the store, so that the window never waits for it.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{JoinHandle, spawn};

use rdfshelf::{CancelToken, ErrorKind, QueryOptions, Result, Store};

use crate::notes::{Edit, Focus, Notes, View};

enum Request {
    Show(Focus, CancelToken),
    Refresh,
}

pub struct Workers {
    requests: Sender<Request>,
    /// Stops the queries for the last focus.
    searching: CancelToken,
    writer: Option<(Sender<Edit>, JoinHandle<()>)>,
    news: Receiver<Result<View>>,
}

impl Workers {
    /// `repaint` is called whenever there is news.
    pub fn start(store: Store, repaint: impl Fn() + Clone + Send + 'static) -> Result<Self> {
        let (events, notes) = (store.subscribe()?, Notes::new(store)?);
        let ((requests, requested), (edits, edited), (sender, news)) =
            (channel(), channel(), channel());
        let tell = move |news| {
            // It fails only when the window is gone.
            _ = sender.send(news);
            repaint();
        };

        // Our own edits come back this way too, so there is one path from the store to the screen.
        let refresh = requests.clone();
        spawn(move || {
            events.map(|_| Request::Refresh).try_for_each(|request| refresh.send(request)).ok()
        });

        let (reading, tell_view) = (notes.clone(), tell.clone());
        spawn(move || read(&reading, &requested, tell_view));

        let writer = spawn(move || {
            edited
                .iter()
                .filter_map(|edit| notes.apply(edit).err())
                .for_each(|error| tell(Err(error)));
        });
        Ok(Self { requests, searching: CancelToken::new(), writer: Some((edits, writer)), news })
    }

    pub fn show(&mut self, focus: Focus) {
        std::mem::take(&mut self.searching).cancel();
        _ = self.requests.send(Request::Show(focus, self.searching.clone()));
    }

    pub fn edit(&self, edit: Edit) {
        if let Some((edits, _)) = &self.writer {
            _ = edits.send(edit);
        }
    }

    /// The views and failures that have come since the last call.
    pub fn news(&self) -> impl Iterator<Item = Result<View>> {
        self.news.try_iter()
    }
}

impl Drop for Workers {
    /// The process must not end before the queued edits are committed.
    fn drop(&mut self) {
        if let Some((edits, writer)) = self.writer.take() {
            drop(edits);
            _ = writer.join();
        }
        self.news().filter_map(Result::err).for_each(|error| eprintln!("notes: {error}"));
    }
}

fn read(notes: &Notes, requests: &Receiver<Request>, tell: impl Fn(Result<View>)) {
    let (mut focus, mut options) = (Focus::default(), QueryOptions::new());
    while let Ok(first) = requests.recv() {
        // A burst of keys or commits costs one reading.
        for request in std::iter::once(first).chain(requests.try_iter()) {
            if let Request::Show(newer, token) = request {
                (focus, options) = (newer, QueryOptions::new().cancel_with(&token));
            }
        }
        match notes.view(&focus, &options) {
            Err(error) if error.kind() == ErrorKind::Cancelled => {}
            view => tell(view),
        }
    }
}
