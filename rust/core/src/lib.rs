//! The numerical core of quantlib-ext. It sees arrays and year fractions, never dates or contracts.

pub mod chain;
pub mod curves;
pub mod error;
pub mod factor;
pub mod gamma_process;
pub mod hedging;
pub mod implied;
pub mod loss;
pub mod math;
pub mod passage;
pub mod payoff;
pub mod queue;
pub mod run;
pub mod simulation;
pub mod single_name;

pub use error::{Error, Result};
