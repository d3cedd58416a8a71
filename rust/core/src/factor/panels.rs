//! Adaptive panels over one factor with a given law.

use super::{Node, Panel, Rule};
use crate::math::law::Law;
use crate::math::simd::{LANES, Lanes};

/// The widest starting panel, in the coordinate y of x = peak + width · sinh y.
const WIDEST: f64 = 1.5;
/// The edges of fitted panels are chosen among so many steps to the widest.
const STEPS: usize = 16;
/// The transitions that stand for a pool when panels are fitted.
const SAMPLE: usize = 6;
/// Nodes on this piece give x itself.
const DIRECT: usize = 0;
/// Nodes on this piece give y, which shortens heavy tails.
const STRETCHED: usize = 1;

pub fn atom(x: f64, weight: f64) -> (Node, f64) {
    (Node { piece: DIRECT, y: x }, weight)
}

pub fn value(factor: &dyn Law, node: Node) -> f64 {
    let (centre, scale) = factor.peak();
    if node.piece == DIRECT { node.y } else { centre + scale * sinh_cosh(node.y).0 }
}

pub fn density(factor: &dyn Law, node: Node) -> f64 {
    let ((centre, scale), (sinh, cosh)) = (factor.peak(), sinh_cosh(node.y));
    factor.pdf(centre + scale * sinh) * scale * cosh
}

/// Both from one exponential. Near zero sinh has only absolute accuracy, which is enough.
fn sinh_cosh(y: f64) -> (f64, f64) {
    let rising = y.exp();
    let falling = rising.recip();
    (0.5 * (rising - falling), rising.midpoint(falling))
}

/// A probability too small to matter at this tolerance.
fn negligible(tolerance: f64) -> f64 {
    (tolerance * 1e-3).max(1e-15)
}

/// Edges, in y, of panels that cover all but a negligible part of a law.
pub fn covering(law: &dyn Law, tolerance: f64) -> Vec<f64> {
    let ((centre, width), tail) = (law.peak(), negligible(tolerance));
    let [first, last] = [tail, 1.0 - tail].map(|p| ((law.quantile(p) - centre) / width).asinh());
    let count = ((last - first) / WIDEST).ceil() as usize;
    (0..=count).map(|k| first + (last - first) * k as f64 / count as f64).collect()
}

/// Such panels, graded towards each transition narrow enough to hide between a wide panel's nodes.
///
/// A transition (score, slope) is the distribution function of `noise` at score − slope · x.
pub fn graded(
    factor: &dyn Law,
    noise: &dyn Law,
    transitions: impl Iterator<Item = (f64, f64)>,
    tolerance: f64,
) -> Rule {
    let (edges, cuts) = edges_and_cuts(factor, noise, transitions, tolerance);
    between(factor, [edges, cuts].concat())
}

/// Graded panels that are already about as narrow as a pool of so many `names` will need them, so
/// that few are integrated only to be split.
///
/// The law of the defaults changes with the distance that the conditional probabilities travel in
/// Fisher's metric, and a panel's error is about its probability times the tenth power of that.
pub fn fitted(
    factor: &dyn Law,
    noise: &dyn Law,
    (transitions, names): (&[(f64, f64)], usize),
    tolerance: f64,
) -> Rule {
    let (edges, cuts) = edges_and_cuts(factor, noise, transitions.iter().copied(), tolerance);
    let (first, last, steps) = (edges[0], edges[edges.len() - 1], STEPS * (edges.len() - 1));
    let step = (last - first) / steps as f64;
    let y = |k: usize| first + step * k as f64;
    let x = |k: usize| value(factor, Node { piece: STRETCHED, y: y(k) });
    let mut below: Vec<_> =
        (0..=steps).step_by(LANES).map(|k| Lanes::from_fn(|lane| x(k + lane))).collect();
    let distances = distances(noise, &below, transitions, names);
    factor.cdf_in_place(&mut below);
    let below = |k: usize| below[k / LANES].0[k % LANES];

    let (mut chosen, mut cuts) = (vec![first, last], cuts.into_iter().peekable());
    let (mut start, mut length) = (0, 0.0);
    for (k, distance) in distances.into_iter().enumerate().take(steps) {
        // The density's own change counts as a distance too.
        let (mass, more) = (below(k + 1) - below(start), distance + 2.0 * step);
        let most = if mass > 100.0 * tolerance { STEPS } else { 2 * STEPS };
        let is_full = k - start >= most || mass * ((length + more) / 18.0).powi(10) > tolerance;
        let before = chosen.len();
        chosen.extend(std::iter::from_fn(|| cuts.next_if(|&cut| cut < y(k + 1))));
        if chosen.len() == before && is_full && k > start {
            chosen.push(y(k));
        }
        if chosen.len() > before {
            (start, length) = (k, 0.0);
        }
        length += more;
    }
    between(factor, chosen)
}

/// From each of the factor's `values` to the next, in Fisher's metric, for a sample of the names.
fn distances(
    noise: &dyn Law,
    values: &[Lanes],
    transitions: &[(f64, f64)],
    names: usize,
) -> Vec<f64> {
    let (count, mut squares) = (transitions.len().min(SAMPLE), vec![0.0; values.len() * LANES - 1]);
    for k in 0..count {
        let (score, slope) = transitions[(2 * k + 1) * transitions.len() / (2 * count)];
        let mut q: Vec<_> = values.iter().map(|&x| Lanes::splat(score) - x * slope).collect();
        noise.cdf_in_place(&mut q);
        let roots = |&q: &Lanes| (q.map(f64::sqrt).0, (Lanes::ONE - q).map(f64::sqrt).0);
        let (defaults, survives): (Vec<_>, Vec<_>) = q.iter().map(roots).unzip();
        let (defaults, survives) = (defaults.as_flattened(), survives.as_flattened());
        for ((square, a), b) in squares.iter_mut().zip(defaults.windows(2)).zip(survives.windows(2))
        {
            *square += (a[1] - a[0]).powi(2) + (b[1] - b[0]).powi(2);
        }
    }
    let each = 4.0 * names as f64 / count.max(1) as f64;
    squares.into_iter().map(|square| (each * square).sqrt()).collect()
}

/// In y and ascending: the covering's edges, and the cuts between its ends that grade it.
fn edges_and_cuts(
    factor: &dyn Law,
    noise: &dyn Law,
    transitions: impl Iterator<Item = (f64, f64)>,
    tolerance: f64,
) -> (Vec<f64>, Vec<f64>) {
    let ((centre, scale), (peak, width)) = (factor.peak(), noise.peak());
    let mut cuts = Vec::new();
    for (score, slope) in transitions {
        let at = (score - peak) / slope;
        let wide = WIDEST * (scale * scale + (at - centre).powi(2)).sqrt();
        let mut reach = 10.0 * width / slope.abs();
        if reach < 1e-12 * wide {
            cuts.push(at);
            continue;
        }
        while reach < wide {
            // Snapping to a binary grid merges the cuts of names that lie close together.
            let grid = f64::from_bits((0.4 * reach).to_bits() & f64::INFINITY.to_bits());
            cuts.extend([at - reach, at + reach].map(|x| (x / grid).round() * grid));
            let span = reach * slope.abs();
            let tails = noise.cdf(peak - span) + (1.0 - noise.cdf(peak + span));
            if tails * reach < negligible(tolerance) * scale {
                break;
            }
            reach *= 8.0;
        }
    }
    let edges = covering(factor, tolerance);
    let [low, high] = [edges[0], edges[edges.len() - 1]].map(|y| centre + scale * y.sinh());
    cuts.retain(|x| (low..high).contains(x));
    cuts.sort_unstable_by(f64::total_cmp);
    cuts.dedup();
    (edges, cuts.into_iter().map(|x| ((x - centre) / scale).asinh()).collect())
}

/// Panels between `edges` in y, with an atom for each tail.
fn between(factor: &dyn Law, mut edges: Vec<f64>) -> Rule {
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    let (centre, scale) = factor.peak();
    let [low, high] = [edges[0], edges[edges.len() - 1]].map(|y| centre + scale * y.sinh());
    let panel = |edge: &[f64]| Panel { piece: STRETCHED, from: edge[0], to: edge[1] };
    Rule {
        atoms: vec![atom(low, factor.cdf(low)), atom(high, 1.0 - factor.cdf(high))],
        panels: edges.windows(2).map(panel).collect(),
        samples: 0,
    }
}
