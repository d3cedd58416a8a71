//! What the m-th default pays when the names' payments differ.
//!
//! Name k is the m-th to default at time t at the rate ∂ₜqₖ · P(m − 1 of the others by t), given the
//! factors (Zhang 2010, section 3.4). The rate is taken over a short step around t rather than by a
//! derivative, so models need no density, and names that default together come in random order.

pub mod density;

use fearless_simd::dispatch;

use super::sum::{Amounts, Sum};
use super::{Problem, since_origin};
use crate::Result;
use crate::curves::at_flat_hazard;
use crate::error::require;
use crate::factor::{Integrand, Sums};
use crate::math::kronrod::{self, SEVEN, add_scaled};
use crate::math::simd::{Lanes, best_level};

/// The half-width of a step, relative to its distance from the nearer grid date.
const STEP: f64 = 1e-3;
/// Sampled factors would miss most short steps, so then a period is cut into this many whole parts.
/// That blurs the order of strongly dependent names, which the caller corrects by simulation.
const PARTS_WHEN_SAMPLED: usize = 4;

/// How conditional default probabilities move between grid dates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Between {
    /// As the model says, each name's own hazard being flat.
    Exact,
    /// At a constant intensity: Zhang (2010) equation 3.14.
    ConstantIntensity,
}

/// The mean payment of the m-th default given that it falls in a period, by replicate, period and
/// rank.
pub fn mean_payments(
    problem: Problem,
    payments: Amounts,
    ranks: &[usize],
    between: Between,
) -> Result<Vec<f64>> {
    let sum = Sum::of_every_name(problem, payments, &[])?.0;
    check_ranks(ranks, sum.names())?;
    let (groups, largest) = (&sum.groups, sum.greatest());
    let average = payments.values.iter().sum::<f64>() / payments.values.len() as f64;
    // Differences over a step lose three digits, which bounds the accuracy on offer.
    let tolerance = problem.tolerance.max(1e-9);
    let share = tolerance / (problem.curves.dates() as f64).sqrt();

    let problem = Problem { tolerance: tolerance * STEP, ..problem };
    // The positions to read, and the integrand, for a step given as fractions of a period.
    let positions = |period: usize, step: [f64; 2]| {
        let ends = if between == Between::Exact { step } else { [0.0, 1.0] };
        problem.with_origin(&ends.map(|s| period as f64 + s))
    };
    let integrand = |step| Crossing::new(&sum, ranks, (between != Between::Exact).then_some(step));

    let periods = problem.curves.dates() - 1;
    let totals = if problem.is_sampled() {
        let part = |row: usize| {
            [0, 1].map(|k| (row % PARTS_WHEN_SAMPLED + k) as f64 / PARTS_WHEN_SAMPLED as f64)
        };
        let rows = (0..periods * PARTS_WHEN_SAMPLED)
            .map(|row| positions(row / PARTS_WHEN_SAMPLED, part(row)));
        let parts =
            problem.expect_rows(groups, &rows.collect::<Vec<_>>(), |row| integrand(part(row)))?;
        let sum = |parts: &[Vec<f64>]| {
            (0..2 * ranks.len()).map(|k| parts.iter().map(|part| part[k]).sum()).collect()
        };
        parts.chunks(PARTS_WHEN_SAMPLED).map(sum).collect()
    } else {
        problem.context.map(periods, |period| {
            let mut totals = vec![0.0; 2 * ranks.len()];
            kronrod::bisect(0.0, 1.0, share, |from, to, allowed| {
                let (mut values, mut errors) = (vec![0.0; totals.len()], vec![0.0; totals.len()]);
                for point in SEVEN.on(from, to) {
                    let half = STEP * point.x.min(1.0 - point.x);
                    let step = [point.x - half, point.x + half];
                    let crossed =
                        problem.expect(groups, &positions(period, step), &mut integrand(step))?;
                    add_scaled(&mut values, point.weight / (2.0 * half), &crossed);
                    add_scaled(&mut errors, point.excess / (2.0 * half), &crossed);
                }
                // An error that a probability and its payment share cancels in their ratio.
                let accepted = values.chunks(2).zip(errors.chunks(2)).all(|(value, error)| {
                    (error[1] - ratio(value, average) * error[0]).abs() <= allowed * largest
                });
                add_scaled(&mut totals, f64::from(accepted), &values);
                Ok(accepted)
            })?;
            Ok(totals)
        })?
    };
    Ok(totals.concat().chunks(2).map(|total| ratio(total, average)).collect())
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
    payments: &'a Sum,
    members: Vec<usize>,
    ranks: &'a [usize],
    /// If set, the probabilities are those of a period's ends, and the step lies at these fractions.
    fractions: Option<[f64; 2]>,
    /// Laws of the default count at the start, end and middle of the step. Then, by the number of
    /// *other* defaults, the sum over names of Δqₖ, and of Δqₖ times the payment.
    work: [Vec<Lanes>; 5],
}

impl<'a> Crossing<'a> {
    fn new(payments: &'a Sum, ranks: &'a [usize], fractions: Option<[f64; 2]>) -> Self {
        let size = ranks.iter().copied().max().unwrap_or(1);
        let work = std::array::from_fn(|_| vec![Lanes::ZERO; size]);
        Self { payments, members: payments.firsts().collect(), ranks, fractions, work }
    }

    /// Nothing is subtracted or divided out, and the cost is names × rank.
    #[inline(always)]
    fn sweep(&mut self, before: &[Lanes], after: &[Lanes]) {
        self.work.iter_mut().for_each(|values| values.fill(Lanes::ZERO));
        let [start, end, middle, rate, paid] = &mut self.work;
        (start[0], end[0], middle[0]) = (Lanes::ONE, Lanes::ONE, Lanes::ONE);
        for &group in &self.members {
            let rise = (after[group] - before[group]).positive_part();
            let q = before[group] + rise * 0.5;
            let increments = &self.payments.groups.amounts;
            let payment = (group + 1..group + self.payments.bands)
                .fold(rise * increments[group], |sum, band| {
                    sum + (after[band] - before[band]).positive_part() * increments[band]
                });
            add_name(rate, q);
            add_name(paid, q);
            for ((rate, paid), &others) in rate.iter_mut().zip(&mut *paid).zip(&*middle) {
                *rate += rise * others;
                *paid += payment * others;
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
        let groups = self.payments.groups.len();
        let (before, after) = since_origin(probabilities, 2 * groups).split_at_mut(groups);
        if let Some(fractions) = self.fractions {
            for (before, after) in before.iter_mut().zip(&mut *after) {
                let at = |s| Lanes::from_fn(|i| at_flat_hazard(before.0[i], after.0[i], s));
                [*before, *after] = fractions.map(at);
            }
        }
        dispatch!(best_level(), _simd => self.sweep(before, after));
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
        let largest = self.payments.greatest();
        let errors = difference.chunks(2).map(|pair| pair[0].abs().max(pair[1].abs() / largest));
        errors.fold(0.0, f64::max)
    }
}
