//! Identical names, gathered so that each conditional probability is computed once.

use std::cmp::Ordering;

use super::FactorModel;
use crate::Result;
use crate::curves::Curves;

/// Sets of names with the same amount, curve and model parameters.
///
/// They are sorted by amount and then by risk, so the order of the pool affects nothing.
pub struct Groups {
    /// One name of each group.
    pub names: Vec<usize>,
    pub counts: Vec<usize>,
    pub amounts: Vec<f64>,
    /// So many consecutive groups are bands of the same names, and share their latent variables.
    pub bands: usize,
}

impl Groups {
    /// Groups every name.
    pub fn new(model: &dyn FactorModel, curves: &Curves, amounts: &[f64]) -> Result<Self> {
        Self::select(model, curves, amounts, |_| true)
    }

    /// Groups the names that can add to a sum of amounts.
    pub fn contributing(model: &dyn FactorModel, curves: &Curves, amounts: &[f64]) -> Result<Self> {
        Self::select(model, curves, amounts, |name| {
            amounts[name] > 0.0 && curves.row(name)[curves.dates() - 1] > 0.0
        })
    }

    fn select(
        model: &dyn FactorModel,
        curves: &Curves,
        amounts: &[f64],
        keep: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        curves.check_amounts(amounts)?;
        model.check_names(curves.names())?;
        let compare = |&a: &usize, &b: &usize| order(model, curves, amounts, a, b);
        let mut sorted: Vec<_> = (0..curves.names()).filter(|&name| keep(name)).collect();
        sorted.sort_unstable_by(compare);
        Ok(Self::from_runs(sorted.chunk_by(|a, b| compare(a, b).is_eq()), amounts, |_| 1))
    }

    /// Counts equal `amounts`, with no regard to curves or model.
    pub fn of_amounts(amounts: &[f64]) -> Self {
        Self::of_counted(amounts, |_| 1)
    }

    /// Likewise, where each stands for a number of names.
    pub fn of_counted(amounts: &[f64], count: impl Fn(usize) -> usize) -> Self {
        let mut sorted: Vec<_> = (0..amounts.len()).filter(|&name| amounts[name] > 0.0).collect();
        sorted.sort_unstable_by(|&a, &b| amounts[a].total_cmp(&amounts[b]));
        Self::from_runs(sorted.chunk_by(|&a, &b| amounts[a] == amounts[b]), amounts, count)
    }

    fn from_runs<'a>(
        runs: impl Iterator<Item = &'a [usize]>,
        amounts: &[f64],
        count: impl Fn(usize) -> usize,
    ) -> Self {
        let size = |run: &[usize]| run.iter().map(|&name| count(name)).sum::<usize>();
        let (names, counts): (Vec<_>, _) = runs.map(|run| (run[0], size(run))).unzip();
        Self { amounts: names.iter().map(|&name| amounts[name]).collect(), names, counts, bands: 1 }
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The number of names, with each band of one counted.
    pub fn size(&self) -> usize {
        self.counts.iter().sum()
    }

    /// Each group's amount times its size.
    pub fn totals(&self) -> impl Iterator<Item = f64> {
        self.amounts.iter().zip(&self.counts).map(|(amount, &count)| amount * count as f64)
    }

    /// The group of each name, in group order.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.counts.iter().enumerate().flat_map(|(group, &n)| std::iter::repeat_n(group, n))
    }
}

fn order(
    model: &dyn FactorModel,
    curves: &Curves,
    amounts: &[f64],
    a: usize,
    b: usize,
) -> Ordering {
    let backwards = |name| curves.row(name).iter().rev();
    amounts[a]
        .total_cmp(&amounts[b])
        .then_with(|| backwards(a).partial_cmp(backwards(b)).unwrap_or(Ordering::Equal))
        .then_with(|| model.compare(a, b))
}
