//! Hull and White's (2001) threshold model, as in Overbeck and Schmidt (2003), section 3.
//!
//! A Wiener process is observed on given dates, and defaults at the first that finds it below a
//! barrier.

use super::pairs::symmetric;
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::gaussian::Loadings;
use crate::math::kronrod::FIFTEEN;
use crate::math::random::{Draws, generator};
use crate::math::roots::root;
use crate::math::special::{normal_cdf, normal_pdf, normal_quantile};
use crate::run::Context;
use crate::simulation::{DefaultModel, Sampler};

/// Standard deviations beyond which a normal density is dropped.
const REACH: f64 = 9.0;
const BATCHES: usize = 32;

/// Barriers at each date after the first, by name. The first date must be today.
pub struct Barriers {
    curves: Curves,
    levels: Vec<Vec<f64>>,
    /// The standard deviation of each step.
    spreads: Vec<f64>,
}

impl Barriers {
    pub fn fit(curves: Curves, context: &Context) -> Result<Self> {
        let steps = curves.times().windows(2).map(|span| (span[1] - span[0]).sqrt());
        let spreads: Vec<_> = steps.collect();
        let rising = !spreads.is_empty() && spreads.iter().all(|&spread| spread > 0.0);
        require!(rising, "the day counter must put each of the model's dates after the last");
        let levels = context.map(curves.names(), |name| fit(&curves, name, &spreads, context))?;
        Ok(Self { curves, levels, spreads })
    }

    pub fn levels(&self) -> Vec<f64> {
        self.levels.concat()
    }

    fn probability(&self, name: usize) -> f64 {
        self.curves.row(name)[self.spreads.len()]
    }

    /// For each pair, the joint default probability at the last date and its standard error, or
    /// with `invert`, the correlation that gives it and that one's. NaN marks an unreachable pair.
    pub fn pairs(
        &self,
        given: &[f64],
        invert: bool,
        (paths, seed): (usize, u64),
        context: &Context,
    ) -> Result<Vec<[f64; 2]>> {
        let n = self.curves.names();
        require!(given.len() == n * n, "each pair of names needs a value");
        let fits = paths >= 4 * BATCHES && paths * self.spreads.len() <= 50_000_000;
        require!(
            fits,
            "paths must be at least {}, and at most 5e7 over the number of dates",
            4 * BATCHES
        );
        let diagonal = |i| [if invert { 1.0 } else { self.probability(i) }, 0.0];
        symmetric(n, diagonal, context, |i| {
            let sample = Defaulted::new(self, i, if i + 1 < n { paths } else { 0 }, seed);
            let pair = |j: usize| {
                context.check()?;
                let joint = sample.joint_with(j);
                Ok(if invert { solve(joint, given[i * n + j]) } else { joint(given[i * n + j]) })
            };
            (i + 1..n).map(pair).collect()
        })
    }
}

/// Carries the mass of surviving paths on nodes that start at the barrier, where it jumps.
fn fit(curves: &Curves, name: usize, spreads: &[f64], context: &Context) -> Result<Vec<f64>> {
    let mut masses = vec![(0.0, 1.0)];
    let mut barriers = Vec::with_capacity(spreads.len());
    for (step, (&spread, pair)) in spreads.iter().zip(curves.row(name).windows(2)).enumerate() {
        context.check()?;
        let (target, reach) = (pair[1] - pair[0], REACH * curves.times()[step + 1].sqrt());
        let excess = |barrier: f64| {
            let below: f64 =
                masses.iter().map(|(x, mass)| mass * normal_cdf((barrier - x) / spread)).sum();
            ((below + 1e-300) / target).ln()
        };
        let barrier = match [-5.0 * reach, reach].map(|end| (end, excess(end))) {
            _ if target <= 0.0 => f64::NEG_INFINITY,
            [_, high] if high.1 <= 0.0 || pair[1] >= 1.0 => f64::INFINITY,
            [low, _] if low.1 >= 0.0 => low.0,
            [low, high] => root(excess, low, high, 1e-13),
        };
        barriers.push(barrier);
        let Some(&next) = spreads.get(step + 1) else { break };
        let (low, width) = (barrier.clamp(-reach, reach), 3.0 * spread.min(next));
        let panels = (0..((reach - low) / width).ceil() as usize).map(|k| low + k as f64 * width);
        let nodes = panels.flat_map(|from| FIFTEEN.on(from, from + width)).map(|point| {
            let first = masses.partition_point(|(x, _)| *x < point.x - REACH * spread);
            let near = masses[first..].iter().take_while(|(x, _)| *x < point.x + REACH * spread);
            let density: f64 =
                near.map(|(x, mass)| mass * normal_pdf((point.x - x) / spread)).sum();
            (point.x, point.weight * density / spread)
        });
        masses = nodes.collect();
    }
    Ok(barriers)
}

/// Paths of one name that all default, beside independent paths to build a second name from.
///
/// Each is forced under the barrier at a date drawn by that date's own chance, and weighted by one
/// over the number of dates at which it is under (Owen, Maximov and Chertkov 2019).
struct Defaulted<'a> {
    barriers: &'a Barriers,
    name: usize,
    own: Vec<f64>,
    other: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Defaulted<'a> {
    fn new(barriers: &'a Barriers, name: usize, paths: usize, seed: u64) -> Self {
        let (levels, times) = (&barriers.levels[name], &barriers.curves.times()[1..]);
        let chances: Vec<_> =
            levels.iter().zip(times).map(|(k, t)| normal_cdf(k / t.sqrt())).collect();
        let total: f64 = chances.iter().sum();
        let mut draws = Draws::pseudo(generator(seed, 0));
        let mut sample =
            Self { barriers, name, own: Vec::new(), other: Vec::new(), weights: Vec::new() };
        for _ in 0..paths {
            for path in [&mut sample.own, &mut sample.other] {
                let mut position = 0.0;
                path.extend(barriers.spreads.iter().map(|spread| {
                    position += spread * draws.normal();
                    position
                }));
            }
            let mut left = total * draws.uniform();
            let date = chances.iter().position(|chance| {
                left -= chance;
                left < 0.0
            });
            let (date, first) = (date.unwrap_or(0), sample.own.len() - times.len());
            let forced =
                times[date].sqrt() * normal_quantile((chances[date] * draws.uniform()).max(1e-300));
            let path = &mut sample.own[first..];
            let shift = (forced - path[date]) / times[date];
            path.iter_mut().zip(times).for_each(|(x, t)| *x += shift * t.min(times[date]));
            let under = path.iter().zip(levels).filter(|(x, level)| x <= level).count();
            sample.weights.push(1.0 / under.max(1) as f64);
        }
        sample
    }

    /// By batch, the chance that name `other` defaults too.
    fn follows(&self, other: usize, rho: f64) -> [f64; BATCHES] {
        let (levels, s) = (&self.barriers.levels[other], (1.0 - rho * rho).sqrt());
        let mut sums = [0.0; BATCHES];
        let paths = self.own.chunks(levels.len()).zip(self.other.chunks(levels.len()));
        for (index, ((own, other), weight)) in paths.zip(&self.weights).enumerate() {
            let points = own.iter().zip(other).zip(levels);
            // Counting, unlike stopping at the first, has no branch to mispredict.
            let under = points.filter(|((x, y), level)| rho * *x + s * *y <= **level).count() > 0;
            sums[index % BATCHES] += weight * f64::from(under);
        }
        let mut totals = [0.0; BATCHES];
        self.weights
            .iter()
            .enumerate()
            .for_each(|(index, weight)| totals[index % BATCHES] += weight);
        std::array::from_fn(|batch| sums[batch] / totals[batch])
    }

    /// The joint default probability and its standard error, as a function of correlation.
    fn joint_with(&self, other: usize) -> impl Fn(f64) -> [f64; 2] {
        let [own, exact] = [self.name, other].map(|name| self.barriers.probability(name));
        let independent = self.follows(other, 0.0);
        move |rho| {
            // The noise at independence is known, and fades as the correlation grows.
            let (follows, fade) = (self.follows(other, rho), (1.0 - rho.abs()).powi(2));
            let batches =
                follows.iter().zip(&independent).map(|(p, q)| own * (p - fade * (q - exact)));
            let mean = batches.clone().sum::<f64>() / BATCHES as f64;
            let squares: f64 = batches.map(|value| (value - mean).powi(2)).sum();
            [mean, (squares / (BATCHES * (BATCHES - 1)) as f64).sqrt()]
        }
    }
}

fn solve(joint: impl Fn(f64) -> [f64; 2], target: f64) -> [f64; 2] {
    let excess = |rho| (rho, joint(rho)[0] - target);
    let (zero, slack) = (excess(0.0), 1e-12 * target);
    if zero.1.abs() <= slack {
        return [0.0, 0.0];
    }
    let end = excess(-zero.1.signum());
    if end.1.abs() <= slack || (end.1 < 0.0) == (zero.1 < 0.0) {
        return if end.1.abs() <= slack { [end.0, 0.0] } else { [f64::NAN; 2] };
    }
    let rho = root(|rho| excess(rho).1, zero, end, 2e-5);
    let [below, above] = [rho - 0.03, rho + 0.03].map(|near| excess(near.clamp(-1.0, 1.0)));
    let slope = (above.1 - below.1) / (above.0 - below.0);
    [rho, if slope > 0.0 { (joint(rho)[1] / slope).min(1.0) } else { 1.0 }]
}

pub struct HullWhite {
    barriers: std::sync::Arc<Barriers>,
    loadings: Loadings,
}

impl HullWhite {
    pub fn new(barriers: std::sync::Arc<Barriers>, loadings: &Loadings) -> Result<Self> {
        Ok(Self { loadings: loadings.for_names(barriers.curves.names())?, barriers })
    }
}

impl DefaultModel for HullWhite {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        require!(curves.names() == self.barriers.curves.names(), "each name needs barriers");
        Ok(Box::new(Paths { model: self, curves }))
    }
}

struct Paths<'a> {
    model: &'a HullWhite,
    curves: &'a Curves,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        self.model.loadings.dimensions()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        let HullWhite { barriers, loadings } = self.model;
        let mut positions = vec![0.0; self.curves.names()];
        let mut alive: Vec<_> = (0..positions.len()).collect();
        for (step, spread) in barriers.spreads.iter().enumerate() {
            let mut normals = loadings.draw(&alive, draws, work).iter();
            alive.retain(|&name| {
                positions[name] += spread * normals.next().unwrap_or(&0.0);
                let under = positions[name] <= barriers.levels[name][step];
                if under {
                    // Spread over the step by the name's own curve, which then holds at every date.
                    let row = barriers.curves.row(name);
                    let level = row[step] + draws.uniform() * (row[step + 1] - row[step]);
                    out.extend(self.curves.default_at(name, level));
                }
                !under
            });
        }
    }
}
