//! The random numbers of one path after another.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Open01, StandardNormal};

use super::sobol::Walk;
use super::special::normal_quantile;

/// One of a seed's independent streams. ChaCha's output is fixed across releases and machines.
pub fn generator(seed: u64, stream: usize) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream as u64);
    random
}

pub enum Draws {
    Pseudo(Box<ChaCha8Rng>),
    /// The current point, and how many of its coordinates have been used.
    Sobol(Walk, usize),
}

impl Draws {
    /// Fills `out` with numbers strictly between 0 and 1.
    pub fn uniforms(&mut self, out: &mut [f64]) {
        match self {
            Self::Pseudo(random) => out.fill_with(|| random.sample(Open01)),
            Self::Sobol(walk, used) => out.fill_with(|| {
                *used += 1;
                walk.coordinate(*used - 1)
            }),
        }
    }

    pub fn normals(&mut self, out: &mut [f64]) {
        if let Self::Pseudo(random) = self {
            out.fill_with(|| random.sample(StandardNormal));
        } else {
            self.uniforms(out);
            for value in out {
                *value = normal_quantile(*value);
            }
        }
    }

    pub fn next_path(&mut self) {
        if let Self::Sobol(walk, used) = self {
            walk.advance();
            *used = 0;
        }
    }
}
