//! The static gamma copula of Vrins: name i defaults when Z + Zᵢ exceeds a barrier Kᵢ.
//!
//! Given Z the default probability is P(Zᵢ > Kᵢ − Z), which has a cusp at every barrier. The range
//! of Z is cut at each, and nodes crowd towards them. Everything is held as a logarithm, since at
//! small shapes the barriers themselves underflow.

use std::cmp::Ordering;
use std::sync::Arc;

use fearless_simd::{dispatch, f64x4, prelude::*};

use super::{FactorModel, Node, OneFactor, Panel, Request, Rule, Scenarios, gaussian};
use crate::Result;
use crate::error::require;
use crate::math::families::{log_gamma, log_gamma_unit};
use crate::math::kronrod::{FIFTEEN, SEVEN, THREE};
use crate::math::law::{Distribution, Law};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::table::Table;
use crate::math::vector;

/// A piece is short if it spans at most this share of the factor's local scale.
const SHORT: f64 = 0.05;
/// The rules for short pieces, each with the most probability that it serves, in tolerances.
const SHORT_RULES: [(usize, f64); 2] = [(THREE.nodes(), 40.0), (SEVEN.nodes(), 1e3)];
/// From this logarithm up, a barrier and its distance from the factor are well within range.
const SMALLEST_DIRECT: f64 = -600.0;

/// The law of the logarithm of a gamma variable.
#[derive(Clone)]
struct LogGamma {
    table: Arc<Table>,
    shift: f64,
}

impl LogGamma {
    fn new(shape: f64) -> Result<Self> {
        Ok(Self { table: Arc::new(log_gamma(shape)?), shift: log_gamma_unit(shape).ln() })
    }

    fn cdf(&self, x: f64) -> f64 {
        self.table.cdf(x - self.shift)
    }

    fn quantile(&self, p: f64) -> f64 {
        self.table.quantile(p) + self.shift
    }
}

#[derive(Clone)]
pub struct Gamma {
    common: LogGamma,
    own: LogGamma,
    total: LogGamma,
    /// The distance over which a name's own part changes its probability, away from the cusp.
    own_scale: f64,
}

impl Gamma {
    /// The limits of `common_share`, 0 and 1, are the Gaussian copula's and are not taken here.
    pub fn new(shape: f64, common_share: f64) -> Result<Self> {
        let inside = common_share > 0.0 && common_share < 1.0;
        require!(inside, "common_share must lie strictly between 0 and 1, got {common_share}");
        Ok(Self {
            common: LogGamma::new(shape * common_share)?,
            own: LogGamma::new(shape * (1.0 - common_share))?,
            total: LogGamma::new(shape)?,
            own_scale: (shape * (1.0 - common_share)).sqrt().max(1.0),
        })
    }

    fn states(&self, request: Request) -> Result<Box<dyn Scenarios>> {
        let barriers = request.thresholds(|_, probability| self.barrier(probability))?;
        let (centre, width) = self.common.table.peak();
        let mut edges = super::panels::covering(&*self.common.table, request.tolerance);
        for edge in &mut edges {
            *edge = self.common.shift + centre + width * edge.sinh();
        }
        let range = edges[0]..edges[edges.len() - 1];
        edges.extend(barriers.iter().filter(|barrier| range.contains(barrier)));
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        let sizes = barriers.iter().map(|barrier| barrier.exp()).collect();
        let piece = |k: usize| self.piece(edges[k.saturating_sub(1)], edges[k], request.tolerance);
        let pieces = (0..edges.len()).map(piece).collect();
        Ok(Box::new(States { model: self.clone(), barriers, sizes, pieces }))
    }

    fn piece(&self, lower: f64, upper: f64, tolerance: f64) -> Piece {
        let (common, length) = (&self.common, upper - lower);
        let (centre, width) = common.table.peak();
        let is_short = length <= SHORT * width.max((upper - common.shift - centre).abs())
            && length * upper.exp() <= 0.5 * self.own_scale;
        let mass = common.cdf(upper) - common.cdf(lower);
        let rule = SHORT_RULES.iter().find(|rule| is_short && mass <= rule.1 * tolerance);
        let (nodes, is_cubic) = rule.map_or((FIFTEEN.nodes(), true), |rule| (rule.0, false));
        Piece { upper, length, nodes, is_cubic }
    }

    /// ln K for a default probability.
    fn barrier(&self, probability: f64) -> f64 {
        self.total.quantile(1.0 - probability)
    }

    /// The default probability given ln K and ln(Z/K).
    fn exceeds(&self, barrier: f64, log_ratio: f64) -> f64 {
        if log_ratio >= 0.0 {
            1.0
        } else {
            1.0 - self.own.cdf(barrier + (-log_ratio.exp_m1()).ln())
        }
    }

    /// Writes that for each of the `barriers`, where ln Z is `upper` less `drop`. No barrier may lie
    /// between the two. `size` gives K for a place among them.
    fn all_exceed(
        &self,
        (barriers, size): (&[f64], impl Fn(usize) -> f64),
        (upper, drop): (Lanes, Lanes),
        out: &mut [Lanes],
    ) {
        // A name whose barrier is below this has defaulted in every lane.
        let lowest = upper.0.into_iter().fold(f64::INFINITY, f64::min);
        let (top, least) = (upper.map(f64::exp), lowest.max(SMALLEST_DIRECT));
        let fall = top * drop.map(|drop| -(-drop).exp_m1());
        let (per_unit, mut first) = ((-self.own.shift).exp(), 0);
        for run in barriers.chunk_by(|a, b| (*a >= least) == (*b >= least)) {
            let out = &mut out[first..][..run.len()];
            if run[0] >= least {
                dispatch!(best_level(), simd => for (k, (out, &barrier)) in out.iter_mut().zip(run).enumerate() {
                    // Adding in this order keeps the distance to a barrier at `upper` exact.
                    let gap = (f64x4::splat(simd, size(first + k)) - top.load(simd)) + fall.load(simd);
                    let is_ahead = upper.load(simd).simd_le(barrier);
                    *out = Lanes::store(is_ahead.select(gap * per_unit, f64x4::splat(simd, 0.0)));
                });
                vector::ln(best_level(), out);
                self.own.table.cdf_in_place(out);
                dispatch!(best_level(), _simd => for out in out {
                    *out = Lanes::ONE - *out;
                });
            } else if lowest < least {
                for (out, &barrier) in out.iter_mut().zip(run) {
                    *out = ((upper - barrier) - drop).map(|ratio| self.exceeds(barrier, ratio));
                }
            } else {
                out.fill(Lanes::ONE);
            }
            first += run.len();
        }
    }
}

/// The Gaussian loading that `common_share` amounts to, if it is within rounding of 0 or 1.
pub fn limit(common_share: f64) -> Option<f64> {
    ((common_share - common_share.round()).abs() < 1e-15).then(|| common_share.round())
}

/// The scenarios of a copula made just for them.
pub(crate) fn scenarios<'a>(
    shape: f64,
    common_share: f64,
    request: Request<'a>,
) -> Result<Box<dyn Scenarios + 'a>> {
    match limit(common_share) {
        Some(loading) => gaussian::copula(&[loading])?.states(request),
        None => Gamma::new(shape, common_share)?.states(request),
    }
}

impl FactorModel for Gamma {
    fn check_names(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn compare(&self, _: usize, _: usize) -> Ordering {
        Ordering::Equal
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        self.states(request)
    }
}

/// As y goes from 0 to 1, ln Z falls from `upper` by `length` times y³, or on a short piece, y².
#[derive(Clone, Copy)]
struct Piece {
    upper: f64,
    length: f64,
    /// Those of the first rule to try.
    nodes: usize,
    is_cubic: bool,
}

impl Piece {
    /// The fall, and its derivative.
    fn drop(self, y: f64) -> (f64, f64) {
        let (power, per_y) = if self.is_cubic { (3.0, y * y) } else { (2.0, y) };
        (self.length * per_y * y, self.length * per_y * power)
    }
}

struct States {
    model: Gamma,
    /// ln K, and K itself.
    barriers: Vec<f64>,
    sizes: Vec<f64>,
    /// Ascending. The first has no length.
    pieces: Vec<Piece>,
}

impl Scenarios for States {
    fn rule(&self) -> Rule {
        let last = self.pieces.len() - 1;
        let below = |piece: usize| self.model.common.cdf(self.pieces[piece].upper);
        let edge = |piece| Node { piece, y: 0.0 };
        Rule {
            atoms: vec![(edge(0), below(0)), (edge(last), 1.0 - below(last))],
            panels: (1..=last).map(|piece| Panel { piece, from: 0.0, to: 1.0 }).collect(),
            samples: 0,
        }
    }

    fn density(&self, node: Node) -> f64 {
        let (piece, common) = (self.pieces[node.piece], &self.model.common);
        let (drop, slope) = piece.drop(node.y);
        common.table.pdf(piece.upper - drop - common.shift) * slope
    }

    fn fewest_nodes(&self, panel: Panel) -> usize {
        self.pieces[panel.piece].nodes
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let piece = |lane: usize| self.pieces[nodes[lane].piece];
        let upper = Lanes::from_fn(|lane| piece(lane).upper);
        let drop = Lanes::from_fn(|lane| piece(lane).drop(nodes[lane].y).0);
        self.model.all_exceed((&self.barriers, |place| self.sizes[place]), (upper, drop), out);
    }
}

impl OneFactor for Gamma {
    fn factor(&self, uniform: f64) -> f64 {
        self.common.quantile(1.0 - uniform)
    }

    fn threshold(&self, _: usize, probability: f64) -> f64 {
        self.barrier(probability)
    }

    fn given(&self, _: &[usize], thresholds: &[f64], factor: Lanes, out: &mut [Lanes]) {
        self.all_exceed((thresholds, |place| thresholds[place].exp()), (factor, Lanes::ZERO), out);
    }

    fn level(&self, _: usize, barrier: f64, common: f64, uniform: f64) -> Option<f64> {
        (uniform <= self.exceeds(barrier, common - barrier)).then(|| {
            let own = self.own.quantile(1.0 - uniform);
            1.0 - self.total.cdf(common.max(own) + (-(common - own).abs()).exp().ln_1p())
        })
    }
}
