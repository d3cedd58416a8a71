//! Jobs that other threads work on while Python goes on.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::queue::{self, Ticket};
use quantlib_ext_core::{Result, run::Context};

use crate::bridge::{compute, exception};

/// Its jobs stop when it and all their results have been dropped.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Queue(Arc<queue::Queue>);

#[pymethods]
impl Queue {
    #[new]
    fn new() -> Self {
        Self(Arc::default())
    }
}

impl Queue {
    pub fn submit<T: Send + Sync + 'static>(
        &self,
        py: Python,
        threads: usize,
        job: impl FnOnce(&Context) -> Result<T> + Send + 'static,
    ) -> PyResult<Promise<T>> {
        if self.0.is_full() {
            compute(py, 1, |caller| self.0.catch_up(caller))?;
        }
        let ticket = self.0.submit(threads, job).map_err(exception)?;
        Ok(Promise { queue: self.0.clone(), ticket })
    }
}

pub struct Promise<T> {
    queue: Arc<queue::Queue>,
    ticket: Ticket<T>,
}

impl<T: Send + Sync> Promise<T> {
    /// Helps with the queue's jobs until this one has ended.
    pub fn get(&self, py: Python) -> PyResult<&T> {
        match self.ticket.result() {
            Some(result) => result.map_err(exception),
            None => compute(py, 1, |caller| self.queue.wait(&self.ticket, caller)),
        }
    }
}
