//! The trapezoid rule over a normal factor, with a step chosen in advance.
//!
//! The rule's error is the integrand's Fourier transform at 2π/h. At a distance y from the real
//! axis, any payoff between 0 and 1 grows at most like exp(y²(1 + I)/2), where I(x) is the Fisher
//! information that the defaults carry about the factor. So the error is at most about
//! 2 E[exp(−2π²/(h²(1 + I(X))))]. As the step does not depend on the payoff, tranches priced apart
//! still add up.
//!
//! A name whose conditional default probability is Φ(z), z = score − slope · x, adds at most
//! (2/π) slope² exp(−z²/2.75) to I near the axis, and slope² far from it.

use std::f64::consts::{FRAC_2_PI, PI};

use crate::math::special::{normal_pdf, normal_quantile};

const LAST_NODE: f64 = 8.5;
/// With more nodes than this, adaptive panels are cheaper.
const MOST_NODES: f64 = 4096.0;
/// The factor's range is cut into this many cells to bound I(x).
const CELLS: usize = 34;
const CELL: f64 = 2.0 * LAST_NODE / CELLS as f64;

/// The step at which exp(−2π²/(h²(1 + information))) equals `error`.
fn step_for(information: f64, error: f64) -> f64 {
    PI * (-2.0 / ((1.0 + information) * error.ln())).sqrt()
}

/// A bound on I from the sum of squared slopes near their transitions, and the largest of all.
fn information(near: f64, steepest: f64) -> f64 {
    FRAC_2_PI * near + 2.0 * steepest
}

/// A step that meets `tolerance` for names with these slopes, wherever their transitions lie.
pub(crate) fn safe_step(slopes: impl Iterator<Item = f64>, tolerance: f64) -> f64 {
    let squares = slopes.map(|slope| slope * slope);
    let (sum, steepest) = squares.fold((0.0, 0.0), |(sum, most), s| (sum + s, s.max(most)));
    step_for(information(sum, steepest).min(sum), 0.25 * tolerance)
}

/// Nodes and weights for groups of names given as (score, slope, size), unless it takes too many.
pub(super) fn one_factor(
    groups: impl Iterator<Item = (f64, f64, usize)>,
    tolerance: f64,
) -> Option<Vec<(f64, f64)>> {
    let reach = -normal_quantile(0.05 * tolerance);
    // For the transitions in each cell: the sum of their squared slopes, and the least of these.
    let mut cells = [(0.0, f64::INFINITY); CELLS];
    let (mut low, mut high, mut steepest) = (reach, -reach, 0.0_f64);
    for (score, slope, size) in groups.filter(|group| group.0.is_finite() && group.1 != 0.0) {
        let (per_slope, square) = (slope.recip(), slope * slope);
        let (centre, span) = (score * per_slope, (reach + 2.0) * per_slope.abs());
        (low, high, steepest) =
            (low.min(centre - span), high.max(centre + span), steepest.max(square));
        let cell = &mut cells[(((centre + LAST_NODE) / CELL) as usize).min(CELLS - 1)];
        *cell = (cell.0 + square * size as f64, cell.1.min(square));
    }
    let step = weighted_step(&cells, steepest, tolerance);
    (2.0 * LAST_NODE <= MOST_NODES * step).then(|| nodes(step, low.max(-reach), high.min(reach)))
}

/// The largest step at which no cell adds more than a tenth of `tolerance`. Few come near that.
fn weighted_step(cells: &[(f64, f64); CELLS], steepest: f64, tolerance: f64) -> f64 {
    let mut step = step_for(0.0, 0.01 * tolerance);
    let occupied: Vec<_> = cells.iter().enumerate().filter(|(_, cell)| cell.0 > 0.0).collect();
    for here in 0..CELLS {
        let nearest = ((here as f64 + 0.5) * CELL - LAST_NODE).abs() - 0.5 * CELL;
        let allowed = 0.05 * tolerance / (normal_pdf(nearest) * CELL);
        if allowed < 0.5 {
            let near = occupied.iter().map(|&(there, &(sum, least))| {
                let gap = there.abs_diff(here).saturating_sub(1) as f64 * CELL;
                // Cheaper than exp(−u), and never below it.
                let u = least * gap * gap / 2.75;
                sum / (1.0 + u * (1.0 + u * (0.5 + u / 6.0)))
            });
            step = step.min(step_for(information(near.sum(), steepest), allowed));
        }
    }
    step
}

/// The rule, with the nodes below `low` merged into one, and likewise those above `high`.
fn nodes(step: f64, low: f64, high: f64) -> Vec<(f64, f64)> {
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
    nodes.into_iter().map(|(x, weight)| (x, weight / mass)).collect()
}
