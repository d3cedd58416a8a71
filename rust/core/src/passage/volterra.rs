//! First passage to a curved barrier: McLeish and Metzler (2009), section 4.
//!
//! A name is at A(t) + W(B(t)), where A(0) = x₀. Splitting the paths that are past a line at time t
//! by when they first reached zero gives a Volterra equation for the default probability.

use fearless_simd::dispatch;

use super::profiles::Profile;
use crate::math::simd::{Lanes, best_level};
use crate::math::vector;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kernel {
    /// Equation 4.4: first order, and at low variance it can leave [0, 1] and fall in time.
    Paper,
    /// Tests against a line through the barrier's current point. It is of second order, exact on
    /// straight barriers, and is kept rising within [0, 1].
    Chord,
}

/// The common A and B without x₀, at time 0 and then at the middle and the end of each step.
#[derive(Default, Clone)]
pub struct Barrier {
    pub times: Vec<f64>,
    pub trend: Vec<Lanes>,
    pub variance: Vec<Lanes>,
}

#[derive(Default)]
pub struct Solver {
    /// One name's own A, without x₀.
    trend: Vec<Lanes>,
    /// The default probability gained in each step.
    gains: Vec<Lanes>,
    scores: Vec<Lanes>,
    reflected: Vec<Lanes>,
}

impl Solver {
    /// Writes the default probability at time 0 and at the end of each step.
    pub(super) fn solve(
        &mut self,
        kernel: Kernel,
        barrier: &Barrier,
        name: Profile,
        out: &mut Vec<Lanes>,
    ) {
        let own = |(&common, time): (&Lanes, &f64)| common * name.slope + name.shift * time;
        self.trend.clear();
        self.trend.extend(barrier.trend.iter().zip(&barrier.times).map(own));
        self.gains.clear();
        out.clear();
        out.push(Lanes::ZERO);
        for step in 0..barrier.trend.len() / 2 {
            dispatch!(best_level(), _simd => self.sources(kernel, barrier, name.start, step));
            if kernel == Kernel::Paper {
                self.scores.iter_mut().for_each(|score| *score = *score * -1.0);
                vector::normal_cdf(best_level(), &mut self.scores);
            } else {
                vector::hitting_probability(best_level(), &mut self.scores, &self.reflected);
            }
            let earlier = self.gains.iter().zip(&self.scores[1..]);
            let excess = earlier.fold(self.scores[0], |sum, (&gain, &weight)| sum - gain * weight);
            let (own, before) = (self.scores[step + 1], out[step]);
            let gain = Lanes::from_fn(|lane| match kernel {
                Kernel::Paper => 2.0 * excess.0[lane],
                Kernel::Chord => {
                    (excess.0[lane] / own.0[lane].max(1e-8)).min(1.0 - before.0[lane]).max(0.0)
                }
            });
            self.gains.push(gain);
            out.push(before + gain);
        }
    }

    /// Standardised distances to the barrier at the end of `step`: from the start, then from where
    /// each step's defaults are taken to fall. With them, their reflections in the chord.
    #[inline(always)]
    fn sources(&mut self, kernel: Kernel, barrier: &Barrier, start: f64, step: usize) {
        let end = 2 * step + 2;
        let offset = if kernel == Kernel::Paper { 2 } else { 1 };
        let (trend, variance) = (self.trend[end], barrier.variance[end]);
        self.scores.clear();
        self.reflected.clear();
        let (mut least, mut last) = (Lanes::splat(f64::INFINITY), Lanes::ZERO);
        for source in 0..step + 2 {
            let (from, since) = match source.checked_sub(1) {
                None => (Lanes::splat(-start), Lanes::ZERO),
                Some(earlier) => {
                    (self.trend[2 * earlier + offset], barrier.variance[2 * earlier + offset])
                }
            };
            let spread = (variance - since).map(|v| if v > 1e-200 { v } else { 1e-200 }.sqrt());
            let scale = spread.map(f64::recip);
            let score = (trend - from) * scale;
            last = score * scale;
            least = Lanes::from_fn(|lane| {
                if last.0[lane] < least.0[lane] { last.0[lane] } else { least.0[lane] }
            });
            self.scores.push(score);
            self.reflected.push(spread);
        }
        // The latest slope, unless the barrier recedes faster than from some source: then that
        // source's weight would exceed 2.
        let slope = Lanes::from_fn(|lane| last.0[lane].min(least.0[lane].max(0.0)));
        for (reflected, &score) in self.reflected.iter_mut().zip(&self.scores) {
            *reflected = score - slope * *reflected * 2.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::passage::hitting_probability;

    /// The default probability at the end of each step over ten years.
    fn solve(
        kernel: Kernel,
        start: f64,
        step: f64,
        a: impl Fn(f64) -> f64,
        b: impl Fn(f64) -> f64,
    ) -> Vec<f64> {
        let times = (0..=(20.0 / step) as i32).map(|k| f64::from(k) * step / 2.0);
        let (trend, variance) =
            times.clone().map(|t| (Lanes::splat(a(t)), Lanes::splat(b(t)))).unzip();
        let mut out = Vec::new();
        let barrier = Barrier { times: times.collect(), trend, variance };
        let name = Profile { start, shift: 0.0, slope: 1.0 };
        Solver::default().solve(kernel, &barrier, name, &mut out);
        out.iter().map(|value| value.0[0]).collect()
    }

    /// The paper's values at five years come from a separate implementation.
    #[test]
    fn the_chord_is_exact_on_straight_barriers_and_the_papers_scheme_is_not() {
        for (m, v, paper) in [
            (0.0835, 0.224, 0.038_874_860_630_5),
            (-0.2, 0.1, 0.170_452_623_936),
            (-0.375, 0.003, 0.772_045_983_374),
            (-0.375, 1e-4, 1.899_523_154_87),
        ] {
            let by = |kernel| solve(kernel, 1.8371, 0.25, |t| m * t, |t| v * t);
            assert!((by(Kernel::Paper)[20] - paper).abs() < 1e-9);
            for (k, value) in by(Kernel::Chord).into_iter().enumerate() {
                let t = k as f64 / 4.0;
                assert!((value - hitting_probability(1.8371, m * t, (v * t).sqrt())).abs() < 1e-9);
            }
        }
    }

    /// The figures come from a step of 1/128, and agree with a simulation.
    #[test]
    fn the_chord_converges_on_a_curved_barrier() {
        let a = |t: f64| 0.05 * t - 0.6 * (1.0 - (1.3 * t).cos());
        for (step, tolerance) in [(0.25, 0.01), (0.0625, 0.001)] {
            let values = solve(Kernel::Chord, 1.2, step, a, |t| 0.06 * t + 0.04 * (1.3 * t).sin());
            for (t, expected) in [(2.5, 0.41743), (5.0, 0.42214), (10.0, 0.5174)] {
                assert!((values[(t / step) as usize] - expected).abs() < tolerance);
            }
        }
    }

    #[test]
    fn the_chord_stays_a_rising_probability_at_very_low_variance() {
        for v in [1e-3, 1e-6, 1e-14, 0.0] {
            let values =
                solve(Kernel::Chord, 0.5, 0.25, |t| -0.1 * t + 0.3 * (2.0 * t).sin(), |t| v * t);
            assert!(
                values.is_sorted() && values[0] == 0.0 && (0.999..=1.0).contains(&values[40]),
                "{v}"
            );
        }
    }
}
