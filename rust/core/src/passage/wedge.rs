//! Whether two correlated Wiener processes reach their barriers, each by its own time.
//!
//! Made independent, they are one planar motion in a wedge of angle α, which starts at radius r₀
//! and at angles θ₁ and θ₂ from the two walls. Overbeck and Schmidt (2003), Proposition 2, gives
//! joint survival. Joint default by subtraction from it is wrong below about 1e-14, so it has a
//! form of its own, which splits the event by who is first and sums images of the start.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, PI};

use crate::error::require;
use crate::math::kronrod::FIFTEEN;
use crate::math::special::{ln_gamma, normal_cdf, normal_pdf, scaled_bessel_i};
use crate::{Error, Result};

/// Trapezoid step for the integrals in a logarithm.
const STEP: f64 = 0.125;
/// Terms this many e-folds below the largest are dropped.
const NEGLIGIBLE: f64 = 45.0;
const MOST_IMAGES: f64 = 2e5;
/// Beyond these Bessel arguments the series are slower than the form for joint default.
const LARGEST_SERIES: f64 = 20.0;
const LARGEST_DOUBLE_INTEGRAL: f64 = 200.0;

/// A name's distance from its barrier, and how long its process runs.
#[derive(Debug, Clone, Copy)]
pub struct Name {
    pub distance: f64,
    pub clock: f64,
}

impl Name {
    pub fn default_probability(self) -> f64 {
        passed(self.distance / self.clock.sqrt())
    }
}

/// The probability of having moved this many standard deviations in one direction.
fn passed(deviations: f64) -> f64 {
    2.0 * normal_cdf(-deviations)
}

pub struct Wedge {
    /// The first has the shorter clock.
    names: [Name; 2],
    rho: f64,
    sin_alpha: f64,
    alpha: f64,
    theta: [f64; 2],
    radius: f64,
}

impl Wedge {
    pub fn new(a: Name, b: Name, rho: f64) -> Result<Self> {
        let valid = |n: Name| {
            n.distance > 0.0 && n.distance.is_finite() && n.clock > 0.0 && n.clock.is_finite()
        };
        require!(valid(a) && valid(b), "distances and clocks must be positive and finite");
        require!(rho.abs() <= 1.0, "correlation must lie in [-1, 1], got {rho}");
        let names = if a.clock <= b.clock { [a, b] } else { [b, a] };
        // At −1 the wedge closes to a strip. Its limit is reached, to rounding, at this angle.
        let s = ((1.0 - rho) * (1.0 + rho)).sqrt().max(1e-8);
        let [a1, a2] = names.map(|name| name.distance);
        // Written so that a₂ − ρa₁ keeps its digits when ρ is near 1 and the distances are close.
        let across = |a: f64, b: f64| (b - a) + (1.0 - rho) * a;
        let theta = [(a1 * s).atan2(across(a1, a2)), (a2 * s).atan2(across(a2, a1))];
        let radius = a2.hypot(across(a2, a1) / s);
        let wedge = Self { names, rho, sin_alpha: s, alpha: s.atan2(-rho), theta, radius };
        if wedge.reach() > MOST_IMAGES * wedge.alpha && !wedge.is_hopeless() {
            let text = "the clocks are too far apart for a correlation so near -1";
            return Err(Error::Accuracy(text.into()));
        }
        Ok(wedge)
    }

    /// Whether the wedge is so narrow that surviving in it has a chance below 1e-100.
    fn is_hopeless(&self) -> bool {
        PI / self.alpha > 60.0 * (self.radius / self.names[0].clock.sqrt() + 2.0)
    }

    /// Images at a wider angle than this from a wall add less than the smallest float.
    fn reach(&self) -> f64 {
        (40.0 * self.names[1].clock.sqrt() / self.radius).min(1.0).asin()
    }

    /// Accurate in absolute terms.
    pub fn joint_survival(&self) -> f64 {
        let [first, second] = self.names;
        let argument = self.radius * self.radius / first.clock;
        let survival = if self.is_hopeless() {
            0.0
        } else if self.series_applies() {
            self.series()
        } else if first.clock < second.clock
            && argument <= LARGEST_DOUBLE_INTEGRAL
            && self.rho < 1.0
        {
            self.double_integral()
        } else {
            1.0 - first.default_probability() - second.default_probability() + self.joint_default()
        };
        survival.clamp(0.0, 1.0)
    }

    /// Accurate in relative terms, however small.
    pub fn joint_default(&self) -> f64 {
        let [first, second] = self.names;
        let most = first.default_probability().min(second.default_probability());
        let value = if self.rho == 1.0 {
            self.nested()
        } else if self.is_hopeless() {
            first.default_probability() + second.default_probability() - 1.0
        } else if first.clock == second.clock {
            self.in_order(0, 1) + self.in_order(1, 0)
        } else {
            self.in_order(1, 0) + self.first_then_second()
        };
        value.clamp(0.0, most)
    }

    /// Joint default to about 1e-15 absolute, which is several times quicker.
    pub fn rough_joint_default(&self) -> f64 {
        if !self.series_applies() {
            return self.joint_default();
        }
        self.series() - 1.0 + self.names.iter().map(|name| name.default_probability()).sum::<f64>()
    }

    fn series_applies(&self) -> bool {
        let [first, second] = self.names;
        first.clock == second.clock
            && self.rho < 1.0
            && self.radius.powi(2) <= 4.0 * LARGEST_SERIES * first.clock
    }

    /// Equation 10 for equal clocks. Its two Bessel functions, of orders ν ± ½, are summed as one
    /// power series with positive terms.
    fn series(&self) -> f64 {
        let (z, p) = (self.radius * self.radius / (4.0 * self.names[0].clock), PI / self.alpha);
        let (half, log_half) = (0.5 * z, (0.5 * z).ln());
        let mut sum = 0.0;
        for n in (1..).step_by(2).map(f64::from) {
            let order = 0.5 * (n * p - 1.0);
            let leading = (order * log_half - ln_gamma(order + 1.0) - z).exp();
            let (mut term, mut bessels, mut k) = (leading, 0.0, 0.0);
            while term > 1e-18 || k < half {
                k += 1.0;
                let step = half / (k * (order + k));
                bessels += term * (1.0 + step * k);
                term *= step * half;
            }
            sum += (n * p * self.theta[1]).sin() / n * bessels;
            if bessels < 1e-16 {
                break;
            }
        }
        sum * (8.0 * z / PI).sqrt()
    }

    /// Equation 10 for unequal clocks: the density in the wedge when the shorter one stops, times
    /// the other name's chance of lasting the rest.
    fn double_integral(&self) -> f64 {
        let (spread, p) = (self.names[0].clock.sqrt(), PI / self.alpha);
        let (start, rest) =
            (self.radius / spread, (self.names[1].clock - self.names[0].clock).sqrt());
        let terms = (((80.0 * start * (start + 9.0)).sqrt() + 25.0) / p).ceil() as usize;
        // Panels shrink towards the apex and the second wall, where the integrand is not smooth.
        let graded = |length: f64, panels: usize| {
            let width = length / panels as f64;
            let near =
                (0..24).map(move |k| (width * 0.25_f64.powi(k + 1), width * 0.25_f64.powi(k)));
            let far = (1..panels).map(move |k| (width * k as f64, width * (k + 1) as f64));
            near.chain(far).flat_map(|(from, to)| FIFTEEN.on(from, to))
        };
        let angles: Vec<_> = graded(self.alpha, terms / 2 + 4).collect();
        let mode = |n: usize, theta: f64| (n as f64 * p * theta).sin();
        let modes: Vec<Vec<f64>> =
            (1..=terms).map(|n| angles.iter().map(|a| mode(n, a.x)).collect()).collect();
        let shells =
            graded(start + 9.0, start as usize + 9).filter(|r| r.x > start - 9.0).map(|r| {
                let lasting: Vec<_> = angles
                    .iter()
                    .map(|a| a.weight * (1.0 - passed(r.x * spread * a.x.sin() / rest)))
                    .collect();
                let by_mode = modes.iter().zip(1..).map(|(sines, n)| {
                    let around: f64 = sines.iter().zip(&lasting).map(|(s, l)| s * l).sum();
                    mode(n, self.theta[1]) * scaled_bessel_i(n as f64 * p, r.x * start) * around
                });
                r.weight * r.x * (-0.5 * (r.x - start).powi(2)).exp() * by_mode.sum::<f64>()
            });
        2.0 / self.alpha * shells.sum::<f64>()
    }

    /// At a correlation of 1 there is one process, which passes the nearer barrier on its way.
    fn nested(&self) -> f64 {
        let [first, second] = self.names;
        if first.distance >= second.distance {
            return first.default_probability();
        }
        // The first is reached at time (distance/z)², where z is half-normal.
        let lowest = first.distance / first.clock.sqrt();
        let edges = (0..90).map(|k| 12.0 * 0.7_f64.powi(k));
        let points = edges.flat_map(|edge| FIFTEEN.on(0.7 * edge, edge));
        let terms = points.map(|point| {
            let left = second.clock - (first.distance / (lowest + point.x)).powi(2);
            let rest = (second.distance - first.distance) / left.max(0.0).sqrt();
            point.weight * 2.0 * normal_pdf(lowest + point.x) * passed(rest)
        });
        terms.sum()
    }

    /// P(name `i` is first and name `j` follows, within the shorter clock).
    fn in_order(&self, i: usize, j: usize) -> f64 {
        let own = self.names[j].distance / self.names[0].clock.sqrt();
        0.5 * (self.images(self.theta[i], None)
            - self.images(self.theta[j] + self.alpha, Some(own)))
    }

    /// An odd function of b = π/2 − `angle`: a finite sum over images, and a diffracted part.
    ///
    /// If `angle` exceeds π/2 + α, the one image is the barrier itself, at `own` deviations.
    fn images(&self, angle: f64, own: Option<f64>) -> f64 {
        let (x, p) = (self.radius / self.names[0].clock.sqrt(), PI / self.alpha);
        let (b, from_wall) = ((FRAC_PI_2 - angle).abs(), angle.min(PI - angle));
        let count = ((b + self.alpha) / (2.0 * self.alpha)).floor();
        let mut sum = 0.0;
        for k in 0..count as usize {
            let deviations = x * (from_wall + (2 * k + 1) as f64 * self.alpha).sin();
            let term = 2.0 * passed(own.filter(|_| angle > FRAC_PI_2).unwrap_or(deviations));
            sum += term;
            if term <= 1e-18 * sum {
                break;
            }
        }
        if normal_pdf(x) > 1e-18 * sum {
            let (sin, cos) = (0.5 * p * (b - 2.0 * count * self.alpha)).sin_cos();
            let first = x.min(1.0).ln() - 20.0;
            let nodes =
                (0..=((2.4 - first) / STEP) as i32).map(|k| (first + f64::from(k) * STEP).exp());
            let terms = nodes.map(|u| {
                let turn = (sin * (0.5 * p * (u / x).asinh()).tanh()).atan2(cos.abs());
                (-0.5 * u * u).exp() * u * u / x.hypot(u) * turn
            });
            sum += 2.0 * FRAC_2_PI * normal_pdf(x) * STEP * terms.sum::<f64>();
        }
        sum * (FRAC_PI_2 - angle).signum()
    }

    /// P(the first name is first, within its clock, and the second follows within its own).
    fn first_then_second(&self) -> f64 {
        let [t1, t2] = self.names.map(|name| name.clock);
        let sources = self.sources();
        let nearest = sources.iter().map(|source| source.0).fold(1.0, f64::min);
        let rate = |w: f64| {
            let slower = (1.0 + (self.sin_alpha / w).powi(2)) / t2;
            self.radius * self.radius / (2.0 * (1.0 + w * w)) * slower.max(1.0 / t1)
        };
        let exponent = |log_w: f64| rate(log_w.exp()) * ((2.0 * log_w).exp() + nearest);
        // The two clocks trade places at the kink. The tail beyond it falls only as a power.
        let kink = (self.sin_alpha * (t1 / (t2 - t1)).sqrt()).ln();
        let (low, high) = (kink.min(self.sin_alpha.ln()) - 42.0, kink.max(0.0) + 42.0);
        let scan = (0..=((high - low) * 20.0) as i32).map(|k| low + f64::from(k) / 20.0);
        let least = scan.chain([kink]).map(exponent).fold(f64::INFINITY, f64::min);
        if least > 760.0 {
            return 0.0;
        }
        let width = least.sqrt().recip().min(0.5);
        let panels = ((low - kink) / width) as i32..((high - kink) / width) as i32;
        let panels = panels.map(|k| (kink + f64::from(k) * width, kink + f64::from(k + 1) * width));
        let panels = panels.filter(|&(a, b)| exponent(a).min(exponent(b)) < least + NEGLIGIBLE);
        let terms = panels.flat_map(|(a, b)| FIFTEEN.on(a, b)).map(|point| {
            let w = point.x.exp();
            let (rate, square) = (rate(w), w * w);
            let near = sources.iter().filter(|(c, _)| rate * (c - nearest) < NEGLIGIBLE);
            let sum: f64 =
                near.map(|(c, weight)| weight * (-rate * (square + c)).exp() / (square + c)).sum();
            point.weight * sum * w / w.hypot(1.0)
        });
        terms.sum::<f64>() / PI
    }

    /// The images ψ of the start as (sin²ψ, sin 2ψ), then the diffracted part in the same form.
    fn sources(&self) -> Vec<(f64, f64)> {
        let (theta, alpha, p) = (self.theta[0], self.alpha, PI / self.alpha);
        let reach = self.reach();
        let ks = ((-reach - theta) / (2.0 * alpha)).ceil() as i64
            ..=((reach - theta) / (2.0 * alpha)).floor() as i64;
        let angles = ks.map(|k| theta + 2.0 * k as f64 * alpha);
        let mut sources: Vec<_> =
            angles.map(|psi| (psi.sin().powi(2), (2.0 * psi).sin())).collect();
        let gaps =
            [FRAC_PI_2 + theta, FRAC_PI_2 - theta].map(|angle| (0.5 * p * angle).sin().powi(2));
        let size = STEP * (p * FRAC_PI_2).sin() * (p * theta).sin() / (4.0 * alpha);
        let (first, last) = (-37.0 - p.ln(), (NEGLIGIBLE / p).sinh().ln());
        let nodes =
            (0..=((last - first) / STEP) as i32).map(|k| (first + f64::from(k) * STEP).exp());
        sources.extend(nodes.map(|sinh| {
            let v = sinh.asinh();
            let below: f64 = gaps.iter().map(|gap| (0.5 * p * v).sinh().powi(2) + gap).product();
            (1.0 + sinh * sinh, size * 2.0 * sinh * sinh * (p * v).sinh() / below)
        }));
        sources
    }
}
