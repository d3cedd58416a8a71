//! A European payoff on a basket, and its first and second derivatives in the names' survival.
//!
//! This is the setting of Fermanian and Vigneron: one maturity and no interest.

mod factors;
pub mod paths;
mod sweep;

use fearless_simd::dispatch;

pub use factors::Copula;
use factors::Factors;
use sweep::{Backward, advance, restart};

use crate::error::require;
use crate::math::simd::{Lanes, best_level};
use crate::math::special::{normal_pdf, normal_quantile};
use crate::run::Context;
use crate::{Error, Result};

/// States are valued in tasks of this many.
const STATES_A_TASK: usize = 64;

pub struct Basket {
    copula: Copula,
    /// The levels that each name's default adds.
    steps: Vec<usize>,
    /// Less its final value, and cut off where it stays there.
    payoff: Vec<f64>,
    last: f64,
}

impl Basket {
    /// `payoff[k]` is paid if the defaulters' `units` sum to k.
    pub fn new(copula: Copula, units: &[usize], payoff: &[f64]) -> Result<Self> {
        let whole = !units.is_empty() && payoff.len() == units.iter().sum::<usize>() + 1;
        require!(whole, "the payoff needs a value for every sum of units");
        let last = payoff[payoff.len() - 1];
        let levels = payoff.iter().rposition(|&value| value != last).map_or(1, |k| k + 1);
        Backward::check_size(units.len(), levels)?;
        Ok(Self {
            copula,
            steps: units.to_vec(),
            payoff: payoff[..levels].iter().map(|v| v - last).collect(),
            last,
        })
    }

    pub fn names(&self) -> usize {
        self.steps.len()
    }

    /// For each state of `survival`, the price (equation 3), and with `derivatives`, then each
    /// name's derivative as `Factors::given` defines it (equation 5).
    pub fn values(
        &self,
        survival: &[f64],
        derivatives: bool,
        second: bool,
        context: &Context,
    ) -> Result<Vec<f64>> {
        self.each_state(survival, (derivatives, second), context, |_, sums| sums)
    }

    /// For each state of some paths of `dates` states, the price, and what the hedge ratios of that
    /// state make of the move to the next (section 8). A name whose fate is certain is not hedged.
    pub fn hedge(&self, survival: &[f64], dates: usize, context: &Context) -> Result<Vec<f64>> {
        let names = self.names();
        require!(dates > 0 && survival.len().is_multiple_of(dates * names), "a path misses dates");
        let per_survival = |q: f64| match self.copula {
            Copula::Gaussian { .. } => {
                let density = normal_pdf(normal_quantile(q));
                if density > 1e-16 { density.recip() } else { 0.0 }
            }
            Copula::Clayton { .. } => 1.0,
        };
        self.each_state(survival, (true, false), context, |state, sums| {
            let next = if (state + 1).is_multiple_of(dates) { state } else { state + 1 };
            let moves = survival[state * names..].iter().zip(&survival[next * names..]);
            let gains = sums[1..].iter().zip(moves);
            let gain = gains.map(|(slope, (&now, next))| slope * per_survival(now) * (next - now));
            vec![sums[0], gain.sum()]
        })
    }

    /// What `keep` makes of each state's number and `values`.
    fn each_state(
        &self,
        survival: &[f64],
        (derivatives, second): (bool, bool),
        context: &Context,
        keep: impl Fn(usize, Vec<f64>) -> Vec<f64> + Sync,
    ) -> Result<Vec<f64>> {
        let (names, factors) = (self.names(), self.factors(survival)?);
        let tasks: Vec<_> = survival.chunks(names * STATES_A_TASK).collect();
        let results = context.map(tasks.len(), |task| {
            let (mut backward, mut law) = (Backward::new(&self.payoff, names), self.law());
            let mut result = Vec::new();
            for (place, state) in tasks[task].chunks(names).enumerate() {
                let size = if derivatives { names + 1 } else { 1 };
                let sums = average(
                    &factors,
                    state,
                    second,
                    size,
                    context,
                    #[inline(always)]
                    |q, slopes, out| {
                        out[0] = backward.run(&self.steps, q) + Lanes::splat(self.last);
                        restart(&mut law);
                        for (name, value) in out[1..].iter_mut().enumerate() {
                            *value =
                                slopes[name] * backward.difference(name, self.steps[name], &law);
                            advance(&mut law, self.steps[name], q[name]);
                        }
                    },
                )?;
                result.extend(keep(task * STATES_A_TASK + place, sums));
            }
            Ok(result)
        })?;
        Ok(results.concat())
    }

    /// The mixed second derivatives H of Theorem 2, as a matrix with a zero diagonal.
    pub fn pairs(&self, survival: &[f64], context: &Context) -> Result<Vec<f64>> {
        let (names, levels) = (self.names(), self.payoff.len());
        require!(
            survival.len() == names && names <= 2000,
            "pairs need one state of at most 2,000 names"
        );
        let (mut backward, mut law) = (Backward::new(&self.payoff, names), self.law());
        // Row i is the derivative in name i of the law so far.
        let mut tangents = vec![Lanes::ZERO; names * levels];
        let factors = self.factors(survival)?;
        let mut sums = average(
            &factors,
            survival,
            false,
            names * names,
            context,
            #[inline(always)]
            |q, slopes, out| {
                backward.run(&self.steps, q);
                restart(&mut law);
                for (j, &step) in self.steps.iter().enumerate() {
                    let (earlier, own) = tangents.split_at_mut(j * levels);
                    for (i, tangent) in earlier.chunks_mut(levels).enumerate() {
                        out[j * names + i] = slopes[j] * backward.difference(j, step, tangent);
                        advance(tangent, step, q[j]);
                    }
                    for (k, value) in own[..levels].iter_mut().enumerate() {
                        *value = slopes[j] * change(&law, k, step);
                    }
                    advance(&mut law, step, q[j]);
                }
            },
        )?;
        for j in 0..names {
            (0..j).for_each(|i| sums[i * names + j] = sums[j * names + i]);
        }
        Ok(sums)
    }

    /// Σ over i ≠ j of uᵢ wⱼ Hᵢⱼ, summed over the `directions` (u, w), without forming H.
    pub fn bilinear(
        &self,
        survival: &[f64],
        directions: &[(Vec<f64>, Vec<f64>)],
        context: &Context,
    ) -> Result<f64> {
        let names = self.names();
        let fits = directions.iter().all(|(u, w)| u.len() == names && w.len() == names);
        require!(survival.len() == names && fits, "each name needs a state and directions");
        let (mut backward, mut law) = (Backward::new(&self.payoff, names), self.law());
        // The law's derivatives along each u and each w.
        let mut tangents = vec![[self.law(), self.law()]; directions.len()];
        let factors = self.factors(survival)?;
        let sums = average(
            &factors,
            survival,
            false,
            1,
            context,
            #[inline(always)]
            |q, slopes, out| {
                backward.run(&self.steps, q);
                restart(&mut law);
                tangents.iter_mut().flatten().for_each(|tangent| tangent.fill(Lanes::ZERO));
                out[0] = Lanes::ZERO;
                for (j, &step) in self.steps.iter().enumerate() {
                    for (pair, (u, w)) in tangents.iter_mut().zip(directions) {
                        for (tangent, (own, other)) in
                            pair.iter_mut().zip([(u[j], w[j]), (w[j], u[j])])
                        {
                            out[0] += slopes[j] * other * backward.difference(j, step, tangent);
                            advance(tangent, step, q[j]);
                            let slope = slopes[j] * own;
                            for (k, value) in tangent.iter_mut().enumerate() {
                                *value += slope * change(&law, k, step);
                            }
                        }
                    }
                    advance(&mut law, step, q[j]);
                }
            },
        )?;
        Ok(sums[0])
    }

    fn law(&self) -> Vec<Lanes> {
        vec![Lanes::ZERO; self.payoff.len()]
    }

    fn factors(&self, survival: &[f64]) -> Result<Factors<'_>> {
        let valid = survival.len().is_multiple_of(self.names())
            && survival.iter().all(|q| (0.0..=1.0).contains(q));
        require!(valid, "each name needs a survival probability from 0 to 1");
        Factors::new(&self.copula, survival, self.names())
    }
}

/// What a certain default does to the mass at level `k`.
#[inline(always)]
fn change(law: &[Lanes], k: usize, stride: usize) -> Lanes {
    k.checked_sub(stride).map_or(Lanes::ZERO, |below| law[below]) - law[k]
}

/// The average over the factors of the `size` values that `given` writes.
fn average(
    factors: &Factors,
    survival: &[f64],
    second: bool,
    size: usize,
    context: &Context,
    mut given: impl FnMut(&[Lanes], &[Lanes], &mut [Lanes]),
) -> Result<Vec<f64>> {
    let states: Vec<_> = survival.iter().map(|&q| factors.state(q)).collect();
    let (mut q, mut slopes) = (vec![Lanes::ZERO; states.len()], vec![Lanes::ZERO; states.len()]);
    let (mut out, mut sums) = (vec![Lanes::ZERO; size], vec![Lanes::ZERO; size]);
    for (block, &weight) in factors.weights.iter().enumerate() {
        if block % 16 == 0 {
            context.check()?;
        }
        factors.given(block, &states, second, &mut q, &mut slopes);
        dispatch!(best_level(), _simd => {
            given(&q, &slopes, &mut out);
            for (sum, &value) in sums.iter_mut().zip(&out) {
                *sum += weight * value;
            }
        });
    }
    let result: Vec<_> = sums.into_iter().map(Lanes::sum).collect();
    if result.iter().all(|value| value.is_finite()) {
        return Ok(result);
    }
    Err(Error::Accuracy("a survival probability is too near 0 or 1 for this copula".into()))
}
