//! One date's payoff, carried back through the join of a pool's even and odd parts.

use std::ops::Range;

use fearless_simd::dispatch;

use super::layout::{Grid, Layout};
use super::reverse::{Outcomes, Reverse};
use crate::loss::lattice::Step;
use crate::loss::sum::Sum;
use crate::loss::uneven::smooth;
use crate::loss::weighted_sum;
use crate::math::simd::{Lanes, best_level};

/// Caps with their weights. Less its final value, the payoff is −Σ weight · (cap − loss)⁺.
#[derive(Clone, Copy)]
pub struct Weighted<'a>(pub &'a [(f64, f64)]);

impl Weighted<'_> {
    pub fn exact(self, loss: f64) -> f64 {
        self.0.iter().map(|(cap, weight)| weight * (loss - cap).min(0.0)).sum()
    }

    /// For a mass that stands for a smooth density.
    fn smooth(self, grid: &Grid, level: usize, offset: f64) -> f64 {
        let of_cap = |&(cap, weight): &(f64, f64)| {
            weight * smooth::payoff((cap - offset) / grid.spacing, level)
        };
        -grid.spacing * self.0.iter().map(of_cap).sum::<f64>()
    }

    /// By even level, the exact payoff less the grid's, if only `amount` is added to it.
    fn corrections(self, grid: &Grid, step: Step, amount: f64) -> Corrections {
        let (unit, reach) = (grid.spacing * 2_f64.powi(grid.rung.into()), 4.0 * grid.spacing);
        let mut corrections = Vec::new();
        for cap in self.0.chunks(1).map(Weighted) {
            let gap = cap.0[0].0 - amount;
            for level in
                ((gap - reach) / unit).ceil() as usize..((gap + reach) / unit).ceil() as usize
            {
                let at = |by: usize| cap.smooth(grid, (level << grid.rung) + by, 0.0);
                let on_grid: f64 = step.terms().map(|(by, share)| share * at(by)).sum();
                corrections.push((level, cap.exact(level as f64 * unit + amount) - on_grid));
            }
        }
        corrections
    }
}

type Corrections = Vec<(usize, f64)>;

/// A law from its first level.
#[derive(Default)]
pub struct Window {
    pub first: usize,
    pub masses: Vec<Lanes>,
}

/// The odd part of a sweep.
pub struct Join<'a> {
    grid: &'a Grid,
    bands: usize,
    reverse: Reverse<'a>,
    law: Window,
    /// By offset and level.
    payoffs: Vec<Vec<f64>>,
    /// Where no other odd name defaults, the loss is an atom that the grid would blur. These undo
    /// that: for survival, and by curve for a default in its band and for the other amount.
    survival: Corrections,
    defaults: Vec<[Corrections; 2]>,
    /// By odd name, the chance that none before it defaults, and last that none does.
    none_before: Vec<Lanes>,
}

impl<'a> Join<'a> {
    pub fn new(
        sum: &Sum,
        (layout, grid): (&'a Layout, &'a Grid),
        others: &[f64],
        payoff: Weighted,
        negligible: f64,
    ) -> Self {
        let at = |&offset: &f64| (0..grid.levels).map(|k| payoff.smooth(grid, k, offset)).collect();
        let of = |amount: f64| payoff.corrections(grid, Step::cubic(amount / grid.spacing), amount);
        let mut defaults = vec![[Vec::new(), Vec::new()]; others.len()];
        for curve in grid.members.iter().flat_map(|&first| first..first + sum.bands) {
            defaults[curve] = [of(sum.amounts[curve]), of(others[curve])];
        }
        Self {
            grid,
            bands: sum.bands,
            reverse: Reverse::new(&grid.plan, &layout.probes, grid.levels, 1, negligible),
            law: Window::default(),
            payoffs: layout.offsets.iter().map(at).collect(),
            survival: of(0.0),
            defaults,
            none_before: Vec::new(),
        }
    }

    /// Runs the odd names forwards. False if that leaves no mass.
    pub fn forward(&mut self, q: &[Lanes]) -> bool {
        self.law.first = self.reverse.forward(q, &mut self.law.masses);
        self.none_before.clear();
        let mut none = Lanes::ONE;
        for &curve in &self.grid.members {
            self.none_before.push(none);
            none = none * (Lanes::ONE - q[curve]);
        }
        self.none_before.push(none);
        if let (0, Some(mass)) = (self.law.first, self.law.masses.first_mut()) {
            *mass = *mass - none;
        }
        !self.law.masses.is_empty()
    }

    /// Turns a payoff on the even lattice, with no odd default, into its mean over the odd names.
    pub fn average(&self, offset: usize, values: &mut [Lanes], levels: Range<usize>) {
        let (payoff, none) = (&self.payoffs[offset], self.none_before[self.grid.members.len()]);
        dispatch!(best_level(), _simd => for level in levels.start..levels.end.min(values.len()) {
            let later = &payoff[((level << self.grid.rung) + self.law.first).min(payoff.len())..];
            let length = later.len().min(self.law.masses.len());
            values[level] =
                none * values[level] + weighted_sum(&self.law.masses[..length], &later[..length]);
        });
    }

    /// Writes the odd names' outcomes, given the law of the `even` ones.
    pub fn backward(&mut self, q: &[Lanes], even: &Window, out: &mut Outcomes) {
        let (payoff, values) = (&self.payoffs[0], self.reverse.payoff(0));
        values.fill(Lanes::ZERO);
        let needed =
            (self.law.first + self.law.masses.len() + 2 * self.grid.plan.longest).min(values.len());
        dispatch!(best_level(), _simd => for (level, &mass) in (even.first..).zip(&even.masses) {
            let later = &payoff[(level << self.grid.rung).min(payoff.len())..];
            values[..needed].iter_mut().zip(later).for_each(|(value, &later)| *value += mass * later);
        });
        self.reverse.backward(q, out);

        let mean = |corrections: &Corrections| {
            let mass = |level: usize| even.masses.get(level.checked_sub(even.first)?);
            let terms = corrections.iter().filter_map(|&(level, size)| Some(*mass(level)? * size));
            terms.fold(Lanes::ZERO, |sum, term| sum + term)
        };
        let (survival, mut none_after, mut last) = (mean(&self.survival), Lanes::ONE, None);
        for (&first, &before) in self.grid.members.iter().zip(&self.none_before).rev() {
            // Identical names share their outcomes.
            if last.replace(first) != Some(first) {
                let alone = before * none_after;
                out.survived[first] += alone * survival;
                out.probed[0][first] += alone * mean(&self.defaults[first][1]);
                for curve in first..first + self.bands {
                    out.defaulted[curve] += alone * mean(&self.defaults[curve][0]);
                }
            }
            none_after = none_after * (Lanes::ONE - q[first]);
        }
    }
}
