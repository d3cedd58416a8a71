//! An estimate of a grid's error, which comes from the detail of the law near a cap.
//!
//! Atoms and narrow peaks show on the grid, as second differences of its masses. Detail finer than
//! the grid does not show, but it can add up to much only if the odd amounts lie near multiples of
//! some unit, so that the law is a comb. Their characteristic function tells whether they do.

use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

use fearless_simd::dispatch;

use super::partition::Partition;
use crate::curves::Curves;
use crate::loss::sum::Sum;
use crate::math::simd::{LANES, Lanes, best_level};

/// The characteristic function is sampled this often at most, and taken as 1 beyond.
const MOST_SAMPLES: usize = 4096;
/// A mass further than this many levels from a cap does not affect its error.
const REACH: f64 = 4.0;

/// The odd names on one date, each weighted by its chance of default.
pub struct Roughness {
    /// The expected number of odd defaults for each unit of loss.
    defaults_per_loss: f64,
    /// Each amount that a grid could find less than a level, with its share of those defaults.
    small: Vec<(f64, f64)>,
    lowest_frequency: f64,
    /// The modulus of the amounts' characteristic function, at multiples of `step` so far.
    samples: Vec<f64>,
    step: f64,
    /// The real and imaginary parts of each amount's next term, and of what turns it on a step.
    terms: Vec<[Lanes; 4]>,
}

impl Roughness {
    pub fn new(sum: &Sum, parts: &Partition, curves: &Curves, date: usize) -> Self {
        let reached = |curve: usize| {
            let row = curves.row(sum.groups.names[curve]);
            (row[date] - row[0]) * sum.groups.counts[curve] as f64
        };
        let chance = |c: usize| {
            reached(c) - if (c + 1).is_multiple_of(sum.bands) { 0.0 } else { reached(c + 1) }
        };
        let odd = (0..sum.amounts.len()).filter(|&curve| parts.is_odd(curve));
        let odd: Vec<_> = odd.map(|curve| (sum.amounts[curve], chance(curve))).collect();
        let defaults = odd.iter().map(|name| name.1).sum::<f64>().max(f64::MIN_POSITIVE);
        let (least, most) = odd.iter().fold((f64::MAX, 0.0), |(l, m), n| (n.0.min(l), n.0.max(m)));
        // No peak then loses more than 3% by falling between two samples.
        let step = (most - least).max(1e-6 * parts.odd_amount).recip();
        let term = |names: &[(f64, f64)]| {
            let each = |f: &dyn Fn(f64, f64) -> f64| {
                Lanes::from_fn(|i| names.get(i).map_or(0.0, |&(amount, p)| f(amount * step, p)))
            };
            let turn = [each(&|angle, _| angle.cos()), each(&|angle, _| angle.sin())];
            [each(&|_, chance| chance / defaults), Lanes::ZERO, turn[0], turn[1]]
        };
        Self {
            defaults_per_loss: defaults / curves.expected(&sum.increments, date).max(1e-300),
            small: odd
                .iter()
                .filter(|name| name.0 < parts.odd_amount)
                .map(|&(amount, p)| (amount, p / defaults))
                .collect(),
            lowest_frequency: parts.odd_amount.recip(),
            samples: Vec::new(),
            step,
            terms: odd.chunks(LANES).map(term).collect(),
        }
    }

    /// The likely error in the shortfall at any cap in `caps`, from `masses` at this `spacing`.
    /// Combs that would add less than `floor` are not sought.
    pub fn error(&mut self, masses: &[f64], spacing: f64, caps: Range<f64>, floor: f64) -> f64 {
        let (low, high) = (caps.start / spacing, caps.end / spacing);
        let [mut mass, mut slope, mut bend] = [0.0_f64; 3];
        for level in (low - REACH).max(0.0) as usize..=(high + REACH) as usize {
            // The taper keeps the estimate continuous in the cap.
            let taper = (REACH - (low - level as f64).max(level as f64 - high)).clamp(0.0, 1.0);
            let below = level.checked_sub(1).map_or(0.0, |below| masses[below]);
            mass = mass.max(taper * masses[level].abs());
            slope = slope.max(taper * (masses[level] - below).abs());
            bend = bend.max(taper * (below - 2.0 * masses[level] + masses[level + 1]).abs());
        }
        // Each odd default blurs the masses further, so the same bend then stands for more error.
        let defaults = (caps.end * self.defaults_per_loss).min((self.terms.len() * LANES) as f64);
        let visible = spacing * bend * (0.3 + 0.05 * defaults);
        // An amount below one level has the wrong third moment.
        let third = |&(amount, share): &(f64, f64)| {
            let t = (amount / spacing).min(1.0);
            share * t * (1.0 - t) * (2.0 - t)
        };
        let skewed = spacing * slope * defaults * self.small.iter().map(third).sum::<f64>() / 3.0;
        visible + skewed + self.hidden(mass / spacing, spacing, defaults, floor)
    }

    /// A comb of frequency ω moves a shortfall by up to the density times (2π/ω)²/12. Its strength
    /// falls with each odd default. Frequencies are taken by half octaves.
    fn hidden(&mut self, density: f64, spacing: f64, defaults: f64, floor: f64) -> f64 {
        let (mut worst, mut frequency) = (floor, self.lowest_frequency);
        loop {
            let most = density * PI * PI / (3.0 * frequency * frequency);
            if most <= worst {
                return worst;
            }
            let band = frequency..frequency * SQRT_2;
            frequency = band.end;
            // Each cubic sharing damps a frequency by about (ω · spacing)⁴/64.
            let damping = (defaults.max(1.0) * (band.start * spacing).powi(4) / 64.0).powi(4);
            let unseen = most / (1.0 + damping.recip());
            if unseen > worst {
                let peak = self.peak(band);
                worst = worst.max(unseen * peak.powi(3).min((defaults * (peak - 1.0)).exp()));
            }
        }
    }

    fn peak(&mut self, band: Range<f64>) -> f64 {
        let (first, last) = ((band.start / self.step) as usize, (band.end / self.step).ceil());
        if last >= MOST_SAMPLES as f64 {
            return 1.0;
        }
        dispatch!(best_level(), _simd => while self.samples.len() <= last as usize {
            let (mut real, mut imaginary) = (Lanes::ZERO, Lanes::ZERO);
            for [x, y, cos, sin] in &mut self.terms {
                (real, imaginary) = (real + *x, imaginary + *y);
                (*x, *y) = (*x * *cos - *y * *sin, *x * *sin + *y * *cos);
            }
            self.samples.push((real.sum().powi(2) + imaginary.sum().powi(2)).sqrt());
        });
        self.samples[first..=last as usize].iter().copied().fold(0.0, f64::max)
    }
}
