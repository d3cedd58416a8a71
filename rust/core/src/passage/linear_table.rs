//! A pool's capped losses given the linear model's factors, as polynomials on cells.
//!
//! Given the trend M and the variance V, a name's default probability by time t depends only on the
//! *drift* Mt and the *spread* √(Vt). So one table over these two serves every date. It has strips
//! of spread, cut along lines on which the mean loss is nearly constant. A cell is halved until its
//! error, times its probability on any date, is within the tolerance.

use std::f64::consts::PI;
use std::sync::LazyLock;

use fearless_simd::dispatch;

use super::linear::Linear;
use super::profiles::Profile;
use crate::factor::AllDates;
use crate::math::kronrod::add_scaled;
use crate::math::roots::root;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::normal_cdf;
use crate::math::vector;
use crate::run::Context;
use crate::{Error, Result};

/// A cell has so many nodes, and Chebyshev terms, each way.
pub const TERMS: usize = 8;
/// The mean losses on the first cuts.
const LEVELS: [f64; 9] = [0.97, 0.7, 0.48, 0.3, 0.17, 0.07, 0.016, 1.5e-3, 4e-5];
/// The ratio of spreads across a strip.
const STRIP: f64 = 2.0;
/// Spreads below these shares of the nearest start lie in one strip, and count as equal.
const LAST_STRIP: f64 = 0.02;
const LEAST_SPREAD: f64 = 1e-6;
/// A name that the drift has taken so many spreads past zero has defaulted.
const CERTAIN: f64 = 7.5;
/// A cell less likely than this share of the tolerance is left out.
const NEGLIGIBLE: f64 = 1e-4;
/// The share of the tolerance that a cell's last terms may take. They far exceed its error.
const CELLS_SHARE: f64 = 0.5;
const MOST_CELLS: usize = 20_000;

/// The nodes on [0, 1]. They include the ends, so that no step can hide beside one.
static NODES: LazyLock<[f64; TERMS]> = LazyLock::new(|| {
    std::array::from_fn(|k| 0.5 - 0.5 * (PI * k as f64 / (TERMS - 1) as f64).cos())
});
/// By term, the weight of each node's value.
static TRANSFORM: LazyLock<[[f64; TERMS]; TERMS]> = LazyLock::new(|| {
    let share = |k: usize| if k == 0 || k == TERMS - 1 { 0.5 } else { 1.0 };
    let weight = |term: usize, node: usize| {
        let value = chebyshev(2.0 * NODES[node] - 1.0)[term];
        2.0 / (TERMS - 1) as f64 * share(term) * share(node) * value
    };
    std::array::from_fn(|term| std::array::from_fn(|node| weight(term, node)))
});

/// The Chebyshev polynomials at x.
#[inline(always)]
pub fn chebyshev(x: f64) -> [f64; TERMS] {
    let mut values = [1.0; TERMS];
    values[1] = x;
    for k in 2..TERMS {
        values[k] = 2.0 * x * values[k - 1] - values[k - 2];
    }
    values
}

fn between([from, to]: [f64; 2], share: f64) -> f64 {
    from + (to - from) * share
}

/// A trapezium between two spreads.
#[derive(Clone, Copy)]
pub struct Region {
    pub spreads: [f64; 2],
    /// The range of drift at each.
    drifts: [[f64; 2]; 2],
}

impl Region {
    /// The range of drift, at a share of the way from one spread to the other.
    pub fn drifts_at(&self, share: f64) -> [f64; 2] {
        [0, 1].map(|end| between(self.drifts.map(|range| range[end]), share))
    }

    fn halves(self, of_spread: bool) -> [Self; 2] {
        let Self { spreads: [low, high], drifts } = self;
        if of_spread {
            let (middle, range) = (low.midpoint(high), self.drifts_at(0.5));
            return [
                Self { spreads: [low, middle], drifts: [drifts[0], range] },
                Self { spreads: [middle, high], drifts: [range, drifts[1]] },
            ];
        }
        [drifts.map(|[a, b]| [a, a.midpoint(b)]), drifts.map(|[a, b]| [a.midpoint(b), b])]
            .map(|drifts| Self { drifts, ..self })
    }
}

pub struct Cell {
    pub region: Region,
    /// By term in the spread, term in the drift, and value.
    pub terms: Vec<f64>,
}

pub struct Strip {
    /// At drifts below this region, every name defaults.
    pub first: Region,
    /// At any one spread, their drifts ascend. Above the last, too few names default to matter.
    pub cells: Vec<Cell>,
}

/// What a table is made from. Its values are the pool's capped losses, its mean loss and its
/// extras, or for a large pool, the mean alone.
pub struct Tabulator<'a> {
    pub model: &'a Linear,
    /// One for each group. They may have shifts only if there is one time.
    pub names: &'a [Profile],
    /// Ascending, and above zero.
    pub times: &'a [f64],
    pub pool: AllDates<'a>,
    /// Normal scores beyond this are out of reach.
    pub reach: f64,
}

impl Tabulator<'_> {
    pub fn values(&self) -> usize {
        1 + self.pool.given.map_or(0, |_| self.pool.caps.len() + self.pool.extras)
    }

    /// In ascending order of spread.
    pub fn strips(&self, context: &Context) -> Result<Vec<Strip>> {
        let spreads = self.spreads();
        let cuts = context.map(spreads.len(), |k| Ok(self.cuts(spreads[k])))?;
        let bands = LEVELS.len() + 1;
        let region = |place: usize| {
            let (strip, band) = (place / bands, place % bands);
            let drifts = [strip, strip + 1].map(|k| [cuts[k][band], cuts[k][band + 1]]);
            Region { spreads: [spreads[strip], spreads[strip + 1]], drifts }
        };
        let count = bands * (spreads.len() - 1);
        let mut parts = context.map(count, |k| self.refined(region(k), context))?.into_iter();
        let strip = |first: usize| Strip {
            first: region(first),
            cells: parts.by_ref().take(bands).flatten().collect(),
        };
        Ok((0..count).step_by(bands).map(strip).collect())
    }

    /// The strips' edges. They move with the starts alone, so that results are smooth in the laws.
    fn spreads(&self) -> Vec<f64> {
        let nearest = self.names.iter().map(|name| name.start).fold(f64::INFINITY, f64::min);
        let lowest = self.model.volatility(-self.reach) * self.times[0].sqrt();
        let highest = self.model.volatility(self.reach) * self.times[self.times.len() - 1].sqrt();
        let (mut spreads, mut next) = (vec![LEAST_SPREAD * nearest], LAST_STRIP * nearest);
        loop {
            if next < lowest {
                spreads.clear();
            }
            spreads.push(next);
            if next >= highest && spreads.len() > 1 {
                return spreads;
            }
            next *= STRIP;
        }
    }

    /// At one spread: the drift of certain default, those of `LEVELS`, and that of hardly any.
    fn cuts(&self, spread: f64) -> Vec<f64> {
        // Names lie side by side here, and the spare lanes have no weight.
        let packed = |of: &dyn Fn(usize) -> f64| -> Vec<Lanes> {
            let or_zero = |group| if group < self.names.len() { of(group) } else { 0.0 };
            let firsts = (0..self.names.len()).step_by(LANES);
            firsts.map(|first| Lanes::from_fn(|lane| or_zero(first + lane))).collect()
        };
        let starts = packed(&|group| self.names[group].start / spread);
        let slopes = packed(&|group| self.names[group].slope / spread);
        let shifts = packed(&|group| self.names[group].shift * self.times[0] / spread);
        let shares = packed(&|group| self.pool.shares[group]);
        let (mut hit, mut reflected) = (starts.clone(), starts.clone());
        let mut log_mean = |drift: f64| {
            for (k, (&start, &slope)) in starts.iter().zip(&slopes).enumerate() {
                let moved = slope * drift + shifts[k];
                (hit[k], reflected[k]) = (start + moved, start - moved);
            }
            vector::hitting_probability(best_level(), &mut hit, &reflected);
            let mean = hit.iter().zip(&shares).fold(Lanes::ZERO, |sum, (&h, &w)| sum + h * w);
            (mean.sum() + 1e-300).ln()
        };
        let certain = |spread: f64| {
            let drifts = self
                .names
                .iter()
                .map(|n| -(n.start + n.shift * self.times[0] + CERTAIN * spread) / n.slope);
            drifts.fold(f64::INFINITY, f64::min)
        };
        // A riskless name would put certain default at a drift that the trend never reaches.
        let lowest =
            self.model.trend.at_score(-self.reach).min(0.0) * self.times[self.times.len() - 1];
        let first = if certain(0.0) < 10.0 * lowest { lowest } else { certain(spread) };
        let steepest = self.names.iter().map(|name| name.slope).fold(0.0, f64::max);
        let least = (NEGLIGIBLE * self.pool.tolerance).min(0.1 * LEVELS[LEVELS.len() - 1]);
        let (mut cuts, mut low, unit) = (vec![first], (first, log_mean(first)), spread / steepest);
        for goal in LEVELS.into_iter().chain([least]).map(f64::ln) {
            let (mut high, mut step) = (low, unit);
            while high.1 > goal {
                low = high;
                high = (low.0 + step, log_mean(low.0 + step));
                step *= 3.0;
            }
            let excess = |drift| log_mean(drift) - goal;
            let cut = if low.1 > goal {
                root(excess, (low.0, low.1 - goal), (high.0, high.1 - goal), 1e-3 * unit)
            } else {
                low.0
            };
            cuts.push(cut);
            low = (cut, log_mean(cut));
        }
        cuts
    }

    /// A bound on the probability of a region, on the date when it is likeliest.
    fn probability(&self, Region { spreads, drifts }: Region) -> f64 {
        let (model, reach) = (self.model, self.reach);
        let drifts = [drifts[0][0].min(drifts[1][0]), drifts[0][1].max(drifts[1][1])];
        let nearest = self.names.iter().map(|name| name.start).fold(f64::INFINITY, f64::min);
        let mut logs = spreads.map(|spread| 2.0 * spread.ln());
        if spreads[0] <= LEAST_SPREAD * nearest {
            logs[0] = f64::NEG_INFINITY;
        }
        let tails = self.times.iter().flat_map(|&time| {
            let ([low, high], [from, to]) =
                (logs.map(|log| log - time.ln()), drifts.map(|d| d / time));
            let (variance, trend) = (model.log_variance, model.trend);
            [
                variance.log_tail(low),
                variance.log_tail(high),
                trend.log_tail(from),
                trend.log_tail(to),
            ]
        });
        let (mut scores, signs): (Vec<_>, Vec<_>) = tails.unzip();
        vector::normal_quantile_of_log(best_level(), &mut scores);
        scores.iter_mut().zip(signs).for_each(|(score, sign)| *score *= sign);
        let mass = |from: f64, to: f64| {
            if from > 0.0 {
                normal_cdf(-from) - normal_cdf(-to)
            } else {
                normal_cdf(to) - normal_cdf(from)
            }
        };
        let on_date = |most: f64, &[low, high, from, to]: &[f64; 4]| {
            let [low, high] = [low, high].map(|z| z.clamp(-reach, reach));
            let outer = mass(low, high);
            if outer <= most {
                return most;
            }
            let inner = |score| [low, high].map(|z| model.inner(z, score));
            let ([a, b], [c, d]) = (inner(from), inner(to));
            most.max((outer * mass(a.min(b), c.max(d))).min(mass(from, to)))
        };
        scores.as_chunks().0.iter().fold(0.0, on_date)
    }

    fn refined(&self, region: Region, context: &Context) -> Result<Vec<Cell>> {
        let (mut pending, mut cells, tolerance) = (vec![region], Vec::new(), self.pool.tolerance);
        for _ in 0..MOST_CELLS {
            let Some(region) = pending.pop() else { return Ok(cells) };
            let probability = self.probability(region);
            let is_empty = region.drifts.iter().all(|[from, to]| from >= to);
            if probability < NEGLIGIBLE * tolerance || is_empty {
                continue;
            }
            context.check()?;
            let terms = self.fit(region);
            let [of_spread, of_drift] = self.errors(&terms);
            if (of_spread + of_drift) * probability <= CELLS_SHARE * tolerance {
                cells.push(Cell { region, terms });
            } else {
                pending.extend(region.halves(of_spread > of_drift).into_iter().rev());
            }
        }
        Err(Error::Accuracy("an integral did not converge; ask for a looser tolerance".into()))
    }

    fn fit(&self, region: Region) -> Vec<f64> {
        const BLOCKS: usize = TERMS * TERMS / LANES;
        let (groups, width, nodes) = (self.names.len(), self.values(), *NODES);
        let (mut hit, mut reflected) =
            (vec![Lanes::ZERO; BLOCKS * groups], vec![Lanes::ZERO; groups]);
        for (block, hit) in hit.chunks_mut(groups).enumerate() {
            let (row, first) = (nodes[block * LANES / TERMS], block * LANES % TERMS);
            let (scale, range) = (between(region.spreads, row).recip(), region.drifts_at(row));
            let drift = Lanes::from_fn(|lane| between(range, nodes[first + lane]) * scale);
            let per_shift = self.times[0] * scale;
            dispatch!(best_level(), _simd => for (k, name) in self.names.iter().enumerate() {
                let start = Lanes::splat(name.start * scale);
                let moved = drift * name.slope + name.shift * per_shift;
                (hit[k], reflected[k]) = (start + moved, start - moved);
            });
            vector::hitting_probability(best_level(), hit, &reflected);
        }
        let capped = self.pool.given.map_or_else(Vec::new, |given| given(&hit));
        let mut values = Vec::with_capacity(TERMS * TERMS * width);
        for (block, hit) in hit.chunks(groups).enumerate() {
            let mean = vector::dot(best_level(), hit, self.pool.shares);
            let own = &capped[block * (width - 1)..][..width - 1];
            let (own, extras) = own.split_at(own.len() - self.pool.extras);
            let found = own.iter().chain([&mean]).chain(extras);
            for lane in 0..LANES {
                values.extend(found.clone().map(|value| value.0[lane]));
            }
        }
        let rows: Vec<_> = values.chunks(TERMS * width).flat_map(transformed).collect();
        transformed(&rows)
    }

    /// What the last two terms in the spread, and those in the drift, add to any tranche.
    fn errors(&self, terms: &[f64]) -> [f64; 2] {
        let (width, caps) = (self.values(), self.pool.caps);
        let widths: Vec<_> = slice_widths(caps).collect();
        let term = |spread: usize, drift: usize, value: usize| {
            let at = &terms[(spread * TERMS + drift) * width..];
            (at[value] - value.checked_sub(1).map_or(0.0, |below| at[below])).abs()
        };
        let of_value = |value: usize| {
            // A large pool's tranche feels an error in the mean only while that is between its ends.
            let thinnest = || widths.iter().copied().fold(1.0, f64::min).max(0.5 * term(0, 1, 0));
            let scale = if self.pool.given.is_some() { widths[value] } else { thinnest() };
            let last = (TERMS - 2..TERMS).flat_map(|high| (0..TERMS).map(move |any| (high, any)));
            let sums = last.fold([0.0; 2], |[a, b], (high, any)| {
                [a + term(high, any, value), b + term(any, high, value)]
            });
            sums.map(|sum| sum / scale)
        };
        (0..width - self.pool.extras)
            .map(of_value)
            .fold([0.0; 2], |[a, b], [c, d]| [c.max(a), d.max(b)])
    }
}

/// The widths that errors are measured on: those of the slices between zero, `caps` and 1.
fn slice_widths(caps: &[f64]) -> impl Iterator<Item = f64> {
    let (lower, upper) = ([0.0].iter().chain(caps), caps.iter().chain(&[1.0]));
    lower.zip(upper).map(|(lower, upper)| (upper - lower).max(1e-6))
}

/// The largest error in a slice, from those in the capped losses and the mean.
pub fn worst_slice(caps: &[f64], errors: &[f64]) -> f64 {
    let slices = errors.iter().zip([0.0].iter().chain(errors)).zip(slice_widths(caps));
    slices.map(|((upper, lower), width)| (upper - lower).abs() / width).fold(0.0, f64::max)
}

/// From a row of values for each node, to a row for each term.
fn transformed(values: &[f64]) -> Vec<f64> {
    let width = values.len() / TERMS;
    let mut terms = vec![0.0; values.len()];
    for (term, weights) in terms.chunks_mut(width).zip(&*TRANSFORM) {
        for (row, &weight) in values.chunks(width).zip(weights) {
            add_scaled(term, weight, row);
        }
    }
    terms
}
