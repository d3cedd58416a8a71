//! A law tabulated from its density, for distribution functions that cost a few nanoseconds.
//!
//! Each side of the peak holds its own tail probability as a piecewise polynomial. Pieces widen in
//! proportion to their distance, so the bits of a float give the piece with no search.

use fearless_simd::{dispatch, f64x2, f64x4, prelude::*, u64x4};

use super::chebyshev::{Chebyshev, derivative, falls_to, polynomial};
use super::law::{Distribution, Law};
use super::simd::{LANES, Lanes, best_level};
use crate::{Error, Result};

/// Thirty-two pieces for each doubling of 1 + distance/width.
const PIECE_BITS: u32 = 5;
const LOW_BITS: u32 = 52 - PIECE_BITS;
const FRACTION: u64 = (1 << 52) - 1;
const MOST_PIECES: usize = 200 << PIECE_BITS;
const NEGLIGIBLE_TAIL: f64 = 1e-24;

/// A tail probability on one piece, as a polynomial on [−1, 1].
type Piece = [f64; 8];

pub struct Table {
    centre: f64,
    width: f64,
    per_width: f64,
    /// Outwards from the centre, left and right. The last are zeros, and serve everything beyond.
    pieces: Vec<[Piece; 2]>,
}

/// The value of 1 + distance/width at which a piece begins.
fn edge(piece: usize) -> f64 {
    f64::from_bits(1.0_f64.to_bits() + ((piece as u64) << LOW_BITS))
}

/// One tail, before it is normalised.
struct Side {
    pieces: Vec<Piece>,
    mass: f64,
    error: f64,
}

impl Side {
    /// `density` takes the distance from the centre, in widths.
    fn new(density: impl Fn(f64) -> f64) -> Self {
        let chebyshev = Chebyshev::<7>::default();
        let (mut pieces, mut mass, mut error) = (Vec::<Piece>::new(), 0.0, 0.0);
        loop {
            let (from, to) = (edge(pieces.len()), edge(pieces.len() + 1));
            let (middle, half) = (from.midpoint(to) - 1.0, 0.5 * (to - from));
            let fit = chebyshev.fit(|t| half * density(middle + half * t));
            let integral = |k: usize| if k > 0 { -fit.coefficients[k - 1] / k as f64 } else { 0.0 };
            let piece: Piece = std::array::from_fn(integral);
            let here = polynomial(&piece, -1.0) - polynomial(&piece, 1.0);
            (mass, error) = (mass + here, error + fit.last_term);
            pieces.push(piece);
            if pieces.len() == MOST_PIECES {
                error = f64::INFINITY;
            }
            if here <= NEGLIGIBLE_TAIL * mass || !error.is_finite() {
                break;
            }
        }
        let mut tail = 0.0;
        for piece in pieces.iter_mut().rev() {
            piece[0] = tail - polynomial(piece, 1.0);
            tail = polynomial(piece, -1.0);
        }
        Self { pieces, mass: tail, error }
    }
}

impl Table {
    /// `density` need not be normalised. It must fall away on both sides of a peak near `centre`,
    /// and have no feature narrower than `width`.
    pub fn new(density: impl Fn(f64) -> f64, centre: f64, width: f64) -> Result<Self> {
        let sides = [-width, width].map(|outwards| Side::new(|at| density(centre + outwards * at)));
        Self::of_sides(sides.each_ref(), centre, width)
    }

    /// The same for a density that is even about zero, at half the cost.
    pub fn symmetric(density: impl Fn(f64) -> f64, width: f64) -> Result<Self> {
        Self::of_sides([&Side::new(|at| density(width * at)); 2], 0.0, width)
    }

    fn of_sides(sides: [&Side; 2], centre: f64, width: f64) -> Result<Self> {
        let (total, error) = (sides[0].mass + sides[1].mass, sides[0].error + sides[1].error);
        if !(total > 0.0 && error <= 1e-8 * total) {
            let text = "the model's parameters are too extreme for its laws to be tabulated";
            return Err(Error::Accuracy(text.into()));
        }
        let piece =
            |side: &Side, k| side.pieces.get(k).map_or([0.0; 8], |p: &Piece| p.map(|c| c / total));
        let count = sides[0].pieces.len().max(sides[1].pieces.len());
        let pieces = (0..=count).map(|k| sides.map(|side| piece(side, k))).collect();
        Ok(Self { centre, width, per_width: width.recip(), pieces })
    }

    /// Whether `x` is right of the centre, its piece's number and polynomial, and its place there.
    #[inline(always)]
    fn locate(&self, x: f64) -> (bool, usize, &Piece, f64) {
        let distance = (x - self.centre) * self.per_width;
        let bits = (1.0 + distance.abs()).to_bits() - 1.0_f64.to_bits();
        let index = ((bits >> LOW_BITS) as usize).min(self.pieces.len() - 1);
        let within = f64::from_bits(2.0_f64.to_bits() | (bits << PIECE_BITS) & FRACTION);
        (distance > 0.0, index, &self.pieces[index][usize::from(distance > 0.0)], within - 3.0)
    }

    /// `cdf` on four values at a time. Finding all the pieces first keeps the loads from waiting.
    #[inline(always)]
    fn cdf_vector<S: Simd>(&self, simd: S, values: &mut [Lanes]) {
        let (pieces, end) = (self.pieces.as_flattened(), edge(self.pieces.len() - 1));
        let mut places = [[0; LANES]; 32];
        for values in values.chunks_mut(places.len()) {
            for (value, places) in values.iter_mut().zip(&mut places) {
                let distance = (value.load(simd) - self.centre) * self.per_width;
                // Unlike `to_bits`, `bitcast` is inlined without link-time optimisation.
                let bits =
                    (distance.abs() + 1.0).min(end).bitcast::<u64x4<S>>() - 1.0_f64.to_bits();
                let within = (bits << PIECE_BITS) & FRACTION | 2.0_f64.to_bits();
                *value = Lanes::store(within.bitcast::<f64x4<S>>() - 3.0);
                *places =
                    ((bits >> LOW_BITS << 1) | (!distance.bitcast::<u64x4<S>>() >> 63)).to_array();
            }
            for (value, places) in values.iter_mut().zip(&places) {
                // Each lane sums its even and odd terms side by side, which needs few shuffles.
                let t = value.load(simd);
                let (squares, mut halves) = ((t * t).to_array(), [f64x2::splat(simd, 0.0); LANES]);
                for lane in 0..LANES {
                    let [a, b, c, d, e, f, g, h] = pieces[places[lane] as usize];
                    halves[lane] = f64x2::load_array(simd, [g, h])
                        .mul_add(squares[lane], f64x2::load_array(simd, [e, f]))
                        .mul_add(squares[lane], f64x2::load_array(simd, [c, d]))
                        .mul_add(squares[lane], f64x2::load_array(simd, [a, b]));
                }
                let (low, high) =
                    (halves[0].interleave(halves[1]), halves[2].interleave(halves[3]));
                let tail = low.1.combine(high.1).mul_add(t, low.0.combine(high.0)).abs();
                let is_left = (u64x4::load_array(simd, *places) & 1).simd_eq(0);
                *value = Lanes::store(is_left.select(tail, f64x4::splat(simd, 1.0) - tail));
            }
        }
    }
}

impl Distribution for Table {
    fn cdf(&self, x: f64) -> f64 {
        let (right, _, piece, t) = self.locate(x);
        // Far out, where the tail is below rounding, the polynomial can dip under zero.
        let tail = polynomial(piece, t).abs();
        if right { 1.0 - tail } else { tail }
    }

    fn quantile(&self, p: f64) -> f64 {
        let right = p > polynomial(&self.pieces[0][0], -1.0);
        let (tail, outwards) = if right { (1.0 - p, self.width) } else { (p, -self.width) };
        if tail <= 0.0 {
            return outwards * f64::INFINITY;
        }
        let (pieces, side) = (&self.pieces, usize::from(right));
        // The constant term is the tail at mid-piece, which finds the piece to within one.
        let mut index = pieces.partition_point(|piece| piece[side][0] > tail);
        if index > 0 && polynomial(&pieces[index][side], -1.0) < tail {
            index -= 1;
        }
        let t = falls_to(&pieces[index][side], tail);
        let (from, to) = (edge(index), edge(index + 1));
        self.centre + outwards * (from - 1.0 + 0.5 * (t + 1.0) * (to - from))
    }
}

impl Law for Table {
    fn pdf(&self, x: f64) -> f64 {
        let (_, index, piece, t) = self.locate(x);
        // Two over the piece's length, which is a power of two.
        let doublings = (index >> PIECE_BITS) as u64;
        let per_half = f64::from_bits((1024 + u64::from(PIECE_BITS) - doublings) << 52);
        derivative(piece, t).abs() * per_half * self.per_width
    }

    fn cdf_in_place(&self, values: &mut [Lanes]) {
        dispatch!(best_level(), simd => self.cdf_vector(simd, values));
    }

    fn peak(&self) -> (f64, f64) {
        (self.centre, self.width)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::special::{normal_cdf, normal_pdf};

    #[test]
    fn a_tabulated_normal_law_matches_the_exact_one() {
        let table = Table::new(|x| 7.0 * normal_pdf(x), 0.1, 1.0).unwrap();
        for x in (-900..900).map(|k| f64::from(k) * 0.0101) {
            assert!((table.cdf(x) - normal_cdf(x)).abs() < 1e-13, "{x}");
            let mut four = [Lanes([x, -x, 0.3 * x, f64::INFINITY])];
            table.cdf_in_place(&mut four);
            let exact = Lanes([x, -x, 0.3 * x, f64::INFINITY]).map(normal_cdf);
            assert!((four[0] - exact).map(f64::abs).sum() < 3e-13, "{x}");
            assert!((table.pdf(x) - normal_pdf(x)).abs() < 1e-12, "{x}");
            assert!((table.cdf(table.quantile(normal_cdf(x))) / normal_cdf(x) - 1.0).abs() < 1e-11);
        }
        assert_eq!([table.cdf(f64::NEG_INFINITY), table.cdf(f64::INFINITY)], [0.0, 1.0]);
        assert_eq!([table.quantile(0.0), table.quantile(1.0)], [f64::NEG_INFINITY, f64::INFINITY]);
    }

    #[test]
    fn a_density_that_is_too_rough_or_never_ends_is_refused() {
        assert!(Table::new(|x| normal_pdf(300.0 * x), 0.0, 1.0).is_err());
        assert!(Table::new(|x| 1.0 / (1.0 + x.abs()), 0.0, 1.0).is_err());
        assert!(Table::new(|_| f64::NAN, 0.0, 1.0).is_err());
    }
}
