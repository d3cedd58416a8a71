//! The inner loops of the recursion and of its adjoint.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::{f64x4, f64x8, prelude::*};

use super::plan::BLOCK;
use crate::math::simd::{LANES, Lanes, Register, has_eight_lanes};

/// Convolves `law`, but for its first eight levels, with masses on consecutive levels. Neighbouring
/// levels share their loads.
#[inline(always)]
pub fn slide<S: Simd, R: Register<S>>(simd: S, masses: [f64x4<S>; 9], mut law: &[Cell<Lanes>]) {
    // Going downwards, each level is read before it is overwritten.
    while let Some(block) = law.last_chunk::<{ BLOCK + 8 }>() {
        let mut sums = [R::repeat(masses[8]); BLOCK];
        for k in 0..BLOCK / R::HOLDS {
            sums[k] *= R::read(simd, &block[k * R::HOLDS..]);
        }
        for term in (0..8).rev() {
            for k in 0..BLOCK / R::HOLDS {
                let source = R::read(simd, &block[k * R::HOLDS + 8 - term..]);
                sums[k] = R::repeat(masses[term]).mul_add(source, sums[k]);
            }
        }
        for k in 0..BLOCK / R::HOLDS {
            sums[k].write(&block[8 + k * R::HOLDS..]);
        }
        law = &law[..law.len() - BLOCK];
    }
}

/// Replaces a block of the first source by the sum of that block of each, weighed by `masses`.
#[inline(always)]
pub fn mix<S: Simd, const TERMS: usize>(
    simd: S,
    masses: [f64x4<S>; TERMS],
    sources: &[&[[Cell<Lanes>; BLOCK]]; TERMS],
    block: usize,
) {
    if has_eight_lanes::<S>() {
        mix_in::<S, f64x8<S>, TERMS>(simd, masses, sources, block);
    } else {
        mix_in::<S, f64x4<S>, TERMS>(simd, masses, sources, block);
    }
}

#[inline(always)]
fn mix_in<S: Simd, R: Register<S>, const TERMS: usize>(
    simd: S,
    masses: [f64x4<S>; TERMS],
    sources: &[&[[Cell<Lanes>; BLOCK]]; TERMS],
    block: usize,
) {
    let mut sums = [R::repeat(masses[0]); BLOCK];
    for k in 0..BLOCK / R::HOLDS {
        sums[k] *= R::read(simd, &sources[0][block][k * R::HOLDS..]);
    }
    for term in 1..TERMS {
        for k in 0..BLOCK / R::HOLDS {
            let source = R::read(simd, &sources[term][block][k * R::HOLDS..]);
            sums[k] = R::repeat(masses[term]).mul_add(source, sums[k]);
        }
    }
    for k in 0..BLOCK / R::HOLDS {
        sums[k].write(&sources[0][block][k * R::HOLDS..]);
    }
}

/// The product of two polynomials, which has `C = A + B − 1` terms.
#[inline(always)]
pub fn product<S: Simd, const A: usize, const B: usize, const C: usize>(
    a: [f64x4<S>; A],
    b: [f64x4<S>; B],
) -> [f64x4<S>; C] {
    let mut terms = [a[0]; C];
    for i in 0..A {
        for j in 0..B {
            let is_first = i == 0 || j == B - 1;
            terms[i + j] = if is_first { a[i] * b[j] } else { a[i].mul_add(b[j], terms[i + j]) };
        }
    }
    terms
}

/// Writes the binomial law into the zeroed `masses`, and returns the range that it filled.
///
/// It works outwards from the mode and normalises afterwards, so nothing underflows.
pub fn binomial(masses: &mut Vec<Lanes>, n: usize, q: Lanes, negligible: Lanes) -> Range<usize> {
    masses.resize(masses.len().max(n + 1), Lanes::ZERO);
    let (mut first, mut last) = (n, 0);
    for lane in 0..LANES {
        let (q, cut) = (q.0[lane], (negligible.0[lane] * 1e-2).clamp(1e-300, 1e-16));
        let odds = q / (1.0 - q);
        let mode = (((n + 1) as f64 * q) as usize).min(n);
        masses[mode].0[lane] = 1.0;
        let (mut high, mut mass, mut total) = (mode, 1.0, 1.0);
        while high < n && mass > cut {
            mass *= odds * ((n - high) as f64 / (high + 1) as f64);
            high += 1;
            masses[high].0[lane] = mass;
            total += mass;
        }
        let (mut low, mut mass) = (mode, 1.0);
        while low > 0 && mass > cut {
            mass *= low as f64 / ((n - low + 1) as f64 * odds);
            low -= 1;
            masses[low].0[lane] = mass;
            total += mass;
        }
        let scale = total.recip();
        masses[low..=high].iter_mut().for_each(|mass| mass.0[lane] *= scale);
        (first, last) = (first.min(low), last.max(high));
    }
    first..last + 1
}
