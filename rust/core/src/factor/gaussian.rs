//! The Gaussian copula, Zhang (2010) equations 2.5 to 2.8.

use std::sync::Arc;

use super::additive::{Additive, Exposure, NO_RESIDUAL, residual};
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::math::law::Normal;
use crate::math::random::Draws;
use crate::math::simd::Lanes;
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
    factors: usize,
    residuals: Vec<f64>,
    /// False if no name has a residual, as under a full correlation matrix.
    has_residuals: bool,
}

impl Loadings {
    pub fn new(rows: Vec<f64>, factors: usize) -> Result<Self> {
        let whole = factors > 0 && !rows.is_empty() && rows.len().is_multiple_of(factors);
        require!(whole, "loadings must be a matrix with at least one name and factor");
        let left = rows.chunks(factors).map(|row| 1.0 - row.iter().map(|a| a * a).sum::<f64>());
        let left: Vec<_> = left.collect();
        require!(left.iter().all(|&v| v >= -1e-8), "a name's squared loadings sum to more than 1");
        // A variance left over only by rounding would break ties between names.
        let residuals: Vec<_> =
            left.into_iter().map(|v| if v > 1e-14 { v.sqrt() } else { 0.0 }).collect();
        Ok(Self { rows, factors, has_residuals: residuals.iter().any(|&s| s > 0.0), residuals })
    }

    pub fn names(&self) -> usize {
        self.residuals.len()
    }

    pub fn factors(&self) -> usize {
        self.factors
    }

    pub(super) fn row(&self, name: usize) -> &[f64] {
        &self.rows[name * self.factors()..][..self.factors()]
    }

    /// With one row for each of `names`.
    pub fn for_names(&self, names: usize) -> Result<Self> {
        let given = self.names();
        require!(given == 1 || given == names, "{given} loadings were given for {names} names");
        Self::new(self.rows.repeat(names / given), self.factors)
    }

    /// The size of the work space that `draw` needs.
    pub fn dimensions(&self) -> usize {
        self.factors + self.names()
    }

    /// Standard normal variables for some of the names, with their correlations.
    #[inline]
    pub fn draw<'w>(&self, names: &[usize], draws: &mut Draws, work: &'w mut [f64]) -> &'w [f64] {
        let work = &mut work[..self.factors + names.len()];
        draws.normals(if self.has_residuals { work } else { &mut work[..self.factors] });
        let (factors, own) = work.split_at_mut(self.factors);
        for (value, &name) in own.iter_mut().zip(names) {
            let common =
                if let [x] = factors { self.rows[name] * *x } else { dot(self.row(name), factors) };
            *value = common + self.residuals[name] * *value;
        }
        own
    }

    /// A name's residual, made safe to divide by.
    pub(super) fn divisor(&self, name: usize) -> f64 {
        self.residuals[name].max(NO_RESIDUAL)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks(), b.as_chunks());
    let lanes = a.iter().zip(b).fold(Lanes::ZERO, |sum, (&a, &b)| sum + Lanes(a) * Lanes(b));
    lanes.sum() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

impl DefaultModel for Loadings {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        let (loadings, names) = (self.for_names(curves.names())?, (0..curves.names()).collect());
        let thresholds = curves.at_horizon().map(normal_quantile).collect();
        Ok(Box::new(Paths { curves, loadings, names, thresholds }))
    }
}

struct Paths<'a> {
    curves: &'a Curves,
    loadings: Loadings,
    names: Vec<usize>,
    thresholds: Vec<f64>,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        self.loadings.dimensions()
    }

    fn is_regular(&self) -> bool {
        true
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        let latents = self.loadings.draw(&self.names, draws, work);
        for (name, (&latent, &threshold)) in latents.iter().zip(&self.thresholds).enumerate() {
            if latent <= threshold {
                out.extend(self.curves.default_at(name, normal_cdf(latent)));
            }
        }
    }
}
