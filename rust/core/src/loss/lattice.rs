//! Loss amounts as steps on an integer lattice.

use crate::factor::Groups;

/// The most levels of any lattice, unless the pool is very large.
pub const MOST_LEVELS: usize = 1 << 19;

/// A default moves the loss up by `levels`, or by one more with probability `spill`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    pub levels: usize,
    pub spill: f64,
}

pub struct Lattice {
    /// One for each group.
    pub steps: Vec<Step>,
    /// The loss at each level kept. It need not ascend.
    pub values: Vec<f64>,
}

impl Lattice {
    /// The smaller of two lattices that hold every loss up to `top` exactly, if either needs at
    /// most `most` levels.
    pub fn exact(groups: &Groups, top: f64, most: usize) -> Option<Self> {
        let unit = common_unit(&groups.amounts).filter(|unit| top / unit < most as f64);
        let to_beat = unit.map_or(most, |unit| (top / unit) as usize);
        Self::by_counts(groups, to_beat).or_else(|| {
            let unit = unit?;
            let whole =
                |amount: &f64| Step { levels: (amount / unit).round() as usize, spill: 0.0 };
            let steps = groups.amounts.iter().map(whole).collect();
            Some(Self { steps, values: multiples(unit, (top / unit).round() as usize + 1) })
        })
    }

    /// The step of zero, or of an amount among the `sizes` that the lattice was made for.
    pub fn step_of(&self, sizes: &Groups, amount: f64) -> Step {
        let size = sizes.amounts.binary_search_by(|other| other.total_cmp(&amount));
        size.map_or(Step { levels: 0, spill: 0.0 }, |size| self.steps[size])
    }

    /// The sum of the squares of the most that each of `sizes` can add.
    pub fn squared_ranges(&self, sizes: &Groups) -> f64 {
        let most = |g: usize| {
            sizes.amounts[g] + if self.steps[g].spill > 0.0 { self.values[1] } else { 0.0 }
        };
        (0..sizes.len()).map(|g| most(g).powi(2) * sizes.counts[g] as f64).sum()
    }

    /// For one group, a level for each number of defaults.
    pub fn counting(names: usize) -> Self {
        Self { steps: vec![Step { levels: 1, spill: 0.0 }], values: multiples(1.0, names + 1) }
    }

    /// One level for each combination of default counts among the distinct amounts.
    fn by_counts(groups: &Groups, most: usize) -> Option<Self> {
        let (mut steps, mut values) = (Vec::new(), vec![0.0]);
        for run in groups.amounts.chunk_by(|a, b| a == b) {
            let count: usize = groups.counts[steps.len()..][..run.len()].iter().sum();
            let stride = values.len();
            if stride * (count + 1) > most {
                return None;
            }
            steps.extend(run.iter().map(|_| Step { levels: stride, spill: 0.0 }));
            for defaults in 1..=count {
                values.extend_from_within(..stride);
                values[defaults * stride..].iter_mut().for_each(|v| *v += run[0] * defaults as f64);
            }
        }
        Some(Self { steps, values })
    }

    /// Splits each amount between the two nearest multiples of `unit`, keeping its mean. `None` if
    /// that takes too many levels.
    pub fn split(groups: &Groups, unit: f64, top: f64) -> Option<Self> {
        let steps: Vec<_> = groups.amounts.iter().map(|amount| split(amount / unit)).collect();
        let reach =
            steps.iter().zip(&groups.counts).map(|(s, &n)| (s.levels + 1) as f64 * n as f64);
        // Two levels past the top let `bias` see the density there.
        let levels = (top / unit + 2.0).min(reach.sum()) + 1.0;
        (levels <= MOST_LEVELS as f64)
            .then(|| Self { steps, values: multiples(unit, levels as usize) })
    }

    /// A bound on how far splitting lowers E[min(L, cap)], for each law in `probabilities`.
    ///
    /// Splitting adds noise of some variance V to the loss. That costs V/2 times the density at
    /// the cap where the law is smooth, and up to twice as much beside an atom.
    pub fn bias(&self, groups: &Groups, probabilities: &[Vec<f64>], caps: &[f64]) -> Vec<f64> {
        let unit = self.values[1];
        let variance = |g: usize| self.steps[g].spill * (1.0 - self.steps[g].spill) * unit * unit;
        let mut noisiest: Vec<_> = groups.members().collect();
        let per_loss = |g: usize| variance(g) / groups.amounts[g];
        noisiest.sort_by(|&a, &b| per_loss(b).total_cmp(&per_loss(a)));
        let bias = caps.iter().map(|&cap| {
            // No set of names that loses about `cap` is noisier than this one.
            let (mut loss, mut noise) = (0.0, 0.0);
            for &group in &noisiest {
                noise += variance(group);
                loss += groups.amounts[group];
                if loss > cap {
                    break;
                }
            }
            let level = (cap / unit) as usize;
            let nearby = probabilities.iter().flat_map(|law| law.iter().skip(level).take(2));
            noise * nearby.fold(0.0, |most: f64, &p| most.max(p)) / unit
        });
        bias.collect()
    }
}

/// The unit a little below `largest` that splits the amounts with the least noise.
pub fn quietest_unit(groups: &Groups, largest: f64) -> f64 {
    let noise = |unit: f64| -> f64 {
        let spills = groups.amounts.iter().map(|amount| split(amount / unit).spill);
        spills.zip(&groups.counts).map(|(f, &n)| f * (1.0 - f) * n as f64).sum()
    };
    let candidates = (0..64).map(|k| largest * (1.0 - f64::from(k) / 512.0));
    let scored = candidates.map(|unit| (noise(unit), unit));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(largest, |best| best.1)
}

fn split(units: f64) -> Step {
    // An amount this far past the last level acts like any larger one.
    let units = units.min(1e15);
    Step { levels: units as usize, spill: units.fract() }
}

fn multiples(unit: f64, count: usize) -> Vec<f64> {
    (0..count).map(|level| level as f64 * unit).collect()
}

/// The largest unit that divides all the ascending `amounts`, to rounding error.
fn common_unit(amounts: &[f64]) -> Option<f64> {
    let smallest = *amounts.first()?;
    let mut parts = 1.0;
    for amount in amounts {
        parts *= denominator(amount / smallest * parts)?;
        if parts > 1e7 {
            return None;
        }
    }
    Some(smallest / parts)
}

/// The least q that makes q·x whole, by continued fractions.
fn denominator(x: f64) -> Option<f64> {
    let (mut previous, mut q, mut rest) = (0.0, 1.0, x);
    while q <= 1e7 {
        if (q * x - (q * x).round()).abs() <= 1e-13 * q * x {
            return Some(q);
        }
        rest = rest.fract().recip();
        (previous, q) = (q, rest.floor() * q + previous);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn groups(amounts: &[f64], count: usize) -> Groups {
        let n = amounts.len();
        Groups { names: (0..n).collect(), counts: vec![count; n], amounts: amounts.to_vec() }
    }

    #[test]
    fn a_common_unit_survives_rounding_error() {
        let unit = common_unit(&[1e6 * (1.0 - 0.65), 1e6 * (1.0 - 0.4), 3e6 * (1.0 - 0.25)]);
        assert!((unit.unwrap() / 5e4 - 1.0).abs() < 1e-14);
    }

    #[test]
    fn few_distinct_amounts_are_exact_without_a_unit() {
        let root = 2.0_f64.sqrt();
        let lattice = Lattice::exact(&groups(&[1.0, root], 2), 4.0, 100).unwrap();
        assert_eq!(lattice.values.len(), 9);
        assert_eq!(lattice.values[lattice.steps[0].levels + lattice.steps[1].levels], 1.0 + root);
    }

    #[test]
    fn many_distinct_amounts_are_split_around_their_means() {
        let pool = groups(&(2..40).map(|k| f64::from(k).sqrt()).collect::<Vec<_>>(), 1);
        assert!(Lattice::exact(&pool, 50.0, MOST_LEVELS).is_none());
        let lattice = Lattice::split(&pool, 0.3, 50.0).unwrap();
        for (step, amount) in lattice.steps.iter().zip(&pool.amounts) {
            assert!(((step.levels as f64 + step.spill) * 0.3 - amount).abs() < 1e-14);
        }
    }
}
