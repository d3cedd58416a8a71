//! Capped losses from a model that has its own way to give every date at once.

use super::lattice::Lattice;
use super::law::{Capped, Caps};
use super::recursion::Recursion;
use super::sum::Sum;
use super::{Problem, uneven};
use crate::Result;
use crate::factor::{AllDates, HasAllDates};
use crate::math::simd::{Lanes, best_level};

/// A model's memory grows with the caps that it is given together.
const CAPS_AT_ONCE: usize = 128;

/// A forward loss depends on two dates, so it has no such way.
pub(super) fn offered(problem: Problem<'_>) -> Option<&dyn HasAllDates> {
    problem.model.all_dates().filter(|_| !problem.curves.is_forward())
}

/// By date, for ascending `caps` below the largest loss. None if the model has no such way.
pub(super) fn large(problem: Problem, sum: &Sum, caps: &[f64]) -> Result<Option<Vec<Capped>>> {
    in_parts(problem, sum, caps, |model, pool, _| model.capped(pool, problem.context))
}

/// Likewise for a finite pool.
pub(super) fn finite(problem: Problem, sum: &Sum, caps: Caps) -> Result<Option<Vec<Capped>>> {
    in_parts(problem, sum, caps.values, |model, pool, first| {
        let solve = |pool: AllDates| model.capped(pool, problem.context);
        let places = first..first + pool.caps.len();
        let caps = Caps { values: &caps.values[places.clone()], allowed: &caps.allowed[places] };
        match sum.even_lattice(caps.values.last().copied().unwrap_or(0.0)) {
            Some(lattice) => {
                solve(AllDates { given: Some(&on_lattice(sum, &lattice, pool)), ..pool })
            }
            None => uneven::given::capped(sum, caps, pool, solve),
        }
    })
}

fn on_lattice(
    sum: &Sum,
    lattice: &Lattice,
    pool: AllDates,
) -> impl Fn(&[Lanes]) -> Vec<Lanes> + Sync {
    let (levels, steps) = (lattice.values.len(), sum.steps(lattice));
    let plan = sum.plan(levels, |curve| Some(steps[curve]));
    let negligible = Lanes::splat(1e-4 * pool.tolerance / plan.passes.len() as f64);
    // Each level as a fraction, with the first cap above it.
    let fractions = lattice.values.iter().map(|value| value / sum.largest);
    let placed: Vec<_> =
        fractions.map(|loss| (loss, pool.caps.partition_point(|&cap| cap <= loss))).collect();
    move |rows| {
        let (mut recursion, mut capped) = (Recursion::new(&plan, levels), Vec::new());
        let mut sums = vec![[Lanes::ZERO; 2]; pool.caps.len() + 1];
        for row in rows.chunks(pool.names.len()) {
            let (first, masses) = recursion.run(best_level(), row, negligible);
            sums.fill([Lanes::ZERO; 2]);
            for (&mass, &(loss, place)) in masses.iter().zip(placed.iter().skip(first)) {
                sums[place][0] += mass;
                sums[place][1] += mass * loss;
            }
            let (mut above, mut mean_below) = (Lanes::ONE, Lanes::ZERO);
            for (&cap, &[mass, mean]) in pool.caps.iter().zip(&sums) {
                (above, mean_below) = (above - mass, mean_below + mean);
                capped.push(mean_below + above * cap);
            }
        }
        capped
    }
}

/// `solve` is also told the place of the first of its caps.
fn in_parts(
    problem: Problem,
    sum: &Sum,
    caps: &[f64],
    solve: impl Fn(&dyn HasAllDates, AllDates, usize) -> Result<Option<Vec<Vec<f64>>>>,
) -> Result<Option<Vec<Capped>>> {
    let Some(model) = offered(problem).filter(|_| !sum.sizes.is_empty()) else { return Ok(None) };
    let (total, times) = (sum.largest, problem.curves.times());
    let shares: Vec<_> = sum.groups.totals().map(|amount| amount / total).collect();
    let zeros = caps.partition_point(|&cap| cap <= 0.0);
    let fractions: Vec<_> = caps[zeros..].iter().map(|cap| cap / total).collect();
    let mut rows = vec![Capped { mean: 0.0, values: vec![0.0; zeros] }; times.len()];
    for first in (0..fractions.len().max(1)).step_by(CAPS_AT_ONCE) {
        let caps = &fractions[first..fractions.len().min(first + CAPS_AT_ONCE)];
        let (names, tolerance) = (&sum.groups.names[..], problem.tolerance);
        let pool =
            AllDates { names, shares: &shares, times, caps, tolerance, given: None, extras: 0 };
        let Some(found) = solve(model, pool, zeros + first)? else { return Ok(None) };
        for (row, found) in rows.iter_mut().zip(found) {
            row.values.extend(found[..caps.len()].iter().map(|value| value * total));
            row.mean = found[caps.len()] * total;
        }
    }
    Ok(Some(rows))
}
