//! Jobs that other threads work on while the caller prepares more, or uses earlier results.
//!
//! While jobs are few, they wait until a result is wanted, and then the threads share each one's
//! tasks. Once they are many, each thread takes whole jobs, starting at once. One that then finds
//! no job waiting helps with the tasks of another.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use rayon::ThreadPool;

use crate::run::{Context, JOBS_A_THREAD, POLL_INTERVAL, Team, helpers};
use crate::{Error, Result};

/// Each waiting job holds its curves, so a caller should `catch_up` when there are so many.
const MOST_WAITING: usize = 256;

type Job = Box<dyn FnOnce(&Context) + Send>;

/// Dropping it, or interrupting a wait, stops the other threads.
pub struct Queue(Arc<Shared>);

impl Default for Queue {
    fn default() -> Self {
        // The caller has work of its own, except while it waits.
        let team = Team { threads: 1.into(), busy: 1.into() };
        Self(Arc::new(Shared { team, ..Shared::default() }))
    }
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    /// Its threads are the most that any job was allowed, the caller's included.
    team: Team,
    finished: Condvar,
    stopped: AtomicBool,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Job>,
    are_many: bool,
    workers: usize,
    /// Held only while there are workers, so that other calls can have it otherwise.
    pool: Option<Arc<ThreadPool>>,
}

/// Where a job's result will be.
pub struct Ticket<T>(Arc<OnceLock<Result<T>>>);

impl<T> Ticket<T> {
    /// None until the job has ended.
    pub fn result(&self) -> Option<Result<&T>> {
        self.0.get().map(|result| result.as_ref().map_err(Error::clone))
    }
}

impl Queue {
    /// Never waits. The job may use `threads`, with the caller's among them.
    pub fn submit<T: Send + Sync + 'static>(
        &self,
        threads: usize,
        job: impl FnOnce(&Context) -> Result<T> + Send + 'static,
    ) -> Result<Ticket<T>> {
        let place = Arc::new(OnceLock::new());
        let ticket = Ticket(place.clone());
        self.push(
            threads,
            Box::new(move |context| {
                let outcome = catch_unwind(AssertUnwindSafe(|| job(context)));
                place.get_or_init(|| outcome.unwrap_or_else(|panic| Err(Error::of_panic(&*panic))));
            }),
        )?;
        Ok(ticket)
    }

    fn push(&self, threads: usize, job: Job) -> Result<()> {
        let mut state = self.0.lock();
        state.waiting.push_back(job);
        let threads = self.0.team.threads.fetch_max(threads, Relaxed).max(threads);
        state.are_many |= threads > 1 && state.waiting.len() >= JOBS_A_THREAD * threads;
        while state.are_many && state.workers < state.waiting.len().min(threads - 1) {
            let pool = state.pool.take().map_or_else(|| helpers(threads - 1), Ok)?;
            self.0.team.busy.fetch_add(1, Relaxed);
            let shared = self.0.clone();
            pool.spawn(move || shared.work());
            state.pool = Some(pool);
            state.workers += 1;
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.0.lock().waiting.len() >= MOST_WAITING
    }

    /// Works on this thread until half of a full queue is done.
    pub fn catch_up(&self, caller: &Context) -> Result<()> {
        self.work_until(caller, |state| state.waiting.len() <= MOST_WAITING / 2)
    }

    /// Works on this thread until the job of a ticket from this queue has ended.
    pub fn wait<'t, T>(&self, ticket: &'t Ticket<T>, caller: &Context) -> Result<&'t T> {
        // With no other thread to keep busy, it is quicker to run every job in one go.
        self.work_until(caller, |state| {
            ticket.0.get().is_some() && (state.workers > 0 || state.waiting.is_empty())
        })?;
        ticket.result().unwrap_or(Err(Error::Interrupted))
    }

    fn work_until(&self, caller: &Context, is_done: impl Fn(&State) -> bool) -> Result<()> {
        let (team, should_stop) = (&self.0.team, || caller.check().is_err());
        loop {
            // A traceback can keep the queue alive long after Ctrl-C.
            caller.check().inspect_err(|_| self.0.stopped.store(true, Relaxed))?;
            let mut state = self.0.lock();
            if is_done(&state) {
                return Ok(());
            }
            if let Some(job) = state.waiting.pop_front() {
                let context = if state.are_many {
                    Context::within(team, &should_stop)
                } else {
                    Context::new(team.threads.load(Relaxed), &should_stop)
                };
                drop(state);
                job(&context);
            } else {
                team.busy.fetch_sub(1, Relaxed);
                drop(self.0.finished.wait_timeout(state, POLL_INTERVAL));
                team.busy.fetch_add(1, Relaxed);
            }
        }
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.0.stopped.store(true, Relaxed);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self) {
        let is_stopped = || self.stopped.load(Relaxed);
        while let Some(job) = self.next() {
            job(&Context::within(&self.team, &is_stopped));
        }
    }

    /// For a worker that has just started or finished a job. None dismisses it.
    fn next(&self) -> Option<Job> {
        let mut state = self.lock();
        let job = if self.stopped.load(Relaxed) { None } else { state.waiting.pop_front() };
        if job.is_none() {
            state.workers -= 1;
            self.team.busy.fetch_sub(1, Relaxed);
            if state.workers == 0 {
                state.pool = None;
            }
        }
        self.finished.notify_all();
        job
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(60);

    #[test]
    fn each_ticket_gets_its_own_result_or_error() {
        let caller = Context::new(1, &|| false);
        for (threads, count) in [(1, 40), (2, 3), (2, 600), (5, 40)] {
            let queue = Queue::default();
            let square =
                |i: usize| if i == 1 { Err(Error::Input("one".into())) } else { Ok(i * i) };
            let submit = |i| {
                if queue.is_full() {
                    queue.catch_up(&caller).unwrap();
                }
                queue.submit(threads, move |_| square(i)).unwrap()
            };
            let tickets: Vec<_> = (0..count).map(submit).collect();
            for (i, ticket) in tickets.iter().enumerate().rev() {
                assert_eq!(queue.wait(ticket, &caller).copied(), square(i));
            }
        }
    }

    #[test]
    fn many_jobs_start_unasked_and_stop_with_their_queue() {
        let (queue, (sender, receiver)) = (Queue::default(), mpsc::channel());
        for _ in 0..2 * JOBS_A_THREAD {
            let sender = sender.clone();
            let endless = move |context: &Context| -> Result<()> {
                sender.send(()).unwrap();
                loop {
                    context.check()?;
                }
            };
            queue.submit(2, endless).unwrap();
        }
        assert_eq!(receiver.recv_timeout(PATIENCE), Ok(()));
        drop((queue, sender));
        assert_eq!(receiver.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
    }

    #[test]
    fn an_idle_thread_helps_with_the_last_job() {
        let queue = Queue::default();
        for _ in 0..2 * JOBS_A_THREAD {
            queue.submit(2, |_| Ok(())).unwrap();
        }
        let task = |_| {
            std::thread::sleep(Duration::from_millis(2));
            Ok(std::thread::current().id())
        };
        let ticket = queue.submit(2, move |context| context.map(200, task)).unwrap();
        let threads = queue.wait(&ticket, &Context::new(1, &|| false)).unwrap();
        assert!(threads.iter().any(|&thread| thread != threads[0]));
    }

    #[test]
    fn a_stop_reaches_the_callers_own_job() {
        let queue = Queue::default();
        let endless = |context: &Context| -> Result<()> {
            loop {
                context.check()?;
            }
        };
        let ticket = queue.submit(1, endless).unwrap();
        assert_eq!(queue.wait(&ticket, &Context::new(1, &|| true)), Err(Error::Interrupted));
    }

    #[test]
    fn a_panic_becomes_its_jobs_error() {
        let queue = Queue::default();
        let tickets: Vec<_> =
            (0..8).map(|_| queue.submit::<()>(2, |_| panic!("oh")).unwrap()).collect();
        for ticket in &tickets {
            let error = queue.wait(ticket, &Context::new(1, &|| false)).unwrap_err();
            assert!(error.to_string().ends_with(": oh"));
        }
    }
}
