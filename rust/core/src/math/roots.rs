//! Roots and peaks of functions of one variable, always within a bracket.

/// Where `f` changes sign between two points given with their values, to within `width`.
///
/// This is regula falsi with the Anderson-Björck correction. Every fourth step halves the bracket
/// if the others have not, so it converges on any function.
pub fn root(mut f: impl FnMut(f64) -> f64, from: (f64, f64), to: (f64, f64), width: f64) -> f64 {
    let ((mut a, mut fa), (mut b, mut fb)) = (from, to);
    if fa == 0.0 {
        return a;
    }
    let mut earlier = (b - a).abs();
    for step in 1.. {
        let (span, middle) = ((b - a).abs(), a.midpoint(b));
        if fb == 0.0 || span <= width || middle == a || middle == b || span.is_nan() {
            break;
        }
        // A step of at least half the width closes the bracket once b has reached the root.
        let stride = (fb / (fb - fa) * span).max(0.5 * width);
        let mut x = b + stride.copysign(a - b);
        if (step % 4 == 0 && span > 0.5 * earlier) || (x - a) * (x - b) >= 0.0 {
            x = middle;
        }
        if step % 4 == 0 {
            earlier = span;
        }
        let fx = f(x);
        if (fx < 0.0) == (fb < 0.0) {
            let shrink = 1.0 - fx / fb;
            fa *= if shrink > 0.0 { shrink } else { 0.5 };
        } else {
            (a, fa) = (b, fb);
        }
        (b, fb) = (x, fx);
    }
    b
}

/// Where a function with one peak on `[a, b]` is largest, by golden section.
pub fn peak(mut f: impl FnMut(f64) -> f64, mut a: f64, mut b: f64, width: f64) -> f64 {
    const SHORT: f64 = 0.381_966_011_250_105_1;
    let mut best = a + SHORT * (b - a);
    let mut value = f(best);
    for _ in 0..200 {
        if (b - a).abs() <= width {
            break;
        }
        let x = best + SHORT * (b - best);
        let fx = f(x);
        if fx > value {
            (a, best, value) = (best, x, fx);
        } else {
            (a, b) = (x, a);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(f: impl Fn(f64) -> f64, a: f64, b: f64) -> (f64, usize) {
        let mut calls = 0;
        let counted = |x| {
            calls += 1;
            f(x)
        };
        (root(counted, (a, f(a)), (b, f(b)), 1e-13), calls)
    }

    #[test]
    fn roots_of_smooth_flat_and_broken_functions() {
        let (x, calls) = solve(|x| x.exp() - 2.0, 0.0, 1.0);
        assert!((x - 2.0_f64.ln()).abs() < 1e-13 && calls < 10);
        assert!((solve(|x| (x - 0.3).powi(9), 5.0, 0.0).0 - 0.3).abs() < 1e-12);
        assert!((solve(|x| if x < 0.7 { -1e-9 } else { 1.0 }, 0.0, 1.0).0 - 0.7).abs() < 1e-12);
    }

    #[test]
    fn the_peak_of_a_skewed_function() {
        assert!((peak(|x| x * (-x).exp(), 0.0, 9.0, 1e-7) - 1.0).abs() < 1e-6);
    }
}
