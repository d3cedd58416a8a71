//! Tranches and legs. These are too quick to repay releasing the GIL.

use numpy::{PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use quantlib_ext_core::payoff;

use crate::bridge::{Array, Matrix, array, copy, exception};

/// Of shape (replicates, dates, columns).
type ByDate<'py> = PyReadonlyArray3<'py, f64>;

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Slices(payoff::Slices);

#[pymethods]
impl Slices {
    #[new]
    fn new(slices: Vec<(f64, f64, f64)>, total: f64) -> Self {
        Self(payoff::Slices::new(&slices, total))
    }

    /// Each cap, ascending, with its width.
    fn caps(&self) -> Vec<(f64, f64)> {
        self.0.caps.iter().copied().zip(self.0.widths.iter().copied()).collect()
    }

    /// Rounding below zero is removed from an exact result. On replicates that would be a bias.
    fn expected<'py>(&self, py: Python<'py>, capped: ByDate) -> PyResult<Array<'py>> {
        let (replicates, dates) = (capped.shape()[0], capped.shape()[1]);
        let floor = if replicates == 1 { 0.0 } else { f64::NEG_INFINITY };
        let values = self.0.expected(&copy(&capped), floor).map_err(exception)?;
        array(py, values, &[replicates, dates, self.0.count()])
    }
}

/// Of shape (replicates, 3, trades). Each trade has the `weights` at its place in `chosen`.
#[pyfunction]
pub fn leg_values<'py>(
    py: Python<'py>,
    loss: ByDate,
    outstanding: ByDate,
    weights: Vec<Matrix>,
    chosen: Vec<usize>,
) -> PyResult<Array<'py>> {
    let weights: Vec<_> = weights.iter().map(copy).collect();
    let each: Option<Vec<_>> = chosen.iter().map(|&k| weights.get(k).map(Vec::as_slice)).collect();
    let each = each.ok_or_else(|| PyIndexError::new_err("a trade has no weights"))?;
    let values = payoff::legs(&copy(&loss), &copy(&outstanding), &each).map_err(exception)?;
    let replicates = values.len() / (3 * each.len());
    array(py, values, &[replicates, 3, each.len()])
}
