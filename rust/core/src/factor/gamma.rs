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
use crate::math::law::{Distribution, Law};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::table::Table;
use crate::math::vector;

/// A piece is short if it spans at most this share of the factor's local scale,
const SHORT: f64 = 0.05;
/// and if its probability is at most so many times the tolerance.
const LIGHT: f64 = 1e3;
/// The names whose probabilities are worked out together.
const BATCH: usize = 32;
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
        Ok(Box::new(States {
            model: self.clone(),
            barriers,
            sizes,
            edges,
            tolerance: request.tolerance,
        }))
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
        let (mut places, mut next) = ([0; BATCH], 0);
        let (mut gaps, mut values) = ([Lanes::ZERO; BATCH], [Lanes::ZERO; BATCH]);
        dispatch!(best_level(), simd => while next < barriers.len() {
            let (zero, one) = (f64x4::splat(simd, 0.0), f64x4::splat(simd, 1.0));
            let mut count = 0;
            while count < BATCH && next < barriers.len() {
                (places[count], out[next]) = (next, Lanes::ONE);
                count += usize::from(barriers[next] >= least);
                next += 1;
            }
            for k in 0..count {
                // Adding in this order keeps the distance to a barrier at `upper` exact.
                let gap = (f64x4::splat(simd, size(places[k])) - top.load(simd)) + fall.load(simd);
                let gap = upper.load(simd).simd_le(barriers[places[k]]).select(gap, zero);
                (gaps[k], values[k]) = (Lanes::store(gap), Lanes::store(gap.max(f64::MIN_POSITIVE)));
            }
            let values = &mut values[..count];
            vector::ln(best_level(), values);
            for value in &mut *values {
                *value = Lanes::store(value.load(simd) - self.own.shift);
            }
            self.own.table.cdf_in_place(values);
            for k in 0..count {
                let is_short_of_it = gaps[k].load(simd).simd_gt(0.0);
                out[places[k]] = Lanes::store(is_short_of_it.select(one - values[k].load(simd), one));
            }
        });
        if lowest < least {
            for (out, &barrier) in out.iter_mut().zip(barriers) {
                if (lowest..least).contains(&barrier) {
                    *out = ((upper - barrier) - drop).map(|ratio| self.exceeds(barrier, ratio));
                }
            }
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

/// On piece k, ln Z falls from `edges[k]` to `edges[k - 1]` as y³ goes from 0 to 1.
struct States {
    model: Gamma,
    /// ln K, and K itself.
    barriers: Vec<f64>,
    sizes: Vec<f64>,
    edges: Vec<f64>,
    tolerance: f64,
}

impl States {
    /// The upper edge of a node's piece, and the piece's length.
    fn span(&self, node: Node) -> (f64, f64) {
        let upper = self.edges[node.piece];
        (upper, upper - self.edges[node.piece.saturating_sub(1)])
    }
}

impl Scenarios for States {
    fn rule(&self) -> Rule {
        let last = self.edges.len() - 1;
        let below = |piece: usize| self.model.common.cdf(self.edges[piece]);
        let edge = |piece| Node { piece, y: 0.0 };
        Rule {
            atoms: vec![(edge(0), below(0)), (edge(last), 1.0 - below(last))],
            panels: (1..=last).map(|piece| Panel { piece, from: 0.0, to: 1.0 }).collect(),
            samples: 0,
        }
    }

    fn density(&self, node: Node) -> f64 {
        let ((upper, length), common) = (self.span(node), &self.model.common);
        common.table.pdf(upper - length * node.y.powi(3) - common.shift)
            * 3.0
            * length
            * node.y.powi(2)
    }

    fn is_short(&self, panel: Panel) -> bool {
        let (upper, length) = self.span(Node { piece: panel.piece, y: 0.0 });
        let common = &self.model.common;
        let (centre, width) = common.table.peak();
        length <= SHORT * width.max((upper - common.shift - centre).abs())
            && common.cdf(upper) - common.cdf(upper - length) <= LIGHT * self.tolerance
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let upper = Lanes::from_fn(|lane| self.span(nodes[lane]).0);
        let drop = Lanes::from_fn(|lane| self.span(nodes[lane]).1 * nodes[lane].y.powi(3));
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
