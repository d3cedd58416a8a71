//! Paths of survival under the dynamics that a copula replicates, from given normal shocks.

use fearless_simd::dispatch;

use crate::Result;
use crate::error::require;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::vector;
use crate::run::Context;

/// Paths are stepped in tasks of this many.
const PATHS_A_TASK: usize = 16;

/// Where paths start, by path and name, and their shocks, by step, path and source of noise.
#[derive(Clone, Copy)]
pub struct Paths<'a> {
    pub names: usize,
    pub starts: &'a [f64],
    pub shocks: &'a [f64],
}

/// Survival by path, step and name, and the last state by path and name.
pub type Stepped = (Vec<f64>, Vec<f64>);

impl Paths<'_> {
    /// Equation 10. The state is the normal score. A step multiplies it by `growths`, by kind of step
    /// and name, and adds the shocks times `roots`, by kind, shock and name.
    pub fn gaussian(
        &self,
        kinds: &[usize],
        growths: &[f64],
        roots: &[f64],
        context: &Context,
    ) -> Result<Stepped> {
        let names = self.names;
        let known = kinds.iter().all(|kind| (kind + 1) * names <= growths.len());
        require!(known && roots.len() == growths.len() * names, "each step needs its law");
        self.walk(kinds.len(), names, normal_cdfs, context, |step, shocks, scores| {
            let (kind, size) = (kinds[step], names * names);
            for path in scores.chunks_mut(names) {
                path.iter_mut().zip(&growths[kind * names..]).for_each(|(z, growth)| *z *= growth);
            }
            let root = &roots[kind * size..][..size];
            dispatch!(best_level(), _simd => add_product(scores, shocks, root, names));
        })
    }

    /// Equation 31, by Euler steps of these `lengths`. The state is the log odds of survival, and the
    /// common shock comes first.
    pub fn clayton(
        &self,
        lengths: &[f64],
        (theta, scale): (f64, f64),
        context: &Context,
    ) -> Result<Stepped> {
        let survival = |odds: f64| (1.0 + (-odds).exp()).recip();
        let of_each =
            |values: &mut [f64]| values.iter_mut().for_each(|odds| *odds = survival(*odds));
        let names = self.names;
        self.walk(lengths.len(), names + 1, of_each, context, |step, shocks, states| {
            let size = scale * lengths[step].sqrt();
            for (state, shocks) in states.chunks_mut(names).zip(shocks.chunks(names + 1)) {
                for (odds, own) in state.iter_mut().zip(&shocks[1..]) {
                    let now = survival(*odds);
                    let common = (1.0 - (1.0 - now).powf(theta)).sqrt();
                    let shock = common * shocks[0] + (1.0 - common * common).sqrt() * own;
                    let spread = size * common / now.max(1e-100);
                    *odds += spread * (shock + (now - 0.5) * spread);
                }
            }
        })
    }

    /// `advance` moves some paths' states over a step, given `width` shocks for each.
    fn walk(
        &self,
        steps: usize,
        width: usize,
        to_survival: impl Fn(&mut [f64]) + Sync,
        context: &Context,
        advance: impl Fn(usize, &[f64], &mut [f64]) + Sync,
    ) -> Result<Stepped> {
        let names = self.names;
        require!(names > 0 && self.starts.len().is_multiple_of(names), "each name needs a start");
        let paths = self.starts.len() / names;
        require!(self.shocks.len() == steps * paths * width, "each step needs its shocks");
        let tasks: Vec<_> = self.starts.chunks(names * PATHS_A_TASK).collect();
        let parts = context.map(tasks.len(), |task| {
            let mut states = tasks[task].to_vec();
            let mut values = vec![0.0; states.len() * steps];
            for step in 0..steps {
                context.check()?;
                advance(
                    step,
                    &self.shocks[(step * paths + task * PATHS_A_TASK) * width..],
                    &mut states,
                );
                for (path, state) in states.chunks(names).enumerate() {
                    values[(path * steps + step) * names..][..names].copy_from_slice(state);
                }
            }
            to_survival(&mut values);
            Ok((values, states))
        })?;
        let (values, states): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        Ok((values.concat(), states.concat()))
    }
}

fn normal_cdfs(scores: &mut [f64]) {
    for run in scores.chunks_mut(16 * LANES) {
        let score = |place: usize| run.get(place).copied().unwrap_or(0.0);
        let mut blocks: [Lanes; 16] =
            std::array::from_fn(|block| Lanes::from_fn(|lane| score(block * LANES + lane)));
        vector::normal_cdf(best_level(), &mut blocks);
        for (z, p) in run.iter_mut().zip(blocks.iter().flat_map(|block| block.0)) {
            *z = p;
        }
    }
}

/// Adds `shocks` times the square matrix `root` to `scores`. Four rows of it serve every path while
/// they are in the cache.
#[inline(always)]
fn add_product(scores: &mut [f64], shocks: &[f64], root: &[f64], names: usize) {
    for first in (0..names).step_by(4) {
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|k| &root[(first + k).min(names - 1) * names..][..names]);
        for (path, shocks) in scores.chunks_exact_mut(names).zip(shocks.chunks_exact(names)) {
            let [p, q, r, s] = [0, 1, 2, 3].map(|k| shocks.get(first + k).copied().unwrap_or(0.0));
            for (name, score) in path.iter_mut().enumerate() {
                *score += (p * a[name] + q * b[name]) + (r * c[name] + s * d[name]);
            }
        }
    }
}
