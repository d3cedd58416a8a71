//! The premium leg of a forward basket, exactly.
//!
//! Given the factors, a name defaults before the start T, defaults in (T, t], or outlives t. With D
//! counting the second kind and N the notional alive at T, the basket of rank m earns on
//! E[N·1{D < m}] − E[N·1{fewer than m names reach T}]. One recursion of cost names × rank gives
//! either term, which replaces the simulated correlation of Zhang (2010) equation 3.6.

use fearless_simd::dispatch;

use super::Problem;
use super::order::{add_name, check_ranks};
use crate::Result;
use crate::factor::{Groups, Integrand, Sums};
use crate::math::simd::{Lanes, best_level};

/// For each row: by rank P(alive), then by rank E[N·1{alive}], then E[N] and E[N²].
pub fn survival(problem: Problem, notionals: &[f64], ranks: &[usize]) -> Result<Vec<f64>> {
    check_ranks(ranks, problem.curves.names())?;
    let groups = Groups::new(problem.model, problem.curves, notionals)?;
    let size = ranks.iter().copied().max().unwrap_or(1);
    let rows: Vec<_> = (0..problem.curves.dates()).map(|date| vec![0.0, date as f64]).collect();
    let work = || std::array::from_fn(|_| vec![Lanes::ZERO; size]);
    let rows = problem.expect_rows(&groups, &rows, |_| Survival {
        groups: &groups,
        ranks,
        work: work(),
    })?;
    Ok(rows.concat())
}

struct Survival<'a> {
    groups: &'a Groups,
    ranks: &'a [usize],
    /// P(D = j) and E[N·1{D = j}], then the same for the number of names that reach T.
    work: [Vec<Lanes>; 4],
}

/// Adds a name that is counted with probability `counted`, and whose notional is in N both then
/// and with probability `uncounted`.
#[inline(always)]
fn add(
    counts: &mut [Lanes],
    weighted: &mut [Lanes],
    notional: f64,
    counted: Lanes,
    uncounted: Lanes,
) {
    add_name(weighted, counted);
    let mut below = Lanes::ZERO;
    for (weighted, &count) in weighted.iter_mut().zip(&*counts) {
        *weighted += (uncounted * count + counted * below) * notional;
        below = count;
    }
    add_name(counts, counted);
}

impl Survival<'_> {
    /// Fills the work arrays, and returns the mean and variance of N.
    #[inline(always)]
    fn sweep(&mut self, at_start: &[Lanes], now: &[Lanes]) -> (Lanes, Lanes) {
        self.work.iter_mut().for_each(|values| values.fill(Lanes::ZERO));
        let [defaults, by_defaults, starters, by_starters] = &mut self.work;
        (defaults[0], starters[0]) = (Lanes::ONE, Lanes::ONE);
        let (mut mean, mut variance) = (Lanes::ZERO, Lanes::ZERO);
        for group in self.groups.members() {
            let (notional, starts) = (self.groups.amounts[group], Lanes::ONE - at_start[group]);
            let since = (now[group] - at_start[group]).positive_part();
            add(defaults, by_defaults, notional, since, starts - since);
            add(starters, by_starters, notional, starts, Lanes::ZERO);
            mean += starts * notional;
            variance += starts * at_start[group] * (notional * notional);
        }
        (mean, variance)
    }
}

impl Integrand for Survival<'_> {
    fn size(&self) -> usize {
        2 * self.ranks.len() + 2
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let (at_start, now) = probabilities.split_at(self.groups.len());
        let (mean, variance) = dispatch!(best_level(), _simd => self.sweep(at_start, now));
        let [defaults, by_defaults, starters, by_starters] = &self.work;
        let mut values = Vec::with_capacity(self.size());
        for (all, empty) in [(defaults, starters), (by_defaults, by_starters)] {
            let below = |rank| (0..rank).fold(Lanes::ZERO, |sum, j| sum + (all[j] - empty[j]));
            values.extend(self.ranks.iter().map(|&rank| below(rank).positive_part()));
        }
        values.extend([mean, variance + mean * mean]);
        sums.add(0, &values);
    }

    fn error(&self, difference: &[f64]) -> f64 {
        let (total, ranks) = (self.groups.totals().sum::<f64>(), self.ranks.len());
        let scale =
            |index: usize| total.powi(i32::from(index >= ranks) + i32::from(index > 2 * ranks));
        difference.iter().enumerate().map(|(i, d)| d.abs() / scale(i)).fold(0.0, f64::max)
    }
}
