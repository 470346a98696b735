//! The three ways of keeping time.

pub mod conversing;
pub mod devs;
#[allow(unused_imports)]
mod spot_check;
pub(crate) mod stepped;
