//! The law of a pool's loss at each date.

use super::lattice::Lattice;
use crate::Result;
use crate::error::require;
use crate::factor::Groups;

/// Probabilities of loss levels. Levels above those listed hold the remaining mass.
pub struct LossLaw {
    /// Ascending.
    pub levels: Vec<f64>,
    /// For each date, or each date of each replicate, the probability of each level.
    pub probabilities: Vec<Vec<f64>>,
}

impl LossLaw {
    /// E[min(L, cap)] in one row, for ascending `caps`. Every level below a cap must be listed.
    pub fn capped(&self, row: usize, caps: &[f64]) -> Vec<f64> {
        let mut levels = self.levels.iter().zip(&self.probabilities[row]).peekable();
        let (mut above, mut mean_below) = (1.0_f64, 0.0);
        let capped = caps.iter().map(|&cap| {
            while let Some((level, probability)) = levels.next_if(|(level, _)| **level < cap) {
                above -= probability;
                mean_below += level * probability;
            }
            mean_below + cap * above.max(0.0)
        });
        capped.collect()
    }
}

/// E[min(L, cap)] for some caps, and the mean of L by the same integral.
#[derive(Clone)]
pub(super) struct Capped {
    pub mean: f64,
    pub values: Vec<f64>,
}

/// Ascending caps on the loss, and the error allowed in a tranche that ends at each, if the amounts
/// must be put on a grid.
#[derive(Clone, Copy)]
pub struct Caps<'a> {
    pub values: &'a [f64],
    pub allowed: &'a [f64],
}

impl Caps<'_> {
    /// The caps that a loss of at most `total` can exceed.
    pub(super) fn below(self, total: f64) -> Result<Self> {
        check_caps(self.values)?;
        require!(self.values.len() == self.allowed.len(), "each cap needs an allowed error");
        let count = self.values.partition_point(|&cap| cap < total * (1.0 - 1e-14));
        Ok(Self { values: &self.values[..count], allowed: &self.allowed[..count] })
    }
}

fn check_caps(caps: &[f64]) -> Result<()> {
    require!(caps.is_sorted() && caps.iter().all(|&cap| cap >= 0.0), "caps must ascend from zero");
    Ok(())
}

/// Zero, the `caps` below `total`, and `total`: always two levels or more.
pub fn grid(caps: &[f64], total: f64) -> Result<Vec<f64>> {
    check_caps(caps)?;
    let mut levels = vec![0.0];
    levels.extend(caps.iter().filter(|&&cap| cap < total));
    levels.dedup();
    levels.push(total.max(f64::MIN_POSITIVE));
    Ok(levels)
}

/// Every sum of `amounts` if they are few, or else an even grid.
pub fn levels_for(amounts: &[f64]) -> Vec<f64> {
    const MOST: usize = 4096;
    let total = amounts.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let exact = Lattice::exact(&Groups::of_amounts(amounts), total, MOST.max(amounts.len() + 1));
    let even = || (0..=MOST).map(|k| total * k as f64 / MOST as f64).collect();
    let mut levels = exact.map_or_else(even, |lattice| lattice.values);
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup_by(|above, below| same_level(*below, *above));
    levels.extend((levels.len() == 1).then_some(total));
    levels
}

/// Whether two ascending levels differ only by rounding.
pub(super) fn same_level(below: f64, above: f64) -> bool {
    above - below <= 1e-13 * above
}

/// The level at or below `loss`, and the share of its weight that the next level must take to keep
/// the mean. Sharing so leaves E[min(L, level)] unchanged at every level.
pub fn share(levels: &[f64], loss: f64) -> (usize, f64) {
    let level = levels[1..levels.len() - 1].partition_point(|&level| level <= loss);
    (level, ((loss - levels[level]) / (levels[level + 1] - levels[level])).clamp(0.0, 1.0))
}
