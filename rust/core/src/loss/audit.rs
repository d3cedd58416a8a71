//! What a factor model's conditional probabilities say about its own consistency.

use super::Problem;
use crate::Result;
use crate::factor::{Groups, Integrand, Sums};
use crate::math::kronrod::FIFTEEN;
use crate::math::simd::Lanes;

/// Each name on its own, in order.
pub(super) fn apart(problem: Problem) -> Result<Groups> {
    let labels: Vec<_> = (0..problem.curves.names()).map(|name| name as f64).collect();
    Groups::new(problem.model, problem.curves, &labels)
}

/// Each name's default probability under the model, by replicate, date and name.
pub fn marginals(problem: Problem) -> Result<Vec<f64>> {
    let groups = apart(problem)?;
    let rows: Vec<_> = (0..problem.curves.dates()).map(|date| vec![date as f64]).collect();
    Ok(problem.expect_rows(&groups, &rows, |_| Marginals { names: groups.len() })?.concat())
}

struct Marginals {
    names: usize,
}

impl Integrand for Marginals {
    fn size(&self) -> usize {
        self.names
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        sums.add(0, probabilities);
    }
}

/// For each replicate and period: by name, the expected fall in its default probability given the
/// factors. Then the chance of any default by the period's end, and the sum over names of the
/// chance of being the first to default in the period: Vrins's equations 18 and 17.
pub fn audit(problem: Problem) -> Result<Vec<f64>> {
    let groups = apart(problem)?;
    let rows: Vec<_> =
        (1..problem.curves.dates()).map(|date| vec![(date - 1) as f64, date as f64]).collect();
    Ok(problem.expect_rows(&groups, &rows, |_| Audit { names: groups.len() })?.concat())
}

struct Audit {
    names: usize,
}

impl Integrand for Audit {
    fn size(&self) -> usize {
        self.names + 2
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let (before, after) = probabilities.split_at(self.names);
        let falls: Vec<_> =
            before.iter().zip(after).map(|(&a, &b)| (a - b).positive_part()).collect();
        let none = after.iter().fold(Lanes::ONE, |none, &q| none * (Lanes::ONE - q));
        // The order within the period does not affect the sum, so each probability moves linearly.
        // The panels crowd towards the start, where the first of many simultaneous defaults falls.
        let ends = std::iter::successors(Some(1.0), |&end| {
            (end * self.names as f64 > 8.0).then_some(end / 3.0)
        });
        let ends: Vec<_> = ends.chain([0.0]).collect();
        let points = ends.windows(2).flat_map(|panel| FIFTEEN.on(panel[1], panel[0]));
        let first = points.fold(Lanes::ZERO, |sum, point| {
            let (rate, _) = before.iter().zip(after).fold(
                (Lanes::ZERO, Lanes::ONE),
                |(rate, none), (&a, &b)| {
                    let survival = Lanes::ONE - a - (b - a) * point.x;
                    (rate * survival + (b - a) * none, none * survival)
                },
            );
            sum + rate * point.weight
        });
        sums.add(0, &falls);
        sums.add(self.names, &[Lanes::ONE - none, first]);
    }
}
