//! What tells one name from another in McLeish and Metzler (2009), equation 2.1.

use std::cmp::Ordering;

use crate::Result;
use crate::error::require;

/// A name follows `start` + ∫(`shift` + `slope`·M) dt + ∫√V dW. Dividing a process by a constant
/// moves no default, so the name's own scale of volatility has been divided out.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Profile {
    pub start: f64,
    pub shift: f64,
    pub slope: f64,
}

impl Profile {
    /// The name's own trend, from the common one.
    pub fn trend(self, common: f64) -> f64 {
        self.shift + self.slope * common
    }
}

/// One for all names, or one each.
#[derive(Clone)]
pub struct Profiles(Vec<Profile>);

impl Profiles {
    /// Each row has x₀, the trend's shift and scale, and the volatility's scale.
    pub fn new(rows: &[f64]) -> Result<Self> {
        let (rows, rest) = rows.as_chunks();
        require!(!rows.is_empty() && rest.is_empty(), "each name needs four numbers");
        let profile = |&[start, shift, slope, scale]: &[f64; 4]| {
            require!(start > 0.0, "x0 must be above zero");
            require!(shift.is_finite(), "a trend's shift must be finite");
            require!(slope > 0.0 && scale > 0.0, "a name's scales must be above zero");
            Ok(Profile { start: start / scale, shift: shift / scale, slope: slope / scale })
        };
        rows.iter().map(profile).collect::<Result<_>>().map(Self)
    }

    pub(super) fn only(profile: Profile) -> Self {
        Self(vec![profile])
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn of(&self, name: usize) -> Profile {
        self.0[name.min(self.0.len() - 1)]
    }

    pub(super) fn compare(&self, a: usize, b: usize) -> Ordering {
        self.of(a).partial_cmp(&self.of(b)).unwrap_or(Ordering::Equal)
    }

    pub(super) fn check_names(&self, names: usize) -> Result<()> {
        let given = self.0.len();
        require!(given == 1 || given == names, "{given} values of x0 were given for {names} names");
        Ok(())
    }
}
