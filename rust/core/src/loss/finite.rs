//! The loss of a finite pool: on an exact lattice where that is cheap, and otherwise on grids.

use std::sync::OnceLock;

use super::exact::law_on;
use super::lattice::{Lattice, MOST_LEVELS, quietest_unit};
use super::law::{Capped, Caps, LossLaw};
use super::sum::{Amounts, Sum};
use super::{Problem, all_dates, uneven};
use crate::{Error, Result};

/// A whole law spends so many levels on being exact, even where a grid would meet the tolerance.
const EXACT_LAW: usize = 1 << 16;

/// E[min(L, cap)] by row and cap, where L sums `amounts` over the defaults since the origin.
pub fn capped(problem: Problem, amounts: Amounts, caps: Caps) -> Result<Vec<f64>> {
    let sum = Sum::new(problem, amounts)?;
    problem.by_sectors(|problem| {
        capped_by(problem, &sum, caps, |inner, top| {
            if let Some(rows) = all_dates::finite(problem, &sum, inner)? {
                return Ok(rows);
            }
            let Some(lattice) = sum.even_lattice(top) else {
                return uneven::capped(problem, &sum, inner);
            };
            Ok(on_levels(&law_on(problem, &sum, &lattice, &problem.all_dates())?, inner))
        })
    })
}

/// A sum on a small exact lattice. Its law is found once, to the top, and then serves any caps.
pub struct EvenLaw {
    sum: Sum,
    lattice: Lattice,
    found: OnceLock<(LossLaw, Vec<f64>)>,
}

impl EvenLaw {
    /// With more levels, the whole law would cost much more than the part below a junior tranche.
    const MOST_LEVELS: usize = 512;
    const MOST_PROBABILITIES: usize = 1 << 17;

    pub fn new(problem: Problem, amounts: Amounts) -> Result<Option<Self>> {
        if all_dates::offered(problem).is_some() {
            return Ok(None);
        }
        let sum = Sum::new(problem, amounts)?;
        let most = Self::MOST_LEVELS.min(Self::MOST_PROBABILITIES / problem.rows());
        let lattice = sum.even_lattice(sum.largest).filter(|lattice| lattice.values.len() <= most);
        Ok(lattice.map(|lattice| Self { sum, lattice, found: OnceLock::new() }))
    }

    /// As `capped`, for the problem that it was made from.
    pub fn capped(&self, problem: Problem, caps: Caps) -> Result<Vec<f64>> {
        problem.by_sectors(|problem| {
            capped_by(problem, &self.sum, caps, |inner, _| {
                if let Some(found) = self.found.get() {
                    return Ok(on_levels(found, inner));
                }
                let found = law_on(problem, &self.sum, &self.lattice, &problem.all_dates())?;
                Ok(on_levels(self.found.get_or_init(|| found), inner))
            })
        })
    }
}

fn on_levels((law, means): &(LossLaw, Vec<f64>), caps: Caps) -> Vec<Capped> {
    let row = |(row, &mean)| Capped { mean, values: law.capped(row, caps.values) };
    means.iter().enumerate().map(row).collect()
}

/// `inside` gives the rows for the caps that the sum can exceed, the highest of which it is told.
fn capped_by(
    problem: Problem,
    sum: &Sum,
    caps: Caps,
    inside: impl FnOnce(Caps, f64) -> Result<Vec<Capped>>,
) -> Result<Vec<f64>> {
    let (inner, dates) = (caps.below(sum.largest)?, problem.curves.dates());
    let top = inner.values.last().copied().unwrap_or(0.0);
    // With no cap inside the range only the mean is needed, and the curves may already give it.
    let mut rows: Vec<_> = if sum.sizes.is_empty() || (top == 0.0 && problem.model.keeps_curves()) {
        let mean = |row| problem.curves.expected(&sum.increments, row % dates);
        let row = |row| Capped { mean: mean(row), values: inner.values.to_vec() };
        (0..problem.rows()).map(row).collect()
    } else {
        inside(inner, top)?
    };
    for row in &mut rows {
        row.values.resize(caps.values.len(), f64::INFINITY);
    }
    with_exact_mean(problem, &sum.increments, &rows)
}

/// The whole law of L. `caps` says where, and how well, a grid must reproduce it.
///
/// A law has no negative mass, so on a grid each amount is shared between only two levels.
pub fn law(problem: Problem, amounts: Amounts, caps: Caps) -> Result<LossLaw> {
    let sum = Sum::new(problem, amounts)?;
    if sum.sizes.is_empty() {
        let probabilities = vec![vec![1.0]; problem.rows()];
        return Ok(LossLaw { levels: vec![0.0], probabilities });
    }
    let mut levels = Vec::new();
    let probabilities = for_whole_law(problem).by_sectors(|problem| {
        let law = whole_lattice(problem, &sum, caps)?.1;
        levels = law.levels;
        Ok(law.probabilities)
    })?;
    Ok(LossLaw { levels, probabilities })
}

/// Users read far into the tail of a whole law, and it gets no correction of its mean.
pub(super) fn for_whole_law(problem: Problem) -> Problem {
    Problem { tolerance: (problem.tolerance * 1e-4).max(1e-12), ..problem }
}

/// The lattice of the whole law, with the law on it.
pub(super) fn whole_lattice(problem: Problem, sum: &Sum, caps: Caps) -> Result<(Lattice, LossLaw)> {
    let (sizes, total, caps) = (&sum.sizes, sum.largest, caps.below(sum.largest)?);
    let names: usize = sizes.counts.iter().sum();
    let on = |lattice: &Lattice| Ok(law_on(problem, sum, lattice, &problem.all_dates())?.0);
    let mut unit = total / (8 * names) as f64;
    loop {
        let worth = ((total / unit) as usize).clamp(EXACT_LAW, MOST_LEVELS);
        if let Some(lattice) = Lattice::exact(sizes, total, worth.max(64 * names)) {
            return on(&lattice).map(|law| (lattice, law));
        }
        unit = quietest_unit(sizes, unit);
        let lattice = Lattice::split(sizes, unit).ok_or_else(uneven::out_of_reach)?;
        let law = on(&lattice)?;
        let bias = lattice.bias(sizes, &law.probabilities, caps.values);
        let ratios = bias.iter().zip(caps.allowed).zip(caps.values);
        let worst =
            ratios.filter(|(_, cap)| **cap > 0.0).fold(0.0, |w: f64, ((b, a), _)| w.max(b / a));
        if worst <= 1.0 {
            return Ok((lattice, law));
        }
        // The bias falls with the square of the unit, or only linearly beside an atom.
        unit /= (1.2 * worst.sqrt()).clamp(1.4, 16.0);
    }
}

/// Capped losses by row and cap, corrected so that the pool's mean is exact and tranches add up to it.
///
/// Unless the factors are sampled, a gap beyond the tolerance means that the integral has failed.
pub(super) fn with_exact_mean(
    problem: Problem,
    amounts: &[f64],
    rows: &[Capped],
) -> Result<Vec<f64>> {
    let dates = problem.curves.dates();
    let allowed = problem.tolerance * amounts.iter().map(|amount| amount.abs()).sum::<f64>();
    let mut result = Vec::with_capacity(rows.iter().map(|row| row.values.len()).sum());
    let of_curves = problem.curves.expected_by_date(amounts);
    for (place, &Capped { mean, ref values }) in rows.iter().enumerate() {
        let exact = if problem.model.keeps_curves() { of_curves[place % dates] } else { mean };
        if problem.is_sampled() {
            // Each cap takes its share of the gap. The share comes from the other replicates, since
            // a replicate's own would move with its gap, and bias the result.
            let others = (place % dates..rows.len()).step_by(dates).filter(|&row| row != place);
            let others = others.map(|row| &rows[row]);
            let total: f64 = others.clone().map(|row| row.mean).sum();
            result.extend(values.iter().enumerate().map(|(cap, value)| {
                let part: f64 = others.clone().map(|row| row.values[cap].min(row.mean)).sum();
                let share = if total > 0.0 { part / total } else { f64::from(*value > 0.0) };
                value.min(mean) + share * (exact - mean)
            }));
        } else if (mean - exact).abs() <= allowed {
            let scaled = |&value: &f64| {
                if mean > 0.0 { (value / mean).min(1.0) * exact } else { exact.min(value) }
            };
            result.extend(values.iter().map(scaled));
        } else {
            return Err(Error::Accuracy(format!(
                "the factor integral gives an expected loss of {mean:e}, but the curves give \
                 {exact:e}; the model's parameters are too extreme for a tolerance of {:e}",
                problem.tolerance
            )));
        }
    }
    Ok(result)
}
