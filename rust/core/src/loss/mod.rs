//! From conditional default probabilities to the expectations that contracts need.

pub mod adjoint;
mod all_dates;
pub mod audit;
mod exact;
pub mod finite;
mod kernels;
pub mod large;
mod lattice;
pub mod law;
pub mod order;
mod plan;
mod problem;
mod recursion;
mod sectors;
mod sum;
pub mod survival;
pub mod tail;
mod uneven;

pub(crate) use exact::count_law;
pub use law::{Caps, LossLaw};
pub use problem::Problem;
pub use sum::Amounts;

use crate::math::simd::Lanes;

fn weighted_sum(probabilities: &[Lanes], amounts: &[f64]) -> Lanes {
    // Two sums, so that each addition need not wait for the last.
    let ((pairs, odd), (of_pairs, of_odd)) = (probabilities.as_chunks(), amounts.as_chunks());
    let first = odd.iter().zip(of_odd).fold(Lanes::ZERO, |_, (&q, &amount)| q * amount);
    let terms = pairs.iter().zip(of_pairs);
    let (even, odd) = terms
        .fold((first, Lanes::ZERO), |sums, (&[p, q], &[a, b])| (sums.0 + p * a, sums.1 + q * b));
    even + odd
}

/// The last `count` conditional probabilities, less those of the origin if they come first.
///
/// This is Zhang (2010) equation 2.10, which turns a forward contract into an ordinary one.
fn since_origin(probabilities: &mut [Lanes], count: usize) -> &mut [Lanes] {
    let (origin, later) = probabilities.split_at_mut(probabilities.len() - count);
    for (value, &before) in later.iter_mut().zip(origin.iter().cycle()) {
        *value = (*value - before).positive_part();
    }
    later
}
