//! A fixed number of threads that take jobs from one queue.
//!
//! An iterator cannot leave the thread that made it. So between batches it is *parked* at that
//! worker's desk, where it holds up nothing, and the job for its next batch is for that worker alone.
//! Only workers hold the store, so it is never a task that closes the engine.

use std::collections::{HashMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, PoisonError};

use super::channel::{Receiver, Sender, channel};
use crate::sync::Lock;
use crate::{Result, Store};

/// What a main thread commonly has, so that a query which runs there runs here.
const STACK: usize = 8 << 20;

pub(super) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    std::thread::Builder::new().name(name.to_owned()).stack_size(STACK).spawn(work)?;
    Ok(())
}

struct Job {
    /// The only worker that can do it.
    worker: Option<usize>,
    work: Box<dyn FnOnce(&mut Desk) + Send>,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    /// For each worker that waits for a job, how many iterators it has parked.
    idle: Vec<Option<usize>>,
    is_closed: bool,
    running: usize,
    /// Dropped when the last worker has let go of the store.
    closers: Vec<Sender<()>>,
}

#[derive(Default)]
struct Queue {
    state: Lock<State>,
    changed: Condvar,
}

impl Queue {
    /// Waits for a job. There is none once the pool is closed and the worker has done what it can.
    fn take(&self, worker: usize, parked: usize) -> Option<Job> {
        let mut state = self.state.lock();
        state.idle[worker] = Some(parked);
        let job = loop {
            // A new job may be long, so it goes to where it delays the fewest streams.
            let is_freest = state.idle.iter().flatten().all(|&other| parked <= other);
            let is_mine = |job: &Job| job.worker.map_or(is_freest, |only| only == worker);
            match state.jobs.iter().position(is_mine) {
                Some(position) => break state.jobs.remove(position),
                None if state.is_closed => break None,
                None => state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            }
        };
        state.idle[worker] = None;
        if !state.jobs.is_empty() {
            // Another worker may now be the freest.
            self.changed.notify_all();
        }
        job
    }

    fn serve(&self, mut desk: Desk) {
        // Jobs send their own panics to their callers. What is left to catch comes from a waker or a
        // destructor, and has nobody to go to.
        while let Some(job) = self.take(desk.worker, desk.parked.len()) {
            _ = catch_unwind(AssertUnwindSafe(|| (job.work)(&mut desk)));
        }
        _ = catch_unwind(AssertUnwindSafe(|| drop(desk)));
        let mut state = self.state.lock();
        state.running -= 1;
        let closers = (state.running == 0).then(|| std::mem::take(&mut state.closers));
        drop(state);
        drop(closers);
    }
}

/// What a worker keeps between jobs.
pub(super) struct Desk {
    worker: usize,
    /// Each sends a batch, and says whether there is more.
    parked: HashMap<u64, Box<dyn FnMut() -> bool>>,
    tickets: u64,
    pub(super) store: Store,
}

impl Desk {
    pub(super) fn park(&mut self, pool: Arc<Pool>, feed: impl FnMut() -> bool + 'static) -> Ticket {
        self.tickets += 1;
        self.parked.insert(self.tickets, Box::new(feed));
        Ticket { pool, worker: self.worker, number: self.tickets }
    }
}

/// A claim on something parked. It keeps the pool open, and dropping it clears the place.
pub(super) struct Ticket {
    pool: Arc<Pool>,
    worker: usize,
    number: u64,
}

impl Ticket {
    pub(super) fn ask_for_batch(&self) {
        let number = self.number;
        self.pool.submit(Some(self.worker), move |desk| {
            if desk.parked.get_mut(&number).is_some_and(|feed| !feed()) {
                desk.parked.remove(&number);
            }
        });
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let number = self.number;
        self.pool.submit(Some(self.worker), move |desk| drop(desk.parked.remove(&number)));
    }
}

/// Dropping it lets the workers end, and does not wait for them.
pub(super) struct Pool(Arc<Queue>);

impl Pool {
    pub(super) fn start(name: &str, workers: usize, store: &Store) -> Result<Self> {
        let pool = Self(Arc::default());
        pool.0.state.lock().idle = vec![None; workers];
        for worker in 0..workers {
            let queue = pool.0.clone();
            let store = store.clone();
            pool.0.state.lock().running += 1;
            spawn(name, move || {
                queue.serve(Desk { worker, parked: HashMap::new(), tickets: 0, store });
            })?;
        }
        Ok(pool)
    }

    /// A closed pool drops the job, and with it the sender that its caller waits on.
    fn submit(&self, worker: Option<usize>, work: impl FnOnce(&mut Desk) + Send + 'static) {
        let mut state = self.0.state.lock();
        if !state.is_closed {
            state.jobs.push_back(Job { worker, work: Box::new(work) });
            self.0.changed.notify_all();
        }
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Desk) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, reply) = channel();
        self.submit(None, move |desk| sender.answer(|| work(desk)));
        reply.answer().await
    }

    /// Takes no more jobs. The receiver ends when the workers have.
    pub(super) fn close(&self) -> Receiver<()> {
        let (closer, ended) = channel();
        let mut state = self.0.state.lock();
        state.is_closed = true;
        if state.running > 0 {
            state.closers.push(closer);
        }
        self.0.changed.notify_all();
        ended
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.close();
    }
}
