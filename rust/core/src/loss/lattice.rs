//! Loss amounts as steps on an integer lattice.

use crate::factor::Groups;

/// The most levels of any lattice, unless the pool is very large.
pub const MOST_LEVELS: usize = 1 << 19;

/// Where a default moves the loss: up by a number of levels, or shared among consecutive ones.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    first: usize,
    shares: [f64; 4],
    count: usize,
}

impl Step {
    pub const fn whole(levels: usize) -> Self {
        Self { first: levels, shares: [1.0, 0.0, 0.0, 0.0], count: 1 }
    }

    /// Shares an amount of so many levels between the two around it, which keeps its mean.
    pub fn linear(levels: f64) -> Self {
        // An amount this far past the last level acts like any larger one.
        let levels = levels.min(1e15);
        let t = levels.fract();
        Self { first: levels as usize, shares: [1.0 - t, t, 0.0, 0.0], count: 2 }
    }

    /// Shares it among four by Lagrange's weights, which keeps its first three moments. The outer
    /// two are negative. A loss cannot fall, so an amount below one level takes only three, and
    /// keeps two moments.
    pub fn cubic(levels: f64) -> Self {
        let Self { first, shares: [s, t, ..], .. } = Self::linear(levels);
        if first == 0 {
            let shares = [0.5 * s * (1.0 + s), t * (1.0 + s), -0.5 * s * t, 0.0];
            return Self { first, shares, count: 3 };
        }
        let (inner, outer) = (0.5 * (1.0 + s) * (1.0 + t), -s * t / 6.0);
        let shares = [outer * (1.0 + s), inner * s, inner * t, outer * (1.0 + t)];
        Self { first: first - 1, shares, count: 4 }
    }

    /// The levels that it adds, unless it is shared.
    pub fn stride(self) -> Option<usize> {
        (self.count == 1).then_some(self.first)
    }

    /// Each number of levels that it can add, ascending, with its share.
    pub fn terms(self) -> impl Iterator<Item = (usize, f64)> {
        (self.first..).zip(self.shares).take(self.count)
    }

    pub fn longest(self) -> usize {
        self.first + self.count - 1
    }

    /// The variance that linear sharing adds, in squared levels.
    fn noise(self) -> f64 {
        self.shares[0] * self.shares[1]
    }
}

pub struct Lattice {
    /// One for each group.
    pub steps: Vec<Step>,
    /// The loss at each level kept. It need not ascend.
    pub values: Vec<f64>,
    /// The spacing of the values, if they are its multiples.
    pub unit: Option<f64>,
}

impl Lattice {
    /// The smaller of two lattices that hold every loss up to `top` exactly, if either needs at
    /// most `most` levels.
    pub fn exact(groups: &Groups, top: f64, most: usize) -> Option<Self> {
        let unit = common_unit(&groups.amounts).filter(|unit| top / unit < most as f64);
        let to_beat = unit.map_or(most, |unit| (top / unit) as usize);
        Self::by_counts(groups, to_beat).or_else(|| {
            let unit = unit?;
            let whole = |amount: &f64| Step::whole((amount / unit).round() as usize);
            let steps = groups.amounts.iter().map(whole).collect();
            Some(Self::of_unit(steps, unit, (top / unit).round() as usize + 1))
        })
    }

    fn of_unit(steps: Vec<Step>, unit: f64, levels: usize) -> Self {
        Self { steps, values: multiples(unit, levels), unit: Some(unit) }
    }

    /// The step of zero, or of an amount among the `sizes` that the lattice was made for.
    pub fn step_of(&self, sizes: &Groups, amount: f64) -> Step {
        let size = sizes.amounts.binary_search_by(|other| other.total_cmp(&amount));
        size.map_or(Step::whole(0), |size| self.steps[size])
    }

    /// The most by which sharing can add to an amount.
    pub fn slack(&self) -> f64 {
        if self.steps.iter().all(|step| step.stride().is_some()) { 0.0 } else { self.values[1] }
    }

    /// The one level of no loss, which any default leaves.
    pub fn only_zero(groups: &Groups) -> Self {
        Self { steps: vec![Step::whole(1); groups.len()], values: vec![0.0], unit: None }
    }

    /// For one group, a level for each number of defaults.
    pub fn counting(names: usize) -> Self {
        Self::of_unit(vec![Step::whole(1)], 1.0, names + 1)
    }

    /// One level for each combination of default counts among the distinct amounts.
    pub fn by_counts(groups: &Groups, most: usize) -> Option<Self> {
        let (mut steps, mut values) = (Vec::new(), vec![0.0]);
        for run in groups.amounts.chunk_by(|a, b| a == b) {
            let count: usize = groups.counts[steps.len()..][..run.len()].iter().sum();
            let stride = values.len();
            if stride * (count + 1) > most {
                return None;
            }
            steps.extend(run.iter().map(|_| Step::whole(stride)));
            for defaults in 1..=count {
                values.extend_from_within(..stride);
                values[defaults * stride..].iter_mut().for_each(|v| *v += run[0] * defaults as f64);
            }
        }
        Some(Self { steps, values, unit: None })
    }

    /// Splits each amount between the two nearest multiples of `unit`, keeping its mean. `None` if
    /// that takes too many levels.
    pub fn split(groups: &Groups, unit: f64) -> Option<Self> {
        let steps: Vec<_> =
            groups.amounts.iter().map(|amount| Step::linear(amount / unit)).collect();
        let reach = steps.iter().zip(&groups.counts).map(|(s, &n)| s.longest() as f64 * n as f64);
        let levels = reach.sum::<f64>() + 1.0;
        (levels <= MOST_LEVELS as f64).then(|| Self::of_unit(steps, unit, levels as usize))
    }

    /// A bound on how far splitting lowers E[min(L, cap)], for each law in `probabilities`.
    ///
    /// Splitting adds noise of some variance V to the loss. That costs V/2 times the density at
    /// the cap where the law is smooth, and up to twice as much beside an atom.
    pub fn bias(&self, groups: &Groups, probabilities: &[Vec<f64>], caps: &[f64]) -> Vec<f64> {
        let unit = self.values[1];
        let variance = |g: usize| self.steps[g].noise() * unit * unit;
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
        let noises = groups.amounts.iter().map(|amount| Step::linear(amount / unit).noise());
        noises.zip(&groups.counts).map(|(noise, &n)| noise * n as f64).sum()
    };
    let candidates = (0..64).map(|k| largest * (1.0 - f64::from(k) / 512.0));
    let scored = candidates.map(|unit| (noise(unit), unit));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(largest, |best| best.1)
}

pub fn multiples(unit: f64, count: usize) -> Vec<f64> {
    (0..count).map(|level| level as f64 * unit).collect()
}

/// The largest unit that divides all the ascending `amounts`, to rounding error.
pub fn common_unit(amounts: &[f64]) -> Option<f64> {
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
        Groups {
            names: (0..n).collect(),
            counts: vec![count; n],
            amounts: amounts.to_vec(),
            bands: 1,
        }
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
        assert_eq!(lattice.values[lattice.steps[0].first + lattice.steps[1].first], 1.0 + root);
    }

    #[test]
    fn many_distinct_amounts_are_split_around_their_means() {
        let pool = groups(&(2..40).map(|k| f64::from(k).sqrt()).collect::<Vec<_>>(), 1);
        assert!(Lattice::exact(&pool, 50.0, MOST_LEVELS).is_none());
        let lattice = Lattice::split(&pool, 0.3).unwrap();
        for (step, amount) in lattice.steps.iter().zip(&pool.amounts) {
            assert!((moment(*step, 1) * 0.3 - amount).abs() < 1e-14);
        }
    }

    fn moment(step: Step, power: i32) -> f64 {
        step.terms().map(|(levels, share)| (levels as f64).powi(power) * share).sum()
    }

    #[test]
    fn cubic_sharing_keeps_three_moments() {
        for levels in [1.0, 1.3, 2.5, 7.99] {
            for power in 0..4 {
                assert!((moment(Step::cubic(levels), power) - levels.powi(power)).abs() < 1e-12);
            }
        }
        for power in 0..3 {
            assert!((moment(Step::cubic(0.4), power) - 0.4_f64.powi(power)).abs() < 1e-15);
        }
    }
}
