//! What a model offers if it can share its work between dates.

use crate::Result;
use crate::math::simd::Lanes;
use crate::run::Context;

/// From a row of the groups' conditional default probabilities, E[min(L, cap)] for each cap and
/// then the `extras`. It takes many rows together.
pub type Given<'a> = &'a (dyn Fn(&[Lanes]) -> Vec<Lanes> + Sync);

/// A pool whose loss L counts from today, and is a fraction of its largest.
#[derive(Clone, Copy)]
pub struct AllDates<'a> {
    /// One name of each group, and each group's share of the largest loss.
    pub names: &'a [usize],
    pub shares: &'a [f64],
    pub times: &'a [f64],
    /// Ascending, and strictly between 0 and 1.
    pub caps: &'a [f64],
    /// The error allowed in a tranche's expected loss, as a fraction of its width.
    pub tolerance: f64,
    /// None is for the large-pool limit, where L is its conditional mean.
    pub given: Option<Given<'a>>,
    /// How many more values it gives. They vanish if every name defaults, and their error is not
    /// controlled.
    pub extras: usize,
}

pub trait HasAllDates {
    /// By time, E[min(L, cap)] for each cap then E[L], and then the means of the extras.
    /// None if it cannot meet the tolerance.
    fn capped(&self, pool: AllDates, context: &Context) -> Result<Option<Vec<Vec<f64>>>>;
}
