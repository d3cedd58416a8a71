//! The asymmetric Laplace law of McLeish and Metzler (2009), Appendix B.

use crate::Result;
use crate::error::require;
use crate::math::special::{normal_cdf, normal_quantile};

/// The density falls exponentially from `location`, on the scale `right` above it and `left` below.
#[derive(Debug, Clone, Copy)]
pub struct Laplace {
    pub location: f64,
    pub right: f64,
    pub left: f64,
    /// The normal score of the location.
    pub kink: f64,
    /// The logarithms of the probabilities below and above it.
    log_sides: [f64; 2],
}

impl Laplace {
    pub fn new(location: f64, right: f64, left: f64) -> Result<Self> {
        require!(
            location.is_finite() && right > 0.0 && left > 0.0,
            "a Laplace law needs positive scales"
        );
        let sides = [left, right].map(|scale| scale / (left + right));
        Ok(Self {
            location,
            right,
            left,
            kink: normal_quantile(sides[0]),
            log_sides: sides.map(f64::ln),
        })
    }

    /// On the side of the kink that holds `score`, the value with normal score z is
    /// offset + scale · ln Φ(sign · z). Returns the three in that order.
    pub fn side(&self, score: f64) -> [f64; 3] {
        if score < self.kink {
            [self.location - self.left * self.log_sides[0], self.left, 1.0]
        } else {
            [self.location + self.right * self.log_sides[1], -self.right, -1.0]
        }
    }

    /// The value with this normal score.
    pub fn at_score(&self, score: f64) -> f64 {
        let [offset, scale, sign] = self.side(score);
        offset + scale * normal_cdf(sign * score).ln()
    }

    pub fn score(&self, value: f64) -> f64 {
        let (log, sign) = self.log_tail(value);
        sign * normal_quantile(log.exp())
    }

    /// The log of the probability beyond `value`, with 1 if that is the left tail and −1 if not.
    pub fn log_tail(&self, value: f64) -> (f64, f64) {
        let excess = value - self.location;
        if excess < 0.0 {
            (self.log_sides[0] + excess / self.left, 1.0)
        } else {
            (self.log_sides[1] - excess / self.right, -1.0)
        }
    }
}
