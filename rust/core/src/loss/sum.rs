//! The random sum that a pool's defaults add up to.

use std::cmp::Ordering;
use std::ops::Range;

use super::lattice::{Lattice, Step, common_unit};
use super::plan::Plan;
use super::{Problem, since_origin};
use crate::Result;
use crate::error::require;
use crate::factor::{Groups, Sums};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::vector::dot;

/// A lattice is cheap if the typical amount takes at most this many of its levels,
pub const FINEST_EVEN: f64 = 32.0;
/// or if it has at most this many in all.
const FEW_SUMS: usize = 1024;

/// What each default adds.
///
/// With several bands recovery is random, as in Krekel (2008). Each name then has that many
/// consecutive curves: its default probability, and then the probability of reaching each deeper
/// band. A name adds the amount of the deepest band that it reaches.
#[derive(Clone, Copy)]
pub struct Amounts<'a> {
    /// One for each curve.
    pub values: &'a [f64],
    pub bands: usize,
}

/// Amounts with identical names gathered. Below, a *curve* is one of `groups`, unless it is said
/// to be the pool's, and a group of names has `bands` of them.
pub struct Sum {
    /// Their amounts are increments, so that they weigh the curves to give the mean.
    pub groups: Groups,
    pub bands: usize,
    /// By curve, what a default in that band adds.
    pub amounts: Vec<f64>,
    /// By curve of the pool, what reaching that band adds to the one before. It may be negative.
    pub increments: Vec<f64>,
    /// The distinct amounts above zero, ascending, which a lattice must hold.
    pub sizes: Groups,
    pub largest: f64,
}

impl Sum {
    /// It may leave out names that can add nothing.
    pub fn new(problem: Problem, amounts: Amounts) -> Result<Self> {
        if amounts.bands > 1 {
            return Ok(Self::of_every_name(problem, amounts, &[])?.0);
        }
        let groups = Groups::contributing(problem.model, problem.curves, amounts.values)?;
        Ok(Self::of_groups(groups, amounts, amounts.values.to_vec()))
    }

    /// With the place of each name's group. Names whose `tags` differ are kept apart.
    pub fn of_every_name(
        problem: Problem,
        amounts: Amounts,
        tags: &[f64],
    ) -> Result<(Self, Vec<usize>)> {
        let (Problem { model, curves, .. }, Amounts { values, bands }) = (problem, amounts);
        curves.check_amounts(values)?;
        model.check_names(curves.names())?;
        require!(bands > 0 && values.len().is_multiple_of(bands), "a name misses some bands");
        let key = |first: usize| {
            let rows = (first..first + bands).flat_map(|curve| curves.row(curve).iter().rev());
            values[first..][..bands].iter().chain(rows).chain(tags.get(first / bands))
        };
        let compare = |&a: &usize, &b: &usize| {
            key(a).partial_cmp(key(b)).unwrap_or(Ordering::Equal).then_with(|| model.compare(a, b))
        };
        let mut firsts: Vec<_> = (0..values.len()).step_by(bands).collect();
        firsts.sort_unstable_by(compare);
        let (mut names, mut counts, mut places) = (Vec::new(), Vec::new(), vec![0; firsts.len()]);
        for (place, run) in firsts.chunk_by(|a, b| compare(a, b).is_eq()).enumerate() {
            names.extend(run[0]..run[0] + bands);
            counts.resize(names.len(), run.len());
            for first in run {
                places[first / bands] = place;
            }
        }
        let before =
            |curve: usize| if curve.is_multiple_of(bands) { 0.0 } else { values[curve - 1] };
        let increments: Vec<_> = (0..values.len()).map(|c| values[c] - before(c)).collect();
        let groups = Groups {
            amounts: names.iter().map(|&c| increments[c]).collect(),
            names,
            counts,
            bands,
        };
        Ok((Self::of_groups(groups, amounts, increments), places))
    }

    /// The number of defaults among copies of the first name.
    pub fn of_copies(count: usize) -> Self {
        let groups = Groups { names: vec![0], counts: vec![count], amounts: vec![1.0], bands: 1 };
        Self::of_groups(groups, Amounts { values: &[1.0], bands: 1 }, vec![1.0])
    }

    fn of_groups(groups: Groups, given: Amounts, increments: Vec<f64>) -> Self {
        let amounts: Vec<_> = groups.names.iter().map(|&curve| given.values[curve]).collect();
        Self::with_amounts(groups, amounts, increments)
    }

    fn with_amounts(groups: Groups, amounts: Vec<f64>, increments: Vec<f64>) -> Self {
        let sizes = Groups::of_counted(&amounts, |curve| groups.counts[curve]);
        let mut sum =
            Self { bands: groups.bands, groups, amounts, increments, sizes, largest: 0.0 };
        sum.largest = sum.each_name(|most| most);
        sum
    }

    /// The sum over some of its groups, given by all their `curves`.
    pub fn only(&self, curves: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], curves: &[usize]) -> Vec<T> {
            curves.iter().map(|&curve| values[curve]).collect()
        }
        let Groups { names, counts, amounts, bands } = &self.groups;
        let (names, counts, amounts) =
            (pick(names, curves), pick(counts, curves), pick(amounts, curves));
        let groups = Groups { names, counts, amounts, bands: *bands };
        Self::with_amounts(groups, pick(&self.amounts, curves), self.increments.clone())
    }

    /// The first curve of each name.
    pub fn firsts(&self) -> impl Iterator<Item = usize> {
        self.groups.members().filter(|curve| curve.is_multiple_of(self.bands))
    }

    /// The most that one default adds.
    pub fn greatest(&self) -> f64 {
        self.amounts.iter().copied().fold(0.0, f64::max)
    }

    /// The curves of each group of names.
    pub fn members(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let bands = self.bands;
        (0..self.amounts.len()).step_by(bands).map(move |first| first..first + bands)
    }

    pub fn names(&self) -> usize {
        self.groups.counts.iter().step_by(self.bands).sum()
    }

    /// The mean of the amounts above zero.
    pub fn typical(&self) -> f64 {
        self.sizes.totals().sum::<f64>() / self.sizes.counts.iter().sum::<usize>().max(1) as f64
    }

    /// An exact lattice up to `top`, if there is one that costs little whatever the top: the
    /// amounts have a common unit that is not much smaller than they are, or few sums.
    pub fn even_lattice(&self, top: f64) -> Option<Lattice> {
        if top == 0.0 || self.sizes.is_empty() {
            return Some(Lattice::only_zero(&self.sizes));
        }
        let by_unit = common_unit(&self.sizes.amounts)
            .filter(|unit| self.typical() <= FINEST_EVEN * unit)
            .map(|unit| (top / unit) as usize + 1);
        match by_unit {
            Some(levels) => Lattice::exact(&self.sizes, top, levels),
            None => Lattice::by_counts(&self.sizes, FEW_SUMS),
        }
    }

    /// The sum over names of a function of the most that each can add.
    fn each_name(&self, f: impl Fn(f64) -> f64) -> f64 {
        let of_group = |curves: Range<usize>| {
            let count = self.groups.counts[curves.start] as f64;
            f(self.amounts[curves].iter().copied().fold(0.0, f64::max)) * count
        };
        self.members().map(of_group).sum()
    }

    /// The passes that add the groups whose curves have a `step`.
    pub fn plan(&self, levels: usize, step: impl Fn(usize) -> Option<Step>) -> Plan {
        Plan::new(&self.groups.counts, self.bands, levels, step)
    }

    /// Each curve's step on a lattice that was made for `sizes`.
    pub fn steps(&self, lattice: &Lattice) -> Vec<Step> {
        self.amounts.iter().map(|&amount| lattice.step_of(&self.sizes, amount)).collect()
    }
}

/// The part of an integrand that every law of a sum has: its first entries are the mean and 1.
pub struct Mean {
    totals: Vec<f64>,
    /// The mass that each pass may fold away.
    negligible: f64,
    top: f64,
    /// By Hoeffding's inequality, a law whose mean is t above the top has a mass of at most
    /// exp(−t²/spread) up to there.
    spread: f64,
    /// The mass below the top that may be ignored.
    ignored: f64,
}

impl Mean {
    pub const SIZE: usize = 2;

    /// For a law up to `top`, built in `passes` that may each add `slack` more than an amount.
    pub fn new(sum: &Sum, tolerance: f64, top: f64, passes: usize, slack: f64) -> Self {
        let ranges = sum.each_name(|most| (most + slack).powi(2));
        Self {
            totals: sum.groups.totals().collect(),
            negligible: tolerance * 0.1 / passes as f64,
            top,
            spread: 0.5 * ranges,
            ignored: 1e-3 * tolerance,
        }
    }

    /// Adds its entries. Unless the law has no mass, returns each curve's default probability since
    /// the origin, and the mass that is negligible at these nodes.
    pub fn add<'q>(
        &self,
        probabilities: &'q mut [Lanes],
        sums: &mut Sums,
    ) -> Option<(&'q [Lanes], Lanes)> {
        let q = since_origin(probabilities, self.totals.len());
        let mean = dot(best_level(), q, &self.totals);
        sums.add(0, &[mean, Lanes::ONE]);
        // An unlikely node may be cut harder.
        let importance = sums.importance();
        let negligible = importance.map(|weight| (self.negligible / weight).min(1e-5));
        let has_mass = |lane: usize| {
            let (excess, ignored) = (mean.0[lane] - self.top, self.ignored / importance.0[lane]);
            excess <= 0.0 || excess * excess <= -self.spread * ignored.min(1e-5).ln()
        };
        (0..LANES).any(has_mass).then_some((q, negligible))
    }

    /// Its entries for two sets of names together, and then `rest` zeros.
    pub fn joined(a: &[Lanes], b: &[Lanes], rest: usize) -> Vec<Lanes> {
        let mut values = vec![Lanes::ZERO; Self::SIZE + rest];
        (values[0], values[1]) = (a[0] + b[0], Lanes::ONE);
        values
    }

    /// The largest error in its entries, or in the running sum of the masses that follow them. That
    /// is the distribution function, whose error bounds that of any tranche.
    pub fn error(&self, difference: &[f64]) -> f64 {
        let mean = difference[0] / self.totals.iter().map(|t| t.abs()).sum::<f64>();
        let (mut running, mut worst) = (0.0, mean.abs().max(difference[1].abs()));
        for value in &difference[Self::SIZE..] {
            running += value;
            worst = worst.max(f64::abs(running));
        }
        worst
    }
}
