//! The implied factor, and the sums that fit it.

use std::sync::Arc;

use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;
use quantlib_ext_core::implied::{Implied, Marginals, States, fit};

use crate::bridge::{Array, Matrix, Vector, array, compute, copy, exception};
use crate::models::Model;

/// Weights by state, and then levels and tilts of shape (periods, states).
type Law<'py> = (Vector<'py>, Matrix<'py>, Matrix<'py>);
/// Default probabilities of shape (names, periods), and shares of shape (names, bands).
type Pool<'py> = (Matrix<'py>, Matrix<'py>);

fn states((weights, levels, tilts): &Law) -> PyResult<States> {
    States::new(&copy(weights), &copy(levels), &copy(tilts)).map_err(exception)
}

/// A copy of a `Pool`.
struct Copied(Vec<f64>, Vec<f64>, usize);

impl Copied {
    fn of((probabilities, shares): &Pool) -> Self {
        Self(copy(probabilities), copy(shares), shares.shape()[1])
    }

    fn marginals(&self) -> Marginals<'_> {
        Marginals { probabilities: &self.0, shares: &self.1, bands: self.2 }
    }
}

/// `pools` holds the pool itself, and then each move of an adjoint, for curves on so many `dates`.
#[pyfunction]
pub fn implied_factor(py: Python, law: Law, pools: Vec<Pool>, dates: usize) -> PyResult<Model> {
    let (states, pools) = (states(&law)?, pools.iter().map(Copied::of).collect::<Vec<_>>());
    let sets: Vec<_> = pools.iter().map(Copied::marginals).collect();
    compute(py, 1, |_| Implied::new(states, &sets, dates)).map(Arc::new).map(Model::complete)
}

/// E[min(sum, cap)] of one pool under any law of the factor, with its slopes in that law.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct ImpliedSums {
    sums: fit::CappedSums,
    threads: usize,
}

#[pymethods]
impl ImpliedSums {
    /// `probabilities` have the shape (names, dates), and `amounts` (names, bands).
    #[new]
    fn new(
        pool: Pool,
        probabilities: Matrix,
        amounts: Matrix,
        caps: Vec<f64>,
        threads: usize,
    ) -> PyResult<Self> {
        let (pool, amounts) = (Copied::of(&pool), copy(&amounts));
        let sums = fit::CappedSums::new(pool.marginals(), copy(&probabilities), &amounts, &caps);
        Ok(Self { sums: sums.map_err(exception)?, threads })
    }

    /// Of shape (dates, caps).
    fn values<'py>(&self, py: Python<'py>, law: Law) -> PyResult<Array<'py>> {
        let states = states(&law)?;
        let values = compute(py, self.threads, |context| self.sums.values(&states, context))?;
        array(py, values, &[self.sums.dates(), self.sums.caps()])
    }

    /// Of shape (rows, 1 + 2 × periods, states), from `weights` of shape (rows, dates × caps).
    fn slopes<'py>(&self, py: Python<'py>, law: Law, weights: Matrix) -> PyResult<Array<'py>> {
        let (states, rows, weights) = (states(&law)?, weights.shape()[0], copy(&weights));
        let slopes =
            compute(py, self.threads, |context| self.sums.slopes(&states, &weights, context))?;
        array(py, slopes, &[rows, 1 + 2 * states.periods(), states.count()])
    }
}
