//! The expectation over the factors of a vector of conditional values.

use fearless_simd::dispatch;

use super::{FactorModel, Node, Panel, Request, Rule, Scenarios};
use crate::Result;
use crate::math::kronrod::{self, FIFTEEN, SEVEN, THREE};
use crate::math::simd::{LANES, Lanes, best_level};
use crate::run::Context;

/// Short panels are summed so many at a time, since reading off the sums costs more than one does.
const SHORT_TOGETHER: usize = 16;

/// A vector of values that depend on the names' conditional default probabilities.
pub trait Integrand {
    fn size(&self) -> usize;

    /// Adds the values to `sums`. `probabilities` is laid out as `Scenarios::conditional` writes
    /// it, and may be overwritten.
    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums);

    /// How much this error in the expectations matters, on the scale of the tolerance.
    fn error(&self, difference: &[f64]) -> f64 {
        difference.iter().fold(0.0, |worst, d| d.abs().max(worst))
    }
}

/// Running weighted sums, and on panels the sums that estimate their error.
pub struct Sums {
    /// Where the entries of the integrand now being added begin.
    pub offset: usize,
    /// One over the mean weight of a node of the whole integral, roughly.
    nodes: Lanes,
    pub(super) weight: Lanes,
    pub(super) totals: Vec<Lanes>,
    excess: Lanes,
    errors: Vec<Lanes>,
}

impl Sums {
    pub(super) fn new(size: usize, nodes: Lanes) -> Self {
        let (weight, excess, totals) = (Lanes::ZERO, Lanes::ZERO, vec![Lanes::ZERO; size]);
        Self { offset: 0, nodes, weight, totals, excess, errors: Vec::new() }
    }

    /// The weights of the nodes now being added, as multiples of the mean weight.
    pub fn importance(&self) -> Lanes {
        self.weight * self.nodes
    }

    /// Adds `values` to the entries that begin at `first`.
    pub fn add(&mut self, first: usize, values: &[Lanes]) {
        self.add_times(Lanes::ONE, first, values);
    }

    /// Likewise, with each value multiplied by `factor`.
    pub fn add_times(&mut self, factor: Lanes, first: usize, values: &[Lanes]) {
        #[inline(always)]
        fn add_weighted(sums: &mut [Lanes], weight: Lanes, values: &[Lanes]) {
            for (sum, &value) in sums.iter_mut().zip(values) {
                *sum += weight * value;
            }
        }
        let first = first + self.offset;
        dispatch!(best_level(), _simd => {
            add_weighted(&mut self.totals[first..], self.weight * factor, values);
            if !self.errors.is_empty() {
                add_weighted(&mut self.errors[first..], self.excess * factor, values);
            }
        });
    }
}

fn drain(sums: &mut [Lanes]) -> Vec<f64> {
    sums.iter_mut().map(|sum| std::mem::take(sum).sum()).collect()
}

/// The expectation of `integrand` over the model's factors.
pub fn integrate(
    model: &dyn FactorModel,
    request: Request,
    integrand: &mut dyn Integrand,
    context: &Context,
) -> Result<Vec<f64>> {
    let scenarios = model.scenarios(request)?;
    let rule = scenarios.rule();
    let mut integrator = Integrator::new(&*scenarios, request, integrand, context);
    integrator.expectation(&rule, request.tolerance)
}

pub struct Integrator<'a> {
    scenarios: &'a dyn Scenarios,
    integrand: &'a mut dyn Integrand,
    context: &'a Context<'a>,
    probabilities: Vec<Lanes>,
    sums: Sums,
    unchecked_work: usize,
}

impl<'a> Integrator<'a> {
    pub fn new(
        scenarios: &'a dyn Scenarios,
        request: Request,
        integrand: &'a mut dyn Integrand,
        context: &'a Context,
    ) -> Self {
        let probabilities = vec![Lanes::ZERO; request.positions.len() * request.groups.len()];
        let sums = Sums::new(integrand.size(), Lanes::ONE);
        Self { scenarios, integrand, context, probabilities, sums, unchecked_work: 0 }
    }

    /// The average of the integrand by `rule`.
    pub fn expectation(&mut self, rule: &Rule, tolerance: f64) -> Result<Vec<f64>> {
        let Rule { atoms, panels, samples } = rule;
        self.sums.errors.clear();
        self.sums.nodes = Lanes::splat((atoms.len() + 30 * panels.len() + samples) as f64);
        for block in atoms.chunks(LANES) {
            self.add(block.iter().map(|&(node, weight)| (node, weight, 0.0)))?;
        }
        for first in (0..*samples).step_by(LANES) {
            let pieces = first..(first + LANES).min(*samples);
            self.add(pieces.map(|piece| (Node { piece, y: 0.0 }, (*samples as f64).recip(), 0.0)))?;
        }
        let mut result = drain(&mut self.sums.totals);
        let mut add = |part: Vec<f64>| kronrod::add_scaled(&mut result, 1.0, &part);
        let share = tolerance / (panels.len().max(1) as f64).sqrt();
        let mut rest = panels.clone();
        for rule in [THREE, SEVEN] {
            let may_do = |panel: &mut Panel| self.scenarios.fewest_nodes(*panel) <= rule.nodes();
            let short: Vec<_> = rest.extract_if(.., may_do).collect();
            for together in short.chunks(SHORT_TOGETHER) {
                match self.within(&rule, together, share * together.len() as f64)? {
                    Some(part) => add(part),
                    None => rest.extend(together),
                }
            }
        }
        self.panels(&rest, share * (rest.len() as f64).sqrt(), |_, part| add(part))?;
        Ok(result)
    }

    /// Splits `panels` until the integral over them meets `tolerance`, and hands each final part
    /// with its integral to `keep`.
    pub fn panels(
        &mut self,
        panels: &[Panel],
        tolerance: f64,
        mut keep: impl FnMut(Panel, Vec<f64>),
    ) -> Result<()> {
        let share = tolerance / (panels.len() as f64).sqrt();
        for &panel in panels {
            let is_short = self.scenarios.fewest_nodes(panel) <= SEVEN.nodes();
            let mut accept = |rule, panel, allowed| {
                Ok(self.within(rule, &[panel], allowed)?.map(|value| keep(panel, value)).is_some())
            };
            if !(is_short && accept(&SEVEN, panel, share)?) {
                kronrod::bisect(panel.from, panel.to, share, |from, to, allowed| {
                    accept(&FIFTEEN, Panel { from, to, ..panel }, allowed)
                })?;
            }
        }
        Ok(())
    }

    /// The integral over `panels`, unless the estimate of its error is above what is `allowed`.
    fn within(
        &mut self,
        rule: &kronrod::Rule,
        panels: &[Panel],
        allowed: f64,
    ) -> Result<Option<Vec<f64>>> {
        self.sums.errors.resize(self.integrand.size(), Lanes::ZERO);
        let mut weighted = Vec::with_capacity(rule.nodes() * panels.len());
        for &Panel { piece, from, to } in panels {
            weighted.extend(rule.on(from, to).map(|point| {
                let node = Node { piece, y: point.x };
                let density = self.scenarios.density(node);
                (node, density * point.weight, density * point.excess)
            }));
        }
        for block in weighted.chunks(LANES) {
            self.add(block.iter().copied())?;
        }
        let value = drain(&mut self.sums.totals);
        Ok((self.integrand.error(&drain(&mut self.sums.errors)) <= allowed).then_some(value))
    }

    /// Adds up to four nodes, each with its weight and its weight in the error estimate.
    fn add(&mut self, block: impl Iterator<Item = (Node, f64, f64)>) -> Result<()> {
        let mut nodes = [Node::default(); LANES];
        (self.sums.weight, self.sums.excess) = (Lanes::ZERO, Lanes::ZERO);
        for (lane, (node, weight, excess)) in block.enumerate() {
            // Spare lanes repeat the last node, with no weight.
            nodes[lane..].fill(node);
            (self.sums.weight.0[lane], self.sums.excess.0[lane]) = (weight, excess);
        }
        self.scenarios.conditional(&nodes, &mut self.probabilities);
        self.integrand.add(&mut self.probabilities, &mut self.sums);
        self.unchecked_work += (self.probabilities.len() + 30) * (self.sums.totals.len() + 8);
        if self.unchecked_work > 200_000 {
            self.unchecked_work = 0;
            self.context.check()?;
        }
        Ok(())
    }
}
