//! The random numbers of one path after another.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Open01, StandardNormal};

use super::sobol::Walk;
use super::special::normal_quantile;

/// One of a seed's independent streams. ChaCha's output is fixed across releases and machines.
pub fn generator(seed: u64, stream: usize) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream as u64);
    random
}

/// A path's first numbers come from a Sobol point if there is one, and the rest are pseudo-random.
pub struct Draws {
    random: ChaCha8Rng,
    sobol: Option<Walk>,
    /// How many of the point's coordinates have been used.
    used: usize,
}

impl Draws {
    pub fn pseudo(random: ChaCha8Rng) -> Self {
        Self { random, sobol: None, used: 0 }
    }

    pub fn sobol(walk: Walk, random: ChaCha8Rng) -> Self {
        Self { random, sobol: Some(walk), used: 0 }
    }

    #[inline(always)]
    fn coordinate(&mut self) -> Option<f64> {
        let coordinate = self.sobol.as_ref()?.coordinate(self.used)?;
        self.used += 1;
        Some(coordinate)
    }

    /// Strictly between 0 and 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.coordinate().unwrap_or_else(|| self.random.sample(Open01))
    }

    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        self.coordinate().map_or_else(|| self.random.sample(StandardNormal), normal_quantile)
    }

    pub fn uniforms(&mut self, out: &mut [f64]) {
        out.fill_with(|| self.uniform());
    }

    pub fn normals(&mut self, out: &mut [f64]) {
        if self.sobol.is_none() {
            for (value, normal) in out.iter_mut().zip(StandardNormal.sample_iter(&mut self.random))
            {
                *value = normal;
            }
        } else {
            out.fill_with(|| self.normal());
        }
    }

    /// The pseudo-random generator itself, for numbers too many to gain from Sobol points.
    pub fn generator(&mut self) -> &mut ChaCha8Rng {
        &mut self.random
    }

    /// Moves to a stretch of the stream that is this path's alone.
    pub fn seek(&mut self, path: usize) {
        self.random.set_word_pos((path as u128) << 32);
    }

    pub fn next_path(&mut self) {
        if let Some(walk) = &mut self.sobol {
            walk.advance();
            self.used = 0;
        }
    }
}
