//! A one-factor copula given only by a table of its conditional default probability.
//!
//! The factor is standard normal. Thresholds are solved against the table's own integral over it,
//! so each name keeps its curve whatever the table's error.

mod table;

use std::cmp::Ordering;

use fearless_simd::dispatch;

use table::{LAST_FACTOR, Polynomial, Span};
pub use table::{POINTS, Table};

use super::{FactorModel, Node, OneFactor, Panel, Request, Rule, Scenarios};
use crate::Result;
use crate::error::require;
use crate::math::chebyshev::{Lobatto, falls_to, polynomial};
use crate::math::roots::root;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::{normal_pdf, normal_quantile};

const EVERY_FACTOR: Span = Span { from: -LAST_FACTOR, to: LAST_FACTOR };

pub struct Tabulated {
    table: Table,
    /// The default probability of a threshold, on ascending spans of it.
    marginals: Vec<(Span, Polynomial)>,
    /// By span, the highest probability so far.
    reached: Vec<f64>,
}

impl Tabulated {
    pub fn new(table: Table) -> Result<Self> {
        require!(table.is_finished(), "the table still needs values");
        let ends = table.leaves().flat_map(|leaf| [leaf.thresholds.from, leaf.thresholds.to]);
        let lobatto = Lobatto::<POINTS>::default();
        let piece = |span: Span| {
            let (thresholds, mut values) =
                (lobatto.points.map(|place| span.at(place)), [0.0; POINTS]);
            table.walk(span.at(0.0), EVERY_FACTOR, &mut |leaf| {
                values = std::array::from_fn(|k| values[k] + leaf.marginal(thresholds[k]));
            });
            (span, lobatto.in_powers(&lobatto.terms(&values)))
        };
        let marginals: Vec<_> = between(ends.collect()).into_iter().map(piece).collect();
        let highest = |most: &mut f64, (_, own): &(Span, Polynomial)| {
            *most = most.max(polynomial(own, 1.0));
            Some(*most)
        };
        let reached = marginals.iter().scan(0.0, highest).collect();
        Ok(Self { table, marginals, reached })
    }

    /// The lowest and highest default probabilities that a threshold can give.
    pub fn reach(&self) -> [f64; 2] {
        [polynomial(&self.marginals[0].1, -1.0), self.reached[self.reached.len() - 1]]
    }

    fn thresholds(&self) -> Span {
        Span { from: self.marginals[0].0.from, to: self.marginals[self.marginals.len() - 1].0.to }
    }

    fn at(&self, threshold: f64, factor: f64) -> f64 {
        let (x, mut value) = (factor.clamp(-LAST_FACTOR, LAST_FACTOR), f64::from(threshold > 0.0));
        if threshold.is_finite() {
            self.table.walk(threshold, Span { from: x, to: x }, &mut |leaf| {
                value = polynomial(&leaf.given(threshold), leaf.factors.place(x));
            });
        }
        value.clamp(0.0, 1.0)
    }

    /// The function at one threshold, on ascending spans of the factor.
    fn row(&self, threshold: f64) -> Vec<(Span, Polynomial)> {
        if threshold.is_infinite() {
            return vec![(
                EVERY_FACTOR,
                std::array::from_fn(|k| f64::from(k == 0 && threshold > 0.0)),
            )];
        }
        let mut row = Vec::with_capacity(32);
        self.table.walk(threshold, EVERY_FACTOR, &mut |leaf| {
            row.push((leaf.factors, leaf.given(threshold)));
        });
        row
    }
}

/// The spans between these ends, in order.
fn between(mut ends: Vec<f64>) -> Vec<Span> {
    ends.sort_unstable_by(f64::total_cmp);
    ends.dedup();
    ends.windows(2).map(|ends| Span { from: ends[0], to: ends[1] }).collect()
}

impl FactorModel for Tabulated {
    fn check_names(&self, _: usize) -> Result<()> {
        Ok(())
    }

    fn compare(&self, _: usize, _: usize) -> Ordering {
        Ordering::Equal
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        let thresholds = request.thresholds(|name, p| self.threshold(name, p))?;
        let rows = thresholds.into_iter().map(|threshold| self.row(threshold)).collect();
        Ok(Box::new(States { rows, tolerance: request.tolerance }))
    }
}

struct States {
    /// For each position and group.
    rows: Vec<Vec<(Span, Polynomial)>>,
    tolerance: f64,
}

impl Scenarios for States {
    /// No panel crosses the edge of a cell, so a jump or kink in the factor falls between two.
    fn rule(&self) -> Rule {
        let mut ends = vec![-LAST_FACTOR, LAST_FACTOR];
        let mut last: &[(Span, Polynomial)] = &[];
        for row in &self.rows {
            // Neighbouring names mostly share their cells.
            if !row.iter().map(|piece| piece.0.to).eq(last.iter().map(|piece| piece.0.to)) {
                ends.extend(row.iter().map(|piece| piece.0.to));
            }
            last = row;
        }
        let mut rule = Rule::default();
        for span in between(ends) {
            if span.mass() < 0.01 * self.tolerance.min(1e-7) {
                rule.atoms.push((Node { piece: 0, y: span.at(0.0) }, span.mass()));
            } else {
                rule.panels.push(Panel { piece: 0, from: span.from, to: span.to });
            }
        }
        rule
    }

    fn density(&self, node: Node) -> f64 {
        normal_pdf(node.y)
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let x = Lanes(nodes.map(|node| node.y));
        let [least, most] = [f64::min, f64::max].map(|pick| x.0.into_iter().fold(x.0[0], pick));
        dispatch!(best_level(), _simd => for (out, row) in out.iter_mut().zip(&self.rows) {
            let piece = |x: f64| &row[row[..row.len() - 1].partition_point(|piece| piece.0.to <= x)];
            let (span, coefficients) = piece(least);
            let values = if most <= span.to {
                let places = (x - span.at(0.0)) * (2.0 / (span.to - span.from));
                coefficients.iter().rev().fold(Lanes::ZERO, |sum, &term| sum * places + term)
            } else {
                x.map(|x| polynomial(&piece(x).1, piece(x).0.place(x)))
            };
            *out = values.map(|value| value.clamp(0.0, 1.0));
        });
    }
}

impl OneFactor for Tabulated {
    fn factor(&self, uniform: f64) -> f64 {
        normal_quantile(uniform)
    }

    fn threshold(&self, _: usize, probability: f64) -> f64 {
        if probability <= 0.0 || probability >= 1.0 {
            return f64::INFINITY.copysign(probability - 0.5);
        }
        let place = self.reached[..self.reached.len() - 1].partition_point(|&p| p < probability);
        let (span, marginal) = &self.marginals[place];
        span.at(falls_to(&marginal.map(|term| -term), -probability))
    }

    fn given(&self, _: &[usize], thresholds: &[f64], factor: Lanes, out: &mut [Lanes]) {
        for (out, &threshold) in out.iter_mut().zip(thresholds) {
            *out = factor.map(|x| self.at(threshold, x));
        }
    }

    fn level(&self, _: usize, threshold: f64, factor: f64, uniform: f64) -> Option<f64> {
        if uniform > self.at(threshold, factor) {
            return None;
        }
        let (Span { from, to }, excess) =
            (self.thresholds(), |c: f64| self.at(c, factor) - uniform);
        let (low, high) = ((from, excess(from)), (threshold.min(to), excess(threshold.min(to))));
        let passed = match (low.1 >= 0.0, high.1 < 0.0) {
            (true, _) => from,
            (_, true) => to,
            _ => root(excess, low, high, 1e-10),
        };
        let last = self.marginals.len() - 1;
        let (span, marginal) =
            &self.marginals[self.marginals[..last].partition_point(|m| m.0.to < passed)];
        Some(polynomial(marginal, span.place(passed)).clamp(0.0, 1.0))
    }
}
