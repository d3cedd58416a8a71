//! The changes that an adjoint makes to each name in turn, and what it finds.

use crate::Result;
use crate::curves::Curves;
use crate::error::require;
use crate::loss::Problem;

#[derive(Clone, Copy)]
pub struct Changes<'a> {
    /// Other default probabilities: for each move, by curve and date.
    pub moves: &'a [Vec<f64>],
    /// By name, another amount for its default to add.
    pub others: &'a [f64],
}

/// The change in a payoff if one name alone is changed.
#[derive(Clone, Copy, Default)]
pub struct Found<T> {
    /// It can no longer default.
    pub removed: T,
    /// It has defaulted, in its first band.
    pub defaulted: T,
    /// It has defaulted, and added its other amount.
    pub settled: T,
    /// Under the last move, its default adds the other amount. The move itself is not counted.
    pub revised: T,
}

impl<T> Found<T> {
    /// As an integrand lays them out. Two gains for each move follow: those from its change at the
    /// date in hand, and at an earlier one.
    pub fn entries(self) -> [T; 4] {
        [self.removed, self.defaulted, self.settled, self.revised]
    }
}

pub struct Effects {
    pub by_name: Vec<Found<f64>>,
    /// By name, move and date, the gain from that move at that date.
    pub gains: Vec<f64>,
    pub moves: usize,
    pub dates: usize,
}

impl Effects {
    pub(super) fn new(names: usize, moved: &Moved) -> Self {
        let (moves, dates) = (moved.sets - 1, moved.dates);
        Self {
            by_name: vec![Found::default(); names],
            gains: vec![0.0; names * moves * dates],
            moves,
            dates,
        }
    }

    /// Adds an integrand's `entries`, given each name's group and the two dates of the gains.
    pub(super) fn add(&mut self, entries: &[f64], places: &[usize], dates: [usize; 2]) {
        let width = 4 + 2 * self.moves;
        for (name, place) in places.iter().enumerate() {
            let Some(([removed, defaulted, settled, revised], gains)) =
                entries[place * width..][..width].split_first_chunk()
            else {
                continue;
            };
            let found = &mut self.by_name[name];
            found.removed += removed;
            found.defaulted += defaulted;
            found.settled += settled;
            found.revised += revised;
            for (k, gain) in gains.iter().enumerate() {
                self.gains[(name * self.moves + k / 2) * self.dates + dates[k % 2]] += gain;
            }
        }
    }
}

/// The curves beside their moves. A model reads each column on its own, or was solved for them.
pub(super) struct Moved {
    /// The dates once for each set of probabilities, of which the first is unmoved.
    pub curves: Curves,
    pub sets: usize,
    pub dates: usize,
}

impl Moved {
    pub fn new(problem: Problem, moves: &[Vec<f64>]) -> Result<Self> {
        require!(!problem.is_sampled(), "the adjoint needs exact factors");
        let (curves, dates) = (problem.curves, problem.curves.dates());
        let valid = |set: &Vec<f64>| {
            set.len() == curves.names() * dates && set.iter().all(|p| (0.0..=1.0).contains(p))
        };
        require!(moves.iter().all(valid), "each move needs a probability for each name and date");
        let row = |name: usize| {
            let later = moves.iter().flat_map(move |set| &set[name * dates..][..dates]);
            curves.row(name).iter().chain(later).copied()
        };
        let (sets, rows) = (moves.len() + 1, (0..curves.names()).flat_map(row).collect());
        Ok(Self { curves: Curves::unordered(curves.times().repeat(sets), rows), sets, dates })
    }

    pub fn probability(&self, curve: usize, set: usize, date: usize) -> f64 {
        self.curves.row(curve)[set * self.dates + date]
    }

    pub fn change(&self, curve: usize, set: usize, date: usize) -> f64 {
        self.probability(curve, set, date) - self.probability(curve, 0, date)
    }

    /// Whether a name can default before the origin, under any move.
    pub fn is_forward(&self) -> bool {
        let at_origin = |curve| (0..self.sets).any(|set| self.probability(curve, set, 0) > 0.0);
        (0..self.curves.names()).any(at_origin)
    }
}
