//! Python threads that share out short tasks. See `_overlap.py`.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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

#[pyclass(frozen, module = "quantlib_ext._core")]
#[derive(Clone)]
pub struct Team {
    threads_each: usize,
    stopped: Arc<AtomicBool>,
}

impl Team {
    /// The threads that a call from this one may use, if it is in a team.
    pub fn share() -> PyResult<Option<usize>> {
        JOINED.with_borrow(|team| match team {
            Some(team) if team.stopped.load(Relaxed) => Err(Declined::new_err(())),
            _ => Ok(team.as_ref().map(|team| team.threads_each)),
        })
    }
}

#[pymethods]
impl Team {
    #[new]
    fn new(threads_each: usize) -> Self {
        Self { threads_each, stopped: Arc::default() }
    }

    fn join(&self) {
        JOINED.set(Some(self.clone()));
    }

    #[staticmethod]
    fn leave() {
        JOINED.set(None);
    }

    fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }
}
