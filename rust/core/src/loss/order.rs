//! What the m-th default pays when the names' payments differ.
//!
//! Name k is the m-th to default at time t at the rate ∂ₜqₖ · P(m − 1 of the others by t), given the
//! factors (Zhang 2010, section 3.4). The rate is taken over a short step around t rather than by a
//! derivative, so models need no density, and names that default together come in random order.

use fearless_simd::{Level, dispatch};

use super::{Problem, since_origin};
use crate::Result;
use crate::error::require;
use crate::factor::{Groups, Integrand, Sums};
use crate::math::kronrod::{self, SEVEN};
use crate::math::simd::Lanes;

/// The half-width of a step, relative to its distance from the nearer grid date.
const STEP: f64 = 1e-3;

/// The mean payment of the m-th default given that it falls in a period, by period and rank.
pub fn mean_payments(problem: Problem, payments: &[f64], ranks: &[usize]) -> Result<Vec<f64>> {
    check_ranks(ranks, problem.curves.names())?;
    let groups = Groups::new(problem.model, problem.curves, payments)?;
    let members: Vec<_> = groups.members().collect();
    let periods = problem.curves.dates() - 1;
    let largest = groups.amounts[groups.len() - 1];
    let average = groups.totals().sum::<f64>() / members.len() as f64;
    // Differences over a step lose three digits, which bounds the accuracy on offer.
    let tolerance = problem.tolerance.max(1e-9);
    let stepped = Problem { tolerance: tolerance * STEP, ..problem };

    let by_period = problem.context.map(periods, |period| {
        let mut integrand = Crossing::new(&groups, &members, ranks);
        let mut totals = vec![0.0; integrand.size()];
        kronrod::bisect(0.0, 1.0, tolerance / (periods as f64).sqrt(), |from, to, allowed| {
            let (mut values, mut errors) = (vec![0.0; totals.len()], vec![0.0; totals.len()]);
            for point in SEVEN.on(from, to) {
                let half = STEP * point.x.min(1.0 - point.x);
                let step = [point.x - half, point.x + half].map(|s| period as f64 + s);
                let crossed = stepped.expect(&groups, &step, &mut integrand)?;
                for ((value, error), crossed) in values.iter_mut().zip(&mut errors).zip(crossed) {
                    *value += point.weight * crossed / (2.0 * half);
                    *error += point.excess * crossed / (2.0 * half);
                }
            }
            // An error that a probability and its payment share cancels in their ratio.
            let accepted = values.chunks(2).zip(errors.chunks(2)).all(|(value, error)| {
                (error[1] - ratio(value, average) * error[0]).abs() <= allowed * largest
            });
            if accepted {
                totals.iter_mut().zip(values).for_each(|(total, value)| *total += value);
            }
            Ok(accepted)
        })?;
        Ok(totals.chunks(2).map(|total| ratio(total, average)).collect::<Vec<_>>())
    })?;
    Ok(by_period.concat())
}

pub(crate) fn check_ranks(ranks: &[usize], names: usize) -> Result<()> {
    let valid = !ranks.is_empty() && ranks.iter().all(|rank| (1..=names).contains(rank));
    require!(valid, "ranks must lie between 1 and {names}, got {ranks:?}");
    Ok(())
}

/// Payment over probability. Any payment will do for an event that cannot happen.
fn ratio(pair: &[f64], otherwise: f64) -> f64 {
    if pair[0] > 0.0 { pair[1] / pair[0] } else { otherwise }
}

/// Adds a name that defaults with probability `q` to a law of the number of defaults.
#[inline(always)]
pub(super) fn add_name(counts: &mut [Lanes], q: Lanes) {
    let (survival, mut below) = (Lanes::ONE - q, Lanes::ZERO);
    for count in counts {
        (*count, below) = (*count * survival + below * q, *count);
    }
}

/// For each rank, the probability that its default falls in a step, and the expected payment.
struct Crossing<'a> {
    payments: &'a [f64],
    members: &'a [usize],
    ranks: &'a [usize],
    /// Laws of the default count at the start, end and middle of the step. Then, by the number of
    /// *other* defaults, the sum over names of Δqₖ, and of Δqₖ times the payment.
    work: [Vec<Lanes>; 5],
}

impl<'a> Crossing<'a> {
    fn new(groups: &'a Groups, members: &'a [usize], ranks: &'a [usize]) -> Self {
        let size = ranks.iter().copied().max().unwrap_or(1);
        let work = std::array::from_fn(|_| vec![Lanes::ZERO; size]);
        Self { payments: &groups.amounts, members, ranks, work }
    }

    /// Nothing is subtracted or divided out, and the cost is names × rank.
    #[inline(always)]
    fn sweep(&mut self, before: &[Lanes], after: &[Lanes]) {
        self.work.iter_mut().for_each(|values| values.fill(Lanes::ZERO));
        let [start, end, middle, rate, paid] = &mut self.work;
        (start[0], end[0], middle[0]) = (Lanes::ONE, Lanes::ONE, Lanes::ONE);
        for &group in self.members {
            let rise = (after[group] - before[group]).positive_part();
            let q = before[group] + rise * 0.5;
            add_name(rate, q);
            add_name(paid, q);
            for ((rate, paid), &others) in rate.iter_mut().zip(&mut *paid).zip(&*middle) {
                *rate += rise * others;
                *paid += rise * others * self.payments[group];
            }
            add_name(start, before[group]);
            add_name(end, after[group]);
            add_name(middle, q);
        }
    }
}

impl Integrand for Crossing<'_> {
    fn size(&self) -> usize {
        2 * self.ranks.len()
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let groups = self.payments.len();
        let (before, after) = since_origin(probabilities, 2 * groups).split_at(groups);
        dispatch!(Level::new(), _simd => self.sweep(before, after));
        let [start, end, _, rate, paid] = &self.work;
        for (index, &rank) in self.ranks.iter().enumerate() {
            // The midpoint rates only share out the exact probability, so ties are counted once.
            let fall = (0..rank).fold(Lanes::ZERO, |sum, k| sum + (start[k] - end[k]));
            let (rate, paid) = (rate[rank - 1].0, paid[rank - 1].0);
            let crossed = Lanes::from_fn(|i| if rate[i] > 0.0 { fall.0[i].max(0.0) } else { 0.0 });
            let payment = Lanes::from_fn(|i| ratio(&[rate[i], paid[i]], 0.0));
            sums.add(2 * index, &[crossed, crossed * payment]);
        }
    }

    fn error(&self, difference: &[f64]) -> f64 {
        let largest = self.payments[self.payments.len() - 1];
        let errors = difference.chunks(2).map(|pair| pair[0].abs().max(pair[1].abs() / largest));
        errors.fold(0.0, f64::max)
    }
}
