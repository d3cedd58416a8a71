//! The shortfall E[(cap − L)⁺] of a law whose masses on a grid stand for a smooth density.
//!
//! At a level it is the sum over the masses below, plus the Euler-Maclaurin term of the kink: a
//! twelfth of the mass there. Between levels it is interpolated by a cubic. All is in levels.

use crate::loss::lattice::Step;

/// The levels around `cap`, with their weights. One below zero has no shortfall, and is left out.
pub fn stencil(cap: f64) -> impl Iterator<Item = (usize, f64)> {
    let terms = (cap > -1.0).then(|| Step::cubic(cap + 2.0).terms()).into_iter().flatten();
    terms.filter_map(|(level, weight)| Some((level.checked_sub(2)?, weight)))
}

/// What a mass at `level` adds to the shortfall.
pub fn payoff(cap: f64, level: usize) -> f64 {
    let gap = cap - level as f64;
    if gap.abs() >= 2.0 {
        return gap.max(0.0);
    }
    let at = |j: usize| j.saturating_sub(level) as f64 + f64::from(j == level) / 12.0;
    stencil(cap).map(|(j, weight)| weight * at(j)).sum()
}

/// The shortfall at each level of a grid.
pub struct Shortfalls(Vec<f64>);

impl Shortfalls {
    pub fn new(masses: &[f64]) -> Self {
        let (mut below, mut shortfall) = (0.0, 0.0);
        let next = |&mass: &f64| {
            shortfall += below;
            below += mass;
            shortfall + mass / 12.0
        };
        Self(masses.iter().map(next).collect())
    }

    pub fn at(&self, cap: f64) -> f64 {
        stencil(cap).map(|(level, weight)| weight * self.0[level]).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::special::{normal_cdf, normal_pdf};

    #[test]
    fn a_sampled_normal_density_gives_its_shortfall() {
        let (mean, width) = (40.3, 5.0);
        let density = |level: u8| normal_pdf((f64::from(level) - mean) / width) / width;
        let masses: Vec<_> = (0..90).map(density).collect();
        for cap in [0.4, 31.0, 38.25, 40.5, 52.9] {
            let z = (cap - mean) / width;
            let exact = width * (z * normal_cdf(z) + normal_pdf(z));
            let by_mass: f64 = masses.iter().enumerate().map(|(k, p)| p * payoff(cap, k)).sum();
            assert!((Shortfalls::new(&masses).at(cap) - by_mass).abs() < 1e-13);
            // With no correction the error would be up to 7e-3.
            assert!((by_mass - exact).abs() < 1e-4, "{cap}");
        }
    }
}
