//! Models in which names are independent given some common factors.
//!
//! A model says how to average over its factors and what each name's default probability is given
//! them. It knows nothing of losses or contracts.

mod additive;
pub mod gaussian;
mod groups;
mod integrate;

use std::cmp::Ordering;

pub use groups::Groups;
pub use integrate::{Integrand, Sums, integrate};

use crate::Result;
use crate::curves::Curves;
use crate::math::simd::{LANES, Lanes};

/// A value of the factors: a coordinate `y` on one piece of their range.
#[derive(Debug, Clone, Copy, Default)]
pub struct Node {
    pub piece: usize,
    pub y: f64,
}

/// A stretch of one piece on which conditional probabilities hide no narrow feature.
#[derive(Debug, Clone, Copy)]
pub struct Panel {
    pub piece: usize,
    pub from: f64,
    pub to: f64,
}

/// How to average over the factors: a weighted sum over atoms, plus integrals over panels.
#[derive(Default)]
pub struct Rule {
    pub atoms: Vec<(Node, f64)>,
    pub panels: Vec<Panel>,
}

/// What a calculation needs from a model.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub curves: &'a Curves,
    pub groups: &'a Groups,
    /// Positions on the grid of `curves` at which conditional probabilities are wanted.
    pub positions: &'a [f64],
    /// The error allowed in the expectation of a payoff between 0 and 1.
    pub tolerance: f64,
}

/// The states of the factors, prepared for one request.
pub trait Scenarios {
    fn rule(&self) -> Rule;

    /// The density of the factors with respect to `y`, within a panel.
    fn density(&self, node: Node) -> f64;

    /// Writes default probabilities given each node: for each position, one for each group.
    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]);
}

pub trait FactorModel: Send + Sync {
    /// Checks that the model's parameters cover this many names.
    fn check_names(&self, names: usize) -> Result<()>;

    /// Orders names by their parameters. Equal names with equal curves are interchangeable.
    fn compare(&self, a: usize, b: usize) -> Ordering;

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>>;
}
