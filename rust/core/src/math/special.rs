//! Scalar special functions. Every use of a special-function crate goes through here.

use std::f64::consts::FRAC_1_SQRT_2;

use spec_math::cephes64;

const FRAC_1_SQRT_2PI: f64 = 0.398_942_280_401_432_7;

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

/// eˣ K₁(x).
pub fn scaled_bessel_k1(x: f64) -> f64 {
    cephes64::k1e(x)
}

/// The radius outside which a standard normal vector falls with probability `tail`.
pub fn chi_squared_radius(dimensions: usize, tail: f64) -> f64 {
    (2.0 * cephes64::igamci(0.5 * dimensions as f64, tail)).sqrt()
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
