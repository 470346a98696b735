//! A *tap* keeps the interactions, or one federate's calls and callbacks, until its reader asks again.
//!
//! It looks at only so many between two reads, and then just counts them. So a federation that is quicker
//! than anybody could read is not slowed, and its memory is bounded. Refusals have room of their own.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use muster_protocol::inspection::{EntryKind, Log, LogEntry, LogRequest, Raw, contains};
use muster_protocol::wire::Message;
use muster_protocol::{
    Callback, FederateHandle, InteractionClass, Parameter, Result, Time, Values, refuse,
};

use super::{LEASE, name_of};
use crate::management::{Argument, ServiceCall};
use crate::members::Members;
use crate::services::Services;

const MOST_TAPS: usize = 32;
/// Between two reads, a tap keeps so many entries, looks at so many, and has so many bytes for values.
const MOST_KEPT: usize = 300;
const MOST_LOOKED_AT: usize = 2000;
const MOST_BYTES: usize = 4 << 20;
const LONGEST_DETAILS: usize = 2048;

struct Tap {
    request: LogRequest,
    /// The federate that the request names, while that is a member.
    federate: Option<FederateHandle>,
    log: Log,
    looked_at: usize,
    room: usize,
    unread_for: Duration,
}

impl Tap {
    fn is_full(&self) -> bool {
        self.log.entries.len() >= MOST_KEPT || self.looked_at >= MOST_LOOKED_AT
    }

    /// Keeps an entry if it is wanted, and does not even make it when there is no room.
    fn offer(&mut self, is_refusal: bool, make: impl FnOnce(&mut usize) -> Option<LogEntry>) {
        let has_room =
            if is_refusal { self.log.entries.len() < 2 * MOST_KEPT } else { !self.is_full() };
        if !has_room {
            self.log.skipped += 1;
            return;
        }
        self.looked_at += 1;
        let mut room = self.room;
        if let Some(entry) = make(&mut room).filter(|entry| entry.matches(&self.request.search)) {
            self.log.entries.push(entry);
            self.room = room;
        }
    }
}

#[derive(Default)]
pub(crate) struct Taps {
    by_reader: BTreeMap<u64, Tap>,
}

impl Taps {
    pub(super) fn read(&mut self, request: LogRequest, members: &Members) -> Result<Log> {
        let last = self.by_reader.remove(&request.reader).filter(|tap| tap.request == request);
        if self.by_reader.len() >= MOST_TAPS {
            refuse!(LimitExceeded, "{MOST_TAPS} logs of this federation are being read already");
        }
        let (log, unread_for) = (Log::default(), Duration::ZERO);
        let tap = Tap { request, federate: None, log, looked_at: 0, room: MOST_BYTES, unread_for };
        self.by_reader.insert(tap.request.reader, tap);
        self.find_federates(members);
        Ok(last.map(|tap| tap.log).unwrap_or_default())
    }

    /// Ends all taps, and returns what each reader has not read.
    pub(crate) fn close(&mut self) -> impl Iterator<Item = (u64, Log)> + use<> {
        std::mem::take(&mut self.by_reader).into_iter().map(|(reader, tap)| (reader, tap.log))
    }

    pub(crate) fn find_federates(&mut self, members: &Members) {
        for tap in self.by_reader.values_mut() {
            let Some(name) = &tap.request.federate else { continue };
            tap.federate = members.handles().find(|own| members.name(*own) == name);
        }
    }

    pub(super) fn tick(&mut self, elapsed: Duration) {
        self.by_reader.retain(|_, tap| {
            tap.unread_for += elapsed;
            tap.unread_for < LEASE
        });
    }

    fn on(&mut self, federate: FederateHandle) -> impl Iterator<Item = &mut Tap> {
        self.by_reader.values_mut().filter(move |tap| tap.federate == Some(federate))
    }

    #[inline]
    pub(crate) fn are_on(&self, federate: FederateHandle) -> bool {
        self.by_reader.values().any(|tap| tap.federate == Some(federate))
    }

    /// Whether the next call of a federate would be looked at.
    pub(crate) fn have_room_for(&mut self, federate: FederateHandle) -> bool {
        self.on(federate).any(|tap| !tap.is_full())
    }

    pub(crate) fn note_skipped(&mut self, federate: FederateHandle, calls: usize) {
        self.on(federate).for_each(|tap| tap.log.skipped += calls as u64);
    }

    pub(crate) fn note_interaction(
        &mut self,
        services: &Services,
        sender: FederateHandle,
        class: InteractionClass,
        values: &Values<Parameter>,
        time: Option<Time>,
    ) {
        let Ok(name) = services.model.merged().interactions().class_name(class) else { return };
        let federate = services.members.name(sender);
        for tap in self.by_reader.values_mut().filter(|tap| tap.request.federate.is_none()) {
            if contains(name, &tap.request.search) || contains(federate, &tap.request.search) {
                tap.offer(false, |room| {
                    let (kind, values) =
                        (EntryKind::Interaction, parameters(services, values, room));
                    let (federate, name) = (federate.into(), name.into());
                    Some(LogEntry { kind, federate, name, time, details: String::new(), values })
                });
            }
        }
    }

    pub(crate) fn note_call(
        &mut self,
        services: &Services,
        federate: FederateHandle,
        kind: EntryKind,
        call: impl Fn() -> Option<ServiceCall>,
    ) {
        for tap in self.on(federate) {
            tap.offer(kind == EntryKind::Refusal, |room| {
                Some(entry(services, federate, kind, call()?, room))
            });
        }
    }

    /// Looks at the outgoing messages from a position on. An ambassador reports its client's callbacks itself.
    pub(crate) fn note_callbacks(&mut self, services: &Services, position: usize) {
        let messages = services.members.outgoing.messages.get(position..).unwrap_or_default();
        for tap in self.by_reader.values_mut() {
            let Some(handle) = tap.federate else { continue };
            let Some(federate) = services.members.get(handle).filter(|own| !own.has_ambassador())
            else {
                continue;
            };
            let offer = |tap: &mut Tap, callback: &Callback| {
                let call = || ServiceCall::of_callback(callback);
                tap.offer(false, |room| {
                    Some(entry(services, handle, EntryKind::Callback, call()?, room))
                });
            };
            for (_, message) in messages.iter().filter(|(peer, _)| *peer == federate.peer()) {
                match message {
                    Message::Callback(callback) => offer(tap, callback),
                    Message::Reflections(_) if tap.is_full() => tap.log.skipped += 1,
                    Message::Reflections(many) => many.clone().for_each(|one| offer(tap, &one)),
                    _ => {}
                }
            }
        }
    }
}

/// The unread logs of federations that have ended, whose last entries often say why.
#[derive(Default)]
pub(crate) struct LastLogs(VecDeque<LastLog>);

struct LastLog {
    federation: String,
    reader: u64,
    log: Log,
}

impl LastLogs {
    pub(crate) fn keep(&mut self, federation: &str, logs: impl Iterator<Item = (u64, Log)>) {
        for (reader, log) in logs {
            self.0.push_back(LastLog { federation: federation.into(), reader, log });
        }
        self.0.drain(..self.0.len().saturating_sub(MOST_TAPS));
    }

    pub(crate) fn take(&mut self, federation: &str, reader: u64) -> Option<Log> {
        let is_wanted = |last: &LastLog| last.federation == federation && last.reader == reader;
        let place = self.0.iter().position(is_wanted)?;
        self.0.remove(place).map(|last| last.log)
    }
}

fn parameters(
    services: &Services,
    values: &Values<Parameter>,
    room: &mut usize,
) -> Vec<(String, Raw)> {
    let interactions = services.model.merged().interactions();
    let known = values.iter().filter_map(|(own, bytes)| {
        Some((
            interactions.name_of_member(own)?.into(),
            Raw::new(interactions.data_type(own), bytes, room),
        ))
    });
    known.take(MOST_KEPT).collect()
}

fn entry(
    services: &Services,
    federate: FederateHandle,
    kind: EntryKind,
    call: ServiceCall,
    room: &mut usize,
) -> LogEntry {
    let objects = services.model.merged().objects();
    let (mut words, mut values, mut time) = (Vec::new(), Vec::new(), None);
    for argument in &call.supplied {
        match argument {
            Argument::AttributeValues(given) => values.extend(
                given
                    .iter()
                    .filter_map(|(own, bytes)| {
                        Some((
                            objects.name_of_member(own)?.into(),
                            Raw::new(objects.data_type(own), bytes, room),
                        ))
                    })
                    .take(MOST_KEPT),
            ),
            Argument::ParameterValues(given) => values = parameters(services, given, room),
            Argument::Object(object) => words.push(name_of(services, *object)),
            Argument::Time(given) => time = Some(*given),
            Argument::EncodedTime(bytes) => {
                time = Some(Time::from_be_bytes(services.rules.time_kind, *bytes))
            }
            Argument::Tag(tag) if tag.is_empty() => {}
            Argument::Null => {}
            other => words.push(other.to_text(services)),
        }
    }
    let mut details = words.join(", ");
    details.truncate(details.floor_char_boundary(LONGEST_DETAILS));
    if let Some((exception, why)) = call.exception {
        details = format!(
            "{exception}: {} ({details})",
            &why[..why.floor_char_boundary(LONGEST_DETAILS)]
        );
    }
    LogEntry {
        kind,
        federate: services.members.name(federate).into(),
        name: call.service,
        time,
        details,
        values,
    }
}
