//! The ISDA standard model's conversion between a quoted spread and an upfront.
//!
//! The hazard rate is flat, and forward rates are flat on each step, so both legs integrate exactly.

use super::hazard;

/// A stretch of time on which the forward rate is flat.
pub struct Step {
    /// In years from today.
    pub start: f64,
    pub length: f64,
    /// The discount factor at its start, and the forward rate.
    pub discount: f64,
    pub forward: f64,
    /// What a default pays at its start, and how fast that grows.
    pub payment: f64,
    pub growth: f64,
}

impl Step {
    /// The value of what a default within it pays.
    fn value(&self, rate: f64) -> f64 {
        let x = (rate + self.forward) * self.length;
        // The integrals of exp(-x u) and of u exp(-x u) over u from 0 to 1.
        let (flat, sloped) = if x.abs() < 1e-4 {
            (1.0 - x * (0.5 - x / 6.0), 0.5 - x * (1.0 / 3.0 - x / 8.0))
        } else {
            let flat = -(-x).exp_m1() / x;
            (flat, (flat - (-x).exp()) / x)
        };
        let paid = self.payment * flat + self.growth * self.length * sloped;
        rate * self.length * self.discount * (-rate * self.start).exp() * paid
    }
}

/// One contract, for a notional and a coupon of 1.
pub struct Swap {
    pub protection: Vec<Step>,
    /// The coupon accrued at a default.
    pub accrual: Vec<Step>,
    /// For each coupon, the time to which the name must survive, and its discounted amount.
    pub coupons: Vec<(f64, f64)>,
    /// The value of the accrual rebate, and that of an upfront of 1.
    pub rebate: f64,
    pub settlement: f64,
}

impl Swap {
    /// The protection for a loss of 1, and the annuity net of the rebate.
    fn legs(&self, rate: f64) -> (f64, f64) {
        let sum = |steps: &[Step]| steps.iter().map(|step| step.value(rate)).sum::<f64>();
        let coupons: f64 = self.coupons.iter().map(|(t, value)| value * (-rate * t).exp()).sum();
        (sum(&self.protection), coupons + sum(&self.accrual) - self.rebate)
    }

    /// The legs at the hazard rate that makes these terms fair.
    fn fair_legs(&self, coupon: f64, upfront: f64, lost: f64) -> Option<(f64, f64)> {
        let gain = |rate| {
            let (protection, annuity) = self.legs(rate);
            lost * protection - coupon * annuity - upfront * self.settlement
        };
        hazard(gain, 2.0 * coupon / lost.max(0.01)).map(|rate| self.legs(rate))
    }

    /// The clean upfront, or NaN if no hazard rate gives that spread.
    pub fn upfront(&self, spread: f64, coupon: f64, recovery: f64) -> f64 {
        let legs = self.fair_legs(spread, 0.0, 1.0 - recovery);
        legs.map_or(f64::NAN, |(_, annuity)| (spread - coupon) * annuity / self.settlement)
    }

    /// The quoted spread, or NaN if no hazard rate gives that upfront.
    pub fn spread(&self, upfront: f64, coupon: f64, recovery: f64) -> f64 {
        let legs = self.fair_legs(coupon, upfront, 1.0 - recovery).filter(|legs| legs.1 > 0.0);
        legs.map_or(f64::NAN, |(protection, annuity)| (1.0 - recovery) * protection / annuity)
    }
}
