//! The double-t, NIG and Clayton copulas, each as a factor plus noise.

use std::sync::Arc;

use super::additive::{Additive, Exposure, residual};
use super::gaussian;
use crate::Result;
use crate::error::require;
use crate::math::convolution::SymmetricSum;
use crate::math::families::{gumbel, log_gamma, log_gamma_unit, normal_inverse_gaussian, student};
use crate::math::law::{Distribution, Law, Normal};

/// A loading or residual below this moves no probability by more than rounding error.
const NEGLIGIBLE: f64 = 1e-15;

/// Hull and White (2004): unit-variance Student t variables, or normal ones for `None`.
pub fn double_t(
    loadings: &[f64],
    factor_dof: Option<f64>,
    name_dof: Option<f64>,
) -> Result<Additive> {
    if factor_dof.is_none() && name_dof.is_none() {
        return gaussian::copula(loadings);
    }
    let law = |dof: Option<f64>| -> Result<Arc<dyn Law>> {
        Ok(if let Some(dof) = dof { Arc::new(student(dof)?) } else { Arc::new(Normal) })
    };
    let factor = law(factor_dof)?;
    let noise = if name_dof == factor_dof { factor.clone() } else { law(name_dof)? };
    Additive::new(factor.clone(), noise.clone(), loadings, |loading| {
        let residual = residual(loading);
        let latent: Arc<dyn Distribution> = if loading.abs() < NEGLIGIBLE {
            noise.clone()
        } else if residual < NEGLIGIBLE {
            factor.clone()
        } else {
            Arc::new(SymmetricSum::new([
                (factor.clone(), loading.abs()),
                (noise.clone(), residual),
            ]))
        };
        Ok(Exposure { loading, residual, latent })
    })
}

/// Kalemanova, Schmid and Werner (2007), as in Zhang (2010) section 4.3. The noise is scaled so
/// that the latent variable is normal inverse Gaussian too.
pub fn nig(loading: f64, alpha: f64, skew: f64) -> Result<Additive> {
    require!((0.0..=1.0).contains(&loading), "the loading must lie in [0, 1], got {loading}");
    let scaled = |s: f64| normal_inverse_gaussian(s * alpha, s * skew).map(Arc::new);
    let (factor, residual) = (scaled(1.0)?, residual(loading));
    if loading < NEGLIGIBLE || residual < NEGLIGIBLE {
        return gaussian::copula(&[loading.round()]);
    }
    Additive::new(factor, scaled(residual / loading)?, &[loading], |loading| {
        Ok(Exposure { loading, residual, latent: scaled(loading.recip())? })
    })
}

/// Fermanian and Vigneron (2012) equation 30: given a gamma variable V of shape 1/θ, a name
/// defaults with probability exp(−V(p^−θ − 1)). That is a Gumbel law shifted by ln V.
pub fn clayton(theta: f64) -> Result<Additive> {
    require!(theta >= 0.0, "theta must not be negative, got {theta}");
    if theta < NEGLIGIBLE {
        return gaussian::copula(&[0.0]);
    }
    let latent = Arc::new(ClaytonLatent { theta, shift: log_gamma_unit(theta.recip()).ln() });
    Additive::new(Arc::new(log_gamma(theta.recip())?), Arc::new(gumbel()?), &[1.0], |loading| {
        Ok(Exposure { loading, residual: 1.0, latent: latent.clone() })
    })
}

/// The distribution function (1 + exp(−x − shift))^(−1/θ).
struct ClaytonLatent {
    theta: f64,
    shift: f64,
}

impl Distribution for ClaytonLatent {
    fn cdf(&self, x: f64) -> f64 {
        let y = -x - self.shift;
        (-(y.max(0.0) + (-y.abs()).exp().ln_1p()) / self.theta).exp()
    }

    fn quantile(&self, p: f64) -> f64 {
        let y = -self.theta * p.ln();
        -(y + (-(-y).exp_m1()).ln()) - self.shift
    }
}
