//! Capped losses on the grids in each scenario, for a model that averages them itself.
//!
//! The law over all scenarios is then never formed, so its roughness cannot be seen. Each cap is
//! valued on two neighbouring grids instead, and climbs until they agree on every date.

use std::collections::BTreeMap;

use super::laws::at_most_one;
use super::partition::{LAST_RUNG, Partition, Rung};
use super::passed;
use super::smooth::{payoff, stencil};
use crate::Result;
use crate::factor::{AllDates, Given};
use crate::loss::law::Caps;
use crate::loss::plan::Plan;
use crate::loss::recursion::Recursion;
use crate::loss::sum::Sum;
use crate::math::simd::{Lanes, best_level};

/// Beyond this, integrating date by date is likely to be quicker.
const MOST_LEVELS: usize = 1 << 16;

/// What `solve` gives for `pool`, whose caps are `caps` as fractions. None if no grid is fine enough.
pub fn capped(
    sum: &Sum,
    caps: Caps,
    pool: AllDates,
    solve: impl Fn(AllDates) -> Result<Option<Vec<Vec<f64>>>>,
) -> Result<Option<Vec<Vec<f64>>>> {
    let (parts, count) = (Partition::new(sum), caps.values.len());
    let first = |(&cap, allowed): (_, &f64)| parts.first_rung(cap, 0.5 * allowed);
    let mut rungs: Vec<_> = caps.values.iter().zip(caps.allowed).map(first).collect();
    let (mut weights, mut rows) = (vec![1.0; count], vec![vec![0.0; count + 1]; pool.times.len()]);
    while weights.iter().any(|&weight| weight > 0.0) {
        let fits = |(&rung, &cap)| rung < LAST_RUNG && parts.levels(rung + 1, cap) <= MOST_LEVELS;
        if !rungs.iter().zip(caps.values).all(fits) {
            return Ok(None);
        }
        let grids = Grids::new(sum, &parts, caps.values, &rungs, pool.tolerance);
        let given: Given = &|probabilities| grids.values(probabilities);
        let Some(found) = solve(AllDates { given: Some(given), extras: count, ..pool })? else {
            return Ok(None);
        };
        for (cap, weight) in weights.iter_mut().enumerate() {
            let gap = found.iter().map(|row| row[count + 1 + cap].abs()).fold(0.0, f64::max);
            let later = *weight * passed(gap * sum.largest / caps.allowed[cap]);
            for (row, found) in rows.iter_mut().zip(&found) {
                (row[cap], row[count]) = (row[cap] + (*weight - later) * found[cap], found[count]);
            }
            *weight = later;
            rungs[cap] += Rung::from(later > 0.0);
        }
    }
    Ok(Some(rows))
}

/// One cap on one grid.
struct Reading {
    cap: f64,
    rung: Rung,
    spacing: f64,
    /// Levels, with their weights.
    stencil: Vec<(usize, f64)>,
    /// What puts the heaviest atoms near the cap back at their exact places. Each has its even
    /// level, the place of its one odd default if it has any, and the change in its shortfall.
    atoms: Vec<(usize, Option<usize>, f64)>,
}

impl Reading {
    fn new(sum: &Sum, parts: &Partition, odd_curves: &[usize], cap: f64, rung: Rung) -> Self {
        let (spacing, mut atoms) = (parts.spacing(rung), Vec::new());
        let singles =
            odd_curves.iter().enumerate().map(|(k, &curve)| (Some(k), sum.amounts[curve]));
        for (place, amount) in singles.chain([(None, 0.0)]) {
            let [low, high] =
                [-6.0, 6.0].map(|reach| (cap - amount + reach * spacing) / parts.unit);
            for level in low.ceil() as usize..(high + 1.0) as usize {
                let terms = parts.odd_step(rung, amount).terms();
                let on_grid: f64 = terms
                    .map(|(by, share)| share * payoff(cap / spacing, (level << rung) + by))
                    .sum();
                let exact = (cap - amount - level as f64 * parts.unit).max(0.0);
                atoms.push((level, place, exact - spacing * on_grid));
            }
        }
        Self { cap, rung, spacing, stencil: stencil(cap / spacing).collect(), atoms }
    }

    /// E[min(L, cap)], from the even names' law, the odd names' shortfalls on this grid, and their
    /// chances of no default and of each alone.
    fn capped(
        &self,
        (lowest, even): (usize, &[Lanes]),
        odd: &[Lanes],
        (none, singles): (Lanes, &[Lanes]),
    ) -> Lanes {
        let mut shortfall = Lanes::ZERO;
        for &(level, weight) in &self.stencil {
            let Some(top) = level.checked_sub(lowest << self.rung) else { continue };
            let terms = odd[..=top].iter().rev().step_by(1 << self.rung).zip(even);
            shortfall +=
                terms.fold(Lanes::ZERO, |sum, (&a, &b)| sum + a * b) * (weight * self.spacing);
        }
        for &(level, place, change) in &self.atoms {
            if let Some(&mass) = level.checked_sub(lowest).and_then(|k| even.get(k)) {
                shortfall += mass * place.map_or(none, |place| singles[place]) * change;
            }
        }
        Lanes::splat(self.cap) - shortfall
    }
}

struct Grids<'a> {
    sum: &'a Sum,
    odd_curves: Vec<usize>,
    /// Each plan has its number of levels.
    even: (Plan, usize),
    odd: BTreeMap<Rung, (Plan, usize)>,
    /// By cap, on the coarser grid and the finer.
    readings: Vec<[Reading; 2]>,
    negligible: Lanes,
}

impl<'a> Grids<'a> {
    fn new(sum: &'a Sum, parts: &Partition, caps: &[f64], rungs: &[Rung], tolerance: f64) -> Self {
        let odd_curves: Vec<_> =
            (0..sum.amounts.len()).filter(|&curve| parts.is_odd(curve)).collect();
        let both =
            |(&cap, &rung)| [rung, rung + 1].map(|r| Reading::new(sum, parts, &odd_curves, cap, r));
        let readings: Vec<_> = caps.iter().zip(rungs).map(both).collect();
        // The caps ascend, so the last on a rung sets its size.
        let mut sizes = BTreeMap::new();
        sizes.extend(readings.iter().flatten().map(|at| (at.rung, parts.levels(at.rung, at.cap))));
        let even = sizes.iter().map(|(&rung, &levels)| Partition::even_levels(rung, levels));
        let even = even.max().unwrap_or(1);
        let planned = |(rung, levels)| (rung, (parts.odd_plan(rung, levels), levels));
        Self {
            sum,
            odd_curves,
            even: (parts.even_plan(even), even),
            odd: sizes.into_iter().map(planned).collect(),
            readings,
            negligible: Lanes::splat(1e-3 * tolerance / sum.names() as f64),
        }
    }

    /// For each row, the capped losses on the finer grids, and then what the coarser would add.
    fn values(&self, probabilities: &[Lanes]) -> Vec<Lanes> {
        let (count, scale) = (self.readings.len(), self.sum.largest.recip());
        let mut even = Recursion::new(&self.even.0, self.even.1);
        let mut odd: Vec<_> =
            self.odd.values().map(|(plan, size)| Recursion::new(plan, *size)).collect();
        let (mut singles, mut shortfalls) = (Vec::new(), Vec::new());
        let rows = probabilities.chunks(self.sum.groups.len());
        let mut values = vec![Lanes::ZERO; 2 * count * rows.len()];
        for (q, values) in rows.zip(values.chunks_mut(2 * count)) {
            let even = even.run(best_level(), q, self.negligible);
            let none = at_most_one(self.sum, &self.odd_curves, q, &mut singles);
            for (recursion, (&rung, &(_, size))) in odd.iter_mut().zip(&self.odd) {
                // Levels that the even names alone have passed are never read.
                let size = if even.1.is_empty() { 0 } else { size.saturating_sub(even.0 << rung) };
                if size > 0 {
                    shortfalls_of(
                        recursion.run(best_level(), q, self.negligible),
                        size,
                        &mut shortfalls,
                    );
                }
                for (cap, readings) in self.readings.iter().enumerate() {
                    for (slot, reading) in [count + cap, cap].into_iter().zip(readings) {
                        if reading.rung == rung {
                            let all = Lanes::splat(reading.cap);
                            let capped = if size > 0 {
                                reading.capped(even, &shortfalls, (none, &singles))
                            } else {
                                all
                            };
                            values[slot] = capped * scale;
                        }
                    }
                }
            }
            for cap in 0..count {
                values[count + cap] = values[count + cap] - values[cap];
            }
        }
        values
    }
}

/// As `Shortfalls`, at so many levels, for a law that begins at its `first`.
fn shortfalls_of((first, masses): (usize, &[Lanes]), size: usize, out: &mut Vec<Lanes>) {
    out.clear();
    out.resize(size, Lanes::ZERO);
    let (mut below, mut shortfall) = (Lanes::ZERO, Lanes::ZERO);
    let masses = masses.iter().chain(std::iter::repeat(&Lanes::ZERO));
    for (out, &mass) in out.iter_mut().skip(first).zip(masses) {
        shortfall += below;
        below += mass;
        *out = shortfall + mass * (1.0 / 12.0);
    }
}
