//! The law of a pool in two parts, on several grids at once.
//!
//! The heaviest atoms of the loss, which a grid would blur, are those with no odd default or one.
//! They are kept apart, at their exact places.

use std::collections::BTreeMap;

use super::partition::{Partition, Rung};
use crate::Result;
use crate::factor::{Integrand, Sums};
use crate::loss::Problem;
use crate::loss::plan::Plan;
use crate::loss::recursion::Recursion;
use crate::loss::sectors::{Joins, Sector, convolve, expect_joined};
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
    let sectors = Sector::all(problem, sum);
    let plans: Vec<_> = sectors.iter().map(|sector| Plans::new(sector, parts, &all)).collect();

    let integrand = |row: usize, sector: usize| {
        let Plans { sum, even, odd, odd_curves, mean } = &plans[sector];
        let grids = &wanted[row].1;
        let recursion = |(&rung, &levels)| (rung, levels, Recursion::new(&odd[&rung], levels));
        Joined {
            sum,
            mean,
            odd_curves,
            even_levels: even_levels(grids),
            single_levels: single_levels.min(even_levels(grids)),
            even: Recursion::new(even, even_levels(grids)),
            odd: grids.iter().map(recursion).collect(),
            singles: Vec::new(),
        }
    };
    let positions = problem.each_of(wanted.iter().map(|date| date.0));
    let rows = expect_joined(problem, &sectors, &positions, integrand)?;
    let unpacked = |(row, (_, grids)): (Vec<f64>, &(usize, Grids))| {
        let mut masses = row[Mean::SIZE..].iter().copied();
        let mut next = |levels: usize| masses.by_ref().take(levels).collect::<Vec<_>>();
        let rest = grids.iter().map(|(&rung, &levels)| (rung, next(levels))).collect();
        let mut law = Law { mean: row[0], atoms: Vec::new(), rest };
        law.keep_apart(parts, 0.0, &next(even_levels(grids)));
        for Plans { sum, odd_curves, .. } in &plans {
            for &curve in odd_curves {
                let singles = next(single_levels.min(even_levels(grids)));
                law.keep_apart(parts, sum.amounts[curve], &singles);
            }
        }
        law
    };
    Ok(rows.into_iter().zip(wanted.iter().cycle()).map(unpacked).collect())
}

/// How one sector's names are added, on every date.
struct Plans<'a> {
    sum: &'a Sum,
    even: Plan,
    odd: BTreeMap<Rung, Plan>,
    odd_curves: Vec<usize>,
    mean: Mean,
}

impl<'a> Plans<'a> {
    fn new(sector: &'a Sector, parts: &Partition, grids: &Grids) -> Self {
        let (sum, parts, levels) = (&sector.sum, parts.within(sector), even_levels(grids));
        let even = parts.even_plan(levels);
        let (top, passes) = (levels as f64 * parts.unit, even.passes.len() + parts.odd_names);
        Self {
            sum,
            even,
            odd: grids.iter().map(|(&rung, &size)| (rung, parts.odd_plan(rung, size))).collect(),
            odd_curves: (0..sum.amounts.len()).filter(|&curve| parts.is_odd(curve)).collect(),
            mean: Mean::new(sum, sector.tolerance, top, passes, 0.0),
        }
    }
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

impl Joins for Joined<'_> {
    fn join(&self, others: &[Lanes], own: &[Lanes]) -> Vec<Lanes> {
        let own_singles = self.odd_curves.len() * self.single_levels;
        let mut both = Mean::joined(others, own, others.len() - Mean::SIZE + own_singles);
        let mut law = 0..Mean::SIZE;
        for levels in self.odd.iter().map(|grid| grid.1).chain([self.even_levels]) {
            law = law.end..law.end + levels;
            convolve(&own[law.clone()], &others[law.clone()], &mut both[law.clone()]);
        }
        // A lone odd default in one set of names needs none in the other, which was the last law.
        let size = self.single_levels.max(1);
        let singles = [(others, own), (own, others)].into_iter().flat_map(|(one, other)| {
            one[law.end..].chunks(size).zip(std::iter::repeat(&other[law.clone()]))
        });
        for ((single, none), out) in singles.zip(both[law.end..].chunks_mut(size)) {
            convolve(single, none, out);
        }
        both
    }
}

/// The chance that none of the names with these `curves` defaults. For each curve, writes the chance
/// that the only default among them is in that band.
pub fn at_most_one(sum: &Sum, curves: &[usize], q: &[Lanes], singles: &mut Vec<Lanes>) -> Lanes {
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
