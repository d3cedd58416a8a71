//! European baskets, for break-even correlation.

use pyo3::prelude::*;
use quantlib_ext_core::hedging::{Basket, Copula};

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
