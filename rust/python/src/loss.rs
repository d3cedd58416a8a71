//! Expectations under a factor model. Results have the shape (replicates, dates, ...).

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::factor::FactorModel;
use quantlib_ext_core::loss::adjoint::{self, Changes, Effects, Found};
use quantlib_ext_core::loss::order::{self, Between};
use quantlib_ext_core::loss::tail::{self, Tail};
use quantlib_ext_core::loss::{Amounts, Caps, LossLaw, Problem, audit, finite, large, survival};
use quantlib_ext_core::{Result, curves};

use crate::bridge::{Array, Curves, Matrix, Vector, array, compute, copy};
use crate::models::Model;
use crate::queue::{Promise, Queue};

/// A pool under a factor model.
#[pyclass(frozen, module = "quantlib_ext._core")]
#[derive(Clone)]
pub struct FactorPool {
    model: Arc<dyn FactorModel>,
    curves: Arc<curves::Curves>,
    tolerance: f64,
    threads: usize,
    /// Above 1, each name has so many curves and amounts, as `Amounts` describes.
    bands: usize,
}

impl FactorPool {
    fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(Problem) -> Result<T> + Send,
    ) -> PyResult<T> {
        let Self { model, curves, tolerance, threads, .. } = self;
        compute(py, *threads, |context| work(Problem::new(&**model, curves, *tolerance, context)))
    }

    fn solve<T: Send>(
        &self,
        py: Python,
        amounts: &Vector,
        work: impl FnOnce(Problem, &[f64]) -> Result<T> + Send,
    ) -> PyResult<T> {
        let amounts = copy(amounts);
        self.run(py, |problem| work(problem, &amounts))
    }

    fn sum<T: Send>(
        &self,
        py: Python,
        amounts: &Vector,
        work: impl FnOnce(Problem, Amounts) -> Result<T> + Send,
    ) -> PyResult<T> {
        self.solve(py, amounts, |pool, values| work(pool, Amounts { values, bands: self.bands }))
    }

    /// Like `sum`, as a job of `queue`.
    fn submit<T: Send + Sync + 'static>(
        &self,
        queue: &Bound<Queue>,
        amounts: Vec<f64>,
        work: impl FnOnce(Problem, Amounts) -> Result<T> + Send + 'static,
    ) -> PyResult<Promise<T>> {
        let Self { model, curves, tolerance, threads, bands } = self.clone();
        queue.get().submit(queue.py(), threads, move |context| {
            let problem = Problem::new(&*model, &curves, tolerance, context);
            work(problem, Amounts { values: &amounts, bands })
        })
    }

    fn by_date<'py>(
        &self,
        py: Python<'py>,
        values: Vec<f64>,
        width: usize,
    ) -> PyResult<Array<'py>> {
        array(py, values, &[self.replicates(), self.curves.dates(), width])
    }

    fn arrays<'py>(&self, py: Python<'py>, law: LossLaw) -> PyResult<(Array<'py>, Array<'py>)> {
        let width = law.levels.len();
        Ok((array(py, law.levels, &[width])?, self.by_date(py, law.probabilities.concat(), width)?))
    }
}

#[pymethods]
impl FactorPool {
    #[new]
    #[pyo3(signature = (model, curves, tolerance, threads, bands = 1))]
    fn new(
        model: &Model,
        curves: &Curves,
        tolerance: f64,
        threads: usize,
        bands: usize,
    ) -> PyResult<Self> {
        Ok(Self { model: model.factors()?, curves: curves.0.clone(), tolerance, threads, bands })
    }

    #[getter]
    fn replicates(&self) -> usize {
        self.model.replicates()
    }

    /// With no `allowed` errors, it is for the large-pool limit.
    fn capped_job(&self, amounts: Vector, caps: Vec<f64>, allowed: Option<Vec<f64>>) -> CappedJob {
        CappedJob { pool: self.clone(), amounts: copy(&amounts), caps, allowed }
    }

    /// None unless the sums of the amounts lie on a small exact lattice.
    fn even_law(&self, py: Python, amounts: Vector) -> PyResult<Option<EvenLaw>> {
        let law = self.sum(py, &amounts, finite::EvenLaw::new)?;
        Ok(law.map(|law| EvenLaw { pool: self.clone(), law }))
    }

    fn law<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
        allowed: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let caps = Caps { values: &caps, allowed: &allowed };
        let law = self.sum(py, &amounts, |pool, amounts| finite::law(pool, amounts, caps))?;
        self.arrays(py, law)
    }

    fn large_law<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let law = self.sum(py, &amounts, |pool, amounts| large::law(pool, amounts, &caps))?;
        self.arrays(py, law)
    }

    /// Of shape (replicates, tails, 1 + names). With no `allowed` errors, for the large pool.
    fn tail_parts<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
        allowed: Option<Vec<f64>>,
        tails: Vec<(f64, f64)>,
    ) -> PyResult<Array<'py>> {
        let tails = tails_of(&tails);
        let parts = self.sum(py, &amounts, |pool, amounts| match &allowed {
            Some(allowed) => tail::parts(pool, amounts, Caps { values: &caps, allowed }, &tails),
            None => large::tail_parts(pool, amounts, &caps, &tails),
        })?;
        array(py, parts, &[self.replicates(), tails.len(), 1 + self.curves.names() / self.bands])
    }

    /// By period rather than by date.
    fn mean_payments<'py>(
        &self,
        py: Python<'py>,
        payments: Vector,
        ranks: Vec<usize>,
        constant_intensity: bool,
    ) -> PyResult<Array<'py>> {
        let between = if constant_intensity { Between::ConstantIntensity } else { Between::Exact };
        let values = self.sum(py, &payments, |pool, payments| {
            order::mean_payments(pool, payments, &ranks, between)
        })?;
        array(py, values, &[self.replicates(), self.curves.dates() - 1, ranks.len()])
    }

    /// On the capped sums, with `weights` of shape (dates, caps).
    fn effects(
        &self,
        queue: &Bound<Queue>,
        amounts: Vector,
        caps: (Vec<f64>, Vec<f64>),
        weights: Matrix,
        moves: Vec<Matrix>,
        others: Vector,
    ) -> PyResult<NameEffects> {
        let (moves, others, weights) =
            (moves.iter().map(copy).collect::<Vec<_>>(), copy(&others), copy(&weights));
        self.submit(queue, copy(&amounts), move |pool, amounts| {
            let caps = Caps { values: &caps.0, allowed: &caps.1 };
            let changes = Changes { moves: &moves, others: &others };
            adjoint::effects(pool, amounts, (caps, &weights), changes)
        })
        .map(NameEffects)
    }

    /// On what ranks pay beyond `mean`, with `weights` of shape (periods, ranks).
    fn order_effects(
        &self,
        queue: &Bound<Queue>,
        payments: Vector,
        mean: f64,
        weights: Matrix,
        moves: Vec<Matrix>,
        others: Vector,
    ) -> PyResult<NameEffects> {
        let (moves, others, weights) =
            (moves.iter().map(copy).collect::<Vec<_>>(), copy(&others), copy(&weights));
        self.submit(queue, copy(&payments), move |pool, payments| {
            let changes = Changes { moves: &moves, others: &others };
            adjoint::order::effects(pool, (payments, mean), &weights, changes)
        })
        .map(NameEffects)
    }

    fn marginals<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        self.by_date(py, self.run(py, audit::marginals)?, self.curves.names())
    }

    /// By period rather than by date.
    fn audit<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let shape = [self.replicates(), self.curves.dates() - 1, self.curves.names() + 2];
        array(py, self.run(py, audit::audit)?, &shape)
    }

    fn survival<'py>(
        &self,
        py: Python<'py>,
        notionals: Vector,
        ranks: Vec<usize>,
    ) -> PyResult<Array<'py>> {
        let values = self
            .solve(py, &notionals, |pool, notionals| survival::survival(pool, notionals, &ranks))?;
        self.by_date(py, values, 2 * ranks.len() + 2)
    }
}

pub fn tails_of(pairs: &[(f64, f64)]) -> Vec<Tail> {
    pairs.iter().map(|&(level, share)| Tail { level, share }).collect()
}

/// A law that is found on first use, and then gives E[min(L, cap)] for any caps.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct EvenLaw {
    pool: FactorPool,
    law: finite::EvenLaw,
}

#[pymethods]
impl EvenLaw {
    fn capped<'py>(&self, py: Python<'py>, caps: Vec<f64>) -> PyResult<Array<'py>> {
        let exact = Caps { values: &caps, allowed: &vec![0.0; caps.len()] };
        let values = self.pool.run(py, |problem| self.law.capped(problem, exact))?;
        self.pool.by_date(py, values, caps.len())
    }
}

/// A request for E[min(L, cap)], ready for a `Queue`.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct CappedJob {
    pool: FactorPool,
    amounts: Vec<f64>,
    caps: Vec<f64>,
    allowed: Option<Vec<f64>>,
}

#[pymethods]
impl CappedJob {
    fn submit(&self, queue: &Bound<Queue>) -> PyResult<CappedSums> {
        let (pool, caps, allowed) = (&self.pool, self.caps.clone(), self.allowed.clone());
        let shape = [pool.replicates(), pool.curves.dates(), caps.len()];
        let values =
            pool.submit(queue, self.amounts.clone(), move |pool, amounts| match &allowed {
                Some(allowed) => finite::capped(pool, amounts, Caps { values: &caps, allowed }),
                None => large::capped(pool, amounts, &caps),
            })?;
        Ok(CappedSums { values, shape })
    }
}

/// The result of a `CappedJob`. Reading it waits for the job.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct CappedSums {
    values: Promise<Vec<f64>>,
    shape: [usize; 3],
}

#[pymethods]
impl CappedSums {
    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.values.get(py)?.clone(), &self.shape)
    }
}

/// What changing each name alone does to a payoff. The core's `Found` describes each change.
/// Reading it waits for its job.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct NameEffects(Promise<Effects>);

impl NameEffects {
    fn by_name<'py>(&self, py: Python<'py>, of: fn(&Found<f64>) -> f64) -> PyResult<Array<'py>> {
        let found = &self.0.get(py)?.by_name;
        array(py, found.iter().map(of).collect(), &[found.len()])
    }
}

#[pymethods]
impl NameEffects {
    /// Of shape (names, moves, dates).
    #[getter]
    fn gains<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let found = self.0.get(py)?;
        array(py, found.gains.clone(), &[found.by_name.len(), found.moves, found.dates])
    }

    #[getter]
    fn removed<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        self.by_name(py, |found| found.removed)
    }

    #[getter]
    fn defaulted<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        self.by_name(py, |found| found.defaulted)
    }

    #[getter]
    fn settled<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        self.by_name(py, |found| found.settled)
    }

    #[getter]
    fn revised<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        self.by_name(py, |found| found.revised)
    }
}
