//! Exact first passages of correlated Wiener processes with constant drifts.
//!
//! Given its two ends, a path does not depend on its drift. An interval is halved until at most one
//! name might cross in it, so crossings are drawn alone.

use super::bridge::{clearance, crosses, crossing_time};
use crate::factor::gaussian::Loadings;
use crate::math::random::Draws;

/// A crossing less likely than exp(−18.42) = 1e-8 is ignored. It is the method's only error.
const CLEAR: f64 = 18.42;

/// A name on an interval of the common Wiener clock, with its distances at the two ends.
#[derive(Clone, Copy)]
struct Bridge {
    name: usize,
    from: f64,
    to: f64,
}

pub(super) struct Bisection<'a> {
    pub loadings: &'a Loadings,
    /// Each name's distance from zero at the start, and its drift.
    pub motions: Vec<[f64; 2]>,
    /// How long each name is followed.
    pub clocks: Vec<f64>,
}

struct Path<'a> {
    draws: &'a mut Draws,
    normals: &'a mut [f64],
    /// A stack: the bridges of every interval on the way to the current one.
    bridges: Vec<Bridge>,
    /// When each name crossed, or infinity.
    crossings: Vec<f64>,
    names: Vec<usize>,
}

impl Bisection<'_> {
    /// The names that reach zero on one path, each with the time at which it does.
    pub fn crossings(
        &self,
        draws: &mut Draws,
        work: &mut [f64],
    ) -> impl Iterator<Item = (usize, f64)> {
        let length = self.clocks.iter().copied().fold(0.0, f64::max);
        let names: Vec<_> =
            (0..self.clocks.len()).filter(|&name| self.clocks[name] > 0.0).collect();
        let mut bridges = Vec::with_capacity(6 * names.len());
        for (&name, normal) in names.iter().zip(self.loadings.draw(&names, draws, work)) {
            let [from, drift] = self.motions[name];
            bridges.push(Bridge { name, from, to: from + drift * length + length.sqrt() * normal });
        }
        let crossings = vec![f64::INFINITY; self.clocks.len()];
        let mut path = Path { draws, normals: work, bridges, crossings, names };
        self.resolve(&mut path, 0, 0.0, length);
        path.crossings.into_iter().enumerate().filter(|&(name, time)| time <= self.clocks[name])
    }

    /// Resolves the bridges from `first` to the top of the stack, and removes them.
    fn resolve(&self, path: &mut Path, first: usize, start: f64, length: f64) {
        let mut end = first;
        for index in first..path.bridges.len() {
            let bridge @ Bridge { name, from, to } = path.bridges[index];
            let open = path.crossings[name].is_infinite() && start < self.clocks[name];
            if open && clearance(from, to, length) < CLEAR {
                path.bridges[end] = bridge;
                end += 1;
            }
        }
        path.bridges.truncate(end);
        if end == first + 1 {
            let Bridge { name, from, to } = path.bridges[first];
            if crosses(from, to, length, path.draws) {
                path.crossings[name] = start + crossing_time(from, to, length, path.draws);
            }
        } else if end > first && length < 1e-13 * start {
            // Only names that move as one get this far, and they cross together.
            for bridge in path.bridges[first..].iter().filter(|bridge| bridge.to <= 0.0) {
                path.crossings[bridge.name] = start;
            }
        } else if end > first {
            path.names.clear();
            path.names.extend(path.bridges[first..].iter().map(|bridge| bridge.name));
            let normals = self.loadings.draw(&path.names, path.draws, path.normals);
            for (index, normal) in (first..end).zip(normals) {
                let Bridge { name, from, to } = path.bridges[index];
                let middle = from.midpoint(to) + 0.5 * length.sqrt() * normal;
                path.bridges[index].from = middle;
                path.bridges.push(Bridge { name, from, to: middle });
            }
            self.resolve(path, end, start, 0.5 * length);
            self.resolve(path, first, start + 0.5 * length, 0.5 * length);
        }
        path.bridges.truncate(first);
    }
}
