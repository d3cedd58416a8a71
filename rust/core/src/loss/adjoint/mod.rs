//! What a change to each name alone does to a sum of capped losses, under a factor model.
//!
//! Given the factors the payoff is linear in each name's default probability. One sweep therefore
//! gives every name's finite change exactly, and no copula needs a derivative of its own.

mod effects;
mod join;
mod layout;
pub mod order;
mod reverse;
pub mod shortfalls;
mod sweep;

use std::collections::BTreeMap;

use effects::Moved;
pub use effects::{Changes, Effects, Found};
use join::Weighted;
use layout::Layout;
use sweep::Sweep;

use super::Problem;
use super::law::Caps;
use super::sum::{Amounts, Sum};
use super::uneven::partition::Partition;
use super::uneven::{self, Method};
use crate::Result;
use crate::error::require;

/// A slope is a difference of probabilities that are close, which rounding limits to this accuracy.
const FINEST_SLOPE: f64 = 1e-9;

/// The effects on the sum, over dates and caps, of a weight times E[min(L, cap)]. `weights` run by
/// date and cap. The first date is the origin, as in pricing.
pub fn effects(
    problem: Problem,
    amounts: Amounts,
    (caps, weights): (Caps, &[f64]),
    changes: Changes,
) -> Result<Effects> {
    let (dates, names) = (problem.curves.dates(), changes.others.len());
    require!(
        !caps.values.is_empty() && weights.len() == dates * caps.values.len(),
        "a weight is missing"
    );
    let valid =
        names * amounts.bands == amounts.values.len() && changes.others.iter().all(|&a| a >= 0.0);
    require!(valid, "each name needs another amount, which must not be negative");
    let moved = Moved::new(problem, changes.moves)?;
    let beside = Problem { curves: &moved.curves, ..problem };
    let (sum, places) = Sum::of_every_name(beside, amounts, changes.others)?;
    let others: Vec<_> = sum.groups.names.iter().map(|c| changes.others[c / sum.bands]).collect();
    let revisions = || sum.members().map(|curves| others[curves.start] - sum.amounts[curves.start]);
    let inner = caps.below(sum.largest + revisions().fold(0.0, f64::max))?;
    let weights: Vec<_> = weights.chunks(caps.values.len()).collect();

    let mut effects = Effects::new(names, &moved);
    for (date, weights) in weights.iter().enumerate() {
        // A cap that no loss can pass leaves the mean.
        let weight = weights[inner.values.len()..].iter().sum();
        effects.add(&of_mean(&sum, &moved, &others, date, weight), &places, [date, 0]);
    }
    let Some(&highest) = inner.values.last().filter(|&&cap| cap > 0.0) else { return Ok(effects) };
    // A loss this far above a cap falls below it if a name's amount is revised down.
    let fall = if sum.bands == 1 { -revisions().fold(0.0, f64::min) } else { 0.0 };

    let mut sweep = |layout: Layout, payoffs: &[Payoff]| {
        let origin = moved.is_forward().then_some(0);
        let columns = |date: usize| (0..moved.sets).map(move |set| (set * dates + date) as f64);
        let positions =
            |payoff: &Payoff| [payoff.date].into_iter().chain(origin).flat_map(columns).collect();
        let integrand = |row: usize| {
            let payoff = (payoffs[row].date, Weighted(&payoffs[row].caps));
            Sweep::new((&sum, &layout, &moved), &others, payoff, problem.tolerance)
        };
        let rows: Vec<_> = payoffs.iter().map(positions).collect();
        for (entries, payoff) in
            beside.expect_rows(&sum.groups, &rows, integrand)?.iter().zip(payoffs)
        {
            effects.add(entries, &places, [payoff.date, 0]);
        }
        Ok(())
    };
    if let Some(lattice) = sum.even_lattice(highest + fall) {
        let payoffs = by_method(inner.values, &weights, |_, _| Method::Exact).into_values().next();
        sweep(Layout::exact(&sum, lattice, &others, inner.values)?, &payoffs.unwrap_or_default())?;
        return Ok(effects);
    }
    // A name's effects depend on the law of the others up to its own amount below a cap.
    let (parts, reach) = (Partition::new(&sum), sum.sizes.amounts[sum.sizes.len() - 1]);
    let methods = uneven::methods(problem, &sum, &parts, inner, reach)?;
    for (method, payoffs) in by_method(inner.values, &weights, |date, cap| methods[date][cap]) {
        let mut caps: Vec<_> = payoffs.iter().flat_map(|p| &p.caps).map(|cap| cap.0).collect();
        caps.sort_unstable_by(f64::total_cmp);
        caps.dedup();
        let top = caps[caps.len() - 1] + fall;
        let layout = match method {
            Method::Grid(rung) => Layout::on_grid(&sum, &parts, (rung, top), &others, &caps),
            Method::Exact => Layout::exact(&sum, uneven::exact_lattice(&sum, top)?, &others, &caps),
        };
        sweep(layout?, &payoffs)?;
    }
    Ok(effects)
}

/// Some of the caps on one date, with their weights.
struct Payoff {
    date: usize,
    caps: Vec<(f64, f64)>,
}

/// The caps that matter, gathered so that those with the same law share a sweep.
fn by_method(
    caps: &[f64],
    weights: &[&[f64]],
    method: impl Fn(usize, usize) -> Method,
) -> BTreeMap<Method, Vec<Payoff>> {
    let mut all = BTreeMap::<_, Vec<Payoff>>::new();
    for (date, weights) in weights.iter().enumerate() {
        for (place, (&cap, &weight)) in caps.iter().zip(*weights).enumerate() {
            if cap > 0.0 && weight != 0.0 {
                let payoffs = all.entry(method(date, place)).or_default();
                match payoffs.last_mut() {
                    Some(payoff) if payoff.date == date => payoff.caps.push((cap, weight)),
                    _ => payoffs.push(Payoff { date, caps: vec![(cap, weight)] }),
                }
            }
        }
    }
    all
}

/// The entries that a sweep would give for `weight` times the mean on `date`.
fn of_mean(sum: &Sum, moved: &Moved, others: &[f64], date: usize, weight: f64) -> Vec<f64> {
    let mut entries = Vec::new();
    for curves in sum.members() {
        let (first, names) = (curves.start, &sum.groups.names);
        let mean = |set: usize, date: usize| {
            let of = |c: usize| sum.groups.amounts[c] * moved.probability(names[c], set, date);
            weight * curves.clone().map(of).sum::<f64>()
        };
        let [before, by] =
            [0, date].map(|date| moved.probability(names[first], moved.sets - 1, date));
        let removed = mean(0, 0) - mean(0, date);
        let found = Found {
            removed,
            defaulted: weight * sum.amounts[first] + removed,
            settled: weight * others[first] + removed,
            revised: weight * (others[first] - sum.amounts[first]) * (by - before),
        };
        entries.extend(found.entries());
        let gains = |set| [mean(set, date) - mean(0, date), mean(0, 0) - mean(set, 0)];
        entries.extend((1..moved.sets).flat_map(gains));
    }
    entries
}

fn scaled_error(difference: &[f64], scales: &[f64]) -> f64 {
    difference.iter().zip(scales).fold(0.0, |worst, (d, scale)| worst.max(d.abs() * scale))
}
