//! The hazard rates that would move each name's par spreads, as a bootstrap would find them.

use crate::Result;
use crate::error::require;
use crate::math::simd::{LANES, Lanes, best_level};
use crate::math::vector::{dot, exp};

/// Each corrects the hazards by about another factor of a hundred.
const STEPS: usize = 3;
/// A par spread that moves less than this with its own hazard rate is no par spread.
const LEAST_SLOPE: f64 = 1e-9;

/// A swap for each bucket of hazard, which ends with it, and then one more of any length.
pub struct Swaps {
    pub dates: usize,
    /// By bucket and date, the years spent in the bucket.
    pub years: Vec<f64>,
    /// By swap and date, the weights of the loss paid and of the notional outstanding.
    pub protection: Vec<f64>,
    pub annuity: Vec<f64>,
    /// By swap, the value of the accrual rebate for a coupon of 1.
    pub rebates: Vec<f64>,
}

/// Each runs first by name, and is zero for a name that is not `valid`.
#[derive(Default)]
pub struct Responses {
    /// False for a name that recovers everything, or is all but in default.
    pub valid: Vec<bool>,
    /// By bucket and swap, the slope of the hazard in the par spread.
    pub inverse: Vec<f64>,
    /// By bucket, the hazard that scales every par spread as was asked.
    pub scaled: Vec<f64>,
    /// What the last swap's buyer at par gains for each unit of a rise in every par spread.
    pub hedge: Vec<f64>,
}

impl Swaps {
    /// `probabilities` are of default, by name and date. Each name loses `lost`, and its par spreads
    /// are to rise by the fraction in `rises`.
    pub fn responses(
        &self,
        probabilities: &[f64],
        lost: &[f64],
        rises: &[f64],
    ) -> Result<Responses> {
        let (dates, swaps, names) = (self.dates, self.rebates.len(), lost.len());
        let fits = dates > 0
            && swaps > 1
            && self.years.len() == (swaps - 1) * dates
            && [&self.protection, &self.annuity].iter().all(|rows| rows.len() == swaps * dates)
            && probabilities.len() == names * dates
            && rises.len() == names;
        require!(fits, "the swaps' weights, the buckets and the curves must share their dates");
        let mut found = Responses::default();
        for first in (0..names).step_by(LANES) {
            // Spare lanes repeat the last name.
            let name = |lane: usize| (first + lane).min(names - 1);
            let alive =
                |date| Lanes::from_fn(|lane| 1.0 - probabilities[name(lane) * dates + date]);
            let four = FourNames {
                swaps: self,
                survival: (0..dates).map(alive).collect(),
                lost: Lanes::from_fn(|lane| lost[name(lane)]),
            };
            four.respond(Lanes::from_fn(|lane| rises[name(lane)]), names - first, &mut found);
        }
        Ok(found)
    }

    fn row<'a>(&self, rows: &'a [f64], row: usize) -> &'a [f64] {
        &rows[row * self.dates..][..self.dates]
    }
}

struct FourNames<'a> {
    swaps: &'a Swaps,
    survival: Vec<Lanes>,
    lost: Lanes,
}

impl FourNames<'_> {
    /// Appends the responses of the first `count` names, or of all four.
    fn respond(&self, rise: Lanes, count: usize, found: &mut Responses) {
        let buckets = self.swaps.rebates.len() - 1;
        let (spreads, annuities): (Vec<_>, Vec<_>) = self.par(&self.survival).unzip();
        let slopes = self.slopes(&spreads);
        let jacobian =
            |swap: usize, bucket: usize| over(slopes[swap * buckets + bucket], annuities[swap]);
        let valid = Lanes::from_fn(|lane| {
            f64::from((0..buckets).all(|k| jacobian(k, k).0[lane] > LEAST_SLOPE))
        });
        // No swap feels a later bucket, so the matrix is triangular.
        let mut inverse = vec![Lanes::ZERO; buckets * buckets];
        for row in 0..buckets {
            let scale = over(valid, jacobian(row, row).map(|slope| slope.max(LEAST_SLOPE)));
            for column in 0..=row {
                let known = (column..row).map(|k| jacobian(row, k) * inverse[k * buckets + column]);
                let unit = Lanes::splat(f64::from(row == column));
                inverse[row * buckets + column] =
                    known.fold(unit, |rest, term| rest - term) * scale;
            }
        }
        let scaled = self.scaled(&spreads[..buckets], rise, &inverse);
        let parallel = times(&inverse, &vec![Lanes::ONE; buckets]).collect::<Vec<_>>();
        let hedge = inner(&slopes[buckets * buckets..], &parallel);
        for lane in 0..count.min(LANES) {
            found.valid.push(valid.0[lane] == 1.0);
            found.inverse.extend(inverse.iter().map(|entry| entry.0[lane]));
            found.scaled.extend(scaled.iter().map(|hazard| hazard.0[lane]));
            found.hedge.push(hedge.0[lane]);
        }
    }

    /// Each swap's par spread and annuity. An annuity that is not positive counts as infinite.
    fn par(&self, survival: &[Lanes]) -> impl Iterator<Item = (Lanes, Lanes)> {
        let (swaps, level) = (self.swaps, best_level());
        let defaults: Vec<_> = survival.iter().map(|&alive| Lanes::ONE - alive).collect();
        swaps.rebates.iter().enumerate().map(move |(swap, &rebate)| {
            let annuity = dot(level, survival, swaps.row(&swaps.annuity, swap)) - rebate;
            let annuity = annuity.map(|value| if value > 0.0 { value } else { f64::INFINITY });
            let protection = dot(level, &defaults, swaps.row(&swaps.protection, swap));
            (over(self.lost * protection, annuity), annuity)
        })
    }

    /// By swap and bucket, the slope of its value at these `spreads` in the bucket's hazard.
    fn slopes(&self, spreads: &[Lanes]) -> Vec<Lanes> {
        let (swaps, level) = (self.swaps, best_level());
        let (mut slopes, mut by_date) = (Vec::new(), Vec::with_capacity(swaps.dates));
        for (swap, &spread) in spreads.iter().enumerate() {
            let weights =
                swaps.row(&swaps.protection, swap).iter().zip(swaps.row(&swaps.annuity, swap));
            by_date.clear();
            by_date.extend(
                self.survival
                    .iter()
                    .zip(weights)
                    .map(|(&alive, (&p, &a))| alive * (self.lost * p + spread * a)),
            );
            slopes.extend(swaps.years.chunks(swaps.dates).map(|years| dot(level, &by_date, years)));
        }
        slopes
    }

    /// By bucket, the hazards that raise `spreads` by a fraction. Recovery risk is the small net of
    /// two effects, so one step of Newton's method is too few.
    fn scaled(&self, spreads: &[Lanes], rise: Lanes, inverse: &[Lanes]) -> Vec<Lanes> {
        let rises: Vec<_> = spreads.iter().map(|&spread| spread * rise).collect();
        let misses_of = |hazards: &[Lanes]| -> Vec<Lanes> {
            let survival = self.survival_with(hazards);
            let moved = self.par(&survival).zip(spreads).zip(&rises);
            moved.map(|((moved, &spread), &rise)| spread + rise - moved.0).collect()
        };
        let mut hazards: Vec<_> = times(inverse, &rises).collect();
        let mut misses = misses_of(&hazards);
        for _ in 0..STEPS {
            let trial: Vec<_> =
                times(inverse, &misses).zip(&hazards).map(|(a, &b)| a + b).collect();
            let left = misses_of(&trial);
            for lane in 0..LANES {
                let worst =
                    |all: &[Lanes]| all.iter().fold(0.0, |w: f64, m| w.max(m.0[lane].abs()));
                if worst(&left) < worst(&misses) {
                    for k in 0..hazards.len() {
                        (hazards[k].0[lane], misses[k].0[lane]) =
                            (trial[k].0[lane], left[k].0[lane]);
                    }
                }
            }
        }
        hazards
    }

    /// With these `hazards` added, by bucket.
    fn survival_with(&self, hazards: &[Lanes]) -> Vec<Lanes> {
        let mut factors = vec![Lanes::ZERO; self.swaps.dates];
        for (&hazard, years) in hazards.iter().zip(self.swaps.years.chunks(self.swaps.dates)) {
            factors.iter_mut().zip(years).for_each(|(sum, &years)| *sum += hazard * -years);
        }
        // A step can lower a hazard, and only a wild one would do so by more than this.
        exp(best_level(), &mut factors, 50.0);
        for (factor, &alive) in factors.iter_mut().zip(&self.survival) {
            *factor = *factor * alive;
        }
        factors
    }
}

fn over(above: Lanes, below: Lanes) -> Lanes {
    Lanes::from_fn(|lane| above.0[lane] / below.0[lane])
}

fn inner(a: &[Lanes], b: &[Lanes]) -> Lanes {
    a.iter().zip(b).fold(Lanes::ZERO, |sum, (&a, &b)| sum + a * b)
}

/// A square matrix times a vector.
fn times(matrix: &[Lanes], vector: &[Lanes]) -> impl Iterator<Item = Lanes> {
    matrix.chunks(vector.len()).map(|row| inner(row, vector))
}
