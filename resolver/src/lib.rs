//! Claims in, verdicts out. The resolver settles conflicts between agents that act at once.
//!
//! It is pure and needs no RTI. Verdicts do not depend on the order of the claims, and each depends
//! only on claims within a declared distance, so resolvers that hear different parts of a world
//! agree wherever they overlap.
//!
//! ```
//! use muster_resolver::{Claim, Combined, Kind, Ranked, Reach, Reason, Resolver, Resource};
//!
//! const PRINTER: Kind = Kind(0);
//! const TABLE: Kind = Kind(1);
//! let mut resolver = Resolver::new()
//!     .rule(PRINTER, "printer", Ranked::by_priority(), Reach::Anywhere)
//!     .rule(TABLE, "table", Combined::sum(50.0), Reach::Within(1));
//!
//! let (printer, table) = (Resource::named(PRINTER, "lobby"), Resource::new(TABLE, 7));
//! let claims = [
//!     Claim::new(1, printer).priority(5),
//!     Claim::new(2, printer).priority(3),
//!     Claim::new(3, table).amount(30.0),
//!     Claim::new(4, table).amount(30.0),
//! ];
//! let verdicts = resolver.resolve(0, &claims)?;
//! assert!(verdicts[0].won());
//! assert_eq!((verdicts[1].reason, verdicts[1].winner), (Reason::Outranked, Some(1)));
//! assert!(verdicts[2].won() && verdicts[3].won(), "neither could lift it alone");
//! # Ok::<(), muster_resolver::Error>(())
//! ```
//!
//! | Rule | For |
//! |---|---|
//! | [`Ranked`] | priority, earliest request or lottery; capacities, ties and constraints |
//! | [`Combined`] | claims that add up: sums, vector sums and quorums |
//! | [`Movement`] | steps into cells, with following, swaps and rotations |
//! | [`Spacing`] | points in continuous space that must keep apart |
//! | [`Rule`] | your own |
//!
//! [`Resolver::all_or_nothing`] ties an agent's claims together, and a [`Window`] decides which
//! claims of an event-driven simulation are concurrent.

mod cascade;
mod claim;
mod crowding;
mod exclusive;
mod resolver;
mod rule;
mod rules;
mod verdict;
mod window;

pub use claim::{AgentId, Claim, Kind, Resource};
pub use resolver::{Error, Reach, Resolver};
pub use rule::{Contest, Rule, Scope};
pub use rules::{Combined, Movement, Ranked, Spacing};
pub use verdict::{Reason, Total, Verdict, Verdicts};
pub use window::Window;
