//! One-factor copulas in which name i defaults when aᵢX + sᵢεᵢ falls below a threshold.

use std::cmp::Ordering;
use std::sync::Arc;

use super::panels::{self, atom};
use super::{FactorModel, Node, OneFactor, Prepared, Request, Rule, Scenarios, trapezoid};
use crate::Result;
use crate::error::require;
use crate::math::law::{Distribution, Law};
use crate::math::rough::{ROUGH_ERROR, Shifted, rough_normal_cdf};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::normal_quantile;
use crate::math::vector;

/// Stands in for a residual of zero: it makes the conditional probability a step without 0/0.
pub(super) const NO_RESIDUAL: f64 = 1e-100;

/// How one name depends on the factor.
#[derive(Clone)]
pub(super) struct Exposure {
    pub loading: f64,
    pub residual: f64,
    /// The law of aX + sε, whose quantiles are the thresholds.
    pub latent: Arc<dyn Distribution>,
}

/// The residual s that gives a loading a unit total variance.
pub fn residual(loading: f64) -> f64 {
    ((1.0 - loading) * (1.0 + loading)).sqrt()
}

/// The share of the factors' mass on which the cheaper normal distribution function can serve.
///
/// Errors of e√q in each of n names move a probability of the pool by at most about e√n/2.
pub(super) fn rough_share(names: usize, tolerance: f64) -> f64 {
    0.2 * tolerance / (ROUGH_ERROR * (names as f64).sqrt())
}

#[derive(Clone)]
pub struct Additive {
    factor: Arc<dyn Law>,
    noise: Arc<dyn Law>,
    /// One for all names, or one each.
    exposures: Arc<[Exposure]>,
    /// Whether both laws are normal, so that the trapezoid rule applies.
    pub(super) gaussian: bool,
}

impl Additive {
    /// Calls `exposure` once for each distinct loading.
    pub(super) fn new(
        factor: Arc<dyn Law>,
        noise: Arc<dyn Law>,
        loadings: &[f64],
        mut exposure: impl FnMut(f64) -> Result<Exposure>,
    ) -> Result<Self> {
        require!(!loadings.is_empty(), "no loadings were given");
        let mut known = std::collections::HashMap::new();
        let mut exposures: Vec<Exposure> = Vec::with_capacity(loadings.len());
        for &loading in loadings {
            require!(loading.abs() <= 1.0, "a loading must lie in [-1, 1], got {loading}");
            let first = *known.entry(loading.to_bits()).or_insert(exposures.len());
            let next = exposures.get(first).cloned().map_or_else(|| exposure(loading), Ok)?;
            exposures.push(next);
        }
        Ok(Self { factor, noise, exposures: exposures.into(), gaussian: false })
    }

    pub(super) fn states<'a>(&self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let thresholds = if self.gaussian {
            request.normal_thresholds()?
        } else {
            request.thresholds(|name, p| self.exposure(name).latent.quantile(p))?
        };
        Ok(self.with_thresholds(request, thresholds))
    }

    /// The states for these thresholds, one for each position and group, whatever the curves.
    pub(super) fn with_thresholds<'a>(
        &self,
        request: Request<'a>,
        thresholds: Vec<f64>,
    ) -> Box<dyn Scenarios + 'a> {
        let (scores, slopes) = self.lines(&request.groups.names, thresholds);
        // The cheaper function serves in the factor's tails.
        let share = rough_share(request.groups.size(), request.tolerance);
        let pays = self.gaussian && request.smooth && share >= 0.2;
        let rough_from = if pays { -normal_quantile(0.5 * share.min(1.0)) } else { f64::INFINITY };
        let is_flat = self.exposures.len() == 1 || slopes.iter().all(|&slope| slope == slopes[0]);
        let shifted = (pays && is_flat).then(|| Shifted::new(&scores)).flatten();
        Box::new(States { model: self.clone(), request, scores, slopes, rough_from, shifted })
    }

    /// The scores and slopes of `names`, from rows of their thresholds.
    fn lines(&self, names: &[usize], thresholds: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let line = |exposure: &Exposure| {
            let scale = exposure.residual.max(NO_RESIDUAL).recip();
            (scale, exposure.loading * scale)
        };
        let (scales, slopes): (Vec<_>, Vec<_>) = match &*self.exposures {
            [only] => (vec![line(only).0; names.len()], vec![line(only).1; names.len()]),
            each => names.iter().map(|&name| line(&each[name])).unzip(),
        };
        let mut scores = thresholds;
        for scores in scores.chunks_mut(names.len().max(1)) {
            scores.iter_mut().zip(&scales).for_each(|(score, scale)| *score *= scale);
        }
        (scores, slopes)
    }

    fn exposure(&self, name: usize) -> &Exposure {
        self.exposures.get(name).unwrap_or(&self.exposures[0])
    }
}

impl FactorModel for Additive {
    fn check_names(&self, names: usize) -> Result<()> {
        let given = self.exposures.len();
        require!(given == 1 || given == names, "{given} loadings were given for {names} names");
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.exposure(a).loading.total_cmp(&self.exposure(b).loading)
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        self.states(request)
    }
}

/// Given X = x, a name's default probability is the noise distribution at score − slope · x.
struct States<'a> {
    model: Additive,
    request: Request<'a>,
    scores: Vec<f64>,
    slopes: Vec<f64>,
    /// The size of x from which the tolerance allows the cheaper normal distribution function.
    rough_from: f64,
    /// The cheapest form of it, for names that share one slope.
    shifted: Option<Shifted>,
}

impl States<'_> {
    /// The score and slope of each conditional probability that depends on x.
    fn transitions(&self) -> impl Iterator<Item = (f64, f64)> {
        let all = self.scores.iter().copied().zip(self.slopes.iter().copied().cycle());
        all.filter(|(score, slope)| score.is_finite() && *slope != 0.0)
    }

    /// When every transition is a step, one node between each two is exact.
    fn steps(&self) -> Rule {
        let mut edges: Vec<_> = self.transitions().map(|(score, slope)| score / slope).collect();
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        let (mut atoms, mut below, mut left) = (Vec::new(), 0.0, None);
        for edge in edges {
            let mass = self.model.factor.cdf(edge).max(below);
            let x = left.map_or(edge - 1.0 - edge.abs(), |left: f64| left.midpoint(edge));
            atoms.push(atom(x, mass - below));
            (below, left) = (mass, Some(edge));
        }
        atoms.push(atom(left.map_or(0.0, |x| x + 1.0 + x.abs()), 1.0 - below));
        Rule { atoms, ..Rule::default() }
    }
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        if self.transitions().all(|(_, slope)| slope.abs() >= 0.5 / NO_RESIDUAL) {
            return self.steps();
        }
        let Request { groups, tolerance, smooth, .. } = self.request;
        if self.model.gaussian
            && smooth
            && let Some(nodes) =
                trapezoid::for_groups(groups, &self.scores, &self.slopes, tolerance)
        {
            let atoms = nodes.into_iter().map(|(x, weight)| atom(x, weight)).collect();
            return Rule { atoms, ..Rule::default() };
        }
        let Additive { factor, noise, .. } = &self.model;
        if !smooth {
            return panels::graded(&**factor, &**noise, self.transitions(), tolerance);
        }
        let transitions: Vec<_> = self.transitions().collect();
        panels::fitted(&**factor, &**noise, (&transitions, groups.size() / groups.bands), tolerance)
    }

    fn density(&self, node: Node) -> f64 {
        panels::density(&*self.model.factor, node)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let x = Lanes::from_fn(|lane| panels::value(&*self.model.factor, nodes[lane]));
        let is_rough = x.0.iter().all(|x| x.abs() >= self.rough_from);
        if is_rough && let Some(shifted) = &self.shifted {
            return shifted.cdf(best_level(), x * self.slopes[0], out);
        }
        vector::lines(best_level(), &self.scores, &self.slopes, x, out);
        if is_rough {
            rough_normal_cdf(best_level(), out);
        } else {
            self.model.noise.cdf_in_place(out);
        }
    }
}

impl OneFactor for Additive {
    fn factor(&self, uniform: f64) -> f64 {
        self.factor.quantile(uniform)
    }

    fn threshold(&self, name: usize, probability: f64) -> f64 {
        self.exposure(name).latent.quantile(probability)
    }

    fn given(&self, names: &[usize], thresholds: &[f64], factor: Lanes, out: &mut [Lanes]) {
        for ((out, &name), &threshold) in out.iter_mut().zip(names).zip(thresholds) {
            let Exposure { loading, residual, .. } = *self.exposure(name);
            *out = (Lanes::splat(threshold) - factor * loading) * residual.max(NO_RESIDUAL).recip();
        }
        self.noise.cdf_in_place(out);
    }

    fn prepared<'a>(&'a self, names: &'a [usize], thresholds: Vec<f64>) -> Prepared<'a> {
        let (scores, slopes) = self.lines(names, thresholds);
        let is_flat = self.gaussian && slopes.iter().all(|&slope| slope == slopes[0]);
        if let Some(shifted) = is_flat.then(|| Shifted::new(&scores)).flatten() {
            return Box::new(move |factor, out| shifted.cdf(best_level(), factor * slopes[0], out));
        }
        Box::new(move |factor, out| {
            vector::lines(best_level(), &scores, &slopes, factor, out);
            if self.gaussian {
                rough_normal_cdf(best_level(), out);
            } else {
                self.noise.cdf_in_place(out);
            }
        })
    }

    fn level(&self, name: usize, threshold: f64, factor: f64, uniform: f64) -> Option<f64> {
        let Exposure { loading, residual, ref latent } = *self.exposure(name);
        // Quantiles are dear, so only the names that default get one.
        (uniform <= self.noise.cdf((threshold - loading * factor) / residual.max(NO_RESIDUAL)))
            .then(|| latent.cdf(loading * factor + residual * self.noise.quantile(uniform)))
    }
}
