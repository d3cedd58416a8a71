//! The law of a pool in two parts, on several grids at once.
//!
//! The heaviest atoms of the loss, which a grid would blur, are those with no odd default or one.
//! They are kept apart, at their exact places.

use std::collections::BTreeMap;

use super::partition::{Partition, Rung};
use crate::Result;
use crate::factor::{Integrand, Sums};
use crate::loss::Problem;
use crate::loss::recursion::Recursion;
use crate::loss::sum::{Mean, Sum};
use crate::math::simd::{Lanes, best_level};

/// The number of levels wanted on each rung.
pub type Grids = BTreeMap<Rung, usize>;

/// The law on one date.
pub struct Law {
    pub mean: f64,
    /// Each is a loss and its probability.
    pub atoms: Vec<(f64, f64)>,
    /// On each grid, the rest of the law.
    pub rest: BTreeMap<Rung, Vec<f64>>,
}

/// By replicate, the law on each of the `wanted` dates. The atoms with one odd default are kept
/// apart on the first `single_levels` of the even lattice.
pub fn laws(
    problem: Problem,
    (sum, parts): (&Sum, &Partition),
    wanted: &[(usize, Grids)],
    single_levels: usize,
) -> Result<Vec<Law>> {
    let mut all = Grids::new();
    for (&rung, &levels) in wanted.iter().flat_map(|date| &date.1) {
        all.entry(rung).and_modify(|most| *most = levels.max(*most)).or_insert(levels);
    }
    problem.check_size(all.values().sum())?;
    let even = parts.even_plan(even_levels(&all));
    let odd: BTreeMap<_, _> = all.iter().map(|(&r, &size)| (r, parts.odd_plan(r, size))).collect();
    let odd_curves: Vec<_> = (0..sum.amounts.len()).filter(|&c| parts.is_odd(c)).collect();
    let top = even_levels(&all) as f64 * parts.unit;
    let passes = even.passes.len() + parts.odd_names;
    let mean = Mean::new(sum, problem.tolerance, top, passes, 0.0);

    let integrand = |row: usize| {
        let grids = &wanted[row].1;
        let recursion = |(&rung, &levels)| (rung, levels, Recursion::new(&odd[&rung], levels));
        Joined {
            sum,
            mean: &mean,
            odd_curves: &odd_curves,
            even_levels: even_levels(grids),
            single_levels: single_levels.min(even_levels(grids)),
            even: Recursion::new(&even, even_levels(grids)),
            odd: grids.iter().map(recursion).collect(),
            singles: Vec::new(),
        }
    };
    let positions = problem.each_of(wanted.iter().map(|date| date.0));
    let rows = problem.expect_rows(&sum.groups, &positions, integrand)?;
    let unpacked = |(row, (_, grids)): (Vec<f64>, &(usize, Grids))| {
        let mut masses = row[Mean::SIZE..].iter().copied();
        let mut next = |levels: usize| masses.by_ref().take(levels).collect::<Vec<_>>();
        let rest = grids.iter().map(|(&rung, &levels)| (rung, next(levels))).collect();
        let mut law = Law { mean: row[0], atoms: Vec::new(), rest };
        law.keep_apart(parts, 0.0, &next(even_levels(grids)));
        for &curve in &odd_curves {
            law.keep_apart(parts, sum.amounts[curve], &next(single_levels.min(even_levels(grids))));
        }
        law
    };
    Ok(rows.into_iter().zip(wanted.iter().cycle()).map(unpacked).collect())
}

impl Law {
    /// Takes off every grid the `masses` at which the odd names add just `amount` to each even level.
    fn keep_apart(&mut self, parts: &Partition, amount: f64, masses: &[f64]) {
        let places = (0..).map(|level| f64::from(level) * parts.unit + amount);
        self.atoms.extend(places.zip(masses.iter().copied()));
        for (&rung, rest) in &mut self.rest {
            for (by, share) in parts.odd_step(rung, amount).terms() {
                let levels = rest.iter_mut().skip(by).step_by(1 << rung);
                levels.zip(masses).for_each(|(rest, mass)| *rest -= share * mass);
            }
        }
    }
}

fn even_levels(grids: &Grids) -> usize {
    grids.iter().map(|(&rung, &levels)| Partition::even_levels(rung, levels)).max().unwrap_or(1)
}

/// The entries of `Mean`, and the law on each grid. Then, by even level, its chance with no odd
/// default, and with only that of each odd curve.
struct Joined<'a> {
    sum: &'a Sum,
    mean: &'a Mean,
    odd_curves: &'a [usize],
    even_levels: usize,
    single_levels: usize,
    even: Recursion<'a>,
    odd: Vec<(Rung, usize, Recursion<'a>)>,
    singles: Vec<Lanes>,
}

impl Integrand for Joined<'_> {
    fn size(&self) -> usize {
        let grids: usize = self.odd.iter().map(|grid| grid.1).sum();
        Mean::SIZE + grids + self.even_levels + self.odd_curves.len() * self.single_levels
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let Some((q, negligible)) = self.mean.add(probabilities, sums) else { return };
        let (lowest, even) = self.even.run(best_level(), q, negligible);
        let mut offset = Mean::SIZE;
        for (rung, levels, recursion) in &mut self.odd {
            let reached = lowest..Partition::even_levels(*rung, *levels).min(lowest + even.len());
            if !reached.is_empty() {
                let (first, odd) = recursion.run(best_level(), q, negligible);
                for (level, &mass) in reached.zip(even) {
                    let start = ((level << *rung) + first).min(*levels);
                    sums.add_times(mass, offset + start, &odd[..odd.len().min(*levels - start)]);
                }
            }
            offset += *levels;
        }
        let none = at_most_one(self.sum, self.odd_curves, q, &mut self.singles);
        sums.add_times(none, offset + lowest, even);
        offset += self.even_levels + lowest;
        if let Some(room @ 1..) = self.single_levels.checked_sub(lowest) {
            for (place, &single) in self.singles.iter().enumerate() {
                let first = offset + place * self.single_levels;
                sums.add_times(single, first, &even[..even.len().min(room)]);
            }
        }
    }

    fn error(&self, difference: &[f64]) -> f64 {
        self.mean.error(difference)
    }
}

/// The chance that none of the names with these `curves` defaults. For each curve, writes the chance
/// that the only default among them is in that band.
fn at_most_one(sum: &Sum, curves: &[usize], q: &[Lanes], singles: &mut Vec<Lanes>) -> Lanes {
    let survive = |first: usize, names: usize| {
        (0..names).fold(Lanes::ONE, |all, _| all * (Lanes::ONE - q[first]))
    };
    singles.clear();
    let mut none = Lanes::ONE;
    for group in curves.chunks(sum.bands) {
        let (first, count) = (group[0], sum.groups.counts[group[0]]);
        none = none * survive(first, count - 1);
        let deeper = group[1..].iter().map(|&curve| q[curve]).chain([Lanes::ZERO]);
        singles.extend(group.iter().zip(deeper).map(|(&c, d)| (q[c] - d) * none * count as f64));
        none = none * survive(first, 1);
    }
    let mut later = Lanes::ONE;
    for (group, singles) in curves.chunks(sum.bands).zip(singles.chunks_mut(sum.bands)).rev() {
        for single in singles {
            *single = *single * later;
        }
        later = later * survive(group[0], sum.groups.counts[group[0]]);
    }
    none
}
