//! Expectations built sector by sector, where a model's sectors are independent given one factor.

use fearless_simd::dispatch;

use super::Problem;
use super::sum::Sum;
use crate::Result;
use crate::factor::Integrand;
use crate::factor::sectors::{Quadrature, Sectors};
use crate::math::simd::{Lanes, best_level};

/// The names of a sum that are in one sector.
pub struct Sector {
    pub sum: Sum,
    /// The place of each of its curves among the whole sum's.
    pub curves: Vec<usize>,
    /// Its share of the problem's.
    pub tolerance: f64,
}

impl Sector {
    /// Those that have names. A problem that is not solved by sectors has a single one.
    pub fn all(problem: Problem, sum: &Sum) -> Vec<Self> {
        let mut members = vec![Vec::new(); problem.sectors.map_or(1, Sectors::count)];
        for (curve, &name) in sum.groups.names.iter().enumerate() {
            members[problem.sectors.map_or(0, |sectors| sectors.of(name))].push(curve);
        }
        members.retain(|curves| !curves.is_empty());
        members.resize(members.len().max(1), Vec::new());
        let tolerance = problem.tolerance / members.len() as f64;
        members
            .into_iter()
            .map(|curves| Self { sum: sum.only(&curves), curves, tolerance })
            .collect()
    }
}

/// An integrand whose values for two independent sets of names give its values for both together.
pub trait Joins: Integrand {
    /// `own` are the values for this integrand's names.
    fn join(&self, others: &[Lanes], own: &[Lanes]) -> Vec<Lanes>;
}

/// As `Problem::expect_rows`, from an integrand for each row and sector.
pub fn expect_joined<I: Joins>(
    problem: Problem,
    sectors: &[Sector],
    rows: &[Vec<f64>],
    integrand: impl Fn(usize, usize) -> I + Sync,
) -> Result<Vec<Vec<f64>>> {
    let Some(model) = problem.sectors else {
        return problem.expect_rows(&sectors[0].sum.groups, rows, |row| integrand(row, 0));
    };
    problem.context.map(rows.len(), |row| {
        let quadrature = quadrature(problem, model, sectors, &rows[row])?;
        let mut integrands: Vec<_> = (0..sectors.len()).map(|k| integrand(row, k)).collect();
        quadrature.expectation(|global| {
            let mut joined = Vec::new();
            for (sector, integrand) in integrands.iter_mut().enumerate() {
                let own = quadrature.average(global, sector, integrand, problem.context)?;
                joined = if sector == 0 { own } else { integrand.join(&joined, &own) };
            }
            Ok(joined)
        })
    })
}

pub fn quadrature(
    problem: Problem,
    model: &Sectors,
    sectors: &[Sector],
    positions: &[f64],
) -> Result<Quadrature> {
    let requests = sectors.iter().map(|Sector { sum, tolerance, .. }| {
        Problem { tolerance: *tolerance, ..problem }.request(&sum.groups, positions)
    });
    model.quadrature(&requests.collect::<Vec<_>>())
}

/// Adds to `out` the law of the sum of two independent levels, as far as `out` reaches.
pub fn convolve(a: &[Lanes], b: &[Lanes], out: &mut [Lanes]) {
    /// The terms of `a` that share a pass over `out`.
    const TERMS: usize = 4;
    let has_mass = |mass: &Lanes| *mass != Lanes::ZERO;
    let (Some(first), Some(last)) = (b.iter().position(has_mass), b.iter().rposition(has_mass))
    else {
        return;
    };
    let margin = [Lanes::ZERO; TERMS - 1];
    let padded = [&margin, &b[first..=last], &margin].concat();
    dispatch!(best_level(), _simd => for (place, terms) in a.chunks(TERMS).enumerate() {
        let Some(out) = out.get_mut(first + place * TERMS..) else { break };
        if terms.iter().any(has_mass) {
            let term = |k: usize| terms.get(k).copied().unwrap_or(Lanes::ZERO);
            let (p, q, r, s) = (term(0), term(1), term(2), term(3));
            for (out, b) in out.iter_mut().zip(padded.windows(TERMS)) {
                *out += (p * b[3] + q * b[2]) + (r * b[1] + s * b[0]);
            }
        }
    });
}
