//! McLeish and Metzler (2009), section 3: each name follows x₀ + Mt + √V·W(t), with a common trend
//! M and variance V that are random but constant. A name may shift and scale them.
//!
//! V has the normal score z, the outer factor, and M has the score ρz + √(1 − ρ²)e.

use std::cmp::Ordering;

use super::bridge::inverse_gaussian;
use super::laplace::Laplace;
use super::profiles::{Profile, Profiles};
use super::{hitting_probability, linear_large, linear_pool};
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::{
    AllDates, FactorModel, HasAllDates, Node, Request, Rule, Scenarios, panels, residual,
};
use crate::math::law::Normal;
use crate::math::random::{Draws, generator};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::normal_quantile;
use crate::math::vector;
use crate::run::Context;
use crate::simulation::{DefaultModel, Sampler};

pub struct Linear {
    pub(super) profiles: Profiles,
    pub(super) trend: Laplace,
    pub(super) log_variance: Laplace,
    pub(super) rho: f64,
}

impl Linear {
    pub fn new(
        profiles: Profiles,
        trend: Laplace,
        log_variance: Laplace,
        rho: f64,
    ) -> Result<Self> {
        require!(rho.abs() < 1.0, "rho must lie strictly between -1 and 1, got {rho}");
        Ok(Self { profiles, trend, log_variance, rho })
    }

    /// One name alone, with its own trend as the common one, which is still a Laplace law.
    fn alone(&self, name: usize) -> Result<Self> {
        let (name, Laplace { location, right, left, .. }) = (self.profiles.of(name), self.trend);
        let trend = Laplace::new(name.trend(location), name.slope * right, name.slope * left)?;
        let profiles = Profiles::only(Profile { shift: 0.0, slope: 1.0, ..name });
        Ok(Self { profiles, trend, ..*self })
    }

    pub(super) fn with_trend(&self, trend: Laplace) -> Self {
        Self { profiles: self.profiles.clone(), trend, ..*self }
    }

    /// By name and time.
    pub fn default_probabilities(
        &self,
        times: &[f64],
        tolerance: f64,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let of_name = |name, context: &Context| {
            Ok(linear_large::capped(&self.alone(name)?, times, &[], tolerance, context)?.concat())
        };
        Ok(context.map_jobs(self.profiles.len(), of_name)?.concat())
    }

    /// M and √V at the two factors' values.
    fn factors(&self, outer: f64, inner: f64) -> (f64, f64) {
        (self.trend.at_score(self.rho * outer + residual(self.rho) * inner), self.volatility(outer))
    }

    /// For each of `count` paths and `times`: M, V and the first name's default rate.
    pub fn sample_paths(&self, times: &[f64], count: usize, seed: u64) -> Vec<f64> {
        let (mut draws, name) = (Draws::pseudo(generator(seed, 0)), self.profiles.of(0));
        let path = |_| {
            let (trend, volatility) = self.factors(draws.normal(), draws.normal());
            let rate = move |t: f64| {
                hitting_probability(name.start, name.trend(trend) * t, volatility * t.sqrt())
            };
            times.iter().flat_map(move |&t| [trend, volatility * volatility, rate(t)])
        };
        (0..count).flat_map(path).collect()
    }

    pub(super) fn volatility(&self, outer: f64) -> f64 {
        (0.5 * self.log_variance.at_score(outer).clamp(-200.0, 200.0)).exp()
    }

    /// The inner factor at which the trend has this score.
    pub(super) fn inner(&self, outer: f64, score: f64) -> f64 {
        (score - self.rho * outer) / residual(self.rho)
    }
}

impl FactorModel for Linear {
    fn check_names(&self, names: usize) -> Result<()> {
        self.profiles.check_names(names)
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.profiles.compare(a, b)
    }

    fn keeps_curves(&self) -> bool {
        false
    }

    fn all_dates(&self) -> Option<&dyn HasAllDates> {
        Some(self)
    }

    fn outer_edges(&self, tolerance: f64) -> Option<Vec<f64>> {
        let reach = -normal_quantile((1e-5 * tolerance).max(1e-15));
        let kink = self.log_variance.kink.clamp(-reach, reach);
        let mut edges = vec![-reach, kink, reach];
        edges.extend([-2.2, 2.2].iter().filter(|edge| (*edge - kink).abs() > 0.5));
        edges.sort_unstable_by(f64::total_cmp);
        Some(edges)
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let names =
            |time| request.groups.names.iter().map(move |&name| (self.profiles.of(name), time));
        let columns =
            request.positions.iter().flat_map(|&p| names(request.curves.time(p))).collect();
        Ok(Box::new(States {
            model: self,
            request,
            columns,
            volatility: self.volatility(request.outer),
        }))
    }
}

impl HasAllDates for Linear {
    fn capped(&self, pool: AllDates, context: &Context) -> Result<Option<Vec<Vec<f64>>>> {
        let AllDates { names, times, caps, tolerance, given, .. } = pool;
        if given.is_none() && names.iter().all(|&name| self.compare(name, names[0]).is_eq()) {
            let model = self.alone(names[0])?;
            return linear_large::capped(&model, times, caps, tolerance, context).map(Some);
        }
        (tolerance >= linear_pool::TIGHTEST)
            .then(|| linear_pool::capped(self, pool, context))
            .transpose()
    }
}

struct States<'a> {
    model: &'a Linear,
    request: Request<'a>,
    /// The name and the time of each conditional probability.
    columns: Vec<(Profile, f64)>,
    volatility: f64,
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        let (model, outer) = (self.model, self.request.outer);
        // Default turns from likely to unlikely around the trend that just reaches zero in time.
        let transitions =
            self.columns.iter().filter(|column| column.1 > 0.0).map(|&(name, time)| {
                let at = |deviations: f64| {
                    let own = (deviations * self.volatility * time.sqrt() - name.start) / time;
                    model.inner(outer, model.trend.score((own - name.shift) / name.slope))
                };
                let slope = (at(0.5) - at(-0.5)).max(1e-100).recip();
                (at(0.0) * slope, slope)
            });
        let kink = (model.inner(outer, model.trend.kink) * 1e100, 1e100);
        let transitions =
            transitions.chain([kink]).filter(|(score, slope)| score.is_finite() && *slope > 0.0);
        panels::graded(&Normal, &Normal, transitions, self.request.tolerance)
    }

    fn density(&self, node: Node) -> f64 {
        panels::density(&Normal, node)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let trend = |node| self.model.factors(self.request.outer, panels::value(&Normal, node)).0;
        let trend = Lanes(nodes.map(trend));
        let mut reflected = Vec::with_capacity(out.len());
        for (out, &(Profile { start, shift, slope }, time)) in out.iter_mut().zip(&self.columns) {
            let scale = (self.volatility * time.sqrt()).max(1e-100).recip();
            let moved = trend * (slope * time) + shift * time;
            *out = (moved + start) * scale;
            reflected.push((Lanes::splat(start) - moved) * scale);
        }
        vector::hitting_probability(best_level(), out, &reflected);
    }
}

impl DefaultModel for Linear {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        self.check_names(curves.names())?;
        Ok(Box::new(Paths { model: self, curves }))
    }
}

struct Paths<'a> {
    model: &'a Linear,
    curves: &'a Curves,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        2
    }

    fn sample(&self, draws: &mut Draws, _: &mut [f64], out: &mut Vec<Event>) {
        let (trend, volatility) = self.model.factors(draws.normal(), draws.normal());
        for name in 0..self.curves.names() {
            // A name that drifts away may never return. If it does, it is as if it had drifted in.
            let own = self.model.profiles.of(name);
            let (distance, drift) = (own.start / volatility, own.trend(trend) / volatility);
            if drift <= 0.0 || draws.uniform() < (-2.0 * drift * distance).exp() {
                let shape = distance * distance;
                let time = inverse_gaussian(
                    drift.abs() / distance,
                    shape,
                    draws.normal(),
                    draws.uniform(),
                );
                out.extend(self.curves.default_at_time(name, time));
            }
        }
    }
}
