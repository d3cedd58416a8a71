//! The implied factor: a common factor with a few states, whose law is fitted to quotes.
//!
//! The idea is Hull and White's (2006) implied copula. Here each period has, for each state, a level
//! of hazard and a tilt of recovery, and each name is solved so that it keeps its own curve.

pub mod fit;
mod model;
mod name;

pub use model::Implied;

use crate::Result;
use crate::error::require;
use crate::math::simd::{LANES, Lanes};

/// The law of the factor. Its states lie in blocks of lanes, and any spare lane has no weight.
pub struct States {
    count: usize,
    weights: Vec<Lanes>,
    /// By period and block: the level of hazard, and the exponential of the tilt.
    levels: Vec<Lanes>,
    odds: Vec<Lanes>,
}

impl States {
    /// `levels` and `tilts` run by period and state.
    pub fn new(weights: &[f64], levels: &[f64], tilts: &[f64]) -> Result<Self> {
        let count = weights.len();
        let fits = count > 0 && !levels.is_empty() && levels.len().is_multiple_of(count);
        require!(fits && tilts.len() == levels.len(), "each period and state needs two numbers");
        let is_positive = |x: &f64| x.is_finite() && *x > 0.0;
        let odds: Vec<_> = tilts.iter().map(|tilt| tilt.exp()).collect();
        let valid = weights.iter().chain(levels).chain(&odds).all(is_positive);
        require!(valid, "a weight, level or tilt is out of range");
        let blocks = |row: &[f64], spare: f64| -> Vec<Lanes> {
            let block = |part: &[f64]| Lanes::from_fn(|i| part.get(i).copied().unwrap_or(spare));
            row.chunks(LANES).map(block).collect()
        };
        let table = |all: &[f64]| all.chunks(count).flat_map(|row| blocks(row, row[0])).collect();
        let total: f64 = weights.iter().sum();
        let weights: Vec<_> = weights.iter().map(|weight| weight / total).collect();
        Ok(Self {
            count,
            weights: blocks(&weights, 0.0),
            levels: table(levels),
            odds: table(&odds),
        })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn periods(&self) -> usize {
        self.levels.len() / self.blocks()
    }

    fn blocks(&self) -> usize {
        self.weights.len()
    }

    /// One row of a table that runs by period and block.
    #[inline(always)]
    fn row<'a>(&self, table: &'a [Lanes], period: usize) -> &'a [Lanes] {
        &table[period * self.blocks()..][..self.blocks()]
    }

    /// The mean over the states of the product of some values by block.
    #[inline(always)]
    fn mean<const N: usize>(&self, factors: [&[Lanes]; N]) -> f64 {
        let mut sum = Lanes::ZERO;
        for (block, &weight) in self.weights.iter().enumerate() {
            let mut product = weight;
            for factor in factors {
                product = product * factor[block];
            }
            sum += product;
        }
        sum.sum()
    }
}

/// What the factor must reproduce of a pool.
#[derive(Clone, Copy)]
pub struct Marginals<'a> {
    /// Default probabilities by name and period's end.
    pub probabilities: &'a [f64],
    /// By name and band of recovery, the share of defaults that reach it. The first is 1, and at
    /// most one of a name's lies strictly between 0 and 1.
    pub shares: &'a [f64],
    pub bands: usize,
}

impl<'a> Marginals<'a> {
    /// The number of names.
    fn checked(self, states: &States) -> Result<usize> {
        let names = self.probabilities.len() / states.periods();
        let fits = self.bands > 0 && self.shares.len() == names * self.bands;
        require!(
            fits && self.probabilities.len() == names * states.periods(),
            "each name needs a probability for each period, and a share for each band"
        );
        let valid = self.probabilities.iter().chain(self.shares).all(|p| (0.0..=1.0).contains(p));
        require!(valid, "probabilities and shares must lie from 0 to 1");
        let is_whole = self.shares.iter().step_by(self.bands).all(|&share| share == 1.0);
        require!(is_whole, "every default must reach the first band");
        Ok(names)
    }

    fn of(self, states: &States, name: usize) -> (&'a [f64], &'a [f64]) {
        let (periods, bands) = (states.periods(), self.bands);
        (&self.probabilities[name * periods..][..periods], &self.shares[name * bands..][..bands])
    }
}

#[inline(always)]
fn of_state(row: &[Lanes], state: usize) -> f64 {
    row[state / LANES].0[state % LANES]
}
