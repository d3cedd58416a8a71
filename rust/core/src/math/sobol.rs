//! Sobol points with a random linear scramble and digital shift (Matoušek 1998).

use rand::Rng;

use crate::Result;
use crate::error::require;

/// A sequence has 2^BITS points.
pub const BITS: usize = 30;

/// For each dimension, one direction number for each bit of a point's index.
#[derive(Clone)]
pub struct Directions(Vec<[u32; BITS]>);

impl Directions {
    /// `numbers` holds the dimensions one after another, as fractions of 2³².
    pub fn new(numbers: &[u32]) -> Result<Self> {
        let (dimensions, rest) = numbers.as_chunks();
        require!(rest.is_empty(), "each dimension needs {BITS} direction numbers");
        Ok(Self(dimensions.to_vec()))
    }

    pub fn dimensions(&self) -> usize {
        self.0.len()
    }
}

pub struct Sobol {
    directions: Vec<[u32; BITS]>,
    shifts: Vec<u32>,
}

impl Sobol {
    pub fn new(directions: &Directions, mut random: impl Rng) -> Self {
        let scramble = |numbers: &[u32; BITS]| {
            // Each digit keeps its own value and flips a random set of the digits after it.
            let flips: [u32; 32] =
                std::array::from_fn(|digit| (random.next_u32() | 1 << 31) >> digit);
            let mix = |number: u32| {
                let digits = (0..32).filter(|digit| number << digit >> 31 == 1);
                digits.fold(0, |mixed, digit| mixed ^ flips[digit])
            };
            (numbers.map(mix), random.next_u32())
        };
        let (directions, shifts) = directions.0.iter().map(scramble).unzip();
        Self { directions, shifts }
    }

    /// The coordinates of a point, all strictly between 0 and 1.
    pub fn point(&self, index: usize) -> impl Iterator<Item = f64> {
        self.directions.iter().zip(&self.shifts).map(move |(numbers, &shift)| {
            let (mut digits, mut bits) = (shift, index ^ index >> 1);
            while bits != 0 {
                digits ^= numbers[bits.trailing_zeros() as usize];
                bits &= bits - 1;
            }
            fraction(digits)
        })
    }

    /// The points in order, each a step from the last.
    pub fn walk(self) -> Walk {
        Walk { digits: self.shifts, directions: self.directions, index: 0 }
    }
}

pub struct Walk {
    directions: Vec<[u32; BITS]>,
    digits: Vec<u32>,
    index: usize,
}

impl Walk {
    pub fn coordinate(&self, dimension: usize) -> Option<f64> {
        self.digits.get(dimension).copied().map(fraction)
    }

    pub fn advance(&mut self) {
        self.index += 1;
        let bit = self.index.trailing_zeros() as usize;
        self.digits.iter_mut().zip(&self.directions).for_each(|(d, numbers)| *d ^= numbers[bit]);
    }
}

fn fraction(digits: u32) -> f64 {
    (f64::from(digits) + 0.5) / 4_294_967_296.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::generator;

    #[test]
    fn scrambling_keeps_one_point_in_every_box() {
        // The first two dimensions of any Sobol sequence.
        let first = (0..BITS).map(|bit| 1 << (31 - bit));
        let second = std::iter::successors(Some(1_u32 << 31), |v| Some(v ^ v >> 1)).take(BITS);
        let directions = Directions::new(&first.chain(second).collect::<Vec<_>>()).unwrap();
        let sobol = Sobol::new(&directions, generator(5, 3));
        let mut walk = Sobol::new(&directions, generator(5, 3)).walk();
        let mut boxes = std::collections::HashSet::new();
        for index in 0..256 {
            let point: Vec<_> = sobol.point(index).collect();
            assert_eq!(point, [0, 1].map(|k| walk.coordinate(k).unwrap()));
            walk.advance();
            for columns in (0..=8).map(|k| f64::from(1 << k)) {
                let cell = ((point[0] * columns) as u32, (point[1] * 256.0 / columns) as u32);
                assert!(boxes.insert((columns as u32, cell)));
            }
        }
        assert!(sobol.point(0).ne(Sobol::new(&directions, generator(5, 4)).point(0)));
    }
}
