//! European baskets, for break-even correlation.

use numpy::PyReadonlyArray3;
use pyo3::prelude::*;
use quantlib_ext_core::hedging::paths::{Paths, Stepped};
use quantlib_ext_core::hedging::{Basket, Copula};
use quantlib_ext_core::{Result, run::Context};

use crate::bridge::{Array, Matrix, Vector, array, compute, copy, exception};

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct EuropeanBasket(Basket);

#[pymethods]
impl EuropeanBasket {
    /// Under Clayton's copula if there is a `theta`, and otherwise the Gaussian.
    #[new]
    fn new(
        units: Vec<usize>,
        payoff: Vector,
        loadings: Matrix,
        theta: Option<f64>,
    ) -> PyResult<Self> {
        let copula = match theta {
            Some(theta) => Copula::Clayton { theta },
            None => {
                Copula::Gaussian { loadings: copy(&loadings), factors: loadings.as_array().ncols() }
            }
        };
        Basket::new(copula, &units, &copy(&payoff)).map(Self).map_err(exception)
    }

    /// A row for each state: the price, and for an `order` of 1 or 2, each name's derivative.
    fn values<'py>(
        &self,
        py: Python<'py>,
        survival: Matrix,
        order: usize,
        threads: usize,
    ) -> PyResult<Array<'py>> {
        let (survival, width) = (copy(&survival), 1 + order.min(1) * self.0.names());
        let values = compute(py, threads, |context| {
            self.0.values(&survival, order > 0, order > 1, context)
        })?;
        array(py, values, &[survival.len() / self.0.names(), width])
    }

    /// By path and date: the price, and the first-order gain on the move to the next date.
    fn hedge<'py>(
        &self,
        py: Python<'py>,
        survival: PyReadonlyArray3<f64>,
        threads: usize,
    ) -> PyResult<Array<'py>> {
        let ((paths, dates, _), survival) = (survival.as_array().dim(), copy(&survival));
        let values = compute(py, threads, |context| self.0.hedge(&survival, dates, context))?;
        array(py, values, &[paths, dates, 2])
    }

    fn pairs<'py>(&self, py: Python<'py>, survival: Vector) -> PyResult<Array<'py>> {
        let survival = copy(&survival);
        array(py, compute(py, 1, |context| self.0.pairs(&survival, context))?, &[self.0.names(); 2])
    }

    fn bilinear(
        &self,
        py: Python,
        survival: Vector,
        directions: Vec<(Vector, Vector)>,
    ) -> PyResult<f64> {
        let survival = copy(&survival);
        let directions: Vec<_> = directions.iter().map(|(u, w)| (copy(u), copy(w))).collect();
        compute(py, 1, |context| self.0.bilinear(&survival, &directions, context))
    }
}

/// Paths of survival, which go on from where they were left. Shocks are by step, path and source,
/// and results by path, step and name.
#[pyclass(module = "quantlib_ext._core")]
pub struct SurvivalPaths {
    states: Vec<f64>,
    shape: (usize, usize),
    threads: usize,
}

impl SurvivalPaths {
    fn advance<'py>(
        &mut self,
        py: Python<'py>,
        shocks: &PyReadonlyArray3<f64>,
        work: impl FnOnce(Paths, &Context) -> Result<Stepped> + Send,
    ) -> PyResult<Array<'py>> {
        let ((count, names), steps, shocks) = (self.shape, shocks.as_array().dim().0, copy(shocks));
        let paths = Paths { names, starts: &self.states, shocks: &shocks };
        let (values, states) = compute(py, self.threads, |context| work(paths, context))?;
        self.states = states;
        array(py, values, &[count, steps, names])
    }
}

#[pymethods]
impl SurvivalPaths {
    /// `states` are by path and name: normal scores for `gaussian`, and log odds for `clayton`.
    #[new]
    fn new(states: Matrix, threads: usize) -> Self {
        Self { states: copy(&states), shape: states.as_array().dim(), threads }
    }

    fn gaussian<'py>(
        &mut self,
        py: Python<'py>,
        shocks: PyReadonlyArray3<f64>,
        kinds: Vec<usize>,
        growths: Matrix,
        roots: PyReadonlyArray3<f64>,
    ) -> PyResult<Array<'py>> {
        let (growths, roots) = (copy(&growths), copy(&roots));
        self.advance(py, &shocks, |paths, context| {
            paths.gaussian(&kinds, &growths, &roots, context)
        })
    }

    fn clayton<'py>(
        &mut self,
        py: Python<'py>,
        shocks: PyReadonlyArray3<f64>,
        lengths: Vec<f64>,
        theta: f64,
        scale: f64,
    ) -> PyResult<Array<'py>> {
        self.advance(py, &shocks, |paths, context| paths.clayton(&lengths, (theta, scale), context))
    }
}
