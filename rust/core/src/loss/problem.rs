//! Expectations by date under any factor model, however it averages over its factors.

use crate::Result;
use crate::curves::Curves;
use crate::error::require;
use crate::factor::sectors::Sectors;
use crate::factor::{FactorModel, Groups, Integrand, Request, Sums, integrate};
use crate::math::kronrod;
use crate::math::simd::Lanes;
use crate::math::special::normal_pdf;
use crate::run::Context;

/// A pool under a factor model.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub model: &'a dyn FactorModel,
    pub curves: &'a Curves,
    /// The error allowed in the expectation of a payoff between 0 and 1.
    pub tolerance: f64,
    pub context: &'a Context<'a>,
    pub(super) replicate: usize,
    pub(super) outer: f64,
    /// If set, the factors are integrated sector by sector, and nothing is sampled.
    pub(super) sectors: Option<&'a Sectors>,
}

impl<'a> Problem<'a> {
    pub fn new(
        model: &'a dyn FactorModel,
        curves: &'a Curves,
        tolerance: f64,
        context: &'a Context<'a>,
    ) -> Self {
        Self { model, curves, tolerance, context, replicate: 0, outer: 0.0, sectors: None }
    }

    /// Solves it by the model's sectors, if it has any. `solve` must take its expectations so.
    ///
    /// A model that samples for other purposes gets the same result in each replicate, which is a
    /// standard error of zero.
    pub(super) fn by_sectors<T: Clone>(
        self,
        solve: impl FnOnce(Self) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let problem = Self { sectors: self.model.sectors(), ..self };
        let mut rows = solve(problem)?;
        let count = rows.len();
        (problem.replicates()..self.replicates()).for_each(|_| rows.extend_from_within(..count));
        Ok(rows)
    }

    pub(super) fn replicates(&self) -> usize {
        if self.sectors.is_some() { 1 } else { self.model.replicates() }
    }

    /// Results have a row for each date of each replicate.
    pub(super) fn rows(&self) -> usize {
        self.replicates() * self.curves.dates()
    }

    pub(super) fn is_sampled(&self) -> bool {
        self.replicates() > 1
    }

    pub(super) fn check_size(&self, levels: usize) -> Result<()> {
        let dates = self.curves.dates();
        require!(
            self.model.replicates() * dates * levels <= 1 << 28,
            "{dates} dates by {levels} loss levels would not fit in memory"
        );
        Ok(())
    }

    /// `positions`, after the origin if defaults can come before it.
    pub(super) fn with_origin(&self, positions: &[f64]) -> Vec<f64> {
        let origin = self.curves.is_forward().then_some(0.0);
        origin.into_iter().chain(positions.iter().copied()).collect()
    }

    pub(super) fn all_dates(&self) -> Vec<usize> {
        (0..self.curves.dates()).collect()
    }

    /// For each of `dates`, its position after the origin's.
    pub(super) fn each_of(&self, dates: impl IntoIterator<Item = usize>) -> Vec<Vec<f64>> {
        let origin = self.with_origin(&[]);
        dates.into_iter().map(|date| [&origin[..], &[date as f64]].concat()).collect()
    }

    pub(super) fn request(&self, groups: &'a Groups, positions: &'a [f64]) -> Request<'a> {
        let Self { curves, tolerance, replicate, outer, .. } = *self;
        Request { curves, groups, positions, tolerance, smooth: true, replicate, outer }
    }

    /// The expectation of an integrand of the probabilities at `positions`.
    pub(super) fn expect(
        &self,
        groups: &Groups,
        positions: &[f64],
        integrand: &mut dyn Integrand,
    ) -> Result<Vec<f64>> {
        self.over_outer(integrand, |problem, integrand| {
            integrate(problem.model, problem.request(groups, positions), integrand, problem.context)
        })
    }

    /// That for each replicate and each of `rows` of positions, in parallel.
    pub(super) fn expect_rows<I: Integrand>(
        &self,
        groups: &Groups,
        rows: &[Vec<f64>],
        integrand: impl Fn(usize) -> I + Sync,
    ) -> Result<Vec<Vec<f64>>> {
        if !self.is_sampled() || rows.is_empty() {
            return self
                .context
                .map(rows.len(), |row| self.expect(groups, &rows[row], &mut integrand(row)));
        }
        // A sampled path gives every date at once.
        let mut positions = rows.concat();
        positions.sort_unstable_by(f64::total_cmp);
        positions.dedup();
        let column = |position: &f64| positions.partition_point(|other| other < position);
        let by_replicate = self.context.map(self.model.replicates(), |replicate| {
            let parts = rows
                .iter()
                .enumerate()
                .map(|(row, at)| (integrand(row), at.iter().map(column).collect()));
            let mut stacked =
                Stacked { parts: parts.collect(), groups: groups.len(), work: Vec::new() };
            let values = Self { replicate, ..*self }.expect(groups, &positions, &mut stacked)?;
            let mut values = values.into_iter();
            let of_part = |part: &(I, _)| values.by_ref().take(part.0.size()).collect();
            Ok(stacked.parts.iter().map(of_part).collect::<Vec<Vec<_>>>())
        })?;
        Ok(by_replicate.concat())
    }

    /// Averages `inner` over the model's outer factor, if it has one.
    pub(super) fn over_outer(
        &self,
        integrand: &mut dyn Integrand,
        mut inner: impl FnMut(Self, &mut dyn Integrand) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Some(edges) = self.model.outer_edges(self.tolerance) else {
            return inner(*self, integrand);
        };
        let settings = (integrand.size(), self.tolerance);
        let given = |integrand: &mut (dyn Integrand + '_), outer: f64, out: &mut Vec<f64>| {
            let tolerance = (0.1 * self.tolerance / normal_pdf(outer)).min(1e-3);
            *out = inner(Self { tolerance, outer, ..*self }, integrand)?;
            Ok(normal_pdf(outer))
        };
        kronrod::integrate_vector(integrand, &edges, settings, given, |integrand, errors| {
            integrand.error(errors)
        })
    }
}

/// Integrands side by side, each reading some of the positions.
struct Stacked<I> {
    parts: Vec<(I, Vec<usize>)>,
    groups: usize,
    work: Vec<Lanes>,
}

impl<I: Integrand> Integrand for Stacked<I> {
    fn size(&self) -> usize {
        self.parts.iter().map(|part| part.0.size()).sum()
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        sums.offset = 0;
        for (integrand, columns) in &mut self.parts {
            self.work.clear();
            for column in columns {
                self.work.extend_from_slice(&probabilities[*column * self.groups..][..self.groups]);
            }
            integrand.add(&mut self.work, sums);
            sums.offset += integrand.size();
        }
    }
}
