//! The pieces of a simulated Wiener path.

use crate::math::random::Draws;

/// An inverse Gaussian variable, by Michael, Schucany and Haas (1976). The mean may be infinite.
pub(super) fn inverse_gaussian(per_mean: f64, shape: f64, normal: f64, uniform: f64) -> f64 {
    let half = 0.5 * normal * normal / shape;
    let inverse = per_mean + half + (half * (2.0 * per_mean + half)).sqrt();
    if uniform * (inverse + per_mean) <= inverse {
        inverse.recip()
    } else {
        inverse / (per_mean * per_mean)
    }
}

/// Minus the logarithm of the chance that a bridge between these distances touches zero.
pub(super) fn clearance(from: f64, to: f64, length: f64) -> f64 {
    2.0 * from * to.max(0.0) / length
}

/// Draws whether such a bridge touches zero.
pub(super) fn crosses(from: f64, to: f64, length: f64, draws: &mut Draws) -> bool {
    let clearance = clearance(from, to, length);
    clearance <= 0.0 || clearance < 40.0 && draws.uniform() < (-clearance).exp()
}

/// Draws when it first does, given that it does.
pub(super) fn crossing_time(from: f64, to: f64, length: f64, draws: &mut Draws) -> f64 {
    let odds =
        inverse_gaussian(to.abs() / from, from * from / length, draws.normal(), draws.uniform());
    length / (1.0 + odds.recip())
}
