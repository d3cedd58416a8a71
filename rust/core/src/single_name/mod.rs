//! Single-name swaps: hazard rates from their quotes, and the ISDA standard model.

pub mod bootstrap;
pub mod isda;
pub mod par_spreads;

use crate::math::roots::root;

/// Distressed names need hazard rates well above 1.
pub const LARGEST_HAZARD: f64 = 100.0;
/// A value this small, as a fraction of notional, is rounding.
const ZERO: f64 = 1e-15;

/// The hazard rate at which the buyer's `gain`, which rises with it, is zero.
fn hazard(gain: impl Fn(f64) -> f64, guess: f64) -> Option<f64> {
    let mut low = (0.0, gain(0.0));
    if low.1.abs() <= ZERO {
        return Some(0.0);
    }
    let mut high = guess.clamp(1e-6, LARGEST_HAZARD);
    while low.1 < 0.0 && low.0 < LARGEST_HAZARD {
        let value = gain(high);
        if value >= 0.0 {
            return Some(root(&gain, low, (high, value), 1e-14 * high));
        }
        (low, high) = ((high, value), (3.0 * high).min(LARGEST_HAZARD));
    }
    None
}
