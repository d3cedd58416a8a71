//! Default times under the t copula, with loadings on any number of factors.

use std::sync::Arc;

use crate::Result;
use crate::curves::{Curves, Event};
use crate::factor::gaussian::Loadings;
use crate::math::law::Distribution;
use crate::math::random::Draws;
use crate::math::student::{Quantile, Student};
use crate::simulation::{DefaultModel, Sampler};

pub struct StudentTimes {
    pub law: Arc<Student>,
    pub loadings: Loadings,
}

impl DefaultModel for StudentTimes {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        Ok(Box::new(Paths {
            law: &self.law,
            curves,
            loadings: self.loadings.for_names(curves.names())?,
            names: (0..curves.names()).collect(),
            thresholds: curves.at_horizon().map(|p| self.law.quantile(p)).collect(),
        }))
    }
}

struct Paths<'a> {
    law: &'a Student,
    curves: &'a Curves,
    loadings: Loadings,
    names: Vec<usize>,
    thresholds: Vec<Quantile>,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        1 + self.loadings.dimensions()
    }

    fn is_regular(&self) -> bool {
        true
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        let scale = self.law.scale(self.law.mixing.quantile(draws.uniform()));
        let normals = self.loadings.draw(&self.names, draws, work);
        for (name, (&normal, threshold)) in normals.iter().zip(&self.thresholds).enumerate() {
            if normal <= threshold.times(scale) {
                out.extend(self.curves.default_at(name, self.law.cdf(normal, scale)));
            }
        }
    }
}
