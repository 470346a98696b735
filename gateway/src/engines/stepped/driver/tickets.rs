//! A *ticket* is the number by which an outside program knows an agent. Its protocol has 32 bits.
//!
//! An agent of the first population has its identity as its ticket. A newborn has the low bits of its
//! identity with the top bit set, or the next number that no other agent on its gateway has.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

const NEWBORN: u32 = 1 << 31;

/// The tickets of the newborn that a gateway hosts, by identity.
#[derive(Default)]
pub(super) struct Tickets(FxHashMap<u64, u32>);

impl Tickets {
    /// Takes agents as identities with indices, and gives the indices by ticket. An agent keeps its
    /// ticket, and no new one gets a ticket for which an answer `is_awaited`.
    pub(super) fn issue(
        &mut self,
        agents: impl Iterator<Item = (u64, usize)>,
        is_awaited: impl Fn(u32) -> bool,
    ) -> BTreeMap<u32, usize> {
        let earlier = std::mem::take(&mut self.0);
        let mut indices = BTreeMap::new();
        let mut newcomers = Vec::new();
        for (identity, index) in agents {
            if let Ok(ticket) = u32::try_from(identity) {
                indices.insert(ticket, index);
            } else if let Some(&ticket) = earlier.get(&identity) {
                self.0.insert(identity, ticket);
                indices.insert(ticket, index);
            } else {
                newcomers.push((identity, index));
            }
        }
        for (identity, index) in newcomers {
            let mut ticket = identity as u32 | NEWBORN;
            while indices.contains_key(&ticket) || is_awaited(ticket) {
                ticket = ticket.wrapping_add(1) | NEWBORN;
            }
            self.0.insert(identity, ticket);
            indices.insert(ticket, index);
        }
        indices
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn newborn_with_the_same_low_bits_get_tickets_of_their_own_and_keep_them() {
        let (first, second) = (1 << 62 | 7, 3 << 61 | 7);
        let mut tickets = Tickets::default();
        let issued = tickets.issue([(7, 0), (first, 1), (second, 2)].into_iter(), |_| false);
        assert_eq!(issued, [(7, 0), (NEWBORN + 7, 1), (NEWBORN + 8, 2)].into());
        assert_eq!(tickets.issue([(second, 0)].into_iter(), |_| false), [(NEWBORN + 8, 0)].into());
    }
}
