//! Constructors of models.

use std::sync::Arc;

use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;
use quantlib_ext_core::factor::gamma::Gamma;
use quantlib_ext_core::factor::gaussian::{self, Loadings};
use quantlib_ext_core::factor::multi::{MultiFactor, Sampling};
use quantlib_ext_core::factor::{FactorModel, copulas};
use quantlib_ext_core::simulation::DefaultModel;
use quantlib_ext_core::{Error, Result};

use crate::bridge::{Directions, Matrix, Vector, compute, copy, exception};

/// A model with its parameters fixed, and whichever capabilities it offers.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Model {
    factors: Option<Arc<dyn FactorModel>>,
    default_times: Option<Arc<dyn DefaultModel>>,
}

impl Model {
    /// A model that offers only default times.
    pub fn simulated(model: impl DefaultModel + 'static) -> Self {
        Self { factors: None, default_times: Some(Arc::new(model)) }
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

/// A model that offers both capabilities.
pub fn copula<M: FactorModel + DefaultModel + 'static>(
    py: Python,
    build: impl FnOnce() -> Result<M> + Send,
) -> PyResult<Model> {
    let model = Arc::new(compute(py, 1, |_| build())?);
    Ok(Model { factors: Some(model.clone()), default_times: Some(model) })
}

pub fn loadings_of(matrix: &Matrix) -> PyResult<Loadings> {
    Loadings::new(copy(matrix), matrix.shape()[1]).map_err(exception)
}

#[pyfunction]
pub fn gaussian_copula(loadings: Vector) -> PyResult<Model> {
    let model = gaussian::copula(&copy(&loadings)).map_err(exception)?;
    Ok(Model { factors: Some(Arc::new(model)), default_times: None })
}

#[pyfunction]
pub fn gaussian_default_times(loadings: Matrix) -> PyResult<Model> {
    loadings_of(&loadings).map(Model::simulated)
}

#[pyfunction]
pub fn multi_factor_copula(
    py: Python,
    loadings: Matrix,
    tolerance: Option<f64>,
    directions: &Directions,
    seed: u64,
    replicates: usize,
    points: usize,
) -> PyResult<Model> {
    let loadings = loadings_of(&loadings)?;
    let sampling = Sampling { directions: directions.0.clone(), seed, replicates, points };
    let model = compute(py, 1, |_| MultiFactor::new(loadings, tolerance, &sampling))?;
    Ok(Model { factors: Some(Arc::new(model)), default_times: None })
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
    // Nearer than this to independence or to full dependence, the limit is exact to rounding.
    if (common_share - common_share.round()).abs() < 1e-15 {
        return copula(py, || gaussian::copula(&[common_share.round()]));
    }
    copula(py, || Gamma::new(shape, common_share))
}
