//! Scenarios that the caller lists in full.

use std::cmp::Ordering;

use super::{FactorModel, Node, Request, Rule, Scenarios};
use crate::Result;
use crate::error::require;
use crate::math::simd::{LANES, Lanes};

pub struct Listed {
    pub weights: Vec<f64>,
    /// Conditional default probabilities by date, scenario and name.
    pub probabilities: Vec<f64>,
}

impl FactorModel for Listed {
    fn check_names(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        a.cmp(&b)
    }

    fn keeps_curves(&self) -> bool {
        false
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let size = request.curves.dates() * self.weights.len() * request.curves.names();
        require!(
            self.probabilities.len() == size,
            "each date, scenario and name needs a probability"
        );
        require!(
            request.positions.iter().all(|p| p.fract() == 0.0),
            "listed scenarios exist only on their dates"
        );
        Ok(Box::new(States { model: self, request }))
    }
}

struct States<'a> {
    model: &'a Listed,
    request: Request<'a>,
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        Rule::weighted(&self.model.weights)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let (Request { curves, groups, positions, .. }, scenarios) =
            (self.request, self.model.weights.len());
        let columns = positions
            .iter()
            .flat_map(|&date| groups.names.iter().map(move |&name| (date as usize, name)));
        for (out, (date, name)) in out.iter_mut().zip(columns) {
            let index = |node: Node| (date * scenarios + node.piece) * curves.names() + name;
            *out = Lanes(nodes.map(|node| self.model.probabilities[index(node)]));
        }
    }
}
