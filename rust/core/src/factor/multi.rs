//! The Gaussian copula with several factors: a product trapezoid rule while that is affordable,
//! and scrambled Sobol points beyond.

use std::cmp::Ordering;

use fearless_simd::dispatch;

use super::gaussian::Loadings;
use super::sampling::{Points, Sampling};
use super::trapezoid::safe_step;
use super::{FactorModel, Node, Request, Rule, Scenarios};
use crate::Result;
use crate::error::require;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::{chi_squared_radius, normal_quantile};
use crate::math::vector;

const MOST_NODES: usize = 1 << 17;
/// The choice of method is made at this tolerance, so asking for more never gives less.
const USUAL_TOLERANCE: f64 = 1e-7;

enum Method {
    /// Each node's factors, one node after another, and the nodes' weights.
    Grid {
        factors: Vec<f64>,
        weights: Vec<f64>,
    },
    Sampled(Points),
}

pub struct MultiFactor {
    loadings: Loadings,
    method: Method,
}

impl MultiFactor {
    /// With no `tolerance` the factors are always sampled. Either method does best when the
    /// loadings are on their principal axes.
    pub fn new(loadings: Loadings, tolerance: Option<f64>, sampling: &Sampling) -> Result<Self> {
        let affordable = |t: &f64| grid(&loadings, t.max(USUAL_TOLERANCE), MOST_NODES).is_some();
        let method = match tolerance.filter(affordable).and_then(|t| grid(&loadings, t, usize::MAX))
        {
            Some(method) => method,
            None => Method::Sampled(sampling.points(loadings.factors())?),
        };
        Ok(Self { loadings, method })
    }
}

/// The product rule's nodes within a ball that holds nearly all the mass, unless they are too many.
fn grid(loadings: &Loadings, tolerance: f64, most: usize) -> Option<Method> {
    let count = loadings.factors();
    let radius = chi_squared_radius(count, 0.1 * tolerance);
    // Each partial node: its coordinates so far, and their sum of squares.
    let mut nodes = vec![(Vec::new(), 0.0)];
    for axis in 0..count {
        let slope = |name| loadings.row(name)[axis] / loadings.divisor(name);
        let step = safe_step((0..loadings.names()).map(slope), tolerance / count as f64);
        let reach = |used: f64| ((radius * radius - used).max(0.0).sqrt() / step).floor();
        if nodes.iter().map(|(_, used)| 2.0 * reach(*used) + 1.0).sum::<f64>() > most as f64 {
            return None;
        }
        let extend = |(head, used): (Vec<f64>, f64)| {
            let half = reach(used) as i32;
            let values = (-half..=half).map(move |k| f64::from(k) * step);
            values.map(move |x| ([&head[..], &[x]].concat(), used + x * x))
        };
        nodes = nodes.into_iter().flat_map(extend).collect();
    }
    let mass: f64 = nodes.iter().map(|(_, used)| (-0.5 * used).exp()).sum();
    Some(Method::Grid {
        weights: nodes.iter().map(|(_, used)| (-0.5 * used).exp() / mass).collect(),
        factors: nodes.into_iter().flat_map(|(factors, _)| factors).collect(),
    })
}

impl FactorModel for MultiFactor {
    fn check_names(&self, names: usize) -> Result<()> {
        let given = self.loadings.names();
        require!(given == names, "{given} rows of loadings were given for {names} names");
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.loadings.row(a).partial_cmp(self.loadings.row(b)).unwrap_or(Ordering::Equal)
    }

    fn replicates(&self) -> usize {
        match &self.method {
            Method::Grid { .. } => 1,
            Method::Sampled(points) => points.replicates(),
        }
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let thresholds = request.thresholds(|_, probability| normal_quantile(probability))?;
        Ok(Box::new(States { model: self, request, thresholds }))
    }
}

/// A node's piece is the number of its point.
struct States<'a> {
    model: &'a MultiFactor,
    request: Request<'a>,
    thresholds: Vec<f64>,
}

impl States<'_> {
    #[inline(always)]
    fn scores(&self, factors: &[Lanes], out: &mut [Lanes]) {
        let (loadings, names) = (&self.model.loadings, &self.request.groups.names);
        for (group, &name) in names.iter().enumerate() {
            let terms = factors.iter().zip(loadings.row(name));
            let common = terms.fold(Lanes::ZERO, |sum, (&x, &loading)| sum + x * loading);
            let scale = loadings.divisor(name).recip();
            for index in (group..out.len()).step_by(names.len()) {
                out[index] = (Lanes::splat(self.thresholds[index]) - common) * scale;
            }
        }
    }
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        match &self.model.method {
            Method::Grid { weights, .. } => Rule::weighted(weights),
            Method::Sampled(points) => points.rule(),
        }
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let count = self.model.loadings.factors();
        let mut factors = vec![Lanes::ZERO; count];
        for (lane, node) in nodes.iter().enumerate() {
            let slots = factors.iter_mut().map(|factor| &mut factor.0[lane]);
            match &self.model.method {
                Method::Grid { factors, .. } => {
                    slots.zip(&factors[node.piece * count..]).for_each(|(slot, &x)| *slot = x);
                }
                Method::Sampled(points) => {
                    let point = points.get(self.request.replicate, *node);
                    slots.zip(point).for_each(|(slot, u)| *slot = normal_quantile(u));
                }
            }
        }
        dispatch!(best_level(), _simd => self.scores(&factors, out));
        vector::normal_cdf(best_level(), out);
    }
}
