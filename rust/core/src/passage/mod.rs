//! Models in which a name defaults when a process first reaches a barrier.

mod bisection;
pub mod black_cox;
mod bridge;
pub mod diffusion;
pub mod hull_white;
pub mod laplace;
pub mod linear;
mod linear_large;
mod linear_pool;
mod linear_table;
pub mod pairs;
pub mod profiles;
pub mod randomized;
pub mod start;
pub mod time_changed;
pub mod volterra;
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures come from 60-digit arithmetic.
    #[test]
    fn the_hitting_probability_neither_overflows_nor_cancels() {
        for (m, v, x0, t, expected) in [
            (0.0835, 0.224, 1.8371, 5.0, 3.942_122_629_83e-02),
            (-0.4, 0.03, 0.6, 3.0, 9.860_167_949_04e-01),
            (-0.375, 0.003, 1.8371, 5.0, 6.340_446_606_77e-01),
            (-0.4, 0.001, 1.8371, 5.0, 9.898_991_168_73e-01),
            (-0.36742, 1e-08, 1.8371, 5.0, 5.000_242_790_83e-01),
            (0.5, 0.05, 0.5865, 10.0, 8.048_699_760_26e-06),
            (0.1, 0.01, 1.8371, 1.0, 1.433_559_308_56e-83),
        ] {
            assert!(
                (hitting_probability(x0, m * t, f64::sqrt(v * t)) / expected - 1.0).abs() < 1e-10
            );
        }
    }
}
