//! The adjoint of the loss recursion, for four factor values at once.
//!
//! A backward pass stores the payoff's expectation over the names after each one. A forward pass
//! then meets it with the law of the names before. No name is ever divided out of a law.

use super::lattice::Step;
use crate::Result;
use crate::error::require;
use crate::math::simd::Lanes;

/// A payoff's expectation over the names after each name. It is zero past its last level.
pub struct Backward {
    levels: usize,
    /// Row i covers the names from i on. Each has one more level, which stays zero.
    rows: Vec<Lanes>,
}

impl Backward {
    pub fn check_size(names: usize, levels: usize) -> Result<()> {
        require!(
            names * levels <= 1 << 23,
            "{names} names by {levels} loss levels would not fit in memory"
        );
        Ok(())
    }

    pub fn new(payoff: &[f64], names: usize) -> Self {
        let levels = payoff.len();
        let mut rows = vec![Lanes::ZERO; (names + 1) * (levels + 1)];
        for (last, &value) in rows[names * (levels + 1)..].iter_mut().zip(payoff) {
            *last = Lanes::splat(value);
        }
        Self { levels, rows }
    }

    /// Returns the payoff's expectation, given each name's step and default probability.
    #[inline(always)]
    pub fn run(&mut self, steps: &[Step], q: &[Lanes]) -> Lanes {
        let (levels, width) = (self.levels, self.levels + 1);
        for (name, (step, &q)) in steps.iter().zip(q).enumerate().rev() {
            let (row, next) = self.rows[name * width..].split_at_mut(width);
            let (stride, survival) = (step.levels.min(levels), Lanes::ONE - q);
            let (moved, stays) = row[..levels].split_at_mut(levels - stride);
            if step.spill == 0.0 {
                for ((value, &same), &up) in moved.iter_mut().zip(&*next).zip(&next[stride..]) {
                    *value = survival * same + q * up;
                }
            } else {
                let (near, far) = (q * (1.0 - step.spill), q * step.spill);
                for (k, value) in moved.iter_mut().enumerate() {
                    *value =
                        survival * next[k] + near * next[k + stride] + far * next[k + stride + 1];
                }
            }
            for (value, &same) in stays.iter_mut().zip(&next[levels - stride..]) {
                *value = survival * same;
            }
        }
        self.rows[0]
    }

    /// The expectation if `name` defaults, where `law` is that of the names before it.
    #[inline(always)]
    pub fn defaulted(&self, name: usize, step: Step, law: &[Lanes]) -> Lanes {
        let near = self.shifted(name, step.levels, law);
        if step.spill == 0.0 {
            return near;
        }
        near * (1.0 - step.spill) + self.shifted(name, step.levels + 1, law) * step.spill
    }

    /// That, less the expectation if it survives.
    #[inline(always)]
    pub fn difference(&self, name: usize, step: Step, law: &[Lanes]) -> Lanes {
        self.defaulted(name, step, law) - self.shifted(name, 0, law)
    }

    #[inline(always)]
    fn shifted(&self, name: usize, stride: usize, law: &[Lanes]) -> Lanes {
        let next = &self.rows[(name + 1) * (self.levels + 1)..][..self.levels];
        let mut sum = Lanes::ZERO;
        for (&mass, &value) in law.iter().zip(&next[stride.min(self.levels)..]) {
            sum += mass * value;
        }
        sum
    }
}

/// Sets `law` to that of no names.
#[inline(always)]
pub fn restart(law: &mut [Lanes]) {
    law.fill(Lanes::ZERO);
    law[0] = Lanes::ONE;
}

/// Adds a name to `law`. Mass that passes the last level is dropped.
#[inline(always)]
pub fn advance(law: &mut [Lanes], step: Step, q: Lanes) {
    let (stride, survival) = (step.levels.min(law.len()), Lanes::ONE - q);
    let (near, far) = (q * (1.0 - step.spill), q * step.spill);
    for k in (stride..law.len()).rev() {
        let mut mass = survival * law[k] + near * law[k - stride];
        if step.spill > 0.0 && k > stride {
            mass += far * law[k - stride - 1];
        }
        law[k] = mass;
    }
    for mass in &mut law[..stride] {
        *mass = survival * *mass;
    }
}
