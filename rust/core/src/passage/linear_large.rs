//! The linear model on a large pool of identical names, fast enough to calibrate.
//!
//! The default fraction h falls as the trend rises, and the trend at which it equals a cap depends
//! only on κ = x₀/√(Vt). So the kinks of min(h, cap) come from a table, and fixed Gauss panels
//! between them need no error control.

use std::cell::RefCell;
use std::sync::LazyLock;

use fearless_simd::dispatch;

use super::hitting_probability;
use super::linear::Linear;
use super::linear_table::worst_slice;
use crate::Result;
use crate::factor::{FactorModel, residual};
use crate::math::chebyshev::Piecewise;
use crate::math::kronrod;
use crate::math::roots::root;
use crate::math::simd::{Lanes, best_level};
use crate::math::special::{normal_cdf, normal_pdf, normal_quantile};
use crate::math::vector;
use crate::run::Context;

/// The range of ln κ in the tables. Outside it their functions have reached their limits.
const LOG_KAPPA: f64 = 9.0;
const WIDEST: f64 = 4.0;
/// The right half of the 8-point Gauss-Legendre rule.
pub(super) const NODES: Lanes = Lanes([
    0.183_434_642_495_649_8,
    0.525_532_409_916_329,
    0.796_666_477_413_626_7,
    0.960_289_856_497_536_3,
]);
pub(super) const WEIGHTS: Lanes = Lanes([
    0.362_683_783_378_362,
    0.313_706_645_877_887_3,
    0.222_381_034_453_374_47,
    0.101_228_536_290_376_26,
]);
/// Panels also end where h takes these values, which keeps each one smooth at low variance.
static GUIDES: LazyLock<[Crossing; 3]> =
    LazyLock::new(|| [1.0 - 1e-11, 0.97, 1e-8].map(Crossing::new));

/// The y = (x₀ + Mt)/√(Vt) at which h takes one value.
#[derive(Clone)]
struct Crossing(Piecewise<8>);

/// The crossings of ascending `levels`. A calibration asks for the same ones again and again.
fn crossings(levels: &[f64]) -> Vec<Crossing> {
    thread_local! {
        static LATEST: RefCell<(Vec<f64>, Vec<Crossing>)> = RefCell::default();
    }
    LATEST.with_borrow_mut(|latest| {
        if latest.0 != levels {
            *latest = (levels.to_vec(), levels.iter().map(|&level| Crossing::new(level)).collect());
        }
        latest.1.clone()
    })
}

impl Crossing {
    fn new(level: f64) -> Self {
        let scaled = |log: f64| {
            let kappa = log.exp();
            let excess =
                |y: f64| (hitting_probability(kappa, y - kappa, 1.0) + 1e-300).ln() - level.ln();
            // h lies between Φ(−y) and the chance of ever defaulting.
            let (low, high) = (
                -normal_quantile(level) - 1e-9,
                (kappa - level.ln() / kappa).min(40.0 + 40.0 / kappa),
            );
            root(excess, (low, excess(low)), (high, excess(high)), 1e-7) * kappa / (1.0 + kappa)
        };
        Self(Piecewise::fit(scaled, -LOG_KAPPA, LOG_KAPPA, 12))
    }
}

struct Slice<'a> {
    model: &'a Linear,
    caps: &'a [f64],
    crossings: &'a [Crossing],
    time: f64,
    /// How many parts each panel is cut into.
    parts: usize,
    /// The end of the inner factor's range, and the probability beyond it.
    reach: f64,
    unreached: f64,
    edges: Vec<f64>,
    signs: Vec<f64>,
    /// For each panel, its side of the trend's law.
    sides: Vec<[f64; 3]>,
    work: [Vec<Lanes>; 4],
}

impl Slice<'_> {
    /// E[min(h, cap)] for each cap and then E[h], given the outer factor.
    fn given(&mut self, outer: f64, volatility: f64, result: &mut [f64]) {
        let Self { model, time, reach, .. } = *self;
        let spread = volatility * time.sqrt();
        let kappa = model.profiles.of(0).start / spread;
        let (log, unscale, per_time) = (kappa.ln(), 1.0 + 1.0 / kappa, spread / time);
        self.edges.clear();
        self.signs.clear();
        for crossing in GUIDES[..2].iter().chain(self.crossings.iter().rev()).chain(&GUIDES[2..]) {
            let trend = (crossing.0.at(log) * unscale - kappa) * per_time;
            let (log, sign) = model.trend.log_tail(trend);
            self.edges.push(log);
            self.signs.push(sign);
        }
        // A tail too small for this function puts the edge out of reach at any outer factor.
        vector::normal_quantile_of_log(best_level(), &mut self.edges);
        let (at_zero, per_score) = (model.inner(outer, 0.0), model.inner(0.0, 1.0));
        for (edge, sign) in self.edges.iter_mut().zip(&self.signs) {
            *edge = at_zero + per_score * sign * *edge;
        }
        // Below the first edge every name defaults. Above the last too few do to matter.
        let first = self.edges[0].clamp(-reach, reach);
        let last = if self.parts == 1 {
            self.edges[self.edges.len() - 1].clamp(first, reach)
        } else {
            reach
        };
        self.edges.push(model.inner(outer, model.trend.kink));
        self.edges.retain(|&edge| edge > first && edge < last);
        // The edges are then nearly in order, which the sort is quick to finish.
        self.edges.insert(0, first);
        self.edges.push(last);
        self.edges.sort_unstable_by(f64::total_cmp);
        for panel in (1..self.edges.len()).rev() {
            let (from, to) = (self.edges[panel - 1], self.edges[panel]);
            let cuts = ((to - from) / WIDEST) as u32;
            for k in (1..=cuts).rev() {
                self.edges.insert(panel, from + (to - from) * f64::from(k) / f64::from(cuts + 1));
            }
        }

        let certain = if first > -reach { normal_cdf(first) } else { self.unreached };
        let scales = [kappa, time / spread, model.rho * outer];
        dispatch!(best_level(), _simd => self.integrate(scales, certain, result));
    }

    /// The panels between the edges. Below them, with probability `certain`, every name defaults.
    #[inline(always)]
    fn integrate(
        &mut self,
        [kappa, per_trend, centre]: [f64; 3],
        certain: f64,
        result: &mut [f64],
    ) {
        let size = 2 * self.parts * (self.edges.len() - 1);
        self.work.iter_mut().for_each(|values| values.resize(size, Lanes::ZERO));
        let [hit, reflected, inner, weights] = &mut self.work;
        let (slope, mut next) = (residual(self.model.rho), 0);
        self.sides.clear();
        for edge in self.edges.windows(2) {
            let half = 0.5 * (edge[1] - edge[0]) / self.parts as f64;
            let side @ [_, _, sign] =
                self.model.trend.side(centre + slope * edge[0].midpoint(edge[1]));
            for part in 0..2 * self.parts {
                let middle = edge[0] + (part | 1) as f64 * half;
                inner[next] = NODES * if part % 2 == 0 { -half } else { half } + middle;
                hit[next] = (inner[next] * slope + centre) * sign;
                weights[next] = WEIGHTS * half;
                next += 1;
            }
            self.sides.push(side);
        }
        vector::log_normal_cdf(best_level(), hit);
        let panels = hit.chunks_mut(2 * self.parts).zip(reflected.chunks_mut(2 * self.parts));
        for ((hit, reflected), [offset, scale, _]) in panels.zip(&self.sides) {
            for (hit, reflected) in hit.iter_mut().zip(reflected) {
                let shift = *hit * (scale * per_trend) + offset * per_trend;
                (*hit, *reflected) = (shift + kappa, Lanes::splat(kappa) - shift);
            }
        }
        vector::hitting_probability(best_level(), hit, reflected);
        vector::times_normal_pdf(best_level(), weights, inner);
        for (result, &cap) in result.iter_mut().zip(self.caps.iter().chain(&[1.0])) {
            let mut sum = Lanes::ZERO;
            for (h, &weight) in hit.iter().zip(&*weights) {
                sum += h.map(|h| if h < cap { h } else { cap }) * weight;
            }
            *result = certain * cap + sum.sum();
        }
    }
}

/// By time, E[min(D, cap)] for each cap and then E[D], D being the default fraction among copies of
/// the model's one name. `caps` ascend, strictly between 0 and 1.
pub fn capped(
    model: &Linear,
    times: &[f64],
    caps: &[f64],
    tolerance: f64,
    context: &Context,
) -> Result<Vec<Vec<f64>>> {
    let crossings = if caps.is_empty() { Vec::new() } else { crossings(caps) };
    let edges = model.outer_edges(tolerance).unwrap_or_default();
    let parts = 1 + usize::from(tolerance < 1e-6) + 2 * usize::from(tolerance < 1e-9);
    let reach = if parts == 1 { 6.0 } else { 7.5 };
    // Every date starts on the same outer nodes.
    let node = |outer: f64| [outer, model.volatility(outer), normal_pdf(outer)];
    let points = edges.windows(2).flat_map(|edge| kronrod::FIFTEEN.on(edge[0], edge[1]));
    let known: Vec<_> = points.map(|point| node(point.x)).collect();
    let at = |time: f64| {
        let work = Default::default();
        let mut slice = Slice {
            model,
            caps,
            crossings: &crossings,
            time,
            parts,
            reach,
            unreached: normal_cdf(-reach),
            edges: Vec::new(),
            signs: Vec::new(),
            sides: Vec::new(),
            work,
        };
        let given = |slice: &mut Slice, outer: f64, out: &mut Vec<f64>| {
            let place = known.binary_search_by(|node| node[0].total_cmp(&outer));
            let [_, volatility, density] = place.map_or_else(|_| node(outer), |k| known[k]);
            slice.given(outer, volatility, out);
            Ok(density)
        };
        let edges = if time > 0.0 { &edges[..] } else { &[] };
        kronrod::integrate_vector(
            &mut slice,
            edges,
            (caps.len() + 1, tolerance),
            given,
            |_, errors| worst_slice(caps, errors),
        )
    };
    context.map(times.len(), |date| at(times[date]))
}
