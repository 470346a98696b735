//! Decides which claims of an event-driven simulation count as concurrent.
//!
//! A resource with waiting claims has one open *window*, which began with the earliest of them. It
//! *closes* a fixed time later. Windows close in the order of time, and no claim is accepted for a
//! time that has closed.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Claim, Error, Resource};

/// Gathers claims by their [`time`](Claim::time). The first claim on a resource opens a window,
/// and all claims on it up to `width` later are concurrent with it. The next one opens another.
///
/// ```
/// use muster_resolver::{Claim, Kind, Resource, Window};
///
/// let tile = Resource::new(Kind(0), 1);
/// let mut window = Window::new(5);
/// for (agent, time) in [(1, 10), (2, 15), (3, 16)] {
///     window.add(Claim::new(agent, tile).at(time))?;
/// }
/// let (closed_at, concurrent) = window.close_next(100).unwrap();
/// assert_eq!((closed_at, concurrent.len()), (15, 2));
/// assert_eq!(window.next_closing(), Some(21));
/// # Ok::<(), muster_resolver::Error>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Window {
    width: u32,
    /// In order of time, then of agent.
    waiting: BTreeMap<Resource, Vec<Claim>>,
    /// When each resource's window closes.
    closings: BTreeSet<(i64, Resource)>,
    /// The time of the last closing.
    closed: Option<i64>,
}

impl Window {
    /// Windows that last `width` units of time. With 0, only simultaneous claims are concurrent.
    pub fn new(width: u32) -> Self {
        Self { width, waiting: BTreeMap::new(), closings: BTreeSet::new(), closed: None }
    }

    /// Adds a claim, in any order, as long as no window has closed at or after its time.
    pub fn add(&mut self, claim: Claim) -> Result<(), Error> {
        if let Some(closed) = self.closed
            && claim.time <= closed
        {
            return Err(Error::Late(claim.agent, claim.time, closed));
        }
        self.change(claim.resource, |claims| {
            let at =
                claims.partition_point(|own| (own.time, own.agent) < (claim.time, claim.agent));
            claims.insert(at, claim);
        });
        Ok(())
    }

    /// When the next window closes.
    pub fn next_closing(&self) -> Option<i64> {
        self.closings.first().map(|(time, _)| *time)
    }

    /// Closes the next windows, if every claim up to their closing time has been added, as the
    /// caller vouches up to `complete_until`. Returns that time and their claims, to be resolved.
    pub fn close_next(&mut self, complete_until: i64) -> Option<(i64, Vec<Claim>)> {
        let time = self.next_closing().filter(|time| *time <= complete_until)?;
        let mut concurrent = Vec::new();
        while let Some(&(closing, resource)) = self.closings.first()
            && closing == time
        {
            self.change(resource, |claims| {
                concurrent.extend(claims.extract_if(.., |claim| claim.time <= time))
            });
        }
        self.closed = Some(time);
        Some((time, concurrent))
    }

    /// Changes the waiting claims on a resource, and moves its closing time to match.
    fn change(&mut self, resource: Resource, change: impl FnOnce(&mut Vec<Claim>)) {
        let closing = |claim: &Claim| (claim.time.saturating_add(self.width.into()), resource);
        let mut claims = self.waiting.remove(&resource).unwrap_or_default();
        if let Some(first) = claims.first() {
            self.closings.remove(&closing(first));
        }
        change(&mut claims);
        if let Some(first) = claims.first() {
            self.closings.insert(closing(first));
            self.waiting.insert(resource, claims);
        }
    }
}
