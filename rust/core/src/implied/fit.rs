//! What a fit of the implied factor needs: capped sums of one pool, and their exact slopes.
//!
//! The slopes run back through the loss recursion, and then through each name's two solves.

use fearless_simd::dispatch;

use super::name::{Name, Progress};
use super::{Marginals, States};
use crate::Result;
use crate::error::require;
use crate::loss::Amounts;
use crate::loss::adjoint::shortfalls::Shortfalls;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::run::Context;

/// Names are shared among threads in tasks of this many.
const NAMES_A_TASK: usize = 16;

/// A sum over a pool's defaults, with the dates and caps at which quotes read it.
pub struct CappedSums {
    /// The parts of `Marginals`.
    by_period: Vec<f64>,
    shares: Vec<f64>,
    bands: usize,
    /// Default probabilities by name and date.
    by_date: Vec<f64>,
    shortfalls: Shortfalls,
}

/// What the recursion gives for one date.
struct Swept {
    /// By cap and block.
    values: Vec<Lanes>,
    /// By name, cap, band and block, the slope in the probability of reaching that band.
    slopes: Vec<Lanes>,
}

impl CappedSums {
    /// `amounts` run by name and band, and `caps` ascend from above zero.
    pub fn new(pool: Marginals, by_date: Vec<f64>, amounts: &[f64], caps: &[f64]) -> Result<Self> {
        let Marginals { probabilities, shares, bands } = pool;
        let shortfalls = Shortfalls::new(Amounts { values: amounts, bands }, caps)?;
        let fits = !by_date.is_empty() && by_date.len().is_multiple_of(amounts.len() / bands);
        require!(fits && shares.len() == amounts.len(), "a name misses a date or a band");
        let (by_period, shares) = (probabilities.to_vec(), shares.to_vec());
        Ok(Self { by_period, shares, bands, by_date, shortfalls })
    }

    pub fn dates(&self) -> usize {
        self.by_date.len() * self.bands / self.shares.len()
    }

    pub fn caps(&self) -> usize {
        self.shortfalls.caps().len()
    }

    /// E[min(sum, cap)] by date and cap.
    pub fn values(&self, states: &States, context: &Context) -> Result<Vec<f64>> {
        let names = self.solve(states, context)?;
        let by_date = context.map(self.dates(), |date| {
            let values = self.sweep(states, &names, date, false).values;
            Ok(values.chunks(states.blocks()).map(|row| states.mean([row])).collect())
        });
        Ok(by_date?.into_iter().flat_map(|values: Vec<_>| values).collect())
    }

    /// The slopes of some weighted sums of `values`, whose `weights` run by row, date and cap.
    ///
    /// Each row gets them by state: in the weights, for moves that keep their total; then for each
    /// period in the logs of the levels; and then for each period in the tilts.
    pub fn slopes(&self, states: &States, weights: &[f64], context: &Context) -> Result<Vec<f64>> {
        let (caps, blocks, size) = (self.caps(), states.blocks(), self.dates() * self.caps());
        require!(weights.len().is_multiple_of(size), "each date and cap needs a weight");
        let term = |(place, &weight): (usize, &f64)| {
            (weight != 0.0).then_some(Term { date: place / caps, cap: place % caps, weight })
        };
        let rows: Vec<Vec<_>> = weights
            .chunks(size)
            .map(|row| row.iter().enumerate().filter_map(term).collect())
            .collect();
        let names = self.solve(states, context)?;
        let swept = context.map(self.dates(), |date| Ok(self.sweep(states, &names, date, true)))?;

        let width = (1 + 2 * states.periods()) * blocks;
        let parts = context.map(names.len().div_ceil(NAMES_A_TASK), |task| {
            let mut totals = vec![Lanes::ZERO; rows.len() * width];
            for (index, name) in names.iter().enumerate().skip(task * NAMES_A_TASK).take(NAMES_A_TASK) {
                let own = caps * self.bands * blocks;
                let by_date = swept.iter().enumerate().map(|(date, swept)| {
                    (self.progress(name, index, date), &swept.slopes[index * own..][..own])
                });
                let mut back = Back::new(states, name, by_date.collect());
                dispatch!(best_level(), _simd => for (row, out) in rows.iter().zip(totals.chunks_mut(width)) {
                    back.add(row, out);
                });
            }
            Ok(totals)
        })?;

        let mut result = Vec::new();
        for (place, row) in rows.iter().enumerate() {
            let of_names =
                |k| parts.iter().fold(Lanes::ZERO, |sum, part| sum + part[place * width + k]);
            let mut totals: Vec<_> = (0..width).map(of_names).collect();
            for (k, total) in totals.iter_mut().enumerate() {
                let direct = |t: &Term| swept[t.date].values[t.cap * blocks + k] * t.weight;
                *total = if k < blocks {
                    row.iter().fold(*total, |sum, term| sum + direct(term))
                } else {
                    *total * states.weights[k % blocks]
                };
            }
            for by_block in totals.chunks(blocks) {
                result.extend((0..states.count).map(|k| by_block[k / LANES].0[k % LANES]));
            }
        }
        Ok(result)
    }

    fn solve(&self, states: &States, context: &Context) -> Result<Vec<Name>> {
        let pool =
            Marginals { probabilities: &self.by_period, shares: &self.shares, bands: self.bands };
        context.map(pool.checked(states)?, |name| Name::solve(states, pool.of(states, name)))
    }

    fn progress(&self, name: &Name, index: usize, date: usize) -> Progress {
        name.progress(self.by_date[index * self.dates() + date])
    }

    fn sweep(&self, states: &States, names: &[Name], date: usize, with_slopes: bool) -> Swept {
        let (bands, blocks, caps) = (self.bands, states.blocks(), self.caps());
        let at: Vec<_> = names.iter().enumerate().map(|(i, n)| self.progress(n, i, date)).collect();
        let (mut work, mut q) = (self.shortfalls.work(), vec![Lanes::ZERO; names.len() * bands]);
        let mut values = vec![Lanes::ZERO; caps * blocks];
        let mut slopes = vec![Lanes::ZERO; usize::from(with_slopes) * q.len() * values.len()];
        for block in 0..blocks {
            for ((name, &at), q) in names.iter().zip(&at).zip(q.chunks_mut(bands)) {
                for (band, q) in q.iter_mut().enumerate() {
                    *q = name.by_date(states, at, band, block);
                }
            }
            work.run(&q, with_slopes);
            for (cap, &size) in self.shortfalls.caps().iter().enumerate() {
                values[cap * blocks + block] = Lanes::splat(size) - work.value(cap);
                if with_slopes {
                    work.slopes(cap, &q, |name, band, slope| {
                        slopes[((name * caps + cap) * bands + band) * blocks + block] =
                            slope * -1.0;
                    });
                }
            }
        }
        Swept { values, slopes }
    }
}

/// One capped sum in a row, with its weight.
struct Term {
    date: usize,
    cap: usize,
    weight: f64,
}

/// What one name's two solves do to a slope, for one period and block.
#[derive(Clone, Copy)]
struct Solved {
    alive: Lanes,
    defaults: Lanes,
    /// The chance of reaching the partial band, and the slope of that band's probability in a.
    chance: Lanes,
    spread: Lanes,
    /// The state's hazard.
    hazard: Lanes,
    /// The weights of the slopes in the part that a, and that b, would undo.
    of_shift: Lanes,
    of_loading: Lanes,
}

/// Takes slopes in one name's probabilities back to the factor. All are for a unit of a state's
/// weight. Each solve removes the part of a slope that it would undo.
struct Back<'a> {
    name: &'a Name,
    solved: Vec<Solved>,
    /// By date: how far the name has come, and its part of `Swept::slopes`.
    by_date: Vec<(Progress, &'a [Lanes])>,
    /// By band and block, the slopes in a period's defaults, and in those of any earlier period.
    within: Vec<Lanes>,
    earlier: Vec<Lanes>,
    /// By block, the slopes in the next period's defaults, and in the cumulative hazard.
    later: Vec<[Lanes; 2]>,
}

impl<'a> Back<'a> {
    fn new(states: &States, name: &'a Name, by_date: Vec<(Progress, &'a [Lanes])>) -> Self {
        let (blocks, mut solved) = (states.blocks(), Vec::with_capacity(states.levels.len()));
        for (period, &loading) in name.loadings.iter().enumerate() {
            let [alive, defaults, levels] =
                [&name.alive, &name.defaults, &states.levels].map(|all| states.row(all, period));
            let chance = |k: usize| {
                name.partial.as_ref().map_or(Lanes::ZERO, |own| states.row(&own.1, period)[k])
            };
            let spread: Vec<_> =
                (0..blocks).map(|k| defaults[k] * chance(k) * (Lanes::ONE - chance(k))).collect();
            let per_shift = inverse(states.mean([&spread]));
            let per_loading = inverse(states.mean([alive, levels]));
            solved.extend((0..blocks).map(|k| Solved {
                alive: alive[k],
                defaults: defaults[k],
                chance: chance(k),
                spread: spread[k],
                hazard: levels[k] * loading,
                of_shift: states.weights[k] * spread[k] * per_shift,
                of_loading: states.weights[k] * levels[k] * per_loading,
            }));
        }
        let (within, later) =
            (vec![Lanes::ZERO; name.shares.len() * blocks], vec![[Lanes::ZERO; 2]; blocks]);
        Self { name, solved, by_date, earlier: within.clone(), within, later }
    }

    /// Adds to one row's slopes, whose `terms` ascend in date.
    #[inline(always)]
    fn add(&mut self, mut terms: &[Term], out: &mut [Lanes]) {
        let Some(last) = terms.last() else { return };
        let (blocks, size) = (self.later.len(), self.within.len());
        let (by_weight, rest) = out.split_at_mut(blocks);
        let (by_level, by_tilt) = rest.split_at_mut(self.solved.len());
        self.earlier.fill(Lanes::ZERO);
        self.later.fill([Lanes::ZERO; 2]);
        for period in (0..=self.by_date[last.date].0.period).rev() {
            let (within, earlier) = (&mut self.within[..size], &mut self.earlier[..size]);
            within.copy_from_slice(earlier);
            while let [rest @ .., term] = terms
                && let (at, slopes) = self.by_date[term.date]
                && at.period == period
            {
                let (slopes, weight) = (&slopes[term.cap * size..][..size], term.weight);
                for k in 0..size {
                    within[k] += slopes[k] * (weight * at.part);
                    earlier[k] += slopes[k] * weight;
                }
                terms = rest;
            }
            self.severity(period, by_weight, &mut by_tilt[period * blocks..]);
            self.survival(period, by_weight, &mut by_level[period * blocks..]);
        }
    }

    /// Leaves in the first band of `within` the whole slope in the period's defaults.
    #[inline(always)]
    fn severity(&mut self, period: usize, by_weight: &mut [Lanes], by_tilt: &mut [Lanes]) {
        let (blocks, shares) = (by_weight.len(), &self.name.shares);
        let (solved, by_tilt) = (&self.solved[period * blocks..][..blocks], &mut by_tilt[..blocks]);
        let (any, deeper) = self.within.split_at_mut(blocks);
        for band in 1..shares.len() {
            let (slopes, share) = (&deeper[(band - 1) * blocks..][..blocks], shares[band]);
            if share == 1.0 {
                for k in 0..blocks {
                    any[k] += slopes[k];
                }
            } else if share > 0.0 {
                let mut undone = Lanes::ZERO;
                for k in 0..blocks {
                    undone += slopes[k] * solved[k].of_shift;
                }
                let undone = undone.sum();
                for k in 0..blocks {
                    let excess = (solved[k].chance - share) * -undone;
                    by_tilt[k] += solved[k].spread * (slopes[k] - undone);
                    by_weight[k] += solved[k].defaults * excess;
                    any[k] += slopes[k] * solved[k].chance + excess;
                }
            }
        }
    }

    #[inline(always)]
    fn survival(&mut self, period: usize, by_weight: &mut [Lanes], by_level: &mut [Lanes]) {
        let blocks = by_weight.len();
        let (solved, by_level) =
            (&self.solved[period * blocks..][..blocks], &mut by_level[..blocks]);
        let (within, later) = (&self.within[..blocks], &mut self.later[..blocks]);
        let mut undone = Lanes::ZERO;
        for k in 0..blocks {
            let [next, hazard] = later[k];
            later[k] = [within[k], hazard + (within[k] - next) * solved[k].alive];
            undone += later[k][1] * solved[k].of_loading;
        }
        let undone = undone.sum();
        for k in 0..blocks {
            by_weight[k] += solved[k].alive * undone;
            later[k][1] += solved[k].alive * -undone;
            by_level[k] += later[k][1] * solved[k].hazard;
        }
    }
}

/// Where nothing can move there is nothing to undo.
fn inverse(slope: f64) -> f64 {
    if slope > 1e-200 { slope.recip() } else { 0.0 }
}
