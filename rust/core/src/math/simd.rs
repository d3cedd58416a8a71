//! Four factor values at a time, on the best instruction set found at run time.
//!
//! Where registers hold eight numbers, as with AVX-512, the hot kernels take two neighbouring
//! `Lanes` in each. The tests run that code on narrower registers. It has not been timed on AVX-512.

use std::cell::Cell;
use std::ops::{Add, AddAssign, Mul, Sub};
use std::sync::LazyLock;

use fearless_simd::{Level, f64x4, f64x8, prelude::*};

pub const LANES: usize = 4;

/// The processor's best, unless a test asks for the one that every processor of its kind has.
pub fn best_level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(|| {
        let baseline = std::env::var_os("QUANTLIB_EXT_BASELINE_SIMD").is_some();
        if baseline { Level::baseline() } else { Level::new() }
    });
    *LEVEL
}

/// Whether a kernel should use `f64x8` as its `Register`.
#[inline(always)]
pub fn has_eight_lanes<S: Simd>() -> bool {
    #[cfg(test)]
    if FORCES_EIGHT_LANES.get() {
        return true;
    }
    S::f64s::LEN == 2 * LANES
}

#[cfg(test)]
thread_local!(static FORCES_EIGHT_LANES: Cell<bool> = const { Cell::new(false) });

/// The best instruction set with eight lanes forced, and then every one that this processor can run.
#[cfg(test)]
pub fn levels() -> impl Iterator<Item = Level> {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let between =
        [Level::new().as_avx2().map(Level::Avx2), Level::new().as_sse4_2().map(Level::Sse4_2)];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let between = [None];
    let all = [Level::new(), Level::baseline()].into_iter().chain(between.into_iter().flatten());
    [(Level::new(), true)].into_iter().chain(all.map(|level| (level, false))).map(
        |(level, forced)| {
            FORCES_EIGHT_LANES.set(forced);
            level
        },
    )
}

/// A vector that holds one `Lanes`, or two that are neighbours in memory.
pub trait Register<S: Simd>: SimdFloat<S, Element = f64> {
    const HOLDS: usize = Self::LEN / LANES;

    /// With these four numbers in each of its parts.
    fn repeat(part: f64x4<S>) -> Self;

    /// From the first `HOLDS` of `parts`.
    fn read(simd: S, parts: &[Cell<Lanes>]) -> Self;

    fn write(self, parts: &[Cell<Lanes>]);
}

impl<S: Simd> Register<S> for f64x4<S> {
    #[inline(always)]
    fn repeat(part: Self) -> Self {
        part
    }

    #[inline(always)]
    fn read(simd: S, parts: &[Cell<Lanes>]) -> Self {
        parts[0].get().load(simd)
    }

    #[inline(always)]
    fn write(self, parts: &[Cell<Lanes>]) {
        parts[0].set(Lanes::store(self));
    }
}

impl<S: Simd> Register<S> for f64x8<S> {
    #[inline(always)]
    fn repeat(part: f64x4<S>) -> Self {
        part.combine(part)
    }

    #[inline(always)]
    fn read(simd: S, parts: &[Cell<Lanes>]) -> Self {
        parts[0].get().load(simd).combine(parts[1].get().load(simd))
    }

    #[inline(always)]
    fn write(self, parts: &[Cell<Lanes>]) {
        let (low, high) = self.split();
        parts[0].set(Lanes::store(low));
        parts[1].set(Lanes::store(high));
    }
}

/// One number for each of four factor values.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(32))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(mut f: impl FnMut(usize) -> f64) -> Self {
        // Without link-time optimisation `array::from_fn` stays a call, outside the SIMD kernel.
        Self([f(0), f(1), f(2), f(3)])
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        let [a, b, c, d] = self.0;
        Self([f(a), f(b), f(c), f(d)])
    }

    #[inline(always)]
    pub fn positive_part(self) -> Self {
        self.map(|x| if x > 0.0 { x } else { 0.0 })
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        (self.0[0] + self.0[1]) + (self.0[2] + self.0[3])
    }

    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S) -> f64x4<S> {
        f64x4::load_array(simd, self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(vector: f64x4<S>) -> Self {
        Self(vector.to_array())
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),+) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ([a, b, c, d], [e, f, g, h]) = (self.0, other.0);
                Self([a.$method(e), b.$method(f), c.$method(g), d.$method(h)])
            }
        }
        impl $operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )+};
}
lanewise!(Add add, Sub sub, Mul mul);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
