//! Expectations under a factor model.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::factor::FactorModel;
use quantlib_ext_core::loss::finite::{self, Caps};
use quantlib_ext_core::loss::{Problem, order};
use quantlib_ext_core::{Result, curves};

use crate::bridge::{Array, Curves, Vector, array, compute, copy};
use crate::models::Model;

/// A pool under a factor model.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct FactorPool {
    model: Arc<dyn FactorModel>,
    curves: Arc<curves::Curves>,
    tolerance: f64,
    threads: usize,
}

impl FactorPool {
    fn solve<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(Problem) -> Result<T> + Send,
    ) -> PyResult<T> {
        let Self { model, curves, tolerance, threads } = self;
        compute(py, *threads, |context| {
            work(Problem { model: &**model, curves, tolerance: *tolerance, context })
        })
    }
}

#[pymethods]
impl FactorPool {
    #[new]
    fn new(model: &Model, curves: &Curves, tolerance: f64, threads: usize) -> Self {
        Self { model: model.factors.clone(), curves: curves.0.clone(), tolerance, threads }
    }

    fn capped<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
        allowed: Vec<f64>,
    ) -> PyResult<Array<'py>> {
        let (amounts, caps) = (copy(&amounts), Caps { values: &caps, allowed: &allowed });
        let values = self.solve(py, |problem| finite::capped(problem, &amounts, caps))?;
        array(py, values, &[1, self.curves.dates(), allowed.len()])
    }

    fn law<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
        allowed: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let (amounts, caps) = (copy(&amounts), Caps { values: &caps, allowed: &allowed });
        let law = self.solve(py, |problem| finite::law(problem, &amounts, caps))?;
        let shape = [1, self.curves.dates(), law.levels.len()];
        Ok((array(py, law.levels, &shape[2..])?, array(py, law.probabilities.concat(), &shape)?))
    }

    fn mean_payments<'py>(
        &self,
        py: Python<'py>,
        payments: Vector,
        ranks: Vec<usize>,
    ) -> PyResult<Array<'py>> {
        let payments = copy(&payments);
        let values = self.solve(py, |problem| order::mean_payments(problem, &payments, &ranks))?;
        array(py, values, &[1, self.curves.dates() - 1, ranks.len()])
    }
}
