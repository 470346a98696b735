//! The latest value of each attribute, and the limit on the bytes of all those values.
//!
//! The values of runs that follow a [habit](super::habits) are *deferred*. They are stored before
//! another value of the same attribute is, before any is read, and before any object changes. Until then
//! they are not counted, which matters little, since they are as large as those of the step before.

use muster_protocol::plain::PlainUpdate;
use muster_protocol::{Attribute, FederateHandle, Object, Result, Values, refuse};

use super::habits::Unstored;
use super::{AttributeState, Habit, Instance, Latest, Objects, Place};
use crate::members::When;
use crate::timeline::Run;

impl Objects {
    /// Checks that an update would not take the stored values past their limit.
    #[inline]
    pub(super) fn check_room_for(
        &self,
        instance: &Instance,
        values: &Values<Attribute>,
    ) -> Result<()> {
        let limit = self.most_stored_bytes;
        let grows = |attribute| {
            instance.attribute(attribute).is_some_and(|state| state.stored() < values.size())
        };
        if self.stored_bytes + values.size() > limit && values.keys().any(grows) {
            refuse!(LimitExceeded, "the limit of {limit} bytes of attribute values is reached");
        }
        Ok(())
    }

    /// How many more bytes of values can be stored.
    #[inline]
    pub(crate) fn room_for_values(&self) -> usize {
        self.most_stored_bytes.saturating_sub(self.stored_bytes)
    }

    /// Notes that a commit begins, so that the values it delivers can be told from older ones.
    pub(crate) fn begin_round(&mut self) {
        self.round += 1;
    }

    pub(crate) fn is_from_this_round(&self, latest: &Latest) -> bool {
        latest.round == Some(self.round)
    }

    /// Keeps an update as the latest value of its attributes.
    #[inline]
    pub(crate) fn store(
        &mut self,
        object: Object,
        values: &Values<Attribute>,
        sender: FederateHandle,
        when: When,
    ) {
        self.store_deferred_before(object, values.keys());
        let round = match when {
            When::Now => None,
            When::At(_) => Some(self.round),
        };
        self.put(object, &Latest { values: values.clone(), sender, round });
    }

    /// The same for an update of a run that follows no habit.
    #[inline]
    pub(crate) fn store_plain(&mut self, update: PlainUpdate<'_>, sender: FederateHandle) {
        self.store_deferred_before(update.object, update.attributes());
        self.put_plain(update, sender, self.round);
    }

    /// Keeps a run that has been delivered by its sender's habit.
    pub(crate) fn defer(&mut self, run: &Run, sender: FederateHandle, place: Place) {
        if !self.habits.is_next(sender, place) {
            self.store_deferred_of(sender);
        }
        self.habits.defer(sender, place, run.entries.clone(), run.count, self.round);
    }

    /// Stores all deferred values.
    pub(crate) fn store_deferred(&mut self) {
        let runs = self.habits.take_unstored();
        self.store_runs(runs);
    }

    /// Stores those that may be of some attributes. They are in the habits of the owners.
    #[inline]
    fn store_deferred_before(
        &mut self,
        object: Object,
        attributes: impl Iterator<Item = Attribute>,
    ) {
        if self.habits.is_empty() {
            return;
        }
        for attribute in attributes {
            if let Some(owner) = self.get(object).and_then(|instance| instance.owner(attribute)) {
                self.store_deferred_of(owner);
            }
        }
    }

    fn store_deferred_of(&mut self, sender: FederateHandle) {
        let runs = self.habits.take_unstored_of(sender);
        self.store_runs(runs);
    }

    fn store_runs(&mut self, runs: impl IntoIterator<Item = Unstored>) {
        for Unstored { entries, round, .. } in runs {
            let mut entries = &entries[..];
            while let Some((update, sender)) = PlainUpdate::unpack(&mut entries) {
                self.put_plain(update, sender, round);
            }
        }
    }

    /// Replaces a sender's habit by one whose updates have just been stored.
    pub(crate) fn learn_habit(&mut self, sender: FederateHandle, habit: Habit) {
        self.store_deferred_of(sender);
        self.habits.replace(sender, habit);
    }

    #[inline]
    pub(super) fn drop_habits(&mut self) {
        if !self.habits.is_empty() {
            self.store_deferred();
            self.habits.clear();
        }
    }

    /// Takes the memory of the last value if it can.
    #[inline(always)]
    fn put_plain(&mut self, update: PlainUpdate<'_>, sender: FederateHandle, round: u64) {
        let mut attributes = update.attributes();
        if let (Some(only), None) = (attributes.next(), attributes.next())
            && let Some(instance) = self.all.get_mut(update.object)
            && let Some(AttributeState { latest: Some(latest), .. }) = instance.attribute_mut(only)
            && update.overwrite(&mut latest.values)
        {
            latest.sender = sender;
            latest.round = Some(round);
        } else {
            self.put(
                update.object,
                &Latest { values: update.values(), sender, round: Some(round) },
            );
        }
    }

    #[inline]
    fn put(&mut self, object: Object, latest: &Latest) {
        let Some(instance) = self.all.get_mut(object) else { return };
        for attribute in latest.values.keys() {
            if let Some(state) = instance.attribute_mut(attribute) {
                self.stored_bytes = self.stored_bytes + latest.values.size() - state.stored();
                state.latest = Some(latest.clone());
            }
        }
    }
}
