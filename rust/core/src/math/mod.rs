//! General numerics, with no knowledge of credit.

pub mod chebyshev;
mod coefficients;
pub mod convolution;
pub mod families;
pub mod kronrod;
pub mod law;
pub mod random;
pub mod roots;
pub mod rough;
pub mod simd;
pub mod sobol;
pub mod special;
pub mod student;
pub mod table;
pub mod vector;
