//! `quantlib_ext._core`: converts arrays and delegates to the core crate.

#![allow(clippy::needless_pass_by_value, reason = "PyO3 hands arguments over by value")]

mod bridge;
mod loss;
mod models;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::bridge::Curves;
    #[pymodule_export]
    use crate::loss::FactorPool;
    #[pymodule_export]
    use crate::models::{Model, gaussian_copula};
}
