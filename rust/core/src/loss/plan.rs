//! The order and kind of the convolutions that add up a pool.

use std::ops::Range;

use super::lattice::{Lattice, Step};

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
    Split {
        group: usize,
        stride: usize,
        spill: f64,
    },
    Binomial {
        group: usize,
        count: usize,
        stride: usize,
    },
    /// One name with nested probabilities at `nested`. Each term is a band, its share and a stride.
    Banded {
        nested: Range<usize>,
        terms: Vec<(usize, f64, usize)>,
    },
}

/// The passes that add a whole pool.
pub struct Plan {
    pub passes: Vec<Pass>,
    pub levels: usize,
    /// Zeros kept below level 0, so that passes need no special case there.
    pub padding: usize,
}

impl Plan {
    pub fn new(lattice: &Lattice, counts: &[usize]) -> Self {
        let levels = lattice.values.len();
        let (mut passes, mut padding) = (Vec::new(), 0);
        for (group, (&Step { levels: stride, spill }, &count)) in
            lattice.steps.iter().zip(counts).enumerate()
        {
            let stride = stride.min(levels);
            let most = (levels / stride.max(1)).clamp(1, MOST_NAMES_A_PASS);
            padding = padding.max(most * stride + 1);
            if spill > 0.0 || stride == 0 {
                passes.extend((0..count).map(|_| Pass::Split { group, stride, spill }));
            } else if count >= SMALLEST_BINOMIAL {
                passes.push(Pass::Binomial { group, count, stride });
            } else {
                for _ in 0..count {
                    match passes.last_mut() {
                        Some(Pass::Names { groups, stride: last })
                            if *last == stride && groups.len() < most =>
                        {
                            groups.push(group);
                        }
                        _ => passes.push(Pass::Names { groups: vec![group], stride }),
                    }
                }
            }
        }
        Self { passes, levels, padding: padding + BLOCK }
    }

    /// For groups whose default falls in one of `bands` bands, with one of `steps` for each.
    pub fn banded(steps: &[Step], counts: &[usize], bands: usize, levels: usize) -> Self {
        let (mut passes, mut padding) = (Vec::new(), 0);
        for (group, steps) in steps.chunks(bands).enumerate() {
            let both = |(band, step): (usize, &Step)| {
                let stride = step.levels.min(levels);
                padding = padding.max(stride + 1);
                [(band, 1.0 - step.spill, stride), (band, step.spill, stride + 1)]
            };
            let terms: Vec<_> =
                steps.iter().enumerate().flat_map(both).filter(|t| t.1 > 0.0).collect();
            let nested = group * bands..(group + 1) * bands;
            let pass = |_| Pass::Banded { nested: nested.clone(), terms: terms.clone() };
            passes.extend((0..counts[nested.start]).map(pass));
        }
        Self { passes, levels, padding }
    }
}
