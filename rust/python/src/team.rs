//! Python threads that share out short tasks. See `_overlap.py`.
//!
//! Members take turns to run Python, and give way only during a core call. Unlike the GIL's,
//! those switches fall where no QuantLib call or cache update is under way.

use std::cell::RefCell;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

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

#[derive(Default)]
struct State {
    turn_taken: bool,
    stopped: bool,
}

#[pyclass(frozen, module = "quantlib_ext._core")]
#[derive(Clone)]
pub struct Team {
    pub threads_each: usize,
    shared: Arc<(Mutex<State>, Condvar)>,
}

impl Team {
    /// This thread's team, if it is in one.
    pub fn current() -> PyResult<Option<Self>> {
        match JOINED.with_borrow(Clone::clone) {
            Some(team) if team.state().stopped => Err(Declined::new_err(())),
            team => Ok(team),
        }
    }

    /// Lets another member run Python during `work`. The GIL must have been released.
    pub fn giving_way<T>(&self, work: impl FnOnce() -> T) -> T {
        self.end_turn();
        let result = work();
        self.take_turn();
        result
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_turn(&self) {
        let waited = self.shared.1.wait_while(self.state(), |s| s.turn_taken && !s.stopped);
        waited.unwrap_or_else(PoisonError::into_inner).turn_taken = true;
    }

    fn end_turn(&self) {
        self.state().turn_taken = false;
        self.shared.1.notify_one();
    }
}

#[pymethods]
impl Team {
    #[new]
    fn new(threads_each: usize) -> Self {
        Self { threads_each, shared: Arc::default() }
    }

    fn join(&self, py: Python) {
        py.detach(|| self.take_turn());
        JOINED.set(Some(self.clone()));
    }

    #[staticmethod]
    fn leave() {
        if let Some(team) = JOINED.take() {
            team.end_turn();
        }
    }

    fn stop(&self) {
        self.state().stopped = true;
        self.shared.1.notify_all();
    }
}
