//! The correlated Black-Cox model, McLeish and Metzler (2009) equation 1.1: each name follows
//! x₀ + μt + σW(t), and only the Wiener processes join the names.

use super::bisection::Bisection;
use super::hitting_probability;
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::gaussian::Loadings;
use crate::math::random::Draws;
use crate::simulation::{DefaultModel, Sampler};

/// Each name's x₀ and μ, in units of its σ.
#[derive(Clone)]
pub struct Motions(Vec<[f64; 2]>);

impl Motions {
    /// Each row has x₀, μ and σ.
    pub fn new(rows: &[f64]) -> Result<Self> {
        let (rows, rest) = rows.as_chunks();
        require!(!rows.is_empty() && rest.is_empty(), "each name needs three numbers");
        let motion = |&[start, drift, volatility]: &[f64; 3]| {
            let valid = start > 0.0 && drift.is_finite() && volatility > 0.0;
            require!(valid, "x0 and volatility must be above zero, and drift finite");
            Ok([start / volatility, drift / volatility])
        };
        rows.iter().map(motion).collect::<Result<_>>().map(Self)
    }

    /// Default probabilities by row and time.
    pub fn probabilities(&self, times: &[f64]) -> Vec<f64> {
        let row = |&[start, drift]: &[f64; 2]| {
            times.iter().map(move |&time| hitting_probability(start, drift * time, time.sqrt()))
        };
        self.0.iter().flat_map(row).collect()
    }
}

pub struct BlackCox {
    motions: Motions,
    loadings: Loadings,
}

impl BlackCox {
    pub fn new(motions: Motions, loadings: &Loadings) -> Result<Self> {
        Ok(Self { loadings: loadings.for_names(motions.0.len())?, motions })
    }
}

impl DefaultModel for BlackCox {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        require!(curves.names() == self.motions.0.len(), "each name needs an x0");
        let clocks = vec![curves.times()[curves.dates() - 1]; curves.names()];
        let paths = Bisection { loadings: &self.loadings, motions: self.motions.0.clone(), clocks };
        Ok(Box::new(Paths { curves, paths }))
    }
}

struct Paths<'a> {
    curves: &'a Curves,
    paths: Bisection<'a>,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        self.paths.loadings.dimensions()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        let crossings = self.paths.crossings(draws, work);
        out.extend(crossings.filter_map(|(name, time)| self.curves.default_at_time(name, time)));
    }
}
