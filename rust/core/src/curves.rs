//! The names' default probabilities on a grid of dates.

use std::sync::OnceLock;

use crate::Result;
use crate::error::require;

/// Cumulative default probabilities from today, by name and date.
///
/// The first date is the origin: contracts ignore defaults before it. It is today, unless the
/// contract starts forward. A *position* is a fractional index into the dates, and each name's
/// hazard is flat between dates.
pub struct Curves {
    times: Vec<f64>,
    probabilities: Vec<f64>,
    /// Beside each probability, one over the hazard integrated since the date before.
    per_hazard: OnceLock<Vec<f64>>,
}

/// A simulated default.
#[derive(Debug, Clone, Copy)]
pub struct Event {
    pub name: usize,
    /// The first date on or after it. Zero means before the origin.
    pub date: usize,
    pub position: f64,
}

impl Curves {
    /// `probabilities` holds one row for each name, as long as `times`.
    pub fn new(times: Vec<f64>, probabilities: Vec<f64>) -> Result<Self> {
        require!(!times.is_empty(), "the grid has no dates");
        require!(times.is_sorted() && times[0] >= 0.0, "the grid's times must rise from zero");
        require!(probabilities.len().is_multiple_of(times.len()), "a curve misses some dates");
        for (name, row) in probabilities.chunks(times.len()).enumerate() {
            let valid = row.is_sorted() && row[0] >= 0.0 && row[row.len() - 1] <= 1.0;
            require!(valid, "the default probabilities of name {name} must rise within [0, 1]");
        }
        Ok(Self { times, probabilities, per_hazard: OnceLock::new() })
    }

    /// Columns that need not rise, for a model that reads each on its own.
    pub(crate) fn unordered(times: Vec<f64>, probabilities: Vec<f64>) -> Self {
        Self { times, probabilities, per_hazard: OnceLock::new() }
    }

    pub fn dates(&self) -> usize {
        self.times.len()
    }

    pub fn names(&self) -> usize {
        self.probabilities.len() / self.dates()
    }

    pub fn row(&self, name: usize) -> &[f64] {
        &self.probabilities[name * self.dates()..][..self.dates()]
    }

    /// Whether any name can default before the origin.
    pub fn is_forward(&self) -> bool {
        (0..self.names()).any(|name| self.row(name)[0] > 0.0)
    }

    pub fn probability(&self, name: usize, position: f64) -> f64 {
        self.at_position(position)(name)
    }

    /// That for any name.
    pub fn at_position(&self, position: f64) -> impl Fn(usize) -> f64 {
        let date = position as usize;
        let fraction = position - date as f64;
        move |name| match &self.row(name)[date..] {
            [before, after, ..] if fraction > 0.0 => at_flat_hazard(*before, *after, fraction),
            row => row[0],
        }
    }

    pub fn time(&self, position: f64) -> f64 {
        let (before, after) = (self.times[position as usize], self.times[position.ceil() as usize]);
        before + position.fract() * (after - before)
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The first date at or after `time`, and the position of that time, unless it is past the end.
    fn locate(&self, time: f64) -> Option<(usize, f64)> {
        let date = self.times.partition_point(|&t| t < time);
        let after = *self.times.get(date)?;
        let within =
            |last: usize| last as f64 + (time - self.times[last]) / (after - self.times[last]);
        Some((date, date.checked_sub(1).map_or(0.0, within)))
    }

    /// The default probability at a time. Up to the origin, the hazard is flat from today.
    pub fn probability_at(&self, name: usize, time: f64) -> f64 {
        match self.locate(time) {
            Some((0, _)) if time > 0.0 => {
                at_flat_hazard(0.0, self.row(name)[0], time / self.times[0])
            }
            Some((0, _)) => 0.0,
            found => self.probability(name, found.map_or((self.dates() - 1) as f64, |at| at.1)),
        }
    }

    /// The default of a name at a time, unless that is past the last date.
    pub fn default_at_time(&self, name: usize, time: f64) -> Option<Event> {
        let (date, position) = self.locate(time.max(f64::MIN_POSITIVE))?;
        Some(Event { name, date, position })
    }

    /// Each name's default probability at the last date.
    pub fn at_horizon(&self) -> impl Iterator<Item = f64> {
        self.probabilities.chunks(self.dates()).map(|row| row[row.len() - 1])
    }

    /// The default of a name when its cumulative probability reaches `level`, if it does.
    pub fn default_at(&self, name: usize, level: f64) -> Option<Event> {
        let (row, level) = (self.row(name), level.max(f64::MIN_POSITIVE));
        let date = row.partition_point(|&probability| probability < level);
        row.get(date)?;
        let per_hazard = self.per_hazard.get_or_init(|| {
            let steps =
                self.probabilities.windows(2).map(|p| integrated_hazard(p[0], p[1]).recip());
            std::iter::once(0.0).chain(steps).collect()
        });
        let position = date.checked_sub(1).map_or(0.0, |last| {
            let fraction =
                integrated_hazard(row[last], level) * per_hazard[name * row.len() + date];
            last as f64 + fraction.clamp(1e-12, 1.0)
        });
        Some(Event { name, date, position })
    }

    /// The expected sum of `amounts` over the names that default between the origin and `date`.
    pub fn expected(&self, amounts: &[f64], date: usize) -> f64 {
        let rows = self.probabilities.chunks(self.dates());
        rows.zip(amounts).map(|(row, amount)| amount * (row[date] - row[0])).sum()
    }

    /// That for every date.
    pub fn expected_by_date(&self, amounts: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.dates()];
        for (row, amount) in self.probabilities.chunks(self.dates()).zip(amounts) {
            sums.iter_mut().zip(row).for_each(|(sum, p)| *sum += amount * (p - row[0]));
        }
        sums
    }

    /// Checks that `amounts` holds a finite, non-negative number for each name.
    pub fn check_amounts(&self, amounts: &[f64]) -> Result<()> {
        let (given, names) = (amounts.len(), self.names());
        require!(given == names, "{given} amounts were given for {names} names");
        let valid = amounts.iter().all(|&a| a >= 0.0) && amounts.iter().sum::<f64>().is_finite();
        require!(valid, "amounts must be finite and not negative");
        Ok(())
    }
}

/// The default probability a `fraction` of the way from `before` to `after`.
pub(crate) fn at_flat_hazard(before: f64, after: f64, fraction: f64) -> f64 {
    if after <= before {
        return before;
    }
    before - (1.0 - before) * (-fraction * integrated_hazard(before, after)).exp_m1()
}

/// Certain default counts as a survival of one rounding error, which keeps the hazard finite.
fn integrated_hazard(before: f64, after: f64) -> f64 {
    -(-((after - before) / (1.0 - before)).min(1.0 - f64::EPSILON)).ln_1p()
}
