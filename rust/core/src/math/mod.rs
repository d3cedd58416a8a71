//! General numerics, with no knowledge of credit.

pub mod kronrod;
pub mod law;
pub mod simd;
pub mod special;
