//! Given the factors, each cap's shortfall and its slope in every probability, for a fit.
//!
//! Amounts with no cheap common unit are shared between two levels of a fixed grid. That is smooth
//! and quick but not exact, so a fit must correct itself by true prices.

use super::reverse::{Outcomes, Reverse};
use crate::Result;
use crate::error::require;
use crate::factor::Groups;
use crate::loss::Amounts;
use crate::loss::lattice::{Step, common_unit, multiples};
use crate::loss::plan::Plan;
use crate::math::simd::Lanes;

/// The most levels that the mean amount may take on an exact lattice, and those it takes on a grid.
const FINEST_EXACT: f64 = 16.0;
const ON_A_GRID: f64 = 6.0;
/// The mass that a pass may fold away. It must not roughen what a search sees.
const NEGLIGIBLE: f64 = 1e-14;

/// E[(cap − L)⁺] for some caps, where L sums amounts over defaults.
pub struct Shortfalls {
    plan: Plan,
    bands: usize,
    caps: Vec<f64>,
    losses: Vec<f64>,
}

impl Shortfalls {
    pub fn new(Amounts { values, bands }: Amounts, caps: &[f64]) -> Result<Self> {
        let sizes = Groups::of_amounts(values);
        let valid = bands > 1 && values.len().is_multiple_of(bands) && !sizes.is_empty();
        require!(valid && values.iter().all(|a| *a >= 0.0), "each name and band needs an amount");
        let total: f64 = values.iter().sum();
        let ascend = caps.first().is_some_and(|&cap| cap > 0.0) && caps.is_sorted();
        require!(ascend && caps[caps.len() - 1] <= total, "caps must ascend within the pool");
        let mean = total / sizes.counts.iter().sum::<usize>() as f64;
        let exact = common_unit(&sizes.amounts).filter(|unit| mean <= FINEST_EXACT * unit);
        let unit = exact.unwrap_or(mean / ON_A_GRID);
        let step = |curve: usize| match values[curve] / unit {
            levels if exact.is_some() => Some(Step::whole(levels.round() as usize)),
            levels => Some(Step::linear(levels)),
        };
        let losses = multiples(unit, (caps[caps.len() - 1] / unit) as usize + 1);
        let plan = Plan::new(&vec![1; values.len()], bands, losses.len(), step);
        Ok(Self { plan, bands, caps: caps.to_vec(), losses })
    }

    pub fn caps(&self) -> &[f64] {
        &self.caps
    }

    pub fn work(&self) -> Work<'_> {
        Work {
            of: self,
            reverse: Reverse::new(&self.plan, &[], self.losses.len(), 1, NEGLIGIBLE),
            outcomes: Outcomes::new(self.plan.passes.len() * self.bands, 0),
            first: 0,
            law: Vec::new(),
        }
    }
}

/// The memory of one thread.
pub struct Work<'a> {
    of: &'a Shortfalls,
    reverse: Reverse<'a>,
    outcomes: Outcomes,
    /// The law, from its first level with any mass.
    first: usize,
    law: Vec<Lanes>,
}

impl Work<'_> {
    /// Finds the law, given each name's probability of reaching each band.
    pub fn run(&mut self, q: &[Lanes], with_slopes: bool) {
        let run = if with_slopes { Reverse::forward } else { Reverse::forward_only };
        self.first = run(&mut self.reverse, q, &mut self.law);
    }

    pub fn value(&self, cap: usize) -> Lanes {
        let (cap, losses) = (self.of.caps[cap], self.of.losses.iter().skip(self.first));
        let terms = self.law.iter().zip(losses).take_while(|term| *term.1 < cap);
        terms.fold(Lanes::ZERO, |sum, (&mass, loss)| sum + mass * (cap - loss))
    }

    /// Shows `take` each name, band and slope, unless the cap is out of any one name's reach.
    pub fn slopes(&mut self, cap: usize, q: &[Lanes], mut take: impl FnMut(usize, usize, Lanes)) {
        let (cap, Shortfalls { losses, bands, plan, .. }) = (self.of.caps[cap], self.of);
        let levels = losses.partition_point(|&loss| loss < cap);
        if self.law.is_empty() || self.first >= levels + plan.longest {
            return;
        }
        for (value, loss) in self.reverse.payoff_below(levels).iter_mut().zip(losses) {
            *value = Lanes::splat(cap - loss);
        }
        self.reverse.backward(q, &mut self.outcomes);
        for (name, defaulted) in self.outcomes.defaulted.chunks(*bands).enumerate() {
            let mut before = self.outcomes.survived[name * bands];
            for (band, &value) in defaulted.iter().enumerate() {
                take(name, band, value - before);
                before = value;
            }
        }
    }
}
