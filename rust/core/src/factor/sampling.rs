//! Factors that are sampled rather than integrated.

use super::{Node, Rule};
use crate::Result;
use crate::error::require;
use crate::math::random::generator;
use crate::math::sobol::{Directions, Sobol};

pub struct Sampling {
    pub directions: Directions,
    pub seed: u64,
    pub replicates: usize,
    /// In each replicate.
    pub points: usize,
}

impl Sampling {
    pub fn points(&self, dimensions: usize) -> Result<Points> {
        require!(
            self.directions.dimensions() == dimensions,
            "Sobol points need {dimensions} dimensions"
        );
        require!(self.replicates > 1 && self.points > 0, "sampling needs points and replicates");
        let scrambled = (0..self.replicates)
            .map(|stream| Sobol::new(&self.directions, generator(self.seed, stream)));
        Ok(Points { replicates: scrambled.collect(), points: self.points })
    }
}

/// Independently scrambled Sobol sequences. A node's piece is the number of its point.
pub struct Points {
    replicates: Vec<Sobol>,
    points: usize,
}

impl Points {
    pub fn replicates(&self) -> usize {
        self.replicates.len()
    }

    pub fn rule(&self) -> Rule {
        Rule { samples: self.points, ..Rule::default() }
    }

    pub fn get(&self, replicate: usize, node: Node) -> impl Iterator<Item = f64> {
        self.replicates[replicate].point(node.piece)
    }
}
