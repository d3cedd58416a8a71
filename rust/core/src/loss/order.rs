//! What the m-th default pays when the names' payments differ.
//!
//! Name k is the m-th to default at time t at the rate ∂ₜqₖ · P(m − 1 of the others by t), given the
//! factors (Zhang 2010, section 3.4). The rate is taken over a short step around t rather than by a
//! derivative, so models need no density, and names that default together come in random order.

use fearless_simd::{Level, dispatch};

use super::{Problem, since_origin};
use crate::Result;
use crate::curves::at_flat_hazard;
use crate::error::require;
use crate::factor::{Groups, Integrand, Sums};
use crate::math::kronrod::{self, SEVEN};
use crate::math::simd::Lanes;

/// The half-width of a step, relative to its distance from the nearer grid date.
const STEP: f64 = 1e-3;
/// Sampled factors would miss most short steps, so then a period is cut into this many whole parts.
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
    payments: &[f64],
    ranks: &[usize],
    between: Between,
) -> Result<Vec<f64>> {
    check_ranks(ranks, problem.curves.names())?;
    let groups = Groups::new(problem.model, problem.curves, payments)?;
    let largest = groups.amounts[groups.len() - 1];
    let average = payments.iter().sum::<f64>() / payments.len() as f64;
    // Differences over a step lose three digits, which bounds the accuracy on offer.
    let tolerance = problem.tolerance.max(1e-9);
    let share = tolerance / (problem.curves.dates() as f64).sqrt();

    let by_period =
        Problem { tolerance: tolerance * STEP, ..problem }.by_date(1, |problem, end| {
            let mut integrand = Crossing::new(&groups, ranks);
            let mut cross = |step: [f64; 2]| {
                integrand.fractions = (between == Between::ConstantIntensity).then_some(step);
                let ends = if integrand.fractions.is_some() { [0.0, 1.0] } else { step };
                problem.expect(&groups, &ends.map(|s| (end - 1) as f64 + s), &mut integrand)
            };
            let mut totals = vec![0.0; 2 * ranks.len()];
            if problem.is_sampled() {
                for part in 0..PARTS_WHEN_SAMPLED {
                    let step = [part, part + 1].map(|k| k as f64 / PARTS_WHEN_SAMPLED as f64);
                    add_scaled(&mut totals, 1.0, &cross(step)?);
                }
            } else {
                kronrod::bisect(0.0, 1.0, share, |from, to, allowed| {
                    let (mut values, mut errors) =
                        (vec![0.0; totals.len()], vec![0.0; totals.len()]);
                    for point in SEVEN.on(from, to) {
                        let half = STEP * point.x.min(1.0 - point.x);
                        let crossed = cross([point.x - half, point.x + half])?;
                        add_scaled(&mut values, point.weight / (2.0 * half), &crossed);
                        add_scaled(&mut errors, point.excess / (2.0 * half), &crossed);
                    }
                    // An error that a probability and its payment share cancels in their ratio.
                    let accepted = values.chunks(2).zip(errors.chunks(2)).all(|(value, error)| {
                        (error[1] - ratio(value, average) * error[0]).abs() <= allowed * largest
                    });
                    if accepted {
                        add_scaled(&mut totals, 1.0, &values);
                    }
                    Ok(accepted)
                })?;
            }
            Ok(totals.chunks(2).map(|total| ratio(total, average)).collect::<Vec<_>>())
        })?;
    Ok(by_period.concat())
}

fn add_scaled(totals: &mut [f64], scale: f64, values: &[f64]) {
    totals.iter_mut().zip(values).for_each(|(total, value)| *total += scale * value);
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
    members: Vec<usize>,
    ranks: &'a [usize],
    /// If set, the probabilities are those of a period's ends, and the step lies at these fractions.
    fractions: Option<[f64; 2]>,
    /// Laws of the default count at the start, end and middle of the step. Then, by the number of
    /// *other* defaults, the sum over names of Δqₖ, and of Δqₖ times the payment.
    work: [Vec<Lanes>; 5],
}

impl<'a> Crossing<'a> {
    fn new(groups: &'a Groups, ranks: &'a [usize]) -> Self {
        let size = ranks.iter().copied().max().unwrap_or(1);
        let work = std::array::from_fn(|_| vec![Lanes::ZERO; size]);
        Self {
            payments: &groups.amounts,
            members: groups.members().collect(),
            ranks,
            fractions: None,
            work,
        }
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
        let (before, after) = since_origin(probabilities, 2 * groups).split_at_mut(groups);
        if let Some(fractions) = self.fractions {
            for (before, after) in before.iter_mut().zip(&mut *after) {
                let at = |s| Lanes::from_fn(|i| at_flat_hazard(before.0[i], after.0[i], s));
                [*before, *after] = fractions.map(at);
            }
        }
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
