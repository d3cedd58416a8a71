//! A function of a threshold and a normal factor, as polynomials on cells that split until they fit.
//!
//! The caller evaluates the function, at all the points of one generation of cells at a time.

use crate::error::require;
use crate::math::chebyshev::{Lobatto, polynomial};
use crate::math::kronrod::FIFTEEN;
use crate::math::special::{normal_cdf, normal_pdf};
use crate::{Error, Result};

/// The points on each side of a cell.
pub const POINTS: usize = 12;
/// The factor runs from minus this to this, in so many first cells.
pub const LAST_FACTOR: f64 = 8.0;
const FACTOR_CELLS: usize = 8;
/// A cell's error, times its probability, should be below the first of these. A function with kinks
/// would take too many cells for that, so past `MANY_CELLS` the second will do.
const ERRORS: [f64; 2] = [1e-10, 5e-8];
const MANY_CELLS: usize = 6000;
const MOST_CELLS: usize = 80_000;

pub type Polynomial = [f64; POINTS];

#[derive(Clone, Copy)]
pub struct Span {
    pub from: f64,
    pub to: f64,
}

impl Span {
    /// The place of `value` on a scale from −1 to 1.
    #[inline(always)]
    pub fn place(self, value: f64) -> f64 {
        (2.0 * value - self.from - self.to) / (self.to - self.from)
    }

    pub fn at(self, place: f64) -> f64 {
        self.from.midpoint(self.to) + 0.5 * place * (self.to - self.from)
    }

    /// The chance that a standard normal variable falls in it.
    pub fn mass(self) -> f64 {
        let side = if self.from > 0.0 { -1.0 } else { 1.0 };
        (normal_cdf(side * self.to) - normal_cdf(side * self.from)).abs()
    }
}

pub struct Leaf {
    pub thresholds: Span,
    pub factors: Span,
    /// By power of the threshold's place, and then of the factor's.
    coefficients: [Polynomial; POINTS],
    /// Its integral against the factor's density, in powers of the threshold's place.
    marginal: Polynomial,
}

impl Leaf {
    /// The function at one threshold, in powers of the factor's place.
    pub fn given(&self, threshold: f64) -> Polynomial {
        let (place, mut sums) = (self.thresholds.place(threshold), [0.0; POINTS]);
        for row in self.coefficients.iter().rev() {
            sums = std::array::from_fn(|k| sums[k] * place + row[k]);
        }
        sums
    }

    pub fn marginal(&self, threshold: f64) -> f64 {
        polynomial(&self.marginal, self.thresholds.place(threshold))
    }
}

enum Cell {
    /// Its spans of thresholds and of factors, still to be evaluated.
    Pending([Span; 2]),
    Leaf(Box<Leaf>),
    /// Its halves on one of those axes are two cells from `first` on.
    Split {
        axis: usize,
        middle: f64,
        first: usize,
    },
}

pub struct Table {
    /// Those of the first cells, which come in this order and then by factor.
    edges: Vec<f64>,
    cells: Vec<Cell>,
    /// The cells before this one have been evaluated.
    done: usize,
    lobatto: Lobatto<POINTS>,
    /// The largest error of a leaf, times its probability.
    pub error: f64,
}

impl Table {
    /// For the thresholds between ascending `edges`.
    pub fn new(edges: Vec<f64>) -> Result<Self> {
        require!(edges.len() > 1 && edges.is_sorted_by(|a, b| a < b), "the edges must rise");
        let factor = |k: usize| LAST_FACTOR * (2.0 * k as f64 / FACTOR_CELLS as f64 - 1.0);
        let column = |ends: &[f64]| {
            let thresholds = Span { from: ends[0], to: ends[1] };
            (0..FACTOR_CELLS)
                .map(move |k| [thresholds, Span { from: factor(k), to: factor(k + 1) }])
        };
        let cells = edges.windows(2).flat_map(column).map(Cell::Pending).collect();
        Ok(Self { edges, cells, done: 0, lobatto: Lobatto::default(), error: 0.0 })
    }

    /// For each cell that needs values, its ascending thresholds. Then likewise their factors.
    pub fn pending(&self) -> [Vec<f64>; 2] {
        [0, 1].map(|axis| {
            let spans = self.cells[self.done..].iter().filter_map(|cell| match cell {
                Cell::Pending(spans) => Some(spans[axis]),
                _ => None,
            });
            spans.flat_map(|span| self.lobatto.points.map(|place| span.at(place))).collect()
        })
    }

    /// Takes the values at those points, by cell, threshold and factor.
    pub fn accept(&mut self, values: &[f64]) -> Result<()> {
        let generation = self.done..self.cells.len();
        require!(values.len() == generation.len() * POINTS * POINTS, "a point has no value");
        let allowed = ERRORS[usize::from(self.cells.len() > MANY_CELLS)];
        self.done = generation.end;
        for (index, values) in generation.zip(values.as_chunks().0.as_chunks().0) {
            let Cell::Pending(spans) = self.cells[index] else { continue };
            let terms = on_both_axes(values, |values| self.lobatto.terms(values));
            let last = |rows: &[Polynomial; POINTS]| {
                rows[POINTS - 2..].iter().flatten().map(|term| term.abs()).sum::<f64>()
            };
            let errors = [last(&terms), last(&transposed(&terms))].map(|e| e * spans[1].mass());
            let axis = usize::from(errors[1] > errors[0]);
            self.cells[index] = if errors[axis] <= allowed {
                self.error = self.error.max(errors[axis]);
                self.leaf(spans, &terms)
            } else {
                self.split(spans, axis)?
            };
        }
        Ok(())
    }

    fn leaf(&self, [thresholds, factors]: [Span; 2], terms: &[Polynomial; POINTS]) -> Cell {
        let coefficients = on_both_axes(terms, |terms| self.lobatto.in_powers(terms));
        let mut marginal = [0.0; POINTS];
        for point in FIFTEEN.on(factors.from, factors.to) {
            let (place, weight) = (factors.place(point.x), point.weight * normal_pdf(point.x));
            for (sum, row) in marginal.iter_mut().zip(&coefficients) {
                *sum += weight * polynomial(row, place);
            }
        }
        Cell::Leaf(Box::new(Leaf { thresholds, factors, coefficients, marginal }))
    }

    fn split(&mut self, spans: [Span; 2], axis: usize) -> Result<Cell> {
        let (Span { from, to }, first) = (spans[axis], self.cells.len());
        if first > MOST_CELLS || to - from < 1e-13 * (1.0 + from.abs()) {
            return Err(Error::Accuracy(format!(
                "it jumps as the threshold moves, or is too steep to tabulate, near a threshold of \
                 {:.6} and a factor of {:.6}",
                spans[0].at(0.0),
                spans[1].at(0.0)
            )));
        }
        let middle = from.midpoint(to);
        for half in [Span { from, to: middle }, Span { from: middle, to }] {
            self.cells.push(Cell::Pending(if axis == 0 {
                [half, spans[1]]
            } else {
                [spans[0], half]
            }));
        }
        Ok(Cell::Split { axis, middle, first })
    }

    pub fn is_finished(&self) -> bool {
        self.done == self.cells.len()
    }

    pub fn leaves(&self) -> impl Iterator<Item = &Leaf> {
        self.cells
            .iter()
            .filter_map(|cell| if let Cell::Leaf(leaf) = cell { Some(&**leaf) } else { None })
    }

    /// Shows `visit` the leaves at one threshold that meet `factors`, by rising factor.
    pub fn walk(&self, threshold: f64, factors: Span, visit: &mut impl FnMut(&Leaf)) {
        let column = self.edges[1..self.edges.len() - 1].partition_point(|&edge| edge <= threshold);
        let row = |x: f64| {
            (((x / LAST_FACTOR + 1.0) * 0.5 * FACTOR_CELLS as f64) as usize).min(FACTOR_CELLS - 1)
        };
        for row in row(factors.from)..=row(factors.to) {
            self.descend(
                column * FACTOR_CELLS + row,
                [Span { from: threshold, to: threshold }, factors],
                visit,
            );
        }
    }

    fn descend(&self, cell: usize, spans: [Span; 2], visit: &mut impl FnMut(&Leaf)) {
        match self.cells[cell] {
            Cell::Split { axis, middle, first } => {
                if spans[axis].from < middle {
                    self.descend(first, spans, visit);
                }
                if spans[axis].to >= middle {
                    self.descend(first + 1, spans, visit);
                }
            }
            Cell::Leaf(ref leaf) => visit(leaf),
            Cell::Pending(_) => {}
        }
    }
}

fn transposed(rows: &[Polynomial; POINTS]) -> [Polynomial; POINTS] {
    std::array::from_fn(|i| std::array::from_fn(|j| rows[j][i]))
}

fn on_both_axes(
    rows: &[Polynomial; POINTS],
    f: impl Fn(&Polynomial) -> Polynomial,
) -> [Polynomial; POINTS] {
    transposed(&transposed(&rows.each_ref().map(&f)).each_ref().map(&f))
}
