//! The Student t copula: name i defaults when (aᵢX + sᵢεᵢ)/S falls below a threshold, where X and
//! the εᵢ are normal and S² is a chi-square over its degrees of freedom.
//!
//! Given S it is the Gaussian copula, with each threshold multiplied by S.

pub mod paths;
mod scales;

use std::cmp::Ordering;
use std::sync::Arc;

use super::additive::{Additive, residual};
use super::{FactorModel, Node, Panel, Request, Rule, Scenarios, gaussian, panels};
use crate::Result;
use crate::math::law::{Distribution, Normal};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::normal_cdf;
use crate::math::student::{Quantile, Scale, Student};
use crate::math::vector;

/// How the two factors are nested.
#[derive(Clone, Copy, PartialEq)]
enum Nesting {
    /// One rule over both, for a payoff that is smooth in them.
    Together,
    /// A large pool's payoff has kinks, which are located along the inner factor. That must be the
    /// one that moves the loss more, or the outer integral would be left with them.
    ScaleOutside,
    ScaleInside,
}

pub struct StudentCopula {
    law: Arc<Student>,
    /// One for all names, or one each.
    loadings: Vec<f64>,
    given_scale: Additive,
    nesting: Nesting,
}

impl StudentCopula {
    /// `smooth` says whether the payoff is smooth in the factors, as a finite pool's is.
    pub fn new(law: Arc<Student>, loadings: Vec<f64>, smooth: bool) -> Result<Self> {
        // A loading below this moves the loss less than the scale does.
        let weak = if law.dof < 0.1 { 0.7 } else { (0.6 / law.dof.sqrt()).min(0.2) };
        let nesting = match (smooth, loadings.iter().all(|loading| loading.abs() < weak)) {
            (true, _) => Nesting::Together,
            (false, false) => Nesting::ScaleOutside,
            (false, true) => Nesting::ScaleInside,
        };
        Ok(Self { given_scale: gaussian::copula(&loadings)?, law, loadings, nesting })
    }

    fn loading(&self, name: usize) -> f64 {
        *self.loadings.get(name).unwrap_or(&self.loadings[0])
    }

    fn given<'a>(
        &self,
        scale: Scale,
        thresholds: &[Quantile],
        request: Request<'a>,
    ) -> Box<dyn Scenarios + 'a> {
        let thresholds = thresholds.iter().map(|threshold| threshold.times(scale));
        self.given_scale.with_thresholds(request, thresholds.collect())
    }

    fn scales(
        &self,
        request: Request,
        chances: &[f64],
        thresholds: &[Quantile],
    ) -> Vec<(f64, f64)> {
        let sizes = thresholds.iter().map(|threshold| threshold.log_size);
        let mut log_sizes: Vec<_> = sizes.filter(|size| size.is_finite()).collect();
        log_sizes.sort_unstable_by(f64::total_cmp);
        let loadings = request.groups.names.iter().map(|&name| self.loading(name));
        let (low, high) = loadings.fold((1.0, -1.0), |(l, h), a| (a.min(l), a.max(h)));
        let one_way = low * high > 0.0 && !request.curves.is_forward();
        let (low, high) = (low.abs(), high.abs());
        let pool = scales::Pool {
            log_sizes,
            names: request.groups.counts.iter().sum::<usize>().max(1) as f64,
            loadings: [if one_way { low.min(high) } else { 0.0 }, low.max(high)],
            remotest: chances.iter().copied().filter(|&p| p > 0.0).fold(1.0, f64::min),
        };
        scales::rule(self.law.dof, &pool, 0.5 * request.tolerance)
    }
}

impl FactorModel for StudentCopula {
    fn check_names(&self, names: usize) -> Result<()> {
        self.given_scale.check_names(names)
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.given_scale.compare(a, b)
    }

    fn outer_edges(&self, _tolerance: f64) -> Option<Vec<f64>> {
        (self.nesting != Nesting::Together).then(|| vec![-8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0])
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let chances = request.thresholds(|_, probability| probability)?;
        let thresholds: Vec<_> = chances.iter().map(|&p| self.law.quantile(p)).collect();
        Ok(match self.nesting {
            Nesting::Together => {
                let scales = self.scales(request, &chances, &thresholds);
                let part = |&(log, weight): &(f64, f64)| {
                    // An unlikely scale needs less accuracy.
                    let slack = (weight * scales.len() as f64).recip().max(1.0);
                    let tolerance = (0.25 * request.tolerance * slack).min(1e-4);
                    let request = Request { tolerance, ..request };
                    (self.given(Scale::of_log(log), &thresholds, request), weight)
                };
                Box::new(Mixture(scales.iter().map(part).collect()))
            }
            Nesting::ScaleOutside => {
                let mixing = self.law.mixing.quantile(normal_cdf(request.outer));
                self.given(self.law.scale(mixing), &thresholds, request)
            }
            Nesting::ScaleInside => Box::new(GivenFactor { model: self, request, thresholds }),
        })
    }
}

/// Weighted sets of scenarios. A node's piece tells its set, and then its piece within that.
struct Mixture<'a>(Vec<(Box<dyn Scenarios + 'a>, f64)>);

impl Mixture<'_> {
    fn within(&self, node: Node) -> Node {
        Node { piece: node.piece / self.0.len(), ..node }
    }
}

impl Scenarios for Mixture<'_> {
    fn rule(&self) -> Rule {
        let mut all = Rule::default();
        for (set, (scenarios, share)) in self.0.iter().enumerate() {
            let (Rule { atoms, panels, .. }, piece) =
                (scenarios.rule(), |piece: usize| piece * self.0.len() + set);
            for (node, weight) in atoms {
                all.atoms.push((Node { piece: piece(node.piece), ..node }, weight * share));
            }
            // Atoms of no weight fill the last block, so that no block spans two sets.
            if let Some(&(last, _)) = all.atoms.last() {
                all.atoms.resize(all.atoms.len().next_multiple_of(LANES), (last, 0.0));
            }
            all.panels.extend(panels.iter().map(|&p| Panel { piece: piece(p.piece), ..p }));
        }
        all
    }

    fn density(&self, node: Node) -> f64 {
        let (scenarios, share) = &self.0[node.piece % self.0.len()];
        share * scenarios.density(self.within(node))
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let (scenarios, _) = &self.0[nodes[0].piece % self.0.len()];
        scenarios.conditional(&nodes.map(|node| self.within(node)), out);
    }
}

/// The values of the scale, given the normal factor.
struct GivenFactor<'a> {
    model: &'a StudentCopula,
    request: Request<'a>,
    thresholds: Vec<Quantile>,
}

impl Scenarios for GivenFactor<'_> {
    fn rule(&self) -> Rule {
        let law = &self.model.law;
        let places = self.thresholds.iter().map(|&threshold| law.transition(threshold));
        // Each threshold comes into range over a few units, which is as wide as a normal step.
        let transitions = places.filter(|place| place.is_finite()).map(|place| (0.5 * place, 0.5));
        panels::graded(&law.mixing, &Normal, transitions, self.request.tolerance)
    }

    fn density(&self, node: Node) -> f64 {
        panels::density(&self.model.law.mixing, node)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let law = &self.model.law;
        let scales = nodes.map(|node| law.scale(panels::value(&law.mixing, node)));
        let names = self.request.groups.names.iter().cycle();
        for ((out, threshold), &name) in out.iter_mut().zip(&self.thresholds).zip(names) {
            let loading = self.model.loading(name);
            let normal = Lanes(scales.map(|scale| threshold.times(scale)));
            *out =
                (normal - Lanes::splat(loading * self.request.outer)) * residual(loading).recip();
        }
        vector::normal_cdf(best_level(), out);
    }
}
