//! From conditional default probabilities to the expectations that contracts need.

pub mod finite;
mod lattice;
mod law;
pub mod order;
mod recursion;

pub use law::LossLaw;

use crate::Result;
use crate::curves::Curves;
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
}

impl Problem<'_> {
    /// `positions`, after the origin if defaults can come before it.
    fn with_origin(&self, positions: &[f64]) -> Vec<f64> {
        let origin = self.curves.is_forward().then_some(0.0);
        origin.into_iter().chain(positions.iter().copied()).collect()
    }

    fn request<'a>(&'a self, groups: &'a Groups, positions: &'a [f64]) -> Request<'a> {
        Request { curves: self.curves, groups, positions, tolerance: self.tolerance }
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
