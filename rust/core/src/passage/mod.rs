//! Models in which a name defaults when a process first reaches a barrier.

mod bridge;
pub mod hull_white;
pub mod pairs;
pub mod randomized;
pub mod start;
pub mod time_changed;
pub mod wedge;

use crate::math::special::{normal_cdf, scaled_erfc};

/// The probability that x + drift · t + W has reached zero, given `start` = x, `shift` = drift · t
/// and `spread`, the standard deviation of W at t.
///
/// This is Zhang (2010) equation 5.6 and McLeish and Metzler (2009) equation 3.1, arranged so that
/// nothing overflows.
pub fn hitting_probability(start: f64, shift: f64, spread: f64) -> f64 {
    if spread <= 0.0 {
        return f64::from(start + shift.min(0.0) <= 0.0);
    }
    let (y, b) = ((start + shift) / spread, (start - shift) / spread);
    (normal_cdf(-y) + reflection(y, b)).min(1.0)
}

/// exp((b² − y²)/2) Φ(−b), for y + b ≥ 0.
fn reflection(y: f64, b: f64) -> f64 {
    if b >= 0.0 {
        0.5 * (-0.5 * y * y).exp() * scaled_erfc(b * std::f64::consts::FRAC_1_SQRT_2)
    } else {
        (0.5 * (b - y) * (b + y)).exp() * normal_cdf(-b)
    }
}
