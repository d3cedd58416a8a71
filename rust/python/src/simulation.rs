//! Expectations by simulation. Each comes as (replicates, dates, ...) with the replicates' shares.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::simulation::{DefaultModel, Replicates, Simulation, tally};
use quantlib_ext_core::{Result, curves};

use crate::bridge::{Array, Curves, Directions, Vector, array, compute, copy, exception};
use crate::loss::tails_of;
use crate::models::Model;

type Sampled<'py> = (Array<'py>, Array<'py>);

/// A pool under a model of default times. Every call sees the same paths.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct SimulatedPool {
    model: Arc<dyn DefaultModel>,
    curves: Arc<curves::Curves>,
    paths: usize,
    seed: u64,
    sobol: Option<Py<Directions>>,
    threads: usize,
}

impl SimulatedPool {
    fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(Simulation) -> Result<T> + Send,
    ) -> PyResult<T> {
        let Self { ref model, ref curves, paths, seed, ref sobol, threads } = *self;
        let sobol = sobol.as_ref().map(|directions| &directions.get().0);
        compute(py, threads, |context| {
            work(Simulation { model: &**model, curves, paths, seed, sobol, context })
        })
    }

    fn arrays<'py>(
        &self,
        py: Python<'py>,
        all: Replicates,
        shape: &[usize],
    ) -> PyResult<Sampled<'py>> {
        let count = all.shares.len();
        let shape = [&[count, self.curves.dates()], shape].concat();
        Ok((array(py, all.values.concat(), &shape)?, array(py, all.shares, &[count])?))
    }
}

#[pymethods]
impl SimulatedPool {
    /// `sobol` is None for pseudo-random numbers, or else makes `Directions` of a given dimension.
    #[new]
    fn new(
        model: &Model,
        curves: &Curves,
        paths: usize,
        seed: u64,
        sobol: Option<Bound<PyAny>>,
        threads: usize,
    ) -> PyResult<Self> {
        let (model, curves) = (model.default_times()?, curves.0.clone());
        let directions = |make: Bound<PyAny>| -> PyResult<_> {
            let dimensions = model.sampler(&curves).map_err(exception)?.dimensions();
            Ok(make.call1((dimensions,))?.cast_into::<Directions>()?.unbind())
        };
        let sobol = sobol.map(directions).transpose()?;
        Ok(Self { model, curves, paths, seed, sobol, threads })
    }

    fn capped<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
    ) -> PyResult<Sampled<'py>> {
        let amounts = copy(&amounts);
        self.arrays(py, self.run(py, |paths| tally::capped(paths, &amounts, &caps))?, &[caps.len()])
    }

    fn law<'py>(&self, py: Python<'py>, amounts: Vector) -> PyResult<(Array<'py>, Sampled<'py>)> {
        let amounts = copy(&amounts);
        let (levels, law) = self.run(py, |paths| tally::law(paths, &amounts))?;
        let shape = [levels.len()];
        Ok((array(py, levels, &shape)?, self.arrays(py, law, &shape)?))
    }

    /// Of shape (replicates, tails, 1 + curves).
    fn tail_parts<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        tails: Vec<(f64, f64)>,
    ) -> PyResult<Sampled<'py>> {
        let (amounts, tails) = (copy(&amounts), tails_of(&tails));
        let all = self.run(py, |paths| tally::tail_parts(paths, &amounts, &tails))?;
        let shape = [all.shares.len(), tails.len(), 1 + amounts.len()];
        Ok((array(py, all.values.concat(), &shape)?, array(py, all.shares, &shape[..1])?))
    }

    fn basket<'py>(
        &self,
        py: Python<'py>,
        payments: Vector,
        notionals: Vector,
        ranks: Vec<usize>,
    ) -> PyResult<Sampled<'py>> {
        let (payments, notionals) = (copy(&payments), copy(&notionals));
        let values = self.run(py, |paths| tally::basket(paths, &payments, &notionals, &ranks))?;
        self.arrays(py, values, &[ranks.len(), 4])
    }

    fn default_times<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.run(py, tally::default_times)?, &[self.paths, self.curves.names()])
    }
}
