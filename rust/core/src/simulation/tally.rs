//! What is kept from each path.

use super::{Replicates, Simulation};
use crate::Result;
use crate::curves::Event;
use crate::error::require;
use crate::loss::law::{LossLaw, grid, levels_for, share};
use crate::loss::order::check_ranks;
use crate::loss::tail::Tail;

/// A whole law is large, so it is estimated in fewer replicates.
const LAW_REPLICATES: usize = 64;
/// Defaults this close, as a fraction of a period, differ only by rounding.
const SIMULTANEOUS: f64 = 1e-10;

/// E[min(L, cap)] by date and cap, where L sums `amounts` over the defaults since the origin.
pub fn capped(simulation: Simulation, amounts: &[f64], caps: &[f64]) -> Result<Replicates> {
    simulation.curves.check_amounts(amounts)?;
    let levels = grid(caps, amounts.iter().sum())?;
    on_levels(simulation, amounts, &levels, usize::MAX, |probabilities| {
        let probabilities = probabilities.chunks(levels.len()).map(<[f64]>::to_vec).collect();
        let law = LossLaw { levels: levels.clone(), probabilities };
        (0..simulation.curves.dates()).flat_map(|date| law.capped(date, caps)).collect()
    })
}

/// The levels of L, and their probabilities by date and level.
pub fn law(simulation: Simulation, amounts: &[f64]) -> Result<(Vec<f64>, Replicates)> {
    simulation.curves.check_amounts(amounts)?;
    let levels = levels_for(amounts);
    let law = on_levels(simulation, amounts, &levels, LAW_REPLICATES, |law| law)?;
    Ok((levels, law))
}

/// By tail of that law at the last date: its probability, and then each curve's expected amount
/// within it.
pub fn tail_parts(simulation: Simulation, amounts: &[f64], tails: &[Tail]) -> Result<Replicates> {
    simulation.curves.check_amounts(amounts)?;
    let (levels, width) = (levels_for(amounts), 1 + amounts.len());
    let record = |sums: &mut Vec<f64>, defaults: &[Event]| {
        let later = || defaults.iter().filter(|default| default.date > 0);
        let loss = later().map(|default| amounts[default.name]).sum();
        for (tail, sums) in tails.iter().zip(sums.chunks_mut(width)) {
            let (weight, taken) = tail.shared(&levels, loss);
            sums[0] += weight;
            later().for_each(|default| sums[1 + default.name] += taken * amounts[default.name]);
        }
    };
    let means = |sums: Vec<f64>, paths| sums.into_iter().map(|sum| sum / paths).collect();
    simulation.replicate(LAW_REPLICATES, || vec![0.0; tails.len() * width], record, means)
}

/// Shares each path's loss at each date between the two levels around it.
fn on_levels(
    simulation: Simulation,
    amounts: &[f64],
    levels: &[f64],
    replicates: usize,
    finish: impl Fn(Vec<f64>) -> Vec<f64> + Sync,
) -> Result<Replicates> {
    let (dates, width) = (simulation.curves.dates(), levels.len());
    let size = dates * width * replicates.min(simulation.streams());
    require!(size <= 1 << 28, "{dates} dates by {width} loss levels would not fit in memory");
    let record = |counts: &mut Vec<f64>, defaults: &[Event]| {
        let mut later = defaults.iter().filter(|default| default.date > 0).peekable();
        let mut loss = 0.0;
        // The loss is constant from one default's date to the next one's.
        while let Some(default) = later.next() {
            loss += amounts[default.name];
            let until = later.peek().map_or(dates, |next| next.date);
            if default.date < until {
                let (level, upper) = share(levels, loss);
                for row in counts[default.date * width..until * width].chunks_mut(width) {
                    row[level] += 1.0 - upper;
                    row[level + 1] += upper;
                }
            }
        }
    };
    simulation.replicate(
        replicates,
        || vec![0.0; dates * width],
        record,
        |mut counts, paths| {
            for row in counts.chunks_mut(width) {
                // Paths with no default yet were not counted.
                row[0] = (paths - row[1..].iter().sum::<f64>()).max(0.0);
            }
            finish(counts.into_iter().map(|count| count / paths).collect())
        },
    )
}

/// By date and rank: what the default of that rank has paid, whether the basket is alive, and that
/// times the notional which reached the origin, and times its square.
///
/// A basket that fewer names reach than its rank is never alive. Names that default together come
/// in random order, so the payment is their mean. Where each name has a curve for each band of
/// recovery, `payments` run by curve, and `notionals` still by name.
pub fn basket(
    simulation: Simulation,
    payments: &[f64],
    notionals: &[f64],
    ranks: &[usize],
) -> Result<Replicates> {
    let curves = simulation.curves;
    curves.check_amounts(payments)?;
    let names = notionals.len();
    check_ranks(ranks, names)?;
    require!(curves.names().is_multiple_of(names), "{names} notionals do not match the curves");
    let bands = curves.names() / names;
    let total: f64 = notionals.iter().sum();
    let record = |changes: &mut Vec<[f64; 4]>, defaults: &[Event]| {
        let (early, later) = defaults.split_at(defaults.partition_point(|d| d.date == 0));
        let notional = total - early.iter().map(|d| notionals[d.name / bands]).sum::<f64>();
        for (index, &rank) in ranks.iter().enumerate() {
            if early.len() + rank > names {
                continue;
            }
            changes[index][1] += 1.0;
            changes[index][2] += notional;
            changes[index][3] += notional * notional;
            if let Some(nth) = later.get(rank - 1) {
                let tied =
                    later.iter().filter(|d| (d.position - nth.position).abs() < SIMULTANEOUS);
                let (sum, count) =
                    tied.fold((0.0, 0.0), |(s, n), d| (s + payments[d.name], n + 1.0));
                let [paid, alive, earning, square] = &mut changes[nth.date * ranks.len() + index];
                (*paid, *alive, *earning) =
                    (*paid + sum / count, *alive - 1.0, *earning - notional);
                *square -= notional * notional;
            }
        }
    };
    let start = || vec![[0.0; 4]; curves.dates() * ranks.len()];
    simulation.replicate(usize::MAX, start, record, |changes, paths| {
        let (mut values, stride) = (changes.into_flattened(), 4 * ranks.len());
        for index in stride..values.len() {
            values[index] += values[index - stride];
        }
        values.into_iter().map(|sum| sum.max(0.0) / paths).collect()
    })
}

/// Default times in years by path and name, infinite for names that outlive the last date.
pub fn default_times(simulation: Simulation) -> Result<Vec<f64>> {
    let curves = simulation.curves;
    let record = |times: &mut Vec<f64>, defaults: &[Event]| {
        let first = times.len();
        times.resize(first + curves.names(), f64::INFINITY);
        for default in defaults {
            times[first + default.name] = curves.time(default.position);
        }
    };
    Ok(simulation.replicate(usize::MAX, Vec::new, record, |times, _| times)?.values.concat())
}
