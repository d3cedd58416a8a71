//! The chain on identical names, exactly: the number of defaults is then a Markov chain, Zhang
//! (2010) equation 4.6. With unlike names it is not, since history tells which are left.
//!
//! Only laws for the whole pool are integrated. Leaving one of n interchangeable names out gives
//! the law for n − 1, and so every row of a transition matrix.

use super::blend::Blend;
use crate::Result;
use crate::error::require;
use crate::run::Context;

/// A pool of so many `names`.
#[derive(Clone, Copy)]
pub struct Markov<'a> {
    /// The origin of its curves must be today or the end of a period.
    pub blend: &'a Blend,
    pub names: usize,
    pub tolerance: f64,
    pub context: &'a Context<'a>,
}

/// The chance of each number of defaults.
type Law = Vec<f64>;

/// Turns the law among n names into that among n − 1 of them.
fn leave_one_out(law: &mut Law) {
    let n = law.len() - 1;
    let scale = (n as f64).recip();
    for j in 0..n {
        law[j] = ((n - j) as f64 * law[j] + (j + 1) as f64 * law[j + 1]) * scale;
    }
    law.pop();
}

/// Calls `visit` with each m that matters in `counts`, and `fresh` thinned to the names then left.
fn by_count(
    counts: &[f64],
    fresh: &[f64],
    context: &Context,
    mut visit: impl FnMut(usize, &[f64]),
) -> Result<()> {
    let mut law = fresh.to_vec();
    for m in 0..=counts.iter().rposition(|&chance| chance > 1e-30).unwrap_or(0) {
        if m > 0 {
            leave_one_out(&mut law);
        }
        if m % 256 == 255 {
            context.check()?;
        }
        visit(m, &law);
    }
    Ok(())
}

impl Markov<'_> {
    /// `counts` after a step in which the whole pool would have had the law `fresh`.
    fn step(&self, counts: &[f64], fresh: &[f64]) -> Result<Law> {
        let mut next = vec![0.0; self.names + 1];
        by_count(counts, fresh, self.context, |m, law| {
            next[m..].iter_mut().zip(law).for_each(|(next, chance)| *next += counts[m] * chance);
        })?;
        Ok(next)
    }

    /// By state, `laws` moved from the start of a period to a date, or with none, to its end.
    fn advance(
        &self,
        laws: &[Option<Law>],
        period: usize,
        date: Option<usize>,
    ) -> Result<Vec<Option<Law>>> {
        let (chain, branches) = (&self.blend.chain, &self.blend.chain.branches[period]);
        let tolerance = (self.tolerance / chain.branches.len() as f64).max(1e-13);
        let advance = |state: usize| {
            let Some(law) = &laws[branches[state].parent] else { return Ok(None) };
            let fresh =
                self.blend.count_law((period, state, date), self.names, tolerance, self.context)?;
            self.step(law, &fresh).map(Some)
        };
        (0..branches.len()).map(advance).collect()
    }

    fn certain(&self) -> Law {
        (0..=self.names).map(|count| f64::from(count == 0)).collect()
    }

    /// For each state at the origin: its probability, the law of the count then, and by date the
    /// law of the later count in a pool that was still whole.
    fn states(&self) -> Result<Vec<(f64, Law, Vec<Law>)>> {
        let (chain, times) = (&self.blend.chain, self.blend.curves.times());
        let Some(first) = chain.ends.times().iter().position(|&end| end == times[0]) else {
            return Err(crate::Error::Input("the origin must be the end of a period".into()));
        };
        require!(self.names > 0, "the chain needs a name");
        let mut before = vec![Some(self.certain())];
        for period in 0..first {
            before = self.advance(&before, period, None)?;
        }
        self.context.map(before.len(), |state| {
            let chance =
                first.checked_sub(1).map_or(1.0, |last| chain.branches[last][state].probability);
            let mut laws: Vec<_> =
                (0..before.len()).map(|k| (k == state).then(|| self.certain())).collect();
            let (mut done, mut later) = (first, vec![self.certain()]);
            for (date, &time) in times.iter().enumerate().skip(1) {
                let period = chain.period(time).max(done).min(chain.branches.len() - 1);
                while done < period {
                    laws = self.advance(&laws, done, None)?;
                    done += 1;
                }
                let now = if done == period {
                    self.advance(&laws, period, Some(date))?
                } else {
                    laws.clone()
                };
                let mut mixed = vec![0.0; self.names + 1];
                for (law, branch) in now.iter().zip(&chain.branches[period]) {
                    let terms = mixed.iter_mut().zip(law.iter().flatten());
                    terms.for_each(|(sum, value)| *sum += branch.probability / chance * value);
                }
                later.push(mixed);
                if done == period && time == chain.ends.times()[period + 1] {
                    (laws, done) = (now, period + 1);
                }
            }
            Ok((chance, before[state].clone().unwrap_or_default(), later))
        })
    }

    /// By date, the law of the number of defaults since the origin, and then by that number j,
    /// E[names at the origin · 1{j}]. A last row holds the law of the count at the origin.
    pub fn laws(&self) -> Result<Vec<f64>> {
        let (size, dates) = (self.names + 1, self.blend.curves.dates());
        let mut result = vec![0.0; (2 * dates + 1) * size];
        for (chance, counts, later) in self.states()? {
            let mut rows = result.chunks_mut(size);
            for (fresh, (plain, weighted)) in
                later.iter().zip(std::iter::from_fn(|| rows.next().zip(rows.next())))
            {
                by_count(&counts, fresh, self.context, |m, law| {
                    for ((plain, weighted), value) in plain.iter_mut().zip(&mut *weighted).zip(law)
                    {
                        *plain += chance * counts[m] * value;
                        *weighted += chance * counts[m] * value * (self.names - m) as f64;
                    }
                })?;
            }
            let last = result[2 * dates * size..].iter_mut().zip(&counts);
            last.for_each(|(sum, value)| *sum += chance * value);
        }
        Ok(result)
    }

    /// E[V⁺], where V is the value at the origin of a claim to `payoffs[date][count]`, the count
    /// being of defaults since the origin if `reset`, and of all of them otherwise.
    pub fn option(&self, payoffs: &[f64], reset: bool) -> Result<f64> {
        let size = self.names + 1;
        require!(
            payoffs.len() == self.blend.curves.dates() * size,
            "each date and count needs a payoff"
        );
        let mut total = 0.0;
        for (chance, counts, later) in self.states()? {
            let mut values = vec![0.0; size];
            for (fresh, payoff) in later.iter().zip(payoffs.chunks(size)) {
                by_count(&counts, fresh, self.context, |m, law| {
                    let payoff = &payoff[if reset { 0 } else { m }..];
                    values[m] +=
                        law.iter().zip(payoff).map(|(chance, pay)| chance * pay).sum::<f64>();
                })?;
            }
            total += chance
                * counts.iter().zip(&values).map(|(p, value)| p * value.max(0.0)).sum::<f64>();
        }
        Ok(total)
    }
}
