//! The table of a user's one-factor model. Python supplies its values.

use numpy::PyReadonlyArray3;
use pyo3::prelude::*;
use quantlib_ext_core::factor::tabulated::{POINTS, Table, Tabulated};

use crate::bridge::{array, compute, copy, exception};
use crate::models::{Model, static_copula};

/// The model, the table's error, and the lowest and highest default probabilities that it can give.
///
/// `function` gets thresholds and factors, each of shape (cells, points), and returns its values of
/// shape (cells, thresholds, factors). The thresholds lie between the ascending `edges`.
#[pyfunction]
pub fn tabulated_copula(
    py: Python,
    edges: Vec<f64>,
    function: Bound<PyAny>,
) -> PyResult<(Model, f64, [f64; 2])> {
    let mut table = Table::new(edges).map_err(exception)?;
    while !table.is_finished() {
        let [thresholds, factors] = table.pending().map(|points| {
            let cells = points.len() / POINTS;
            array(py, points, &[cells, POINTS])
        });
        let values: PyReadonlyArray3<f64> = function.call1((thresholds?, factors?))?.extract()?;
        table.accept(&copy(&values)).map_err(exception)?;
    }
    let (error, model) = (table.error, compute(py, 1, |_| Tabulated::new(table))?);
    let reach = model.reach();
    Ok((static_copula(model), error, reach))
}
