//! The implied factor on one pool, for the recursion and for simulation.

use std::cmp::Ordering;

use super::name::{Name, Progress};
use super::{Marginals, States, of_state};
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::{FactorModel, Node, Request, Rule, Scenarios};
use crate::math::random::Draws;
use crate::math::simd::{LANES, Lanes};
use crate::simulation::{DefaultModel, Sampler};

/// Each name has a curve for each band of recovery, as `Amounts` describes.
pub struct Implied {
    states: States,
    bands: usize,
    dates: usize,
    /// Each name's place among the distinct ones, which are solved for each set of curves.
    kinds: Vec<usize>,
    solved: Vec<Vec<Name>>,
}

impl Implied {
    /// For curves on so many `dates`. The first of `sets` is the pool's own. Any others are the
    /// moves of an adjoint, whose dates follow those of the first.
    pub fn new(states: States, sets: &[Marginals], dates: usize) -> Result<Self> {
        require!(!sets.is_empty() && dates > 0, "the factor needs some curves");
        let (names, bands) = (sets[0].checked(&states)?, sets[0].bands);
        for set in sets {
            require!((set.checked(&states)?, set.bands) == (names, bands), "a move misses a name");
        }
        let compare = |&a: &usize, &b: &usize| {
            let orders = sets.iter().map(|set| set.of(&states, a).partial_cmp(&set.of(&states, b)));
            orders.flatten().find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        };
        let mut order: Vec<_> = (0..names).collect();
        order.sort_unstable_by(compare);
        let (mut kinds, mut solved) = (vec![0; names], Vec::new());
        for run in order.chunk_by(|a, b| compare(a, b).is_eq()) {
            for &name in run {
                kinds[name] = solved.len();
            }
            let solve = |set: &Marginals| Name::solve(&states, set.of(&states, run[0]));
            solved.push(sets.iter().map(solve).collect::<Result<_>>()?);
        }
        Ok(Self { states, bands, dates, kinds, solved })
    }

    fn name(&self, name: usize, set: usize) -> &Name {
        &self.solved[self.kinds[name]][set]
    }
}

impl FactorModel for Implied {
    fn check_names(&self, curves: usize) -> Result<()> {
        let own = self.kinds.len() * self.bands;
        require!(curves == own, "the factor was solved for {own} curves, not {curves}");
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.kinds[a / self.bands].cmp(&self.kinds[b / self.bands])
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let Request { curves, groups, positions, .. } = request;
        let sets = self.solved.first().map_or(usize::MAX, Vec::len);
        require!(curves.dates().div_ceil(self.dates) <= sets, "a move of the curves is unsolved");
        let mut columns = Vec::with_capacity(positions.len() * groups.len());
        for &position in positions {
            let (probability, set) = (curves.at_position(position), position as usize / self.dates);
            // A name's bands come together, and share its progress.
            let mut at = Progress { period: 0, part: 0.0 };
            for &curve in &groups.names {
                let (name, band) = (self.name(curve / self.bands, set), curve % self.bands);
                if band == 0 || groups.bands == 1 {
                    at = name.progress(probability(curve - band));
                }
                let by = |knot: usize| name.by_knot(&self.states, knot, band);
                columns.push(([by(at.period), by(at.period + 1)], at.part));
            }
        }
        Ok(Box::new(Given { states: &self.states, columns }))
    }
}

struct Given<'a> {
    states: &'a States,
    /// By position and curve: the probabilities at the knots on either side, and the part passed.
    columns: Vec<([&'a [Lanes]; 2], f64)>,
}

impl Scenarios for Given<'_> {
    fn rule(&self) -> Rule {
        let weights = self.states.weights.iter().flat_map(|block| block.0).take(self.states.count);
        Rule::weighted(&weights.collect::<Vec<_>>())
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let block = nodes[0].piece / LANES;
        let columns = out.iter_mut().zip(&self.columns);
        if (0..LANES).all(|lane| nodes[lane].piece == block * LANES + lane) {
            for (out, &([from, to], part)) in columns {
                *out = from[block] + (to[block] - from[block]) * part;
            }
        } else {
            let read = |row: &[Lanes]| Lanes::from_fn(|lane| of_state(row, nodes[lane].piece));
            for (out, &([from, to], part)) in columns {
                *out = read(from) + (read(to) - read(from)) * part;
            }
        }
    }
}

impl DefaultModel for Implied {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        self.check_names(curves.names())?;
        let (states, mut below, mut by_horizon) = (&self.states, Vec::new(), Vec::new());
        for state in 0..states.count {
            below.push(below.last().unwrap_or(&0.0) + of_state(&states.weights, state));
            by_horizon.extend(curves.at_horizon().step_by(self.bands).enumerate().map(|(i, p)| {
                let name = self.name(i, 0);
                name.by_date(states, name.progress(p), 0, state / LANES).0[state % LANES]
            }));
        }
        below.pop();
        Ok(Box::new(Paths { model: self, curves, below, by_horizon }))
    }
}

struct Paths<'a> {
    model: &'a Implied,
    curves: &'a Curves,
    /// The weight of the states up to each but the last.
    below: Vec<f64>,
    /// By state and name, the probability of default by the last date.
    by_horizon: Vec<f64>,
}

impl Paths<'_> {
    /// The default of a name whose probability in this state reaches `level`, on its deepest curve.
    fn default(&self, index: usize, state: usize, [level, luck]: [f64; 2]) -> Option<Event> {
        let (Implied { states, bands, .. }, name) = (self.model, self.model.name(index, 0));
        let by_knot = |knot: usize| of_state(name.by_knot(states, knot, 0), state);
        let period = (0..states.periods()).find(|&period| level <= by_knot(period + 1))?;
        let part = (level - by_knot(period)) / (by_knot(period + 1) - by_knot(period));
        let certain = name.shares.iter().filter(|&&share| share == 1.0).count();
        let deeper = (name.partial.as_ref())
            .is_some_and(|(_, chances)| luck < of_state(states.row(chances, period), state));
        let own = name.probability(Progress { period, part });
        let event = self.curves.default_at(index * bands, own)?;
        Some(Event { name: event.name + certain.saturating_sub(1) + usize::from(deeper), ..event })
    }
}

impl Sampler for Paths<'_> {
    /// The state, each name's default, and each name's recovery. The last are drawn even if they go
    /// unread, so that the paths are the same with recoveries and without.
    fn dimensions(&self) -> usize {
        1 + 2 * self.model.kinds.len()
    }

    fn is_regular(&self) -> bool {
        true
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        draws.uniforms(work);
        let (names, state) = (self.model.kinds.len(), self.below.partition_point(|&w| w < work[0]));
        let (levels, lucks) = work[1..].split_at(names);
        for (name, &limit) in self.by_horizon[state * names..][..names].iter().enumerate() {
            if levels[name] <= limit {
                out.extend(self.default(name, state, [levels[name], lucks[name]]));
            }
        }
    }
}
