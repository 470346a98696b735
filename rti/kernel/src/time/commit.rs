//! What happens when a moment's time has come.
//!
//! A moment is committed in a fixed order: regions move, attributes are divested, attributes are
//! acquired, messages are delivered by sender name and then as they were sent, and last, whatever
//! came into scope gets the values that those messages did not bring.

use muster_protocol::Time;

use super::TimeService;
use crate::members::When;
use crate::ownership::OwnershipService;
use crate::region::{Move, Regions};
use crate::scope::Scope;
use crate::timeline::{Batch, Bid, Change, Divestiture, Moment};

/// The changes of a moment, by kind.
#[derive(Default)]
struct Changes {
    moves: Vec<Move>,
    divestitures: Vec<Divestiture>,
    bids: Vec<Bid>,
}

impl Changes {
    fn take_from(batches: &mut [Batch], regions: &mut Regions, time: Time) -> Self {
        let mut changes = Self::default();
        for change in batches.iter_mut().flat_map(|batch| batch.changes.drain(..)) {
            match change {
                Change::Move(region) => changes.moves.extend(regions.take_scheduled(region, time)),
                Change::Divest(divestiture) => changes.divestitures.push(divestiture),
                Change::Acquire(bid) => changes.bids.push(bid),
            }
        }
        changes
    }
}

impl TimeService<'_> {
    /// Carries out the earliest moment.
    pub(super) fn commit(&mut self) {
        let Some(Moment { time, mut batches, is_continued }) = self.timeline.take_first() else {
            return;
        };
        let when = When::At(time);
        self.objects.begin_round();
        let changes = Changes::take_from(&mut batches, self.regions, time);

        let affected = self.regions.move_all(self.model, changes.moves);
        let owed = self.scope().refresh(affected, when);
        for divestiture in &changes.divestitures {
            self.ownership().commit_divestiture(divestiture, when);
        }
        self.ownership().settle_bids(changes.bids, when);
        let mut router = self.router();
        for batch in &batches {
            router.route_batch(batch, time);
        }
        self.scope().send_owed_values(owed, when);

        if is_continued {
            self.members.merge_rounds(time);
        }
        self.bounds.close_moment(time);
        // A federate that waits for its next message may now have one, and so an earlier LBTS.
        while let Some(woken) = self.members.pop_woken() {
            self.bounds.update(self.members, woken);
        }
    }

    fn scope(&mut self) -> Scope<'_> {
        let Self { model, declarations, members, regions, objects, .. } = self;
        Scope { objects, model, declarations, regions, members }
    }

    fn ownership(&mut self) -> OwnershipService<'_> {
        let Self { timeline, model, declarations, members, regions, objects, .. } = self;
        OwnershipService { objects, model, declarations, members, regions, timeline }
    }
}
