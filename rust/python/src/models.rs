//! Constructors of models.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::factor::{FactorModel, gaussian};

use crate::bridge::{Vector, compute, copy};

/// A model with its parameters fixed.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Model {
    pub factors: Arc<dyn FactorModel>,
}

#[pyfunction]
pub fn gaussian_copula(py: Python, loadings: Vector) -> PyResult<Model> {
    let loadings = copy(&loadings);
    compute(py, 1, |_| Ok(Model { factors: Arc::new(gaussian::copula(&loadings)?) }))
}
