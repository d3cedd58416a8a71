//! The density in time that a given name is the n-th to default: Vrins's equation 14.
//!
//! The rate of a name's default given the factors is taken over short steps, so that a model needs
//! no density of its own.

use fearless_simd::dispatch;

use super::{add_name, check_ranks};
use crate::Result;
use crate::error::require;
use crate::factor::{Groups, Integrand, Sums};
use crate::loss::Problem;
use crate::loss::audit::apart;
use crate::math::simd::{Lanes, best_level};

/// A step is this share of the time from today, or a quarter of its period if that is less.
const STEP: f64 = 2e-4;
/// Where a model marches through time: the same share, and how fast the steps before it lengthen.
const MARCHED_STEP: f64 = 1.0 / 256.0;
const GROWTH: f64 = 1.4;

/// By replicate, each of `dates`, rank and name. It is the limit from before the date.
pub fn nth_default(problem: Problem, dates: &[usize], ranks: &[usize]) -> Result<Vec<f64>> {
    let (groups, times) = (apart(problem)?, problem.curves.times());
    Others::check(ranks, groups.len())?;
    check_dates(dates, times)?;
    if problem.is_sampled() && !problem.model.keeps_curves() {
        return marched(problem, &groups, dates, ranks);
    }
    let period = |date: usize| times[date] - times[date - 1];
    let steps: Vec<_> =
        dates.iter().map(|&date| (STEP * times[date]).min(0.25 * period(date))).collect();
    let positions = |(&date, step): (&usize, &f64)| {
        [2.0, 1.0, 0.0].map(|back| date as f64 - back * step / period(date)).to_vec()
    };
    let rows: Vec<_> = dates.iter().zip(&steps).map(positions).collect();
    // What is integrated is the probability of a step, which the step's length then divides.
    let shortest = steps.iter().copied().fold(1.0, f64::min);
    let problem = Problem { tolerance: (problem.tolerance * shortest).max(1e-12), ..problem };
    let chances = problem.expect_rows(&groups, &rows, |_| Steps::new(groups.len(), ranks))?;
    let rates = chances.iter().zip(steps.iter().cycle());
    Ok(rates.flat_map(|(row, step)| row.iter().map(move |chance| chance / step)).collect())
}

/// A model that solves its own default laws along each path does so on the times that it is asked
/// for. A short step straight after a long one would show only the long one's error, so the steps
/// shorten gradually, for each date on its own.
fn marched(
    problem: Problem,
    groups: &Groups,
    dates: &[usize],
    ranks: &[usize],
) -> Result<Vec<f64>> {
    let times = problem.curves.times();
    let position = |time: f64| {
        let date = times.partition_point(|&other| other < time).max(1);
        date as f64 - (times[date] - time) / (times[date] - times[date - 1])
    };
    let mut by_replicate = vec![Vec::new(); problem.model.replicates()];
    for &date in dates {
        let step = MARCHED_STEP * times[date];
        let backs = (0..).scan(0.0, |back, k: i32| {
            Some(std::mem::replace(back, *back + step * GROWTH.powi((k - 3).max(0))))
        });
        let earlier = backs.map(|back| times[date] - back).take_while(|&time| time > times[0]);
        let mut row: Vec<_> = earlier.map(position).collect();
        row.reverse();
        require!(row.len() >= 3, "a density needs a grid that starts today");
        let chances = problem.expect_rows(groups, &[row], |_| Steps::new(groups.len(), ranks))?;
        for (rates, chances) in by_replicate.iter_mut().zip(chances) {
            rates.extend(chances.iter().map(|chance| chance / step));
        }
    }
    Ok(by_replicate.concat())
}

pub(crate) fn check_dates(dates: &[usize], times: &[f64]) -> Result<()> {
    let ends_period =
        |&date: &usize| (1..times.len()).contains(&date) && times[date] > times[date - 1];
    require!(dates.iter().all(ends_period), "a density needs a period before each of its dates");
    Ok(())
}

/// For each name, the law of the number of defaults among the others. No name is divided out.
pub(crate) struct Others<'a> {
    ranks: &'a [usize],
    /// Row i is the law of the names after i.
    after: Vec<Lanes>,
    before: Vec<Lanes>,
    /// By rank and name, what `weigh` found.
    pub values: Vec<Lanes>,
}

impl<'a> Others<'a> {
    pub fn check(ranks: &[usize], names: usize) -> Result<()> {
        check_ranks(ranks, names)?;
        let top = ranks.iter().copied().fold(ranks.len(), usize::max);
        require!(names * top <= 1 << 22, "{names} names by {top} ranks would not fit in memory");
        Ok(())
    }

    pub fn new(names: usize, ranks: &'a [usize]) -> Self {
        let (top, zeros) = (ranks.iter().copied().max().unwrap_or(1), |n| vec![Lanes::ZERO; n]);
        let values = zeros(names * ranks.len());
        Self { ranks, after: zeros(names * top), before: zeros(top), values }
    }

    /// Finds each name's rate times the chance that one fewer than the rank of the others have
    /// defaulted, where the names have defaulted with probabilities `q`.
    #[inline(always)]
    pub fn weigh(&mut self, q: &[Lanes], rates: &[Lanes]) {
        let (names, top) = (q.len(), self.before.len());
        no_defaults(&mut self.after[(names - 1) * top..]);
        for name in (1..names).rev() {
            self.after.copy_within(name * top..(name + 1) * top, (name - 1) * top);
            add_name(&mut self.after[(name - 1) * top..name * top], q[name]);
        }
        no_defaults(&mut self.before);
        for (name, after) in self.after.chunks(top).enumerate() {
            for (index, &rank) in self.ranks.iter().enumerate() {
                let mut sum = Lanes::ZERO;
                for earlier in rank.saturating_sub(names - name)..rank.min(name + 1) {
                    sum += self.before[earlier] * after[rank - 1 - earlier];
                }
                self.values[index * names + name] = rates[name] * sum;
            }
            add_name(&mut self.before, q[name]);
        }
    }
}

#[inline(always)]
fn no_defaults(law: &mut [Lanes]) {
    law.fill(Lanes::ZERO);
    law[0] = Lanes::ONE;
}

/// By rank and name, the chance of a step that ends at a date, extrapolated from the two before it.
struct Steps<'a> {
    others: Others<'a>,
    middle: Vec<Lanes>,
    rises: Vec<Lanes>,
    /// The law of the number of defaults, at the start and end of a step.
    laws: [Vec<Lanes>; 2],
}

impl<'a> Steps<'a> {
    fn new(names: usize, ranks: &'a [usize]) -> Self {
        let (others, by_name) = (Others::new(names, ranks), vec![Lanes::ZERO; names]);
        let laws = [others.before.clone(), others.before.clone()];
        Self { others, middle: by_name.clone(), rises: by_name, laws }
    }

    #[inline(always)]
    fn sweep(&mut self, start: &[Lanes], end: &[Lanes]) {
        for (name, (&start, &end)) in start.iter().zip(end).enumerate() {
            self.rises[name] = (end - start).positive_part();
            self.middle[name] = start + self.rises[name] * 0.5;
        }
        self.others.weigh(&self.middle, &self.rises);
        for (law, q) in self.laws.iter_mut().zip([start, end]) {
            no_defaults(law);
            for &q in q {
                add_name(law, q);
            }
        }
    }

    /// What scales the names' midpoint rates to the exact chance of the rank's default in the step.
    /// It matters where names default together, and puts them in random order.
    fn correction(&self, rank: usize, values: &[Lanes], largest_rise: Lanes) -> Lanes {
        let [start, end] = &self.laws;
        let exact = (0..rank).fold(Lanes::ZERO, |sum, k| sum + (start[k] - end[k]));
        let rate = values.iter().fold(Lanes::ZERO, |sum, &value| sum + value);
        // Where nothing is abrupt the rates are the more accurate, since they subtract less.
        let is_abrupt = |lane: usize| largest_rise.0[lane] > 0.01 && rate.0[lane] > 1e-290;
        Lanes::from_fn(|i| if is_abrupt(i) { exact.0[i].max(0.0) / rate.0[i] } else { 1.0 })
    }
}

impl Integrand for Steps<'_> {
    fn size(&self) -> usize {
        self.others.values.len()
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let names = self.middle.len();
        let latest = &probabilities[probabilities.len() - 3 * names..];
        for (step, weight) in [-0.5, 1.5].into_iter().enumerate() {
            let (start, end) = latest[step * names..][..2 * names].split_at(names);
            dispatch!(best_level(), _simd => self.sweep(start, end));
            let largest = Lanes::from_fn(|lane| {
                self.rises.iter().fold(0.0, |largest, rise| rise.0[lane].max(largest))
            });
            for (index, values) in self.others.values.chunks(names).enumerate() {
                let factor = self.correction(self.others.ranks[index], values, largest) * weight;
                sums.add_times(factor, index * names, values);
            }
        }
    }
}
