//! The law of a sum on one lattice: Zhang (2010) equation 2.9.

use super::Problem;
use super::lattice::Lattice;
use super::law::{LossLaw, same_level};
use super::recursion::Recursion;
use super::sectors::{Joins, Sector, convolve, expect_joined};
use super::sum::{Mean, Sum};
use crate::Result;
use crate::curves::Curves;
use crate::factor::{FactorModel, Integrand, Sums};
use crate::math::simd::{Lanes, best_level};
use crate::run::Context;

/// The law on the lattice's levels, put in order, and the mean of the whole sum. Each has a row for
/// each replicate and each of `dates`.
pub fn law_on(
    problem: Problem,
    sum: &Sum,
    lattice: &Lattice,
    dates: &[usize],
) -> Result<(LossLaw, Vec<f64>)> {
    let (levels, steps) = (lattice.values.len(), sum.steps(lattice));
    problem.check_size(levels)?;
    let top = lattice.values.iter().copied().fold(0.0, f64::max);
    let prepare = |Sector { sum, curves, tolerance }: &Sector| {
        let plan = sum.plan(levels, |curve| Some(steps[curves[curve]]));
        (Mean::new(sum, *tolerance, top, plan.passes.len(), lattice.slack()), plan)
    };
    let sectors = Sector::all(problem, sum);
    let prepared: Vec<_> = sectors.iter().map(prepare).collect();
    let integrand = |_, sector: usize| {
        let (mean, plan) = &prepared[sector];
        ConditionalLaw { mean, recursion: Recursion::new(plan, levels), levels }
    };
    let later = problem.each_of(dates.iter().copied().filter(|&date| date > 0));
    let mut later = expect_joined(problem, &sectors, &later, integrand)?.into_iter();
    let row = |&date: &usize| match (date > 0).then(|| later.next()).flatten() {
        Some(mut values) => (values.split_off(Mean::SIZE), values[0]),
        // Nothing has been lost at the origin.
        None => ((0..levels).map(|level| f64::from(level == 0)).collect(), 0.0),
    };
    let (probabilities, means) = dates.repeat(problem.replicates()).iter().map(row).unzip();
    Ok((sorted(&lattice.values, probabilities), means))
}

/// The law of the number of defaults among `count` names with one default probability.
pub fn count_law(
    model: &dyn FactorModel,
    probability: f64,
    count: usize,
    tolerance: f64,
    context: &Context,
) -> Result<Vec<f64>> {
    let curves = Curves::new(vec![0.0, 1.0], vec![0.0, probability])?;
    let problem = Problem::new(model, &curves, tolerance, context);
    let sum = Sum::of_copies(count);
    Ok(law_on(problem, &sum, &Lattice::counting(count), &[1])?.0.probabilities.swap_remove(0))
}

/// Puts the levels in ascending order, and merges those equal to rounding error.
fn sorted(values: &[f64], probabilities: Vec<Vec<f64>>) -> LossLaw {
    if values.windows(2).all(|pair| !same_level(pair[0], pair[1])) {
        return LossLaw { levels: values.to_vec(), probabilities };
    }
    let mut order: Vec<_> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let runs: Vec<_> = order.chunk_by(|&a, &b| same_level(values[a], values[b])).collect();
    let merge = |law: &Vec<f64>| runs.iter().map(|run| run.iter().map(|&k| law[k]).sum()).collect();
    LossLaw {
        levels: runs.iter().map(|run| values[run[0]]).collect(),
        probabilities: probabilities.iter().map(merge).collect(),
    }
}

/// The entries of `Mean`, and then the probability of each level.
struct ConditionalLaw<'a> {
    mean: &'a Mean,
    recursion: Recursion<'a>,
    levels: usize,
}

impl Integrand for ConditionalLaw<'_> {
    fn size(&self) -> usize {
        Mean::SIZE + self.levels
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        if let Some((q, negligible)) = self.mean.add(probabilities, sums) {
            let (first, masses) = self.recursion.run(best_level(), q, negligible);
            sums.add(Mean::SIZE + first, masses);
        }
    }

    fn error(&self, difference: &[f64]) -> f64 {
        self.mean.error(difference)
    }
}

impl Joins for ConditionalLaw<'_> {
    fn join(&self, others: &[Lanes], own: &[Lanes]) -> Vec<Lanes> {
        let mut both = Mean::joined(others, own, self.levels);
        convolve(&own[Mean::SIZE..], &others[Mean::SIZE..], &mut both[Mean::SIZE..]);
        both
    }
}
