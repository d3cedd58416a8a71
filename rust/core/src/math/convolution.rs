//! The distribution of a weighted sum of two independent variables, each symmetric about zero.

use std::sync::{Arc, OnceLock};

use super::chebyshev::{Chebyshev, falls_near, falls_to, polynomial};
use super::kronrod::{self, FIFTEEN};
use super::law::{Distribution, Law};
use super::simd::{LANES, Lanes};

const POINTS: usize = 16;
const STRETCHES: usize = 40;
/// Smaller tail probabilities are treated as this one.
const SMALLEST_TAIL: f64 = 1e-18;

/// The logarithm of the tail on `[from, to]`, where y = asinh(distance/width).
struct Piece {
    from: f64,
    to: f64,
    coefficients: [f64; POINTS],
    /// Its values at `from` and `to`.
    first: f64,
    last: f64,
    /// Nearly its inverse, with the values from `first` to `last` mapped to [−1, 1].
    inverse: [f64; POINTS],
}

impl Piece {
    fn new(from: f64, to: f64, coefficients: [f64; POINTS], chebyshev: &Chebyshev<POINTS>) -> Self {
        let [first, last] = [-1.0, 1.0].map(|t| polynomial(&coefficients, t));
        let place = |s: f64| falls_to(&coefficients, first + 0.5 * (s + 1.0) * (last - first));
        let inverse = if last < first { chebyshev.fit(place).coefficients } else { [0.0; POINTS] };
        Self { from, to, coefficients, first, last, inverse }
    }

    /// The y at which it takes `value`.
    fn solve(&self, value: f64) -> f64 {
        let guess =
            polynomial(&self.inverse, 2.0 * (value - self.first) / (self.last - self.first) - 1.0);
        let t = falls_near(&self.coefficients, value, guess);
        self.from + 0.5 * (t + 1.0) * (self.to - self.from)
    }
}

/// A variable with its positive weight in the sum.
pub type Term = (Arc<dyn Law>, f64);

pub struct SymmetricSum {
    /// The narrower term comes first. Integrating over it leaves a slowly varying integrand.
    terms: [Term; 2],
    width: f64,
    /// The pieces of each unit stretch of y, fitted when first needed.
    stretches: [OnceLock<Vec<Piece>>; STRETCHES],
}

impl SymmetricSum {
    pub fn new(mut terms: [Term; 2]) -> Self {
        let width = |(law, weight): &Term| weight * law.peak().1;
        terms.sort_by(|a, b| width(a).total_cmp(&width(b)));
        Self { width: width(&terms[1]), terms, stretches: [const { OnceLock::new() }; STRETCHES] }
    }

    /// Ascending values of the narrow variable, outside which the integrand is `negligible` on the
    /// right and is the narrow density on the left.
    ///
    /// Panels grow geometrically away from the peak of one law and the rise of the other.
    fn edges(&self, distance: f64, negligible: f64) -> Vec<f64> {
        let [(narrow, a), (wide, b)] = &self.terms;
        let features = [(0.0, narrow.peak().1), (-distance / a, self.width / a)];
        let offsets = |width| std::iter::successors(Some(width), |offset| Some(offset * 2.5));
        let end = |(centre, width): (f64, f64), side: f64| {
            let matters = |x: &f64| {
                narrow.cdf(-x.abs()) * wide.cdf(-(distance + a * x).abs() / b) > negligible
            };
            offsets(width)
                .map(|offset| centre + side * offset)
                .find(|x| !matters(x))
                .unwrap_or(centre)
        };
        let left = end(features[1], -1.0).max(narrow.quantile(negligible));
        let right = end(features[0], 1.0);
        let mut edges = vec![left, left.max(0.5 * features[1].0), right];
        for [(centre, width), (other, of_other)] in [features, [features[1], features[0]]] {
            let furthest = (right - centre).abs().max((left - centre).abs());
            let offsets = offsets(width).take_while(|&offset| offset < furthest);
            // Each grades the panels where it is the nearer.
            let is_near = |x: &f64| (x - centre).abs() + width <= (x - other).abs() + of_other;
            let all = offsets.flat_map(|offset| [centre - offset, centre + offset]);
            edges.extend(all.filter(|x| (left..right).contains(x) && is_near(x)));
        }
        edges.sort_unstable_by(f64::total_cmp);
        edges
    }

    /// P(sum < −distance), or NaN if the integral fails.
    fn integrate(&self, distance: f64) -> f64 {
        let [(narrow, a), (wide, b)] = &self.terms;
        let at_least = 0.5 * narrow.cdf(-distance / a).max(wide.cdf(-distance / b));
        let tolerance = 1e-11 * at_least + 1e-22;
        let edges = self.edges(distance, 0.01 * tolerance);
        // Left of the first edge, the wide term all but never keeps the sum above −distance.
        let (mut total, per_b) = (narrow.cdf(edges[0]), b.recip());
        let converged = edges.windows(2).try_for_each(|edge| {
            // The estimate is of the Gauss rule's error, several digits above the Kronrod rule's.
            kronrod::bisect(edge[0], edge[1], 1e3 * tolerance, |from, to, allowed| {
                let mut below = [Lanes::ZERO; 4];
                for (k, point) in FIFTEEN.on(from, to).enumerate() {
                    below[k / LANES].0[k % LANES] = -(distance + a * point.x) * per_b;
                }
                wide.cdf_in_place(&mut below);
                let (mut value, mut error) = (0.0, 0.0);
                for (k, point) in FIFTEEN.on(from, to).enumerate() {
                    let f = narrow.pdf(point.x) * below[k / LANES].0[k % LANES];
                    (value, error) = (value + point.weight * f, error + point.excess * f);
                }
                let accepted = error.abs() <= allowed;
                total += if accepted { value } else { 0.0 };
                Ok(accepted)
            })
        });
        converged.map_or(f64::NAN, |()| total)
    }

    fn stretch(&self, index: usize) -> &[Piece] {
        self.stretches[index].get_or_init(|| {
            let chebyshev = Chebyshev::<POINTS>::default();
            let (mut pieces, mut pending) = (Vec::new(), vec![(index as f64, index as f64 + 1.0)]);
            while let Some((from, to)) = pending.pop() {
                let (middle, half) = (from.midpoint(to), 0.5 * (to - from));
                let tail = |t: f64| self.integrate(self.width * (middle + half * t).sinh());
                let fit = chebyshev.fit(|t| (tail(t) + 1e-30).ln());
                // Relative accuracy may fall where the tail is too small to matter.
                let size = (0.5 * polynomial(&fit.coefficients, -1.0)).exp();
                if fit.last_term * size > 1e-11 && half > 0.01 {
                    pending.extend([(middle, to), (from, middle)]);
                } else {
                    pieces.push(Piece::new(from, to, fit.coefficients, &chebyshev));
                }
            }
            pieces
        })
    }

    /// The distance from zero beyond which the tail has this probability.
    fn distance(&self, tail: f64) -> f64 {
        if tail <= 0.0 {
            return f64::INFINITY;
        }
        let target = tail.max(SMALLEST_TAIL).ln();
        for piece in (0..STRETCHES).flat_map(|index| self.stretch(index)) {
            match piece.last {
                far if far > target => {}
                far if far.is_nan() => break,
                _ => return self.width * piece.solve(target).sinh(),
            }
        }
        f64::NAN
    }
}

impl Distribution for SymmetricSum {
    fn cdf(&self, x: f64) -> f64 {
        let y = (x.abs() / self.width).asinh();
        let piece = (y < STRETCHES as f64).then(|| self.stretch(y as usize));
        let tail = piece.and_then(|all| all.iter().find(|piece| y <= piece.to)).map_or(0.0, |p| {
            polynomial(&p.coefficients, (2.0 * y - p.from - p.to) / (p.to - p.from)).exp()
        });
        if x > 0.0 { 1.0 - tail } else { tail }
    }

    fn quantile(&self, p: f64) -> f64 {
        if p > 0.5 { self.distance(1.0 - p) } else { -self.distance(p) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::law::Normal;
    use crate::math::special::normal_cdf;
    use crate::math::table::Table;

    fn check(law: Arc<dyn Law>, weights: [f64; 2], exact: impl Fn(f64) -> f64) {
        let sum = SymmetricSum::new([(law.clone(), weights[0]), (law, weights[1])]);
        for x in (-60..60).map(|k| (f64::from(k) * 0.043).sinh()) {
            assert!((sum.cdf(x) - exact(x)).abs() < 2e-12, "{x}");
            assert!((exact(sum.quantile(exact(x))) - exact(x)).abs() < 2e-12, "{x}");
        }
    }

    #[test]
    fn stable_laws_add_as_they_should() {
        check(Arc::new(Normal), [0.6, 0.8], normal_cdf);
        let cauchy = Arc::new(Table::new(|x| 1.0 / (1.0 + x * x), 0.0, 1.0).unwrap());
        for weights in [[0.5, 0.5], [0.999, 0.001]] {
            check(cauchy.clone(), weights, |x| 0.5 + x.atan() / std::f64::consts::PI);
        }
    }
}
