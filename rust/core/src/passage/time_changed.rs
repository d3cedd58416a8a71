//! Default times in the time-changed Wiener model of Overbeck and Schmidt (2003).
//!
//! Each name's process runs on a clock that makes its first passage follow its default curve.

use super::bisection::Bisection;
use super::bridge::crosses;
use super::wedge::Name;
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::gaussian::Loadings;
use crate::math::random::Draws;
use crate::math::special::{normal_pdf, normal_quantile};
use crate::simulation::{DefaultModel, Sampler};

/// Equation 12: minus the threshold, from the default probability at the horizon.
pub fn distance(probability: f64, horizon: f64) -> f64 {
    -normal_quantile(0.5 * probability) * horizon.sqrt()
}

/// Equation 7. Certain default counts as short of it by rounding, which keeps the clock finite.
pub fn clock(distance: f64, probability: f64) -> f64 {
    (distance / normal_quantile(0.5 * probability.min(1.0 - f64::EPSILON))).powi(2)
}

/// The square root of the clock's rate, from the default probability and its density.
pub fn speed(distance: f64, probability: f64, density: f64) -> f64 {
    if density <= 0.0 {
        return 0.0;
    }
    let score = -normal_quantile(0.5 * probability);
    if score.is_infinite() {
        score
    } else {
        distance * (density / (score.powi(3) * normal_pdf(score))).sqrt()
    }
}

pub struct TimeChanged {
    loadings: Loadings,
    /// Infinite for a name that cannot default.
    distances: Vec<f64>,
    /// The step of the grid scheme in years, or `None` for exact times.
    step: Option<f64>,
}

impl TimeChanged {
    pub fn new(loadings: &Loadings, distances: Vec<f64>, step: Option<f64>) -> Result<Self> {
        require!(distances.iter().all(|&d| d > 0.0), "thresholds must be below zero");
        require!(step.is_none_or(|step| step > 0.0), "the grid's step must be positive");
        Ok(Self { loadings: loadings.for_names(distances.len())?, distances, step })
    }

    fn clock(&self, name: usize, probability: f64) -> f64 {
        if probability > 0.0 { clock(self.distances[name], probability) } else { 0.0 }
    }
}

impl DefaultModel for TimeChanged {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        require!(curves.names() == self.distances.len(), "each name needs a threshold");
        let clocks: Vec<_> =
            curves.at_horizon().enumerate().map(|(n, p)| self.clock(n, p)).collect();
        require!(clocks.iter().all(|c| c.is_finite()), "a name that can default needs a threshold");
        let Some(step) = self.step else {
            let motions = self.distances.iter().map(|&distance| [distance, 0.0]).collect();
            let paths = Bisection { loadings: &self.loadings, motions, clocks };
            return Ok(Box::new(Exact { model: self, curves, paths }));
        };
        let end = curves.time((curves.dates() - 1) as f64);
        let steps = (end / step - 1e-9).ceil() as usize;
        let times: Vec<_> = (0..=steps).map(|k| (k as f64 * step).min(end)).collect();
        let reading = |name, time| self.clock(name, curves.probability_at(name, time));
        let mut lengths = Vec::new();
        for span in times.windows(2) {
            lengths.extend(
                (0..curves.names()).map(|n| (reading(n, span[1]) - reading(n, span[0])).max(0.0)),
            );
        }
        Ok(Box::new(Grid { model: self, curves, times, lengths }))
    }
}

struct Exact<'a> {
    model: &'a TimeChanged,
    curves: &'a Curves,
    paths: Bisection<'a>,
}

impl Sampler for Exact<'_> {
    fn dimensions(&self) -> usize {
        self.model.loadings.dimensions()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        for (name, clock) in self.paths.crossings(draws, work) {
            let level = Name { distance: self.model.distances[name], clock }.default_probability();
            out.extend(self.curves.default_at(name, level));
        }
    }
}

/// Section 4.4: correlated steps in calendar time, independent bridge draws, mid-step defaults.
struct Grid<'a> {
    model: &'a TimeChanged,
    curves: &'a Curves,
    times: Vec<f64>,
    /// How far each name's clock runs, one step after another.
    lengths: Vec<f64>,
}

impl Sampler for Grid<'_> {
    fn dimensions(&self) -> usize {
        self.model.loadings.dimensions()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        let mut distances = self.model.distances.clone();
        let mut alive: Vec<_> = (0..distances.len()).collect();
        for (span, lengths) in self.times.windows(2).zip(self.lengths.chunks(distances.len())) {
            let mut normals = self.model.loadings.draw(&alive, draws, work).iter();
            alive.retain(|&name| {
                let (from, length) = (distances[name], lengths[name]);
                distances[name] += length.sqrt() * normals.next().unwrap_or(&0.0);
                let crossed = length > 0.0 && crosses(from, distances[name], length, draws);
                if crossed {
                    out.extend(self.curves.default_at_time(name, span[0].midpoint(span[1])));
                }
                !crossed
            });
        }
    }
}
