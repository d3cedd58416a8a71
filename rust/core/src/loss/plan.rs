//! The order and kind of the convolutions that add up a pool.

use std::ops::Range;

use fearless_simd::{f64x4, prelude::*};

use super::lattice::Step;
use crate::math::simd::Lanes;

pub const MOST_NAMES_A_PASS: usize = 8;
/// Levels convolved together, whose sums fill the floating-point pipelines.
pub const BLOCK: usize = 4;
const SMALLEST_BINOMIAL: usize = 24;

/// One convolution. `stride` is the number of levels that one default adds.
pub enum Pass {
    Names {
        groups: Vec<usize>,
        stride: usize,
    },
    Binomial {
        group: usize,
        count: usize,
        stride: usize,
    },
    /// One name whose default can add several numbers of levels, in ascending `terms`.
    Name {
        curves: Range<usize>,
        terms: Vec<Term>,
    },
}

impl Pass {
    /// The most levels that it adds.
    #[inline(always)]
    pub fn reach(&self) -> usize {
        match self {
            Self::Names { groups, stride } => groups.len() * stride,
            Self::Binomial { count, stride, .. } => count * stride,
            Self::Name { terms, .. } => terms[terms.len() - 1].levels,
        }
    }
}

/// A share of the defaults in one band, and the levels that it adds.
#[derive(Clone, Copy)]
pub struct Term {
    pub band: usize,
    pub share: f64,
    pub levels: usize,
}

impl Term {
    /// Its probability, from those of reaching each band.
    #[inline(always)]
    pub fn mass(self, nested: &[Lanes]) -> Lanes {
        let deeper = nested.get(self.band + 1).copied().unwrap_or(Lanes::ZERO);
        (nested[self.band] - deeper) * self.share
    }

    /// The mass and the levels of survival, and then of each of `TERMS - 1` terms.
    #[inline(always)]
    pub fn with_survival<S: Simd, const TERMS: usize>(
        simd: S,
        terms: &[Self],
        nested: &[Lanes],
    ) -> ([f64x4<S>; TERMS], [usize; TERMS]) {
        let (mut masses, mut shifts) = ([(Lanes::ONE - nested[0]).load(simd); TERMS], [0; TERMS]);
        for k in 1..TERMS {
            (masses[k], shifts[k]) = (terms[k - 1].mass(nested).load(simd), terms[k - 1].levels);
        }
        (masses, shifts)
    }
}

/// The passes that add some or all of a pool.
pub struct Plan {
    pub passes: Vec<Pass>,
    /// The most levels that one default adds.
    pub longest: usize,
    /// Zeros kept below level 0, so that passes need no special case there.
    pub padding: usize,
}

impl Plan {
    /// For up to `levels` levels. Each group has `bands` consecutive curves, with its size in
    /// `counts` and a `step` for each. A group with no steps is left out.
    pub fn new(
        counts: &[usize],
        bands: usize,
        levels: usize,
        step: impl Fn(usize) -> Option<Step>,
    ) -> Self {
        let mut plan = Self { passes: Vec::new(), longest: 0, padding: BLOCK };
        for group in (0..counts.len()).step_by(bands) {
            let Some(first) = step(group) else { continue };
            match first.stride() {
                Some(stride @ 1..) if bands == 1 => {
                    plan.add_whole(group, counts[group], stride.min(levels), levels);
                }
                _ => {
                    let steps = (group..group + bands).filter_map(&step);
                    plan.add_shared(group..group + bands, counts[group], steps, levels);
                }
            }
        }
        plan
    }

    fn add_whole(&mut self, group: usize, count: usize, stride: usize, levels: usize) {
        let most = (levels / stride).clamp(1, MOST_NAMES_A_PASS);
        self.make_room(stride, most * stride);
        if count >= SMALLEST_BINOMIAL {
            self.passes.push(Pass::Binomial { group, count, stride });
            return;
        }
        for _ in 0..count {
            match self.passes.last_mut() {
                Some(Pass::Names { groups, stride: last })
                    if *last == stride && groups.len() < most =>
                {
                    groups.push(group);
                }
                _ => self.passes.push(Pass::Names { groups: vec![group], stride }),
            }
        }
    }

    fn add_shared(
        &mut self,
        curves: Range<usize>,
        count: usize,
        steps: impl Iterator<Item = Step>,
        levels: usize,
    ) {
        let terms = |(band, step): (usize, Step)| {
            step.terms().map(move |(by, share)| Term { band, share, levels: by.min(levels) })
        };
        let mut terms: Vec<_> = steps.enumerate().flat_map(terms).collect();
        terms.sort_by_key(|term| term.levels);
        let longest = terms[terms.len() - 1].levels;
        self.make_room(longest, longest);
        let pass = |_| Pass::Name { curves: curves.clone(), terms: terms.clone() };
        self.passes.extend((0..count).map(pass));
    }

    /// Makes room for what one default, and one pass, can add.
    fn make_room(&mut self, default: usize, pass: usize) {
        self.longest = self.longest.max(default);
        self.padding = self.padding.max(pass + 1 + BLOCK);
    }
}
