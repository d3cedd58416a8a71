//! `quantlib_ext._core`: converts arrays and delegates to the core crate.

#![allow(clippy::needless_pass_by_value, reason = "PyO3 hands arguments over by value")]

mod bridge;
mod density;
mod dynamic;
mod hedging;
mod implied;
mod loss;
mod models;
mod passage;
mod payoff;
mod queue;
mod simulation;
mod single_name;
mod student;
mod tabulated;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::bridge::{Curves, Directions, Sampling};
    #[pymodule_export]
    use crate::density::{nth_default_density, proxy_nth_default_density};
    #[pymodule_export]
    use crate::dynamic::{Chain, Diffusion, GammaProcess, Linear};
    #[pymodule_export]
    use crate::hedging::{EuropeanBasket, SurvivalPaths};
    #[pymodule_export]
    use crate::implied::{ImpliedSums, implied_factor};
    #[pymodule_export]
    use crate::loss::{CappedJob, CappedSums, EvenLaw, FactorPool, NameEffects};
    #[pymodule_export]
    use crate::models::{
        Model, clayton_copula, double_t_copula, gamma_copula, gaussian_copula,
        gaussian_default_times, listed_scenarios, multi_factor_copula, nig_copula,
    };
    #[pymodule_export]
    use crate::passage::{
        Barriers, BlackCox, Start, randomized_first_passage, threshold_clock, threshold_distance,
        threshold_pairs, threshold_speed, time_changed_threshold, wedge,
    };
    #[pymodule_export]
    use crate::payoff::{Slices, Tranches, leg_values};
    #[pymodule_export]
    use crate::queue::Queue;
    #[pymodule_export]
    use crate::simulation::SimulatedPool;
    #[pymodule_export]
    use crate::single_name::{IsdaSwap, SpreadResponses, TenorSwaps};
    #[pymodule_export]
    use crate::student::Student;
    #[pymodule_export]
    use crate::tabulated::tabulated_copula;
}
