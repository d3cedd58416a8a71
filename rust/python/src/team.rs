//! Python threads that share out short tasks. See `_overlap.py`.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyException;
use pyo3::prelude::*;

pyo3::create_exception!(
    quantlib_ext._core,
    Declined,
    PyException,
    "The call is too long for a team, or the team has stopped."
);

thread_local! {
    static JOINED: RefCell<Option<Team>> = const { RefCell::new(None) };
}

/// Waking a thread that sleeps on the GIL costs about as much as a short task's Python.
const LONGEST_SPIN: Duration = Duration::from_micros(500);

#[derive(Default)]
struct Shared {
    stopped: AtomicBool,
    /// The members that are not in a core call.
    in_python: AtomicUsize,
}

#[pyclass(frozen, module = "quantlib_ext._core")]
#[derive(Clone)]
pub struct Team {
    pub threads_each: usize,
    shared: Arc<Shared>,
}

impl Team {
    /// This thread's team, if it is in one.
    pub fn current() -> PyResult<Option<Self>> {
        match JOINED.with_borrow(Clone::clone) {
            Some(team) if team.shared.stopped.load(Relaxed) => Err(Declined::new_err(())),
            team => Ok(team),
        }
    }

    /// Runs a core call, and then waits a moment for the other members to let go of the GIL.
    pub fn away<T>(&self, work: impl FnOnce() -> T) -> T {
        self.shared.in_python.fetch_sub(1, Relaxed);
        let (result, finished) = (work(), Instant::now());
        while self.shared.in_python.load(Relaxed) > 0 && finished.elapsed() < LONGEST_SPIN {
            std::thread::yield_now();
        }
        self.shared.in_python.fetch_add(1, Relaxed);
        result
    }
}

#[pymethods]
impl Team {
    #[new]
    fn new(threads_each: usize) -> Self {
        Self { threads_each, shared: Arc::default() }
    }

    fn join(&self) {
        self.shared.in_python.fetch_add(1, Relaxed);
        JOINED.set(Some(self.clone()));
    }

    #[staticmethod]
    fn leave() {
        if let Some(team) = JOINED.take() {
            team.shared.in_python.fetch_sub(1, Relaxed);
        }
    }

    fn stop(&self) {
        self.shared.stopped.store(true, Relaxed);
    }
}
