//! Continuous probability laws on the real line.

use super::simd::{Lanes, best_level};
use super::special;
use super::vector;

/// A distribution function and its inverse.
pub trait Distribution: Send + Sync {
    fn cdf(&self, x: f64) -> f64;

    /// Infinite at 0 and 1.
    fn quantile(&self, p: f64) -> f64;
}

/// A distribution with a single-peaked density.
pub trait Law: Distribution {
    fn pdf(&self, x: f64) -> f64;

    /// Replaces each value by its distribution function.
    fn cdf_in_place(&self, values: &mut [Lanes]);

    /// Where the density peaks, and the width of its narrowest feature.
    fn peak(&self) -> (f64, f64);
}

pub struct Normal;

impl Distribution for Normal {
    fn cdf(&self, x: f64) -> f64 {
        special::normal_cdf(x)
    }

    fn quantile(&self, p: f64) -> f64 {
        special::normal_quantile(p)
    }
}

impl Law for Normal {
    fn pdf(&self, x: f64) -> f64 {
        special::normal_pdf(x)
    }

    fn cdf_in_place(&self, values: &mut [Lanes]) {
        vector::normal_cdf(best_level(), values);
    }

    fn peak(&self) -> (f64, f64) {
        (0.0, 1.0)
    }
}
