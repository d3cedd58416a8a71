//! McLeish and Metzler (2009), section 4: the common trend M and variance V are mean-reverting
//! diffusions, whose stationary laws are those of the linear model.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::sync::LazyLock;

use fearless_simd::{dispatch, prelude::*};
use rand::Rng;

use super::bridge::{crosses, crossing_time};
use super::laplace::Laplace;
use super::profiles::Profiles;
use super::volterra::{Barrier, Kernel, Solver};
use crate::Result;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::factor::{FactorModel, Node, Request, Rule, Scenarios, residual};
use crate::math::random::{Draws, generator};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::special::normal_quantile;
use crate::run::Context;
use crate::simulation::{DefaultModel, Sampler};

/// Each Euler step waits on the last, so this many blocks of paths take turns.
const BATCH: usize = 4;

/// Equally likely normal quantiles with unit variance. An Euler scheme needs only the first few
/// moments of its shocks, and sixteen bits pick one of these several times faster than a ziggurat.
static SHOCKS: LazyLock<Box<[f32]>> = LazyLock::new(|| {
    let quantiles = (0..=u16::MAX).map(|k| normal_quantile((f64::from(k) + 0.5) / 65536.0));
    let deviation = (quantiles.clone().map(|x| x * x).sum::<f64>() / 65536.0).sqrt();
    quantiles.map(|x| (x / deviation) as f32).collect()
});

#[derive(Clone, Copy)]
pub struct Factors {
    pub trend: Laplace,
    pub log_variance: Laplace,
    pub rho: f64,
    /// Of M, then of V.
    pub reversions: [f64; 2],
    /// M and V when the run-in begins. `None` is their long-run means.
    pub initial: Option<[f64; 2]>,
    pub run_in: f64,
    pub euler_step: f64,
    pub kernel: Kernel,
}

/// Four paths of M and V, with their integrals.
#[derive(Clone, Copy)]
struct State {
    levels: [Lanes; 2],
    integrals: [Lanes; 2],
}

impl Factors {
    fn means(&self) -> [f64; 2] {
        let (m, v) = (self.trend, self.log_variance);
        [m.location + m.right - m.left, v.location.exp() / ((1.0 - v.right) * (1.0 + v.left))]
    }

    /// Euler steps of equations B.5 and B.6, with V reflected at zero and trapezoidal integrals.
    #[inline(always)]
    fn advance<S: Simd, const BLOCKS: usize>(
        &self,
        simd: S,
        states: &mut [State; BLOCKS],
        length: f64,
        random: &mut impl Rng,
    ) {
        let steps = (length / self.euler_step - 1e-9).ceil().max(1.0);
        let (dt, means, shocks) = (length / steps, self.means(), &SHOCKS[..=usize::from(u16::MAX)]);
        // The paper's plain step reverts too fast, which shows when the factors start far out.
        let pull = |rate: f64| {
            if self.kernel == Kernel::Paper { rate * dt } else { -(-rate * dt).exp_m1() }
        };
        let pulls = self.reversions.map(pull);
        let sizes = self.reversions.map(|rate| {
            if self.kernel == Kernel::Paper { 2.0 * rate * dt } else { pull(2.0 * rate) }
        });
        let (m, v, across) = (self.trend, self.log_variance, residual(self.rho));
        let (peak, floor) = (v.location.exp(), means[1] * v.right * v.left);
        let (above, below) = (v.right / (1.0 - v.right), v.left / (1.0 + v.left));
        for _ in 0..steps as usize {
            let mut drawn = [[Lanes::ZERO; 2]; BLOCKS];
            for shock in drawn.as_flattened_mut() {
                let bits = random.next_u64();
                let place = |lane: usize| usize::from((bits >> (16 * lane)) as u16);
                *shock = Lanes::from_fn(|lane| f64::from(shocks[place(lane)]));
            }
            for (State { levels, integrals }, [first, second]) in states.iter_mut().zip(drawn) {
                let (trend, variance) = (levels[0].load(simd), levels[1].load(simd));
                let (first, second) = (first.load(simd), second.load(simd));
                let (gap, excess) = (trend - m.location, variance - peak);
                let of_trend = (gap * m.right).max(gap * -m.left) + m.right * m.left;
                let of_variance = (excess * above).max(excess * -below) + floor;
                let shock = first * self.rho + second * across;
                let next_trend = (of_trend * sizes[0])
                    .sqrt()
                    .mul_add(first, (trend - means[0]).mul_add(-pulls[0], trend));
                let next_variance = (of_variance * (variance * sizes[1]))
                    .sqrt()
                    .mul_add(shock, (variance - means[1]).mul_add(-pulls[1], variance))
                    .abs();
                *levels = [Lanes::store(next_trend), Lanes::store(next_variance)];
                let sums = [trend + next_trend, variance + next_variance];
                for (integral, sum) in integrals.iter_mut().zip(sums) {
                    *integral = Lanes::store(sum.mul_add(0.5 * dt, integral.load(simd)));
                }
            }
        }
    }

    /// Simulates blocks of four paths over the steps between `times`. `visit` sees the first block
    /// at time 0, and at the middle and the end of each step.
    fn barriers<const BLOCKS: usize>(
        &self,
        times: &[f64],
        random: &mut impl Rng,
        mut visit: impl FnMut(&State),
    ) -> [Barrier; BLOCKS] {
        let levels = self.initial.unwrap_or_else(|| self.means()).map(Lanes::splat);
        let mut states = [State { levels, integrals: [Lanes::ZERO; 2] }; BLOCKS];
        let mut barriers = std::array::from_fn(|_| Barrier::default());
        let halves = times.windows(2).flat_map(|span| [0.5 * (span[1] - span[0]); 2]);
        for length in std::iter::once(self.run_in).chain(halves) {
            dispatch!(best_level(), simd => self.advance(simd, &mut states, length, random));
            for (barrier, state) in barriers.iter_mut().zip(&mut states) {
                if barrier.trend.is_empty() {
                    state.integrals = [Lanes::ZERO; 2];
                }
                barrier.times.push(barrier.times.last().map_or(0.0, |last| last + length));
                barrier.trend.push(state.integrals[0]);
                barrier.variance.push(state.integrals[1]);
            }
            visit(&states[0]);
        }
        barriers
    }
}

pub struct Diffusion {
    factors: Factors,
    profiles: Profiles,
    /// The longest step of the Volterra solver.
    step: f64,
    seed: u64,
    replicates: usize,
    /// In each replicate.
    paths: usize,
}

impl Diffusion {
    pub fn new(
        factors: Factors,
        profiles: Profiles,
        step: f64,
        seed: u64,
        (replicates, paths): (usize, usize),
    ) -> Result<Self> {
        require!(
            factors.log_variance.right < 1.0,
            "the variance has no mean unless its right scale is below 1"
        );
        require!(
            step > 0.0 && factors.euler_step > 0.0 && factors.run_in >= 0.0,
            "steps must be positive"
        );
        Ok(Self { factors, profiles, step, seed, replicates, paths })
    }

    /// Times from zero through each of the ascending `wanted`, and the places of those among them.
    fn steps(&self, wanted: impl Iterator<Item = f64>) -> (Vec<f64>, Vec<usize>) {
        let mut times = vec![0.0];
        let place = |end: f64| {
            let from = times[times.len() - 1];
            // A quarter of 92 days is still one step of 0.25.
            let count =
                if end > from { ((end - from) / self.step - 0.05).ceil().max(1.0) } else { 0.0 };
            times.extend(
                (1..=count as u32).map(|k| end - (end - from) * (1.0 - f64::from(k) / count)),
            );
            times.len() - 1
        };
        let places = wanted.map(place).collect();
        (times, places)
    }

    /// For each of `count` paths and ascending `times`: M, V and the first name's default rate.
    pub fn sample_paths(
        &self,
        times: &[f64],
        count: usize,
        seed: u64,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let (steps, places) = self.steps(times.iter().copied());
        let (mut result, mut rates) = (Vec::new(), Vec::new());
        for first in (0..count).step_by(LANES) {
            context.check()?;
            let mut levels = Vec::new();
            let [barrier] = self
                .factors
                .barriers(&steps, &mut generator(seed, first), |s| levels.push(s.levels));
            Solver::default().solve(self.factors.kernel, &barrier, self.profiles.of(0), &mut rates);
            for lane in 0..LANES.min(count - first) {
                let row = |&k: &usize| {
                    [levels[2 * k][0], levels[2 * k][1], rates[k]].map(|value| value.0[lane])
                };
                result.extend(places.iter().flat_map(row));
            }
        }
        Ok(result)
    }
}

impl FactorModel for Diffusion {
    fn check_names(&self, names: usize) -> Result<()> {
        self.profiles.check_names(names)
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        self.profiles.compare(a, b)
    }

    fn replicates(&self) -> usize {
        self.replicates
    }

    fn keeps_curves(&self) -> bool {
        false
    }

    fn scenarios<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn Scenarios + 'a>> {
        require!(request.positions.is_sorted(), "the positions must ascend");
        let (times, places) = self.steps(request.positions.iter().map(|&p| request.curves.time(p)));
        Ok(Box::new(States { model: self, request, times, places, latest: RefCell::default() }))
    }
}

struct States<'a> {
    model: &'a Diffusion,
    request: Request<'a>,
    times: Vec<f64>,
    places: Vec<usize>,
    latest: RefCell<Option<(usize, [Barrier; BATCH])>>,
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        Rule { samples: self.model.paths, ..Rule::default() }
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let Diffusion { factors, profiles, seed, paths, .. } = self.model;
        let (batch, block) = (nodes[0].piece / (BATCH * LANES), nodes[0].piece / LANES % BATCH);
        let mut latest = self.latest.borrow_mut();
        latest.take_if(|(kept, _)| *kept != batch);
        let (_, barriers) = latest.get_or_insert_with(|| {
            let mut random = generator(*seed, self.request.replicate * paths + batch);
            (batch, factors.barriers(&self.times, &mut random, |_| ()))
        });
        let (mut solver, mut rates) = (Solver::default(), Vec::new());
        let names = &self.request.groups.names;
        for (group, &name) in names.iter().enumerate() {
            if group == 0 || profiles.of(name) != profiles.of(names[group - 1]) {
                solver.solve(factors.kernel, &barriers[block], profiles.of(name), &mut rates);
            }
            // The paper's scheme can leave [0, 1], where no pool could follow it.
            let values =
                self.places.iter().map(|&place| rates[place].map(|rate| rate.clamp(0.0, 1.0)));
            out[group..]
                .iter_mut()
                .step_by(names.len())
                .zip(values)
                .for_each(|(out, value)| *out = value);
        }
    }
}

impl DefaultModel for Diffusion {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        self.check_names(curves.names())?;
        let end = curves.time((curves.dates() - 1) as f64);
        let count = (2.0 * end / self.step).ceil() as u32;
        let times = (0..=count).map(|k| f64::from(k) * 0.5 * self.step).collect();
        Ok(Box::new(Paths { model: self, curves, times }))
    }
}

/// Simulates the names themselves, against a barrier that is straight over each quarter step.
struct Paths<'a> {
    model: &'a Diffusion,
    curves: &'a Curves,
    times: Vec<f64>,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        1
    }

    fn sample(&self, draws: &mut Draws, _: &mut [f64], out: &mut Vec<Event>) {
        let [Barrier { trend, variance, .. }] =
            self.model.factors.barriers(&self.times, draws.generator(), |_| ());
        let length = 0.25 * self.model.step;
        for name in 0..self.curves.names() {
            let own = self.model.profiles.of(name);
            let mut from = own.start;
            for (step, (trend, variance)) in trend.windows(2).zip(variance.windows(2)).enumerate() {
                let clock = (variance[1].0[0] - variance[0].0[0]).max(1e-200);
                let moved = own.shift * length + own.slope * (trend[1].0[0] - trend[0].0[0]);
                let to = from + moved + clock.sqrt() * draws.normal();
                if crosses(from, to, clock, draws) {
                    let time =
                        (step as f64 + crossing_time(from, to, clock, draws) / clock) * length;
                    out.extend(self.curves.default_at_time(name, time));
                    break;
                }
                from = to;
            }
        }
    }
}
