//! Random starting distances that give first passage a chosen law: Zhang (2010), chapter 5.
//!
//! The distance to default is a + W(t) − μt, with a drawn at the start.

use std::f64::consts::PI;

use crate::Result;
use crate::error::require;
use crate::math::kronrod::FIFTEEN;
use crate::math::law::Distribution;
use crate::math::roots::root;
use crate::math::special::{gamma_tails, ln_gamma, normal_pdf, scaled_bessel_i};
use crate::math::table::Table;

/// One gamma law of a mixture.
#[derive(Debug, Clone, Copy)]
pub struct Component {
    pub weight: f64,
    pub shape: f64,
    pub rate: f64,
}

/// With a positive drift the components describe the default time (Proposition 3). With none they
/// describe the starting distance itself (Proposition 4).
#[derive(Clone)]
pub struct Start {
    components: Vec<Component>,
    pub drift: f64,
}

impl Start {
    pub fn new(components: Vec<Component>, drift: f64) -> Result<Self> {
        require!(!components.is_empty(), "a mixture needs a component");
        for &Component { weight, shape, rate } in &components {
            require!(
                weight > 0.0 && shape > 0.0 && rate > 0.0,
                "weights, shapes and rates must be positive"
            );
            // Inequality 5.13, short of it only by rounding.
            let exists = drift == 0.0 || drift >= (2.0 * rate).sqrt() * (1.0 - 1e-12);
            require!(exists, "a rate of {rate} needs a drift of at least {}", (2.0 * rate).sqrt());
        }
        Ok(Self { components, drift })
    }

    /// The probabilities of default and of survival by `time`, each accurate when small.
    pub fn tails(&self, time: f64) -> [f64; 2] {
        let mut tails = [0.0; 2];
        for &Component { weight, shape, rate } in &self.components {
            let mut add = |weight: f64, x: f64| {
                tails
                    .iter_mut()
                    .zip(gamma_tails(shape, x))
                    .for_each(|(sum, tail)| *sum += weight * tail);
            };
            if self.drift > 0.0 || time <= 0.0 {
                add(weight, rate * time);
                continue;
            }
            // The lowest point of W by then is −√t·|Z|. The panels are even in ln|Z|.
            let (scale, width) = (rate * time.sqrt(), (1.0 / shape.max(1.0)).sqrt().min(0.5));
            let lowest = (shape / scale).min(1.0).ln() - 36.0;
            let mut to = 3.0;
            while to > lowest {
                // Far below both the normal's peak and the gamma's, the integrand is a plain power.
                let from = to - if to < lowest + 30.0 { 2.0 } else { width };
                for point in FIFTEEN.on(from, to) {
                    let z = point.x.exp();
                    add(weight * point.weight * 2.0 * normal_pdf(z) * z, scale * z);
                }
                to = from;
            }
        }
        let total = tails[0] + tails[1];
        tails.map(|tail| tail / total)
    }

    /// The density of the starting distance.
    pub fn density(&self, distance: f64) -> f64 {
        let log = distance.max(f64::MIN_POSITIVE).ln();
        self.components.iter().map(|c| c.weight * (self.log_density(c, log) - log).exp()).sum()
    }

    /// The logarithm of the density of ln a, for one component: the inverse transform of 5.12.
    fn log_density(&self, &Component { shape, rate, .. }: &Component, log: f64) -> f64 {
        let a = log.exp();
        if self.drift == 0.0 {
            return shape * (log + rate.ln()) - rate * a - ln_gamma(shape);
        }
        let delta = (self.drift * self.drift - 2.0 * rate).max(0.0).sqrt();
        let (x, order) = (delta * a, shape - 0.5);
        if x * x > 200.0 * (shape + 1.0) {
            let front = shape * (2.0 * rate).ln() + 0.5 * PI.ln() - ln_gamma(shape);
            // μ − δ is written so as not to cancel.
            let decay = 2.0 * rate / (self.drift + delta) * a;
            return front + order * (log - (2.0 * delta).ln()) - decay
                + scaled_bessel_i(order, x).ln()
                + log;
        }
        // The Bessel function's power series, whose leading power would underflow on its own.
        let (mut term, mut sum, mut k) = (1.0, 1.0, 0.0);
        while term > 1e-17 * sum {
            k += 1.0;
            term *= 0.25 * x * x / (k * (order + k));
            sum += term;
        }
        shape * ((2.0 * rate).ln() + 2.0 * log) - ln_gamma(2.0 * shape) - self.drift * a
            + f64::ln(sum)
    }

    pub(super) fn tabulate(&self) -> Result<Quantiles> {
        let table = |c: &Component| {
            let scale = if self.drift > 0.0 { self.drift / c.rate } else { c.rate.recip() };
            let (centre, width) =
                ((c.shape.max(1.0) * scale).ln(), (2.0 * c.shape).max(1.0).sqrt().recip());
            Ok((c.weight, Table::new(|log| self.log_density(c, log).exp(), centre, width)?))
        };
        Ok(Quantiles(self.components.iter().map(table).collect::<Result<_>>()?))
    }
}

/// The weight of each component, and the law of its ln a.
pub(super) struct Quantiles(Vec<(f64, Table)>);

impl Quantiles {
    pub fn distance(&self, p: f64) -> f64 {
        let p = p.clamp(1e-300, 1.0 - f64::EPSILON);
        let each = self.0.iter().map(|(_, table)| table.quantile(p));
        let (low, high) =
            each.fold((f64::INFINITY, f64::NEG_INFINITY), |(l, h), x| (l.min(x), h.max(x)));
        if low == high {
            return low.exp();
        }
        let excess =
            |log| self.0.iter().map(|(weight, table)| weight * table.cdf(log)).sum::<f64>() - p;
        let log = match (excess(low), excess(high)) {
            (below, _) if below >= 0.0 => low,
            (_, above) if above <= 0.0 => high,
            (below, above) => root(excess, (low, below), (high, above), 1e-13),
        };
        log.exp()
    }
}
