//! One name under the implied factor, solved so that it keeps its curve and its mean recovery.
//!
//! Over period j and in state k, its hazard integrates to bⱼ·xⱼₖ, and a default reaches a deeper band
//! of recovery with the chance logistic(aⱼ + yⱼₖ). The factor gives x and y, and the name b and a.

use fearless_simd::dispatch;

use super::States;
use crate::math::simd::{Lanes, best_level};
use crate::math::vector::decay;
use crate::{Error, Result};

const MOST_STEPS: usize = 200;
/// A relative step this small is taken to first order, which leaves only rounding error.
const LAST_STEP: f64 = 1e-7;

pub struct Name {
    /// The default probability today, and at the end of each period.
    knots: Vec<f64>,
    /// By period, b.
    pub loadings: Vec<f64>,
    /// By period and block: survival to its end, and default within it.
    pub alive: Vec<Lanes>,
    pub defaults: Vec<Lanes>,
    /// The band that only some defaults reach, and by period and block, the chance that one does.
    pub partial: Option<(usize, Vec<Lanes>)>,
    /// By knot, band and block, the probability of a default that reaches the band.
    reached: Vec<Lanes>,
    pub shares: Vec<f64>,
}

/// A date, as the part of a period's default probability that has passed.
#[derive(Clone, Copy)]
pub struct Progress {
    pub period: usize,
    pub part: f64,
}

impl Name {
    pub fn solve(states: &States, (probabilities, shares): (&[f64], &[f64])) -> Result<Self> {
        let (blocks, size) = (states.blocks(), states.levels.len());
        let mut knots = vec![0.0];
        // A curve that was moved for risk can fall by a trace where it has no hazard.
        knots.extend(probabilities.iter().scan(0.0, |most: &mut f64, &p| {
            *most = most.max(p);
            Some(*most)
        }));
        let partial = shares.iter().position(|&share| 0.0 < share && share < 1.0);
        let mut name = Self {
            knots,
            loadings: Vec::with_capacity(states.periods()),
            alive: vec![Lanes::ZERO; size],
            defaults: vec![Lanes::ZERO; size],
            partial: partial.map(|band| (band, vec![Lanes::ZERO; size])),
            reached: vec![Lanes::ZERO; (size + blocks) * shares.len()],
            shares: shares.to_vec(),
        };
        let solved = dispatch!(best_level(), _simd => name.fill(states));
        solved.map(|()| name).ok_or_else(|| {
            Error::Accuracy("the factor's levels or tilts are too extreme to keep a curve".into())
        })
    }

    #[inline(always)]
    fn fill(&mut self, states: &States) -> Option<()> {
        let (blocks, bands, today) =
            (states.blocks(), self.shares.len(), vec![Lanes::ONE; states.blocks()]);
        let (mut shift, mut stretch) = (None, 1.0);
        for period in 0..states.periods() {
            let here = period * blocks..(period + 1) * blocks;
            let (earlier, alive) = self.alive[..here.end].split_at_mut(here.start);
            let before = if period == 0 { &today } else { states.row(earlier, period - 1) };
            let (levels, defaults) =
                (states.row(&states.levels, period), &mut self.defaults[here.clone()]);
            let ends = [self.knots[period], self.knots[period + 1]];
            self.loadings.push(loading(
                states,
                (levels, before),
                (ends, &mut stretch),
                (alive, defaults),
            )?);
            if let Some((band, chances)) = &mut self.partial {
                let given = (states.row(&states.odds, period), &*defaults);
                let share = self.shares[*band];
                shift = Some(severity(states, given, (share, shift), &mut chances[here.clone()])?);
            }
            for band in 0..bands {
                let from = (period * bands + band) * blocks;
                for block in 0..blocks {
                    let chance = match &self.partial {
                        Some((own, chances)) if *own == band => chances[here.start + block],
                        _ => Lanes::splat(self.shares[band]),
                    };
                    let sum = self.reached[from + block] + defaults[block] * chance;
                    self.reached[from + bands * blocks + block] = sum.map(
                        #[inline(always)]
                        |p| if p < 1.0 { p } else { 1.0 },
                    );
                }
            }
        }
        Some(())
    }

    /// When the name's own default probability is `p`. Within a period, the probabilities given the
    /// state move in proportion to that, so they meet the curve on every date and never fall.
    #[inline(always)]
    pub fn progress(&self, p: f64) -> Progress {
        let period = self.knots[1..self.knots.len() - 1].partition_point(|&knot| knot < p);
        let (from, to) = (self.knots[period], self.knots[period + 1]);
        Progress { period, part: if to > from { ((p - from) / (to - from)).min(1.0) } else { 0.0 } }
    }

    /// The inverse of `progress`.
    pub fn probability(&self, Progress { period, part }: Progress) -> f64 {
        self.knots[period] + part * (self.knots[period + 1] - self.knots[period])
    }

    /// By block, the probability of reaching a band by a knot.
    #[inline(always)]
    pub fn by_knot(&self, states: &States, knot: usize, band: usize) -> &[Lanes] {
        states.row(&self.reached, knot * self.shares.len() + band)
    }

    /// Likewise for one block, by any date.
    #[inline(always)]
    pub fn by_date(&self, states: &States, at: Progress, band: usize, block: usize) -> Lanes {
        let from = self.by_knot(states, at.period, band)[block];
        from + (self.by_knot(states, at.period + 1, band)[block] - from) * at.part
    }
}

/// The b that takes the name's default probability between two `ends`, with what it gives by state.
///
/// The log of the mean survival is convex in b, so Newton's method rises to the root from below.
/// `stretch` is the root over its first step from zero, which changes little between periods.
#[inline(always)]
fn loading(
    states: &States,
    (levels, before): (&[Lanes], &[Lanes]),
    ([from, to], stretch): ([f64; 2], &mut f64),
    (alive, defaults): (&mut [Lanes], &mut [Lanes]),
) -> Option<f64> {
    let (rise, left) = (to - from, 1.0 - to);
    if rise == 0.0 || left == 0.0 {
        if rise == 0.0 { alive } else { defaults }.copy_from_slice(before);
        return Some(0.0);
    }
    let first = (rise / left).ln_1p() * (1.0 - from) / states.mean([before, levels]);
    let mut b = first * *stretch;
    for _ in 0..MOST_STEPS {
        for (hazard, &level) in alive.iter_mut().zip(levels) {
            *hazard = level * b;
        }
        decay(best_level(), alive, defaults);
        for k in 0..before.len() {
            (alive[k], defaults[k]) = (alive[k] * before[k], defaults[k] * before[k]);
        }
        // The smaller of the two probabilities has the digits.
        let survival = states.mean([alive]);
        let excess = if rise < left { rise - states.mean([defaults]) } else { survival - left };
        let slope = states.mean([alive, levels]);
        let step = (excess / left).ln_1p() * survival / slope;
        if step.abs() <= LAST_STEP * b {
            for k in 0..before.len() {
                let more = alive[k] * levels[k] * step;
                (alive[k], defaults[k]) = (alive[k] - more, defaults[k] + more);
            }
            *stretch = (b / first).min(4.0);
            return Some(b + step);
        }
        // Halley's correction saves half the steps. It may pass the root, so it is kept modest.
        let bend = states.mean([alive, levels, levels]) / slope - slope / survival;
        b = (b + step / (1.0 - 0.5 * step * bend).clamp(0.5, 2.0)).max(0.25 * b);
    }
    None
}

/// The a at which the `chances` average `share` over the period's defaults, searched from a guess.
#[inline(always)]
fn severity(
    states: &States,
    (odds, defaults): (&[Lanes], &[Lanes]),
    (share, guess): (f64, Option<f64>),
    chances: &mut [Lanes],
) -> Option<f64> {
    let target = share / (1.0 - share);
    let (mut shift, total) = (guess.unwrap_or_else(|| target.ln()), states.mean([defaults]));
    if total < f64::MIN_POSITIVE.sqrt() {
        chances.fill(Lanes::splat(share));
        return Some(shift);
    }
    let (mut low, mut high, mut reach) = (f64::NEG_INFINITY, f64::INFINITY, 2.0_f64);
    for _ in 0..MOST_STEPS {
        let (scale, mut sums) = (shift.exp(), [Lanes::ZERO; 3]);
        for (k, chance) in chances.iter_mut().enumerate() {
            let (mild, mass) = ((odds[k] * scale + 1.0).map(f64::recip), defaults[k]);
            *chance = odds[k] * scale * mild;
            let mass = mass * states.weights[k];
            sums =
                [sums[0] + mass * *chance, sums[1] + mass * mild, sums[2] + mass * *chance * mild];
        }
        // The log of the mean odds rises with a, at a slope of at most 1.
        let [severe, mild, spread] = [sums[0].sum(), sums[1].sum(), sums[2].sum()];
        let gap = (target * mild / severe).ln();
        let step = gap * (severe / total) * (mild / spread);
        if step.abs() <= LAST_STEP || gap.abs() <= 1e-15 {
            let step = if step.abs() <= LAST_STEP { step } else { 0.0 };
            for chance in chances {
                *chance += *chance * (Lanes::ONE - *chance) * step;
            }
            return Some(shift + step);
        }
        *(if gap > 0.0 { &mut low } else { &mut high }) = shift;
        let next = shift + step.clamp(-reach, reach);
        shift = if low < next && next < high { next } else { low.midpoint(high) };
        reach = (2.0 * reach).min(16.0);
    }
    None
}
