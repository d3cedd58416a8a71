//! Tranches and legs. These are too quick to repay releasing the GIL.

use numpy::{PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use quantlib_ext_core::payoff::{self, Recovered, Slice, Tranche};

use crate::bridge::{Array, Matrix, array, copy, exception};

/// Of shape (replicates, dates, columns).
type ByDate<'py> = PyReadonlyArray3<'py, f64>;

/// Each cap, ascending, with its width.
fn caps<'py>(py: Python<'py>, slices: &payoff::Slices) -> PyResult<Bound<'py, PyDict>> {
    slices.caps.iter().zip(&slices.widths).into_py_dict(py)
}

/// Rounding below zero is removed from an exact result. On replicates that would be a bias.
fn floor(capped: &ByDate) -> f64 {
    if capped.shape()[0] == 1 { 0.0 } else { f64::NEG_INFINITY }
}

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Slices(payoff::Slices);

#[pymethods]
impl Slices {
    #[new]
    fn new(slices: Vec<Slice>, total: f64) -> Self {
        Self(payoff::Slices::new(&slices, total))
    }

    fn caps<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        caps(py, &self.0)
    }

    fn expected<'py>(&self, py: Python<'py>, capped: ByDate) -> PyResult<Array<'py>> {
        let values = self.0.expected(&copy(&capped), floor(&capped)).map_err(exception)?;
        array(py, values, &[capped.shape()[0], capped.shape()[1], self.0.count()])
    }
}

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Tranches(payoff::Tranches);

#[pymethods]
impl Tranches {
    /// Each row has the fields of a `Tranche`. `recovered` is the ratio of recoveries to losses if
    /// they are `in_proportion`, and otherwise their largest sum.
    #[new]
    fn new(
        rows: Vec<(f64, f64, f64, Slice, Slice)>,
        largest_loss: f64,
        recovered: f64,
        in_proportion: bool,
    ) -> Self {
        let tranche = |(paid, outstanding, scale, losses, recoveries)| Tranche {
            paid,
            outstanding,
            scale,
            losses,
            recoveries,
        };
        let kind = if in_proportion { Recovered::InProportion } else { Recovered::UpTo };
        let tranches = rows.into_iter().map(tranche).collect();
        Self(payoff::Tranches::new(tranches, largest_loss, kind(recovered)))
    }

    fn loss_caps<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        caps(py, &self.0.losses)
    }

    fn recovery_caps<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.0.recoveries.as_ref().map(|slices| caps(py, slices)).transpose()
    }

    fn project<'py>(
        &self,
        py: Python<'py>,
        losses: ByDate,
        recoveries: Option<ByDate>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let recoveries = recoveries.as_ref().map(copy).unwrap_or_default();
        let [paid, left] =
            self.0.project(&copy(&losses), &recoveries, floor(&losses)).map_err(exception)?;
        let shape = [losses.shape()[0], losses.shape()[1], self.0.count()];
        Ok((array(py, paid, &shape)?, array(py, left, &shape)?))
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
