//! Models in which names are independent given some common factors.
//!
//! A model says how to average over its factors and what each name's default probability is given
//! them. It knows nothing of losses or contracts.

mod additive;
mod all_dates;
pub mod copulas;
pub mod gamma;
pub mod gaussian;
mod groups;
mod integrate;
pub mod listed;
pub mod multi;
pub mod panels;
pub mod sampling;
pub mod sectors;
pub mod student;
pub mod tabulated;
pub(crate) mod trapezoid;

use std::cmp::Ordering;

pub use additive::residual;
pub use all_dates::{AllDates, Given, HasAllDates};
pub use groups::Groups;
pub use integrate::{Integrand, Integrator, Sums, integrate};

use crate::curves::{Curves, Event};
use crate::math::kronrod::FIFTEEN;
use crate::math::random::Draws;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::vector;
use crate::simulation::{DefaultModel, Sampler};
use crate::{Error, Result};

/// A value of the factors: a coordinate `y` on one piece of their range.
#[derive(Debug, Clone, Copy, Default)]
pub struct Node {
    pub piece: usize,
    pub y: f64,
}

/// A stretch of one piece on which conditional probabilities hide no narrow feature.
#[derive(Debug, Clone, Copy)]
pub struct Panel {
    pub piece: usize,
    pub from: f64,
    pub to: f64,
}

/// How to average over the factors: a weighted sum over atoms, plus integrals over panels.
#[derive(Default)]
pub struct Rule {
    pub atoms: Vec<(Node, f64)>,
    pub panels: Vec<Panel>,
    /// So many equally likely nodes, whose pieces count from zero. They come in whole blocks.
    pub samples: usize,
}

impl Rule {
    /// Atoms whose pieces count from zero.
    pub(crate) fn weighted(weights: &[f64]) -> Self {
        let atom = |(piece, &weight)| (Node { piece, y: 0.0 }, weight);
        Self { atoms: weights.iter().enumerate().map(atom).collect(), ..Self::default() }
    }
}

/// What a calculation needs from a model.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub curves: &'a Curves,
    pub groups: &'a Groups,
    /// Positions on the grid of `curves` at which conditional probabilities are wanted.
    pub positions: &'a [f64],
    /// The error allowed in the expectation of a payoff between 0 and 1.
    pub tolerance: f64,
    /// Whether the payoff is smooth in the conditional probabilities, as a finite pool's is.
    pub smooth: bool,
    /// Which of a sampling model's independent sets of scenarios to use.
    pub replicate: usize,
    /// The value of the outer factor, for a model that has one.
    pub outer: f64,
}

impl Request<'_> {
    /// `threshold(name, default probability)` for each position and group.
    fn thresholds(&self, threshold: impl Fn(usize, f64) -> f64) -> Result<Vec<f64>> {
        let names = &self.groups.names;
        let mut result = Vec::with_capacity(self.positions.len() * names.len());
        for &position in self.positions {
            let probability = self.curves.at_position(position);
            result.extend(names.iter().map(|&name| threshold(name, probability(name))));
        }
        found(result)
    }

    /// The normal score of each default probability, likewise.
    fn normal_thresholds(&self) -> Result<Vec<f64>> {
        let mut thresholds = self.thresholds(|_, probability| probability)?;
        vector::normal_quantile(best_level(), &mut thresholds);
        Ok(thresholds)
    }
}

/// Passes thresholds on, unless a quantile failed.
fn found(thresholds: Vec<f64>) -> Result<Vec<f64>> {
    if thresholds.iter().any(|value| value.is_nan()) {
        return Err(Error::Accuracy("a default threshold could not be found".into()));
    }
    Ok(thresholds)
}

/// The states of the factors, prepared for one request.
pub trait Scenarios {
    fn rule(&self) -> Rule;

    /// The density of the factors with respect to `y`, within a panel. Atoms need none.
    fn density(&self, _node: Node) -> f64 {
        0.0
    }

    /// The size of the smallest rule worth trying on a panel. It is less where little can change.
    fn fewest_nodes(&self, _panel: Panel) -> usize {
        FIFTEEN.nodes()
    }

    /// Writes default probabilities given each node: for each position, one for each group.
    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]);
}

pub trait FactorModel: Send + Sync {
    /// Checks that the model's parameters cover this many names.
    fn check_names(&self, names: usize) -> Result<()>;

    /// Orders names by their parameters. Equal names with equal curves are interchangeable.
    fn compare(&self, a: usize, b: usize) -> Ordering;

    /// How many independent sets of scenarios it samples, or 1 if it samples nothing.
    fn replicates(&self) -> usize {
        1
    }

    /// False if the model sets the names' default laws itself. The curves then give only the times.
    fn keeps_curves(&self) -> bool {
        true
    }

    /// Panels for a second, normal factor, if the scenarios are conditional on one.
    fn outer_edges(&self, _tolerance: f64) -> Option<Vec<f64>> {
        None
    }

    /// A quicker way to capped losses than an integral for each date, if it has one.
    fn all_dates(&self) -> Option<&dyn HasAllDates> {
        None
    }

    /// The same factors as a global one and independent sectors, if they have that form.
    fn sectors(&self) -> Option<&sectors::Sectors> {
        None
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>>;
}

/// Writes some names' default probabilities, given the factor.
pub type Prepared<'a> = Box<dyn Fn(Lanes, &mut [Lanes]) + 'a>;

/// A static one-factor copula, taken apart so that it can be simulated and chained.
pub trait OneFactor: FactorModel {
    /// The factor at a quantile. Low quantiles are bad for the pool.
    fn factor(&self, uniform: f64) -> f64;

    /// What a name's latent variable is compared with, for a default probability.
    fn threshold(&self, name: usize, probability: f64) -> f64;

    /// Writes the default probabilities of `names` with these thresholds, given the factor.
    fn given(&self, names: &[usize], thresholds: &[f64], factor: Lanes, out: &mut [Lanes]);

    /// The same for many sampled values of the factor, so that errors of 1e-9 do not matter.
    fn prepared<'a>(&'a self, names: &'a [usize], thresholds: Vec<f64>) -> Prepared<'a> {
        Box::new(move |factor, out| self.given(names, &thresholds, factor, out))
    }

    /// If a name passes the threshold given the factor and its own uniform number, the default
    /// probability at which it does.
    fn level(&self, name: usize, threshold: f64, factor: f64, uniform: f64) -> Option<f64>;
}

impl<T: OneFactor> DefaultModel for T {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        self.check_names(curves.names())?;
        let thresholds = curves.at_horizon().enumerate().map(|(name, p)| self.threshold(name, p));
        Ok(Box::new(Paths { model: self, curves, thresholds: found(thresholds.collect())? }))
    }
}

struct Paths<'a, T> {
    model: &'a T,
    curves: &'a Curves,
    thresholds: Vec<f64>,
}

impl<T: OneFactor> Sampler for Paths<'_, T> {
    fn dimensions(&self) -> usize {
        1 + self.thresholds.len()
    }

    fn is_regular(&self) -> bool {
        true
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        draws.uniforms(work);
        let factor = self.model.factor(work[0]);
        for (name, (&threshold, &uniform)) in self.thresholds.iter().zip(&work[1..]).enumerate() {
            let level = self.model.level(name, threshold, factor, uniform);
            out.extend(level.and_then(|level| self.curves.default_at(name, level)));
        }
    }
}
