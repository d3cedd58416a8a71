//! The names' known distances to default, x₀ in McLeish and Metzler (2009).

use crate::Result;
use crate::error::require;

/// One for all names, or one each.
pub(super) struct Distances(Vec<f64>);

impl Distances {
    pub fn new(values: Vec<f64>) -> Result<Self> {
        require!(!values.is_empty() && values.iter().all(|&x| x > 0.0), "x0 must be above zero");
        Ok(Self(values))
    }

    pub fn of(&self, name: usize) -> f64 {
        self.0[name.min(self.0.len() - 1)]
    }

    pub fn check_names(&self, names: usize) -> Result<()> {
        let given = self.0.len();
        require!(given == 1 || given == names, "{given} values of x0 were given for {names} names");
        Ok(())
    }
}
