//! The crossing between Python and the core: arrays, errors, the GIL and Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use numpy::ndarray::{ArrayD, Dimension};
use numpy::{IntoPyArray, PyArrayDyn, PyReadonlyArray};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use quantlib_ext_core::factor::sampling;
use quantlib_ext_core::math::sobol;
use quantlib_ext_core::run::Context;
use quantlib_ext_core::{self as core, curves};

mod raised {
    pyo3::import_exception!(quantlib_ext.errors, Error);
    pyo3::import_exception!(quantlib_ext.errors, InputError);
    pyo3::import_exception!(quantlib_ext.errors, AccuracyError);
}

pub type Vector<'py> = PyReadonlyArray1<'py, f64>;
pub type Matrix<'py> = PyReadonlyArray2<'py, f64>;
pub type Array<'py> = Bound<'py, PyArrayDyn<f64>>;

/// A copy in row order, whatever the array's layout. Python may change the original meanwhile.
pub fn copy<D: Dimension>(array: &PyReadonlyArray<f64, D>) -> Vec<f64> {
    let view = array.as_array();
    view.as_slice().map_or_else(|| view.iter().copied().collect(), <[f64]>::to_vec)
}

pub fn array<'py>(py: Python<'py>, values: Vec<f64>, shape: &[usize]) -> PyResult<Array<'py>> {
    let shaped = ArrayD::from_shape_vec(shape, values);
    Ok(shaped.map_err(|error| PyValueError::new_err(error.to_string()))?.into_pyarray(py))
}

pub fn exception(error: core::Error) -> PyErr {
    match error {
        core::Error::Input(text) => raised::InputError::new_err(text),
        core::Error::Accuracy(text) => raised::AccuracyError::new_err(text),
        core::Error::System(text) => raised::Error::new_err(text),
        core::Error::Interrupted => PyKeyboardInterrupt::new_err(()),
    }
}

/// Runs `work` without the GIL, stopping it when a signal handler raises.
pub fn compute<T: Send>(
    py: Python,
    threads: usize,
    work: impl FnOnce(&Context) -> core::Result<T> + Send,
) -> PyResult<T> {
    let signal = OnceLock::new();
    let should_stop =
        || Python::attach(|py| py.check_signals().map_err(|e| signal.set(e)).is_err());
    let outcome =
        py.detach(|| catch_unwind(AssertUnwindSafe(|| work(&Context::new(threads, &should_stop)))));
    if let Some(error) = signal.into_inner() {
        return Err(error);
    }
    outcome.unwrap_or_else(|panic| Err(core::Error::of_panic(&*panic))).map_err(exception)
}

/// Default probabilities of shape (names, times). Defaults before the first time are ignored.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Curves(pub Arc<curves::Curves>);

#[pymethods]
impl Curves {
    #[new]
    fn new(times: Vector, probabilities: Matrix) -> PyResult<Self> {
        let curves = curves::Curves::new(copy(&times), copy(&probabilities));
        Ok(Self(Arc::new(curves.map_err(exception)?)))
    }
}

/// Sobol direction numbers, one dimension after another.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Directions(pub sobol::Directions);

#[pymethods]
impl Directions {
    #[classattr]
    const BITS: usize = sobol::BITS;

    #[new]
    fn new(numbers: Vec<u32>) -> PyResult<Self> {
        sobol::Directions::new(&numbers).map(Self).map_err(exception)
    }
}

/// How to sample factors: `points` in each of `replicates` scrambled Sobol sequences.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Sampling(pub sampling::Sampling);

#[pymethods]
impl Sampling {
    #[new]
    fn new(directions: &Directions, seed: u64, replicates: usize, points: usize) -> Self {
        Self(sampling::Sampling { directions: directions.0.clone(), seed, replicates, points })
    }
}
