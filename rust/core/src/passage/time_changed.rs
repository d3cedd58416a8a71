//! Default times in the time-changed Wiener model of Overbeck and Schmidt (2003).
//!
//! Each name's process runs on a clock that makes its first passage follow its default curve.

use super::bridge::{clearance, crosses, crossing_time};
use super::wedge::Name;
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::gaussian::Loadings;
use crate::math::random::Draws;
use crate::math::special::{normal_pdf, normal_quantile};
use crate::simulation::{DefaultModel, Sampler};

/// A crossing less likely than exp(−18.42) = 1e-8 is ignored. It is the method's only error.
const CLEAR: f64 = 18.42;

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
            return Ok(Box::new(Bisection { model: self, curves, clocks }));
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

/// A name on an interval of the common Wiener clock, with its distances at the two ends.
#[derive(Clone, Copy)]
struct Bridge {
    name: usize,
    from: f64,
    to: f64,
}

/// Halves an interval until at most one name might cross in it, so crossings are drawn alone.
struct Bisection<'a> {
    model: &'a TimeChanged,
    curves: &'a Curves,
    clocks: Vec<f64>,
}

struct Path<'a> {
    draws: &'a mut Draws,
    normals: &'a mut [f64],
    /// A stack: the bridges of every interval on the way to the current one.
    bridges: Vec<Bridge>,
    /// When each name crossed, or infinity.
    crossings: Vec<f64>,
    names: Vec<usize>,
}

impl Bisection<'_> {
    /// Resolves the bridges from `first` to the top of the stack, and removes them.
    fn resolve(&self, path: &mut Path, first: usize, start: f64, length: f64) {
        let mut end = first;
        for index in first..path.bridges.len() {
            let bridge @ Bridge { name, from, to } = path.bridges[index];
            let open = path.crossings[name].is_infinite() && start < self.clocks[name];
            if open && clearance(from, to, length) < CLEAR {
                path.bridges[end] = bridge;
                end += 1;
            }
        }
        path.bridges.truncate(end);
        if end == first + 1 {
            let Bridge { name, from, to } = path.bridges[first];
            if crosses(from, to, length, path.draws) {
                path.crossings[name] = start + crossing_time(from, to, length, path.draws);
            }
        } else if end > first && length < 1e-13 * start {
            // Only names that move as one get this far, and they cross together.
            for bridge in path.bridges[first..].iter().filter(|bridge| bridge.to <= 0.0) {
                path.crossings[bridge.name] = start;
            }
        } else if end > first {
            path.names.clear();
            path.names.extend(path.bridges[first..].iter().map(|bridge| bridge.name));
            let normals = self.model.loadings.draw(&path.names, path.draws, path.normals);
            for (index, normal) in (first..end).zip(normals) {
                let Bridge { name, from, to } = path.bridges[index];
                let middle = from.midpoint(to) + 0.5 * length.sqrt() * normal;
                path.bridges[index].from = middle;
                path.bridges.push(Bridge { name, from, to: middle });
            }
            self.resolve(path, end, start, 0.5 * length);
            self.resolve(path, first, start + 0.5 * length, 0.5 * length);
        }
        path.bridges.truncate(first);
    }
}

impl Sampler for Bisection<'_> {
    fn dimensions(&self) -> usize {
        self.model.loadings.dimensions()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        let length = self.clocks.iter().copied().fold(0.0, f64::max);
        let names: Vec<_> =
            (0..self.clocks.len()).filter(|&name| self.clocks[name] > 0.0).collect();
        let mut bridges = Vec::with_capacity(6 * names.len());
        for (&name, normal) in names.iter().zip(self.model.loadings.draw(&names, draws, work)) {
            let from = self.model.distances[name];
            bridges.push(Bridge { name, from, to: from + length.sqrt() * normal });
        }
        let crossings = vec![f64::INFINITY; self.clocks.len()];
        let mut path = Path { draws, normals: work, bridges, crossings, names };
        self.resolve(&mut path, 0, 0.0, length);
        for (name, &clock) in
            path.crossings.iter().enumerate().filter(|(n, c)| **c <= self.clocks[*n])
        {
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
