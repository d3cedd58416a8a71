//! Student's t law with any degrees of freedom, and the scale S = √(χ²/dof) that divides it.
//!
//! Few degrees of freedom put both beyond the range of floats, so they are kept as logarithms.

use std::f64::consts::LN_2;

use super::families::{log_gamma, log_gamma_unit};
use super::law::Distribution;
use super::table::Table;
use crate::Result;
use crate::error::require;

/// Beyond these the copula is within about 1e-12 of its limit, and floats cannot tell more.
const DOF_RANGE: (f64, f64) = (1e-12, 1e14);
/// A normal variable never gets this far.
const UNREACHED: f64 = 40.0;

pub struct Student {
    pub dof: f64,
    /// The law of asinh(t/√dof), whose density is a multiple of cosh^−dof.
    stretched: Table,
    /// The law of 2 ln S − `shift`.
    pub mixing: Table,
    shift: f64,
}

/// A quantile of the t law.
#[derive(Clone, Copy)]
pub struct Quantile {
    /// It may have overflowed.
    value: f64,
    pub log_size: f64,
}

/// A value of S.
#[derive(Clone, Copy)]
pub struct Scale {
    value: f64,
    log: f64,
}

impl Scale {
    pub fn of_log(log: f64) -> Self {
        Self { value: log.exp(), log }
    }
}

impl Quantile {
    /// The threshold of the normal variable, given the scale.
    #[inline]
    pub fn times(self, scale: Scale) -> f64 {
        let product = self.value * scale.value;
        let size =
            if product.is_normal() { product.abs() } else { (self.log_size + scale.log).exp() };
        (if size < UNREACHED { size } else { f64::INFINITY }).copysign(self.value)
    }
}

impl Student {
    pub fn new(dof: f64) -> Result<Self> {
        require!(dof > 0.0 && dof.is_finite(), "degrees of freedom must be above 0, got {dof}");
        let dof = dof.clamp(DOF_RANGE.0, DOF_RANGE.1);
        let log_cosh = |y: f64| {
            if y.abs() < 20.0 { 0.5 * y.sinh().powi(2).ln_1p() } else { y.abs() - LN_2 }
        };
        // Pieces narrower than the peak needs keep the far tail's relative error below 1e-9.
        let width = 0.25 * dof.max(1.0).powf(-0.5);
        let stretched = Table::new(|y| (-dof * log_cosh(y)).exp(), 0.0, width)?;
        let shape = 0.5 * dof;
        let shift = (log_gamma_unit(shape) / shape).ln();
        Ok(Self { dof, stretched, mixing: log_gamma(shape)?, shift })
    }

    pub fn quantile(&self, probability: f64) -> Quantile {
        let y = self.stretched.quantile(probability);
        let log_sinh = if y.abs() < 20.0 { y.abs().sinh().ln() } else { y.abs() - LN_2 };
        let log_size = log_sinh + 0.5 * self.dof.ln();
        Quantile { value: log_size.exp().copysign(y), log_size }
    }

    /// The distribution function at `normal`/S.
    pub fn cdf(&self, normal: f64, scale: Scale) -> f64 {
        let log = (normal.abs() / self.dof.sqrt()).ln() - scale.log;
        let y = if log < 20.0 { log.exp().asinh() } else { log + LN_2 };
        self.stretched.cdf(y.copysign(normal))
    }

    /// The scale at a value of the variable whose law is `mixing`.
    pub fn scale(&self, mixing: f64) -> Scale {
        Scale::of_log(0.5 * (mixing + self.shift))
    }

    /// The value of that variable at which a quantile, times the scale, has a size of one.
    pub fn transition(&self, quantile: Quantile) -> f64 {
        -2.0 * quantile.log_size - self.shift
    }
}

#[cfg(test)]
mod tests {
    use spec_math::cephes64::incbet;

    use super::*;

    #[test]
    fn quantiles_match_the_incomplete_beta_function() {
        for dof in [0.1, 1.0, 2.5, 30.0, 300.0] {
            let law = Student::new(dof).unwrap();
            for p in (1..25).map(|k| 0.5 * 0.4_f64.powi(k)) {
                let t = law.quantile(p).value;
                let exact = 0.5 * incbet(0.5 * dof, 0.5, dof / (dof + t * t));
                assert!(t < 0.0 && (exact / p - 1.0).abs() < 1e-9, "{dof} {p}");
                assert!((law.cdf(3.0 * t, Scale::of_log(3.0_f64.ln())) / p - 1.0).abs() < 1e-10);
            }
        }
    }
}
