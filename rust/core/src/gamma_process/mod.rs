//! Vrins's models, in which a name's gamma process Z + Zᵢ has shape γ per year, a share φ of it
//! common to all names.

pub mod first_passage;
pub mod proxy;

use crate::Result;
use crate::error::require;

#[derive(Debug, Clone, Copy)]
pub struct Process {
    gamma: f64,
    share: f64,
}

impl Process {
    pub fn new(gamma: f64, share: f64) -> Result<Self> {
        require!(
            gamma > 0.0 && (0.0..=1.0).contains(&share),
            "gamma must be positive, and common_share in [0, 1]"
        );
        Ok(Self { gamma, share })
    }
}
