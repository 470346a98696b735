//! The three ways of keeping time.

pub mod conversing;
pub mod devs;
pub(crate) mod stepped;
