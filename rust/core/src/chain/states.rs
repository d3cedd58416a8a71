//! Default probabilities on sampled paths of a chain's factors.

use fearless_simd::dispatch;

use super::Chain;
use super::blend::average;
use crate::factor::{Node, Prepared, Request, Rule, Scenarios};
use crate::math::simd::{LANES, Lanes, best_level};

/// By state, the groups' default probabilities in all or part of a period.
type Within<'a> = Vec<Prepared<'a>>;

pub(super) struct States<'a> {
    chain: &'a Chain,
    names: &'a [usize],
    replicate: usize,
    /// By period.
    whole: Vec<Within<'a>>,
    /// For each position, how many periods have ended, and the part of the next, if it has begun.
    positions: Vec<(usize, Option<Within<'a>>)>,
    /// By period, the weights that blend the groups into one name.
    shares: Option<&'a [Vec<f64>]>,
}

impl<'a> States<'a> {
    pub fn new(chain: &'a Chain, request: Request<'a>, shares: Option<&'a [Vec<f64>]>) -> Self {
        let (curves, names) = (request.curves, &request.groups.names[..]);
        let prepared = |period: usize, thresholds: Vec<Vec<f64>>| -> Within {
            let each = thresholds.into_iter().enumerate();
            each.map(|(state, own)| chain.copula(period, state).prepared(names, own)).collect()
        };
        let positions = request.positions.iter().map(|&position| {
            let (time, probability) = (curves.time(position), curves.at_position(position));
            let period = chain.period(time);
            if names.iter().all(|&name| probability(name) >= chain.ends.row(name)[period + 1]) {
                return (period + 1, None);
            }
            (period, Some(prepared(period, chain.thresholds(period, names, probability))))
        });
        let whole = chain.whole_periods(names).into_iter().enumerate();
        let whole = whole.map(|(period, thresholds)| prepared(period, thresholds)).collect();
        let positions = positions.collect();
        Self { chain, names, replicate: request.replicate, whole, positions, shares }
    }

    /// Writes the default probabilities within a period. `work` holds two for each group.
    fn within(
        &self,
        (period, given): (usize, &Within),
        draws: &[Draw],
        work: &mut [Lanes],
        out: &mut [Lanes],
    ) {
        let (each, other) = work.split_at_mut(self.names.len());
        let target = if self.shares.is_some() { &mut *each } else { &mut *out };
        let Draw { states, factor } = draws[period];
        // Lanes in one state share a call; a tree that has not branched has only one.
        for (first, &state) in states.iter().enumerate() {
            if first == 0 {
                given[state](factor, target);
            } else if !states[..first].contains(&state) {
                given[state](factor, other);
                for lane in (first..LANES).filter(|&lane| states[lane] == state) {
                    target.iter_mut().zip(&*other).for_each(|(out, q)| out.0[lane] = q.0[lane]);
                }
            }
        }
        if let Some(shares) = self.shares {
            out[0] = average(each, &shares[period]);
        }
    }

    /// By period.
    fn draws(&self, nodes: &[Node; LANES]) -> Vec<Draw> {
        let (chain, periods) = (self.chain, self.whole.len());
        let mut draws = vec![Draw { states: [0; LANES], factor: Lanes::ZERO }; periods];
        let mut states = vec![0; periods];
        for (lane, &node) in nodes.iter().enumerate() {
            let mut point = chain.points.get(self.replicate, node);
            chain.path(point.next().unwrap_or(0.0), &mut states);
            for (period, (draw, uniform)) in draws.iter_mut().zip(point).enumerate() {
                draw.states[lane] = states[period];
                draw.factor.0[lane] = chain.copula(period, states[period]).factor(uniform);
            }
        }
        draws
    }
}

/// One period of each lane's path.
#[derive(Clone, Copy)]
struct Draw {
    states: [usize; LANES],
    factor: Lanes,
}

/// Makes `later` the probabilities of a default either `earlier` or then.
fn either(earlier: &[Lanes], later: &mut [Lanes]) {
    dispatch!(best_level(), _simd => for (q, &p) in later.iter_mut().zip(earlier) {
        *q = p + (Lanes::ONE - p) * *q;
    });
}

impl Scenarios for States<'_> {
    fn rule(&self) -> Rule {
        self.chain.points.rule()
    }

    fn conditional(&self, nodes: &[Node; LANES], out: &mut [Lanes]) {
        let (draws, groups) = (self.draws(nodes), self.names.len());
        let width = if self.shares.is_some() { 1 } else { groups };
        let mut work = vec![Lanes::ZERO; 2 * groups];
        let (mut done, mut before) = (0, vec![Lanes::ZERO; width]);
        for ((ended, part), out) in self.positions.iter().zip(out.chunks_mut(width.max(1))) {
            if *ended < done {
                (done, before) = (0, vec![Lanes::ZERO; width]);
            }
            while done < *ended {
                self.within((done, &self.whole[done]), &draws, &mut work, out);
                either(&before, out);
                before.copy_from_slice(out);
                done += 1;
            }
            if let Some(part) = part {
                self.within((done, part), &draws, &mut work, out);
                either(&before, out);
            } else {
                out.copy_from_slice(&before);
            }
        }
    }
}
