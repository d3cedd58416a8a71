//! The adjoint of what the m-th default pays beyond the names' mean payment.
//!
//! Over a short step, name k is the m-th default with probability Δqₖ · P(m − 1 of the others by the
//! step's middle), given the factors (Zhang 2010, section 3.4). That is linear in each name's
//! probabilities. Steps are halved until they agree with their halves, and then extrapolated.

use std::ops::Range;

use fearless_simd::dispatch;

use super::{Changes, Effects, Found, Moved};
use crate::error::require;
use crate::factor::{Integrand, Sums};
use crate::loss::Problem;
use crate::loss::order::add_name;
use crate::loss::sum::{Amounts, Sum};
use crate::math::kronrod::{self, add_scaled};
use crate::math::simd::{Lanes, best_level};
use crate::{Error, Result};

/// The test of a step ignores the extrapolation, so at this bound the result is far better.
const FINEST: f64 = 1e-7;
/// The whole step and its halves, by their places among its start, middle and end. Each has a weight
/// in Richardson's extrapolation, and one in the estimate of the halves' error.
const PARTS: [([usize; 2], [f64; 2]); 3] = [
    ([0, 2], [-1.0 / 3.0, -1.0 / 3.0]),
    ([0, 1], [4.0 / 3.0, 1.0 / 3.0]),
    ([1, 2], [4.0 / 3.0, 1.0 / 3.0]),
];

/// The effects on a weighted sum, over periods and ranks, of what a default of that rank in that
/// period pays beyond `mean`. `weights` run by period and rank, from the first.
///
/// With several bands a change of recovery is one of the moves, and nothing is `revised`.
pub fn effects(
    problem: Problem,
    (payments, mean): (Amounts, f64),
    weights: &[f64],
    changes: Changes,
) -> Result<Effects> {
    let (names, dates) = (changes.others.len(), problem.curves.dates());
    let periods = dates - 1;
    let fits = periods > 0 && !weights.is_empty() && weights.len().is_multiple_of(periods);
    require!(
        fits && names * payments.bands == payments.values.len(),
        "a weight or an amount is missing"
    );
    require!(!problem.curves.is_forward(), "a forward basket has no adjoint");
    let moved = Moved::new(problem, changes.moves)?;
    let problem = Problem { curves: &moved.curves, ..problem };
    let (sum, places) = Sum::of_every_name(problem, payments, changes.others)?;
    let mut excess = sum.groups.amounts.clone();
    excess.iter_mut().step_by(sum.bands).for_each(|first| *first -= mean);
    let scales = scales(&sum, &moved, weights.iter().fold(0.0, |most, w| w.abs().max(most)));
    let allowed = problem.tolerance.max(FINEST) / (periods as f64).sqrt();

    let by_period = problem.context.map(periods, |period| {
        let ranks = weights.len() / periods;
        let mut step = Step::new(&sum, &excess, &weights[period * ranks..][..ranks], &scales);
        let mut totals = vec![0.0; scales.len()];
        kronrod::bisect(0.0, 1.0, allowed, |from, to, allowed| {
            let fractions = [from, from.midpoint(to), to];
            let at = |set: usize| fractions.map(|s| (set * dates + period) as f64 + s);
            let positions: Vec<_> = (0..moved.sets).flat_map(at).collect();
            step.shares = end_shares(&sum, &moved, period, fractions);
            let values = problem.expect(&sum.groups, &positions, &mut step)?;
            let (best, errors) = values.split_at(scales.len());
            let accepted = step.error(errors) <= allowed;
            add_scaled(&mut totals, f64::from(accepted), best);
            Ok(accepted)
        })?;
        if totals[scales.len() - 1] * scales[scales.len() - 1] > 10.0 * allowed {
            return Err(Error::Accuracy("names default together, in no order to sweep".into()));
        }
        Ok(totals)
    })?;
    let mut effects = Effects::new(names, &moved);
    for (period, totals) in by_period.iter().enumerate() {
        effects.add(totals, &places, [period + 1, period]);
    }
    for (name, found) in effects.by_name.iter_mut().enumerate() {
        let is_fixed = payments.bands == 1;
        found.revised *= if is_fixed { changes.others[name] - payments.values[name] } else { 0.0 };
    }
    Ok(effects)
}

/// By entry, what brings its error to the scale of the tolerance.
fn scales(sum: &Sum, moved: &Moved, weight: f64) -> Vec<f64> {
    let per = |size: f64| if size * weight > 0.0 { (size * weight).recip() } else { 0.0 };
    let (last, payment) = (moved.dates - 1, sum.greatest());
    let (mut scales, mut defaults) = (Vec::new(), 0.0);
    for (&name, &count) in sum.groups.names.iter().zip(&sum.groups.counts).step_by(sum.bands) {
        let revised = per(moved.probability(name, moved.sets - 1, last));
        scales.extend(Found { defaulted: per(payment), revised, ..Found::default() }.entries());
        for set in 1..moved.sets {
            let of_curve = |curve| (0..=last).map(move |date| moved.change(curve, set, date).abs());
            let change = (name..name + sum.bands).flat_map(of_curve);
            scales.extend([per(change.fold(0.0, f64::max) * payment); 2]);
        }
        defaults += moved.probability(name, 0, last) * count as f64;
    }
    scales.push(per(defaults.min(1.0)));
    scales
}

/// By group, move and fraction of the period, the share of the added hazard that is owed to the
/// move at the period's end rather than at its start.
fn end_shares(sum: &Sum, moved: &Moved, period: usize, fractions: [f64; 3]) -> Vec<[f64; 3]> {
    let of = |name: usize, set: usize| {
        let [start, end] = [period, period + 1].map(|date| {
            -(-moved.change(name, set, date) / (1.0 - moved.probability(name, 0, date))).ln_1p()
        });
        let share = |s: f64| s * end / ((1.0 - s) * start + s * end);
        fractions.map(|s| if share(s).is_finite() { share(s) } else { s })
    };
    let of_group = |&name: &usize| (1..moved.sets).map(move |set| of(name, set));
    sum.groups.names.iter().step_by(sum.bands).flat_map(of_group).collect()
}

/// A `Found` for each group, and then the chance that the order is in doubt. Then their errors.
struct Step<'a> {
    members: Vec<usize>,
    bands: usize,
    /// By curve, what reaching its band adds to the excess.
    excess: &'a [f64],
    weights: &'a [f64],
    scales: &'a [f64],
    shares: Vec<[f64; 3]>,
    /// By name and count: the means over the later names of the weight, and of the payoff.
    later: [Vec<Lanes>; 2],
    /// By count: its law over the earlier names, and the same with each one's rise and excess.
    earlier: [Vec<Lanes>; 2],
    /// By group's first curve: the mean weight if it defaults, and the payoff's slope in its probability.
    slopes: Vec<[Lanes; 2]>,
    out: Vec<Lanes>,
}

impl<'a> Step<'a> {
    fn new(sum: &Sum, excess: &'a [f64], weights: &'a [f64], scales: &'a [f64]) -> Self {
        let (members, counts): (Vec<_>, _) = (sum.firsts().collect(), weights.len());
        Self {
            bands: sum.bands,
            excess,
            weights,
            scales,
            shares: Vec::new(),
            later: [(); 2].map(|()| vec![Lanes::ZERO; members.len() * (counts + 1)]),
            earlier: [(); 2].map(|()| vec![Lanes::ZERO; counts]),
            slopes: vec![[Lanes::ZERO; 2]; excess.len()],
            out: vec![Lanes::ZERO; 2 * scales.len()],
            members,
        }
    }

    /// Fills `slopes` for a step over which the probabilities go from `before` to `after`.
    #[inline(always)]
    fn sweep(&mut self, before: &[Lanes], after: &[Lanes]) {
        let (counts, width) = (self.weights.len(), self.weights.len() + 1);
        let middle = |group: usize| (before[group] + after[group]) * 0.5;
        let paid = |group: usize| weighed(self.excess, group..group + self.bands, before, after);
        let ([weight, payoff], last) = (&mut self.later, self.members.len() - 1);
        for (value, &given) in weight[last * width..].iter_mut().zip(self.weights) {
            *value = Lanes::splat(given);
        }
        for (name, &group) in self.members.iter().enumerate().skip(1).rev() {
            let (q, paid) = (middle(group), paid(group));
            for k in name * width..name * width + counts {
                weight[k - width] = weight[k] + (weight[k + 1] - weight[k]) * q;
                payoff[k - width] = payoff[k] + (payoff[k + 1] - payoff[k]) * q + paid * weight[k];
            }
        }
        self.earlier.iter_mut().for_each(|values| values.fill(Lanes::ZERO));
        let [law, tangent] = &mut self.earlier;
        law[0] = Lanes::ONE;
        for (name, &group) in self.members.iter().enumerate() {
            let (weight, payoff) = (&weight[name * width..], &payoff[name * width..]);
            let (mut own, mut slope) = (Lanes::ZERO, Lanes::ZERO);
            for k in 0..counts {
                own += law[k] * weight[k];
                slope +=
                    law[k] * (payoff[k + 1] - payoff[k]) + tangent[k] * (weight[k + 1] - weight[k]);
            }
            self.slopes[group] = [own, slope];
            add_name(tangent, middle(group));
            tangent.iter_mut().zip(&*law).for_each(|(value, &mass)| *value += paid(group) * mass);
            add_name(law, middle(group));
        }
    }

    #[inline(always)]
    fn add_part(&mut self, probabilities: &[Lanes], ends: [usize; 2], weights: [f64; 2]) {
        let groups = self.excess.len();
        let (sets, at) = (probabilities.len() / (3 * groups), |set: usize, end: usize| {
            &probabilities[(3 * set + ends[end]) * groups..][..groups]
        });
        let (before, after) = (at(0, 0), at(0, 1));
        self.sweep(before, after);
        let (best, errors) = self.out.split_at_mut(self.scales.len());
        let mut entries = best.iter_mut().zip(errors);
        let mut add = |value: Lanes| {
            if let Some((best, error)) = entries.next() {
                (*best, *error) = (*best + value * weights[0], *error + value * weights[1]);
            }
        };
        for (place, group) in (0..groups).step_by(self.bands).enumerate() {
            let [own, slope] = self.slopes[group];
            let paid = |from, to| own * weighed(self.excess, group..group + self.bands, from, to);
            let (start, end) = (before[group], after[group]);
            let found = Found {
                defaulted: slope * (Lanes::ONE - (start + end) * 0.5) - paid(before, after),
                revised: own * (at(sets - 1, 1)[group] - at(sets - 1, 0)[group]),
                ..Found::default()
            };
            found.entries().into_iter().for_each(&mut add);
            for set in 1..sets {
                let early = (at(set, 0)[group] - start) * slope * 0.5 - paid(before, at(set, 0));
                let late = (at(set, 1)[group] - end) * slope * 0.5 + paid(after, at(set, 1));
                let shares = self.shares[place * (sets - 1) + set - 1];
                let at_end = early * shares[ends[0]] + late * shares[ends[1]];
                add(at_end);
                add(early + late - at_end);
            }
        }
        // Where two names are each near certain to default within a half, their order is unknown.
        let sudden = |group: usize| (after[group] - before[group]).map(|rise| rise.powi(6));
        let all = self.members.iter().fold(Lanes::ZERO, |sum, &group| sum + sudden(group));
        let doubt = self.members.iter().fold(Lanes::ZERO, |sum, &group| {
            sum + (after[group] - before[group])
                * (all - sudden(group))
                * self.slopes[group][0].map(f64::abs)
        });
        if let (Some((best, error)), true) = (entries.next(), weights[0] > 0.0) {
            (*best, *error) = (*best + doubt, *error + doubt);
        }
    }
}

/// The sum over one name's `curves` of each amount times the change in its probability.
#[inline(always)]
fn weighed(amounts: &[f64], curves: Range<usize>, from: &[Lanes], to: &[Lanes]) -> Lanes {
    curves.fold(Lanes::ZERO, |sum, curve| sum + (to[curve] - from[curve]) * amounts[curve])
}

impl Integrand for Step<'_> {
    fn size(&self) -> usize {
        self.out.len()
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        self.out.fill(Lanes::ZERO);
        dispatch!(best_level(), _simd => for (ends, weights) in PARTS {
            self.add_part(probabilities, ends, weights);
        });
        sums.add(0, &self.out);
    }

    fn error(&self, difference: &[f64]) -> f64 {
        super::scaled_error(difference, self.scales)
    }
}
