//! The "European proxy": a name counts as defaulted at t if its process is above a barrier at t.
//!
//! Each date is then a static gamma copula of shape γt. Nothing joins the dates: a rising barrier
//! brings names back to life, so the model has no default times.

use std::cmp::Ordering;
use std::f64::consts::PI;

use super::Process;
use crate::Result;
use crate::curves::Curves;
use crate::error::require;
use crate::factor::gamma;
use crate::factor::{FactorModel, Request, Scenarios};
use crate::loss::order::density::{Others, check_dates};
use crate::math::kronrod::FIFTEEN;
use crate::math::simd::{LANES, Lanes};
use crate::math::special::{digamma, gamma_tails, gamma_upper_quantile, ln_gamma};
use crate::run::Context;

pub struct Proxy(pub Process);

impl FactorModel for Proxy {
    fn check_names(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn compare(&self, _: usize, _: usize) -> Ordering {
        Ordering::Equal
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        require!(request.positions.len() == 1, "the proxy model has no joint law over dates");
        let shape = (self.0.gamma * request.curves.time(request.positions[0])).max(1e-12);
        gamma::scenarios(shape, self.0.share, request)
    }
}

/// A gamma distribution function and density of one shape, at an argument given by its logarithm.
struct Law {
    shape: f64,
    log_norm: f64,
    digamma: f64,
}

impl Law {
    fn new(shape: f64) -> Self {
        Self { shape, log_norm: ln_gamma(shape + 1.0), digamma: digamma(shape + 1.0) }
    }

    fn below(&self, log: f64) -> f64 {
        if log < -40.0 {
            (self.shape * log - self.log_norm).exp()
        } else {
            gamma_tails(self.shape, log.exp())[0]
        }
    }

    fn log_density(&self, log: f64) -> f64 {
        (self.shape - 1.0) * log - log.exp() - self.log_norm + self.shape.ln()
    }

    /// ξ: the derivative of the distribution function in the shape, to absolute accuracy.
    fn shape_derivative(&self, log: f64) -> f64 {
        let x = log.exp();
        let (mut log_term, mut digamma, mut sum) =
            (self.shape * log - x - self.log_norm, self.digamma, 0.0);
        for n in 1..(x + 10.0 * x.sqrt() + 26.0) as u32 {
            sum += log_term.exp() * (log - digamma);
            log_term += log - (self.shape + f64::from(n)).ln();
            digamma += (self.shape + f64::from(n)).recip();
        }
        sum
    }
}

/// One name at one time.
pub struct Name {
    gamma: f64,
    own: Law,
    barrier: f64,
    /// The barrier's rate of change.
    slope: f64,
}

impl Name {
    /// From its default probability and that probability's rate of change.
    pub fn new(process: Process, time: f64, probability: f64, density: f64) -> Result<Self> {
        let Process { gamma, share } = process;
        require!(
            time > 0.0 && share < 1.0,
            "a conditional density needs t above 0 and common_share below 1"
        );
        let (total, barrier) =
            (Law::new(gamma * time), gamma_upper_quantile(gamma * time, probability));
        let slope = if barrier > 0.0 && barrier.is_finite() {
            -(density + gamma * total.shape_derivative(barrier.ln()))
                / total.log_density(barrier.ln()).exp()
        } else {
            0.0
        };
        Ok(Self { gamma, own: Law::new((1.0 - share) * gamma * time), barrier, slope })
    }

    /// Equation 16 times exp(`log_weight`), where `log_gap` is ln(barrier − z).
    fn weighted_density(&self, log_gap: f64, log_weight: f64) -> f64 {
        let moved = (self.own.log_density(log_gap) + log_weight).exp() * self.slope;
        -moved - self.gamma * self.own.shape_derivative(log_gap) * log_weight.exp()
    }

    /// Its default probability and weighted density at a node below the barrier `high`.
    fn given(&self, high: f64, (log_to_high, log_weight): Node) -> (f64, f64) {
        let above = self.barrier - high;
        if above < 0.0 || above.is_infinite() {
            return (f64::from(above < 0.0), 0.0);
        }
        let log_gap = if above > 0.0 { (above + log_to_high.exp()).ln() } else { log_to_high };
        (1.0 - self.own.below(log_gap), self.weighted_density(log_gap, log_weight))
    }

    /// Equation 16: the default density given that the common process is at `z`. It can be negative.
    pub fn density(&self, z: f64) -> f64 {
        if z < self.barrier && self.barrier.is_finite() {
            self.weighted_density((self.barrier - z).ln(), 0.0)
        } else {
            0.0
        }
    }
}

/// Equation 17 summed over names and integrated over the dates. It counts each name of a
/// simultaneous first default, so it is not a probability.
pub fn summed_first_defaults(process: Process, curves: &Curves, context: &Context) -> Result<f64> {
    let times = curves.times();
    // The first period's panels shrink towards zero, where the shapes vanish.
    let early = (0..12).map(|k| (1, 0.25_f64.powi(k + 1), 0.25_f64.powi(k)));
    let later = (2..times.len()).flat_map(|end| [(end, 0.0, 0.5), (end, 0.5, 1.0)]);
    let panels: Vec<_> = early.chain([(1, 0.0, 0.25_f64.powi(12))]).chain(later).collect();
    let parts = context.map(panels.len(), |index| {
        let (end, from, to) = panels[index];
        let length = times[end] - times[end - 1];
        let terms = FIFTEEN.on(from, to).filter(|_| length > 0.0).map(|point| {
            let first = densities(process, curves, (end, point.x), &[1], context)?;
            Ok(point.weight * length * first.iter().sum::<f64>())
        });
        terms.sum::<Result<f64>>()
    })?;
    Ok(parts.iter().sum())
}

/// Equation 14 by each of `dates`, rank and name. It is the limit from before the date.
pub fn nth_default(
    process: Process,
    curves: &Curves,
    (dates, ranks): (&[usize], &[usize]),
    context: &Context,
) -> Result<Vec<f64>> {
    Others::check(ranks, curves.names())?;
    check_dates(dates, curves.times())?;
    let at = |date: usize| densities(process, curves, (dates[date], 1.0), ranks, context);
    Ok(context.map(dates.len(), at)?.concat())
}

/// Equation 14 by rank and name, a `fraction` of the way through the period before the date `end`.
fn densities(
    process: Process,
    curves: &Curves,
    (end, fraction): (usize, f64),
    ranks: &[usize],
    context: &Context,
) -> Result<Vec<f64>> {
    let (start, count) = (curves.times()[end - 1], curves.names());
    let length = curves.times()[end] - start;
    let time = start + fraction * length;
    let name = |name: usize| {
        let (p, row) = (curves.probability(name, (end - 1) as f64 + fraction), curves.row(name));
        let hazard = ((-row[end - 1]).ln_1p() - (-row[end]).ln_1p()) / length;
        Name::new(process, time, p, hazard * (1.0 - p))
    };
    let names = (0..count).map(name).collect::<Result<Vec<_>>>()?;
    // With the common process above a barrier that name has defaulted, so few barriers count.
    let mut edges: Vec<_> = names.iter().map(|name| name.barrier).chain([0.0]).collect();
    edges.sort_unstable_by(f64::total_cmp);
    edges.truncate(1 + ranks.iter().copied().max().unwrap_or(1));
    edges.retain(|edge| edge.is_finite());
    edges.dedup();
    let (mut others, mut sums) = (Others::new(count, ranks), vec![0.0; count * ranks.len()]);
    let (mut q, mut rates) = (vec![Lanes::ZERO; count], vec![Lanes::ZERO; count]);
    for panel in edges.windows(2) {
        for block in nodes(process, time, panel[0], panel[1]).chunks(LANES) {
            context.check()?;
            for ((name, q), rate) in names.iter().zip(&mut q).zip(&mut rates) {
                *rate = Lanes::ZERO;
                for (lane, &node) in block.iter().enumerate() {
                    (q.0[lane], rate.0[lane]) = name.given(panel[1], node);
                }
            }
            others.weigh(&q, &rates);
            sums.iter_mut().zip(&others.values).for_each(|(sum, value)| *sum += value.sum());
        }
    }
    Ok(sums)
}

/// A value of the common process: the logarithms of its distance below a barrier, and of its weight.
type Node = (f64, f64);

/// The integrand is singular at both ends of the range between two barriers, so this is the
/// tanh-sinh rule, with its distances kept as logarithms.
fn nodes(process: Process, time: f64, low: f64, high: f64) -> Vec<Node> {
    const STEP: f64 = 1.0 / 12.0;
    let log_width = (high - low).ln();
    if process.share == 0.0 {
        return if low == 0.0 { vec![(log_width, 0.0)] } else { Vec::new() };
    }
    let common = Law::new(process.share * process.gamma * time);
    let own = (1.0 - process.share) * process.gamma * time;
    let [first, last] = [if low == 0.0 { common.shape } else { 1.0 }, own]
        .map(|shape| ((13.0 / shape.min(1.0)).asinh() / STEP) as i32);
    let node = |k: i32| {
        let u = f64::from(k) * STEP;
        let softplus = |y: f64| y.max(0.0) + (-y.abs()).exp().ln_1p();
        let [log_rise, log_gap] = [-PI, PI].map(|sign| log_width - softplus(sign * u.sinh()));
        let density = if low == 0.0 {
            // z^(a − 1) and the Jacobian's z are merged first: apart, each would swamp the rest.
            common.shape * log_rise - log_rise.exp() - common.log_norm + common.shape.ln()
        } else {
            common.log_density((low + log_rise.exp()).ln()) + log_rise
        };
        (log_gap, density + (STEP * PI * u.cosh()).ln() - log_width + log_gap)
    };
    (-first..=last).map(node).collect()
}
