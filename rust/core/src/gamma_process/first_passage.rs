//! The model that the proxy approximates: a name defaults when its process first exceeds a barrier.
//!
//! Barriers are constant over short steps. The process only rises, so a check at the end of each
//! step is exact. One jump of the common process can carry several names over at once.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use super::Process;
use crate::curves::{Curves, Event};
use crate::error::require;
use crate::math::random::Draws;
use crate::math::special::{gamma_tails, gamma_upper_quantile};
use crate::run::Context;
use crate::simulation::{DefaultModel, Sampler};
use crate::{Error, Result};

pub const STEPS_A_YEAR: f64 = 100.0;
const CELLS: usize = 8192;
/// Survival below this is lost in the transforms' rounding, so no barrier can be fitted to it.
const LEAST_SURVIVAL: f64 = 1e-12;

pub struct FirstPassage {
    process: Process,
    /// By distinct curve and step, the barrier and the lowest of those from there on.
    barriers: Vec<Vec<(f64, f64)>>,
    /// Each name's distinct curve.
    rows: Vec<usize>,
    /// Jumps below this are replaced by their mean drift.
    smallest_jump: f64,
}

impl FirstPassage {
    /// Fits barriers to each of `curves`, from today to their last date.
    pub fn fit(
        process: Process,
        curves: &Curves,
        rows: Vec<usize>,
        context: &Context,
    ) -> Result<Self> {
        require!(rows.iter().all(|&row| row < curves.names()), "each name needs a curve");
        let horizon = curves.time((curves.dates() - 1) as f64);
        let steps = (horizon * STEPS_A_YEAR - 1e-9).ceil().max(1.0) as usize;
        let spacing =
            gamma_upper_quantile(process.gamma * steps as f64 / STEPS_A_YEAR, 1e-10) / CELLS as f64;
        let lattice = Lattice::new(process.gamma / STEPS_A_YEAR, spacing);
        let fitted = context.map(curves.names(), |name| {
            // The last step may run past the curve, at the same hazard.
            let survival = |step: usize| {
                let (time, last) = (step as f64 / STEPS_A_YEAR, (steps - 1) as f64 / STEPS_A_YEAR);
                let at = |time| 1.0 - curves.probability_at(name, time);
                if time <= horizon {
                    at(time)
                } else {
                    at(last) * (at(horizon) / at(last)).powf((time - last) / (horizon - last))
                }
            };
            lattice.barriers((1..=steps).map(|step| survival(step - 1) - survival(step)), context)
        })?;
        let lowest = fitted.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        let with_floor = |barriers: Vec<f64>| {
            let mut floor = f64::INFINITY;
            let mut pairs: Vec<_> =
                barriers.into_iter().map(|barrier| (barrier, barrier)).collect();
            for pair in pairs.iter_mut().rev() {
                floor = floor.min(pair.0);
                pair.1 = floor;
            }
            pairs
        };
        let barriers = fitted.into_iter().map(with_floor).collect();
        Ok(Self { process, barriers, rows, smallest_jump: 1e-3 * lowest.min(1.0) })
    }

    /// The first name's barrier in each step.
    pub fn levels(&self) -> Vec<f64> {
        self.barriers[self.rows[0]].iter().map(|pair| pair.0).collect()
    }

    /// Appends the times and sizes of one path's jumps, for a process of this shape a year.
    ///
    /// Their intensity exp(−y)/y is thinned from 1/y below 1 and exp(−y) above.
    fn jumps(&self, shape: f64, horizon: f64, draws: &mut Draws, out: &mut Vec<(f64, f64)>) {
        let (small, large) = (-self.smallest_jump.ln(), (-1.0_f64).exp());
        let mut time = 0.0;
        loop {
            time -= draws.uniform().ln() / (shape * (small + large));
            if time > horizon {
                return;
            }
            let pick = draws.uniform() * (small + large);
            let size = if pick < small { (-pick).exp() } else { -(pick - small).max(1e-300).ln() };
            if draws.uniform() < if size < 1.0 { (-size).exp() } else { size.recip() } {
                out.push((time, size));
            }
        }
    }

    /// When a path with these jumps, in order and ending in one of size zero, first is above.
    fn passage(&self, barriers: &[(f64, f64)], jumps: &[(f64, f64)]) -> Option<f64> {
        let drift = self.process.gamma * -(-self.smallest_jump).exp_m1();
        let step_of = |time: f64| ((time * STEPS_A_YEAR) as usize).min(barriers.len() - 1);
        let (mut since, mut jumped) = (0.0, 0.0);
        for &(time, size) in jumps {
            // Between jumps the drift may reach a barrier, or a barrier may step down.
            if jumped + drift * time > barriers[step_of(since)].1 {
                let reached = (step_of(since)..=step_of(time)).find_map(|step| {
                    let at = ((barriers[step].0 - jumped) / drift)
                        .max(step as f64 / STEPS_A_YEAR)
                        .max(since);
                    (at <= time.min((step + 1) as f64 / STEPS_A_YEAR)).then_some(at)
                });
                if reached.is_some() {
                    return reached;
                }
            }
            (since, jumped) = (time, jumped + size);
            if jumped + drift * time > barriers[step_of(time)].0 {
                return Some(time);
            }
        }
        None
    }
}

/// The law of surviving paths on multiples of `spacing`.
struct Lattice {
    spacing: f64,
    transforms: [std::sync::Arc<dyn rustfft::Fft<f64>>; 2],
    /// Of one step's increment, padded against wrap-around.
    spectrum: Vec<Complex<f64>>,
}

impl Lattice {
    /// Each increment is shared between its two neighbouring cells, which keeps its mean.
    fn new(shape: f64, spacing: f64) -> Self {
        // E[(X − x)⁺]. Its second differences are the cells' masses.
        let excess = |cell: f64| {
            let x = cell * spacing;
            if x <= 0.0 {
                shape - x
            } else {
                shape * gamma_tails(shape + 1.0, x)[1] - x * gamma_tails(shape, x)[1]
            }
        };
        let excesses: Vec<_> = (0..CELLS + 2).map(|k| excess(k as f64 - 1.0)).collect();
        let masses =
            excesses.windows(3).map(|e| (e[0] - 2.0 * e[1] + e[2]) / spacing / (2 * CELLS) as f64);
        let mut spectrum: Vec<_> = masses.map(Complex::from).collect();
        spectrum.resize(2 * CELLS, Complex::ZERO);
        let mut planner = FftPlanner::new();
        let transforms = [planner.plan_fft_forward(2 * CELLS), planner.plan_fft_inverse(2 * CELLS)];
        transforms[0].process(&mut spectrum);
        Self { spacing, transforms, spectrum }
    }

    /// For each step's default probability, the barrier that cuts off just that mass.
    fn barriers(&self, defaults: impl Iterator<Item = f64>, context: &Context) -> Result<Vec<f64>> {
        let mut law = vec![Complex::ZERO; 2 * CELLS];
        let mut scratch = vec![Complex::ZERO; self.transforms[0].get_inplace_scratch_len()];
        law[0] = Complex::ONE;
        let (mut alive, mut previous) = (1.0, f64::INFINITY);
        let step = |default: f64| {
            context.check()?;
            self.transforms[0].process_with_scratch(&mut law, &mut scratch);
            law.iter_mut().zip(&self.spectrum).for_each(|(value, factor)| *value *= factor);
            self.transforms[1].process_with_scratch(&mut law, &mut scratch);
            law[CELLS..].fill(Complex::ZERO);
            if default <= 0.0 || default.is_nan() {
                return Ok(f64::INFINITY);
            }
            alive -= default;
            if alive < LEAST_SURVIVAL && previous.is_finite() {
                return Ok(previous);
            }
            let mut room = alive;
            let cell = law[..CELLS].iter().position(|mass| {
                room -= mass.re;
                room < 0.0
            });
            let Some(cell) = cell else { return Ok(CELLS as f64 * self.spacing) };
            if cell < 20 {
                let text =
                    "a hazard is so far above gamma that its barrier is too near zero to fit";
                return Err(Error::Accuracy(text.into()));
            }
            let kept = 1.0 + room / law[cell].re;
            law[cell] *= kept;
            law[cell + 1..].fill(Complex::ZERO);
            previous = (cell as f64 - 0.5 + kept) * self.spacing;
            Ok(previous)
        };
        defaults.map(step).collect()
    }
}

impl DefaultModel for FirstPassage {
    fn sampler<'a>(&'a self, curves: &'a Curves) -> Result<Box<dyn Sampler + 'a>> {
        require!(curves.names() == self.rows.len(), "each name needs barriers");
        Ok(Box::new(Paths { model: self, curves }))
    }
}

/// Simulates jump by jump, since a time grid would turn separate defaults into simultaneous ones.
struct Paths<'a> {
    model: &'a FirstPassage,
    curves: &'a Curves,
}

impl Sampler for Paths<'_> {
    fn dimensions(&self) -> usize {
        1
    }

    fn sample(&self, draws: &mut Draws, _: &mut [f64], out: &mut Vec<Event>) {
        let (model, Process { gamma, share }) = (self.model, self.model.process);
        let horizon = self.curves.time((self.curves.dates() - 1) as f64);
        let (mut common, mut own, mut merged) = (Vec::new(), Vec::new(), Vec::new());
        model.jumps(gamma * share, horizon, draws, &mut common);
        for (name, &row) in model.rows.iter().enumerate() {
            own.clear();
            model.jumps(gamma * (1.0 - share), horizon, draws, &mut own);
            let barriers = &model.barriers[row];
            let highest: f64 = common.iter().chain(&own).map(|jump| jump.1).sum();
            if highest + gamma * model.smallest_jump * horizon > barriers[0].1 {
                merged.clear();
                merged.extend(common.iter().chain(&own).chain(&[(horizon, 0.0)]));
                merged.sort_by(|a: &(f64, f64), b| a.0.total_cmp(&b.0));
                out.extend(
                    model
                        .passage(barriers, &merged)
                        .and_then(|t| self.curves.default_at_time(name, t)),
                );
            }
        }
    }
}
