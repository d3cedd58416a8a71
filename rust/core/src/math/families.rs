//! The named laws that the copulas are built from.

use super::roots::peak;
use super::special::{exp_excess, scaled_bessel_k1};
use super::table::Table;
use crate::Result;
use crate::error::require;

/// Student's t, scaled to unit variance.
pub fn student(dof: f64) -> Result<Table> {
    require!(dof > 2.0 && dof.is_finite(), "degrees of freedom must be above 2, got {dof}");
    let density = |x: f64| (-0.5 * (dof + 1.0) * (x * x / (dof - 2.0)).ln_1p()).exp();
    Table::symmetric(density, ((dof - 2.0) / dof).sqrt())
}

/// The normal inverse Gaussian law with tail parameter α, asymmetry β, mean 0 and variance 1.
pub fn normal_inverse_gaussian(alpha: f64, beta: f64) -> Result<Table> {
    require!(beta.abs() < alpha, "the size of skew must be below alpha {alpha}, got {beta}");
    let gamma = ((alpha - beta) * (alpha + beta)).sqrt();
    let (delta, b) = (gamma * (gamma / alpha).powi(2), beta / gamma);
    // With a = (x − μ)/δ = sinh θ and b = sinh θ₀, the exponent is −δγ(cosh(θ − θ₀) − 1). Unlike
    // the textbook form, this does not cancel as the law nears the normal.
    let cosh_of = |sinh: f64| (1.0 + sinh * sinh).sqrt();
    let log_density = |x: f64| {
        let a = b + x / delta;
        let (cosh_a, cosh_b) = (cosh_of(a), cosh_of(b));
        let sinh = if a * b > 0.0 {
            x / delta * (a + b) / (a * cosh_b + b * cosh_a)
        } else {
            a * cosh_b - b * cosh_a
        };
        let exponent = -delta * gamma * sinh * sinh / (1.0 + cosh_of(sinh));
        (scaled_bessel_k1(alpha * delta * cosh_a) / cosh_a, exponent)
    };
    let width = delta.min(1.0);
    // The mode lies between μ and the mean, and within √3 standard deviations of the mean.
    let furthest = (-delta * b).clamp(-2.0, 2.0);
    let height = |x| {
        let (factor, exponent) = log_density(x);
        factor.ln() + exponent
    };
    let mode = peak(height, furthest, 0.0, 0.01 * width);
    let density = |x| {
        let (factor, exponent) = log_density(x);
        factor * exponent.exp()
    };
    Table::new(density, mode, width)
}

/// The law of ln(G/m), where G is gamma with this shape and m = `log_gamma_unit(shape)`.
///
/// The logarithm keeps small shapes in range, whose mass lies closer to 0 than a float can.
pub fn log_gamma(shape: f64) -> Result<Table> {
    require!(shape > 0.0 && shape.is_finite(), "a gamma shape must be above 0, got {shape}");
    let unit = log_gamma_unit(shape);
    let density = |x: f64| {
        if shape < 1.0 { (shape * x - x.exp()).exp() } else { (-shape * exp_excess(x)).exp() }
    };
    Table::new(density, 0.0, unit.sqrt().recip())
}

pub fn log_gamma_unit(shape: f64) -> f64 {
    shape.max(1.0)
}

/// The law with distribution function exp(−exp(−x)).
pub fn gumbel() -> Result<Table> {
    Table::new(|x| (-x - (-x).exp()).exp(), 0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use spec_math::cephes64::{igam, incbet};

    use super::*;
    use crate::math::kronrod::FIFTEEN;
    use crate::math::law::{Distribution, Law};

    #[test]
    fn student_matches_the_incomplete_beta_function() {
        for dof in [2.001, 2.5, 4.0, 30.0, 300.0] {
            let law = student(dof).unwrap();
            for x in (0..80).map(|k| -0.05 * 1.1_f64.powi(k)) {
                let exact = 0.5 * incbet(0.5 * dof, 0.5, (dof - 2.0) / (dof - 2.0 + x * x));
                assert!((law.cdf(x) - exact).abs() < 1e-12, "{dof} {x}");
            }
        }
    }

    #[test]
    fn log_gamma_matches_the_incomplete_gamma_function() {
        for shape in [1e-6, 0.02, 1.0, 3.5, 400.0] {
            let law = log_gamma(shape).unwrap();
            for x in (-300..100).map(|k| (f64::from(k) * 0.02).sinh() * law.peak().1) {
                let exact = igam(shape, log_gamma_unit(shape) * x.exp());
                assert!((law.cdf(x) - exact).abs() < 1e-12, "{shape} {x}");
            }
        }
    }

    #[test]
    fn the_nig_law_has_its_first_three_moments() {
        for (alpha, beta) in [(0.05, 0.0), (1.0, -0.6), (2.0, 1.98), (1e7, 5e6)] {
            let law = normal_inverse_gaussian(alpha, beta).unwrap();
            let (centre, width) = law.peak();
            let moment = |power: i32| -> f64 {
                let panels = (-400..400).map(|k| f64::from(k) * 0.05);
                let points = panels.flat_map(|y| FIFTEEN.on(y, y + 0.05));
                let terms = points.map(|p| (centre + width * p.x.sinh(), p.weight * p.x.cosh()));
                terms.map(|(x, weight)| weight * width * law.pdf(x) * x.powi(power)).sum()
            };
            let skewness = 3.0 * beta / (alpha * alpha - beta * beta);
            assert!(moment(1).abs() < 1e-9 && (moment(2) - 1.0).abs() < 1e-8, "{alpha}");
            assert!((moment(3) - skewness).abs() < 1e-6 * (1.0 + skewness.abs()), "{alpha}");
        }
    }
}
