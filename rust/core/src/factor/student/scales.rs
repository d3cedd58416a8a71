//! The trapezoid rule over u = ln S, the t copula's second factor, with a step chosen in advance.
//!
//! As over a normal factor, the error is the integrand's Fourier transform at 2π/step. The density
//! of u and the pool's defaults each widen that transform, and their squared widths are added.

use std::f64::consts::PI;

use crate::math::special::{exp_excess, normal_cdf, normal_pdf};

/// Below this u the density is a multiple of exp(dof · u), to rounding.
const GEOMETRIC: f64 = -20.0;
/// The logarithm of a threshold that a normal variable passes with a probability below 1e-17.
const SETTLED: f64 = 2.15;

/// What the rule must resolve.
pub struct Pool {
    /// The logarithms of the sizes of the finite t thresholds, ascending.
    pub log_sizes: Vec<f64>,
    pub names: f64,
    /// The least and the greatest size of a loading. The normal factor blurs what S does to the
    /// loss only if the loss moves one way with it. Otherwise the least counts as zero.
    pub loadings: [f64; 2],
    /// The least default probability above zero.
    pub remotest: f64,
}

/// The Fisher information about z in one default of probability Φ(z).
fn information(z: f64) -> f64 {
    normal_pdf(z).powi(2) / (normal_cdf(z) * normal_cdf(-z))
}

/// The squared frequency beyond which the pool's transform is below exp(−`digits`).
///
/// Where the factor is x and the names' scores are z, their normal threshold has a size of
/// c = s·z + a·x, and moves by c for a unit of u. The factor and the defaults blur that by a
/// variance of a² + s²/(names · information), and the factor's density makes the place less likely.
fn squared_frequency(pool: &Pool, largest: f64, digits: f64) -> f64 {
    let mut most = 0.0_f64;
    for z in (0..9).map(|k| 0.5 * f64::from(k)) {
        let noise = (pool.names * information(z)).recip();
        for a in pool.loadings {
            let own = 1.0 - a * a;
            for x in (0..8).map(|k| f64::from(k) * 0.125 * (2.0 * digits).sqrt()) {
                let size = (own.sqrt() * z + a * x).min(largest);
                most = most.max((2.0 * digits - x * x) * size * size / (a * a + own * noise));
            }
        }
    }
    most
}

/// Nodes at u = k · step.
struct Grid {
    dof: f64,
    step: f64,
}

impl Grid {
    /// The density at node `k`, over that at its peak.
    fn weight(&self, k: f64) -> f64 {
        (-0.5 * self.dof * exp_excess(2.0 * k * self.step)).exp()
    }

    /// The nodes from `high` down to `low` as one, with their mean S and their total weight.
    fn merged(&self, high: f64, low: f64) -> (f64, f64) {
        let (mut k, mut mass, mut moment) = (high, 0.0, 0.0);
        while k >= low && (k >= 0.0 || self.weight(k) > 1e-17 * mass) {
            let (weight, ratio) = (self.weight(k), ((k - high) * self.step).exp());
            if k * self.step < GEOMETRIC {
                let series = |rate: f64| (-rate * (k - low + 1.0)).exp_m1() / (-rate).exp_m1();
                mass += weight * series(self.dof * self.step);
                moment += weight * ratio * series((self.dof + 1.0) * self.step);
                break;
            }
            (k, mass, moment) = (k - 1.0, mass + weight, moment + weight * ratio);
        }
        (high * self.step + if moment > 0.0 { (moment / mass).ln() } else { 0.0 }, mass)
    }
}

/// Values of ln S, with their weights.
pub fn rule(dof: f64, pool: &Pool, tolerance: f64) -> Vec<(f64, f64)> {
    let Some(&largest) = pool.log_sizes.last() else { return vec![(0.0, 1.0)] };
    // A derivative needs more of the rule than a loose tolerance asks for.
    let tolerance = tolerance.min(1e-5);
    let digits = -tolerance.ln();
    let of_density = (4.0 * digits / PI).powi(2) + 4.6 * dof * digits;
    let of_pool = squared_frequency(pool, largest.exp() * (1.0 + (digits / dof).sqrt()), digits);
    let grid = Grid { dof, step: 2.0 * PI / (of_density + of_pool).sqrt() };

    let blur = (pool.loadings[0].powi(2) + pool.names.recip()).min(1.0).sqrt();
    let flat = (0.01 * tolerance * blur).ln();
    // A remote name defaults where S is small, and its risk needs its leading digits.
    let negligible = 0.1 * tolerance * (1e3 * pool.remotest).clamp(1e-6, 1.0);
    let mut k = 0.0;
    while grid.weight(k + 1.0) > 0.01 * tolerance {
        k += 1.0;
    }
    let (mut nodes, total) = (Vec::new(), grid.merged(k, f64::NEG_INFINITY).1);
    while k.is_finite() {
        let u = k * grid.step;
        let unsettled = pool.log_sizes.partition_point(|size| size + u < SETTLED);
        // The mass further down falls at least as fast as it does from here to the next node.
        let rest = grid.weight(k) / -(dof * grid.step * (2.0 * u).exp_m1()).exp_m1();
        let curvature = ((largest + u).exp() / blur).powi(2).min(1.0);
        let low = if k < 0.0 && rest * curvature < negligible * total {
            f64::NEG_INFINITY
        } else if pool.log_sizes[..unsettled].last().is_none_or(|size| size + u < flat) {
            // Nothing moves until the next threshold comes into range.
            let next = pool.log_sizes.get(unsettled);
            next.map_or(f64::NEG_INFINITY, |size| ((SETTLED - size) / grid.step).ceil().min(k))
        } else {
            k
        };
        nodes.push(grid.merged(k, low));
        k = low - 1.0;
    }
    nodes.into_iter().filter(|node| node.1 > 0.0).map(|(u, weight)| (u, weight / total)).collect()
}
