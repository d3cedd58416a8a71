//! From conditional default probabilities to the expectations that contracts need.

pub mod finite;
pub mod large;
mod lattice;
pub mod law;
pub mod order;
mod recursion;
pub mod standing;

pub use law::LossLaw;

use crate::Result;
use crate::curves::Curves;
use crate::error::require;
use crate::factor::{FactorModel, Groups, Integrand, Request, integrate};
use crate::math::simd::Lanes;
use crate::run::Context;

/// A pool under a factor model.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub model: &'a dyn FactorModel,
    pub curves: &'a Curves,
    /// The error allowed in the expectation of a payoff between 0 and 1.
    pub tolerance: f64,
    pub context: &'a Context<'a>,
    replicate: usize,
}

impl<'a> Problem<'a> {
    pub fn new(
        model: &'a dyn FactorModel,
        curves: &'a Curves,
        tolerance: f64,
        context: &'a Context<'a>,
    ) -> Self {
        Self { model, curves, tolerance, context, replicate: 0 }
    }

    /// Results have a row for each date of each replicate.
    fn rows(&self) -> usize {
        self.model.replicates() * self.curves.dates()
    }

    fn is_sampled(&self) -> bool {
        self.model.replicates() > 1
    }

    fn check_size(&self, levels: usize) -> Result<()> {
        let dates = self.curves.dates();
        let fits = self.rows() * levels <= 1 << 28;
        require!(fits, "{dates} dates by {levels} loss levels would not fit in memory");
        Ok(())
    }

    /// Runs `task` on the dates from `first` of each replicate, in parallel.
    fn by_date<T: Send>(
        &self,
        first: usize,
        task: impl Fn(Self, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let dates = self.curves.dates() - first;
        self.context.map(self.model.replicates() * dates, |row| {
            task(Self { replicate: row / dates, ..*self }, first + row % dates)
        })
    }

    /// `positions`, after the origin if defaults can come before it.
    fn with_origin(&self, positions: &[f64]) -> Vec<f64> {
        let origin = self.curves.is_forward().then_some(0.0);
        origin.into_iter().chain(positions.iter().copied()).collect()
    }

    fn request(&self, groups: &'a Groups, positions: &'a [f64]) -> Request<'a> {
        let Self { curves, tolerance, replicate, .. } = *self;
        Request { curves, groups, positions, tolerance, smooth: true, replicate }
    }

    /// The expectation of an integrand that reads its probabilities through `since_origin`.
    fn expect(
        &self,
        groups: &Groups,
        positions: &[f64],
        integrand: &mut dyn Integrand,
    ) -> Result<Vec<f64>> {
        let positions = self.with_origin(positions);
        integrate(self.model, self.request(groups, &positions), integrand, self.context)
    }
}

fn weighted_sum(probabilities: &[Lanes], amounts: &[f64]) -> Lanes {
    probabilities.iter().zip(amounts).fold(Lanes::ZERO, |sum, (&q, &amount)| sum + q * amount)
}

/// The last `count` conditional probabilities, less those of the origin if they come first.
///
/// This is Zhang (2010) equation 2.10, which turns a forward contract into an ordinary one.
fn since_origin(probabilities: &mut [Lanes], count: usize) -> &mut [Lanes] {
    let (origin, later) = probabilities.split_at_mut(probabilities.len() - count);
    for (value, &before) in later.iter_mut().zip(origin.iter().cycle()) {
        *value = (*value - before).positive_part();
    }
    later
}
