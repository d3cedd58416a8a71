//! The factors of a European basket, as nodes of a trapezoid rule.

use crate::error::require;
use crate::factor::{residual, trapezoid::safe_step};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::{normal_pdf, normal_quantile};
use crate::math::vector;
use crate::{Error, Result};

const MOST_NODES: f64 = 4e6;

pub enum Copula {
    /// Loadings by name and factor.
    Gaussian {
        loadings: Vec<f64>,
        factors: usize,
    },
    Clayton {
        theta: f64,
    },
}

/// Weighted nodes in blocks. Spare lanes have no weight.
pub struct Factors<'a> {
    copula: &'a Copula,
    pub weights: Vec<Lanes>,
    /// For each block, one for each factor.
    points: Vec<Lanes>,
    per_residual: Vec<f64>,
}

impl<'a> Factors<'a> {
    /// `survival` holds every state that will be asked for, each with one value for each name.
    pub fn new(copula: &'a Copula, survival: &[f64], names: usize) -> Result<Self> {
        let (nodes, per_residual) = match *copula {
            Copula::Gaussian { ref loadings, factors } => {
                require!(
                    factors > 0 && loadings.len() == names * factors,
                    "each name needs loadings"
                );
                gaussian_nodes(loadings, factors, survival)?
            }
            Copula::Clayton { theta } => {
                require!(
                    (0.01..=20.0).contains(&theta),
                    "theta must be from 0.01 to 20, got {theta}"
                );
                (clayton_nodes(theta.recip(), names), Vec::new())
            }
        };
        let total: f64 = nodes.iter().map(|node| node.1).sum();
        let (mut weights, mut points) = (Vec::new(), Vec::new());
        for block in nodes.chunks(LANES) {
            weights.push(Lanes::from_fn(|lane| block.get(lane).map_or(0.0, |node| node.1 / total)));
            let along = |axis| Lanes::from_fn(|lane| block[lane.min(block.len() - 1)].0[axis]);
            points.extend((0..block[0].0.len()).map(along));
        }
        Ok(Self { copula, weights, points, per_residual })
    }

    /// What `given` reads of a name: the normal score of survival, or its default probability.
    pub fn state(&self, survival: f64) -> f64 {
        match self.copula {
            Copula::Gaussian { .. } => normal_quantile(survival),
            Copula::Clayton { .. } => 1.0 - survival,
        }
    }

    /// Writes each name's default probability in a block, and its derivative: in the score for the
    /// Gaussian copula, and in survival for Clayton's, where `second` asks for the next one.
    pub fn given(
        &self,
        block: usize,
        states: &[f64],
        second: bool,
        q: &mut [Lanes],
        slopes: &mut [Lanes],
    ) {
        match *self.copula {
            Copula::Gaussian { ref loadings, factors } => {
                let x = &self.points[block * factors..][..factors];
                for (name, row) in loadings.chunks(factors).enumerate() {
                    let score =
                        row.iter().zip(x).fold(Lanes::splat(states[name]), |z, (&a, &x)| z + x * a);
                    q[name] = (score * -self.per_residual[name]).map(|d| d.clamp(-37.0, 37.0));
                    slopes[name] = Lanes::splat(-self.per_residual[name]);
                }
                vector::times_normal_pdf(best_level(), slopes, q);
                vector::normal_cdf(best_level(), q);
            }
            // Fermanian and Vigneron, equation 30.
            Copula::Clayton { theta } => {
                for (name, &p) in states.iter().enumerate() {
                    let (x, power) = (self.points[block], p.powf(-theta));
                    q[name] = x.map(|x| (-x * (power - 1.0)).exp());
                    slopes[name] = Lanes::from_fn(|lane| {
                        let (q, rate) = (q[name].0[lane], x.0[lane] * theta * power / p);
                        let factor = if second { rate - (theta + 1.0) / p } else { -1.0 };
                        if q > 0.0 { q * rate * factor } else { 0.0 }
                    });
                }
            }
        }
    }
}

type Nodes = Vec<(Vec<f64>, f64)>;

fn gaussian_nodes(loadings: &[f64], factors: usize, survival: &[f64]) -> Result<(Nodes, Vec<f64>)> {
    let sizes: Vec<_> =
        loadings.chunks(factors).map(|a| a.iter().map(|a| a * a).sum::<f64>().sqrt()).collect();
    require!(
        sizes.iter().all(|&size| size < 1.0),
        "a name's squared loadings must sum to less than 1"
    );
    let per_residual: Vec<_> = sizes.iter().map(|&size| residual(size).recip()).collect();
    // A remote name's delta comes from factors near its loading times its score.
    let rarest = survival.iter().map(|&q| q.min(1.0 - q)).filter(|&p| p > 0.0).fold(0.5, f64::min);
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    let reach = (6.5 - largest * normal_quantile(rarest.max(1e-16))).max(8.5);
    let mut nodes: Nodes = vec![(Vec::new(), 1.0)];
    for axis in 0..factors {
        let slopes = loadings.chunks(factors).zip(&per_residual).map(|(a, per)| a[axis] * per);
        let step = safe_step(slopes, 1e-15);
        if nodes.len() as f64 * 2.0 * reach / step > MOST_NODES {
            return Err(Error::Accuracy(format!(
                "these loadings on {factors} factors need more than {MOST_NODES} nodes; use fewer factors, or correlations further from 1"
            )));
        }
        let half = (reach / step) as i32;
        let extended = |(point, weight): &(Vec<f64>, f64)| {
            let room = reach * reach - point.iter().map(|x| x * x).sum::<f64>();
            let inside = (-half..=half).map(|k| f64::from(k) * step).filter(|x| x * x <= room);
            inside
                .map(|x| ([&point[..], &[x]].concat(), weight * normal_pdf(x)))
                .collect::<Vec<_>>()
        };
        nodes = nodes.iter().flat_map(extended).collect();
    }
    Ok((nodes, per_residual))
}

/// Even in the logarithm of the gamma factor. Rare defaults come from far down its left tail.
fn clayton_nodes(shape: f64, names: usize) -> Nodes {
    let step = (0.6 / (shape + names as f64).sqrt()).min(0.2);
    let (first, last) = (-(1.0 + 70.0 / shape).min(700.0), (2.0 + 50.0 / shape).ln());
    let logs = (0..=((last - first) / step) as usize).map(|k| first + k as f64 * step);
    logs.map(|u| (vec![shape * u.exp()], (shape * (u - u.exp_m1())).exp())).collect()
}
