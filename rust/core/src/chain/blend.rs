//! A pool of identical names that follows a chain on unlike ones.
//!
//! In each period, and at each value of its factor, every name has the mean default probability of
//! the real names, weighted by what each is expected to have left to lose. The number of defaults is
//! then a Markov chain whose law is known, and on any path of the factors it stays close to the real
//! pool's. That makes it a control variate. If the real names are identical, it is their pool.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Chain;
use super::states::States;
use crate::Result;
use crate::curves::Curves;
use crate::factor::{FactorModel, Groups, Node, OneFactor, Request, Rule, Scenarios};
use crate::loss::count_law;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::vector;
use crate::run::Context;

pub struct Blend {
    pub(super) chain: Arc<Chain>,
    /// Those of the real names.
    pub(super) curves: Arc<Curves>,
    groups: Groups,
    /// By period and group. Each period's sum to 1.
    shares: Vec<Vec<f64>>,
}

impl Blend {
    /// `amounts` are what the real names' defaults add.
    pub fn new(chain: Arc<Chain>, curves: Arc<Curves>, amounts: &[f64]) -> Result<Self> {
        let groups = Groups::new(&*chain, &curves, amounts)?;
        let of_period = |period: usize| {
            let alive = groups.names.iter().map(|&name| 1.0 - chain.ends.row(name)[period]);
            let left: Vec<_> = alive.zip(groups.totals()).map(|(p, a)| p * a + 1e-300).collect();
            let total: f64 = left.iter().sum();
            left.into_iter().map(|part| part / total).collect()
        };
        let shares = (0..chain.branches.len()).map(of_period).collect();
        Ok(Self { chain, curves, groups, shares })
    }

    /// The law of the number of defaults among `names` in one state, from the start of a period to
    /// a date, or with none, to its end.
    pub(super) fn count_law(
        &self,
        (period, state, date): (usize, usize, Option<usize>),
        names: usize,
        tolerance: f64,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let (copula, shares) = (self.chain.copula(period, state), &self.shares[period]);
        let forward = |name: usize| {
            let reached = date.map_or(1.0, |date| self.curves.row(name)[date]);
            self.chain.forward(name, period, reached)
        };
        if self.groups.len() == 1 {
            return count_law(copula, forward(0), names, tolerance, context);
        }
        let rows = (0..self.curves.names()).flat_map(|name| [0.0, forward(name)]);
        let curves = Curves::new(vec![0.0, 1.0], rows.collect())?;
        let mean: f64 = self.groups.names.iter().zip(shares).map(|(&n, s)| s * forward(n)).sum();
        let period = Period { copula, curves, groups: &self.groups, shares };
        count_law(&period, mean.min(1.0), names, tolerance, context)
    }
}

/// The curves of a request must be on the dates of the real names'.
impl FactorModel for Blend {
    fn check_names(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn compare(&self, _: usize, _: usize) -> Ordering {
        Ordering::Equal
    }

    fn replicates(&self) -> usize {
        self.chain.replicates()
    }

    /// See `AsSampled`.
    fn keeps_curves(&self) -> bool {
        false
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let real = Request { curves: &self.curves, groups: &self.groups, ..request };
        Ok(Box::new(States::new(&self.chain, real, Some(&self.shares))))
    }
}

/// A chain whose results keep the sampling error of their mean. Correcting the real pool and its
/// blend apart would add errors that they do not share.
pub struct AsSampled(pub Arc<Chain>);

impl FactorModel for AsSampled {
    fn check_names(&self, names: usize) -> Result<()> {
        self.0.check_names(names)
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.0.compare(a, b)
    }

    fn replicates(&self) -> usize {
        self.0.replicates()
    }

    fn keeps_curves(&self) -> bool {
        false
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        self.0.scenarios(request)
    }
}

/// One period of a blend, as a static model of one name.
struct Period<'a> {
    copula: &'a dyn OneFactor,
    curves: Curves,
    groups: &'a Groups,
    shares: &'a [f64],
}

impl FactorModel for Period<'_> {
    fn check_names(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn compare(&self, _: usize, _: usize) -> Ordering {
        Ordering::Equal
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        // A rule chosen in advance would be for the real pool, so one that adapts is asked for.
        let real = Request { curves: &self.curves, groups: self.groups, smooth: false, ..request };
        Ok(Box::new(Averaged { real: self.copula.scenarios(real)?, shares: self.shares }))
    }
}

struct Averaged<'a> {
    real: Box<dyn Scenarios + 'a>,
    shares: &'a [f64],
}

impl Scenarios for Averaged<'_> {
    fn rule(&self) -> Rule {
        self.real.rule()
    }

    fn density(&self, node: Node) -> f64 {
        self.real.density(node)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let mut each = vec![Lanes::ZERO; out.len() * self.shares.len()];
        self.real.conditional(nodes, &mut each);
        for (out, each) in out.iter_mut().zip(each.chunks(self.shares.len())) {
            *out = average(each, self.shares);
        }
    }
}

pub(super) fn average(probabilities: &[Lanes], shares: &[f64]) -> Lanes {
    vector::dot(best_level(), probabilities, shares).map(|mean| mean.min(1.0))
}
