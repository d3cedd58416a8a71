//! The law of a pool's loss at each date.

/// Probabilities of loss levels, by date. Levels above those listed hold the remaining mass.
pub struct LossLaw {
    /// Ascending.
    pub levels: Vec<f64>,
    /// For each date, the probability of each level.
    pub probabilities: Vec<Vec<f64>>,
}

impl LossLaw {
    /// E[min(L, cap)] at `date` for ascending `caps`. Every level below a cap must be listed.
    pub fn capped(&self, date: usize, caps: &[f64]) -> Vec<f64> {
        let mut levels = self.levels.iter().zip(&self.probabilities[date]).peekable();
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
