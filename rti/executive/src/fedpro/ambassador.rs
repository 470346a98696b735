//! One client's calls, turned into the kernel's requests. It keeps only what the kernel does not.
//!
//! The names and numbers of the calls: Reprinted with permission from IEEE 1516.1(TM)-2025.

/// Defines a group's calls: each one's number, name and fields, and its answer.
macro_rules! calls {
    ($rti:ident; $(
        $number:literal $name:ident($($field:ident: $type:ty),*) => $answer:expr;
    )*) => {
        /// The number, the name and the number of fields of each.
        pub(super) const CALLS: &[(usize, &str, usize)] =
            &[$(($number, stringify!($name), <[&str]>::len(&[$(stringify!($field)),*]))),*];

        pub(super) fn serve($rti: &mut Ambassador, number: usize, call: &[u8]) -> Answer<Vec<u8>> {
            let mut fields = 1..;
            match number {
                $($number => {
                    $(let $field = <$type>::find(call, fields.next().unwrap_or(0))?;)*
                    Ok(Outcome::response($answer?, number))
                })*
                _ => unsupported(format_args!("call {number}")),
            }
        }
    };
}

mod callbacks;
mod declaration;
mod federation;
mod object;
mod ownership;
mod region;
mod save;
mod support;
mod time;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use callbacks::Notice;
pub(super) use callbacks::connection_lost;
use muster_kernel::Seat;
use muster_protocol::wire::{Reply, Request};
use muster_protocol::{
    Attribute, Dimension, InteractionClass, Object, ObjectClass, Order, Region, Time, Transport,
};
use rustc_hash::FxHashMap;

use super::FederateProtocol;
use super::field::{self, Answer, Exception, Read, Write, exception, unsupported};
use super::messages::{ExceptionData, Moment};
use crate::Link;

/// The wrong passwords after which a session is ended.
pub(super) const ATTEMPTS: u32 = 3;
/// A client may still be working through callbacks on an object whose removal was sent long ago.
const REMEMBERED_REMOVALS: usize = 4096;

const LONGEST_DETAILS: usize = 4096;

type Serve = fn(&mut Ambassador, usize, &[u8]) -> Answer<Vec<u8>>;
type Group = (&'static [(usize, &'static str, usize)], Serve);

const GROUPS: [Group; 8] = [
    (federation::CALLS, federation::serve),
    (save::CALLS, save::serve),
    (declaration::CALLS, declaration::serve),
    (object::CALLS, object::serve),
    (ownership::CALLS, ownership::serve),
    (time::CALLS, time::serve),
    (region::CALLS, region::serve),
    (support::CALLS, support::serve),
];

pub(super) struct Ambassador {
    pub link: Arc<Link>,
    options: Arc<FederateProtocol>,
    pub connected: bool,
    pub wrong_passwords: u32,
    /// Whether the client has the API of 2010, which differs in a few names and callbacks.
    evolved: bool,
    /// Encoded, and to be sent behind the response.
    pub callbacks: Vec<Vec<u8>>,
    /// Frames that were taken from the link.
    pub unrelayed: bytes::Bytes,
    member: Member,
}

/// What lasts from a join to a resignation.
#[derive(Default)]
struct Member {
    /// The objects that the client has been told of.
    objects: FxHashMap<Object, (ObjectClass, String)>,
    by_name: FxHashMap<String, Object>,
    removed: VecDeque<(Object, (ObjectClass, String))>,
    /// Its own latest deletions in timestamp order, by the serial that would retract each.
    deletions: VecDeque<(u64, Object)>,
    /// For each reservation that is under way, whether it was of several names.
    reservations: VecDeque<bool>,
    /// During a flush: the least of the time asked for and the timestamps delivered.
    optimistic_time: Option<Time>,
    /// The label of the save or the restore that is under way, and whether its own save has begun.
    label: String,
    saving: bool,
    settings: Settings,
    saves: VecDeque<(String, Settings)>,
}

/// What a save must hold besides the kernel's state.
#[derive(Clone, Default)]
struct Settings {
    /// Each region's dimensions, with the ranges that were set and not yet committed.
    drafts: BTreeMap<Region, BTreeMap<Dimension, Option<Range<u64>>>>,
    defaults: BTreeMap<(ObjectClass, Attribute), (Option<Order>, Option<Transport>)>,
    /// The kernel has one publication for an interaction class, whether directed or not.
    published: BTreeSet<(InteractionClass, Option<ObjectClass>)>,
    directed: BTreeSet<(ObjectClass, InteractionClass)>,
}

/// What a call returns.
trait Outcome {
    fn response(self, call: usize) -> Vec<u8>;
}

impl<T: Write> Outcome for T {
    fn response(self, call: usize) -> Vec<u8> {
        // A response's number is its call's plus one. `()` stands for no result.
        match size_of::<T>() {
            0 => field::message(call + 1, ()),
            _ => field::message(call + 1, (self,)),
        }
    }
}

/// Whether a call creates or joins with FOM modules, which can take long to read.
pub(super) fn carries_modules(mut call: &[u8]) -> bool {
    matches!(field::next_field(&mut call), Ok((6..=11 | 16 | 18, _)))
}

impl Ambassador {
    pub(super) fn new(link: Link, options: Arc<FederateProtocol>) -> Self {
        let (connected, wrong_passwords, evolved, callbacks, unrelayed, member) =
            Default::default();
        Self {
            link: link.into(),
            options,
            connected,
            wrong_passwords,
            evolved,
            callbacks,
            unrelayed,
            member,
        }
    }

    /// Carries out a `CallRequest`, and returns the `CallResponse`.
    pub(super) fn serve(&mut self, call: &[u8]) -> Vec<u8> {
        self.dispatch(call).unwrap_or_else(|Exception { name, details }| {
            let name = match &*name {
                "InconsistentFOM" if self.evolved => "InconsistentFDD",
                "InvalidTransportationTypeHandle" if self.evolved => "InvalidTransportationType",
                name => name,
            };
            // Details quote what the client sent, which can be long.
            let details = details[..details.floor_char_boundary(LONGEST_DETAILS)].into();
            field::message(1, ExceptionData { exception_name: name.into(), details })
        })
    }

    fn dispatch(&mut self, mut call: &[u8]) -> Answer<Vec<u8>> {
        let (number, fields) = field::next_field(&mut call)?;
        if !self.connected && number > federation::LAST_BEFORE_CONNECTING {
            return Err(exception("NotConnected", "the client has not connected"));
        }
        // The groups are in the order of their numbers.
        match GROUPS.iter().find(|(calls, _)| calls.last().is_some_and(|last| number <= last.0)) {
            Some((_, serve)) => serve(self, number, fields.bytes),
            None => unsupported(format_args!("call {number}")),
        }
    }

    fn look<T>(&self, look: impl FnOnce(Seat<'_>) -> muster_protocol::Result<T>) -> Answer<T> {
        Ok(self.link.inspect(look)?)
    }

    /// Makes a request as a member. During a save or a restore it is refused, and not put off as
    /// the SDK's are, since this client waits for the answer.
    fn ask(&self, request: impl Into<Request>) -> Answer<Reply> {
        self.look(|seat| seat.check_running())?;
        Ok(self.link.call(request.into())?)
    }

    fn request(&self, request: impl Into<Request>) -> Answer {
        self.ask(request).map(drop)
    }

    fn time(&self, moment: Moment) -> Answer<Time> {
        self.look(|seat| Ok(moment.of(seat.clock().time().kind())))
    }

    fn tell(&mut self, notice: Notice, fields: impl Write) {
        self.callbacks.push(field::message(notice as usize, fields));
    }

    /// Tells something that answers a call.
    fn answer(&mut self, notice: Notice, fields: impl Write) -> Answer {
        self.tell(notice, fields);
        Ok(())
    }
}

impl Member {
    fn learn(&mut self, object: Object, class: ObjectClass, name: Option<String>) -> String {
        let name =
            name.unwrap_or_else(|| format!("HLAobject.{}.{}", object.creator.0, object.serial));
        self.by_name.insert(name.clone(), object);
        self.objects.insert(object, (class, name.clone()));
        name
    }

    fn forget(&mut self, object: Object) -> Option<(ObjectClass, String)> {
        let known = self.objects.remove(&object)?;
        if self.by_name.get(&known.1) == Some(&object) {
            self.by_name.remove(&known.1);
        }
        Some(known)
    }

    fn remove(&mut self, object: Object) {
        let known = self.forget(object);
        self.removed.extend(known.map(|known| (object, known)));
        self.removed.drain(..self.removed.len().saturating_sub(REMEMBERED_REMOVALS));
    }

    /// Brings back the object that a retracted message deleted, if it did.
    fn revive(&mut self, serial: u64) {
        let deleted = self.deletions.iter().find(|own| own.0 == serial).map(|own| own.1);
        if let Some((object, (class, name))) =
            deleted.and_then(|object| Some((object, self.known(object).ok()?.clone())))
        {
            self.learn(object, class, Some(name));
        }
    }

    fn known(&self, object: Object) -> Answer<&(ObjectClass, String)> {
        let removed =
            || self.removed.iter().rfind(|(own, _)| *own == object).map(|(_, known)| known);
        self.objects.get(&object).or_else(removed).ok_or_else(|| {
            exception("ObjectInstanceNotKnown", format_args!("{object} is not known here"))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn calls() -> impl Iterator<Item = (usize, &'static str, usize)> {
        GROUPS.iter().flat_map(|(calls, _)| calls.iter().copied())
    }

    #[test]
    fn all_178_calls_are_defined_in_order() {
        assert!(calls().map(|call| call.0).eq(1..=178));
    }

    #[test]
    #[ignore = "needs the public table of fields"]
    fn calls_and_callbacks_have_the_standards_names_numbers_and_fields() {
        let table = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/fedpro/fields.tsv");
        let table = std::fs::read_to_string(table).unwrap();
        let rows: Vec<Vec<_>> = table.lines().map(|line| line.split('\t').collect()).collect();
        let entry = |message: &str, number: usize| {
            rows.iter().find(|row| row[1] == message && row[4] == number.to_string()).unwrap()
        };
        for (number, name, fields) in calls() {
            let row = entry("CallRequest", number);
            assert_eq!(row[3], format!("{name}Request"));
            assert_eq!(
                rows.iter().filter(|own| own[0] == "field" && own[1] == row[5]).count(),
                fields,
                "{name}"
            );
        }
        for notice in Notice::ALL {
            assert_eq!(entry("CallbackRequest", *notice as usize)[5], format!("{notice:?}"));
        }
    }
}
