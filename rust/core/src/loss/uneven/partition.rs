//! A pool in two parts: the even names on an exact lattice, and the odd ones on finer grids.

use crate::loss::lattice::Step;
use crate::loss::plan::Plan;
use crate::loss::sectors::Sector;
use crate::loss::sum::{FINEST_EVEN, Sum};

/// What an odd name costs, in levels of the even lattice for each typical amount.
const ODD_COST: f64 = 40.0;
/// Levels kept past a cap, for the stencil and the estimate of the error.
const MARGIN: usize = 8;

/// A grid's spacing is the even unit over two to this power.
pub type Rung = u8;
pub const LAST_RUNG: Rung = 40;

pub struct Partition<'a> {
    sum: &'a Sum,
    /// Of the even names' lattice.
    pub unit: f64,
    /// By curve.
    is_odd: Vec<bool>,
    pub odd_names: usize,
    /// The mean of the odd names' amounts.
    pub odd_amount: f64,
    /// Their variance, over the square of that mean.
    odd_variance: f64,
}

impl<'a> Partition<'a> {
    /// The unit divides the commonest amount, so a change to another name leaves it alone. If too
    /// few names would share it, all are odd, and the unit follows their mean smoothly.
    pub fn new(sum: &'a Sum) -> Self {
        let (sizes, typical, names) = (&sum.sizes, sum.typical(), sum.names());
        let commonest = (0..sizes.len()).max_by_key(|&size| sizes.counts[size]);
        let commonest = commonest.map_or(typical, |size| sizes.amounts[size]);
        let units = (1..=1024).map(|parts| commonest / f64::from(parts));
        let shared = units
            .take_while(|unit| typical <= FINEST_EVEN * unit)
            .map(|unit| Self::at(sum, unit, |amount| is_multiple(amount, unit)))
            .filter(|parts| names - parts.odd_names >= (names / 4).max(2));
        let cost = |parts: &Self| {
            (names - parts.odd_names) as f64 * typical / parts.unit
                + parts.odd_names as f64 * ODD_COST
        };
        let cheapest = shared.min_by(|a, b| cost(a).total_cmp(&cost(b)));
        cheapest.unwrap_or_else(|| Self::at(sum, typical, |amount| amount == 0.0))
    }

    fn at(sum: &'a Sum, unit: f64, fits: impl Fn(f64) -> bool) -> Self {
        let (mut is_odd, mut odd_names, mut total, mut squares) = (Vec::new(), 0, 0.0, 0.0);
        for curves in sum.members() {
            let (amounts, count) = (&sum.amounts[curves.clone()], sum.groups.counts[curves.start]);
            let odd = !amounts.iter().all(|&amount| fits(amount));
            is_odd.resize(curves.end, odd);
            if odd {
                odd_names += count;
                total += amounts.iter().sum::<f64>() * count as f64;
                squares += amounts.iter().map(|amount| amount * amount).sum::<f64>() * count as f64;
            }
        }
        let odd_amount = if odd_names > 0 { total / (odd_names * sum.bands) as f64 } else { unit };
        let odd_variance = (squares / (total * odd_amount) - 1.0).max(0.0);
        Self { sum, unit, is_odd, odd_names, odd_amount, odd_variance }
    }

    /// One sector's names, on the same grids.
    pub fn within<'s>(&self, Sector { sum, curves, .. }: &'s Sector) -> Partition<'s> {
        let is_odd: Vec<_> = curves.iter().map(|&curve| self.is_odd[curve]).collect();
        let odd_names = sum.firsts().filter(|&curve| is_odd[curve]).count();
        let Self { unit, odd_amount, odd_variance, .. } = *self;
        Partition { sum, unit, is_odd, odd_names, odd_amount, odd_variance }
    }

    pub fn is_odd(&self, curve: usize) -> bool {
        self.is_odd[curve]
    }

    /// The first curve of each odd name.
    pub fn odd_members(&self) -> impl Iterator<Item = usize> {
        let curves = self.sum.groups.members();
        curves.filter(|&curve| self.is_odd[curve] && curve.is_multiple_of(self.sum.bands))
    }

    pub fn spacing(&self, rung: Rung) -> f64 {
        self.unit * 0.5_f64.powi(rung.into())
    }

    /// The levels of a grid that serves caps up to `top`.
    pub fn levels(&self, rung: Rung, top: f64) -> usize {
        ((top / self.spacing(rung)) as usize).saturating_add(MARGIN)
    }

    /// The levels of the even lattice that lie within so many of a grid's.
    pub fn even_levels(rung: Rung, levels: usize) -> usize {
        ((levels - 1) >> rung) + 1
    }

    /// A rung that is usually just fine enough for `cap`. It depends little on any one name, so a
    /// bump seldom changes it. Many defaults of varied amounts smooth the law, and allow a coarser grid.
    pub fn first_rung(&self, cap: f64, allowed: f64) -> Rung {
        let odd_defaults =
            cap / self.sum.typical() * self.odd_names as f64 / self.sum.names() as f64;
        let roughness = (-(12.0 * self.odd_variance).min(0.5) * odd_defaults).exp().max(0.01);
        let spacing = (30.0 * allowed * cap / roughness).sqrt().min(0.6 * self.odd_amount);
        (self.unit / spacing).log2().ceil().clamp(0.0, LAST_RUNG.into()) as Rung
    }

    /// The even levels that are likely to be reached with only one odd default.
    pub fn single_levels(&self) -> usize {
        let (even, odd) =
            ((self.sum.names() - self.odd_names) as f64, self.odd_names.max(1) as f64);
        ((12.0 * even / odd).min(2.0 * even) * self.sum.typical() / self.unit) as usize + 1
    }

    pub fn even_step(&self, amount: f64) -> Step {
        Step::whole((amount / self.unit).round().min(1e15) as usize)
    }

    pub fn even_plan(&self, levels: usize) -> Plan {
        let step = |curve| (!self.is_odd(curve)).then(|| self.even_step(self.sum.amounts[curve]));
        self.sum.plan(levels, step)
    }

    pub fn odd_step(&self, rung: Rung, amount: f64) -> Step {
        Step::cubic(amount / self.spacing(rung))
    }

    pub fn odd_plan(&self, rung: Rung, levels: usize) -> Plan {
        let step = |curve| self.is_odd(curve).then(|| self.odd_step(rung, self.sum.amounts[curve]));
        self.sum.plan(levels, step)
    }
}

fn is_multiple(amount: f64, unit: f64) -> bool {
    (amount - (amount / unit).round() * unit).abs() <= 1e-13 * amount
}
