//! The lattices and passes of a sweep, and how it reaches amounts that lie between their levels.
//!
//! A name's other amount is a step on its lattice plus an offset. Each offset would need a payoff of
//! its own. But the payoff is linear in the offset until a cap meets a level, so where it takes
//! fewer, only those offsets are swept and the rest are interpolated.

use crate::Result;
use crate::error::require;
use crate::loss::lattice::{Lattice, Step, multiples};
use crate::loss::plan::Plan;
use crate::loss::sum::Sum;
use crate::loss::uneven::partition::{Partition, Rung};

pub struct Layout {
    /// The passes on the exact lattice, and the loss at each of its levels.
    pub even: Plan,
    pub losses: Vec<f64>,
    pub odd: Option<Grid>,
    /// By curve, the step towards the name's other amount.
    pub probes: Vec<Step>,
    /// What each payoff adds to the loss. The first adds nothing.
    pub offsets: Vec<f64>,
    /// By curve, the payoffs on either side of the name's offset, with their weights.
    pub between: Vec<[(usize, f64); 2]>,
}

/// The odd names' part.
pub struct Grid {
    pub plan: Plan,
    pub rung: Rung,
    pub spacing: f64,
    pub levels: usize,
    /// The first curve of each odd name.
    pub members: Vec<usize>,
}

impl Layout {
    /// `others` holds an amount for each curve.
    pub fn exact(sum: &Sum, lattice: Lattice, others: &[f64], caps: &[f64]) -> Result<Self> {
        let steps = sum.steps(&lattice);
        let reach =
            |curve: usize| even_probe(sum, lattice.unit, steps[curve], curve, others[curve]);
        let (probes, wanted): (Vec<_>, Vec<_>) = (0..steps.len()).map(reach).unzip();
        let kinks = lattice.unit.map(|unit| Kinks { caps, unit, widest: f64::INFINITY });
        let even = sum.plan(lattice.values.len(), |curve| Some(steps[curve]));
        Self::new(even, lattice.values, None, probes, &wanted, kinks)
    }

    /// For losses up to `top`.
    pub fn on_grid(
        sum: &Sum,
        parts: &Partition,
        (rung, top): (Rung, f64),
        others: &[f64],
        caps: &[f64],
    ) -> Result<Self> {
        let (unit, spacing, levels) = (parts.unit, parts.spacing(rung), parts.levels(rung, top));
        let reach = |(curve, &other): (usize, &f64)| {
            if parts.is_odd(curve) {
                return (parts.odd_step(rung, other), 0.0);
            }
            even_probe(sum, Some(unit), parts.even_step(sum.amounts[curve]), curve, other)
        };
        let (probes, wanted): (Vec<_>, Vec<_>) = others.iter().enumerate().map(reach).unzip();
        let losses = multiples(unit, Partition::even_levels(rung, levels));
        let (plan, members) = (parts.odd_plan(rung, levels), parts.odd_members().collect());
        let odd = Grid { plan, rung, spacing, levels, members };
        // The odd names bend the payoff between the kinks too.
        let kinks = Kinks { caps, unit, widest: (0.5 * spacing).min(sum.typical() / 64.0) };
        Self::new(parts.even_plan(losses.len()), losses, Some(odd), probes, &wanted, Some(kinks))
    }

    fn new(
        even: Plan,
        losses: Vec<f64>,
        odd: Option<Grid>,
        probes: Vec<Step>,
        wanted: &[f64],
        kinks: Option<Kinks>,
    ) -> Result<Self> {
        let kept = odd.as_ref().map_or(0, |odd| odd.plan.passes.len() * odd.levels);
        require!(
            even.passes.len() * losses.len() + kept <= 1 << 26,
            "the loss laws of a sweep would not fit in memory; ask for a looser tolerance"
        );
        let mut nodes = distinct(wanted.to_vec());
        if let Some(fewer) = kinks.and_then(|kinks| kinks.fewer_than(&nodes)) {
            nodes = fewer;
        }
        let zero = nodes.partition_point(|&node| node < 0.0);
        let payoff = |node: usize| if node == zero { 0 } else { node + usize::from(node < zero) };
        let between = |&offset: &f64| {
            let above = nodes.partition_point(|&node| node < offset).min(nodes.len() - 1);
            let below = above.saturating_sub(1);
            let gap = nodes[above] - nodes[below];
            let share = if gap > 0.0 { (offset - nodes[below]) / gap } else { 1.0 };
            [(payoff(below), 1.0 - share), (payoff(above), share)]
        };
        let between = wanted.iter().map(between).collect();
        nodes[..=zero].rotate_right(1);
        Ok(Self { even, losses, odd, probes, offsets: nodes, between })
    }
}

/// The step and offset that take an even name to its `other` amount.
fn even_probe(sum: &Sum, unit: Option<f64>, own: Step, curve: usize, other: f64) -> (Step, f64) {
    let (step, reached) = match unit {
        _ if sum.bands == 1 => (own, sum.amounts[curve]),
        Some(unit) => {
            let levels = (other / unit + 1e-9).floor().min(1e15);
            (Step::whole(levels as usize), levels * unit)
        }
        None => (Step::whole(0), 0.0),
    };
    let is_rounding = (other - reached).abs() <= 1e-12 * other;
    (step, if is_rounding || !curve.is_multiple_of(sum.bands) { 0.0 } else { other - reached })
}

/// Zero and these, ascending, less any that differ from the one before only by rounding.
fn distinct(mut offsets: Vec<f64>) -> Vec<f64> {
    offsets.push(0.0);
    offsets.sort_unstable_by(f64::total_cmp);
    offsets.dedup_by(|next, last| *next - *last <= 1e-9 * next.abs().min(last.abs()));
    offsets
}

/// Where a payoff on the multiples of `unit` bends as its offset moves.
#[derive(Clone, Copy)]
struct Kinks<'a> {
    caps: &'a [f64],
    unit: f64,
    /// The longest stretch over which it may be taken as straight.
    widest: f64,
}

impl Kinks<'_> {
    /// Offsets that span the ascending `wanted` ones, if that takes fewer.
    fn fewer_than(self, wanted: &[f64]) -> Option<Vec<f64>> {
        let (low, high) = (wanted[0], wanted[wanted.len() - 1]);
        let parts = ((high - low) / self.widest).ceil().max(1.0);
        if parts + (high - low) / self.unit >= wanted.len() as f64 {
            return None;
        }
        let even = (1..parts as u32).map(|part| low + (high - low) * f64::from(part) / parts);
        let of_cap = |cap: &f64| {
            let first = low + (cap - low).rem_euclid(self.unit);
            (0..).map(move |k| first + f64::from(k) * self.unit).take_while(|&kink| kink < high)
        };
        let kinks = self.caps.iter().flat_map(of_cap);
        let nodes = distinct(even.chain(kinks).chain([low, high]).collect());
        (nodes.len() < wanted.len()).then_some(nodes)
    }
}
