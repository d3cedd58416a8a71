//! Capped losses when the names' amounts have no cheap common unit.
//!
//! The names that do share a unit keep their exact lattice. Each other amount is shared among four
//! levels of a finer grid, and the two laws are joined. Each date and cap climbs a ladder of grids,
//! each half as coarse as the last, until the estimate of its error is small enough. So a value
//! depends on no other date or cap, and only the low caps, which need few levels, need fine ones.

pub(super) mod given;
mod laws;
pub(super) mod partition;
mod roughness;
pub(super) mod smooth;

use std::collections::BTreeMap;

use laws::{Grids, Law, laws};
use partition::{LAST_RUNG, Partition, Rung};
use roughness::Roughness;
use smooth::Shortfalls;

use super::Problem;
use super::exact::law_on;
use super::lattice::{Lattice, MOST_LEVELS, common_unit};
use super::law::{Capped, Caps};
use super::sum::Sum;
use crate::{Error, Result};

/// From this share of the allowed error up to the whole, a value is blended into the next rung's.
/// It is then continuous in the inputs.
const BLEND_FROM: f64 = 0.6;

/// The share of a grid's allowed error that the integral over the factors may add.
const FACTORS_SHARE: f64 = 0.01;

/// How one cap is valued on one date.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Grid(Rung),
    /// On an exact lattice, which costs about as much as the grid would.
    Exact,
}

/// By row, for ascending `caps` below the largest loss, of which the last is above zero.
pub(super) fn capped(problem: Problem, sum: &Sum, caps: Caps) -> Result<Vec<Capped>> {
    let parts = Partition::new(sum);
    let mut ladder = Ladder::new(problem, sum, &parts, caps, 0.0)?;
    ladder.climb(parts.single_levels())?;
    ladder.finish_exactly()?;
    Ok(ladder.results)
}

/// By date and cap, a method that is accurate for every cap down to `reach` below that one.
pub(super) fn methods(
    problem: Problem,
    sum: &Sum,
    parts: &Partition,
    caps: Caps,
    reach: f64,
) -> Result<Vec<Vec<Method>>> {
    let mut ladder = Ladder::new(problem, sum, parts, caps, reach)?;
    // When a sweep makes one odd name default, each other's lone default is on the grid.
    ladder.climb(0)?;
    Ok(ladder.climbers.iter().map(|date| date.iter().map(|c| c.method).collect()).collect())
}

/// The lattice of `Method::Exact`.
pub(super) fn exact_lattice(sum: &Sum, top: f64) -> Result<Lattice> {
    Lattice::exact(&sum.sizes, top, 2 * MOST_LEVELS).ok_or_else(out_of_reach)
}

pub(super) fn out_of_reach() -> Error {
    Error::Accuracy(
        "the names' losses share no common unit, and no loss grid of a workable size meets the \
         tolerance for so thin a tranche; ask for a looser tolerance, or round the notionals and \
         recoveries"
            .into(),
    )
}

/// The share of a value that the next rung must give, when its error is this share of the allowed.
fn passed(ratio: f64) -> f64 {
    let x = ((ratio - BLEND_FROM) / (1.0 - BLEND_FROM)).clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

/// One cap on one date.
#[derive(Clone, Copy)]
struct Climber {
    method: Method,
    /// The share of its value that this method or a later one must still give.
    weight: f64,
}

impl Climber {
    /// The grid that it is waiting for, if any.
    fn rung(self) -> Option<Rung> {
        if let (Method::Grid(rung), true) = (self.method, self.weight > 0.0) {
            Some(rung)
        } else {
            None
        }
    }
}

struct Ladder<'a> {
    problem: Problem<'a>,
    sum: &'a Sum,
    parts: &'a Partition<'a>,
    caps: Caps<'a>,
    reach: f64,
    /// The unit of all the amounts or else zero, and the number of their sums by counts.
    unit: f64,
    sums: f64,
    /// By date and cap.
    climbers: Vec<Vec<Climber>>,
    /// By row.
    results: Vec<Capped>,
}

impl<'a> Ladder<'a> {
    fn new(
        problem: Problem<'a>,
        sum: &'a Sum,
        parts: &'a Partition,
        caps: Caps<'a>,
        reach: f64,
    ) -> Result<Self> {
        let mut ladder = Self {
            problem,
            sum,
            parts,
            caps,
            reach,
            unit: common_unit(&sum.sizes.amounts).unwrap_or(0.0),
            sums: sum.sizes.counts.iter().map(|&count| (count + 1) as f64).product(),
            climbers: Vec::new(),
            results: vec![
                Capped { mean: 0.0, values: vec![0.0; caps.values.len()] };
                problem.rows()
            ],
        };
        let start = |cap: usize| {
            let rung = parts.first_rung(caps.values[cap], ladder.allowed(cap));
            let is_needed = caps.values[cap] > 0.0;
            let method = if is_needed { ladder.method(cap, rung)? } else { Method::Grid(0) };
            Ok(Climber { method, weight: f64::from(is_needed) })
        };
        let first: Vec<_> = (0..caps.values.len()).map(start).collect::<Result<_>>()?;
        ladder.climbers = vec![first; problem.curves.dates()];
        // Nothing has been lost at the origin.
        ladder.climbers[0].iter_mut().for_each(|climber| climber.weight = 0.0);
        Ok(ladder)
    }

    /// A tranche has two ends.
    fn allowed(&self, cap: usize) -> f64 {
        0.5 * self.caps.allowed[cap]
    }

    /// The grid on `rung`, unless an exact lattice costs at most twice as much.
    fn method(&self, cap: usize, rung: Rung) -> Result<Method> {
        let (top, bands) = (self.caps.values[cap], self.sum.bands);
        let (exact, grid) = ((top / self.unit).min(self.sums), self.parts.levels(rung, top));
        let exact_cost = exact * (self.sum.names() * (bands + 1)) as f64;
        let grid_cost = grid as f64 * (self.parts.odd_names * (4 * bands + 1)) as f64;
        let rounding = 0.25 * f64::EPSILON * grid as f64 * top;
        let fits = grid <= MOST_LEVELS && rung <= LAST_RUNG && rounding <= self.allowed(cap);
        if exact <= MOST_LEVELS as f64 && (exact_cost <= 2.0 * grid_cost || !fits) {
            return Ok(Method::Exact);
        }
        if fits { Ok(Method::Grid(rung)) } else { Err(out_of_reach()) }
    }

    /// Values every cap that does not end on the exact lattice.
    fn climb(&mut self, single_levels: usize) -> Result<()> {
        let Self { problem, sum, parts, .. } = *self;
        // The factors need be integrated only well enough to leave the grids' error as it is.
        let shares =
            self.caps.allowed.iter().zip(self.caps.values).map(|(allowed, cap)| allowed / cap);
        let enough = (FACTORS_SHARE * shares.fold(f64::INFINITY, f64::min)).min(1e-7);
        let problem = Problem { tolerance: problem.tolerance.max(enough), ..problem };
        let dates = problem.curves.dates();
        let mut roughness: Vec<_> = (0..dates).map(|_| None).collect();
        loop {
            let grids = (0..dates).map(|date| (date, self.grids(date)));
            let wanted: Vec<_> = grids.filter(|(_, grids)| !grids.is_empty()).collect();
            if wanted.is_empty() {
                return Ok(());
            }
            let laws = laws(problem, (sum, parts), &wanted, single_levels)?;
            for (place, &(date, _)) in wanted.iter().enumerate() {
                let replicates: Vec<_> = laws[place..].iter().step_by(wanted.len()).collect();
                let new = || Roughness::new(sum, parts, problem.curves, date);
                self.step(date, &replicates, roughness[date].get_or_insert_with(new))?;
            }
        }
    }

    fn grids(&self, date: usize) -> Grids {
        // The caps ascend, so the last on a rung sets its size.
        let sized = |(climber, &cap): (&Climber, _)| {
            climber.rung().map(|rung| (rung, self.parts.levels(rung, cap)))
        };
        let mut grids = Grids::new();
        grids.extend(self.climbers[date].iter().zip(self.caps.values).filter_map(sized));
        grids
    }

    /// Takes what is accurate enough from one date's laws, and sends the rest up a rung.
    fn step(&mut self, date: usize, replicates: &[&Law], roughness: &mut Roughness) -> Result<()> {
        let shortfalls = |law: &&Law| -> BTreeMap<_, _> {
            law.rest.iter().map(|(&rung, masses)| (rung, Shortfalls::new(masses))).collect()
        };
        let shortfalls: Vec<_> = replicates.iter().map(shortfalls).collect();
        let dates = self.problem.curves.dates();
        for (place, &cap) in self.caps.values.iter().enumerate() {
            let climber = self.climbers[date][place];
            let Some(rung) = climber.rung() else { continue };
            let (spacing, allowed) = (self.parts.spacing(rung), self.allowed(place));
            let errors = replicates.iter().map(|law| {
                roughness.error(&law.rest[&rung], spacing, cap - self.reach..cap, 0.05 * allowed)
            });
            let ratio = errors.fold(0.0, f64::max) / allowed;
            let passed = climber.weight * passed(ratio);
            for (replicate, law) in replicates.iter().enumerate() {
                let atoms = law.atoms.iter().map(|(loss, mass)| (cap - loss).max(0.0) * mass);
                let rest = spacing * shortfalls[replicate][&rung].at(cap / spacing);
                // Negative shares can leave a shortfall of nothing a trace below zero.
                let value = cap - (atoms.sum::<f64>() + rest).clamp(0.0, cap);
                let result = &mut self.results[replicate * dates + date];
                result.values[place] += (climber.weight - passed) * value;
                result.mean = law.mean;
            }
            let method = if passed > 0.0 { self.method(place, rung + 1)? } else { climber.method };
            self.climbers[date][place] = Climber { method, weight: passed };
        }
        Ok(())
    }

    /// Values what is left.
    fn finish_exactly(&mut self) -> Result<()> {
        let (problem, caps) = (self.problem, self.caps.values);
        let highest =
            |date: usize| Some((date, self.climbers[date].iter().rposition(|c| c.weight > 0.0)?));
        let (dates, places): (Vec<_>, Vec<_>) =
            (0..problem.curves.dates()).filter_map(highest).unzip();
        let Some(&last) = places.iter().max() else { return Ok(()) };
        let lattice = exact_lattice(self.sum, caps[last])?;
        let (law, means) = law_on(problem, self.sum, &lattice, &dates)?;
        for (row, mean) in means.into_iter().enumerate() {
            let (replicate, date) = (row / dates.len(), dates[row % dates.len()]);
            let result = &mut self.results[replicate * problem.curves.dates() + date];
            let values = law.capped(row, caps).into_iter().zip(&self.climbers[date]);
            for (total, (value, climber)) in result.values.iter_mut().zip(values) {
                *total += climber.weight * value;
            }
            result.mean = mean;
        }
        Ok(())
    }
}
