//! The bootstrap and the ISDA standard model, for many names at once.

use numpy::PyUntypedArrayMethods;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use quantlib_ext_core::single_name::{LARGEST_HAZARD, bootstrap, isda};

use crate::bridge::{Array, Matrix, Vector, array, compute, copy, exception};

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
