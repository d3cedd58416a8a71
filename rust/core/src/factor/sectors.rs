//! The Gaussian copula with a global factor and at most one other for each name: its sector's.
//!
//! Given the global factor the sectors are independent. So each is averaged over its own factor
//! alone, and any number of them cost about as much as two factors do.

use fearless_simd::dispatch;

use super::additive::rough_share;
use super::gaussian::Loadings;
use super::multi::{MOST_NODES, USUAL_TOLERANCE};
use super::{Integrand, Request, Sums, trapezoid};
use crate::Result;
use crate::math::kronrod::add_scaled;
use crate::math::rough::rough_normal_cdf;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::vector;
use crate::run::Context;

/// A name defaults with probability Φ(scale · threshold − global · X − own · Y), where Y is the
/// factor of its sector.
#[derive(Clone, Copy)]
struct Exposure {
    sector: usize,
    scale: f64,
    global: f64,
    own: f64,
}

pub struct Sectors {
    /// By name.
    exposures: Vec<Exposure>,
    /// Some may be empty. The last holds the names that are in no sector.
    count: usize,
}

impl Sectors {
    /// `None` if the loadings have another form, or if the quadrature would take too many nodes.
    pub fn find(loadings: &Loadings) -> Option<Self> {
        let (names, columns) = (0..loadings.names(), loadings.factors());
        let sizes: Vec<_> = (0..columns)
            .map(|column| names.clone().filter(|&name| loadings.row(name)[column] != 0.0).count())
            .collect();
        let others = |name: usize, global: Option<usize>| {
            (0..columns).filter(move |&c| Some(c) != global && loadings.row(name)[c] != 0.0)
        };
        let fits = |&global: &_| names.clone().all(|name| others(name, global).nth(1).is_none());
        let candidates = (0..columns).map(Some).chain([None]).filter(fits);
        let global = candidates.max_by_key(|global| global.map_or(usize::MAX, |c| sizes[c]))?;
        // A global factor and a single sector are any two factors, which have a better rule.
        if (0..columns).filter(|&c| Some(c) != global && sizes[c] > 0).count() < 2 {
            return None;
        }
        let exposure = |name: usize| {
            let (row, residual) = (loadings.row(name), loadings.divisor(name));
            let (sector, own, residual) = match others(name, global).next() {
                Some(column) if sizes[column] > 1 => (column, row[column], residual),
                // A factor that no other name shares is part of the name's own noise.
                Some(column) => (columns, 0.0, residual.hypot(row[column])),
                None => (columns, 0.0, residual),
            };
            let (scale, global) = (residual.recip(), global.map_or(0.0, |column| row[column]));
            Exposure { sector, scale, global: global * scale, own: own * scale }
        };
        let sectors = Self { exposures: names.clone().map(exposure).collect(), count: columns + 1 };
        (sectors.nodes() <= MOST_NODES as f64).then_some(sectors)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn of(&self, name: usize) -> usize {
        self.exposures[name].sector
    }

    /// About how many pairs of factor values a name meets, at the usual tolerance.
    fn nodes(&self) -> f64 {
        let along = |information| 11.0 / trapezoid::step_for(information, 0.25 * USUAL_TOLERANCE);
        let (mut global, mut own) = (0.0, 0.0);
        for sector in 0..self.count {
            let members = self.exposures.iter().filter(|exposure| exposure.sector == sector);
            let members: Vec<_> = members.map(|&exposure| (exposure, 1.0)).collect();
            let [on_global, on_own] = information(&members, false);
            (global, own) = (global + on_global, own + along(on_own) * members.len() as f64);
        }
        along(global) * own / self.exposures.len() as f64
    }

    /// Each of the `requests` is for the names of one sector, and has its share of the tolerance.
    pub fn quadrature(&self, requests: &[Request]) -> Result<Quadrature> {
        let tolerance: f64 = requests.iter().map(|request| request.tolerance).sum();
        let (mut sectors, mut on_global) = (Vec::new(), 0.0);
        for request in requests {
            let groups = request.groups;
            let exposures: Vec<_> = groups.names.iter().map(|&name| self.exposures[name]).collect();
            let mut scores = request.normal_thresholds()?;
            scores
                .iter_mut()
                .zip(exposures.iter().cycle())
                .for_each(|(score, e)| *score *= e.scale);
            let sized = exposures.iter().zip(&groups.counts).map(|(&e, &size)| (e, size as f64));
            let members: Vec<_> = sized.step_by(groups.bands).collect();
            let [global, information] = information(&members, scores.len() > members.len());
            on_global += global;
            sectors.push(Sector { exposures, scores, information, tolerance: request.tolerance });
        }
        let names = requests.iter().map(|request| request.groups.size()).sum();
        let is_rough = rough_share(names, tolerance) >= 1.0;
        Ok(Quadrature { sectors, nodes: trapezoid::even(on_global, 0.3 * tolerance), is_rough })
    }
}

/// Bounds on what a sector's groups, each with its size, tell about the global factor and their own.
///
/// The sector's factor hides much of the global one. The bound on the rule's error moves the global
/// factor off the real axis, and may move the sector's by any multiple −λ of that. This costs λ²,
/// and leaves each name a slope of global − λ · own.
fn information(members: &[(Exposure, f64)], has_several: bool) -> [f64; 2] {
    let total = |of: fn(&Exposure) -> f64| members.iter().map(|(e, n)| n * of(e)).sum::<f64>();
    let lambda = total(|e| e.global * e.own) / (1.0 + total(|e| e.own * e.own));
    let left = members.iter().map(|&(e, size)| (e.global - lambda * e.own, size));
    let own = members.iter().map(|&(e, size)| (e.own, size));
    [
        lambda * lambda + trapezoid::most_information(left, has_several),
        trapezoid::most_information(own, has_several),
    ]
}

struct Sector {
    /// By group.
    exposures: Vec<Exposure>,
    /// By position and group.
    scores: Vec<f64>,
    information: f64,
    tolerance: f64,
}

/// A value of the global factor in each lane.
#[derive(Clone, Copy)]
pub struct Global {
    values: Lanes,
    /// Their weights, as multiples of the mean weight.
    importance: Lanes,
}

pub struct Quadrature {
    sectors: Vec<Sector>,
    /// Those of the global factor, with their weights.
    nodes: Vec<(f64, f64)>,
    is_rough: bool,
}

impl Quadrature {
    /// The expectation over the global factor of some values that are `given` it.
    pub fn expectation(
        &self,
        mut given: impl FnMut(Global) -> Result<Vec<Lanes>>,
    ) -> Result<Vec<f64>> {
        let mut totals = Vec::new();
        for block in self.nodes.chunks(LANES) {
            // Spare lanes repeat the last node, with no weight.
            let values = Lanes::from_fn(|lane| block[lane.min(block.len() - 1)].0);
            let weights = Lanes::from_fn(|lane| block.get(lane).map_or(0.0, |node| node.1));
            let found = given(Global { values, importance: weights * self.nodes.len() as f64 })?;
            let found: Vec<_> = found.into_iter().map(|value| (value * weights).sum()).collect();
            totals.resize(found.len(), 0.0);
            add_scaled(&mut totals, 1.0, &found);
        }
        Ok(totals)
    }

    /// Given the global factor, the expectation of an integrand of one sector's names.
    pub fn average(
        &self,
        global: Global,
        sector: usize,
        integrand: &mut dyn Integrand,
        context: &Context,
    ) -> Result<Vec<Lanes>> {
        let Sector { exposures, scores, information, tolerance } = &self.sectors[sector];
        let heaviest = global.importance.0.into_iter().fold(0.0, f64::max);
        let nodes = trapezoid::even(*information, 0.3 * tolerance / heaviest);
        let mut sums = Sums::new(integrand.size(), global.importance * nodes.len() as f64);
        let all = || exposures.iter().cycle().take(scores.len());
        let shifted =
            |(&score, e): (_, &Exposure)| (Lanes::splat(score) - global.values * e.global, e.own);
        let given: Vec<_> = scores.iter().zip(all()).map(shifted).collect();
        let mut probabilities = vec![Lanes::ZERO; scores.len()];
        let is_long = scores.len() * integrand.size() > 100_000;
        for (y, weight) in nodes {
            dispatch!(best_level(), _simd => for (out, &(score, slope)) in probabilities.iter_mut().zip(&given) {
                *out = score - slope * y;
            });
            if self.is_rough {
                rough_normal_cdf(best_level(), &mut probabilities);
            } else {
                vector::normal_cdf(best_level(), &mut probabilities);
            }
            sums.weight = Lanes::splat(weight);
            integrand.add(&mut probabilities, &mut sums);
            if is_long {
                context.check()?;
            }
        }
        context.check()?;
        Ok(sums.totals)
    }
}
