//! Each name's part of the loss in the tail: E[Lᵢ w(L)], where w picks out the worst outcomes.
//!
//! With the weights of Acerbi and Tasche's expected shortfall, these are its Euler contributions.

use std::ops::Range;

use fearless_simd::dispatch;

use super::lattice::Step;
use super::law::{Caps, same_level, share};
use super::sectors::{Sector, convolve, quadrature};
use super::sum::{Amounts, Sum};
use super::{Problem, finite};
use crate::Result;
use crate::factor::sectors::{Global, Quadrature};
use crate::factor::{Integrand, Sums};
use crate::math::simd::{Lanes, best_level};

/// The outcomes above a level of the law, and a share of those at it.
#[derive(Clone, Copy)]
pub struct Tail {
    pub level: f64,
    pub share: f64,
}

impl Tail {
    fn weight(self, level: f64) -> f64 {
        let is_at = same_level(level.min(self.level), level.max(self.level));
        if is_at { self.share } else { f64::from(level > self.level) }
    }

    /// For a loss that a law shares between two of its `levels`: its weight in the tail, and what
    /// the tail takes of each unit of it.
    pub fn shared(self, levels: &[f64], loss: f64) -> (f64, f64) {
        let (level, upper) = share(levels, loss);
        let (below, above) = (levels[level], levels[level + 1]);
        let (low, high) = ((1.0 - upper) * self.weight(below), upper * self.weight(above));
        (low + high, if loss > 0.0 { (low * below + high * above) / loss } else { 0.0 })
    }
}

/// By replicate and tail: its probability, and then each name's expected loss within it, at the
/// last date. The law is the one that `finite::law` gives, so the parts add up to that law's.
pub fn parts(problem: Problem, amounts: Amounts, caps: Caps, tails: &[Tail]) -> Result<Vec<f64>> {
    finite::for_whole_law(problem).by_sectors(|problem| rows(problem, amounts, caps, tails))
}

fn rows(problem: Problem, amounts: Amounts, caps: Caps, tails: &[Tail]) -> Result<Vec<f64>> {
    let sum = Sum::new(problem, amounts)?;
    let (lattice, _) = finite::whole_lattice(problem, &sum, caps)?;
    let (every, places) = Sum::of_every_name(problem, amounts, &[])?;
    let values = &lattice.values;
    let is_inside = |&value: &f64| tails.iter().all(|tail| tail.weight(value) == 1.0);
    let levels = values.iter().rposition(|value| !is_inside(value)).map_or(1, |last| last + 1);
    let outside = |tail: &Tail| values[..levels].iter().map(|&v| 1.0 - tail.weight(v)).collect();
    let outside: Vec<_> = tails.iter().map(outside).collect();
    let negligible = 0.01 * problem.tolerance / places.len() as f64;
    let sectors = Sector::all(problem, &every);
    let of_sector = |sector: usize| {
        let own = &sectors[sector].sum;
        let steps = own.amounts.iter().map(|&a| lattice.step_of(&sum.sizes, a)).collect();
        let (others, unit) = (Window { first: 0, masses: vec![Lanes::ONE] }, every.greatest());
        Parts { sum: own, steps, others, unit, values, outside: &outside, levels, negligible }
    };
    let last = problem.each_of([problem.curves.dates() - 1]);
    let rows = match problem.sectors {
        Some(model) => {
            let quadrature = quadrature(problem, model, &sectors, &last[0])?;
            let mut parts: Vec<_> = (0..sectors.len()).map(of_sector).collect();
            let given = |global| given_global(problem, (&quadrature, global), &sectors, &mut parts);
            vec![quadrature.expectation(given)?]
        }
        None => problem.expect_rows(&every.groups, &last, |_| of_sector(0))?,
    };
    Ok(by_name(&rows, &every, &places))
}

/// The entries of `Parts` for the whole pool. Each sector's start from the law of all the others.
fn given_global(
    problem: Problem,
    (quadrature, global): (&Quadrature, Global),
    sectors: &[Sector],
    parts: &mut [Parts],
) -> Result<Vec<Lanes>> {
    let (levels, tails, bands) = (parts[0].levels, parts[0].outside.len(), sectors[0].sum.bands);
    let law =
        |(sector, parts)| quadrature.average(global, sector, &mut OwnLaw(parts), problem.context);
    let laws: Vec<_> = parts.iter().enumerate().map(law).collect::<Result<_>>()?;
    let joined = |a: &[Lanes], b: &[Lanes]| {
        let mut both = vec![Lanes::ZERO; levels];
        convolve(a, b, &mut both);
        both
    };
    let mut later = vec![vec![Lanes::ONE]];
    for law in laws[1..].iter().rev() {
        later.push(joined(law, &later[later.len() - 1]));
    }
    let width = 1 + sectors.iter().map(|sector| sector.curves.len() / bands).sum::<usize>();
    let (mut earlier, mut entries) = (vec![Lanes::ONE], vec![Lanes::ZERO; tails * width]);
    for (sector, (parts, later)) in parts.iter_mut().zip(later.iter().rev()).enumerate() {
        parts.others.masses = joined(&earlier, later);
        earlier = joined(&laws[sector], &earlier);
        let (own, curves) =
            (quadrature.average(global, sector, parts, problem.context)?, &sectors[sector].curves);
        for (entries, own) in entries.chunks_mut(width).zip(own.chunks(1 + curves.len() / bands)) {
            entries[0] = own[0];
            for (curve, &part) in curves.iter().step_by(bands).zip(&own[1..]) {
                entries[1 + curve / bands] = part;
            }
        }
    }
    Ok(entries)
}

/// Rows whose entries run by tail and group, spread over the names. Parts were in units of the
/// greatest amount, which is the scale of their tolerance.
pub(super) fn by_name(rows: &[Vec<f64>], sum: &Sum, places: &[usize]) -> Vec<f64> {
    let (width, unit) = (1 + sum.members().count(), sum.greatest());
    let mut result = Vec::new();
    for entries in rows.iter().flat_map(|row| row.chunks(width)) {
        result.push(entries[0]);
        result.extend(places.iter().map(|place| unit * entries[1 + place]));
    }
    result
}

/// The masses of consecutive levels, given the factors.
#[derive(Clone)]
struct Window {
    first: usize,
    masses: Vec<Lanes>,
}

impl Window {
    /// The probability of a tail, once the loss has risen `by` so many levels.
    fn inside(&self, outside: &[f64], by: usize) -> Lanes {
        let terms = self.masses.iter().zip(outside.iter().skip(self.first + by));
        terms.fold(Lanes::ONE, |left, (&mass, &weight)| left - mass * weight).positive_part()
    }
}

/// Leaves out each name in turn, by adding one half of the pool and descending into the other.
/// Unlike taking a name back out of the whole law, this is stable at any probability.
struct Parts<'a> {
    sum: &'a Sum,
    steps: Vec<Step>,
    /// The law of the pool's other names, which are independent of these.
    others: Window,
    /// The pool's greatest amount.
    unit: f64,
    values: &'a [f64],
    /// By tail and level, the weight that it leaves out. Higher levels are wholly in every tail.
    outside: &'a [Vec<f64>],
    levels: usize,
    /// At a node of average weight, a law's ends are dropped where their masses are below this.
    negligible: f64,
}

/// For one name, the levels that it can add, each with its probability. Survival comes first.
type Outcomes = Vec<(usize, Lanes)>;

impl Parts<'_> {
    fn outcomes(&self, curves: Range<usize>, q: &[Lanes]) -> Outcomes {
        let mut all = vec![(0, Lanes::ONE - q[curves.start])];
        for curve in curves.clone() {
            let deeper = if curve + 1 < curves.end { q[curve + 1] } else { Lanes::ZERO };
            all.extend(
                self.steps[curve].terms().map(|(by, part)| (by, (q[curve] - deeper) * part)),
            );
        }
        all
    }

    fn add_names(&self, law: &mut Window, outcomes: &Outcomes, count: usize, sums: &Sums) {
        let reach = outcomes.iter().map(|outcome| outcome.0).max().unwrap_or(0);
        let importance = sums.importance();
        let matters = |&mass: &Lanes| (mass * importance).0.iter().any(|&m| m > self.negligible);
        for _ in 0..count {
            let mut next =
                vec![Lanes::ZERO; (law.masses.len() + reach).min(self.levels - law.first)];
            dispatch!(best_level(), _simd => for &(by, chance) in outcomes {
                for (sum, &mass) in next.get_mut(by..).unwrap_or_default().iter_mut().zip(&law.masses) {
                    *sum += mass * chance;
                }
            });
            next.truncate(next.iter().rposition(matters).map_or(0, |last| last + 1));
            let skipped = next.iter().position(matters).unwrap_or(0);
            next.drain(..skipped);
            *law = Window { first: law.first + skipped, masses: next };
        }
    }

    fn all_outcomes(&self, probabilities: &mut [Lanes]) -> Vec<Outcomes> {
        let q = super::since_origin(probabilities, self.steps.len());
        self.sum.members().map(|curves| self.outcomes(curves, q)).collect()
    }

    fn add_all(&self, law: &mut Window, all: &[Outcomes], sums: &Sums) {
        for (outcomes, curves) in all.iter().zip(self.sum.members()) {
            self.add_names(law, outcomes, self.sum.groups.counts[curves.start], sums);
        }
    }

    /// Most nodes do not, and the whole law shows it for a fraction of the work.
    fn reaches_a_tail(&self, mut law: Window, all: &[Outcomes], sums: &Sums) -> bool {
        self.add_all(&mut law, all, sums);
        // This is well above what dropping the ends has moved into the tail.
        let least = 1e3 * self.negligible * self.sum.names() as f64;
        let matters = |mass: Lanes| (mass * sums.importance()).0.iter().any(|&mass| mass > least);
        self.outside.iter().any(|outside| matters(law.inside(outside, 0)))
    }

    /// `law` is that of every name outside `groups`.
    fn descend(&self, mut law: Window, groups: Range<usize>, all: &[Outcomes], sums: &mut Sums) {
        let count = |group: usize| self.sum.groups.counts[group * self.sum.bands];
        if groups.len() == 1 {
            self.add_names(&mut law, &all[groups.start], count(groups.start) - 1, sums);
            return self.record(&law, groups.start, all, sums);
        }
        let middle = groups.start.midpoint(groups.end);
        let (left, right) = (groups.start..middle, middle..groups.end);
        for (added, kept) in [(right.clone(), left.clone()), (left, right)] {
            let mut law = law.clone();
            added.for_each(|group| self.add_names(&mut law, &all[group], count(group), sums));
            self.descend(law, kept, all, sums);
        }
    }

    /// `others` is the law of all but one name, which is of this `group`.
    fn record(&self, others: &Window, group: usize, all: &[Outcomes], sums: &mut Sums) {
        let per_unit = self.unit.recip();
        for (tail, outside) in self.outside.iter().enumerate() {
            let (mut mass, mut part) = (Lanes::ZERO, Lanes::ZERO);
            for &(by, chance) in &all[group] {
                let inside = chance * others.inside(outside, by);
                (mass, part) = (mass + inside, part + inside * (self.values[by] * per_unit));
            }
            let first = tail * (1 + all.len());
            sums.add(first + 1 + group, &[part]);
            if group == 0 {
                sums.add(first, &[mass]);
            }
        }
    }
}

impl Integrand for Parts<'_> {
    fn size(&self) -> usize {
        self.outside.len() * (1 + self.sum.members().count())
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let all = self.all_outcomes(probabilities);
        if self.reaches_a_tail(self.others.clone(), &all, sums) {
            self.descend(self.others.clone(), 0..all.len(), &all, sums);
        }
    }
}

/// The law of some names' own loss.
struct OwnLaw<'a>(&'a Parts<'a>);

impl Integrand for OwnLaw<'_> {
    fn size(&self) -> usize {
        self.0.levels
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let mut law = Window { first: 0, masses: vec![Lanes::ONE] };
        self.0.add_all(&mut law, &self.0.all_outcomes(probabilities), sums);
        sums.add(law.first, &law.masses);
    }
}
