//! Every name's effects on one date's payoff, given the factors.

use super::join::{Join, Weighted, Window};
use super::layout::Layout;
use super::reverse::{Outcomes, Reverse};
use super::{FINEST_SLOPE, Found, Moved};
use crate::factor::{Integrand, Sums};
use crate::loss::sum::Sum;
use crate::math::simd::Lanes;

/// For each group of names, its entries are a `Found`.
pub struct Sweep<'a> {
    sum: &'a Sum,
    layout: &'a Layout,
    moved: &'a Moved,
    even: Reverse<'a>,
    law: Window,
    /// By offset and even level.
    payoffs: Vec<Vec<f64>>,
    join: Option<Join<'a>>,
    outcomes: Outcomes,
    /// By entry, what brings its error to the scale of the tolerance.
    scales: Vec<f64>,
    q: Vec<Lanes>,
    out: Vec<Lanes>,
}

impl<'a> Sweep<'a> {
    pub fn new(
        (sum, layout, moved): (&'a Sum, &'a Layout, &'a Moved),
        others: &[f64],
        (date, payoff): (usize, Weighted),
        tolerance: f64,
    ) -> Self {
        // Effects on a remote tranche are small, and still need their leading digits.
        let negligible = (0.1 * tolerance).min(1e-9) / sum.names() as f64;
        let (levels, offsets) = (layout.losses.len(), layout.offsets.len());
        let at =
            |offset: &f64| layout.losses.iter().map(|loss| payoff.exact(loss + offset)).collect();

        let weight: f64 = payoff.0.iter().map(|cap| cap.1.abs()).sum();
        let per = |size: f64| if size > 0.0 { (size * weight).recip() } else { 0.0 };
        let slope = |size: f64| per(size) * tolerance / tolerance.max(FINEST_SLOPE);
        let mut scales = Vec::new();
        for curves in sum.members() {
            let (first, typical) = (sum.groups.names[curves.start], sum.typical());
            let change = |set: usize, date: usize| {
                (first..first + sum.bands)
                    .map(|curve| moved.change(curve, set, date).abs())
                    .sum::<f64>()
            };
            let revision = (others[curves.start] - sum.amounts[curves.start]).abs();
            let found = Found {
                removed: per(typical),
                defaulted: per(typical),
                settled: per(typical),
                revised: slope(revision * moved.probability(first, moved.sets - 1, date)),
            };
            scales.extend(found.entries());
            scales.extend(
                (1..moved.sets).flat_map(|set| [date, 0].map(|d| slope(change(set, d) * typical))),
            );
        }
        Self {
            sum,
            layout,
            moved,
            even: Reverse::new(&layout.even, &layout.probes, levels, offsets, negligible),
            law: Window::default(),
            payoffs: layout.offsets.iter().map(at).collect(),
            join: layout
                .odd
                .as_ref()
                .map(|odd| Join::new(sum, (layout, odd), others, payoff, negligible)),
            outcomes: Outcomes::new(sum.amounts.len(), offsets),
            scales,
            q: Vec::new(),
            out: Vec::new(),
        }
    }

    /// False if the payoff is out of any one name's reach.
    fn find_outcomes(&mut self) -> bool {
        self.law.first = self.even.forward(&self.q, &mut self.law.masses);
        if self.law.masses.is_empty() || self.join.as_mut().is_some_and(|j| !j.forward(&self.q)) {
            return false;
        }
        let margin = 2 * self.layout.even.longest;
        let near =
            self.law.first.saturating_sub(margin)..self.law.first + self.law.masses.len() + margin;
        for (offset, payoff) in self.payoffs.iter().enumerate() {
            let values = self.even.payoff(offset);
            values.iter_mut().zip(payoff).for_each(|(value, &exact)| *value = Lanes::splat(exact));
            if let Some(join) = &self.join {
                join.average(offset, values, near.clone());
            }
        }
        self.even.backward(&self.q, &mut self.outcomes);
        if let Some(join) = &mut self.join {
            join.backward(&self.q, &self.law, &mut self.outcomes);
        }
        true
    }
}

impl Integrand for Sweep<'_> {
    fn size(&self) -> usize {
        self.scales.len()
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let (size, sets) = (self.sum.amounts.len(), self.moved.sets);
        // The probabilities by the date come first, and then any by the origin.
        let (by_date, by_origin) = probabilities.split_at(sets * size);
        let origin = |index: usize| by_origin.get(index).copied().unwrap_or(Lanes::ZERO);
        let since = |index: usize| (by_date[index] - origin(index)).positive_part();
        self.q.clear();
        self.q.extend((0..size).map(since));
        if !self.find_outcomes() {
            return;
        }
        let Outcomes { survived, defaulted, probed } = &self.outcomes;
        self.out.clear();
        for curves in self.sum.members() {
            let first = curves.start;
            // The payoff is linear in the chance of reaching each band.
            let along = |change: &dyn Fn(usize) -> Lanes| {
                let (mut sum, mut before) = (Lanes::ZERO, survived[first]);
                for curve in curves.clone() {
                    sum += change(curve) * (defaulted[curve] - before);
                    before = defaulted[curve];
                }
                sum
            };
            let [(below, lower), (above, upper)] = self.layout.between[first];
            let other = probed[below][first] * lower + probed[above][first] * upper;
            let removed = Lanes::ZERO - along(&|curve| self.q[curve]);
            let found = Found {
                removed,
                defaulted: defaulted[first] - survived[first] + removed,
                settled: other - survived[first] + removed,
                revised: since((sets - 1) * size + first) * (other - defaulted[first]),
            };
            self.out.extend(found.entries());
            for at in (1..sets).map(|set| set * size) {
                self.out.push(along(&|curve| by_date[at + curve] - by_date[curve]));
                self.out.push(along(&|curve| origin(curve) - origin(at + curve)));
            }
        }
        sums.add(0, &self.out);
    }

    fn error(&self, difference: &[f64]) -> f64 {
        super::scaled_error(difference, &self.scales)
    }
}
