//! The density that a name is the n-th to default. `dates` are positions among those of the curves.

use pyo3::prelude::*;
use quantlib_ext_core::gamma_process::{Process, proxy};
use quantlib_ext_core::loss::Problem;
use quantlib_ext_core::loss::order::density;

use crate::bridge::{Array, Curves, array, compute};
use crate::models::Model;

/// By replicate, date, rank and name.
#[pyfunction]
pub fn nth_default_density<'py>(
    py: Python<'py>,
    model: &Model,
    curves: &Curves,
    dates: Vec<usize>,
    ranks: Vec<usize>,
    tolerance: f64,
    threads: usize,
) -> PyResult<Array<'py>> {
    let (model, curves) = (model.factors()?, &*curves.0);
    let values = compute(py, threads, |context| {
        density::nth_default(Problem::new(&*model, curves, tolerance, context), &dates, &ranks)
    })?;
    array(py, values, &[model.replicates(), dates.len(), ranks.len(), curves.names()])
}

/// By date, rank and name, for the proxy with this `gamma` and common share.
#[pyfunction]
pub fn proxy_nth_default_density<'py>(
    py: Python<'py>,
    process: (f64, f64),
    curves: &Curves,
    dates: Vec<usize>,
    ranks: Vec<usize>,
    threads: usize,
) -> PyResult<Array<'py>> {
    let values = compute(py, threads, |context| {
        let process = Process::new(process.0, process.1)?;
        proxy::nth_default(process, &curves.0, (&dates, &ranks), context)
    })?;
    array(py, values, &[dates.len(), ranks.len(), curves.0.names()])
}
