//! Monte Carlo on exact default times.
//!
//! Paths fall into a fixed number of streams, each with its own random numbers, so a seed gives the
//! same paths on any number of threads. Only sums are kept, so memory does not grow with paths.

pub mod tally;

use std::ops::Range;

use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::math::random::{Draws, generator};
use crate::math::sobol::{self, Directions, Sobol};
use crate::run::Context;

/// The spread of this many means gives the standard error to about 2%.
const PSEUDO_STREAMS: usize = 1024;
/// Fewer, because Sobol points gain with the length of each sequence.
const SOBOL_STREAMS: usize = 32;

/// A model with a joint law of default times.
pub trait DefaultModel: Send + Sync {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>>;
}

pub trait Sampler: Sync {
    /// How many of a path's numbers, its first and most important, should be a Sobol point.
    fn dimensions(&self) -> usize;

    /// Whether a path draws as many numbers whatever the curves and parameters. If not, each path
    /// starts at a fixed place in its stream, so that a small move leaves most paths as they were.
    fn is_regular(&self) -> bool {
        false
    }

    /// Appends one path's defaults up to the last date, in any order. `work` has `dimensions` slots.
    fn sample(&self, draws: &mut Draws, work: &mut [f64], out: &mut Vec<Event>);
}

#[derive(Clone, Copy)]
pub struct Simulation<'a> {
    pub model: &'a dyn DefaultModel,
    pub curves: &'a Curves,
    pub paths: usize,
    pub seed: u64,
    /// `None` for pseudo-random numbers.
    pub sobol: Option<&'a Directions>,
    pub context: &'a Context<'a>,
}

/// Independent estimates of the same values, and each one's share of the paths.
pub struct Replicates {
    pub values: Vec<Vec<f64>>,
    pub shares: Vec<f64>,
}

/// The `part`-th of `parts` nearly equal runs of `0..count`.
fn run_of(count: usize, parts: usize, part: usize) -> Range<usize> {
    count * part / parts..count * (part + 1) / parts
}

impl Simulation<'_> {
    fn streams(&self) -> usize {
        self.paths.min(if self.sobol.is_some() { SOBOL_STREAMS } else { PSEUDO_STREAMS })
    }

    /// Splits the paths into at most `most` replicates. Each folds its paths' defaults, sorted by
    /// time, into a state from `start`, and `finish` turns that and the path count into values.
    fn replicate<State>(
        &self,
        most: usize,
        start: impl Fn() -> State + Sync,
        record: impl Fn(&mut State, &[Event]) + Sync,
        finish: impl Fn(State, f64) -> Vec<f64> + Sync,
    ) -> Result<Replicates> {
        let limit = SOBOL_STREAMS << (sobol::BITS - 1);
        require!((2..=limit).contains(&self.paths), "paths must be from 2 to {limit}");
        let sampler = self.model.sampler(self.curves)?;
        let (dimensions, is_regular) = (sampler.dimensions(), sampler.is_regular());
        let enough = self.sobol.is_none_or(|sobol| sobol.dimensions() >= dimensions);
        require!(enough, "a path needs {dimensions} Sobol dimensions");
        let (streams, check_every) = (self.streams(), 1 + 2000 / (self.curves.names() + 1));
        let count = most.min(streams);
        let results = self.context.map(count, |replicate| {
            let (mut state, mut paths, mut until_check) = (start(), 0_usize, check_every);
            let (mut work, mut defaults) = (vec![0.0; dimensions], Vec::new());
            for stream in run_of(streams, count, replicate) {
                let mut draws = match self.sobol {
                    Some(numbers) => {
                        let walk = Sobol::new(numbers, generator(self.seed, stream)).walk();
                        Draws::sobol(walk, generator(self.seed, PSEUDO_STREAMS + stream))
                    }
                    None => Draws::pseudo(generator(self.seed, stream)),
                };
                for path in run_of(self.paths, streams, stream) {
                    if !is_regular {
                        draws.seek(path);
                    }
                    defaults.clear();
                    sampler.sample(&mut draws, &mut work, &mut defaults);
                    draws.next_path();
                    defaults.sort_unstable_by(|a, b| a.position.total_cmp(&b.position));
                    record(&mut state, &defaults);
                    (paths, until_check) = (paths + 1, until_check - 1);
                    if until_check == 0 {
                        until_check = check_every;
                        self.context.check()?;
                    }
                }
            }
            let paths = paths as f64;
            Ok((finish(state, paths), paths / self.paths as f64))
        })?;
        let (values, shares) = results.into_iter().unzip();
        Ok(Replicates { values, shares })
    }
}
