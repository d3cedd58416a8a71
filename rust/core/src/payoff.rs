//! From capped losses to the legs of many trades. Arrays run by replicate, date and column.

use crate::Result;
use crate::error::require;

/// Slices of a random sum, each the difference of two capped sums.
pub struct Slices {
    /// Every distinct end, ascending.
    pub caps: Vec<f64>,
    /// For each cap, the least width among the slices that end there.
    pub widths: Vec<f64>,
    columns: Vec<[usize; 2]>,
}

impl Slices {
    /// Each slice is its two ends and a width. The sum is at most `total`.
    pub fn new(slices: &[Slice], total: f64) -> Self {
        let ends = |&(low, high, _): &Slice| [low.min(total), high.min(total)];
        let mut caps: Vec<_> = slices.iter().flat_map(ends).collect();
        caps.sort_unstable_by(f64::total_cmp);
        caps.dedup();
        let column = |end| caps.partition_point(|&cap| cap < end);
        let columns: Vec<_> = slices.iter().map(|slice| ends(slice).map(column)).collect();
        let mut widths = vec![f64::INFINITY; caps.len()];
        for (pair, slice) in columns.iter().zip(slices) {
            for &column in pair {
                widths[column] = widths[column].min(slice.2);
            }
        }
        Self { caps, widths, columns }
    }

    pub fn count(&self) -> usize {
        self.columns.len()
    }

    /// Their expectations, from rows of E[min(S, cap)]. No value is below `floor`.
    pub fn expected(&self, capped: &[f64], floor: f64) -> Result<Vec<f64>> {
        let width = self.caps.len();
        require!(width > 0 && capped.len().is_multiple_of(width), "each cap needs a value");
        let mut values = Vec::with_capacity(capped.len() / width * self.count());
        for row in capped.chunks(width) {
            let slices = self.columns.iter().map(|&[low, high]| row[high] - row[low]);
            values.extend(slices.map(|value| if value < floor { floor } else { value }));
        }
        Ok(values)
    }
}

/// The ends of the part of a sum that falls on a tranche, and the tranche's width.
pub type Slice = (f64, f64, f64);

/// One tranche, after past defaults.
pub struct Tranche {
    pub paid: f64,
    pub outstanding: f64,
    /// Its notional, over its share of the pool's.
    pub scale: f64,
    pub losses: Slice,
    pub recoveries: Slice,
}

/// What the pool's defaults recover.
#[derive(Clone, Copy)]
pub enum Recovered {
    /// This multiple of what they lose, so that one law serves both.
    InProportion(f64),
    /// A sum with a law of its own, of at most this.
    UpTo(f64),
}

/// Tranches of one pool: Zhang (2010) equation 2.1, with recoveries written off the top.
pub struct Tranches {
    each: Vec<Tranche>,
    /// One for each tranche, and then one for its recoveries if they are in proportion.
    pub losses: Slices,
    ratio: Option<f64>,
    /// None unless recoveries need their own law, and can reach a tranche.
    pub recoveries: Option<Slices>,
}

impl Tranches {
    pub fn new(tranches: Vec<Tranche>, largest_loss: f64, recovered: Recovered) -> Self {
        let mut losses: Vec<_> = tranches.iter().map(|tranche| tranche.losses).collect();
        let tops: Vec<_> = tranches.iter().map(|tranche| tranche.recoveries).collect();
        let (ratio, recoveries) = match recovered {
            Recovered::InProportion(ratio) => {
                losses.extend(tops.iter().map(|&(a, b, w)| (a / ratio, b / ratio, w / ratio)));
                (Some(ratio), None)
            }
            Recovered::UpTo(most) => {
                (None, tops.iter().any(|top| top.0 < most).then(|| Slices::new(&tops, most)))
            }
        };
        Self { each: tranches, losses: Slices::new(&losses, largest_loss), ratio, recoveries }
    }

    pub fn count(&self) -> usize {
        self.each.len()
    }

    /// The expected loss paid and notional outstanding, from the capped sums of `losses` and of
    /// `recoveries`. No expectation is below `floor`.
    pub fn project(&self, losses: &[f64], recoveries: &[f64], floor: f64) -> Result<[Vec<f64>; 2]> {
        let (count, lost) = (self.count(), self.losses.expected(losses, floor)?);
        let recovered = match &self.recoveries {
            Some(slices) => slices.expected(recoveries, floor)?,
            None => Vec::new(),
        };
        let aligned = self.recoveries.is_none() || recovered.len() == lost.len();
        require!(aligned, "losses and recoveries need the same dates");
        let [mut paid, mut left] = [(); 2].map(|()| Vec::with_capacity(lost.len()));
        for (row, lost) in lost.chunks(self.losses.count()).enumerate() {
            for (k, tranche) in self.each.iter().enumerate() {
                let recovery = match self.ratio {
                    Some(ratio) => lost[count + k] * ratio,
                    None => recovered.get(row * count + k).copied().unwrap_or(0.0),
                };
                let outstanding = tranche.outstanding - (lost[k] + recovery) * tranche.scale;
                paid.push(lost[k] * tranche.scale + tranche.paid);
                left.push(if outstanding < floor { floor } else { outstanding });
            }
        }
        Ok([paid, left])
    }
}

/// By replicate, leg and trade: the loss at maturity, the protection, and a coupon of 1.
///
/// A trade's `weights` are three rows of dates. Two weigh its `loss`, and the last its notional
/// `outstanding`. Either of those may have one replicate that serves for all.
pub fn legs(loss: &[f64], outstanding: &[f64], weights: &[&[f64]]) -> Result<Vec<f64>> {
    let (trades, dates) = (weights.len(), weights.first().map_or(0, |rows| rows.len() / 3));
    let size = trades * dates;
    let replicates = loss.len().max(outstanding.len()) / size.max(1);
    let fits = |values: &[f64]| [size, replicates * size].contains(&values.len());
    let aligned = weights.iter().all(|rows| rows.len() == 3 * dates);
    require!(size > 0 && aligned && fits(loss) && fits(outstanding), "the legs' dates differ");
    let mut values = vec![0.0; replicates * 3 * trades];
    for (row, sums) in values.chunks_mut(trades).enumerate() {
        let (replicate, leg) = (row / 3, row % 3);
        let amounts = if leg < 2 { loss } else { outstanding };
        let amounts = &amounts[replicate * size % amounts.len()..][..size];
        for (date, amounts) in amounts.chunks(trades).enumerate() {
            for ((sum, amount), rows) in sums.iter_mut().zip(amounts).zip(weights) {
                *sum += amount * rows[leg * dates + date];
            }
        }
    }
    Ok(values)
}
