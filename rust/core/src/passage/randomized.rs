//! Randomized first passage for many names.
//!
//! A one-factor Gaussian copula joins the starting distances, and the Wiener processes are
//! independent. So each name keeps its law, and given the factor the names are independent.

use std::cmp::Ordering;

use super::bridge::inverse_gaussian;
use super::hitting_probability;
use super::start::{Quantiles, Start};
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::{FactorModel, Node, Request, Rule, Scenarios, panels, residual};
use crate::math::law::Normal;
use crate::math::random::Draws;
use crate::math::simd::{LANES, Lanes};
use crate::math::special::{normal_cdf, normal_pdf, normal_quantile};
use crate::simulation::{DefaultModel, Sampler};
use crate::{Error, Result};

/// Normal scores beyond this carry no weight.
const REACH: f64 = 8.2;
const FINEST_STEP: f64 = 1.0 / 4096.0;

struct Law {
    start: Start,
    quantiles: Quantiles,
}

impl Law {
    /// Equation 5.6 at the starting distance with this normal score.
    fn given_score(&self, score: f64, time: f64) -> f64 {
        if time <= 0.0 {
            return 0.0;
        }
        let distance = self.quantiles.distance(normal_cdf(score));
        hitting_probability(distance, -self.start.drift * time, time.sqrt())
    }

    /// A trapezoid step in the score that returns the law's own default probability.
    fn step(&self, time: f64, tolerance: f64) -> Result<f64> {
        let (exact, mut step) = (self.start.tails(time)[0], 0.5);
        while step >= FINEST_STEP {
            // One grid could be right by luck. Two, a quarter step apart, cannot both be.
            let converged = [0.0, 0.25].iter().all(|offset| {
                let half = (REACH / step) as i32;
                let scores = (-half..=half).map(|k| (f64::from(k) + offset) * step);
                let sum: f64 = scores.map(|u| normal_pdf(u) * self.given_score(u, time)).sum();
                (sum * step - exact).abs() <= tolerance
            });
            if converged {
                return Ok(step);
            }
            step *= 0.5;
        }
        Err(Error::Accuracy(format!(
            "at {time:.3} years default is too nearly a step in the starting distance to integrate; \
             use a smaller drift, a looser tolerance or MonteCarloEngine"
        )))
    }
}

pub struct Randomized {
    laws: Vec<Law>,
    /// Each name's place in `laws`, and its loading.
    names: Vec<(usize, f64)>,
}

impl Randomized {
    pub fn new(starts: Vec<Start>, names: Vec<(usize, f64)>) -> Result<Self> {
        let valid = names.iter().all(|&(law, loading)| law < starts.len() && loading.abs() <= 1.0);
        require!(valid, "each name needs a law, and a loading in [-1, 1]");
        let law = |start: Start| Ok(Law { quantiles: start.tabulate()?, start });
        Ok(Self { laws: starts.into_iter().map(law).collect::<Result<_>>()?, names })
    }
}

impl FactorModel for Randomized {
    fn check_names(&self, names: usize) -> Result<()> {
        require!(
            names == self.names.len(),
            "{} laws were given for {names} names",
            self.names.len()
        );
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.names[a].partial_cmp(&self.names[b]).unwrap_or(Ordering::Equal)
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let tolerance = (0.01 * request.tolerance).max(2e-12);
        let mut columns = Vec::new();
        for &position in request.positions {
            for &name in &request.groups.names {
                let (law, loading) = self.names[name];
                columns.push(Column::new(
                    &self.laws[law],
                    loading,
                    request.curves.time(position),
                    tolerance,
                )?);
            }
        }
        Ok(Box::new(States { columns, tolerance: request.tolerance }))
    }
}

/// One name's default probability at one time, averaged over its own part of the score.
struct Column<'a> {
    law: &'a Law,
    time: f64,
    loading: f64,
    residual: f64,
    /// The width of the narrowest feature in the score.
    width: f64,
    step: f64,
    /// `given_score` at the multiples of `step`, from −REACH, unless they are too many.
    kept: Vec<f64>,
}

impl<'a> Column<'a> {
    fn new(law: &'a Law, loading: f64, time: f64, tolerance: f64) -> Result<Self> {
        let (width, residual) = (law.step(time, tolerance)?, residual(loading));
        let step = width.recip().hypot(1.3 / residual).recip();
        let half = if step >= 0.5 * width || step > 0.01 { (REACH / step) as i64 } else { -1 };
        let kept = (-half..=half).map(|k| law.given_score(k as f64 * step, time)).collect();
        Ok(Self { law, time, loading, residual, width, step, kept })
    }

    fn given_factor(&self, x: f64) -> f64 {
        let centre = self.loading * x;
        if self.residual == 0.0 {
            return self.law.given_score(centre, self.time);
        }
        let [first, last] =
            [-REACH, REACH].map(|z| ((centre + z * self.residual) / self.step) as i64);
        let (mut sum, mut mass, half) = (0.0, 0.0, i64::try_from(self.kept.len() / 2).unwrap_or(0));
        for k in first..=last {
            let score = k as f64 * self.step;
            let weight = normal_pdf((score - centre) / self.residual);
            let kept = self.kept.get((k.clamp(-half, half) + half) as usize).copied();
            sum += weight * kept.unwrap_or_else(|| self.law.given_score(score, self.time));
            mass += weight;
        }
        sum / mass
    }
}

struct States<'a> {
    columns: Vec<Column<'a>>,
    tolerance: f64,
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        let transitions = self.columns.iter().map(|column| {
            let width = column.residual.hypot(column.width);
            (
                normal_quantile(column.law.start.tails(column.time)[0]) / width,
                column.loading / width,
            )
        });
        let transitions = transitions.filter(|(score, slope)| score.is_finite() && *slope != 0.0);
        panels::graded(&Normal, &Normal, transitions, self.tolerance)
    }

    fn density(&self, node: Node) -> f64 {
        panels::density(&Normal, node)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let x = Lanes(nodes.map(|node| panels::value(&Normal, node)));
        out.iter_mut()
            .zip(&self.columns)
            .for_each(|(out, column)| *out = x.map(|x| column.given_factor(x)));
    }
}

impl DefaultModel for Randomized {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        self.check_names(curves.names())?;
        Ok(Box::new(Paths { model: self, curves }))
    }
}

struct Paths<'a> {
    model: &'a Randomized,
    curves: &'a Curves,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        1 + self.model.names.len()
    }

    fn is_regular(&self) -> bool {
        true
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        draws.normals(work);
        for (name, (&(law, loading), own)) in self.model.names.iter().zip(&work[1..]).enumerate() {
            let Law { start, quantiles } = &self.model.laws[law];
            let distance =
                quantiles.distance(normal_cdf(loading * work[0] + residual(loading) * own));
            let (normal, uniform) = (draws.normal(), draws.uniform());
            let time = match distance {
                ..1e-100 => 0.0,
                _ => inverse_gaussian(start.drift / distance, distance * distance, normal, uniform),
            };
            out.extend(self.curves.default_at_time(name, time));
        }
    }
}
