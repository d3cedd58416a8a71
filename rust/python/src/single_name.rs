//! The bootstrap and the ISDA standard model, for many names at once.

use numpy::{PyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use quantlib_ext_core::single_name::{LARGEST_HAZARD, bootstrap, isda, par_spreads};

use crate::bridge::{Array, Matrix, Vector, array, compute, copy, exception};
use crate::queue::{Promise, Queue};

/// Standard swaps of ascending tenors.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct TenorSwaps(bootstrap::Swaps);

#[pymethods]
impl TenorSwaps {
    #[classattr]
    const LARGEST_HAZARD: f64 = LARGEST_HAZARD;

    /// Each swap is its weights of protection and annuity, its rebate and its settlement.
    #[new]
    fn new(times: Vector, swaps: Vec<(Vector, Vector, f64, f64)>) -> PyResult<Self> {
        let each = swaps.iter().map(|(protection, annuity, rebate, settlement)| bootstrap::Swap {
            protection: copy(protection),
            annuity: copy(annuity),
            rebate: *rebate,
            settlement: *settlement,
        });
        bootstrap::Swaps::new(copy(&times), each.collect()).map(Self).map_err(exception)
    }

    /// All by name and tenor.
    fn hazards<'py>(
        &self,
        py: Python<'py>,
        coupons: Matrix,
        upfronts: Matrix,
        recoveries: Vec<f64>,
        threads: usize,
    ) -> PyResult<Array<'py>> {
        let shape = [recoveries.len(), self.0.count()];
        if coupons.shape() != shape || upfronts.shape() != shape {
            return Err(PyIndexError::new_err("each name needs a quote or NaN for each tenor"));
        }
        let (coupons, upfronts) = (copy(&coupons), copy(&upfronts));
        let rates = compute(py, threads, |context| {
            context.map(shape[0], |name| {
                let own = name * shape[1]..(name + 1) * shape[1];
                Ok(self.0.hazards(&coupons[own.clone()], &upfronts[own], recoveries[name]))
            })
        })?;
        array(py, rates.concat(), &shape)
    }
}

/// How each name's hazards respond to its par spreads: the core's `Responses`. Reading it waits
/// for its job.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct SpreadResponses {
    found: Promise<par_spreads::Responses>,
    names: usize,
    buckets: usize,
}

#[pymethods]
impl SpreadResponses {
    /// `swaps` are their weights of protection and annuity, and their rebates.
    #[new]
    fn new(
        queue: &Bound<Queue>,
        threads: usize,
        years: Matrix,
        swaps: (Matrix, Matrix, Vec<f64>),
        probabilities: Matrix,
        lost: Vector,
        rises: Vector,
    ) -> PyResult<Self> {
        let (names, buckets) = (lost.len(), years.shape()[0]);
        let swaps = par_spreads::Swaps {
            dates: years.shape()[1],
            years: copy(&years),
            protection: copy(&swaps.0),
            annuity: copy(&swaps.1),
            rebates: swaps.2,
        };
        let (probabilities, lost, rises) = (copy(&probabilities), copy(&lost), copy(&rises));
        let found = queue
            .get()
            .submit(queue.py(), threads, move |_| swaps.responses(&probabilities, &lost, &rises))?;
        Ok(Self { found, names, buckets })
    }

    #[getter]
    fn valid<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<bool>>> {
        Ok(PyArray1::from_slice(py, &self.found.get(py)?.valid))
    }

    #[getter]
    fn inverse<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.found.get(py)?.inverse.clone(), &[self.names, self.buckets, self.buckets])
    }

    #[getter]
    fn scaled<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.found.get(py)?.scaled.clone(), &[self.names, self.buckets])
    }

    #[getter]
    fn hedge<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        array(py, self.found.get(py)?.hedge.clone(), &[self.names])
    }
}

/// One contract under the ISDA standard model.
#[pyclass(frozen, module = "quantlib_ext._core")]
pub struct IsdaSwap(isda::Swap);

fn steps(rows: Vec<[f64; 6]>) -> Vec<isda::Step> {
    let step = |[start, length, discount, forward, payment, growth]: [f64; 6]| isda::Step {
        start,
        length,
        discount,
        forward,
        payment,
        growth,
    };
    rows.into_iter().map(step).collect()
}

#[pymethods]
impl IsdaSwap {
    #[new]
    fn new(
        protection: Vec<[f64; 6]>,
        accrual: Vec<[f64; 6]>,
        coupons: Vec<(f64, f64)>,
        rebate: f64,
        settlement: f64,
    ) -> Self {
        let (protection, accrual) = (steps(protection), steps(accrual));
        Self(isda::Swap { protection, accrual, coupons, rebate, settlement })
    }

    /// Of each spread, coupon and recovery.
    fn upfronts(&self, py: Python, quotes: Vec<[f64; 3]>) -> Vec<f64> {
        py.detach(|| quotes.iter().map(|&[s, c, r]| self.0.upfront(s, c, r)).collect())
    }

    /// Of each upfront, coupon and recovery.
    fn spreads(&self, py: Python, quotes: Vec<[f64; 3]>) -> Vec<f64> {
        py.detach(|| quotes.iter().map(|&[u, c, r]| self.0.spread(u, c, r)).collect())
    }
}
