//! Special functions of many values, on the best instruction set found at run time.
//!
//! They work on eight numbers a step, which is one register with AVX-512 and two with AVX2.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use fearless_simd::{Level, dispatch, f64x4, f64x8, mask64x8, prelude::*};

use super::coefficients::{
    EXP2, QUANTILE_DENOMINATOR, QUANTILE_NUMERATOR, TAIL_DENOMINATOR, TAIL_NUMERATOR,
};
use super::simd::Lanes;
use super::special;

/// The vectors that go through several passes together.
const BATCH: usize = 24;
/// The normal tail beyond this is below 2e-33, and is returned as zero.
const LAST_SCORE: f64 = 12.0;

/// The fit of the quantile ends here.
const SMALLEST_TAIL: f64 = 1e-33;

/// Writes intercept − slope · x for each slope. There may be several rows of `intercepts`.
pub fn lines(level: Level, intercepts: &[f64], slopes: &[f64], x: Lanes, out: &mut [Lanes]) {
    let width = slopes.len().max(1);
    dispatch!(level, simd => for (out, row) in out.chunks_mut(width).zip(intercepts.chunks(width)) {
        let x = -x.load(simd);
        for ((out, &intercept), &slope) in out.iter_mut().zip(row).zip(slopes) {
            *out = Lanes::store(x.mul_add(slope, intercept));
        }
    });
}

/// The sum of each value times its weight.
pub fn dot(level: Level, values: &[Lanes], weights: &[f64]) -> Lanes {
    dispatch!(level, simd => {
        // Several sums, so that each addition need not wait for the last.
        let mut sums = [f64x4::splat(simd, 0.0); 8];
        let ((values, rest), (weights, of_rest)) = (values.as_chunks::<8>(), weights.as_chunks::<8>());
        for (values, weights) in values.iter().zip(weights) {
            for k in 0..8 {
                sums[k] = values[k].load(simd).mul_add(weights[k], sums[k]);
            }
        }
        let [a, b, c, d, e, f, g, h] = sums;
        let mut sum = ((a + b) + (c + d)) + ((e + f) + (g + h));
        for (value, &weight) in rest.iter().zip(of_rest) {
            sum += value.load(simd) * weight;
        }
        Lanes::store(sum)
    })
}

/// By the sign bit, so that −0 counts, as it does in `copysign`.
#[inline(always)]
fn is_negative<S: Simd>(x: f64x8<S>) -> mask64x8<S> {
    (x.to_bits() >> 63).simd_eq(1)
}

/// `tail` where `z` is negative, and its complement elsewhere.
#[inline(always)]
fn by_side<S: Simd>(simd: S, z: f64x8<S>, tail: f64x8<S>) -> f64x8<S> {
    is_negative(z).select(tail, f64x8::splat(simd, 1.0) - tail)
}

/// Replaces each probability by its normal score, to 5e-14.
pub fn normal_quantile(level: Level, values: &mut [f64]) {
    dispatch!(level, simd => for chunk in values.chunks_mut(8) {
        let mut given = [0.5; 8];
        match chunk.first_chunk() {
            Some(whole) => given = *whole,
            None => given[..chunk.len()].copy_from_slice(chunk),
        }
        let p = f64x8::load_array(simd, given);
        let tail = p.min(f64x8::splat(simd, 1.0) - p);
        let size = score_of_log_tail(simd, log(simd, tail.max(SMALLEST_TAIL)));
        let scores = p.simd_lt(0.5).select(-size, size).to_array();
        if let Some(whole) = chunk.first_chunk_mut()
            && tail.simd_ge(SMALLEST_TAIL).all_true()
        {
            *whole = scores;
            continue;
        }
        for (value, score) in chunk.iter_mut().zip(scores) {
            let fitted = (SMALLEST_TAIL..1.0).contains(value);
            *value = if fitted { score } else { special::normal_quantile(*value) };
        }
    });
}

/// Replaces each ln p by the normal score of p, taking p as at least `SMALLEST_TAIL`.
pub fn normal_quantile_of_log(level: Level, values: &mut [f64]) {
    dispatch!(level, simd => for chunk in values.chunks_mut(8) {
        let mut logs = [-LN_2; 8];
        for (log, &value) in logs.iter_mut().zip(&*chunk) {
            *log = if value > -LN_2 { (-value.exp_m1()).ln() } else { value };
        }
        let sizes = score_of_log_tail(simd, f64x8::load_array(simd, logs).max(SMALLEST_TAIL.ln()));
        for (value, size) in chunk.iter_mut().zip(sizes.to_array()) {
            *value = if *value > -LN_2 { size } else { -size };
        }
    });
}

/// −Φ⁻¹(p) from ln p, for p from `SMALLEST_TAIL` to ½.
#[inline(always)]
fn score_of_log_tail<S: Simd>(simd: S, log: f64x8<S>) -> f64x8<S> {
    let excess = (log * -2.0).sqrt() - 1.177_410_022_515_474_7;
    polynomial(simd, excess, &QUANTILE_NUMERATOR) / polynomial(simd, excess, &QUANTILE_DENOMINATOR)
}

/// Replaces each value by its normal distribution function, to 5e-14 relative.
pub fn normal_cdf(level: Level, values: &mut [Lanes]) {
    dispatch!(level, simd => cdf_within(simd, values, LAST_SCORE, 0.0));
}

/// With the tail beyond `last` taken as `beyond`.
#[inline(always)]
fn cdf_within<S: Simd>(simd: S, values: &mut [Lanes], last: f64, beyond: f64) {
    let mut gaussians = [Lanes::ZERO; BATCH];
    for values in values.chunks_mut(BATCH) {
        let gaussians = &mut gaussians[..values.len()];
        apply(
            simd,
            gaussians,
            values,
            #[inline(always)]
            |_, z| exp_half(simd, (-z * z).max(-last * last)),
        );
        apply(
            simd,
            values,
            gaussians,
            #[inline(always)]
            |z, gaussian| {
                let x = z.abs().min(last);
                let tail = x
                    .simd_lt(last)
                    .select(gaussian * scaled_tail(simd, x), f64x8::splat(simd, beyond));
                by_side(simd, z, tail)
            },
        );
    }
}

/// The normal distribution function and density. Beyond `LAST_SCORE` the density is zero.
#[inline(always)]
pub(super) fn cdf_and_pdf<S: Simd>(simd: S, z: f64x8<S>) -> [f64x8<S>; 2] {
    let x = z.abs().min(LAST_SCORE);
    let gaussian = x.simd_lt(LAST_SCORE).select(exp_half(simd, -x * x), f64x8::splat(simd, 0.0));
    [by_side(simd, z, gaussian * scaled_tail(simd, x)), gaussian * special::FRAC_1_SQRT_2PI]
}

/// Multiplies each value by the normal density at its `score`, which must be of moderate size.
pub fn times_normal_pdf(level: Level, values: &mut [Lanes], scores: &[Lanes]) {
    dispatch!(level, simd => apply(simd, values, scores, #[inline(always)] |value, z| {
        exp_half(simd, -z * z) * value * special::normal_pdf(0.0)
    }));
}

/// Replaces each value by the logarithm of its normal distribution function, to 1e-12.
pub fn log_normal_cdf(level: Level, values: &mut [Lanes]) {
    dispatch!(level, simd => {
        cdf_within(simd, values, 30.0, 4.9e-198);
        apply(simd, values, &[], #[inline(always)] |p, _| log(simd, p));
    });
}

/// Replaces each value by its logarithm, or by −∞ if it is below the least normal number.
pub fn ln(level: Level, values: &mut [Lanes]) {
    dispatch!(level, simd => apply(simd, values, &[], #[inline(always)] |x, _| {
        x.simd_ge(f64::MIN_POSITIVE).select(log(simd, x.abs()), f64x8::splat(simd, f64::NEG_INFINITY))
    }));
}

/// The logarithm of a positive normal number, as 2 atanh((m − 1)/(m + 1)) for its mantissa m.
#[inline(always)]
fn log<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    const SERIES: [f64; 8] =
        [2.0, 2.0 / 3.0, 0.4, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0];
    const TWO_52: f64 = 4_503_599_627_370_496.0;
    // The biased exponent that leaves m between √½ and √2.
    let biased = (x * SQRT_2).to_bits() >> 52;
    let m = f64x8::from_bits(x.to_bits() + 1.0_f64.to_bits() - (biased << 52));
    let exponent = f64x8::from_bits(biased | TWO_52.to_bits()) - (TWO_52 + 1023.0);
    let ratio = (m - 1.0) / (m + 1.0);
    exponent.mul_add(LN_2, ratio * polynomial(simd, ratio * ratio, &SERIES))
}

/// Replaces each y by Φ(−y) + exp((b² − y²)/2) Φ(−b), to 1e-10, b being its `reflected`.
///
/// With y + b ≥ 0 that is the chance of having hit a straight barrier.
pub fn hitting_probability(level: Level, values: &mut [Lanes], reflected: &[Lanes]) {
    dispatch!(level, simd => apply(simd, values, reflected, #[inline(always)] |y, b| {
        let (zero, gaussian) = (f64x8::splat(simd, 0.0), exp_half(simd, (-y * y).max(-1300.0)));
        let direct = scaled_tail(simd, y.abs().min(1e30)).copysign(y);
        let image = scaled_tail(simd, b.abs().min(1e30)).copysign(b);
        let mut rest = is_negative(y).select(f64x8::splat(simd, 1.0), zero);
        // Only a drift away from the barrier makes b negative.
        if is_negative(b).any_true() {
            let ever = exp_half(simd, ((b - y) * (b + y)).max(-1300.0).min(0.0));
            rest += is_negative(b).select(ever, zero);
        }
        gaussian.mul_add(direct + image, rest)
    }));
}

/// Replaces each x by exp(x), taking x as at least −650 and at most `most`, which is below 700.
pub fn exp(level: Level, values: &mut [Lanes], most: f64) {
    dispatch!(level, simd => apply(simd, values, &[], #[inline(always)] |x, _| {
        exp_half(simd, x.max(-650.0).min(most) * 2.0)
    }));
}

/// Replaces each x ≥ 0 by exp(−x), and writes 1 − exp(−x) to `rest`. Both keep all their digits.
pub fn decay(level: Level, values: &mut [Lanes], rest: &mut [Lanes]) {
    /// That of (1 − exp(−x)) / x.
    const SERIES: [f64; 12] = {
        let (mut terms, mut k) = ([1.0; 12], 1);
        while k < terms.len() {
            terms[k] = -terms[k - 1] / (k + 1) as f64;
            k += 1;
        }
        terms
    };
    rest.copy_from_slice(values);
    dispatch!(level, simd => {
        apply(simd, values, &[], #[inline(always)] |x, _| exp_half(simd, (x * -2.0).max(-1300.0)));
        apply(simd, rest, values, #[inline(always)] |x, left| {
            let series = x * polynomial(simd, x.min(0.25), &SERIES);
            is_negative(x - 0.25).select(series, f64x8::splat(simd, 1.0) - left)
        });
    });
}

/// Maps two vectors a step. `others` is as long as `values`, or empty if `f` does not read it.
///
/// Several short passes beat one long one, whose chain of dependent steps stalls the processor.
#[inline(always)]
fn apply<S: Simd>(
    simd: S,
    values: &mut [Lanes],
    others: &[Lanes],
    f: impl Fn(f64x8<S>, f64x8<S>) -> f64x8<S>,
) {
    let (pairs, odd) = values.as_chunks_mut();
    for (k, [low, high]) in pairs.iter_mut().enumerate() {
        let x = low.load(simd).combine(high.load(simd));
        let other = others.as_chunks().0.get(k);
        let y =
            if let Some([low, high]) = other { low.load(simd).combine(high.load(simd)) } else { x };
        let (first, second) = f(x, y).split();
        (*low, *high) = (Lanes::store(first), Lanes::store(second));
    }
    if let [last] = odd {
        let (x, y) = (last.load(simd), others.last().unwrap_or(last).load(simd));
        *last = Lanes::store(f(x.combine(x), y.combine(y)).split().0);
    }
}

/// exp(x/2), for x from −1400 to 1400.
#[inline(always)]
fn exp_half<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    // Adding 1.5 · 2^52 rounds to an integer, which then sits in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let power = x * (0.5 * LOG2_E);
    let rounded = power + ROUNDER;
    let mantissa = polynomial(simd, power - (rounded - ROUNDER), &EXP2);
    f64x8::from_bits(mantissa.to_bits() + (rounded.to_bits() << 52))
}

/// Φ(−x) exp(x²/2) for x ≥ 0. Beyond the range of the fit it stays within 2e-7 of itself.
#[inline(always)]
fn scaled_tail<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    polynomial(simd, x, &TAIL_NUMERATOR) / polynomial(simd, x, &TAIL_DENOMINATOR)
}

/// Horner's rule on the even and odd terms apart, which halves the chain of dependent steps.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(simd: S, x: f64x8<S>, coefficients: &[f64; N]) -> f64x8<S> {
    let square = x * x;
    let mut parts = [f64x8::splat(simd, 0.0); 2];
    for k in (0..N).rev() {
        parts[k % 2] = if k + 2 < N {
            parts[k % 2].mul_add(square, coefficients[k])
        } else {
            f64x8::splat(simd, coefficients[k])
        };
    }
    parts[1].mul_add(x, parts[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decay_keeps_the_digits_of_both_parts() {
        for level in crate::math::simd::levels() {
            let xs: Vec<_> = (-200..25)
                .map(|k| Lanes::from_fn(|i| 1.05_f64.powf(f64::from(4 * k) + i as f64)))
                .collect();
            let (mut left, mut rest) = (xs.clone(), xs.clone());
            decay(level, &mut left, &mut rest);
            for (k, lane) in (0..xs.len()).flat_map(|k| (0..4).map(move |lane| (k, lane))) {
                let x = xs[k].0[lane];
                assert!((left[k].0[lane] / (-x).exp() - 1.0).abs() < 1e-13);
                assert!((rest[k].0[lane] / -(-x).exp_m1() - 1.0).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn the_vector_hitting_probability_agrees_with_the_scalar_one() {
        for (level, kappa) in crate::math::simd::levels()
            .flat_map(|level| (-20..40).map(move |k| (level, 1.5_f64.powi(k))))
        {
            let ys: Vec<_> = (-50..51)
                .map(|k| Lanes::from_fn(|i| (0.1 * f64::from(k) + 0.02 * i as f64).sinh()))
                .collect();
            let reflected: Vec<_> = ys.iter().map(|&y| Lanes::splat(2.0 * kappa) - y).collect();
            let mut values = ys.clone();
            hitting_probability(level, &mut values, &reflected);
            for (y, value) in ys.iter().zip(values) {
                let exact = y.map(|y| crate::passage::hitting_probability(kappa, y - kappa, 1.0));
                assert!(
                    (value - exact).0.iter().all(|e| e.abs() < 1e-10 + 2e-16 * kappa),
                    "{kappa} {y:?}"
                );
            }
        }
    }

    #[test]
    fn the_vector_normal_quantile_agrees_with_the_scalar_one_on_every_instruction_set() {
        let tails = (0..9001).map(|k| 0.5 * 0.99_f64.powi(k));
        let given: Vec<_> = tails.flat_map(|p| [p, 1.0 - p]).chain([0.0, 1e-310, 1.0]).collect();
        for level in crate::math::simd::levels() {
            let mut scores = given.clone();
            normal_quantile(level, &mut scores);
            let mut logs: Vec<_> = given[..2000].iter().map(|p| p.ln()).collect();
            normal_quantile_of_log(level, &mut logs);
            assert!(logs.iter().zip(&scores).all(|(a, b)| (a - b).abs() < 1e-13));
            for (&p, score) in given.iter().zip(scores) {
                let exact = special::normal_quantile(p);
                assert!(score == exact || (score - exact).abs() < 5e-14, "{p}");
            }
        }
    }

    #[test]
    fn the_vector_normal_distribution_agrees_with_erfc_on_every_instruction_set() {
        let scores: Vec<_> = (0..2391)
            .map(|k| Lanes::from_fn(|lane| f64::from(k - 1195) * 0.01 + lane as f64 * 0.0023))
            .collect();
        for level in crate::math::simd::levels() {
            let mut values = scores.clone();
            normal_cdf(level, &mut values);
            for (z, value) in scores.iter().zip(&values).flat_map(|(z, v)| z.0.into_iter().zip(v.0))
            {
                assert!((value / special::normal_cdf(z) - 1.0).abs() < 5e-14, "{z}");
            }
            let mut logs = scores.clone();
            log_normal_cdf(level, &mut logs);
            let gaps =
                logs.iter().zip(&values).flat_map(|(&log, value)| (log - value.map(f64::ln)).0);
            assert!(gaps.map(f64::abs).all(|gap| gap < 1e-12));
            let mut ends = [Lanes([f64::NEG_INFINITY, -1e300, 1e300, f64::INFINITY])];
            normal_cdf(level, &mut ends);
            assert_eq!(ends[0].0, [0.0, 0.0, 1.0, 1.0]);
        }
    }
}
