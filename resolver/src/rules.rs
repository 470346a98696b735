//! The rules that come with the resolver.

mod combined;
mod movement;
mod ranked;
mod spacing;

pub use combined::Combined;
pub use movement::Movement;
pub use ranked::Ranked;
pub use spacing::Spacing;
