//! Expectations under a factor model. Results have the shape (replicates, dates, ...).

use std::sync::Arc;

use pyo3::prelude::*;
use quantlib_ext_core::factor::FactorModel;
use quantlib_ext_core::loss::banded::Banded;
use quantlib_ext_core::loss::finite::{self, Caps};
use quantlib_ext_core::loss::order::{self, Between};
use quantlib_ext_core::loss::{LossLaw, Problem, adjoint, audit, large, standing};
use quantlib_ext_core::{Result, curves};

use crate::bridge::{Array, Curves, Matrix, Vector, array, compute, copy};
use crate::models::Model;

/// A pool under a factor model.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct FactorPool {
    model: Arc<dyn FactorModel>,
    curves: Arc<curves::Curves>,
    tolerance: f64,
    threads: usize,
    /// Above 1, each name has so many curves and amounts, as `Banded` describes.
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

    fn capped<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
        allowed: Vec<f64>,
    ) -> PyResult<Array<'py>> {
        let caps = Caps { values: &caps, allowed: &allowed };
        let values = self.solve(py, &amounts, |pool, amounts| match self.bands {
            1 => finite::capped(pool, amounts, caps),
            bands => Banded::new(pool, amounts, bands)?.capped(caps),
        })?;
        self.by_date(py, values, allowed.len())
    }

    fn law<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
        allowed: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let caps = Caps { values: &caps, allowed: &allowed };
        let law = self.solve(py, &amounts, |pool, amounts| match self.bands {
            1 => finite::law(pool, amounts, caps),
            bands => Banded::new(pool, amounts, bands)?.law(caps),
        })?;
        self.arrays(py, law)
    }

    fn large_capped<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
    ) -> PyResult<Array<'py>> {
        let values = self.solve(py, &amounts, |pool, amounts| match self.bands {
            1 => large::capped(pool, amounts, &caps),
            bands => Banded::new(pool, amounts, bands)?.large_capped(&caps),
        })?;
        self.by_date(py, values, caps.len())
    }

    fn large_law<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let law = self.solve(py, &amounts, |pool, amounts| match self.bands {
            1 => large::law(pool, amounts, &caps),
            bands => Banded::new(pool, amounts, bands)?.large_law(&caps),
        })?;
        self.arrays(py, law)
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
        let values = self.solve(py, &payments, |pool, payments| {
            order::mean_payments(pool, payments, &ranks, between)
        })?;
        array(py, values, &[self.replicates(), self.curves.dates() - 1, ranks.len()])
    }

    /// Of shape (dates, names, moves + 2).
    fn slopes<'py>(
        &self,
        py: Python<'py>,
        amounts: Vector,
        caps: Vec<(f64, f64)>,
        moves: Vec<Matrix>,
        shift: Option<f64>,
    ) -> PyResult<Array<'py>> {
        let moves: Vec<_> = moves.iter().map(copy).collect();
        let values = self.solve(py, &amounts, |pool, amounts| {
            adjoint::slopes(pool, &adjoint::Changes { amounts, caps: &caps, moves: &moves, shift })
        })?;
        array(py, values, &[self.curves.dates(), self.curves.names(), moves.len() + 2])
    }

    fn marginals<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        self.by_date(py, self.run(py, audit::marginals)?, self.curves.names())
    }

    /// By period rather than by date.
    fn audit<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let shape = [self.replicates(), self.curves.dates() - 1, self.curves.names() + 2];
        array(py, self.run(py, audit::audit)?, &shape)
    }

    fn standing<'py>(
        &self,
        py: Python<'py>,
        notionals: Vector,
        ranks: Vec<usize>,
    ) -> PyResult<Array<'py>> {
        let values = self
            .solve(py, &notionals, |pool, notionals| standing::standing(pool, notionals, &ranks))?;
        self.by_date(py, values, 2 * ranks.len() + 2)
    }
}
