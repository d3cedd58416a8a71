//! Threads and interruption.
//!
//! Work is split into tasks that do not depend on the number of threads, and results come back in
//! task order, so no result depends on that number either.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Waking a thread costs tens of microseconds, so shorter jobs stay on the calling thread.
const WORTH_SHARING: Duration = Duration::from_micros(150);
/// Borrowing threads may mean starting some, so it takes longer jobs.
const WORTH_BORROWING: Duration = Duration::from_millis(1);
/// With this many jobs for each thread, none is likely to be most of the work.
pub(crate) const JOBS_A_THREAD: usize = 3;

/// The threads that several calculations have between them, and how many of those have work.
#[derive(Default)]
pub(crate) struct Team {
    pub threads: AtomicUsize,
    pub busy: AtomicUsize,
}

impl Team {
    /// Marks the idle threads as busy, and counts them.
    fn borrow(&self) -> usize {
        let threads = self.threads.load(Relaxed);
        threads.saturating_sub(self.busy.fetch_max(threads, Relaxed))
    }
}

/// The threads that one calculation may use, and the means to stop it.
pub struct Context<'a> {
    threads: usize,
    /// It may also use the idle threads of this team.
    team: Option<&'a Team>,
    caller: ThreadId,
    should_stop: &'a (dyn Fn() -> bool + Sync),
    last_poll: Mutex<Instant>,
    stopped: AtomicBool,
}

impl<'a> Context<'a> {
    /// `should_stop` is called on this thread only, a few times a second.
    pub fn new(threads: usize, should_stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self {
            threads: threads.max(1),
            team: None,
            caller: thread::current().id(),
            should_stop,
            last_poll: Mutex::new(Instant::now()),
            stopped: AtomicBool::new(false),
        }
    }

    /// For one of a team's threads.
    pub(crate) fn within(team: &'a Team, should_stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { team: Some(team), ..Self::new(1, should_stop) }
    }

    /// Fails once the caller has asked to stop. Long loops call it every millisecond or so.
    pub fn check(&self) -> Result<()> {
        if !self.stopped.load(Relaxed) && thread::current().id() == self.caller {
            let mut last = self.last_poll.lock().unwrap_or_else(PoisonError::into_inner);
            if last.elapsed() >= POLL_INTERVAL {
                self.stopped.store((self.should_stop)(), Relaxed);
                *last = Instant::now();
            }
        }
        if self.stopped.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// The results of `task(0)` to `task(count - 1)`, or the error of the first that fails.
    pub fn map<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let started = Instant::now();
        let mut results = Vec::with_capacity(count);
        while results.len() < count {
            let (done, left) = (results.len() as f64, (count - results.len()) as f64);
            let would_take =
                |time: Duration| done > 0.0 && started.elapsed().mul_f64(left) > time.mul_f64(done);
            // With few tasks, one may be too large a share of the job to spend on timing it.
            if self.threads > 1 && left > 1.0 && (count <= 2 || would_take(WORTH_SHARING)) {
                results.extend(self.share(self.threads, results.len()..count, &task)?);
            } else if let Some(team) = self.team
                && left > 1.0
                && would_take(WORTH_BORROWING)
                && let borrowed @ 1.. = team.borrow()
            {
                let rest = self.share(1 + borrowed, results.len()..count, &task);
                team.busy.fetch_sub(borrowed, Relaxed);
                results.extend(rest?);
            } else {
                self.check()?;
                results.push(task(results.len())?);
            }
        }
        Ok(results)
    }

    /// Likewise for jobs that can each use threads. If they are many, each thread takes whole jobs,
    /// which spares it the wait for another's part of one.
    pub fn map_jobs<T: Send>(
        &self,
        count: usize,
        job: impl Fn(usize, &Context) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if count < JOBS_A_THREAD * self.threads {
            return (0..count).map(|index| job(index, self)).collect();
        }
        self.map(count, |index| job(index, &Context::new(1, &|| self.check().is_err())))
    }

    fn share<T: Send>(
        &self,
        threads: usize,
        Range { start: first, end }: Range<usize>,
        task: &(impl Fn(usize) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(first);
        let work = || {
            let mut done = Vec::new();
            loop {
                let index = next.fetch_add(1, Relaxed);
                if index >= end {
                    return done;
                }
                let result = self.check().and_then(|()| task(index));
                if result.is_err() {
                    next.store(end, Relaxed);
                }
                done.push((index, result));
            }
        };
        let mut done = helpers(threads - 1)?.in_place_scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            for _ in 1..threads.min(end - first) {
                let (sender, work) = (sender.clone(), &work);
                scope.spawn(move |_| drop(sender.send(work())));
            }
            drop(sender);
            let mut done = work();
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok(more) => done.extend(more),
                    // The helpers see the flag that this sets, and report the interruption.
                    Err(RecvTimeoutError::Timeout) => drop(self.check()),
                    Err(RecvTimeoutError::Disconnected) => return done,
                }
            }
        });
        done.sort_unstable_by_key(|(index, _)| *index);
        done.into_iter().map(|(_, result)| result).collect()
    }
}

/// A pool of at least `count` threads, kept between calls.
pub(crate) fn helpers(count: usize) -> Result<Arc<ThreadPool>> {
    static KEPT: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let build = || {
        let pool = ThreadPoolBuilder::new().num_threads(count).build();
        pool.map(Arc::new).map_err(|e| Error::System(format!("cannot start {count} threads: {e}")))
    };
    // A forked child may inherit the lock held, so never wait for it.
    let Ok(mut kept) = KEPT.try_lock() else { return build() };
    let process = std::process::id();
    match kept.take() {
        // A pool inherited through a fork has no threads behind it, and must not be touched.
        Some((owner, pool)) if owner != process => std::mem::forget(pool),
        // A pool in use would make this call wait for another's tasks.
        Some((_, pool)) if pool.current_num_threads() >= count && Arc::strong_count(&pool) == 1 => {
            return Ok(kept.insert((process, pool)).1.clone());
        }
        _ => {}
    }
    Ok(kept.insert((process, build()?)).1.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slow_square(i: usize) -> usize {
        thread::sleep(Duration::from_micros(200));
        i * i
    }

    #[test]
    fn results_come_in_task_order() {
        let expected: Vec<_> = (0..50).map(|i| i * i).collect();
        for threads in [1, 2, 5] {
            let results = Context::new(threads, &|| false).map(50, |i| Ok(slow_square(i)));
            assert_eq!(results.as_ref(), Ok(&expected));
        }
    }

    #[test]
    fn the_first_failure_is_reported() {
        let result = Context::new(3, &|| false).map(50, |i| match slow_square(i) {
            square if square < 400 => Ok(()),
            square => Err(Error::Input(square.to_string())),
        });
        assert_eq!(result, Err(Error::Input("400".into())));
    }

    #[test]
    fn a_stop_reaches_jobs_that_run_alone() {
        let result = Context::new(2, &|| true).map_jobs::<()>(8, |_, own| {
            loop {
                own.check()?;
            }
        });
        assert_eq!(result, Err(Error::Interrupted));
    }

    #[test]
    fn a_stop_reaches_every_thread() {
        let context = Context::new(3, &|| true);
        let result = context.map::<()>(3, |_| {
            loop {
                context.check()?;
            }
        });
        assert_eq!(result, Err(Error::Interrupted));
    }
}
