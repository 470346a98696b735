//! A *habit* is the series of updates that a federate sent in its last step, with their receivers.
//!
//! Most federates update the same attributes of the same objects at every step. An update that
//! *follows* its sender's habit is known to be allowed, and its receivers are known too, so its object
//! is not looked at. Nor are its values stored, until somebody asks for them: by then a later step's
//! have usually made them obsolete.
//!
//! A habit holds only while no object changes in anything but its values. So [`Objects`](super::Objects)
//! drops all habits before it lends any object to be changed.

use std::collections::VecDeque;

use muster_protocol::plain::PlainUpdate;
use muster_protocol::{Attribute, Blob, FederateHandle, Object};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The most bytes of updates that all habits of a federation stand for.
const MOST_BYTES: usize = 256 << 20;
/// A habit is only worth keeping if this many updates in a row have the same receivers, on average.
pub(crate) const SHORTEST_STRETCH: usize = 16;

pub(crate) type Receivers = SmallVec<[FederateHandle; 16]>;

/// All of an update but its number and the bytes of its values.
#[derive(Clone)]
struct Shape {
    object: Object,
    size: usize,
    attributes: SmallVec<[Attribute; 4]>,
}

/// Updates in a row that have the same receivers.
#[derive(Clone)]
struct Stretch {
    /// The position behind its last update.
    end: usize,
    receivers: Receivers,
}

/// Where in which habit a run starts.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    habit: u64,
    position: usize,
}

/// A run that has been delivered, and whose values are not stored yet.
#[derive(Clone)]
pub(super) struct Unstored {
    pub entries: Blob,
    pub round: u64,
    /// How many updates had followed the habit at its end.
    followed: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Habit {
    id: u64,
    shapes: Vec<Shape>,
    stretches: Vec<Stretch>,
    bytes: usize,
    /// The position of the update that its sender is expected to send next.
    expected: usize,
    /// How many updates have followed it without a gap and been delivered, over all laps.
    followed: usize,
    unstored: VecDeque<Unstored>,
}

impl Habit {
    /// Adds an update to one that is being learnt.
    #[inline]
    pub(crate) fn push(&mut self, update: PlainUpdate<'_>, receivers: &Receivers) {
        let (object, size) = (update.object, update.size());
        self.shapes.push(Shape { object, size, attributes: update.attributes().collect() });
        self.bytes += size_of::<Shape>() + size;
        let end = self.shapes.len();
        match self.stretches.last_mut() {
            Some(last) if last.receivers.iter().eq(receivers) => last.end = end,
            _ => self.stretches.push(Stretch { end, receivers: receivers.clone() }),
        }
    }

    /// Where its sender's next run will start, if that follows it.
    pub(crate) fn next_place(&self) -> Place {
        Place { habit: self.id, position: self.expected }
    }

    /// A test that passes the expected updates, one after another, until their stretch ends.
    #[inline]
    pub(crate) fn expectation(&self) -> impl FnMut(PlainUpdate<'_>) -> bool {
        let mut shapes = self.shapes[self.expected..self.stretch_at(self.expected).end].iter();
        move |update| {
            shapes.next().is_some_and(|shape| {
                shape.object == update.object
                    && shape.size == update.size()
                    && update.attributes().eq(shape.attributes.iter().copied())
            })
        }
    }

    fn stretch_at(&self, position: usize) -> &Stretch {
        &self.stretches[self.stretches.partition_point(|stretch| stretch.end <= position)]
    }
}

#[derive(Clone, Default)]
pub(crate) struct Habits {
    by_sender: FxHashMap<FederateHandle, Habit>,
    last_id: u64,
    bytes: usize,
}

impl Habits {
    #[inline]
    pub(crate) fn of(&self, sender: FederateHandle) -> Option<&Habit> {
        self.by_sender.get(&sender)
    }

    /// Notes that so many of the expected updates have come.
    pub(crate) fn note_expected(&mut self, sender: FederateHandle, count: usize) {
        if let Some(habit) = self.by_sender.get_mut(&sender) {
            habit.expected = (habit.expected + count) % habit.shapes.len();
        }
    }

    /// The receivers of a run, if the habit that it followed still holds.
    pub(crate) fn receivers(&self, sender: FederateHandle, place: Place) -> Option<&Receivers> {
        let habit = self.of(sender).filter(|habit| habit.id == place.habit)?;
        Some(&habit.stretch_at(place.position).receivers)
    }

    /// Whether a run comes right behind the last that was delivered by its sender's habit.
    pub(super) fn is_next(&self, sender: FederateHandle, place: Place) -> bool {
        self.of(sender).is_some_and(|habit| habit.followed % habit.shapes.len() == place.position)
    }

    /// Keeps a delivered run for later, and drops those that it makes obsolete. Unless it
    /// [is next](Self::is_next), the earlier ones must have been stored.
    pub(super) fn defer(
        &mut self,
        sender: FederateHandle,
        place: Place,
        entries: Blob,
        count: usize,
        round: u64,
    ) {
        let Some(habit) = self.by_sender.get_mut(&sender) else { return };
        if habit.unstored.is_empty() {
            habit.followed = place.position;
        }
        habit.followed += count;
        let (followed, lap) = (habit.followed, habit.shapes.len());
        while habit.unstored.pop_front_if(|old| old.followed + lap <= followed).is_some() {}
        habit.unstored.push_back(Unstored { entries, round, followed });
    }

    pub(super) fn take_unstored_of(&mut self, sender: FederateHandle) -> VecDeque<Unstored> {
        let habit = self.by_sender.get_mut(&sender);
        habit.map(|habit| std::mem::take(&mut habit.unstored)).unwrap_or_default()
    }

    /// Each sender's runs are in order. No two habits share an attribute, since each is its owner's.
    pub(super) fn take_unstored(&mut self) -> Vec<Unstored> {
        self.by_sender.values_mut().flat_map(|habit| habit.unstored.drain(..)).collect()
    }

    /// Replaces a sender's habit, if the new one is worth keeping. Its values must have been stored.
    pub(super) fn replace(&mut self, sender: FederateHandle, mut habit: Habit) {
        self.bytes -= self.by_sender.remove(&sender).map_or(0, |old| old.bytes);
        let is_in_bulk = habit.shapes.len() >= SHORTEST_STRETCH * habit.stretches.len().max(1);
        if is_in_bulk && self.bytes + habit.bytes <= MOST_BYTES {
            self.last_id += 1;
            habit.id = self.last_id;
            self.bytes += habit.bytes;
            self.by_sender.insert(sender, habit);
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.by_sender.is_empty()
    }

    /// All values must have been stored.
    pub(super) fn clear(&mut self) {
        self.by_sender.clear();
        self.bytes = 0;
    }
}
