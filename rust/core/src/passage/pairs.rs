//! Joint default probabilities of pairs at one date, and the correlations that give them.

use std::f64::consts::PI;

use super::wedge::{Name, Wedge};
use crate::Result;
use crate::math::kronrod::{self, FIFTEEN};
use crate::math::roots::root;
use crate::math::special::normal_quantile;
use crate::run::Context;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PairModel {
    /// Overbeck and Schmidt's, at the horizon, where both clocks read the same.
    TimeChanged,
    Gaussian,
}

/// The joint default probability of two names with probabilities strictly between 0 and 1, as a
/// function of correlation. With `rough` it need only give their event correlation to 1e-10.
fn joint(model: PairModel, [a, b]: [f64; 2], rough: bool) -> impl Fn(f64) -> Result<f64> {
    let share = if model == PairModel::TimeChanged { 0.5 } else { 1.0 };
    let scores = [a, b].map(|p| normal_quantile(share * p));
    let rough = rough && a * (1.0 - a) * b * (1.0 - b) > 1e-9;
    move |rho| match model {
        _ if rho == 1.0 => Ok(a.min(b)),
        _ if rho == 0.0 => Ok(a * b),
        PairModel::Gaussian => bivariate_normal([a, b], scores, rho),
        PairModel::TimeChanged => {
            let [a, b] = scores.map(|score| Name { distance: -score, clock: 1.0 });
            let wedge = Wedge::new(a, b, rho)?;
            Ok(if rough { wedge.rough_joint_default() } else { wedge.joint_default() })
        }
    }
}

/// Integrates the density in the angle asin ρ (Plackett 1954), from whichever end adds terms.
fn bivariate_normal([a, b]: [f64; 2], [x, y]: [f64; 2], rho: f64) -> Result<f64> {
    let (mut total, from) =
        if rho > 0.0 { (a * b, 0.0) } else { ((a + b - 1.0).max(0.0), -0.5 * PI) };
    let density = |angle: f64| {
        let (sin, cos) = angle.sin_cos();
        (-0.5 * (((x - y * sin) / cos).powi(2) + y * y)).exp() / (2.0 * PI)
    };
    kronrod::bisect(from, rho.asin(), 1e-11, |from, to, allowed| {
        let (value, error) = FIFTEEN.estimate(from, to, density);
        let accepted = error.abs() <= allowed * (total + value) + 1e-300;
        total += if accepted { value } else { 0.0 };
        Ok(accepted)
    })?;
    Ok(total.min(a.min(b)))
}

/// Fills a symmetric matrix, diagonal apart, from the part of each row that lies right of it.
pub(super) fn symmetric<T: Copy + Send>(
    names: usize,
    diagonal: impl Fn(usize) -> T,
    context: &Context,
    row: impl Fn(usize) -> Result<Vec<T>> + Sync,
) -> Result<Vec<T>> {
    let rows = context.map(names, row)?;
    let entry =
        |i: usize, j: usize| if i == j { diagonal(i) } else { rows[i.min(j)][i.abs_diff(j) - 1] };
    Ok((0..names * names).map(|index| entry(index / names, index % names)).collect())
}

/// The matrix of joint default probabilities under a matrix of correlations.
pub fn joint_defaults(
    model: PairModel,
    probabilities: &[f64],
    correlations: &[f64],
    context: &Context,
) -> Result<Vec<f64>> {
    let n = probabilities.len();
    symmetric(
        n,
        |i| probabilities[i],
        context,
        |i| {
            let pair = |j: usize| joint(model, [probabilities[i], probabilities[j]], false);
            (i + 1..n).map(|j| pair(j)(correlations[i * n + j])).collect()
        },
    )
}

/// The correlations that give a matrix of joint default probabilities; NaN where none does.
pub fn correlations(
    model: PairModel,
    probabilities: &[f64],
    targets: &[f64],
    context: &Context,
) -> Result<Vec<f64>> {
    let n = probabilities.len();
    symmetric(
        n,
        |_| 1.0,
        context,
        |i| {
            // Neighbouring pairs are often alike, so each starts from the last one's answer.
            let mut guess = 0.3;
            let solve = |j: usize| {
                let pair = [probabilities[i], probabilities[j]];
                let rho = invert(&joint(model, pair, true), pair, targets[i * n + j], guess)?;
                guess = if rho.abs() < 0.99 { rho } else { guess };
                Ok(rho)
            };
            (i + 1..n).map(solve).collect()
        },
    )
}

fn invert(
    joint: &impl Fn(f64) -> Result<f64>,
    [a, b]: [f64; 2],
    target: f64,
    guess: f64,
) -> Result<f64> {
    // A target within rounding of an end of its range is that end.
    let slack = 1e-13 * a.min(b);
    if target == a * b || target >= a.min(b) - slack {
        return Ok(if target == a * b {
            0.0
        } else if target <= a.min(b) + slack {
            1.0
        } else {
            f64::NAN
        });
    }
    // Step towards the root, by a secant through independence and then in growing strides.
    let mut near = (guess, joint(guess)? - target);
    let slope = (near.1 + target - a * b) / guess;
    let mut stride = if slope > 0.0 && slope.is_finite() {
        (near.1 / slope).abs().clamp(1e-9, 0.3)
    } else {
        0.1
    };
    let far = loop {
        let rho = (near.0 - stride.copysign(near.1)).clamp(-1.0, 1.0);
        let far = (rho, joint(rho)? - target);
        if (far.1 < 0.0) != (near.1 < 0.0) || near.1 == 0.0 {
            break far;
        }
        if rho == -1.0 {
            return Ok(if far.1 <= slack { -1.0 } else { f64::NAN });
        }
        (near, stride) = (far, 3.0 * stride);
    };
    // A miss this small counts as a root, which saves the step that would close the bracket.
    let miss =
        |value: f64| if (value - target).abs() < 1e-11 * target { 0.0 } else { value - target };
    Ok(root(|rho| joint(rho).map_or(f64::NAN, miss), near, far, 1e-11))
}
