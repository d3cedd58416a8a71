//! The Gaussian copula with several factors: trapezoid rules within one another while that is
//! affordable, and scrambled Sobol points beyond.

use std::cell::RefCell;
use std::cmp::Ordering;

use fearless_simd::{dispatch, f64x4, prelude::*};

use super::additive::rough_share;
use super::gaussian::Loadings;
use super::sampling::{Points, Sampling};
use super::sectors::Sectors;
use super::{FactorModel, Node, Request, Rule, Scenarios, trapezoid};
use crate::Result;
use crate::error::require;
use crate::math::rough::rough_normal_cdf;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::{chi_squared_radius, normal_quantile};
use crate::math::vector;

pub(super) const MOST_NODES: usize = 1 << 17;
/// The choice of method is made at this tolerance, so asking for more never gives less.
pub(super) const USUAL_TOLERANCE: f64 = 1e-7;
/// With fewer names, fitting a rule to each line costs more than the nodes that it saves.
const FEWEST_FITTED: usize = 32;

enum Method {
    /// The steps along the axes meet the tolerance whatever the curves.
    Grid {
        steps: Vec<f64>,
        tolerance: f64,
    },
    Sampled(Points),
}

pub struct MultiFactor {
    loadings: Loadings,
    method: Method,
    sectors: Option<Sectors>,
}

impl MultiFactor {
    /// With no `tolerance` the factors are always sampled. Either method does best with the
    /// `loadings` on their principal axes, but sectors show only in those that were `given`.
    pub fn new(
        loadings: Loadings,
        given: &Loadings,
        tolerance: Option<f64>,
        sampling: &Sampling,
    ) -> Result<Self> {
        require!(given.names() == loadings.names(), "the two sets of loadings differ in size");
        let affordable = |tolerance: &f64| {
            let tolerance = tolerance.max(USUAL_TOLERANCE);
            let steps = safe_steps(&loadings, tolerance);
            lines(&steps, tolerance, MOST_NODES).is_some()
        };
        let method = match tolerance.filter(affordable) {
            Some(tolerance) => Method::Grid { steps: safe_steps(&loadings, tolerance), tolerance },
            None => Method::Sampled(sampling.points(loadings.factors())?),
        };
        Ok(Self { loadings, method, sectors: tolerance.and_then(|_| Sectors::find(given)) })
    }
}

fn safe_steps(loadings: &Loadings, tolerance: f64) -> Vec<f64> {
    let step = |axis: usize| {
        let slope = |name| loadings.row(name)[axis] / loadings.divisor(name);
        trapezoid::safe_step(
            (0..loadings.names()).map(slope),
            tolerance / loadings.factors() as f64,
        )
    };
    (0..loadings.factors()).map(step).collect()
}

/// The nodes of a grid that differ only in the first factor.
struct Line {
    /// The other factors, and the sum of their squares.
    others: Vec<f64>,
    square: f64,
    /// The number of nodes on each side of zero.
    half: f64,
}

/// A grid's lines within a ball that holds nearly all the mass, unless they have too many nodes.
fn lines(steps: &[f64], tolerance: f64, most: usize) -> Option<Vec<Line>> {
    let radius = chi_squared_radius(steps.len(), 0.1 * tolerance);
    let mut lines = vec![Line { others: Vec::new(), square: 0.0, half: 0.0 }];
    for axis in (1..steps.len()).chain([0]) {
        for line in &mut lines {
            line.half = ((radius * radius - line.square).max(0.0).sqrt() / steps[axis]).floor();
        }
        if lines.iter().map(|line| 2.0 * line.half + 1.0).sum::<f64>() > most as f64 {
            return None;
        }
        let branch = |Line { others, square, half }| {
            let values = (-half as i32..=half as i32).map(move |k| f64::from(k) * steps[axis]);
            values.map(move |x| Line {
                others: [&others[..], &[x]].concat(),
                square: square + x * x,
                half,
            })
        };
        if axis > 0 {
            lines = lines.into_iter().flat_map(branch).collect();
        }
    }
    Some(lines)
}

impl FactorModel for MultiFactor {
    fn check_names(&self, names: usize) -> Result<()> {
        let given = self.loadings.names();
        require!(given == names, "{given} rows of loadings were given for {names} names");
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.loadings.row(a).partial_cmp(self.loadings.row(b)).unwrap_or(Ordering::Equal)
    }

    fn replicates(&self) -> usize {
        match &self.method {
            Method::Grid { .. } => 1,
            Method::Sampled(points) => points.replicates(),
        }
    }

    fn sectors(&self) -> Option<&Sectors> {
        self.sectors.as_ref()
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let (loadings, groups) = (&self.loadings, request.groups);
        let (mut scores, mut slopes) = (request.normal_thresholds()?, Vec::new());
        for (group, &name) in groups.names.iter().enumerate() {
            let scale = loadings.divisor(name).recip();
            slopes.extend(loadings.row(name).iter().map(|loading| loading * scale));
            scores.iter_mut().skip(group).step_by(groups.len()).for_each(|score| *score *= scale);
        }
        let mut states = States {
            model: self,
            request,
            scores,
            slopes,
            lines: Vec::new(),
            step: 0.0,
            is_rough: false,
            factors: vec![Lanes::ZERO; loadings.factors()].into(),
        };
        if let Method::Grid { ref steps, tolerance } = self.method {
            let (axes, share) = (steps.len(), tolerance / steps.len() as f64);
            let fitted =
                trapezoid::axis_steps(groups, &states.scores, (&states.slopes, axes), share);
            let steps: Vec<_> = steps.iter().zip(fitted).map(|(safe, own)| safe.max(own)).collect();
            (states.lines, states.step) =
                (lines(&steps, tolerance, usize::MAX).unwrap_or_default(), steps[0]);
            states.request.tolerance = request.tolerance.min(tolerance);
            states.is_rough = rough_share(groups.size(), states.request.tolerance) >= 1.0;
        }
        Ok(Box::new(states))
    }
}

/// On a grid, a node's piece is the number of its line, and its coordinate is the first factor.
/// Otherwise its piece is the number of its point.
struct States<'a> {
    model: &'a MultiFactor,
    request: Request<'a>,
    /// By position and group.
    scores: Vec<f64>,
    /// By group and factor.
    slopes: Vec<f64>,
    lines: Vec<Line>,
    /// The even step along the lines.
    step: f64,
    is_rough: bool,
    /// Working memory.
    factors: RefCell<Vec<Lanes>>,
}

impl States<'_> {
    /// Given the other factors, the copula has one. Each line gets that copula's rule, and an equal
    /// part of the error, so the unlikely lines take few nodes.
    fn atoms(&self) -> Vec<(Node, f64)> {
        let Request { groups, tolerance, .. } = self.request;
        let rows = || self.slopes.chunks(self.model.loadings.factors());
        let along: Vec<_> = rows().map(|row| row[0]).collect();
        let mass: f64 = self.lines.iter().map(|line| (-0.5 * line.square).exp()).sum();
        let (mut atoms, mut scores) = (Vec::new(), self.scores.clone());
        let mut sorted = 0;
        for (piece, line) in self.lines.iter().enumerate() {
            let weight = (-0.5 * line.square).exp() / mass;
            let fitted = (groups.size() >= FEWEST_FITTED).then(|| {
                for ((score, given), row) in scores.iter_mut().zip(&self.scores).zip(rows().cycle())
                {
                    *score =
                        given - row[1..].iter().zip(&line.others).map(|(a, x)| a * x).sum::<f64>();
                }
                let allowed = tolerance / (weight * self.lines.len() as f64);
                trapezoid::for_groups(groups, &scores, &along, allowed)
            });
            let nodes =
                fitted.flatten().unwrap_or_else(|| trapezoid::evenly(self.step, line.half as i32));
            atoms.extend(nodes.into_iter().map(|(y, part)| (Node { piece, y }, weight * part)));
            // Across neighbouring lines the laws are alike, so lanes that share a pass waste little.
            if (piece + 1) % LANES == 0 {
                atoms[sorted..].sort_by(|a, b| a.0.y.total_cmp(&b.0.y));
                sorted = atoms.len();
            }
        }
        atoms
    }

    #[inline(always)]
    fn write_scores<S: Simd>(&self, simd: S, factors: &[Lanes], out: &mut [Lanes]) {
        // Two factors are common enough to have a loop of their own.
        if let &[x, y] = factors {
            let (x, y, rows) = (-x.load(simd), -y.load(simd), self.slopes.as_chunks().0);
            let groups = rows.len().max(1);
            for (out, scores) in out.chunks_mut(groups).zip(self.scores.chunks(groups)) {
                for ((out, &score), &[a, b]) in out.iter_mut().zip(scores).zip(rows) {
                    *out = Lanes::store(x.mul_add(a, y.mul_add(b, f64x4::splat(simd, score))));
                }
            }
            return;
        }
        let groups = self.request.groups.len().max(1);
        let (first, later) = out.split_at_mut(groups.min(out.len()));
        for (out, row) in first.iter_mut().zip(self.slopes.chunks(factors.len())) {
            *out = factors.iter().zip(row).fold(Lanes::ZERO, |sum, (&x, &slope)| sum + x * slope);
        }
        for (out, scores) in later.chunks_mut(groups).zip(self.scores.chunks(groups).skip(1)) {
            for ((out, &score), &common) in out.iter_mut().zip(scores).zip(&*first) {
                *out = Lanes::splat(score) - common;
            }
        }
        for (out, &score) in first.iter_mut().zip(&self.scores) {
            *out = Lanes::splat(score) - *out;
        }
    }
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        match &self.model.method {
            Method::Grid { .. } => Rule { atoms: self.atoms(), ..Rule::default() },
            Method::Sampled(points) => points.rule(),
        }
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let mut factors = self.factors.borrow_mut();
        for (lane, node) in nodes.iter().enumerate() {
            let slots = factors.iter_mut().map(|factor| &mut factor.0[lane]);
            match &self.model.method {
                Method::Grid { .. } => {
                    let values = [&node.y].into_iter().chain(&self.lines[node.piece].others);
                    slots.zip(values).for_each(|(slot, &x)| *slot = x);
                }
                Method::Sampled(points) => {
                    let point = points.get(self.request.replicate, *node);
                    slots.zip(point).for_each(|(slot, u)| *slot = normal_quantile(u));
                }
            }
        }
        dispatch!(best_level(), simd => self.write_scores(simd, &factors, out));
        if self.is_rough {
            rough_normal_cdf(best_level(), out);
        } else {
            vector::normal_cdf(best_level(), out);
        }
    }
}
