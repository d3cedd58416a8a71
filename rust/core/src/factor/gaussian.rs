//! The Gaussian copula, Zhang (2010) equations 2.5 to 2.8.

use std::sync::Arc;

use super::additive::{Additive, Exposure, NO_RESIDUAL, residual};
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::math::law::Normal;
use crate::math::random::Draws;
use crate::math::special::{normal_cdf, normal_quantile};
use crate::simulation::{DefaultModel, Sampler};

/// The one-factor copula. `loadings` holds one loading for all names, or one each.
pub fn copula(loadings: &[f64]) -> Result<Additive> {
    let normal = Arc::new(Normal);
    let mut model = Additive::new(normal.clone(), normal.clone(), loadings, |loading| {
        Ok(Exposure { loading, residual: residual(loading), latent: normal.clone() })
    })?;
    model.gaussian = true;
    Ok(model)
}

/// Loadings on any number of factors. A single row serves every name.
#[derive(Clone)]
pub struct Loadings {
    rows: Vec<f64>,
    residuals: Vec<f64>,
}

impl Loadings {
    pub fn new(rows: Vec<f64>, factors: usize) -> Result<Self> {
        let whole = factors > 0 && !rows.is_empty() && rows.len().is_multiple_of(factors);
        require!(whole, "loadings must be a matrix with at least one name and factor");
        let left = rows.chunks(factors).map(|row| 1.0 - row.iter().map(|a| a * a).sum::<f64>());
        let left: Vec<_> = left.collect();
        require!(left.iter().all(|&v| v >= -1e-8), "a name's squared loadings sum to more than 1");
        // A variance left over only by rounding would break ties between names.
        let residuals = left.into_iter().map(|v| if v > 1e-14 { v.sqrt() } else { 0.0 }).collect();
        Ok(Self { rows, residuals })
    }

    pub fn names(&self) -> usize {
        self.residuals.len()
    }

    pub fn factors(&self) -> usize {
        self.rows.len() / self.names()
    }

    pub(super) fn row(&self, name: usize) -> &[f64] {
        &self.rows[name * self.factors()..][..self.factors()]
    }

    /// A name's residual, made safe to divide by.
    pub(super) fn divisor(&self, name: usize) -> f64 {
        self.residuals[name].max(NO_RESIDUAL)
    }
}

impl DefaultModel for Loadings {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        let (given, names) = (self.names(), curves.names());
        require!(given == 1 || given == names, "{given} loadings were given for {names} names");
        let rows = (0..names).map(|name| name.min(given - 1));
        let column = |factor| rows.clone().map(move |name| self.row(name)[factor]);
        Ok(Box::new(Paths {
            curves,
            factors: self.factors(),
            drawn: self.factors() + if self.residuals.iter().any(|&s| s > 0.0) { names } else { 0 },
            columns: (0..self.factors()).flat_map(column).collect(),
            residuals: rows.clone().map(|name| self.residuals[name]).collect(),
            thresholds: curves.at_horizon().map(normal_quantile).collect(),
        }))
    }
}

struct Paths<'a> {
    curves: &'a Curves,
    factors: usize,
    /// Names with no residual, as under a full correlation matrix, need no number of their own.
    drawn: usize,
    /// The loadings, one factor after another.
    columns: Vec<f64>,
    residuals: Vec<f64>,
    thresholds: Vec<f64>,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        self.factors + self.thresholds.len()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        draws.normals(&mut work[..self.drawn]);
        let (factors, latents) = work.split_at_mut(self.factors);
        latents.iter_mut().zip(&self.residuals).for_each(|(latent, s)| *latent *= s);
        for (index, x) in factors.iter().enumerate() {
            let column = &self.columns[index * latents.len()..];
            latents.iter_mut().zip(column).for_each(|(latent, a)| *latent += a * x);
        }
        for (name, (&latent, &threshold)) in latents.iter().zip(&self.thresholds).enumerate() {
            if latent <= threshold {
                out.extend(self.curves.default_at(name, normal_cdf(latent)));
            }
        }
    }
}
