//! Adaptive panels over one factor with a given law.

use super::{Node, Panel, Rule};
use crate::math::law::Law;

/// The widest starting panel, in the coordinate y of x = peak + width · sinh y.
const WIDEST: f64 = 1.5;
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
    let ((centre, scale), (peak, width)) = (factor.peak(), noise.peak());
    let mut cuts = Vec::new();
    for (score, slope) in transitions {
        let at = (score - peak) / slope;
        let wide = WIDEST * scale.hypot(at - centre);
        let mut reach = 10.0 * width / slope.abs();
        if reach < 1e-12 * wide {
            cuts.push(at);
            continue;
        }
        while reach < wide {
            // Snapping to a binary grid merges the cuts of names that lie close together.
            let grid = (0.4 * reach).log2().floor().exp2();
            cuts.extend([at - reach, at + reach].map(|x| (x / grid).round() * grid));
            let span = reach * slope.abs();
            let tails = noise.cdf(peak - span) + (1.0 - noise.cdf(peak + span));
            if tails * reach < negligible(tolerance) * scale {
                break;
            }
            reach *= 8.0;
        }
    }
    let mut edges = covering(factor, tolerance);
    let [low, high] = [edges[0], edges[edges.len() - 1]].map(|y| centre + scale * y.sinh());
    cuts.retain(|x| (low..high).contains(x));
    edges.extend(cuts.into_iter().map(|x| ((x - centre) / scale).asinh()));
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    let panel = |edge: &[f64]| Panel { piece: STRETCHED, from: edge[0], to: edge[1] };
    Rule {
        atoms: vec![atom(low, factor.cdf(low)), atom(high, 1.0 - factor.cdf(high))],
        panels: edges.windows(2).map(panel).collect(),
        samples: 0,
    }
}
