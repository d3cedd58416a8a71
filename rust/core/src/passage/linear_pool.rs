//! The linear model on any pool: each date's expectation of the table of `linear_table`.

use fearless_simd::dispatch;

use super::laplace::Laplace;
use super::linear::Linear;
use super::linear_large::{NODES, WEIGHTS};
use super::linear_table::{Cell, Strip, TERMS, Tabulator, chebyshev, worst_slice};
use super::profiles::Profile;
use crate::Result;
use crate::factor::{AllDates, FactorModel, residual};
use crate::math::kronrod;
use crate::math::roots::root;
use crate::math::simd::{Lanes, best_level};
use crate::math::special::{normal_cdf, normal_pdf};
use crate::math::vector;
use crate::run::Context;

/// Below this tolerance the vector functions' own errors would show in a table.
pub const TIGHTEST: f64 = 1e-9;
/// By time, E[min(L, cap)] for each cap then E[L], and then the extras.
pub fn capped(model: &Linear, pool: AllDates, context: &Context) -> Result<Vec<Vec<f64>>> {
    let names: Vec<_> = pool.names.iter().map(|&name| model.profiles.of(name)).collect();
    let zeros = pool.times.partition_point(|&time| time <= 0.0);
    let (mut rows, times) =
        (vec![vec![0.0; pool.caps.len() + 1 + pool.extras]; zeros], &pool.times[zeros..]);
    if times.is_empty() {
        return Ok(rows);
    }
    let common = names[0].shift / names[0].slope;
    if names.iter().all(|name| name.shift / name.slope == common) {
        let Laplace { location, right, left, .. } = model.trend;
        let model = model.with_trend(Laplace::new(location + common, right, left)?);
        let names: Vec<_> = names.iter().map(|&name| Profile { shift: 0.0, ..name }).collect();
        rows.extend(on_one_table(&model, &names, times, pool, context)?);
    } else {
        // Shifts that differ move the names apart with time, so each date needs its own table.
        let alone = |date: usize, context: &Context| {
            Ok(on_one_table(model, &names, &times[date..=date], pool, context)?.concat())
        };
        rows.extend(context.map_jobs(times.len(), alone)?);
    }
    Ok(rows)
}

fn on_one_table(
    model: &Linear,
    names: &[Profile],
    times: &[f64],
    pool: AllDates,
    context: &Context,
) -> Result<Vec<Vec<f64>>> {
    let edges = model.outer_edges(pool.tolerance).unwrap_or_default();
    let reach = edges[edges.len() - 1];
    let tabulator = Tabulator { model, names, times, pool, reach };
    let strips = tabulator.strips(context)?;
    let error = |_: &Slice, errors: &[f64]| worst_slice(pool.caps, errors);
    let widest = if pool.tolerance < 1e-6 { 1.25 } else { 2.5 };
    context.map(times.len(), |date| {
        let mut slice = Slice {
            model,
            pool,
            time: times[date],
            reach,
            widest,
            width: tabulator.values(),
            work: Work::default(),
        };
        let given = |slice: &mut Slice, outer: f64, out: &mut Vec<f64>| {
            slice.given(&strips, outer, out);
            Ok(normal_pdf(outer))
        };
        let settings = (pool.caps.len() + 1 + pool.extras, pool.tolerance);
        let mut row = kronrod::integrate_vector(&mut slice, &edges, settings, given, error)?;
        // A polynomial can leave a slice that is never reached a trace below zero.
        let mut below = 0.0;
        for (value, &cap) in row.iter_mut().zip(pool.caps.iter().chain(&[1.0])) {
            *value = value.clamp(below, cap);
            below = *value;
        }
        Ok(row)
    })
}

/// The integral over the inner factor, on one date.
struct Slice<'a> {
    model: &'a Linear,
    pool: AllDates<'a>,
    time: f64,
    reach: f64,
    /// That of a panel.
    widest: f64,
    /// The number of values in the table.
    width: usize,
    work: Work,
}

#[derive(Default)]
struct Work {
    /// The cells at this spread, with their ranges of drift.
    cells: Vec<(usize, [f64; 2])>,
    /// For each of them, by term in the drift and value.
    terms: Vec<f64>,
    /// Drifts, and then the inner factors there.
    edges: Vec<f64>,
    signs: Vec<f64>,
    /// For each edge, the place in `cells` of the stretch that it begins, if it begins one.
    begun: Vec<Option<usize>>,
    /// For each panel: its place in `cells`, and the offset and scale that turn ln Φ into the
    /// argument of that cell's polynomials.
    panels: Vec<(usize, f64, f64)>,
    nodes: [Vec<Lanes>; 3],
}

fn evaluate(terms: &[f64], x: f64) -> f64 {
    terms.iter().zip(chebyshev(x)).map(|(term, value)| term * value).sum()
}

impl Slice<'_> {
    fn given(&mut self, strips: &[Strip], outer: f64, result: &mut [f64]) {
        let Self { model, time, reach, .. } = *self;
        let spread = model.volatility(outer) * time.sqrt();
        let strip = &strips[strips[1..].partition_point(|strip| strip.first.spreads[0] <= spread)];
        let [low, high] = strip.first.spreads;
        let spread = spread.clamp(low, high.next_down());
        let work = &mut self.work;
        work.edges.clear();
        work.begun.clear();
        work.edges.push(strip.first.drifts_at((spread - low) / (high - low))[0]);
        work.begun.push(None);
        dispatch!(best_level(), _simd => self.cross(&strip.cells, spread));

        let work = &mut self.work;
        work.signs.clear();
        for edge in &mut work.edges {
            let (log, sign) = model.trend.log_tail(*edge / time);
            *edge = log;
            work.signs.push(sign);
        }
        vector::normal_quantile_of_log(best_level(), &mut work.edges);
        let (at_zero, per_score) = (model.inner(outer, 0.0), model.inner(0.0, 1.0));
        for (edge, sign) in work.edges.iter_mut().zip(&work.signs) {
            *edge = (at_zero + per_score * sign * *edge).clamp(-reach, reach);
        }
        result.fill(0.0);
        let certain = if work.edges[0] > -reach { normal_cdf(work.edges[0]) } else { 0.0 };
        for (result, cap) in result.iter_mut().zip(self.pool.caps.iter().chain(&[1.0])) {
            *result = certain * cap;
        }
        dispatch!(best_level(), _simd => {
            self.place_nodes(outer);
            self.add_up(result);
        });
    }

    /// Finds the cells at a spread, their polynomials in the drift, and the edges of stretches on
    /// which the capped losses are smooth.
    #[inline(always)]
    fn cross(&mut self, cells: &[Cell], spread: f64) {
        let (work, size) = (&mut self.work, TERMS * self.width);
        work.cells.clear();
        work.terms.clear();
        for (index, Cell { region, terms }) in cells.iter().enumerate() {
            let [low, high] = region.spreads;
            if !(low..high).contains(&spread) {
                continue;
            }
            let (share, place) = ((spread - low) / (high - low), work.cells.len());
            let [from, to] = region.drifts_at(share);
            work.cells.push((index, [from, to]));
            work.terms.extend_from_slice(&terms[..size]);
            let own = &mut work.terms[place * size..];
            for (row, weight) in terms.chunks(size).zip(chebyshev(2.0 * share - 1.0)).skip(1) {
                for (sum, term) in own.iter_mut().zip(row) {
                    *sum += weight * term;
                }
            }
            if work.edges.last() == Some(&from) {
                work.edges.pop();
                work.begun.pop();
            }
            work.edges.push(from);
            if self.pool.given.is_none() {
                // A large pool's capped loss has a kink where the falling mean passes the cap.
                let ends = [-1.0, 1.0].map(|x| evaluate(own, x));
                for cap in
                    self.pool.caps.iter().rev().filter(|&&cap| ends[0] > cap && cap > ends[1])
                {
                    let excess = |x| evaluate(own, x) - cap;
                    let x = root(excess, (-1.0, ends[0] - cap), (1.0, ends[1] - cap), 1e-7);
                    let last = work.edges[work.edges.len() - 1];
                    work.edges.push((from + 0.5 * (x + 1.0) * (to - from)).max(last));
                }
            }
            work.begun.resize(work.edges.len(), Some(place));
            work.edges.push(to);
            work.begun.push(None);
        }
    }

    /// Covers each stretch with panels, which also end at the kink of the trend's law.
    #[inline(always)]
    fn place_nodes(&mut self, outer: f64) {
        let Self { model, time, widest, .. } = *self;
        let Work { cells, edges, begun, panels, nodes: [inner, logs, weights], .. } =
            &mut self.work;
        let (centre, slope) = (model.rho * outer, residual(model.rho));
        let kink = model.inner(outer, model.trend.kink);
        panels.clear();
        inner.clear();
        logs.clear();
        weights.clear();
        for (edge, place) in edges.windows(2).zip(&*begun) {
            let Some(place) = *place else { continue };
            let [low, high] = cells[place].1;
            for (from, to) in [(edge[0], edge[1].min(kink)), (edge[0].max(kink), edge[1])] {
                if from >= to {
                    continue;
                }
                let [offset, scale, sign] = model.trend.side(centre + slope * from.midpoint(to));
                let (parts, per_drift) = (1 + ((to - from) / widest) as usize, 2.0 / (high - low));
                let half = 0.5 * (to - from) / parts as f64;
                for part in 0..parts {
                    let middle = from + (2 * part + 1) as f64 * half;
                    let shift = (offset * time - low) * per_drift - 1.0;
                    panels.push((place, shift, scale * time * per_drift));
                    for side in [-half, half] {
                        let at = NODES * side + middle;
                        inner.push(at);
                        logs.push((at * slope + centre) * sign);
                        weights.push(WEIGHTS * half);
                    }
                }
            }
        }
        vector::log_normal_cdf(best_level(), logs);
        vector::times_normal_pdf(best_level(), weights, inner);
    }

    #[inline(always)]
    fn add_up(&self, result: &mut [f64]) {
        let Work { terms, panels, nodes: [_, logs, weights], .. } = &self.work;
        let (size, nodes) = (TERMS * self.width, logs.chunks(2).zip(weights.chunks(2)));
        for (&(place, shift, scale), (logs, weights)) in panels.iter().zip(nodes) {
            let (terms, mut moments) = (&terms[place * size..][..size], [Lanes::ZERO; TERMS]);
            for (&log, &weight) in logs.iter().zip(weights) {
                // Rounding can put a node outside a very thin cell.
                let x = (log * scale + shift).map(|x| x.clamp(-1.0, 1.0));
                let mut values = [Lanes::ONE; TERMS];
                values[1] = x;
                for k in 2..TERMS {
                    values[k] = (x + x) * values[k - 1] - values[k - 2];
                }
                if self.pool.given.is_some() {
                    for k in 0..TERMS {
                        moments[k] += values[k] * weight;
                    }
                    continue;
                }
                let mut mean = Lanes::ZERO;
                for k in 0..TERMS {
                    mean += values[k] * terms[k];
                }
                for (result, &cap) in result.iter_mut().zip(self.pool.caps.iter().chain(&[1.0])) {
                    *result +=
                        (mean.map(|mean| if mean < cap { mean } else { cap }) * weight).sum();
                }
            }
            if self.pool.given.is_some() {
                for (row, moment) in terms.chunks(self.width).zip(moments) {
                    let moment = moment.sum();
                    for (result, term) in result.iter_mut().zip(row) {
                        *result += moment * term;
                    }
                }
            }
        }
    }
}
