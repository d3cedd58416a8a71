//! Flat hazard rates between tenors, solved one tenor after another.

use super::hazard;
use crate::Result;
use crate::error::require;

/// A swap whose legs are linear in the survival probabilities on a grid of times.
pub struct Swap {
    /// By time, the weights of the loss paid and of the notional outstanding. They stop at its end.
    pub protection: Vec<f64>,
    pub annuity: Vec<f64>,
    /// The value of the accrual rebate for a coupon of 1, and that of an upfront of 1.
    pub rebate: f64,
    pub settlement: f64,
}

/// The swaps of ascending tenors, on one grid that starts at zero.
pub struct Swaps {
    times: Vec<f64>,
    swaps: Vec<Swap>,
}

impl Swaps {
    pub fn new(times: Vec<f64>, swaps: Vec<Swap>) -> Result<Self> {
        let mut end = 1;
        for swap in &swaps {
            let length = swap.protection.len();
            require!(
                end < length && length <= times.len() && swap.annuity.len() == length,
                "each swap must end on the grid, and after the one before"
            );
            end = length;
        }
        Ok(Self { times, swaps })
    }

    pub fn count(&self) -> usize {
        self.swaps.len()
    }

    /// The hazard rate up to each tenor, at which each quoted swap is worth zero.
    ///
    /// A tenor whose coupon is NaN has no quote, and shares the next quote's rate, or the last's.
    /// From the first quote that no rate reprices, the rates are NaN.
    pub fn hazards(&self, coupons: &[f64], upfronts: &[f64], recovery: f64) -> Vec<f64> {
        let lost = 1.0 - recovery;
        let mut rates = Vec::with_capacity(self.count());
        let mut survival = vec![1.0];
        for (place, swap) in self.swaps.iter().enumerate().filter(|&(k, _)| !coupons[k].is_nan()) {
            let (coupon, known, end) = (coupons[place], survival.len(), swap.annuity.len());
            let term = |k: usize, alive: f64| {
                lost * swap.protection[k] * (1.0 - alive) - coupon * swap.annuity[k] * alive
            };
            let fixed = survival.iter().enumerate().map(|(k, &alive)| term(k, alive)).sum::<f64>()
                + (coupon * swap.rebate - upfronts[place] * swap.settlement);
            let (start, level) = (self.times[known - 1], survival[known - 1]);
            let alive = |k: usize, rate: f64| level * (-rate * (self.times[k] - start)).exp();
            let gain = |rate| fixed + (known..end).map(|k| term(k, alive(k, rate))).sum::<f64>();
            let Some(rate) = hazard(gain, 2.0 * coupon / lost.max(0.01)) else {
                rates.resize(self.count(), f64::NAN);
                return rates;
            };
            survival.extend((known..end).map(|k| alive(k, rate)));
            rates.resize(place + 1, rate);
        }
        rates.resize(self.count(), rates.last().copied().unwrap_or(f64::NAN));
        rates
    }
}
