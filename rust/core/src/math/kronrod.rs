//! Gauss-Kronrod rules, and adaptive bisection with them.

use crate::{Error, Result};

/// A node of a rule. The `excess` weights, Kronrod minus Gauss, estimate the Gauss rule's error;
/// the Kronrod rule's own error is far smaller.
#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub weight: f64,
    pub excess: f64,
}

/// The right half of a symmetric rule on [−1, 1]: node, Kronrod weight, Gauss weight.
pub struct Rule(&'static [[f64; 3]]);

pub const THREE: Rule = Rule(&[[0.0, 8.0 / 9.0, 2.0], [0.774_596_669_241_483_4, 5.0 / 9.0, 0.0]]);

pub const SEVEN: Rule = Rule(&[
    [0.0, 0.450_916_538_658_474_14, 8.0 / 9.0],
    [0.434_243_749_346_802_56, 0.401_397_414_775_962_2, 0.0],
    [0.774_596_669_241_483_4, 0.268_488_089_868_333_44, 5.0 / 9.0],
    [0.960_491_268_708_020_3, 0.104_656_226_026_467_27, 0.0],
]);

pub const FIFTEEN: Rule = Rule(&[
    [0.0, 0.209_482_141_084_727_83, 0.417_959_183_673_469_4],
    [0.207_784_955_007_898_47, 0.204_432_940_075_298_9, 0.0],
    [0.405_845_151_377_397_2, 0.190_350_578_064_785_4, 0.381_830_050_505_118_9],
    [0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0],
    [0.741_531_185_599_394_4, 0.140_653_259_715_525_92, 0.279_705_391_489_276_67],
    [0.864_864_423_359_769_1, 0.104_790_010_322_250_18, 0.0],
    [0.949_107_912_342_758_5, 0.063_092_092_629_978_55, 0.129_484_966_168_869_7],
    [0.991_455_371_120_812_6, 0.022_935_322_010_529_225, 0.0],
]);

impl Rule {
    pub const fn nodes(&self) -> usize {
        2 * self.0.len() - 1
    }

    /// The rule on `[a, b]`, in ascending order.
    pub fn on(&self, a: f64, b: f64) -> impl Iterator<Item = Point> + use<> {
        let (middle, half) = (a.midpoint(b), 0.5 * (b - a));
        let point = move |side: f64, &[x, kronrod, gauss]: &[f64; 3]| Point {
            x: middle + side * half * x,
            weight: half * kronrod,
            excess: half * (kronrod - gauss),
        };
        let left = self.0[1..].iter().rev().map(move |row| point(-1.0, row));
        left.chain(self.0.iter().map(move |row| point(1.0, row)))
    }

    /// The integral of `f` over `[a, b]`, and the estimate of its error.
    pub fn estimate(&self, a: f64, b: f64, f: impl Fn(f64) -> f64) -> (f64, f64) {
        self.on(a, b).fold((0.0, 0.0), |(value, error), point| {
            let y = f(point.x);
            (value + point.weight * y, error + point.excess * y)
        })
    }
}

/// Halves `[a, b]` until `accept(a, b, allowed_error)` has accepted every part, left to right.
pub fn bisect(
    a: f64,
    b: f64,
    tolerance: f64,
    mut accept: impl FnMut(f64, f64, f64) -> Result<bool>,
) -> Result<()> {
    const MOST_SPLITS: usize = 5000;
    let (mut pending, mut splits) = (Vec::new(), 0);
    let mut next = Some((a, b, tolerance));
    while let Some((a, b, allowed)) = next {
        if !accept(a, b, allowed)? {
            splits += 1;
            if splits > MOST_SPLITS {
                return Err(Error::Accuracy(
                    "an integral did not converge; ask for a looser tolerance".into(),
                ));
            }
            // The floor lets a singular point converge before the allowance falls to rounding.
            let allowed = (allowed * std::f64::consts::FRAC_1_SQRT_2).max(tolerance / 16.0);
            pending.extend([(a.midpoint(b), b, allowed), (a, a.midpoint(b), allowed)]);
        }
        next = pending.pop();
    }
    Ok(())
}

/// The integral of a vector function between `edges`. `f(x, out)` writes its values and returns a
/// factor for them, and `error` measures a vector of errors against `tolerance`.
///
/// On an integrand that is not quite smooth one estimate of the error can vanish by chance, so a
/// second, of the next lower degree, is checked too.
pub fn integrate_vector<State: ?Sized>(
    state: &mut State,
    edges: &[f64],
    (size, tolerance): (usize, f64),
    mut f: impl FnMut(&mut State, f64, &mut Vec<f64>) -> Result<f64>,
    error: impl Fn(&State, &[f64]) -> f64,
) -> Result<Vec<f64>> {
    let (mut totals, mut given) = (vec![0.0; size], vec![0.0; size]);
    for edge in edges.windows(2) {
        bisect(edge[0], edge[1], tolerance, |from, to, allowed| {
            let [mut values, mut even, mut odd] = [(); 3].map(|()| vec![0.0; size]);
            for point in FIFTEEN.on(from, to) {
                let (factor, place) =
                    (f(state, point.x, &mut given)?, (2.0 * point.x - from - to) / (to - from));
                add_scaled(&mut values, factor * point.weight, &given);
                add_scaled(&mut even, factor * point.excess, &given);
                add_scaled(&mut odd, factor * point.excess * place, &given);
            }
            let accepted = error(state, &even).max(error(state, &odd)) <= allowed;
            add_scaled(&mut totals, f64::from(accepted), &values);
            Ok(accepted)
        })?;
    }
    Ok(totals)
}

pub fn add_scaled(totals: &mut [f64], scale: f64, values: &[f64]) {
    totals.iter_mut().zip(values).for_each(|(total, value)| *total += scale * value);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_are_exact_to_their_degrees() {
        for (rule, gauss_degree, kronrod_degree) in
            [(THREE, 1, 5), (SEVEN, 5, 11), (FIFTEEN, 13, 23)]
        {
            for degree in 0..=kronrod_degree {
                let value: f64 = rule.on(0.0, 1.0).map(|p| p.weight * p.x.powi(degree)).sum();
                let excess: f64 = rule.on(0.0, 1.0).map(|p| p.excess * p.x.powi(degree)).sum();
                assert!((value - 1.0 / f64::from(degree + 1)).abs() < 5e-16);
                assert_eq!(excess.abs() < 5e-16, degree <= gauss_degree);
            }
        }
    }

    #[test]
    fn bisection_gives_up_on_what_never_converges() {
        assert!(matches!(bisect(0.0, 1.0, 1e-9, |_, _, _| Ok(false)), Err(Error::Accuracy(_))));
    }
}
