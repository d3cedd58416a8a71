//! Amounts that depend on how far a name passes its threshold: Krekel's (2008) stochastic recovery.
//!
//! Each name has several consecutive curves. The first is its default probability, and each later
//! one is the probability of a band at least that deep. A name adds the amount of its deepest band.

use std::cmp::Ordering;

use super::finite::{Caps, Summed, capped_sum, law_of_sum};
use super::lattice::Lattice;
use super::law::{LossLaw, grid};
use super::plan::Plan;
use super::{Problem, large};
use crate::Result;
use crate::error::require;
use crate::factor::Groups;

pub struct Banded<'a> {
    problem: Problem<'a>,
    amounts: &'a [f64],
    bands: usize,
    /// What reaching each band adds to the one before. It may be negative.
    increments: Vec<f64>,
    /// The curves of each group of identical names, with their increments.
    groups: Groups,
    sizes: Groups,
    largest: f64,
}

impl<'a> Banded<'a> {
    /// `amounts` holds one for each curve.
    pub fn new(problem: Problem<'a>, amounts: &'a [f64], bands: usize) -> Result<Self> {
        let Problem { model, curves, .. } = problem;
        curves.check_amounts(amounts)?;
        model.check_names(curves.names())?;
        require!(bands > 0 && amounts.len().is_multiple_of(bands), "a name misses some bands");
        require!(!curves.is_forward(), "bands have no law over time");
        let key = |first: usize| {
            let rows = (first..first + bands).flat_map(|curve| curves.row(curve));
            amounts[first..][..bands].iter().chain(rows)
        };
        let compare = |&a: &usize, &b: &usize| {
            key(a).partial_cmp(key(b)).unwrap_or(Ordering::Equal).then_with(|| model.compare(a, b))
        };
        let mut firsts: Vec<_> = (0..amounts.len()).step_by(bands).collect();
        firsts.sort_unstable_by(compare);
        let (names, counts): (Vec<_>, _) = firsts
            .chunk_by(|a, b| compare(a, b).is_eq())
            .flat_map(|run| (run[0]..run[0] + bands).map(|curve| (curve, run.len())))
            .unzip();
        let before =
            |curve: usize| if curve.is_multiple_of(bands) { 0.0 } else { amounts[curve - 1] };
        let increments: Vec<_> = (0..amounts.len()).map(|c| amounts[c] - before(c)).collect();
        let groups =
            Groups { amounts: names.iter().map(|&c| increments[c]).collect(), names, counts };
        let most = |name: &[f64]| name.iter().copied().fold(0.0, f64::max);
        let (sizes, largest) = (Groups::of_amounts(amounts), amounts.chunks(bands).map(most).sum());
        Ok(Self { problem, amounts, bands, increments, groups, sizes, largest })
    }

    /// As `finite::capped`.
    pub fn capped(&self, caps: Caps) -> Result<Vec<f64>> {
        capped_sum(self.problem, self, &self.increments, caps)
    }

    /// As `finite::law`.
    pub fn law(&self, caps: Caps) -> Result<LossLaw> {
        law_of_sum(self.problem, self, caps)
    }

    /// As `large::capped`.
    pub fn large_capped(&self, caps: &[f64]) -> Result<Vec<f64>> {
        large::capped_by(self.problem, &self.large_law(caps)?, &self.increments, caps)
    }

    /// As `large::law`.
    pub fn large_law(&self, caps: &[f64]) -> Result<LossLaw> {
        large::law_on(self.problem, &self.groups, grid(caps, self.largest)?)
    }
}

impl Summed for Banded<'_> {
    fn groups(&self) -> &Groups {
        &self.groups
    }

    fn sizes(&self) -> &Groups {
        &self.sizes
    }

    fn largest(&self) -> f64 {
        self.largest
    }

    fn plan(&self, lattice: &Lattice) -> Plan {
        let step = |&curve: &usize| lattice.step_of(&self.sizes, self.amounts[curve]);
        let steps: Vec<_> = self.groups.names.iter().map(step).collect();
        Plan::banded(&steps, &self.groups.counts, self.bands, lattice.values.len())
    }
}
