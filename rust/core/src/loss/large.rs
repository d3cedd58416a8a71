//! The large-pool limit: given the factors, the loss equals its expectation.
//!
//! A capped loss then has a kink wherever that expectation crosses the cap. An error estimate can
//! miss a kink, so each is located and the panels are cut there.

use super::finite::with_exact_mean;
use super::law::{Capped, LossLaw, grid, share};
use super::sum::{Amounts, Sum};
use super::tail::{Tail, by_name};
use super::{Problem, all_dates, since_origin, weighted_sum};
use crate::Result;
use crate::factor::{Groups, Integrand, Integrator, Node, Panel, Request, Rule, Scenarios, Sums};
use crate::math::kronrod::FIFTEEN;
use crate::math::roots::{peak, root};
use crate::math::simd::{LANES, Lanes};
use crate::run::Context;

/// E[min(L, cap)] by row and cap, where L sums `amounts` over the defaults since the origin.
pub fn capped(problem: Problem, amounts: Amounts, caps: &[f64]) -> Result<Vec<f64>> {
    let sum = Sum::new(problem, amounts)?;
    let levels = grid(caps, sum.largest)?;
    let inside = &caps[..caps.partition_point(|&cap| cap < sum.largest * (1.0 - 1e-14))];
    if let Some(mut rows) = all_dates::large(problem, &sum, inside)? {
        for row in &mut rows {
            row.values.resize(caps.len(), row.mean);
        }
        return with_exact_mean(problem, &sum.increments, &rows);
    }
    let law = law_on(problem, &sum.groups, levels)?;
    let total = law.levels[law.levels.len() - 1].min(sum.increments.iter().map(|a| a.abs()).sum());
    let row = |row| Capped { mean: law.capped(row, &[total])[0], values: law.capped(row, caps) };
    with_exact_mean(problem, &sum.increments, &(0..problem.rows()).map(row).collect::<Vec<_>>())
}

/// The law of L on zero, the `caps` and the largest loss, with the same E[min(L, cap)].
pub fn law(problem: Problem, amounts: Amounts, caps: &[f64]) -> Result<LossLaw> {
    let sum = Sum::new(problem, amounts)?;
    law_on(problem, &sum.groups, grid(caps, sum.largest)?)
}

/// As `tail::parts`, for the law that `law` gives.
pub fn tail_parts(
    problem: Problem,
    amounts: Amounts,
    caps: &[f64],
    tails: &[Tail],
) -> Result<Vec<f64>> {
    let levels = grid(caps, Sum::new(problem, amounts)?.largest)?;
    let (sum, places) = Sum::of_every_name(problem, amounts, &[])?;
    let totals: Vec<_> = sum.groups.totals().collect();
    let parts = |_| TailParts { sum: &sum, totals: &totals, levels: &levels, tails };
    let last = problem.each_of([problem.curves.dates() - 1]);
    Ok(by_name(&expect(problem, &sum.groups, &levels, &last, parts)?, &sum, &places))
}

fn law_on(problem: Problem, groups: &Groups, levels: Vec<f64>) -> Result<LossLaw> {
    let totals: Vec<_> = groups.totals().collect();
    problem.check_size(levels.len())?;
    let rows = problem.each_of(problem.all_dates());
    let deposit = |_| Deposit { totals: &totals, levels: &levels };
    let probabilities = expect(problem, groups, &levels, &rows, deposit)?;
    Ok(LossLaw { levels, probabilities })
}

/// As `Problem::expect_rows`, for an integrand with kinks where the mean loss crosses `levels`.
fn expect<I: Integrand>(
    problem: Problem,
    groups: &Groups,
    levels: &[f64],
    rows: &[Vec<f64>],
    integrand: impl Fn(usize) -> I + Sync,
) -> Result<Vec<Vec<f64>>> {
    if problem.is_sampled() {
        return problem.expect_rows(groups, rows, integrand);
    }
    let totals: Vec<_> = groups.totals().collect();
    problem.context.map(rows.len(), |row| {
        problem.over_outer(&mut integrand(row), |problem, integrand| {
            let request = Request { smooth: false, ..problem.request(groups, &rows[row]) };
            let scenarios = problem.model.scenarios(request)?;
            let rule = aligned(&*scenarios, request, &totals, levels, problem.context)?;
            Integrator::new(&*scenarios, request, integrand, problem.context)
                .expectation(&rule, request.tolerance)
        })
    })
}

/// The scenarios' rule, with its panels cut wherever the mean loss crosses a level.
fn aligned(
    scenarios: &dyn Scenarios,
    request: Request,
    totals: &[f64],
    levels: &[f64],
    context: &Context,
) -> Result<Rule> {
    // First resolve the mean alone, so that its values at the nodes show every crossing.
    let (mut rule, mut resolved) = (scenarios.rule(), Vec::new());
    let mut mean = Deposit { totals, levels: &[0.0, levels[levels.len() - 1]] };
    Integrator::new(scenarios, request, &mut mean, context).panels(
        &rule.panels,
        (0.01 * request.tolerance).max(1e-14),
        |panel, _| resolved.push(panel),
    )?;
    let work = vec![Lanes::ZERO; request.positions.len() * totals.len()];
    let mut curve = MeanLoss { scenarios, totals, work };
    rule.panels.clear();
    for panel in resolved {
        context.check()?;
        rule.panels.extend(curve.cut(panel, levels));
    }
    Ok(rule)
}

fn mean_loss(probabilities: &mut [Lanes], totals: &[f64]) -> Lanes {
    weighted_sum(since_origin(probabilities, totals.len()), totals)
}

/// Shares each node's weight between the two levels around its loss.
struct Deposit<'a> {
    totals: &'a [f64],
    levels: &'a [f64],
}

impl Integrand for Deposit<'_> {
    fn size(&self) -> usize {
        self.levels.len()
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        for (lane, loss) in mean_loss(probabilities, self.totals).0.into_iter().enumerate() {
            let (level, upper) = share(self.levels, loss);
            let only = |value| Lanes::from_fn(|other| if other == lane { value } else { 0.0 });
            sums.add(level, &[only(1.0 - upper), only(upper)]);
        }
    }
}

/// By tail: its probability, and then the loss within it of one name of each group.
struct TailParts<'a> {
    sum: &'a Sum,
    totals: &'a [f64],
    levels: &'a [f64],
    tails: &'a [Tail],
}

impl Integrand for TailParts<'_> {
    fn size(&self) -> usize {
        self.tails.len() * (1 + self.sum.members().count())
    }

    fn add(&mut self, probabilities: &mut [Lanes], sums: &mut Sums) {
        let q = since_origin(probabilities, self.totals.len());
        let (loss, per_unit) = (weighted_sum(q, self.totals), self.sum.greatest().recip());
        let increments = &self.sum.groups.amounts;
        let own = self.sum.members().map(|c| weighted_sum(&q[c.clone()], &increments[c]));
        let own: Vec<_> = own.map(|mean| mean * per_unit).collect();
        for (place, tail) in self.tails.iter().enumerate() {
            let shared = loss.0.map(|loss| tail.shared(self.levels, loss));
            let first = place * (1 + own.len());
            sums.add(first, &[Lanes(shared.map(|pair| pair.0))]);
            sums.add_times(Lanes(shared.map(|pair| pair.1)), first + 1, &own);
        }
    }
}

struct MeanLoss<'a> {
    scenarios: &'a dyn Scenarios,
    totals: &'a [f64],
    work: Vec<Lanes>,
}

impl MeanLoss<'_> {
    fn at(&mut self, piece: usize, y: f64) -> f64 {
        self.scenarios.conditional(&[Node { piece, y }; LANES], &mut self.work);
        mean_loss(&mut self.work, self.totals).0[0]
    }

    /// The parts of a panel between the points where the mean loss crosses a level.
    fn cut(&mut self, Panel { piece, from, to }: Panel, levels: &[f64]) -> Vec<Panel> {
        // The loss may jump at an edge, so look from just inside.
        let hair = 1e-12 * (to - from);
        let nodes = FIFTEEN.on(from, to).map(|point| point.x);
        let ys = [from + hair].into_iter().chain(nodes).chain([to - hair]);
        let mut points: Vec<_> = ys.map(|y| (y, self.at(piece, y))).collect();
        // A forward loss rises and falls, and its peak may pass a level between two nodes.
        for k in 1..points.len() - 1 {
            let [before, here, after] = [points[k - 1], points[k], points[k + 1]];
            if (here.1 - before.1) * (here.1 - after.1) > 0.0 {
                let sign = (here.1 - before.1).signum();
                let y = peak(|y| sign * self.at(piece, y), before.0, after.0, 1e7 * hair);
                points.push((y, self.at(piece, y)));
            }
        }
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut edges = vec![from, to];
        for pair in points.windows(2) {
            let (a, b) = (pair[0], pair[1]);
            let first = levels.partition_point(|&level| level <= a.1.min(b.1));
            let inner = &levels[first.min(levels.len() - 1)..levels.len() - 1];
            for &level in inner.iter().take_while(|&&level| level <= a.1.max(b.1)) {
                let excess = |y| self.at(piece, y) - level;
                edges.push(root(excess, (a.0, a.1 - level), (b.0, b.1 - level), hair));
            }
        }
        edges.sort_unstable_by(f64::total_cmp);
        edges.windows(2).map(|edge| Panel { piece, from: edge[0], to: edge[1] }).collect()
    }
}
