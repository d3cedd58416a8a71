//! Four factor values at a time, on the best instruction set found at run time.

use std::ops::{Add, AddAssign, Mul, Sub};

use fearless_simd::{Level, dispatch, f64x4, f64x8, prelude::*};

pub const LANES: usize = 4;

/// One number for each of four factor values.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(32))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(f: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(f))
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|lane| f(self.0[lane]))
    }

    #[inline(always)]
    pub fn positive_part(self) -> Self {
        self.map(|x| if x > 0.0 { x } else { 0.0 })
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        (self.0[0] + self.0[1]) + (self.0[2] + self.0[3])
    }

    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S) -> f64x4<S> {
        f64x4::load_array(simd, self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(vector: f64x4<S>) -> Self {
        Self(vector.to_array())
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),+) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
        impl $operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )+};
}
lanewise!(Add add, Sub sub, Mul mul);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// The normal tail beyond this is below 2e-33, and is returned as zero.
const LAST_SCORE: f64 = 12.0;

// A minimax rational fit of Φ(−x) exp(x²/2) on [0, 12], with relative error 7e-15.
const TAIL_NUMERATOR: [f64; 8] = [
    0.5,
    0.622_456_802_878_482_5,
    0.383_823_129_311_504_6,
    0.146_125_751_637_762_45,
    0.036_636_563_027_790_57,
    0.006_029_235_246_879_544_6,
    0.000_605_460_998_418_741_9,
    2.898_914_095_742_369_5e-5,
];
const TAIL_DENOMINATOR: [f64; 9] = [
    1.0,
    2.042_798_166_559_166_4,
    1.897_563_376_577_806_2,
    1.050_850_461_352_895_3,
    0.381_254_503_830_243_7,
    0.093_351_691_584_772_08,
    0.015_185_725_279_275_253,
    0.001_517_665_440_800_071_9,
    7.266_500_289_656_452e-5,
];
// A Chebyshev fit of 2^r on [−½, ½], with error 2e-16.
#[expect(clippy::approx_constant, reason = "a fitted coefficient, close to ln 2 but not equal")]
const EXP2: [f64; 11] = [
    1.0,
    0.693_147_180_559_95,
    0.240_226_506_959_100_97,
    0.055_504_108_664_447_72,
    0.009_618_129_107_606_888,
    0.001_333_355_823_016_497_4,
    0.000_154_035_304_417_360_5,
    1.525_265_726_020_083_7e-5,
    1.321_544_258_792_169e-6,
    1.020_869_029_995_830_6e-7,
    7.072_585_949_269_223e-9,
];

/// Replaces each value by its normal distribution function, to 5e-14 relative.
pub fn normal_cdf(level: Level, values: &mut [Lanes]) {
    dispatch!(level, simd => apply(simd, values, &[], #[inline(always)] |z, _| {
        let (x, zero) = (z.abs().min(LAST_SCORE), f64x8::splat(simd, 0.0));
        let tail = x.simd_lt(LAST_SCORE).select(exp_half(simd, -x * x) * scaled_tail(simd, x), zero);
        z.simd_lt(zero).select(tail, f64x8::splat(simd, 1.0) - tail)
    }));
}

/// Multiplies each value by the normal density at its `score`, which must be of moderate size.
pub fn times_normal_pdf(level: Level, values: &mut [Lanes], scores: &[Lanes]) {
    dispatch!(level, simd => apply(simd, values, scores, #[inline(always)] |value, z| {
        exp_half(simd, -z * z) * value * super::special::normal_pdf(0.0)
    }));
}

/// Replaces each value by the logarithm of its normal distribution function, to 1e-12.
pub fn log_normal_cdf(level: Level, values: &mut [Lanes]) {
    dispatch!(level, simd => apply(simd, values, &[], #[inline(always)] |z, _| {
        let (x, zero) = (z.abs().min(30.0), f64x8::splat(simd, 0.0));
        let tail = exp_half(simd, -x * x) * scaled_tail(simd, x);
        log(simd, z.simd_lt(zero).select(tail, f64x8::splat(simd, 1.0) - tail))
    }));
}

/// The logarithm of a positive normal number, as 2 atanh((m − 1)/(m + 1)) for its mantissa m.
#[inline(always)]
fn log<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    const SERIES: [f64; 8] =
        [2.0, 2.0 / 3.0, 0.4, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0];
    const TWO_52: f64 = 4_503_599_627_370_496.0;
    // The biased exponent that leaves m between √½ and √2.
    let biased = (x * std::f64::consts::SQRT_2).to_bits() >> 52;
    let m = f64x8::from_bits(x.to_bits() + 1.0_f64.to_bits() - (biased << 52));
    let exponent = f64x8::from_bits(biased | TWO_52.to_bits()) - (TWO_52 + 1023.0);
    let ratio = (m - 1.0) / (m + 1.0);
    exponent.mul_add(std::f64::consts::LN_2, ratio * polynomial(simd, ratio * ratio, &SERIES))
}

/// Replaces each y by Φ(−y) + exp((b² − y²)/2) Φ(−b), to 1e-10, b being its `reflected`.
///
/// With y + b ≥ 0 that is the chance of having hit a straight barrier.
pub fn hitting_probability(level: Level, values: &mut [Lanes], reflected: &[Lanes]) {
    dispatch!(level, simd => apply(simd, values, reflected, #[inline(always)] |y, b| {
        let (zero, gaussian) = (f64x8::splat(simd, 0.0), exp_half(simd, (-y * y).max(-1300.0)));
        let direct = gaussian * scaled_tail(simd, y.abs().min(1e30));
        let image = gaussian * scaled_tail(simd, b.abs().min(1e30));
        let ever = exp_half(simd, ((b - y) * (b + y)).max(-1300.0).min(0.0));
        y.simd_lt(zero).select(f64x8::splat(simd, 1.0) - direct, direct) + b.simd_lt(zero).select(ever - image, image)
    }));
}

/// Maps two vectors a step, so that their long chains of multiplications overlap. `others` is as
/// long as `values`, or empty if `f` does not read it.
#[inline(always)]
fn apply<S: Simd>(
    simd: S,
    values: &mut [Lanes],
    others: &[Lanes],
    f: impl Fn(f64x8<S>, f64x8<S>) -> f64x8<S>,
) {
    let last = values.len().saturating_sub(1);
    for first in (0..values.len()).step_by(2) {
        let second = (first + 1).min(last);
        let x = values[first].load(simd).combine(values[second].load(simd));
        let y = if others.is_empty() {
            x
        } else {
            others[first].load(simd).combine(others[second].load(simd))
        };
        let (low, high) = f(x, y).split();
        (values[first], values[second]) = (Lanes::store(low), Lanes::store(high));
    }
}

/// exp(x/2), for x from −1400 to 0.
#[inline(always)]
fn exp_half<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    // Adding 1.5 · 2^52 rounds to an integer, which then sits in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let power = x * (0.5 * std::f64::consts::LOG2_E);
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
    use crate::math::special;

    #[test]
    fn the_vector_hitting_probability_agrees_with_the_scalar_one() {
        for (level, kappa) in [Level::new(), Level::baseline()]
            .into_iter()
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
    fn the_vector_normal_distribution_agrees_with_erfc_on_every_instruction_set() {
        let scores: Vec<_> = (0..2391)
            .map(|k| Lanes::from_fn(|lane| f64::from(k - 1195) * 0.01 + lane as f64 * 0.0023))
            .collect();
        for level in [Level::new(), Level::baseline()] {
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
