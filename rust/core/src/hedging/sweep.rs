//! A payoff's derivatives in each name's default probability, for four factor values at once.
//!
//! A backward pass stores the payoff's expectation over the names after each one. A forward pass
//! then meets it with the law of the names before, or with a derivative of that law.

use crate::Result;
use crate::error::require;
use crate::math::simd::Lanes;

/// A payoff's expectation over the names after each name. It is zero past its last level.
pub struct Backward {
    levels: usize,
    /// Row i covers the names from i on.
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
        let mut rows = vec![Lanes::ZERO; (names + 1) * levels];
        for (last, &value) in rows[names * levels..].iter_mut().zip(payoff) {
            *last = Lanes::splat(value);
        }
        Self { levels, rows }
    }

    /// Returns the payoff's expectation, given the levels that each name's default adds.
    #[inline(always)]
    pub fn run(&mut self, strides: &[usize], q: &[Lanes]) -> Lanes {
        let levels = self.levels;
        for (name, (&stride, &q)) in strides.iter().zip(q).enumerate().rev() {
            let (row, next) = self.rows[name * levels..].split_at_mut(levels);
            let (stride, survival) = (stride.min(levels), Lanes::ONE - q);
            let (moved, stays) = row.split_at_mut(levels - stride);
            for ((value, &same), &up) in moved.iter_mut().zip(&*next).zip(&next[stride..]) {
                *value = survival * same + q * up;
            }
            for (value, &same) in stays.iter_mut().zip(&next[levels - stride..]) {
                *value = survival * same;
            }
        }
        self.rows[0]
    }

    /// The expectation if `name` defaults less that if it survives. `law` is of the names before.
    #[inline(always)]
    pub fn difference(&self, name: usize, stride: usize, law: &[Lanes]) -> Lanes {
        self.shifted(name, stride, law) - self.shifted(name, 0, law)
    }

    #[inline(always)]
    fn shifted(&self, name: usize, stride: usize, law: &[Lanes]) -> Lanes {
        let next = &self.rows[(name + 1) * self.levels..][..self.levels];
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
pub fn advance(law: &mut [Lanes], stride: usize, q: Lanes) {
    let (stride, survival) = (stride.min(law.len()), Lanes::ONE - q);
    for k in (stride..law.len()).rev() {
        law[k] = survival * law[k] + q * law[k - stride];
    }
    for mass in &mut law[..stride] {
        *mass = survival * *mass;
    }
}
