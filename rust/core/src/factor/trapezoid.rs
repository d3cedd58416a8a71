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
//!
//! With one factor the rule runs in u, where x = centre + sinh(bend · u)/bend. The step in x then
//! widens away from where I and the factor's density call for the finest.

use std::f64::consts::{FRAC_2_PI, PI};

use fearless_simd::dispatch;

use super::Groups;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::{gamma_tails, normal_pdf, normal_quantile};
use crate::math::vector::times_normal_pdf;

const LAST_NODE: f64 = 8.5;
/// With more nodes than this, adaptive panels are cheaper.
const MOST_NODES: f64 = 4096.0;
/// The factor's range is cut into this many cells to bound I(x).
const CELLS: usize = 68;
const CELL: f64 = 2.0 * LAST_NODE / CELLS as f64;
/// The error is bounded on the contour Im(bend · u) = angle, where the normal density must still
/// decay, so the angle stays below π/4. These are tried. The last is as good as an even step.
const ANGLES: [f64; 3] = [0.6, 0.3, 0.01];

/// The step at which exp(−2π²/(h²(1 + information))) equals `error`.
pub(super) fn step_for(information: f64, error: f64) -> f64 {
    PI * (-2.0 / ((1.0 + information) * error.ln())).sqrt()
}

/// A bound on I from the sum of squared slopes near their transitions, and the largest of all.
fn information(near: f64, steepest: f64) -> f64 {
    FRAC_2_PI * near + 2.0 * steepest
}

/// A bound on I for groups of names given as (slope, size), wherever their transitions lie.
pub(super) fn most_information(groups: impl Iterator<Item = (f64, f64)>, has_several: bool) -> f64 {
    let add = |(sum, most), (slope, size): (f64, f64)| {
        (sum + size * slope * slope, greater(most, slope * slope))
    };
    let (sum, steepest) = groups.fold((0.0, 0.0), add);
    // Several transitions of one name can tell as much as its latent variable.
    if has_several { sum } else { information(sum, steepest).min(sum) }
}

/// A step that meets `tolerance` for names with these slopes, wherever their transitions lie.
pub(crate) fn safe_step(slopes: impl Iterator<Item = f64>, tolerance: f64) -> f64 {
    step_for(most_information(slopes.map(|slope| (slope, 1.0)), false), 0.25 * tolerance)
}

/// Evenly spaced nodes and their weights, for a bound on I. With none, one node is exact.
pub(super) fn even(information: f64, tolerance: f64) -> Vec<(f64, f64)> {
    let tolerance = tolerance.min(1e-3);
    let reach = if information > 0.0 { -normal_quantile(0.05 * tolerance) } else { 0.0 };
    let step = step_for(information, 0.25 * tolerance);
    evenly(step, (reach / step).round() as i32)
}

/// The nodes up to `half` steps from zero, with weights that sum to one.
pub(super) fn evenly(step: f64, half: i32) -> Vec<(f64, f64)> {
    let node = |k| (f64::from(k) * step, normal_pdf(f64::from(k) * step));
    let nodes: Vec<_> = (-half..=half).map(node).collect();
    let mass: f64 = nodes.iter().map(|node| node.1).sum();
    nodes.into_iter().map(|(x, weight)| (x, weight / mass)).collect()
}

/// With several factors, a step along each axis that meets `tolerance`. `slopes` run by group and
/// axis, and `scores` by position and group.
///
/// A name says little about factors that lie far short of its transition, and the factors that
/// reach it are unlikely. So the error is bounded on one shell around zero after another.
pub(super) fn axis_steps(
    groups: &Groups,
    scores: &[f64],
    (slopes, axes): (&[f64], usize),
    tolerance: f64,
) -> Vec<f64> {
    const SHELL: f64 = 0.5;
    let (mut steps, mut near) = (vec![f64::INFINITY; axes], vec![0.0; axes]);
    let mut steepest = vec![0.0; axes];
    for row in slopes.chunks(axes) {
        steepest
            .iter_mut()
            .zip(row)
            .for_each(|(most, slope)| *most = greater(*most, slope * slope));
    }
    for radius in (0..).map(|shell| f64::from(shell) * SHELL) {
        let outside = gamma_tails(0.5 * axes as f64, 0.5 * radius * radius)[1];
        let error = 0.4 * tolerance.min(1e-3) / outside;
        if error >= 1.0 {
            break;
        }
        near.fill(0.0);
        for (group, row) in slopes.chunks(axes).enumerate() {
            let reach = (radius + SHELL) * row.iter().map(|s| s * s).sum::<f64>().sqrt();
            let closeness = |score: &f64| falloff(greater(score.abs() - reach, 0.0).powi(2) / 2.75);
            let share: f64 = scores[group..].iter().step_by(groups.len()).map(closeness).sum();
            let size = share * groups.counts[group] as f64;
            near.iter_mut().zip(row).for_each(|(near, slope)| *near += size * slope * slope);
        }
        for ((step, &near), &steepest) in steps.iter_mut().zip(&near).zip(&steepest) {
            *step = lesser(*step, step_for(information(near, steepest), error));
        }
    }
    steps
}

/// Cheaper than exp(−u), and never below it.
#[inline(always)]
fn falloff(u: f64) -> f64 {
    (1.0 + u * (1.0 + u * (0.5 + u * (1.0 / 6.0)))).recip()
}

/// `one_factor` for `groups` with these `slopes`, and with `scores` by position and group.
pub(super) fn for_groups(
    groups: &Groups,
    scores: &[f64],
    slopes: &[f64],
    tolerance: f64,
) -> Option<Vec<(f64, f64)>> {
    if groups.bands == 1 && scores.len() == groups.len() {
        let names = scores.iter().zip(slopes).zip(&groups.counts);
        let names = names.map(|((&score, &slope), &size)| (score, slope, size as f64));
        return one_factor(names, tolerance);
    }
    let (mut transitions, mut own) = (Vec::with_capacity(scores.len()), Vec::new());
    for first in (0..groups.len()).step_by(groups.bands) {
        let all = scores.chunks(groups.len()).flat_map(|at| &at[first..][..groups.bands]);
        own.clear();
        own.extend(all.filter(|score| score.is_finite()));
        own.sort_unstable_by(f64::total_cmp);
        let (slope, size) = (slopes[first], groups.counts[first] as f64);
        let shares = own.iter().zip(shares(&own));
        transitions.extend(shares.map(|(&score, share)| (score, slope, size * share)));
    }
    one_factor(transitions.into_iter(), tolerance)
}

/// For one name's ascending `scores`, the share of a name that each transition counts for.
///
/// Transitions close together tell little more about the factor than one does. However many there
/// are, they tell no more than the latent variable itself, for which I = slope². A comb of them
/// reaches that bound if each counts for its spacing over 1.7.
fn shares(scores: &[f64]) -> impl Iterator<Item = f64> {
    let gap = |above: usize| match (above.checked_sub(1), scores.get(above)) {
        (Some(below), Some(score)) => lesser((score - scores[below]) / 3.4, 0.5),
        _ => 0.5,
    };
    (0..scores.len()).map(move |k| gap(k) + gap(k + 1))
}

/// The transitions whose centres fall in one cell.
#[derive(Clone, Copy)]
struct Cell {
    /// The sum of their squared slopes, and the least of these.
    sum: f64,
    least: f64,
    first: f64,
    last: f64,
}

/// Nodes at x = centre + sinh(bend · u)/bend, for u a multiple of `step`.
struct Spacing {
    centre: f64,
    bend: f64,
    step: f64,
}

impl Spacing {
    /// The place of `x` among the nodes.
    fn index(&self, x: f64) -> f64 {
        let sinh = self.bend * (x - self.centre);
        (sinh.abs() + (1.0 + sinh * sinh).sqrt()).ln().copysign(sinh) / (self.bend * self.step)
    }
}

/// Nodes and weights for groups of names given as (score, slope, size), unless it takes too many.
fn one_factor(
    groups: impl Iterator<Item = (f64, f64, f64)>,
    tolerance: f64,
) -> Option<Vec<(f64, f64)>> {
    // The bound is asymptotic, and fails for a handful of nodes.
    let tolerance = tolerance.min(1e-3);
    let empty = Cell { sum: 0.0, least: f64::INFINITY, first: f64::MAX, last: f64::MIN };
    let (mut cells, mut steepest, mut names) = ([empty; CELLS], 0.0, 1.0);
    // Neighbouring names often share a cell, which then stays in registers.
    let (mut place, mut cell) = (0, empty);
    for (score, slope, size) in groups.filter(|group| group.0.is_finite() && group.1 != 0.0) {
        let (centre, square) = (score / slope, slope * slope);
        (steepest, names) = (greater(steepest, square), names + size);
        let own = usize::from(((centre + LAST_NODE) * CELL.recip()) as u8).min(CELLS - 1);
        if own != place {
            cells[place] = cell;
            (place, cell) = (own, cells[own]);
        }
        cell = Cell {
            sum: cell.sum + square * size,
            least: lesser(cell.least, square),
            first: lesser(cell.first, centre),
            last: greater(cell.last, centre),
        };
    }
    cells[place] = cell;
    let (reach, radius) =
        (-normal_quantile(0.05 * tolerance), (2.0 * (names / tolerance).ln()).sqrt());
    let (mut low, mut high) = (reach, -reach);
    for cell in cells.iter().filter(|cell| cell.sum > 0.0) {
        low = lesser(low, -settled(-cell.first, cell.least, radius));
        high = greater(high, settled(cell.last, cell.least, radius));
    }
    let (low, high) = (greater(low, -reach), lesser(high, reach));
    let spacing =
        dispatch!(best_level(), _simd => sparsest(&cells, steepest, tolerance, [low, high]));
    let ends = [-LAST_NODE, LAST_NODE].map(|x| spacing.index(x));
    (ends[1] - ends[0] <= MOST_NODES).then(|| nodes(&spacing, ends, low, high))
}

/// The x above which a transition no longer matters: the factor's tail and the name's then have
/// normal scores whose squares sum to `radius`². `square` is that of its slope.
fn settled(centre: f64, square: f64, radius: f64) -> f64 {
    let (slope, total) = (square.sqrt(), 1.0 + square);
    // A remote name is followed further, since a derivative needs its probability to many digits.
    let radius = (radius * radius + greater((centre * slope).powi(2) / total - 9.0, 0.0)).sqrt();
    let score = lesser(centre, radius) * slope;
    if score < -radius {
        return centre + radius / slope;
    }
    (slope * score + (radius * radius * total - score * score).sqrt()) / total
}

/// Unlike `f64::min` and `f64::max`, these two compile to one instruction.
fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The spacing with the fewest nodes between `ends` at which every cell keeps to `tolerance`.
#[inline(always)]
fn sparsest(cells: &[Cell; CELLS], steepest: f64, tolerance: f64, ends: [f64; 2]) -> Spacing {
    let middles: [f64; CELLS] = std::array::from_fn(|k| (k as f64 + 0.5) * CELL - LAST_NODE);
    let most = (normal_pdf(0.0) / tolerance).ln();
    // Further out the factor's density is below the tolerance, and any step will do.
    let ignored = ((LAST_NODE - (2.0 * most).sqrt()) / CELL) as usize / 2 * 2;
    let (mut near, inner) = ([0.0; CELLS], ignored..CELLS - ignored);
    for cell in cells.iter().filter(|cell| cell.sum > 0.0) {
        for (near, middle) in near[inner.clone()].iter_mut().zip(&middles[inner.clone()]) {
            let gap = greater(greater(cell.first - middle, middle - cell.last) - 0.5 * CELL, 0.0);
            *near += cell.sum * falloff(cell.least * (1.0 / 2.75) * gap * gap);
        }
    }
    // By cell: the exponent that the error must fall by, and one over the squared step that does it.
    let [mut exponents, mut needs] = [[0.0; CELLS]; 2];
    for k in 0..CELLS {
        exponents[k] = greater(most - 0.5 * (middles[k].abs() - 0.5 * CELL).powi(2), 0.0);
        needs[k] = exponents[k] * (1.0 + information(near[k], steepest)) * (0.5 / (PI * PI));
    }
    let (mut moment, mut mass) = (Lanes::ZERO, Lanes::ZERO);
    for (&need, &middle) in needs.as_chunks().0.iter().zip(middles.as_chunks().0) {
        let square = Lanes(need) * Lanes(need);
        (moment, mass) = (moment + square * Lanes(middle), mass + square);
    }
    let (centre, finest) = (moment.sum() / mass.sum(), largest(&needs));
    let mut best = (f64::INFINITY, Spacing { centre, bend: 1.0, step: 0.0 });
    for angle in ANGLES {
        let (bend, per_exponent) = (PI * angle * finest.sqrt() / most, angle / most);
        let mut stretched = [0.0; CELLS];
        for k in 0..CELLS {
            // The contour passes over x at sinh(bend · u) = bend · (x − centre)/cos(its angle).
            let turn = (per_exponent * exponents[k]).powi(2);
            let far = bend * ((middles[k] - centre).abs() + 0.5 * CELL);
            stretched[k] = needs[k] * (1.0 + far * far * (1.0 + turn * (1.0 + 0.85 * turn)));
        }
        let spacing = Spacing { centre, bend, step: largest(&stretched).sqrt().recip() };
        let count = spacing.index(ends[1]) - spacing.index(ends[0]);
        // The count has one minimum.
        if count >= best.0 {
            break;
        }
        best = (count, spacing);
    }
    best.1
}

#[inline(always)]
fn largest(values: &[f64; CELLS]) -> f64 {
    let mut most = [0.0; 4];
    for four in values.as_chunks::<4>().0 {
        for lane in 0..4 {
            most[lane] = greater(most[lane], four[lane]);
        }
    }
    greater(greater(most[0], most[1]), greater(most[2], most[3]))
}

/// The rule between two indices, with the nodes below `low` merged into one, as are those above
/// `high`.
fn nodes(spacing: &Spacing, ends: [f64; 2], low: f64, high: f64) -> Vec<(f64, f64)> {
    let Spacing { centre, bend, step } = *spacing;
    let (first, last) = (ends[0].floor(), ends[1].ceil());
    // The addition formulas step sinh and cosh on. This form of them does not gather rounding.
    let (half, mut sinh) = ((0.5 * bend * step).sinh(), (first * bend * step).sinh());
    let (rise, sideways) = (2.0 * half * half, 2.0 * half * (1.0 + half * half).sqrt());
    let mut cosh = (1.0 + sinh * sinh).sqrt();
    let (count, per_bend) = ((last - first) as usize + 1, bend.recip());
    let mut nodes: Vec<(f64, f64)> = Vec::with_capacity(count);
    for done in (0..count).step_by(4 * LANES) {
        let (mut places, mut weights) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
        let run = (count - done).min(4 * LANES);
        for k in 0..run {
            // The vector density needs a moderate score, and has long been negligible by then.
            places[k / LANES].0[k % LANES] = greater(lesser(centre + sinh * per_bend, 30.0), -30.0);
            weights[k / LANES].0[k % LANES] = cosh;
            (sinh, cosh) =
                (sinh + (rise * sinh + sideways * cosh), cosh + (rise * cosh + sideways * sinh));
        }
        times_normal_pdf(best_level(), &mut weights, &places);
        for k in 0..run {
            let (x, weight) = (places[k / LANES].0[k % LANES], weights[k / LANES].0[k % LANES]);
            match nodes.last_mut() {
                Some(last) if x <= low => *last = (x, last.1 + weight),
                Some(last) if last.0 >= high => last.1 += weight,
                _ => nodes.push((x, weight)),
            }
        }
    }
    let per_mass = nodes.iter().map(|node| node.1).sum::<f64>().recip();
    nodes.into_iter().map(|(x, weight)| (x, weight * per_mass)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::factor::residual;
    use crate::math::random::{Draws, generator};
    use crate::math::special::normal_cdf;

    /// The distribution function of the number of defaults, by the textbook recursion.
    fn distribution(names: &[(f64, f64, f64)], nodes: &[(f64, f64)]) -> Vec<f64> {
        let mut total = vec![0.0; names.len() + 1];
        for &(x, weight) in nodes {
            let mut below = vec![weight; total.len()];
            for (added, &(score, slope, _)) in names.iter().enumerate() {
                let q = normal_cdf(score - slope * x);
                for k in (0..=added).rev() {
                    below[k] += q * (if k > 0 { below[k - 1] } else { 0.0 } - below[k]);
                }
            }
            total.iter_mut().zip(below).for_each(|(total, part)| *total += part);
        }
        total
    }

    #[test]
    fn the_bent_rule_meets_its_tolerance_on_random_pools() {
        let mut draws = Draws::pseudo(generator(1, 0));
        for case in 0..600 {
            let size = [1, 2, 5, 30, 125][case % 5];
            let (level, most) = (1e-6_f64.powf(draws.uniform()), 0.995 * draws.uniform());
            let (spread, least) = ([1.0, 10.0, 1e3][case % 3], [most, most, 0.0, -most][case % 4]);
            let name = |_| {
                let hazard = (level * f64::powf(spread, draws.uniform())).min(20.0);
                let loading = least + (most - least) * draws.uniform();
                let scale = residual(loading).recip();
                (normal_quantile(-(-hazard).exp_m1()) * scale, loading * scale, 1.0)
            };
            let names: Vec<_> = (0..size).map(name).collect();
            let step = 0.7 * safe_step(names.iter().map(|name| name.1), 1e-14);
            let even = (0..(17.0 / step) as u32).map(|k| f64::from(k) * step - 8.5);
            let fine: Vec<_> = even.map(|x| (x, step * normal_pdf(x))).collect();
            let exact = distribution(&names, &fine);
            for tolerance in [1e-2, 1e-4, 1e-7, 1e-11] {
                let rule = one_factor(names.iter().copied(), tolerance).unwrap();
                for (value, exact) in distribution(&names, &rule).iter().zip(&exact) {
                    assert!((value - exact).abs() < 0.5 * tolerance, "{case} at {tolerance}");
                }
            }
        }
    }
}
