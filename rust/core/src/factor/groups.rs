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
        Ok(Self::from_runs(sorted.chunk_by(|a, b| compare(a, b).is_eq()), amounts))
    }

    /// Counts equal `amounts`, with no regard to curves or model.
    pub fn of_amounts(amounts: &[f64]) -> Self {
        let mut sorted: Vec<_> = (0..amounts.len()).filter(|&name| amounts[name] > 0.0).collect();
        sorted.sort_unstable_by(|&a, &b| amounts[a].total_cmp(&amounts[b]));
        Self::from_runs(sorted.chunk_by(|&a, &b| amounts[a] == amounts[b]), amounts)
    }

    fn from_runs<'a>(runs: impl Iterator<Item = &'a [usize]>, amounts: &[f64]) -> Self {
        let (names, counts): (Vec<_>, _) = runs.map(|run| (run[0], run.len())).unzip();
        Self { amounts: names.iter().map(|&name| amounts[name]).collect(), names, counts }
    }

    /// Each name's group, where `new` made the groups from these arguments.
    pub fn places(&self, model: &dyn FactorModel, curves: &Curves, amounts: &[f64]) -> Vec<usize> {
        let place = |name| {
            self.names.partition_point(|&first| order(model, curves, amounts, first, name).is_lt())
        };
        (0..curves.names()).map(place).collect()
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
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
