//! The chained copula of Zhang (2010), section 4.1.3.
//!
//! Each period has an independent factor, and applies a one-factor copula to the default
//! probabilities given survival to its start. The copulas may follow a tree.

pub mod blend;
pub mod markov;
mod states;

use std::cmp::Ordering;
use std::sync::Arc;

use states::States;

use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::sampling::{Points, Sampling};
use crate::factor::{FactorModel, OneFactor, Request, Scenarios};
use crate::math::random::Draws;
use crate::simulation::{DefaultModel, Sampler};

/// One state of the tree during one period.
#[derive(Debug, Clone, Copy)]
pub struct Branch {
    /// Its place among the states of the period before.
    pub parent: usize,
    /// Unconditional.
    pub probability: f64,
    pub copula: usize,
}

pub struct Chain {
    /// Default probabilities today and at each period's end.
    ends: Curves,
    copulas: Vec<Arc<dyn OneFactor>>,
    /// By period.
    branches: Vec<Vec<Branch>>,
    points: Points,
}

impl Chain {
    pub fn new(
        ends: Curves,
        copulas: Vec<Arc<dyn OneFactor>>,
        branches: Vec<Vec<Branch>>,
        sampling: &Sampling,
    ) -> Result<Self> {
        require!(
            branches.len() + 1 == ends.dates() && !branches.is_empty(),
            "each period needs states"
        );
        let mut parents = 1;
        for states in &branches {
            let valid = states.iter().all(|b| b.parent < parents && b.copula < copulas.len());
            require!(valid && !states.is_empty(), "each state needs a parent and a copula");
            parents = states.len();
        }
        copulas.iter().try_for_each(|copula| copula.check_names(ends.names()))?;
        Ok(Self { points: sampling.points(branches.len() + 1)?, ends, copulas, branches })
    }

    /// The period that a time falls in. Its end belongs to it.
    fn period(&self, time: f64) -> usize {
        (self.ends.times()[1..].partition_point(|&end| end < time)).min(self.branches.len() - 1)
    }

    /// Equation 4.4: a default probability, given survival to the start of a period.
    fn forward(&self, name: usize, period: usize, probability: f64) -> f64 {
        let [start, end] = [period, period + 1].map(|date| self.ends.row(name)[date]);
        if start < 1.0 { (probability.clamp(start, end) - start) / (1.0 - start) } else { 1.0 }
    }

    /// Writes the state in each period, on the path through the tree that a uniform number picks.
    fn path(&self, mut uniform: f64, states: &mut [usize]) {
        let leaves = &self.branches[self.branches.len() - 1];
        let picked = leaves.iter().position(|leaf| {
            uniform -= leaf.probability;
            uniform < 0.0
        });
        let mut state = picked.unwrap_or(leaves.len() - 1);
        for (slot, branches) in states.iter_mut().zip(&self.branches).rev() {
            (*slot, state) = (state, branches[state].parent);
        }
    }

    fn copula(&self, period: usize, state: usize) -> &dyn OneFactor {
        &*self.copulas[self.branches[period][state].copula]
    }

    /// By state, each name's threshold for defaulting in a period by when it has this probability.
    fn thresholds(
        &self,
        period: usize,
        names: &[usize],
        probability: impl Fn(usize) -> f64,
    ) -> Vec<Vec<f64>> {
        let of_state = |state| {
            let threshold = |&n| {
                self.copula(period, state).threshold(n, self.forward(n, period, probability(n)))
            };
            names.iter().map(threshold).collect()
        };
        (0..self.branches[period].len()).map(of_state).collect()
    }

    fn whole_periods(&self, names: &[usize]) -> Vec<Vec<Vec<f64>>> {
        (0..self.branches.len()).map(|period| self.thresholds(period, names, |_| 1.0)).collect()
    }
}

impl FactorModel for Chain {
    fn check_names(&self, names: usize) -> Result<()> {
        require!(names == self.ends.names(), "the chain was made for {} names", self.ends.names());
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        let curves = self.ends.row(a).partial_cmp(self.ends.row(b)).unwrap_or(Ordering::Equal);
        self.copulas.iter().fold(curves, |order, copula| order.then_with(|| copula.compare(a, b)))
    }

    fn replicates(&self) -> usize {
        self.points.replicates()
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        Ok(Box::new(States::new(self, request, None)))
    }
}

impl DefaultModel for Chain {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        self.check_names(curves.names())?;
        let names: Vec<_> = (0..curves.names()).collect();
        Ok(Box::new(Paths { chain: self, curves, thresholds: self.whole_periods(&names) }))
    }
}

struct Paths<'a> {
    chain: &'a Chain,
    curves: &'a Curves,
    thresholds: Vec<Vec<Vec<f64>>>,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        1 + self.thresholds.len()
    }

    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>) {
        draws.uniforms(work);
        let mut states = vec![0; self.thresholds.len()];
        self.chain.path(work[0], &mut states);
        let mut alive: Vec<_> = (0..self.curves.names()).collect();
        for (period, &state) in states.iter().enumerate() {
            let (copula, thresholds) =
                (self.chain.copula(period, state), &self.thresholds[period][state]);
            let factor = copula.factor(work[period + 1]);
            alive.retain(|&name| {
                let level = copula.level(name, thresholds[name], factor, draws.uniform());
                let [start, end] = [period, period + 1].map(|date| self.chain.ends.row(name)[date]);
                let reached =
                    |level: f64| (start + (1.0 - start) * level).max(start.next_up()).min(end);
                out.extend(level.and_then(|level| self.curves.default_at(name, reached(level))));
                level.is_none()
            });
        }
    }
}
