//! The loss of a finite pool: Zhang (2010) equation 2.9.

use super::lattice::{Lattice, MOST_LEVELS, quietest_unit};
use super::law::{LossLaw, check_caps, same_level};
use super::plan::Plan;
use super::recursion::Recursion;
use super::{Problem, since_origin, weighted_sum};
use crate::curves::Curves;
use crate::error::require;
use crate::factor::{FactorModel, Groups, Integrand, Sums};
use crate::math::simd::{Lanes, best_level};
use crate::run::Context;
use crate::{Error, Result};

/// So many levels are spent on being exact even where a coarser grid would meet the tolerance.
const ALWAYS_EXACT: usize = 1 << 16;

/// Ascending caps on the loss, and the error allowed at each if the amounts must be split.
#[derive(Clone, Copy)]
pub struct Caps<'a> {
    pub values: &'a [f64],
    pub allowed: &'a [f64],
}

impl Caps<'_> {
    /// The caps that a loss of at most `total` can exceed.
    fn below(self, total: f64) -> Result<Self> {
        check_caps(self.values)?;
        require!(self.values.len() == self.allowed.len(), "each cap needs an allowed error");
        let count = self.values.partition_point(|&cap| cap < total * (1.0 - 1e-14));
        Ok(Self { values: &self.values[..count], allowed: &self.allowed[..count] })
    }
}

/// A random sum, laid out for the recursion.
pub(super) trait Summed {
    /// Its conditional mean is that of these groups' amounts.
    fn groups(&self) -> &Groups;
    /// The ascending amounts that one default can add, which the lattice must hold.
    fn sizes(&self) -> &Groups;
    fn largest(&self) -> f64;
    fn plan(&self, lattice: &Lattice) -> Plan;
}

impl Summed for Groups {
    fn groups(&self) -> &Groups {
        self
    }

    fn sizes(&self) -> &Groups {
        self
    }

    fn largest(&self) -> f64 {
        self.totals().sum()
    }

    fn plan(&self, lattice: &Lattice) -> Plan {
        Plan::new(lattice, &self.counts)
    }
}

/// E[min(L, cap)] by row and cap, where L sums `amounts` over the defaults since the origin.
pub fn capped(problem: Problem, amounts: &[f64], caps: Caps) -> Result<Vec<f64>> {
    let groups = Groups::contributing(problem.model, problem.curves, amounts)?;
    capped_sum(problem, &groups, amounts, caps)
}

/// `amounts` weigh the curves to give the mean.
pub(super) fn capped_sum(
    problem: Problem,
    sum: &dyn Summed,
    amounts: &[f64],
    caps: Caps,
) -> Result<Vec<f64>> {
    let inner = caps.below(sum.largest())?;
    let top = inner.values.last().copied().unwrap_or(0.0);
    // With no cap inside the range only the mean is needed, and the curves may already give it.
    let needed = !sum.sizes().is_empty() && (top > 0.0 || !problem.model.keeps_curves());
    let solved = needed.then(|| solve(problem, sum, inner, top)).transpose()?;
    let mut result = Vec::with_capacity(problem.rows() * caps.values.len());
    for row in 0..problem.rows() {
        let (mean, mut values) = match &solved {
            Some((law, means)) => (means[row], law.capped(row, inner.values)),
            None => (
                problem.curves.expected(amounts, row % problem.curves.dates()),
                inner.values.to_vec(),
            ),
        };
        values.resize(caps.values.len(), f64::INFINITY);
        result.extend(rescaled(problem, amounts, row, mean, values)?);
    }
    Ok(result)
}

/// The whole law of L. `caps` says where, and how well, split amounts must reproduce it.
pub fn law(problem: Problem, amounts: &[f64], caps: Caps) -> Result<LossLaw> {
    law_of_sum(problem, &Groups::contributing(problem.model, problem.curves, amounts)?, caps)
}

pub(super) fn law_of_sum(problem: Problem, sum: &dyn Summed, caps: Caps) -> Result<LossLaw> {
    if sum.sizes().is_empty() {
        let probabilities = vec![vec![1.0]; problem.rows()];
        return Ok(LossLaw { levels: vec![0.0], probabilities });
    }
    // Users read far into the tail of a whole law, and it gets no correction of its mean.
    let problem = Problem { tolerance: (problem.tolerance * 1e-4).max(1e-12), ..problem };
    Ok(solve(problem, sum, caps.below(sum.largest())?, f64::INFINITY)?.0)
}

/// Scales capped losses so that the integrated `mean` becomes exact and tranches add up to the pool.
///
/// Unless the factors are sampled, a gap beyond the tolerance means that the integral has failed.
pub(super) fn rescaled(
    problem: Problem,
    amounts: &[f64],
    row: usize,
    mean: f64,
    capped: Vec<f64>,
) -> Result<impl Iterator<Item = f64>> {
    let of_curves = problem.curves.expected(amounts, row % problem.curves.dates());
    let exact = if problem.model.keeps_curves() { of_curves } else { mean };
    let allowed = problem.tolerance * amounts.iter().map(|amount| amount.abs()).sum::<f64>();
    if problem.is_sampled() || (mean - exact).abs() <= allowed {
        let scaled = move |value: f64| {
            if mean > 0.0 { (value / mean).min(1.0) * exact } else { exact.min(value) }
        };
        return Ok(capped.into_iter().map(scaled));
    }
    Err(Error::Accuracy(format!(
        "the factor integral gives an expected loss of {mean:e}, but the curves give {exact:e}; \
         the model's parameters are too extreme for a tolerance of {:e}",
        problem.tolerance
    )))
}

/// The law up to `top` and its mean by row, on an exact lattice or one fine enough for `caps`.
fn solve(problem: Problem, sum: &dyn Summed, caps: Caps, top: f64) -> Result<(LossLaw, Vec<f64>)> {
    let (groups, total) = (sum.sizes(), sum.largest());
    let names: usize = groups.counts.iter().sum();
    let mut unit = total / (8 * names) as f64;
    loop {
        let worth = ((top.min(total) / unit) as usize).clamp(ALWAYS_EXACT, MOST_LEVELS);
        if let Some(lattice) = Lattice::exact(groups, top.min(total), worth.max(64 * names)) {
            let (probabilities, means) = on_lattice(problem, sum, &lattice)?;
            return Ok((sorted(&lattice.values, probabilities), means));
        }
        unit = quietest_unit(groups, unit);
        let lattice = Lattice::split(groups, unit, top).ok_or_else(|| {
            Error::Accuracy(
                "the names' losses share no common unit, and no loss grid of a workable size \
                 meets the tolerance for so thin a tranche; ask for a looser tolerance, or round \
                 the notionals and recoveries"
                    .into(),
            )
        })?;
        let (probabilities, means) = on_lattice(problem, sum, &lattice)?;
        let bias = lattice.bias(groups, &probabilities, caps.values);
        let ratios = bias.iter().zip(caps.allowed).zip(caps.values);
        let worst =
            ratios.filter(|(_, cap)| **cap > 0.0).fold(0.0, |w: f64, ((b, a), _)| w.max(b / a));
        if worst <= 1.0 {
            return Ok((LossLaw { levels: lattice.values, probabilities }, means));
        }
        // The bias falls with the square of the unit, or only linearly beside an atom.
        unit /= (1.2 * worst.sqrt()).clamp(1.4, 16.0);
    }
}

fn on_lattice(
    problem: Problem,
    sum: &dyn Summed,
    lattice: &Lattice,
) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    let (groups, plan) = (sum.groups(), sum.plan(lattice));
    let totals: Vec<_> = groups.totals().collect();
    let levels = lattice.values.len();
    problem.check_size(levels)?;
    let negligible = problem.tolerance * 0.1 / plan.passes.len() as f64;
    let top = lattice.values.iter().copied().fold(0.0, f64::max);
    let ranges = lattice.squared_ranges(sum.sizes());
    let beyond = top + (-0.5 * ranges * (1e-3 * problem.tolerance).ln()).sqrt();
    let integrand = |_| ConditionalLaw {
        recursion: Recursion::new(&plan),
        totals: &totals,
        levels,
        negligible,
        beyond,
    };
    let later = problem.expect_rows(groups, &problem.each_date()[1..], integrand)?;
    let (mut later, mut rows) = (later.into_iter(), Vec::with_capacity(problem.rows()));
    for row in 0..problem.rows() {
        // Nothing has been lost at the origin.
        let at_origin = || (0..=levels).map(|level| f64::from(level == 0)).collect();
        let values = (row % problem.curves.dates() > 0).then(|| later.next()).flatten();
        let mut values = values.unwrap_or_else(at_origin);
        let mean = values[levels];
        values.truncate(levels);
        rows.push((values, mean));
    }
    Ok(rows.into_iter().unzip())
}

/// The law of the number of defaults among `count` names with one default probability.
pub(crate) fn count_law(
    model: &dyn FactorModel,
    probability: f64,
    count: usize,
    tolerance: f64,
    context: &Context,
) -> Result<Vec<f64>> {
    let curves = Curves::new(vec![0.0, 1.0], vec![0.0, probability])?;
    let groups = Groups { names: vec![0], counts: vec![count], amounts: vec![1.0] };
    let lattice = Lattice::counting(count);
    Ok(on_lattice(Problem::new(model, &curves, tolerance, context), &groups, &lattice)?
        .0
        .swap_remove(1))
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

/// The probability of each level, then the mean loss, then 1.
struct ConditionalLaw<'a> {
    recursion: Recursion<'a>,
    totals: &'a [f64],
    levels: usize,
    negligible: f64,
    /// By Hoeffding's inequality, a law with a mean above this has no mass on the lattice.
    beyond: f64,
}

impl Integrand for ConditionalLaw<'_> {
    fn size(&self) -> usize {
        self.levels + 2
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let q = since_origin(probabilities, self.totals.len());
        let mean = weighted_sum(q, self.totals);
        sums.add(self.levels, &[mean, Lanes::ONE]);
        if mean.0.iter().all(|&mean| mean > self.beyond) {
            return;
        }
        // An unlikely node may be cut harder.
        let negligible = sums.importance().map(|weight| (self.negligible / weight).min(1e-5));
        let (first, masses) = self.recursion.run(best_level(), q, negligible);
        sums.add(first, masses);
    }

    /// The largest error in the distribution function, which bounds that of any tranche.
    fn error(&self, difference: &[f64]) -> f64 {
        let mean = difference[self.levels] / self.totals.iter().map(|t| t.abs()).sum::<f64>();
        let (mut running, mut worst) = (0.0, mean.abs().max(difference[self.levels + 1].abs()));
        for value in &difference[..self.levels] {
            running += value;
            worst = worst.max(f64::abs(running));
        }
        worst
    }
}
