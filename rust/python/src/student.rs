//! The Student t copula.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::factor::student::StudentCopula;
use quantlib_ext_core::factor::student::paths::StudentTimes;
use quantlib_ext_core::math::student;

use crate::bridge::{Matrix, Vector, compute, copy, exception};
use crate::models::{Model, loadings_of};

/// The laws for some degrees of freedom, tabulated once for any loadings.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Student(Arc<student::Student>);

#[pymethods]
impl Student {
    #[new]
    fn new(py: Python, dof: f64) -> PyResult<Self> {
        compute(py, 1, |_| student::Student::new(dof)).map(|law| Self(Arc::new(law)))
    }

    fn factors(&self, loadings: Vector, smooth: bool) -> PyResult<Model> {
        let copula = StudentCopula::new(self.0.clone(), copy(&loadings), smooth);
        copula.map(Model::factored).map_err(exception)
    }

    fn default_times(&self, loadings: Matrix) -> PyResult<Model> {
        let loadings = loadings_of(&loadings)?;
        Ok(Model::simulated(StudentTimes { law: self.0.clone(), loadings }))
    }
}
