//! The chained copula, McLeish and Metzler's models, and the gamma processes.

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::chain::blend::{AsSampled, Blend};
use quantlib_ext_core::chain::markov::Markov;
use quantlib_ext_core::chain::{self, Branch};
use quantlib_ext_core::gamma_process::first_passage::{FirstPassage, STEPS_A_YEAR};
use quantlib_ext_core::gamma_process::{Process, proxy};
use quantlib_ext_core::passage::diffusion::{self, Factors};
use quantlib_ext_core::passage::laplace::Laplace;
use quantlib_ext_core::passage::linear;
use quantlib_ext_core::passage::profiles::Profiles;
use quantlib_ext_core::passage::volterra::Kernel;
use quantlib_ext_core::{Result, curves};

use crate::bridge::{Array, Curves, Matrix, Sampling, Vector, array, compute, copy, exception};
use crate::models::Model;

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Chain(Arc<chain::Chain>);

impl Chain {
    fn blended(&self, curves: &Curves, amounts: &Vector) -> PyResult<Blend> {
        Blend::new(self.0.clone(), curves.0.clone(), &copy(amounts)).map_err(exception)
    }
}

fn markov<T: Send>(
    py: Python,
    blend: &Blend,
    (names, tolerance, threads): (usize, f64, usize),
    work: impl FnOnce(Markov) -> Result<T> + Send,
) -> PyResult<T> {
    compute(py, threads, |context| work(Markov { blend, names, tolerance, context }))
}

#[pymethods]
impl Chain {
    /// `branches` holds each period's states as (parent, probability, place in `copulas`).
    #[new]
    fn new(
        times: Vector,
        probabilities: Matrix,
        copulas: Vec<Py<Model>>,
        branches: Vec<Vec<(usize, f64, usize)>>,
        sampling: &Sampling,
    ) -> PyResult<Self> {
        let ends = curves::Curves::new(copy(&times), copy(&probabilities)).map_err(exception)?;
        let copulas =
            copulas.iter().map(|model| model.get().one_factor()).collect::<PyResult<_>>()?;
        let branch = |(parent, probability, copula)| Branch { parent, probability, copula };
        let branches =
            branches.into_iter().map(|states| states.into_iter().map(branch).collect()).collect();
        Ok(Self(Arc::new(
            chain::Chain::new(ends, copulas, branches, &sampling.0).map_err(exception)?,
        )))
    }

    fn model(&self) -> Model {
        Model::complete(self.0.clone())
    }

    /// The models of the names with these `curves`, whose defaults add `amounts`, and of identical
    /// names that follow them. Neither corrects its sampled mean.
    fn with_blend(&self, curves: &Curves, amounts: Vector) -> PyResult<(Model, Model)> {
        let blend = self.blended(curves, &amounts)?;
        Ok((Model::factored(AsSampled(self.0.clone())), Model::factored(blend)))
    }

    /// Of that blend. `settings` are the number of its names, the tolerance and the threads.
    fn laws<'py>(
        &self,
        py: Python<'py>,
        curves: &Curves,
        amounts: Vector,
        settings: (usize, f64, usize),
    ) -> PyResult<Array<'py>> {
        let laws = markov(py, &self.blended(curves, &amounts)?, settings, |chain| chain.laws())?;
        array(py, laws, &[2 * curves.0.dates() + 1, settings.0 + 1])
    }

    fn option(
        &self,
        py: Python,
        curves: &Curves,
        amounts: Vector,
        settings: (usize, f64, usize),
        payoffs: Matrix,
        reset: bool,
    ) -> PyResult<f64> {
        let (blend, payoffs) = (self.blended(curves, &amounts)?, copy(&payoffs));
        markov(py, &blend, settings, |chain| chain.option(&payoffs, reset))
    }
}

/// Location, right scale and left scale.
type Scales = (f64, f64, f64);

fn profiles(names: &Matrix) -> PyResult<Profiles> {
    Profiles::new(&copy(names)).map_err(exception)
}

fn laplace((location, right, left): Scales) -> PyResult<Laplace> {
    Laplace::new(location, right, left).map_err(exception)
}

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Linear(Arc<linear::Linear>);

#[pymethods]
impl Linear {
    /// `names` has a row for all or for each: x0, the trend's shift and scale, and the volatility's.
    #[new]
    fn new(names: Matrix, trend: Scales, log_variance: Scales, rho: f64) -> PyResult<Self> {
        let model =
            linear::Linear::new(profiles(&names)?, laplace(trend)?, laplace(log_variance)?, rho);
        Ok(Self(Arc::new(model.map_err(exception)?)))
    }

    fn model(&self) -> Model {
        Model::complete(self.0.clone())
    }

    /// Of shape (names, times), for at least one time.
    fn default_probabilities<'py>(
        &self,
        py: Python<'py>,
        times: Vector,
        tolerance: f64,
        threads: usize,
    ) -> PyResult<Array<'py>> {
        let times = copy(&times);
        let values = compute(py, threads, |context| {
            self.0.default_probabilities(&times, tolerance, context)
        })?;
        let shape = [values.len() / times.len().max(1), times.len()];
        array(py, values, &shape)
    }

    /// Trend, variance and default rate, of shape (count, times, 3).
    fn paths<'py>(
        &self,
        py: Python<'py>,
        times: Vector,
        count: usize,
        seed: u64,
    ) -> PyResult<Array<'py>> {
        let times = copy(&times);
        array(
            py,
            compute(py, 1, |_| Ok(self.0.sample_paths(&times, count, seed)))?,
            &[count, times.len(), 3],
        )
    }
}

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct Diffusion(Arc<diffusion::Diffusion>);

#[pymethods]
impl Diffusion {
    /// `names` and `laws` are as for `Linear`. `steps` are the solver's and Euler's, and whether
    /// to follow the paper. `sampling` is the seed, the replicates and the paths in each.
    #[new]
    fn new(
        names: Matrix,
        laws: (Scales, Scales, f64),
        reversions: [f64; 2],
        initial: Option<[f64; 2]>,
        run_in: f64,
        steps: (f64, f64, bool),
        sampling: (u64, usize, usize),
    ) -> PyResult<Self> {
        let (trend, log_variance, rho) = (laplace(laws.0)?, laplace(laws.1)?, laws.2);
        let (euler_step, kernel) = (steps.1, if steps.2 { Kernel::Paper } else { Kernel::Chord });
        let factors =
            Factors { trend, log_variance, rho, reversions, initial, run_in, euler_step, kernel };
        let model = diffusion::Diffusion::new(
            factors,
            profiles(&names)?,
            steps.0,
            sampling.0,
            (sampling.1, sampling.2),
        );
        Ok(Self(Arc::new(model.map_err(exception)?)))
    }

    fn model(&self) -> Model {
        Model::complete(self.0.clone())
    }

    fn paths<'py>(
        &self,
        py: Python<'py>,
        times: Vector,
        count: usize,
        seed: u64,
    ) -> PyResult<Array<'py>> {
        let times = copy(&times);
        let values = compute(py, 1, |context| self.0.sample_paths(&times, count, seed, context))?;
        array(py, values, &[count, times.len(), 3])
    }
}

#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct GammaProcess(Process);

#[pymethods]
impl GammaProcess {
    #[classattr]
    const STEPS_A_YEAR: f64 = STEPS_A_YEAR;

    #[new]
    fn new(gamma: f64, common_share: f64) -> PyResult<Self> {
        Process::new(gamma, common_share).map(Self).map_err(exception)
    }

    fn proxy(&self) -> Model {
        Model::factored(proxy::Proxy(self.0))
    }

    /// Given z, from the default probability at `time` and its rate of change.
    fn proxy_density(&self, time: f64, probability: f64, density: f64, z: f64) -> PyResult<f64> {
        Ok(proxy::Name::new(self.0, time, probability, density).map_err(exception)?.density(z))
    }

    fn proxy_first_defaults(&self, py: Python, curves: &Curves, threads: usize) -> PyResult<f64> {
        compute(py, threads, |context| proxy::summed_first_defaults(self.0, &curves.0, context))
    }

    /// The true model, and its first name's barrier in each step. `rows` gives each name's curve.
    fn first_passage<'py>(
        &self,
        py: Python<'py>,
        curves: &Curves,
        rows: Vec<usize>,
        threads: usize,
    ) -> PyResult<(Model, Array<'py>)> {
        let model =
            compute(py, threads, |context| FirstPassage::fit(self.0, &curves.0, rows, context))?;
        let levels = model.levels();
        let shape = [levels.len()];
        Ok((Model::simulated(model), array(py, levels, &shape)?))
    }
}
