//! The recursion run forwards and then backwards, for four factor values at once.
//!
//! The forward run keeps the law before each pass. The backward run carries a payoff's expectation
//! over the later passes, and meets each of those laws with it. No name is divided out of a law,
//! and only the levels within one default of some mass are visited.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::{dispatch, f64x4, prelude::*};

use crate::loss::kernels::{binomial, mix};
use crate::loss::lattice::Step;
use crate::loss::plan::{BLOCK, Pass, Plan, Term};
use crate::loss::recursion::Recursion;
use crate::math::simd::{Lanes, best_level};

/// A payoff's expectation given what one name does. Each is indexed by curve, and a name's own
/// entries are at its first.
pub struct Outcomes {
    pub survived: Vec<Lanes>,
    /// If it defaults in that curve's band.
    pub defaulted: Vec<Lanes>,
    /// By payoff, if it takes its probe's step.
    pub probed: Vec<Vec<Lanes>>,
}

impl Outcomes {
    pub fn new(curves: usize, payoffs: usize) -> Self {
        let zeros = vec![Lanes::ZERO; curves];
        Self { survived: zeros.clone(), defaulted: zeros.clone(), probed: vec![zeros; payoffs] }
    }
}

pub struct Reverse<'a> {
    plan: &'a Plan,
    /// By curve. With one band, the probe of a whole step is that step. Bands may have none.
    probes: &'a [Step],
    recursion: Recursion<'a>,
    /// The payoffs are zero from this level on.
    levels: usize,
    most_levels: usize,
    negligible: Lanes,
    /// The laws before each pass, end to end, and the first level and place of each.
    tape: Vec<Lanes>,
    marks: Vec<(usize, Range<usize>)>,
    /// By payoff and level. Only the first payoff gives more than `probed`.
    values: Vec<Vec<Lanes>>,
    binomial: Vec<Lanes>,
}

impl<'a> Reverse<'a> {
    /// `plan` is for `levels` levels. The law runs on for one more default, which a name's survival
    /// can take back.
    pub fn new(
        plan: &'a Plan,
        probes: &'a [Step],
        levels: usize,
        payoffs: usize,
        negligible: f64,
    ) -> Self {
        Self {
            plan,
            probes,
            recursion: Recursion::new(plan, levels + plan.longest),
            levels,
            most_levels: levels,
            negligible: Lanes::splat(negligible),
            tape: Vec::new(),
            marks: Vec::new(),
            values: vec![vec![Lanes::ZERO; levels + plan.longest + plan.padding]; payoffs],
            binomial: Vec::new(),
        }
    }

    /// Writes the law into `law`, and returns its first level. If the law is empty, no one name can
    /// change the payoffs.
    pub fn forward(&mut self, q: &[Lanes], law: &mut Vec<Lanes>) -> usize {
        let Self { tape, marks, .. } = self;
        tape.clear();
        marks.clear();
        let keep = |first: usize, law: &[Lanes]| {
            marks.push((first, tape.len()..tape.len() + law.len()));
            tape.extend_from_slice(law);
        };
        let (first, masses) = self.recursion.run_watched(best_level(), q, self.negligible, keep);
        masses.clone_into(law);
        first
    }

    /// Likewise where no backward run will follow.
    pub fn forward_only(&mut self, q: &[Lanes], law: &mut Vec<Lanes>) -> usize {
        let (first, masses) = self.recursion.run(best_level(), q, self.negligible);
        masses.clone_into(law);
        first
    }

    /// The one payoff, for a backward run that need visit only the first so many `levels`.
    pub fn payoff_below(&mut self, levels: usize) -> &mut [Lanes] {
        self.levels = levels.min(self.most_levels);
        self.values[0][self.levels..].fill(Lanes::ZERO);
        self.payoff(0)
    }

    /// A payoff by level, to be written before each backward run.
    pub fn payoff(&mut self, index: usize) -> &mut [Lanes] {
        &mut self.values[index][..self.levels]
    }

    /// Writes the outcomes of this plan's names, after a forward run that left some mass.
    pub fn backward(&mut self, q: &[Lanes], out: &mut Outcomes) {
        dispatch!(best_level(), simd => for (pass, (first, place)) in self.plan.passes.iter().zip(&self.marks).rev() {
            let (law, margin) = (&self.tape[place.clone()], self.plan.longest);
            let end = (first + law.len() + margin).min(self.levels);
            let visited = first.saturating_sub(margin).min(end)..end;
            let mut back = Back { simd, q, law, first: *first, visited, values: &mut self.values, out };
            match *pass {
                Pass::Names { ref groups, stride } => match groups.len() {
                    1 => back.names::<2>(groups, stride),
                    2 => back.names::<3>(groups, stride),
                    3 => back.names::<4>(groups, stride),
                    4 => back.names::<5>(groups, stride),
                    5 => back.names::<6>(groups, stride),
                    6 => back.names::<7>(groups, stride),
                    7 => back.names::<8>(groups, stride),
                    _ => back.names::<9>(groups, stride),
                },
                Pass::Binomial { group, count, stride } => {
                    let terms = binomial(&mut self.binomial, count - 1, q[group], self.negligible);
                    let others = back.visited.start..(end + stride).min(self.levels);
                    back.binomial(others, &self.binomial[terms.clone()], terms.start, stride);
                    self.binomial[terms].fill(Lanes::ZERO);
                    back.names::<2>(&[group], stride);
                }
                Pass::Name { ref curves, ref terms } => {
                    if let Some(&step) = self.probes.get(curves.start) {
                        back.probe(curves.start, step, self.levels);
                    }
                    match terms.len() {
                        2 => back.name::<3>(curves.clone(), terms),
                        3 => back.name::<4>(curves.clone(), terms),
                        4 => back.name::<5>(curves.clone(), terms),
                        _ => back.long_name(curves.clone(), terms),
                    }
                }
            }
        });
    }
}

/// One pass of the backward run. `law` is the one before it, from level `first`.
struct Back<'a, S> {
    simd: S,
    q: &'a [Lanes],
    law: &'a [Lanes],
    first: usize,
    visited: Range<usize>,
    values: &'a mut [Vec<Lanes>],
    out: &'a mut Outcomes,
}

impl<S: Simd> Back<'_, S> {
    /// Takes back `TERMS - 1` names, by the law of their number of defaults.
    #[inline(always)]
    fn names<const TERMS: usize>(&mut self, groups: &[usize], stride: usize) {
        let (zero, one) = (f64x4::splat(self.simd, 0.0), f64x4::splat(self.simd, 1.0));
        // Row j is the law of the count among the first j names.
        let (mut counts, mut shifts, mut q) = ([[zero; TERMS]; TERMS], [0; TERMS], [zero; TERMS]);
        counts[0][0] = one;
        for j in 1..TERMS {
            (q[j], shifts[j]) = (self.q[groups[j - 1]].load(self.simd), j * stride);
            counts[j][0] = counts[j - 1][0] * (one - q[j]);
            for k in 1..=j {
                counts[j][k] = counts[j - 1][k].mul_add(one - q[j], counts[j - 1][k - 1] * q[j]);
            }
        }
        for payoff in 0..self.values.len() {
            let mut given = self.meet(payoff, shifts);
            self.pull(payoff, counts[TERMS - 1], shifts);
            for j in (1..TERMS).rev() {
                let (mut survived, mut defaulted) = (zero, zero);
                for k in 0..j {
                    survived = counts[j - 1][k].mul_add(given[k], survived);
                    defaulted = counts[j - 1][k].mul_add(given[k + 1], defaulted);
                    given[k] = given[k].mul_add(one - q[j], given[k + 1] * q[j]);
                }
                self.out.probed[payoff][groups[j - 1]] = Lanes::store(defaulted);
                if payoff == 0 {
                    self.out.survived[groups[j - 1]] = Lanes::store(survived);
                    self.out.defaulted[groups[j - 1]] = Lanes::store(defaulted);
                }
            }
        }
    }

    /// Takes back identical names, whose count has `masses` from `least` up.
    #[inline(always)]
    fn binomial(&mut self, levels: Range<usize>, masses: &[Lanes], least: usize, stride: usize) {
        for values in &mut *self.values {
            for level in levels.clone() {
                let later = values[(level + least * stride).min(values.len())..].iter();
                let terms = later.step_by(stride).zip(masses);
                values[level] = terms.fold(Lanes::ZERO, |sum, (&value, &mass)| sum + value * mass);
            }
        }
    }

    #[inline(always)]
    fn probe(&mut self, curve: usize, step: Step, levels: usize) {
        let (mut shifts, mut shares) = ([0; 4], [0.0; 4]);
        for (k, (by, share)) in step.terms().enumerate() {
            (shifts[k], shares[k]) = (by.min(levels), share);
        }
        for payoff in 0..self.values.len() {
            self.out.probed[payoff][curve] = Lanes::store(if step.stride().is_some() {
                self.meet(payoff, [shifts[0]])[0]
            } else {
                let [a, b, c, d] = self.meet(payoff, shifts);
                a * shares[0] + b * shares[1] + c * shares[2] + d * shares[3]
            });
        }
    }

    /// Takes back one name that has `TERMS - 1` terms.
    #[inline(always)]
    fn name<const TERMS: usize>(&mut self, curves: Range<usize>, terms: &[Term]) {
        let nested = &self.q[curves.clone()];
        let (masses, shifts) = Term::with_survival::<S, TERMS>(self.simd, terms, nested);
        let given = self.meet(0, shifts);
        self.out.survived[curves.start] = Lanes::store(given[0]);
        self.out.defaulted[curves.clone()].fill(Lanes::ZERO);
        for (term, &given) in terms.iter().zip(&given[1..]) {
            self.out.defaulted[curves.start + term.band] += Lanes::store(given * term.share);
        }
        for payoff in 0..self.values.len() {
            self.pull(payoff, masses, shifts);
        }
    }

    #[inline(always)]
    fn long_name(&mut self, curves: Range<usize>, terms: &[Term]) {
        let nested = &self.q[curves.clone()];
        self.out.survived[curves.start] = Lanes::store(self.meet(0, [0])[0]);
        self.out.defaulted[curves.clone()].fill(Lanes::ZERO);
        for term in terms {
            let given = Lanes::store(self.meet(0, [term.levels])[0]);
            self.out.defaulted[curves.start + term.band] += given * term.share;
        }
        let masses: Vec<_> = terms.iter().map(|term| (term.mass(nested), term.levels)).collect();
        for values in &mut *self.values {
            for level in self.visited.clone() {
                let survived = (Lanes::ONE - nested[0]) * values[level];
                values[level] = masses
                    .iter()
                    .fold(survived, |sum, &(mass, by)| sum + mass * values[level + by]);
            }
        }
    }

    /// The payoff's expectation if this pass adds each of `shifts`.
    #[inline(always)]
    fn meet<const TERMS: usize>(&self, payoff: usize, shifts: [usize; TERMS]) -> [f64x4<S>; TERMS] {
        let (simd, values) = (self.simd, &self.values[payoff]);
        // Beyond the visited levels the payoff is zero.
        let law = &self.law[..self.law.len().min(self.visited.end.saturating_sub(self.first))];
        let mut sources = [law; TERMS];
        for term in 0..TERMS {
            sources[term] = &values[(self.first + shifts[term]).min(values.len())..][..law.len()];
        }
        let mut sums = [f64x4::splat(simd, 0.0); TERMS];
        for (k, mass) in law.iter().enumerate() {
            for term in 0..TERMS {
                sums[term] = mass.load(simd).mul_add(sources[term][k].load(simd), sums[term]);
            }
        }
        sums
    }

    /// Replaces the payoff by its expectation over this pass.
    #[inline(always)]
    fn pull<const TERMS: usize>(
        &mut self,
        payoff: usize,
        masses: [f64x4<S>; TERMS],
        shifts: [usize; TERMS],
    ) {
        let (start, blocks) = (self.visited.start, self.visited.len().div_ceil(BLOCK));
        let values = Cell::from_mut(&mut self.values[payoff][..]).as_slice_of_cells();
        let mut sources = [&values[start..].as_chunks().0[..blocks]; TERMS];
        for term in 1..TERMS {
            sources[term] = &values[start + shifts[term]..].as_chunks().0[..blocks];
        }
        // Going upwards, each level is read before it is overwritten.
        for block in 0..blocks {
            mix(self.simd, masses, &sources, block);
        }
    }
}
