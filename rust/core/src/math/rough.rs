//! Two cheaper ways to the normal distribution function, for when a tolerance allows them.

use std::cell::RefCell;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::coefficients::{ROOT_DENOMINATOR, ROOT_NUMERATOR};
use super::simd::Lanes;
use super::vector::cdf_and_pdf;

/// The error of either, over the square root of the smaller tail.
pub const ROUGH_ERROR: f64 = 4e-10;

/// So many fours of vectors go through both passes together.
const BATCH: usize = 4;
/// The spacing of the centres of the Taylor series, and their length.
const SPACING: f64 = 0.25;
const TERMS: usize = 8;
/// A series costs about as much as it saves on this many scores.
const SCORES_A_SERIES: usize = 5;

/// A coarser `normal_cdf`, at half the cost.
pub fn rough_normal_cdf(level: Level, values: &mut [Lanes]) {
    dispatch!(level, simd => {
        let mut roots = [[f64x8::splat(simd, 0.0); 2]; BATCH];
        let (whole, rest) = values.as_chunks_mut();
        for values in whole.chunks_mut(BATCH) {
            rough_cdf(simd, values, &mut roots);
        }
        if !rest.is_empty() {
            let mut padded = [[Lanes::ZERO; 4]];
            for (to, from) in padded[0].iter_mut().zip(&*rest) {
                *to = *from;
            }
            rough_cdf(simd, &mut padded, &mut roots);
            for (to, from) in rest.iter_mut().zip(padded[0]) {
                *to = from;
            }
        }
    });
}

/// Four vectors a step give the processor eight independent chains of multiplications.
#[inline(always)]
fn rough_cdf<S: Simd>(simd: S, values: &mut [[Lanes; 4]], roots: &mut [[f64x8<S>; 2]]) {
    /// Just above the tail where the fit ends, so that beyond there the result is exactly 0 or 1.
    const FLOOR: f64 = 3e-19;
    for (roots, values) in roots.iter_mut().zip(&*values) {
        let [low, high] = in_eights(simd, values);
        let sizes = [low.abs().min(9.0), high.abs().min(9.0)];
        let (above, below) =
            (horner(simd, sizes, &ROOT_NUMERATOR), horner(simd, sizes, &ROOT_DENOMINATOR));
        *roots = [above[0] / below[0], above[1] / below[1]];
    }
    for (roots, values) in roots.iter().zip(values) {
        let scores = in_eights(simd, values);
        for half in 0..2 {
            let mut power = roots[half];
            for _ in 0..4 {
                power *= power;
            }
            let tail = power.mul_add(power, -FLOOR).max(0.0);
            let (first, second) =
                scores[half].simd_lt(0.0).select(tail, f64x8::splat(simd, 1.0) - tail).split();
            (values[2 * half], values[2 * half + 1]) = (Lanes::store(first), Lanes::store(second));
        }
    }
}

#[inline(always)]
fn in_eights<S: Simd>(simd: S, [a, b, c, d]: &[Lanes; 4]) -> [f64x8<S>; 2] {
    [a.load(simd).combine(b.load(simd)), c.load(simd).combine(d.load(simd))]
}

#[inline(always)]
fn horner<S: Simd, const N: usize>(simd: S, x: [f64x8<S>; 2], terms: &[f64; N]) -> [f64x8<S>; 2] {
    let mut sums = [f64x8::splat(simd, terms[N - 1]); 2];
    for k in (0..N - 1).rev() {
        sums = [sums[0].mul_add(x[0], terms[k]), sums[1].mul_add(x[1], terms[k])];
    }
    sums
}

/// Φ(score − shift) for many scores that lie close together, and any shift.
///
/// Each score belongs to the nearest of a few centres, and takes Φ from the Taylor series there.
pub struct Shifted {
    first_centre: f64,
    /// By score: its series, and its distance from that centre.
    places: Vec<(usize, f64)>,
    /// Working memory: the series at each centre. The last two are constant, for infinite scores.
    series: RefCell<Vec<[Lanes; TERMS]>>,
}

impl Shifted {
    /// None if the scores are too few or too far apart to gain by it.
    pub fn new(scores: &[f64]) -> Option<Self> {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for &score in scores.iter().filter(|score| score.is_finite()) {
            low = if score < low { score } else { low };
            high = if score > high { score } else { high };
        }
        let span = (high - low) / SPACING;
        if !(0.0..(scores.len() / SCORES_A_SERIES) as f64 - 1.0).contains(&span) {
            return None;
        }
        let (count, first_centre) = ((span as usize + 1).next_multiple_of(2), low + 0.5 * SPACING);
        let place = |&score: &f64| {
            if score.is_finite() {
                let index = ((score - low) / SPACING) as u32;
                (index as usize, score - first_centre - f64::from(index) * SPACING)
            } else {
                (count + usize::from(score > 0.0), 0.0)
            }
        };
        let mut series = vec![[Lanes::ZERO; TERMS]; count + 2];
        series[count + 1][0] = Lanes::ONE;
        Some(Self {
            first_centre,
            places: scores.iter().map(place).collect(),
            series: series.into(),
        })
    }

    /// Writes one value for each score.
    pub fn cdf(&self, level: Level, shift: Lanes, out: &mut [Lanes]) {
        let series = &mut self.series.borrow_mut()[..];
        let moving = series.len() - 2;
        dispatch!(level, simd => {
            let first = (Lanes::splat(self.first_centre) - shift).load(simd);
            let mut centres = first.combine(first + SPACING);
            for [low, high] in series[..moving].as_chunks_mut().0 {
                let terms = taylor(simd, centres);
                for k in 0..TERMS {
                    let halves = terms[k].split();
                    (low[k], high[k]) = (Lanes::store(halves.0), Lanes::store(halves.1));
                }
                centres += 2.0 * SPACING;
            }
            for (out, &(index, distance)) in out.iter_mut().zip(&self.places) {
                let terms = &series[index];
                let mut sum = terms[TERMS - 1].load(simd);
                for k in (0..TERMS - 1).rev() {
                    sum = sum.mul_add(distance, terms[k].load(simd));
                }
                *out = Lanes::store(sum.min(1.0));
            }
        });
    }
}

/// The Taylor coefficients of Φ at `z`, from Φ″ = −z Φ′.
#[inline(always)]
fn taylor<S: Simd>(simd: S, z: f64x8<S>) -> [f64x8<S>; TERMS] {
    let mut terms = [z; TERMS];
    [terms[0], terms[1]] = cdf_and_pdf(simd, z);
    for k in 2..TERMS {
        let n = k as f64;
        let earlier = terms[k - 2] * ((2.0 - n) / (n * (n - 1.0)));
        terms[k] = (z * -n.recip()).mul_add(terms[k - 1], earlier);
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::special;

    #[test]
    fn the_rough_normal_distribution_keeps_to_its_error_on_every_instruction_set() {
        let mut scores: Vec<_> = (-1200..1200)
            .map(|k| Lanes([0.0, 0.0031, 0.0052, 0.0077]) + f64::from(k) * 0.01)
            .collect();
        scores.push(Lanes([f64::NEG_INFINITY, -0.0, 1e300, f64::INFINITY]));
        for level in crate::math::simd::levels() {
            let mut values = scores.clone();
            rough_normal_cdf(level, &mut values);
            for (z, value) in scores.iter().zip(&values).flat_map(|(z, v)| z.0.into_iter().zip(v.0))
            {
                let allowed = ROUGH_ERROR * special::normal_cdf(-z.abs()).sqrt() + 2e-16;
                assert!((value - special::normal_cdf(z)).abs() < allowed, "{z}");
            }
            assert_eq!([values[2400].0[0], values[2400].0[3]], [0.0, 1.0]);
        }
    }

    #[test]
    fn shifted_scores_keep_to_the_same_error_on_every_instruction_set() {
        let mut scores: Vec<_> = (0..=200).map(|k| f64::from(k * 37 % 201) * 0.01 - 3.0).collect();
        scores.extend([f64::NEG_INFINITY, f64::INFINITY]);
        let (shifted, mut values) = (Shifted::new(&scores).unwrap(), vec![Lanes::ZERO; 203]);
        for level in crate::math::simd::levels() {
            for step in -40..40 {
                let shift = Lanes([0.0, 0.09, 0.17, 0.31]) + 0.4 * f64::from(step);
                shifted.cdf(level, shift, &mut values);
                for (score, value) in scores.iter().zip(&values) {
                    for (z, value) in shift.0.map(|shift| score - shift).into_iter().zip(value.0) {
                        let allowed = ROUGH_ERROR * special::normal_cdf(-z.abs()).sqrt() + 3e-16;
                        assert!((value - special::normal_cdf(z)).abs() < allowed, "{z}");
                        assert!((0.0..=1.0).contains(&value), "{z}");
                    }
                }
                assert_eq!(values[201..], [Lanes::ZERO, Lanes::ONE]);
            }
        }
        assert!(
            Shifted::new(&[0.0, 1.0]).is_none() && Shifted::new(&[f64::INFINITY; 50]).is_none()
        );
    }
}
