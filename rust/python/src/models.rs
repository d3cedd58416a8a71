//! Constructors of models.

use std::sync::Arc;

use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;
use quantlib_ext_core::factor::gamma::{self, Gamma};
use quantlib_ext_core::factor::gaussian::{self, Loadings};
use quantlib_ext_core::factor::listed::Listed;
use quantlib_ext_core::factor::multi::MultiFactor;
use quantlib_ext_core::factor::{FactorModel, OneFactor, copulas};
use quantlib_ext_core::simulation::DefaultModel;
use quantlib_ext_core::{Error, Result};

use crate::bridge::{Matrix, Sampling, Vector, compute, copy, exception};

/// A model with its parameters fixed, and whichever capabilities it offers.
#[pyclass(frozen, module = "quantlib_ext._core")]
#[derive(Default)]
pub struct Model {
    factors: Option<Arc<dyn FactorModel>>,
    default_times: Option<Arc<dyn DefaultModel>>,
    one_factor: Option<Arc<dyn OneFactor>>,
}

impl Model {
    pub fn factored(model: impl FactorModel + 'static) -> Self {
        Self { factors: Some(Arc::new(model)), ..Self::default() }
    }

    pub fn simulated(model: impl DefaultModel + 'static) -> Self {
        Self { default_times: Some(Arc::new(model)), ..Self::default() }
    }

    pub fn complete(model: Arc<impl FactorModel + DefaultModel + 'static>) -> Self {
        Self { factors: Some(model.clone()), default_times: Some(model), one_factor: None }
    }

    pub fn one_factor(&self) -> PyResult<Arc<dyn OneFactor>> {
        offered(self.one_factor.clone(), "single factor")
    }

    pub fn factors(&self) -> PyResult<Arc<dyn FactorModel>> {
        offered(self.factors.clone(), "factors")
    }

    pub fn default_times(&self) -> PyResult<Arc<dyn DefaultModel>> {
        offered(self.default_times.clone(), "default times")
    }
}

fn offered<T>(capability: Option<T>, name: &str) -> PyResult<T> {
    capability.ok_or_else(|| exception(Error::Input(format!("the model offers no {name}"))))
}

fn copula<M: OneFactor + 'static>(
    py: Python,
    build: impl FnOnce() -> Result<M> + Send,
) -> PyResult<Model> {
    compute(py, 1, |_| build()).map(static_copula)
}

pub fn static_copula(model: impl OneFactor + 'static) -> Model {
    let model = Arc::new(model);
    Model { one_factor: Some(model.clone()), ..Model::complete(model) }
}

pub fn loadings_of(matrix: &Matrix) -> PyResult<Loadings> {
    Loadings::new(copy(matrix), matrix.shape()[1]).map_err(exception)
}

/// It has nothing to tabulate, so releasing the GIL would cost more than the call.
#[pyfunction]
pub fn gaussian_copula(loadings: Vector) -> PyResult<Model> {
    gaussian::copula(&copy(&loadings)).map(static_copula).map_err(exception)
}

/// Conditional default probabilities of shape (dates, scenarios × names).
#[pyfunction]
pub fn listed_scenarios(weights: Vector, probabilities: Matrix) -> Model {
    Model::factored(Listed { weights: copy(&weights), probabilities: copy(&probabilities) })
}

#[pyfunction]
pub fn gaussian_default_times(loadings: Matrix) -> PyResult<Model> {
    loadings_of(&loadings).map(Model::simulated)
}

#[pyfunction]
pub fn multi_factor_copula(
    py: Python,
    loadings: Matrix,
    given: Matrix,
    tolerance: Option<f64>,
    sampling: &Sampling,
) -> PyResult<Model> {
    let (loadings, given) = (loadings_of(&loadings)?, loadings_of(&given)?);
    compute(py, 1, |_| MultiFactor::new(loadings, &given, tolerance, &sampling.0))
        .map(Model::factored)
}

#[pyfunction]
pub fn double_t_copula(
    py: Python,
    loadings: Vector,
    factor_dof: Option<f64>,
    name_dof: Option<f64>,
) -> PyResult<Model> {
    let loadings = copy(&loadings);
    copula(py, || copulas::double_t(&loadings, factor_dof, name_dof))
}

#[pyfunction]
pub fn nig_copula(py: Python, loading: f64, alpha: f64, skew: f64) -> PyResult<Model> {
    copula(py, || copulas::nig(loading, alpha, skew))
}

#[pyfunction]
pub fn clayton_copula(py: Python, theta: f64) -> PyResult<Model> {
    copula(py, || copulas::clayton(theta))
}

#[pyfunction]
pub fn gamma_copula(py: Python, shape: f64, common_share: f64) -> PyResult<Model> {
    match gamma::limit(common_share) {
        Some(loading) => copula(py, || gaussian::copula(&[loading])),
        None => copula(py, || Gamma::new(shape, common_share)),
    }
}
