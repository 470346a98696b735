//! Holds what an ambassador keeps from a join to a resignation.
//!
//! An object is *known* once the client has registered it or been told of it. The client reads its
//! callbacks later than they are sent, so an object stays known for a while after its removal.
//! *Settings* are the part of this state that a save holds and a restore brings back.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Instant;

use muster_protocol::wire::Restoration;
use muster_protocol::{
    Attribute, Dimension, Extent, Object, ObjectClass, Order, Region, Time, Transport,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::fedpro::field::{Answer, exception};

const REMEMBERED_REMOVALS: usize = 4096;

#[derive(Default)]
pub(super) struct Member {
    objects: FxHashMap<Object, KnownObject>,
    by_name: FxHashMap<String, Object>,
    /// The latest objects to be removed, oldest first.
    removed: VecDeque<KnownObject>,
    /// Its own latest deletions in timestamp order, oldest first.
    deletions: VecDeque<Deletion>,
    /// The reservations of names that are under way, oldest first.
    pub reservations: VecDeque<Reservation>,
    /// During a flush: the least of the time asked for and the timestamps delivered.
    pub optimistic_time: Option<Time>,
    /// The regions that the next message was sent in, if they are conveyed.
    pub sent_regions: Option<Vec<Extent>>,
    /// The logical time of the next save, if it has one.
    pub save_time: Option<Time>,
    /// It has made no call since it joined.
    pub has_just_joined: bool,
    pub settings: Settings,
}

#[derive(Clone)]
pub(super) struct KnownObject {
    handle: Object,
    pub class: ObjectClass,
    pub name: String,
    /// For the attributes that are subscribed to at an update rate.
    last_reflected: BTreeMap<Attribute, Instant>,
}

/// A deletion that can still be retracted, by the serial number of its message.
struct Deletion {
    serial: u64,
    object: Object,
}

/// Which call made a reservation. Each has callbacks of its own.
#[derive(Clone, Copy)]
pub(super) enum Reservation {
    Single,
    Multiple,
}

/// A region's dimensions, each with its range once that is set.
pub(super) type Draft = BTreeMap<Dimension, Option<Range<u64>>>;

/// They are stored with a save, by their names. A new field needs `#[serde(default)]`.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Settings {
    /// The regions that were changed and not yet committed.
    pub drafts: BTreeMap<Region, Draft>,
    pub defaults: BTreeMap<(ObjectClass, Attribute), DefaultDelivery>,
    /// Whether it has ever subscribed at an update rate.
    pub has_update_rates: bool,
}

/// How an attribute is to travel when it becomes this federate's.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct DefaultDelivery {
    pub order: Option<Order>,
    pub transport: Option<Transport>,
}

/// Adds to the back of a queue, and drops its front if it is then over a limit.
fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, limit: usize) {
    queue.push_back(item);
    if queue.len() > limit {
        queue.pop_front();
    }
}

impl Member {
    /// Makes an object known, and returns its name. One that has none is given one.
    pub(super) fn learn(
        &mut self,
        object: Object,
        class: ObjectClass,
        name: Option<String>,
    ) -> String {
        let name = name.unwrap_or_else(|| muster_protocol::inspection::name_of_unnamed(object));
        self.by_name.insert(name.clone(), object);
        self.objects.insert(
            object,
            KnownObject {
                handle: object,
                class,
                name: name.clone(),
                last_reflected: BTreeMap::new(),
            },
        );
        name
    }

    /// Makes an object unknown at once.
    pub(super) fn forget(&mut self, object: Object) -> Option<KnownObject> {
        let known = self.objects.remove(&object)?;
        if self.by_name.get(&known.name) == Some(&object) {
            self.by_name.remove(&known.name);
        }
        Some(known)
    }

    /// Frees an object's name, and lets its handle be looked up for a while yet.
    pub(super) fn remove(&mut self, object: Object) {
        if let Some(known) = self.forget(object) {
            push_bounded(&mut self.removed, known, REMEMBERED_REMOVALS);
        }
    }

    /// Removes an object that its own message with this serial number deletes.
    pub(super) fn remove_retractably(&mut self, object: Object, serial: u64) {
        self.remove(object);
        push_bounded(&mut self.deletions, Deletion { serial, object }, REMEMBERED_REMOVALS);
    }

    /// Brings back the object that a retracted message deleted, if it did.
    pub(super) fn revive(&mut self, serial: u64) {
        if let Some(deletion) = self.deletions.iter().find(|deletion| deletion.serial == serial)
            && let Ok(known) = self.known(deletion.object).cloned()
        {
            self.learn(known.handle, known.class, Some(known.name));
        }
    }

    pub(super) fn known(&self, object: Object) -> Answer<&KnownObject> {
        let removed = || self.removed.iter().rfind(|known| known.handle == object);
        self.objects.get(&object).or_else(removed).ok_or_else(|| {
            exception("ObjectInstanceNotKnown", format_args!("{object} is not known here"))
        })
    }

    pub(super) fn named(&self, name: &str) -> Answer<Object> {
        self.by_name.get(name).copied().ok_or_else(|| {
            exception("ObjectInstanceNotKnown", format_args!("no object {name:?} is known here"))
        })
    }

    /// Starts again from a restored state, with the settings that were saved.
    pub(super) fn go_back_to(&mut self, saved: Restoration, settings: Settings) {
        *self = Self { settings, ..Self::default() };
        for (object, class, name) in saved.known {
            self.learn(object, class, name);
        }
    }

    /// Whether an attribute may be reflected now, at no more than some updates a second. If so, it
    /// counts as reflected.
    pub(super) fn is_due(&mut self, object: Object, attribute: Attribute, hertz: f64) -> bool {
        let Some(known) = self.objects.get_mut(&object) else { return true };
        let last = known.last_reflected.get(&attribute);
        let is_due = last.is_none_or(|last| last.elapsed().as_secs_f64() * hertz >= 1.0);
        if is_due {
            known.last_reflected.insert(attribute, Instant::now());
        }
        is_due
    }
}
