//! The one-factor Gaussian copula, Zhang (2010) equation 2.8, and its trapezoid rule.

use std::f64::consts::{FRAC_2_PI, PI};
use std::sync::Arc;

use super::additive::{Additive, Exposure, residual};
use crate::Result;
use crate::math::law::Normal;
use crate::math::special::{normal_pdf, normal_quantile};

/// `loadings` holds one loading for all names, or one each.
pub fn copula(loadings: &[f64]) -> Result<Additive> {
    let normal = Arc::new(Normal);
    Additive::new(normal.clone(), loadings, true, |loading| {
        let (noise, latent) = (normal.clone(), normal.clone());
        Ok(Exposure { loading, residual: residual(loading), noise, latent })
    })
}

/// A step at which the trapezoid rule meets `tolerance` for any payoff between 0 and 1, given
/// each group's slope a/s and size.
///
/// The rule's error is the integrand's Fourier transform at 2π/h. At a distance y from the real
/// axis the integrand grows at most like exp(y²(1 + I)/2), where I is the Fisher information that
/// the defaults carry about the factor, so the error is about 2 exp(−2π²/(h²(1 + I))). A name adds
/// at most (2/π)(a/s)² to I near the axis and (a/s)² far from it, which matters only in tiny pools.
/// As the step does not depend on the payoff, tranches priced apart still add up.
pub(super) fn trapezoid_step(slopes: impl Iterator<Item = (f64, usize)>, tolerance: f64) -> f64 {
    let (sum, steepest) = slopes.fold((0.0, 0.0_f64), |(sum, steepest), (slope, count)| {
        (sum + slope * slope * count as f64, steepest.max(slope * slope))
    });
    let information = (FRAC_2_PI * sum + 2.0 * steepest).min(sum);
    PI * (2.0 / ((1.0 + information) * (4.0 / tolerance).ln())).sqrt()
}

/// Nodes and weights of the trapezoid rule for a normal factor, or `None` if it needs so many that
/// adaptive panels are cheaper. Nodes beyond every transition (score, slope) are merged.
pub(super) fn trapezoid(
    step: f64,
    transitions: impl Iterator<Item = (f64, f64)>,
    tolerance: f64,
) -> Option<Vec<(f64, f64)>> {
    const LAST_NODE: f64 = 8.5;
    const MOST_NODES: f64 = 4096.0;
    if 2.0 * LAST_NODE > MOST_NODES * step {
        return None;
    }
    let reach = -normal_quantile(tolerance * 1e-2);
    let (low, high) = transitions.fold((reach, -reach), |(low, high), (score, slope)| {
        let (centre, span) = (score / slope, (reach + 1.5) / slope.abs());
        (low.min(centre - span), high.max(centre + span))
    });
    let (low, high) = (low.max(-reach), high.min(reach));
    let half = (LAST_NODE / step) as i32;
    let mut nodes: Vec<(f64, f64)> = Vec::new();
    for x in (-half..=half).map(|k| f64::from(k) * step) {
        let weight = normal_pdf(x);
        match nodes.last_mut() {
            Some(last) if x <= low => *last = (x, last.1 + weight),
            Some(last) if last.0 >= high => last.1 += weight,
            _ => nodes.push((x, weight)),
        }
    }
    let mass: f64 = nodes.iter().map(|node| node.1).sum();
    Some(nodes.into_iter().map(|(x, weight)| (x, weight / mass)).collect())
}
