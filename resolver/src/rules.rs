//! These are the rules that come with the resolver.
//!
//! Each implements [`Rule`](crate::Rule), and decides through the same [`Contest`](crate::Contest)
//! as a user's own rule would.

mod combined;
mod movement;
mod ranked;
mod spacing;

pub use combined::Combined;
pub use movement::Movement;
pub use ranked::Ranked;
pub use spacing::Spacing;
