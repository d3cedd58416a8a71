//! The threshold and first-passage models, and their pairwise functions.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::curves;
use quantlib_ext_core::passage::black_cox::{self, Motions};
use quantlib_ext_core::passage::hull_white::{self, HullWhite};
use quantlib_ext_core::passage::pairs::{self, PairModel};
use quantlib_ext_core::passage::randomized::Randomized;
use quantlib_ext_core::passage::start::{self, Component};
use quantlib_ext_core::passage::time_changed::{self, TimeChanged};
use quantlib_ext_core::passage::wedge::{Name, Wedge};

use crate::bridge::{Array, Matrix, Vector, array, compute, copy, exception};
use crate::models::{Model, loadings_of};

#[pyfunction]
pub fn threshold_distance(probability: f64, horizon: f64) -> f64 {
    time_changed::distance(probability, horizon)
}

#[pyfunction]
pub fn threshold_clock(distance: f64, probability: f64) -> f64 {
    time_changed::clock(distance, probability)
}

#[pyfunction]
pub fn threshold_speed(distance: f64, probability: f64, density: f64) -> f64 {
    time_changed::speed(distance, probability, density)
}

/// Joint survival or joint default of two names, each given as (distance, clock).
#[pyfunction]
pub fn wedge(py: Python, a: (f64, f64), b: (f64, f64), rho: f64, survival: bool) -> PyResult<f64> {
    let [a, b] = [a, b].map(|(distance, clock)| Name { distance, clock });
    compute(py, 1, |_| {
        Wedge::new(a, b, rho).map(|w| if survival { w.joint_survival() } else { w.joint_default() })
    })
}

/// Maps a matrix of correlations to joint default probabilities, or with `invert`, back.
#[pyfunction]
pub fn threshold_pairs<'py>(
    py: Python<'py>,
    probabilities: Vector,
    given: Matrix,
    invert: bool,
    gaussian: bool,
    threads: usize,
) -> PyResult<Array<'py>> {
    let (probabilities, given) = (copy(&probabilities), copy(&given));
    let model = if gaussian { PairModel::Gaussian } else { PairModel::TimeChanged };
    let map = if invert { pairs::correlations } else { pairs::joint_defaults };
    let result = compute(py, threads, |context| map(model, &probabilities, &given, context))?;
    array(py, result, &[probabilities.len(); 2])
}

#[pyfunction]
pub fn time_changed_threshold(
    loadings: Matrix,
    distances: Vector,
    step: Option<f64>,
) -> PyResult<Model> {
    let model = TimeChanged::new(&loadings_of(&loadings)?, copy(&distances), step);
    Ok(Model::simulated(model.map_err(exception)?))
}

/// The Black-Cox model of names whose rows hold x0, the drift and the volatility.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct BlackCox {
    motions: Motions,
    names: usize,
}

#[pymethods]
impl BlackCox {
    #[new]
    fn new(names: Matrix) -> PyResult<Self> {
        let motions = Motions::new(&copy(&names)).map_err(exception)?;
        Ok(Self { motions, names: names.as_array().nrows() })
    }

    /// Of shape (names, times).
    fn probabilities<'py>(&self, py: Python<'py>, times: Vector) -> PyResult<Array<'py>> {
        let times = copy(&times);
        let values = compute(py, 1, |_| Ok(self.motions.probabilities(&times)))?;
        array(py, values, &[self.names, times.len()])
    }

    fn model(&self, loadings: Matrix) -> PyResult<Model> {
        let model = black_cox::BlackCox::new(self.motions.clone(), &loadings_of(&loadings)?);
        Ok(Model::simulated(model.map_err(exception)?))
    }
}

/// Hull and White's barriers for default probabilities of shape (names, times), from today.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Barriers {
    fitted: Arc<hull_white::Barriers>,
    shape: [usize; 2],
}

#[pymethods]
impl Barriers {
    #[new]
    fn new(py: Python, times: Vector, probabilities: Matrix, threads: usize) -> PyResult<Self> {
        let curves = curves::Curves::new(copy(&times), copy(&probabilities)).map_err(exception)?;
        let shape = [curves.names(), curves.dates() - 1];
        let fitted = compute(py, threads, |context| hull_white::Barriers::fit(curves, context))?;
        Ok(Self { fitted: Arc::new(fitted), shape })
    }

    fn levels<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.fitted.levels(), &self.shape)
    }

    /// Like `threshold_pairs`, with the standard error on a last axis.
    fn pairs<'py>(
        &self,
        py: Python<'py>,
        given: Matrix,
        invert: bool,
        paths: usize,
        seed: u64,
        threads: usize,
    ) -> PyResult<Array<'py>> {
        let given = copy(&given);
        let pairs = compute(py, threads, |context| {
            self.fitted.pairs(&given, invert, (paths, seed), context)
        })?;
        array(py, pairs.into_flattened(), &[self.shape[0], self.shape[0], 2])
    }

    fn model(&self, loadings: Matrix) -> PyResult<Model> {
        let model = HullWhite::new(self.fitted.clone(), &loadings_of(&loadings)?);
        Ok(Model::simulated(model.map_err(exception)?))
    }
}

/// The law of a random starting distance, from (weight, shape, rate) components and a drift.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Start(start::Start);

#[pymethods]
impl Start {
    #[new]
    fn new(components: Vec<(f64, f64, f64)>, drift: f64) -> PyResult<Self> {
        let components =
            components.into_iter().map(|(weight, shape, rate)| Component { weight, shape, rate });
        start::Start::new(components.collect(), drift).map(Self).map_err(exception)
    }

    /// Default and survival probabilities, of shape (times, 2).
    fn tails<'py>(&self, py: Python<'py>, times: Vector) -> PyResult<Array<'py>> {
        let times = copy(&times);
        let tails =
            compute(py, 1, |context| context.map(times.len(), |k| Ok(self.0.tails(times[k]))))?;
        array(py, tails.into_flattened(), &[times.len(), 2])
    }

    fn density<'py>(&self, py: Python<'py>, distances: Vector) -> PyResult<Array<'py>> {
        let distances = copy(&distances);
        let values =
            compute(py, 1, |_| Ok(distances.iter().map(|&a| self.0.density(a)).collect()))?;
        array(py, values, &[distances.len()])
    }
}

/// `names` gives each name's place in `starts`, and its loading.
#[pyfunction]
pub fn randomized_first_passage(
    py: Python,
    starts: Vec<Py<Start>>,
    names: Vec<(usize, f64)>,
) -> PyResult<Model> {
    let starts = starts.iter().map(|start| start.get().0.clone()).collect();
    compute(py, 1, |_| Randomized::new(starts, names)).map(Arc::new).map(Model::complete)
}
