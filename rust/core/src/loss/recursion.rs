//! The loss law of independent names, built by convolution, for four factor values at once.
//!
//! This is the recursion of Andersen, Sidenius and Basu (2003), with three savings. Up to eight
//! names enter in one pass over the levels, a large group enters as one binomial law, and only the
//! window of levels that carries mass is visited.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x4, f64x8, prelude::*};

use super::kernels::{binomial, mix, product, slide};
use super::plan::{BLOCK, MOST_NAMES_A_PASS, Pass, Plan, Term};
use crate::math::simd::{Lanes, has_eight_lanes};

/// Working memory for a plan.
pub struct Recursion<'a> {
    plan: &'a Plan,
    /// Level k is at `padding + k`. Everything outside `window` is zero.
    law: Vec<Lanes>,
    window: Range<usize>,
    binomial: Vec<Lanes>,
    /// The masses and strides of a name with many terms.
    outcomes: Vec<(Lanes, usize)>,
}

impl<'a> Recursion<'a> {
    /// For the first `levels` of the plan's. Mass that passes them is dropped.
    pub fn new(plan: &'a Plan, levels: usize) -> Self {
        let law = vec![Lanes::ZERO; plan.padding + levels];
        Self { plan, law, window: 0..0, binomial: Vec::new(), outcomes: Vec::new() }
    }

    /// The law given each curve's default probability: its first level and its masses from there.
    ///
    /// Levels at either end whose mass is below `negligible` are folded into their neighbours.
    pub fn run(&mut self, level: Level, q: &[Lanes], negligible: Lanes) -> (usize, &[Lanes]) {
        self.run_watched(level, q, negligible, |_, _| {})
    }

    /// That, showing `watch` the law before each pass. If no mass is left it stops, with no masses.
    pub fn run_watched(
        &mut self,
        level: Level,
        q: &[Lanes],
        negligible: Lanes,
        mut watch: impl FnMut(usize, &[Lanes]),
    ) -> (usize, &[Lanes]) {
        let zero = self.plan.padding;
        self.law[self.window.clone()].fill(Lanes::ZERO);
        self.law[zero] = Lanes::ONE;
        self.window = zero..zero + 1;
        let mut grown = 0;
        dispatch!(level, simd => for pass in &self.plan.passes {
            watch(self.window.start - zero, &self.law[self.window.clone()]);
            if let Pass::Names { groups, stride: 1 } = pass && let Some(eight) = groups.first_chunk() {
                self.add_eight(simd, q, eight, negligible.load(simd));
                self.trim_below(simd, negligible.load(simd));
            } else {
                self.add(simd, pass, q, negligible);
                // Trimming after each short pass would cost more than the levels that it saves.
                grown += pass.reach();
                if grown >= MOST_NAMES_A_PASS {
                    self.trim_below(simd, negligible.load(simd));
                    self.trim_above(simd, negligible.load(simd));
                    grown = 0;
                }
            }
            if self.window.is_empty() {
                break;
            }
        });
        (self.window.start - zero, &self.law[self.window.clone()])
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, pass: &Pass, q: &[Lanes], negligible: Lanes) {
        match *pass {
            Pass::Names { ref groups, stride } => match groups.len() {
                1 => self.add_names::<S, 2>(simd, q, groups, stride),
                2 => self.add_names::<S, 3>(simd, q, groups, stride),
                3 => self.add_names::<S, 4>(simd, q, groups, stride),
                4 => self.add_names::<S, 5>(simd, q, groups, stride),
                5 => self.add_names::<S, 6>(simd, q, groups, stride),
                6 => self.add_names::<S, 7>(simd, q, groups, stride),
                7 => self.add_names::<S, 8>(simd, q, groups, stride),
                _ => self.add_names::<S, 9>(simd, q, groups, stride),
            },
            Pass::Binomial { group, count, stride } => {
                self.add_binomial(q[group], count, stride, negligible);
            }
            Pass::Name { ref curves, ref terms } => {
                let nested = &q[curves.clone()];
                match terms.len() {
                    2 => self.add_name::<S, 3>(simd, nested, terms),
                    3 => self.add_name::<S, 4>(simd, nested, terms),
                    4 => self.add_name::<S, 5>(simd, nested, terms),
                    _ => self.add_long_name(simd, nested, terms),
                }
            }
        }
    }

    /// The usual pass: eight names of one level each.
    #[inline(always)]
    fn add_eight<S: Simd>(
        &mut self,
        simd: S,
        q: &[Lanes],
        groups: &[usize; MOST_NAMES_A_PASS],
        negligible: f64x4<S>,
    ) {
        let one = f64x4::splat(simd, 1.0);
        let mut names = [[one; 2]; 8];
        for k in 0..8 {
            let q = q[groups[k]].load(simd);
            names[k] = [one - q, q];
        }
        let [a, b, c, d, e, f, g, h] = names;
        let low = product::<S, 3, 3, 5>(product(a, b), product(c, d));
        let high = product::<S, 3, 3, 5>(product(e, f), product(g, h));
        let masses = product::<S, 5, 5, 9>(low, high);

        let folded = self.widen(simd, &masses, negligible);
        // The last block may reach below the window, where zeros stay zeros.
        let from = self.window.end - self.window.len().next_multiple_of(BLOCK) - 8;
        let law = Cell::from_mut(&mut self.law[from..self.window.end]).as_slice_of_cells();
        if has_eight_lanes::<S>() {
            slide::<S, f64x8<S>>(simd, masses, law);
        } else {
            slide::<S, f64x4<S>>(simd, masses, law);
        }
        let last = &mut self.law[self.window.end - 1];
        *last = Lanes::store(last.load(simd) + folded);
    }

    /// Widens the window by whole blocks until a pass with these `masses` would put a negligible
    /// mass above it, and returns that mass. Most passes add only a level or two that matter.
    #[inline(always)]
    fn widen<S: Simd>(
        &mut self,
        simd: S,
        masses: &[f64x4<S>; 9],
        negligible: f64x4<S>,
    ) -> f64x4<S> {
        let (zero, furthest) = (f64x4::splat(simd, 0.0), self.window.end + 8);
        let mut end = self.window.start + self.window.len().next_multiple_of(BLOCK);
        while end < furthest.min(self.law.len()) {
            let (highest, mut reaching, mut above) = (&self.law[end - 8..end], zero, [zero; 2]);
            for k in 1..9 {
                reaching += highest[8 - k].load(simd);
                above[k % 2] = masses[k].mul_add(reaching, above[k % 2]);
            }
            let above = above[0] + above[1];
            if above.abs().simd_le(negligible).all_true() {
                self.window.end = end;
                return above;
            }
            end += BLOCK;
        }
        self.window.end = end.min(self.law.len());
        zero
    }

    /// Adds `TERMS - 1` names, by the law of their number of defaults.
    #[inline(always)]
    fn add_names<S: Simd, const TERMS: usize>(
        &mut self,
        simd: S,
        q: &[Lanes],
        groups: &[usize],
        stride: usize,
    ) {
        let one = f64x4::splat(simd, 1.0);
        let (mut counts, mut shifts) = ([one; TERMS], [0; TERMS]);
        for added in 1..TERMS {
            let q = q[groups[added - 1]].load(simd);
            let survival = one - q;
            counts[added] = counts[added - 1] * q;
            for k in (1..added).rev() {
                counts[k] = counts[k].mul_add(survival, counts[k - 1] * q);
            }
            counts[0] *= survival;
            shifts[added] = added * stride;
        }
        self.convolve(simd, counts, shifts);
    }

    /// Convolves with the law that has `masses` at the ascending `shifts`, the first being zero.
    #[inline(always)]
    fn convolve<S: Simd, const TERMS: usize>(
        &mut self,
        simd: S,
        masses: [f64x4<S>; TERMS],
        shifts: [usize; TERMS],
    ) {
        self.window.end = (self.window.end + shifts[TERMS - 1]).min(self.law.len());
        // The last block may reach below the window, where zeros stay zeros.
        let blocks = self.window.len().div_ceil(BLOCK);
        let start = self.window.end - blocks * BLOCK;
        let law = Cell::from_mut(&mut self.law[..]).as_slice_of_cells();
        let mut sources = [&law[start..].as_chunks().0[..blocks]; TERMS];
        for term in 1..TERMS {
            sources[term] = &law[start - shifts[term]..].as_chunks().0[..blocks];
        }
        // Going downwards, each level is read before it is overwritten.
        for block in (0..blocks).rev() {
            mix(simd, masses, &sources, block);
        }
    }

    /// Adds one name that has `TERMS - 1` terms.
    #[inline(always)]
    fn add_name<S: Simd, const TERMS: usize>(&mut self, simd: S, nested: &[Lanes], terms: &[Term]) {
        let (masses, shifts) = Term::with_survival::<S, TERMS>(simd, terms, nested);
        self.convolve(simd, masses, shifts);
    }

    #[inline(always)]
    fn add_long_name<S: Simd>(&mut self, simd: S, nested: &[Lanes], terms: &[Term]) {
        self.outcomes.clear();
        self.outcomes.extend(terms.iter().map(|term| (term.mass(nested), term.levels)));
        let longest = terms[terms.len() - 1].levels;
        self.window.end = (self.window.end + longest).min(self.law.len());
        let survival = (Lanes::ONE - nested[0]).load(simd);
        for k in self.window.clone().rev() {
            let mut sum = survival * self.law[k].load(simd);
            for &(mass, stride) in &self.outcomes {
                sum = mass.load(simd).mul_add(self.law[k - stride].load(simd), sum);
            }
            self.law[k] = Lanes::store(sum);
        }
    }

    #[inline(always)]
    fn add_binomial(&mut self, q: Lanes, count: usize, stride: usize, negligible: Lanes) {
        let terms = binomial(&mut self.binomial, count, q, negligible);
        let Range { start, end } = self.window;
        let size = self.law.len();
        // Going downwards, each level is emptied before anything lands on it.
        for from in (start..end).rev() {
            let mass = std::mem::take(&mut self.law[from]);
            let targets = self.law[(from + terms.start * stride).min(size)..].iter_mut();
            for (target, &term) in targets.step_by(stride).zip(&self.binomial[terms.clone()]) {
                *target += mass * term;
            }
        }
        self.window =
            (start + terms.start * stride).min(size)..(end + (terms.end - 1) * stride).min(size);
        self.binomial[terms].fill(Lanes::ZERO);
    }

    #[inline(always)]
    fn trim_below<S: Simd>(&mut self, simd: S, negligible: f64x4<S>) {
        let Range { mut start, end } = self.window;
        if start == end {
            return;
        }
        let mut first = self.law[start].load(simd);
        while first.abs().simd_le(negligible).all_true() {
            self.law[start] = Lanes::ZERO;
            start += 1;
            if start == end {
                self.window = end..end;
                return;
            }
            first += self.law[start].load(simd);
        }
        self.law[start] = Lanes::store(first);
        self.window.start = start;
    }

    #[inline(always)]
    fn trim_above<S: Simd>(&mut self, simd: S, negligible: f64x4<S>) {
        let Range { start, mut end } = self.window;
        if start == end {
            return;
        }
        let mut last = self.law[end - 1].load(simd);
        // A fine grid has many levels to shed, so they first go a block at a time.
        while let Some([kept, a, b, c, _]) = self.law[start..end].last_chunk() {
            let [a, b, c] = [a.load(simd), b.load(simd), c.load(simd)];
            if !((a.abs() + b.abs()) + (c.abs() + last.abs())).simd_le(negligible).all_true() {
                break;
            }
            last += (a + b) + (c + kept.load(simd));
            end -= 4;
            self.law[end..end + 4].fill(Lanes::ZERO);
        }
        while start + 1 < end && last.abs().simd_le(negligible).all_true() {
            end -= 1;
            self.law[end] = Lanes::ZERO;
            last += self.law[end - 1].load(simd);
        }
        self.law[end - 1] = Lanes::store(last);
        self.window = start..end;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::loss::lattice::Step;
    use crate::math::simd::LANES;

    /// The textbook recursion, one name and one factor value at a time.
    fn plain(steps: &[Step], counts: &[usize], q: &[Lanes], lane: usize, size: usize) -> Vec<f64> {
        let mut law = vec![0.0; size];
        law[0] = 1.0;
        for ((step, &count), q) in steps.iter().zip(counts).zip(q) {
            for _ in 0..count {
                let old = law.clone();
                let below = |k: usize, by: usize| k.checked_sub(by).map_or(0.0, |j| old[j]);
                for (k, mass) in law.iter_mut().enumerate() {
                    let moved: f64 = step.terms().map(|(by, share)| share * below(k, by)).sum();
                    *mass += q.0[lane] * (moved - *mass);
                }
            }
        }
        law
    }

    #[test]
    fn folding_keeps_the_mass_and_moves_little_of_it() {
        let (steps, counts) = ([Step::whole(1); 96], [1; 96]);
        let q: Vec<_> = (1..=96).map(|g| Lanes([1e-6, 1e-3, 2e-3, 8e-3]) * f64::from(g)).collect();
        let plan = Plan::new(&counts, 1, 97, |curve| Some(steps[curve]));
        let mut recursion = Recursion::new(&plan, 97);
        for level in crate::math::simd::levels() {
            let (first, masses) = recursion.run(level, &q, Lanes::splat(1e-9));
            assert!(first + masses.len() < 72);
            for lane in 0..LANES {
                let mut gap = 0.0;
                for (k, expected) in plain(&steps, &counts, &q, lane, 97).iter().enumerate() {
                    let mass = k.checked_sub(first).and_then(|j| masses.get(j));
                    gap += mass.map_or(0.0, |m| m.0[lane]) - expected;
                    assert!(gap.abs() < 12.0 * 1e-9);
                }
                assert!(gap.abs() < 1e-14);
            }
        }
    }

    #[test]
    fn every_kind_of_pass_matches_the_textbook_recursion_on_every_instruction_set() {
        let mut pool = vec![(0, 0.4, 2), (1, 0.0, 3), (1, 0.0, 60), (2, 0.7, 3), (900, 0.0, 1)];
        pool.extend((1..=9).map(|names| (names + 1, 0.0, names)));
        pool.extend([(3, 0.0, 30), (1, 0.0, 19), (0, 0.0, 1), (4, 0.3, 2)]);
        let step = |&(levels, part, _): &(usize, f64, usize)| {
            if part > 0.0 { Step::cubic(levels as f64 + part) } else { Step::whole(levels) }
        };
        let steps: Vec<_> = pool.iter().map(step).collect();
        let counts: Vec<_> = pool.iter().map(|group| group.2).collect();
        let q: Vec<_> = (0..pool.len())
            .map(|g| Lanes([0.002 * g as f64, 0.3, 0.99 - 0.01 * g as f64, (g % 2) as f64]))
            .collect();
        for size in [1, 7, 120, 1500] {
            let plan = Plan::new(&counts, 1, size, |curve| Some(steps[curve]));
            let mut recursion = Recursion::new(&plan, size);
            for level in crate::math::simd::levels() {
                let (first, masses) = recursion.run(level, &q, Lanes::splat(1e-20));
                for lane in 0..LANES {
                    for (k, expected) in plain(&steps, &counts, &q, lane, size).iter().enumerate() {
                        let mass = k.checked_sub(first).and_then(|j| masses.get(j));
                        assert!((mass.map_or(0.0, |m| m.0[lane]) - expected).abs() < 1e-14);
                    }
                }
            }
        }
    }
}
