//! What a change to each name alone does to a sum of capped losses, under a static copula.
//!
//! Given the factors the payoff is linear in each name's default probability. One sweep therefore
//! gives every name's finite change exactly, and no copula needs a derivative of its own.

use fearless_simd::dispatch;

use super::Problem;
use super::lattice::{Lattice, Step, quietest_unit};
use super::sweep::{Backward, advance, restart};
use crate::curves::Curves;
use crate::error::require;
use crate::factor::{Groups, Integrand, Sums};
use crate::math::simd::{Lanes, best_level};
use crate::{Error, Result};

const MOST_EXACT_LEVELS: usize = 1 << 13;
/// With no common unit, the mean amount is split into this many levels.
const SPLIT: usize = 32;

/// The payoff Σ weight · min(L, cap), and what happens to each name in turn.
pub struct Changes<'a> {
    pub amounts: &'a [f64],
    /// Each cap and its weight.
    pub caps: &'a [(f64, f64)],
    /// Other default probabilities: for each move, by name and date.
    pub moves: &'a [Vec<f64>],
    /// If given, also the payoff's secant slope over this change in a defaulter's amount.
    pub shift: Option<f64>,
}

/// By date and name: the secant slope in default probability for each move; the change if the name
/// has defaulted; and with a shift, the slope in its amount per unit of default probability, under
/// the last move.
pub fn slopes(problem: Problem, changes: &Changes) -> Result<Vec<f64>> {
    let Changes { amounts, caps, moves, shift } = *changes;
    let (names, dates) = (problem.curves.names(), problem.curves.dates());
    problem.curves.check_amounts(amounts)?;
    require!(
        !problem.is_sampled() && !moves.is_empty(),
        "the adjoint needs a move and exact factors"
    );
    let curves = problem.curves.beside(moves)?;
    let groups = Groups::new(problem.model, &curves, amounts)?;
    let top = caps.iter().fold(0.0, |top: f64, cap| top.max(cap.0)) + shift.map_or(0.0, f64::abs);
    let (steps, values) = lattice(&groups, amounts, top)?;
    Backward::check_size(names, values.len())?;

    // Less its final value the payoff vanishes past the caps. The unit makes slopes of order 1.
    let unit = amounts.iter().sum::<f64>() / names as f64;
    let payoff = |loss: f64| caps.iter().map(|(cap, w)| w * (loss - cap).min(0.0)).sum::<f64>();
    let plain: Vec<_> = values.iter().map(|&loss| payoff(loss) / unit).collect();
    let secant = |by: f64| values.iter().map(|&l| (payoff(l + by) - payoff(l)) / by).collect();
    let secant: Option<Vec<_>> = shift.map(secant);

    let columns = |date: usize| (0..=moves.len()).map(move |set| set * dates + date);
    let rows: Vec<Vec<_>> = (0..dates).map(|d| columns(d).map(|c| c as f64).collect()).collect();
    let integrand = |date: usize| {
        let per = |change: f64| if change == 0.0 { 0.0 } else { change.recip() };
        let scales = groups.names.iter().flat_map(|&name| {
            let (row, last) = (curves.row(name), moves.len() * dates + date);
            columns(date).skip(1).map(move |c| per(row[c] - row[date])).chain([per(row[last])])
        });
        Swept {
            groups: &groups,
            steps: &steps,
            scales: scales.collect(),
            moves: moves.len(),
            plain: Backward::new(&plain, names),
            secant: secant.as_ref().map(|secant| Backward::new(secant, names)),
            law: vec![Lanes::ZERO; values.len()],
            q: Vec::new(),
            out: Vec::new(),
        }
    };
    let by_date = Problem { curves: &curves, ..problem }.expect_rows(&groups, &rows, integrand)?;

    let (width, places) = (moves.len() + 2, groups.places(problem.model, &curves, amounts));
    let of_name = |row: &[f64], group: usize| {
        let scaled = |k: usize| row[group * width + k] * if k + 1 < width { unit } else { 1.0 };
        (0..width).map(scaled).collect::<Vec<_>>()
    };
    Ok(by_date.iter().flat_map(|row| places.iter().flat_map(|&g| of_name(row, g))).collect())
}

/// A step for each name in group order, and the loss at each level.
fn lattice(groups: &Groups, amounts: &[f64], top: f64) -> Result<(Vec<Step>, Vec<f64>)> {
    let sizes = Groups::of_amounts(amounts);
    require!(!sizes.is_empty(), "no name has anything to lose");
    let unit = sizes.totals().sum::<f64>() / (SPLIT * amounts.len()) as f64;
    let lattice = Lattice::exact(&sizes, top, MOST_EXACT_LEVELS.max((top / unit) as usize))
        .or_else(|| Lattice::split(&sizes, quietest_unit(&sizes, unit), top))
        .ok_or_else(|| Error::Accuracy("no loss grid of a workable size holds this pool".into()))?;
    let steps = groups.members().map(|group| lattice.step_of(&sizes, groups.amounts[group]));
    Ok((steps.collect(), lattice.values))
}

struct Swept<'a> {
    groups: &'a Groups,
    steps: &'a [Step],
    /// By group: one over each move's change in probability, then over the last probability.
    scales: Vec<f64>,
    moves: usize,
    plain: Backward,
    secant: Option<Backward>,
    law: Vec<Lanes>,
    q: Vec<Lanes>,
    out: Vec<Lanes>,
}

impl Swept<'_> {
    #[inline(always)]
    fn sweep(&mut self, probabilities: &[Lanes]) {
        let (size, moves) = (self.groups.len(), self.moves);
        self.plain.run(self.steps, &self.q);
        if let Some(secant) = &mut self.secant {
            secant.run(self.steps, &self.q);
        }
        restart(&mut self.law);
        self.out.clear();
        let mut name = 0;
        for (group, scales) in self.scales.chunks(moves + 1).enumerate() {
            let (step, q) = (self.steps[name], self.q[name]);
            let difference = self.plain.difference(name, step, &self.law);
            for set in 1..=moves {
                self.out
                    .push((probabilities[set * size + group] - q) * difference * scales[set - 1]);
            }
            self.out.push((Lanes::ONE - q) * difference);
            self.out.push(match &self.secant {
                Some(secant) => {
                    secant.defaulted(name, step, &self.law)
                        * probabilities[moves * size + group]
                        * scales[moves]
                }
                None => Lanes::ZERO,
            });
            for _ in 0..self.groups.counts[group] {
                advance(&mut self.law, step, q);
            }
            name += self.groups.counts[group];
        }
    }
}

impl Integrand for Swept<'_> {
    fn size(&self) -> usize {
        self.groups.len() * (self.moves + 2)
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        self.q.clear();
        self.q.extend(self.groups.members().map(|group| probabilities[group]));
        dispatch!(best_level(), _simd => self.sweep(probabilities));
        sums.add(0, &self.out);
    }
}

impl Curves {
    /// These dates, followed by the same again for each of `others`.
    fn beside(&self, others: &[Vec<f64>]) -> Result<Self> {
        let (names, dates) = (self.names(), self.dates());
        let valid = |set: &Vec<f64>| {
            set.len() == names * dates && set.iter().all(|p| (0.0..=1.0).contains(p))
        };
        require!(others.iter().all(valid), "each move needs a probability for each name and date");
        let row = |name: usize| {
            let later = others.iter().flat_map(move |set| &set[name * dates..][..dates]);
            self.row(name).iter().chain(later).copied()
        };
        Ok(Self::unordered(
            self.times().repeat(others.len() + 1),
            (0..names).flat_map(row).collect(),
        ))
    }
}
