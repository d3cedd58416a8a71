//! Polynomial interpolation at Chebyshev points on [−1, 1].

use std::f64::consts::PI;

use super::roots::root;

/// Interpolation at `N` points.
pub struct Chebyshev<const N: usize> {
    /// `cosines[k][j]` is the k-th Chebyshev polynomial at the j-th point.
    cosines: [[f64; N]; N],
    /// `powers[k][j]` is its coefficient of x^j.
    powers: [[f64; N]; N],
}

pub struct Fit<const N: usize> {
    /// Of 1, x, x² and so on. That basis is safe only because the Chebyshev terms fall quickly.
    pub coefficients: [f64; N],
    /// The size of the last Chebyshev term, which exceeds the error of a converged fit.
    pub last_term: f64,
}

impl<const N: usize> Default for Chebyshev<N> {
    fn default() -> Self {
        let cosine = |k: usize, j: usize| (PI * k as f64 * (j as f64 + 0.5) / N as f64).cos();
        let mut powers = [[0.0; N]; N];
        (powers[0][0], powers[1][1]) = (1.0, 1.0);
        for k in 2..N {
            let (last, before) = (powers[k - 1], powers[k - 2]);
            powers[k] =
                std::array::from_fn(|j| if j > 0 { 2.0 * last[j - 1] } else { 0.0 } - before[j]);
        }
        Self { cosines: std::array::from_fn(|k| std::array::from_fn(|j| cosine(k, j))), powers }
    }
}

impl<const N: usize> Chebyshev<N> {
    pub fn fit(&self, f: impl FnMut(f64) -> f64) -> Fit<N> {
        let values = self.cosines[1].map(f);
        let mut fit = Fit { coefficients: [0.0; N], last_term: 0.0 };
        for (k, (cosines, powers)) in self.cosines.iter().zip(&self.powers).enumerate() {
            let sum: f64 = cosines.iter().zip(&values).map(|(c, v)| c * v).sum();
            let term = sum * if k == 0 { 1.0 } else { 2.0 } / N as f64;
            fit.coefficients.iter_mut().zip(powers).for_each(|(c, power)| *c += term * power);
            fit.last_term = term.abs();
        }
        fit
    }
}

/// Interpolation at `N` points that include both ends, so that no jump can hide beside one.
pub struct Lobatto<const N: usize> {
    /// Ascending.
    pub points: [f64; N],
    /// `analysis[j][k]` is what the value at the j-th point adds to the k-th Chebyshev term.
    analysis: [[f64; N]; N],
    powers: [[f64; N]; N],
}

impl<const N: usize> Default for Lobatto<N> {
    fn default() -> Self {
        let angle = |j: usize| PI * (1.0 - j as f64 / (N - 1) as f64);
        let share = |k: usize| if k == 0 || k == N - 1 { 0.5 } else { 1.0 };
        let weight = |j: usize, k: usize| {
            share(j) * share(k) * (k as f64 * angle(j)).cos() * 2.0 / (N - 1) as f64
        };
        Self {
            points: std::array::from_fn(|j| angle(j).cos()),
            analysis: std::array::from_fn(|j| std::array::from_fn(|k| weight(j, k))),
            powers: Chebyshev::default().powers,
        }
    }
}

impl<const N: usize> Lobatto<N> {
    /// The Chebyshev terms of the polynomial through these `values`.
    pub fn terms(&self, values: &[f64; N]) -> [f64; N] {
        combined(&self.analysis, values)
    }

    /// Its coefficients of 1, x, x² and so on.
    pub fn in_powers(&self, terms: &[f64; N]) -> [f64; N] {
        combined(&self.powers, terms)
    }
}

fn combined<const N: usize>(rows: &[[f64; N]; N], weights: &[f64; N]) -> [f64; N] {
    let add = |sums: [f64; N], (row, weight): (&[f64; N], &f64)| {
        std::array::from_fn(|k| sums[k] + weight * row[k])
    };
    rows.iter().zip(weights).fold([0.0; N], add)
}

/// A smooth function as polynomials on equal pieces. Outside them it keeps its end values.
#[derive(Clone)]
pub struct Piecewise<const N: usize> {
    from: f64,
    per_width: f64,
    pieces: Vec<[f64; N]>,
}

impl<const N: usize> Piecewise<N> {
    pub fn fit(f: impl Fn(f64) -> f64, from: f64, to: f64, count: usize) -> Self {
        let (chebyshev, width) = (Chebyshev::<N>::default(), (to - from) / count as f64);
        let piece =
            |k| chebyshev.fit(|t| f(from + width * (k as f64 + 0.5 * (t + 1.0)))).coefficients;
        Self { from, per_width: width.recip(), pieces: (0..count).map(piece).collect() }
    }

    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        let place = ((x - self.from) * self.per_width).clamp(0.0, self.pieces.len() as f64 - 1e-12);
        let index = place as u32;
        polynomial(&self.pieces[index as usize], 2.0 * (place - f64::from(index)) - 1.0)
    }
}

/// The polynomial with these coefficients of 1, x, x² and so on.
#[inline(always)]
pub fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    // The even and odd terms run side by side.
    let (mut parts, square) = ([0.0; 2], x * x);
    for k in (0..N).rev() {
        parts[k % 2] =
            if k + 2 < N { parts[k % 2] * square + coefficients[k] } else { coefficients[k] };
    }
    parts[0] + x * parts[1]
}

#[inline(always)]
pub fn derivative<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let (mut parts, square) = ([0.0; 2], x * x);
    for k in (1..N).rev() {
        let term = k as f64 * coefficients[k];
        parts[k % 2] = if k + 2 < N { parts[k % 2] * square + term } else { term };
    }
    parts[1] + x * parts[0]
}

/// Where a falling polynomial on [−1, 1] takes `value`, or the nearer end if it never does.
pub fn falls_to<const N: usize>(coefficients: &[f64; N], value: f64) -> f64 {
    // The pieces of a table are nearly straight, so Newton's method seldom needs the bracket.
    falls_near(coefficients, value, (value - coefficients[0]) / coefficients[1])
}

/// The same from a first guess `t`.
pub fn falls_near<const N: usize>(coefficients: &[f64; N], value: f64, mut t: f64) -> f64 {
    let excess = |t| polynomial(coefficients, t) - value;
    for _ in 0..5 {
        let step = excess(t) / derivative(coefficients, t);
        t -= step;
        if step.abs() < 1e-7 && t.abs() <= 1.0 {
            return t;
        }
    }
    match (excess(-1.0), excess(1.0)) {
        (near, _) if near <= 0.0 => -1.0,
        (_, far) if far >= 0.0 => 1.0,
        (near, far) => root(excess, (-1.0, near), (1.0, far), 1e-13),
    }
}
