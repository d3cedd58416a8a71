//! Scalar special functions. Every use of a special-function crate goes through here.

use std::f64::consts::FRAC_1_SQRT_2;

use errorfunctions::RealErrorFunctions;
use num_complex::Complex;
use spec_math::cephes64;

pub const FRAC_1_SQRT_2PI: f64 = 0.398_942_280_401_432_7;

pub fn normal_pdf(x: f64) -> f64 {
    FRAC_1_SQRT_2PI * (-0.5 * x * x).exp()
}

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// Infinite at 0 and 1.
pub fn normal_quantile(p: f64) -> f64 {
    cephes64::ndtri(p)
}

/// eˣ − 1 − x, without cancellation.
pub fn exp_excess(x: f64) -> f64 {
    if x.abs() < 0.3 { -cephes64::log1pmx(x.exp_m1()) } else { x.exp_m1() - x }
}

/// exp(x²) erfc(x).
pub fn scaled_erfc(x: f64) -> f64 {
    x.erfcx()
}

pub fn ln_gamma(x: f64) -> f64 {
    cephes64::lgam(x)
}

pub fn digamma(x: f64) -> f64 {
    cephes64::psi(x)
}

/// The value that a gamma variable of unit rate exceeds with probability `tail`.
pub fn gamma_upper_quantile(shape: f64, tail: f64) -> f64 {
    cephes64::igamci(shape, tail)
}

/// The probabilities that a gamma variable of unit rate is below and above `x`.
pub fn gamma_tails(shape: f64, x: f64) -> [f64; 2] {
    // Only the smaller needs computing.
    let lower = cephes64::igam(shape, x);
    [lower, if lower < 0.9 { 1.0 - lower } else { cephes64::igamc(shape, x) }]
}

/// e⁻ˣ I(x) of any order above −1, or NaN if that cannot be had.
pub fn scaled_bessel_i(order: f64, x: f64) -> f64 {
    if x > 1e8 {
        // The library refuses huge arguments, where Hankel's expansion is exact to rounding.
        let term = |k: f64| -(4.0 * order * order - (2.0 * k - 1.0).powi(2)) / (8.0 * k * x);
        return (1.0 + term(1.0) * (1.0 + term(2.0) * (1.0 + term(3.0)))) * FRAC_1_SQRT_2PI
            / x.sqrt();
    }
    complex_bessel::besseli_scaled(order, Complex::new(x, 0.0)).map_or(f64::NAN, |value| value.re)
}

/// eˣ K₁(x).
pub fn scaled_bessel_k1(x: f64) -> f64 {
    cephes64::k1e(x)
}

/// The radius outside which a standard normal vector falls with probability `tail`.
pub fn chi_squared_radius(dimensions: usize, tail: f64) -> f64 {
    (2.0 * gamma_upper_quantile(0.5 * dimensions as f64, tail)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_normal_quantile_inverts_the_distribution() {
        for p in (1..300).map(|k| 0.5 * 0.4_f64.powi(k)) {
            assert!((normal_cdf(normal_quantile(p)) / p - 1.0).abs() < 1e-12, "{p}");
        }
        assert_eq!(normal_quantile(0.0), f64::NEG_INFINITY);
        assert_eq!(normal_quantile(1.0), f64::INFINITY);
    }
}
