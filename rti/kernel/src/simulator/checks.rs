//! The checkers of the fault simulator, each for one rule.
//!
//! They see only what crosses the kernel's boundary, as it crosses, and share no code with the
//! kernel. A checker is told of each call that succeeded and of each callback, and panics when its
//! rule is broken.

use std::collections::{BTreeMap, BTreeSet};

use muster_protocol::clock::Bound;
use muster_protocol::wire::*;
use muster_protocol::*;

use super::monitor::Tallies;
use super::workload::{ASSET, ASSET_ATTRIBUTES, Actor, PROBES};
use crate::Peer;

#[derive(Default)]
pub(super) struct Checks {
    times: BTreeMap<Peer, TimeCheck>,
    owners: OwnerCheck,
    discoveries: DiscoveryCheck,
    routing: RoutingCheck,
    pub tallies: Tallies,
}

impl Checks {
    pub(super) fn called(&mut self, actor: &Actor, request: &Request, outcome: &Result<Reply>) {
        match outcome {
            Ok(reply) => {
                self.times.entry(actor.peer).or_default().called(request);
                self.owners.called(actor, request, reply);
                self.discoveries.called(actor, request);
                self.routing.called(actor, request);
                self.tallies.called(actor, request);
            }
            Err(error) => {
                use TimeRequest::{Retract, SetAsynchronousDelivery};
                let unchecked = matches!(
                    request,
                    Request::Time(Retract { .. } | SetAsynchronousDelivery { .. })
                );
                let about_time = matches!(request, Request::Time(_))
                    || error.kind() == ErrorKind::InvalidLogicalTime;
                assert!(
                    unchecked || !about_time,
                    "the SDK's clock allowed {request:?}, and the kernel says: {error}"
                );
            }
        }
    }

    pub(super) fn told(&mut self, actor: &Actor, callback: &Callback) {
        self.times.entry(actor.peer).or_default().told(actor, callback);
        self.owners.told(actor, callback);
        self.discoveries.told(actor, callback);
        self.routing.told(actor, callback);
        self.tallies.told(actor, callback);
    }

    pub(super) fn left(&mut self, peer: Peer) {
        self.owners.owners.retain(|_, owner| *owner != peer);
        self.routing.left(peer);
    }

    pub(super) fn finish(&self, survivors: &[Actor]) {
        self.routing.finish(survivors);
    }
}

fn receipt(callback: &Callback) -> Option<&Receipt> {
    match callback {
        Callback::Reflect { receipt, .. }
        | Callback::Interaction { receipt, .. }
        | Callback::Remove { receipt, .. } => Some(receipt),
        _ => None,
    }
}

/// No message arrives in a receiver's past or beyond its grant, and none out of order.
#[derive(Default)]
struct TimeCheck {
    closed: Option<Bound>,
    asked: Option<(Advance, Time)>,
    /// The last message since the last grant.
    latest: Option<Time>,
}

impl TimeCheck {
    fn called(&mut self, request: &Request) {
        match *request {
            Request::Time(TimeRequest::Advance { advance, time }) => {
                self.asked = Some((advance, time))
            }
            // Becoming regulating can move a federate forward, as far as the RTI sees fit.
            Request::Time(TimeRequest::EnableRegulation { lookahead }) => {
                self.asked = Some((Advance::NextMessageAvailable, lookahead.kind().end()));
            }
            _ => {}
        }
    }

    fn told(&mut self, actor: &Actor, callback: &Callback) {
        let name = &actor.name;
        if let Some(Receipt { order: Order::Timestamp, time: Some(time), .. }) = receipt(callback) {
            assert!(
                Some(Bound::before(*time)) >= self.closed,
                "{name} got {callback:?} in its past, {:?}",
                self.closed
            );
            assert!(self.asked.is_some(), "{name} got {callback:?} without asking to advance");
            assert!(
                self.latest.replace(*time) <= Some(*time),
                "{name} got {callback:?} out of order"
            );
        }
        match (callback, self.asked) {
            (
                Callback::Granted(time) | Callback::RegulationEnabled(time),
                Some((advance, asked)),
            ) => {
                assert!(
                    *time == asked || *time < asked && advance.may_stop_early(),
                    "{name} asked for {asked} and got {time}"
                );
                assert!(
                    self.latest.take() <= Some(*time) || advance == Advance::FlushQueue,
                    "{name} got a message past its grant"
                );
                let closed = Bound { time: *time, after: !advance.leaves_time_open() };
                self.closed = self.closed.max(Some(closed));
                self.asked = None;
            }
            (Callback::Granted(_), None) => panic!("{name} got a grant that it did not ask for"),
            (Callback::ConstraintEnabled(time), _) => self.closed = Some(Bound::before(*time)),
            _ => {}
        }
    }
}

/// Each attribute has at most one owner.
#[derive(Default)]
struct OwnerCheck {
    owners: BTreeMap<(Object, Attribute), Peer>,
}

impl OwnerCheck {
    fn called(&mut self, actor: &Actor, request: &Request, reply: &Reply) {
        use OwnershipRequest::*;
        match (request, reply) {
            (Request::Object(ObjectRequest::Register { serial, class: ASSET, .. }), _) => {
                let object = Object { creator: actor.handle.unwrap(), serial: *serial };
                self.owners
                    .extend(ASSET_ATTRIBUTES.map(|attribute| ((object, attribute), actor.peer)));
            }
            (
                Request::Ownership(
                    Divest { object, attributes, .. }
                    | ConfirmDivestiture { object, attributes, .. },
                ),
                _,
            )
            | (Request::Ownership(DivestIfWanted { object, .. }), Reply::Attributes(attributes)) => {
                for attribute in attributes.iter() {
                    self.owners.remove(&(*object, attribute));
                }
            }
            _ => {}
        }
    }

    fn told(&mut self, actor: &Actor, callback: &Callback) {
        let Callback::OwnershipAcquired(object, attributes, _) = callback else { return };
        for attribute in attributes.iter() {
            let before = self.owners.insert((*object, attribute), actor.peer);
            assert!(
                before.is_none(),
                "{attribute} of {object} has two owners: {before:?} and {:?}",
                actor.peer
            );
        }
    }
}

/// Each discovery happens once, and nothing is told of an object before it or after its removal.
#[derive(Default)]
struct DiscoveryCheck {
    known: BTreeSet<(Peer, Object)>,
    removed: BTreeSet<(Peer, Object)>,
}

impl DiscoveryCheck {
    fn called(&mut self, actor: &Actor, request: &Request) {
        match (request, actor.handle) {
            (Request::Object(ObjectRequest::Register { serial, .. }), Some(creator)) => {
                self.known.insert((actor.peer, Object { creator, serial: *serial }));
            }
            (Request::Object(ObjectRequest::LocalDelete { object }), _) => {
                _ = self.known.remove(&(actor.peer, *object))
            }
            _ => {}
        }
    }

    fn told(&mut self, actor: &Actor, callback: &Callback) {
        use Callback::*;
        let fine = match *callback {
            Discover { object, .. } => {
                self.known.insert((actor.peer, object))
                    && !self.removed.contains(&(actor.peer, object))
            }
            Remove { object, .. } => {
                self.known.remove(&(actor.peer, object))
                    && self.removed.insert((actor.peer, object))
            }
            Reflect { object, .. } | InScope(object, _) | OutOfScope(object, _) => {
                self.known.contains(&(actor.peer, object))
            }
            _ => true,
        };
        assert!(fine, "{} got {callback:?}, against what it had discovered", actor.name);
    }
}

/// A message of a probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Sent {
    sender: FederateHandle,
    serial: u64,
}

struct Timed {
    time: Time,
    /// The extent of an interaction. An update has that of its probe's region.
    extent: Option<Extent>,
}

/// Deliveries by region equal a brute-force match.
#[derive(Default)]
struct RoutingCheck {
    /// The extents of each region, by the time from which they hold.
    extents: BTreeMap<Region, BTreeMap<Option<Time>, Extent>>,
    timed: BTreeMap<Sent, Timed>,
    /// The members that have been constrained.
    with_a_past: BTreeSet<Peer>,
    /// Who was to hear a timestamped message, at each time that time opened again.
    earlier_hearers: BTreeMap<Sent, Vec<Vec<FederateHandle>>>,
    due: BTreeSet<(FederateHandle, Sent)>,
    delivered: BTreeSet<(FederateHandle, Sent)>,
}

impl RoutingCheck {
    fn extent(&self, creator: FederateHandle, serial: u64, time: Option<Time>) -> Extent {
        let moves = self.extents.get(&Region { creator, serial });
        moves
            .and_then(|moves| moves.range(..=time).next_back())
            .map_or(Extent::nowhere(), |(_, extent)| extent.clone())
    }

    fn hearers(
        &self,
        Sent { sender, .. }: Sent,
        time: Option<Time>,
        inline: Option<Extent>,
    ) -> Vec<FederateHandle> {
        let probe = u64::from(time.is_some());
        let sent = inline.unwrap_or_else(|| self.extent(sender, probe, time));
        let shared = |lens: &Extent| -> Vec<bool> {
            let both = sent
                .ranges()
                .iter()
                .filter_map(|(dimension, own)| Some((own, lens.range(*dimension)?)));
            both.map(|(own, other)| own.clone().any(|point| other.contains(&point))).collect()
        };
        let meets = |hearer: &FederateHandle| {
            let shared = shared(&self.extent(*hearer, probe + 2, time));
            *hearer != sender && !shared.is_empty() && !shared.contains(&false)
        };
        self.extents
            .keys()
            .filter(|region| region.serial == probe + 2)
            .map(|region| region.creator)
            .filter(meets)
            .collect()
    }

    /// Time opens again when the last member with a past has left. A message may have been routed
    /// by then, and those who come later do not get it.
    fn left(&mut self, peer: Peer) {
        self.with_a_past.remove(&peer);
        if self.with_a_past.is_empty() {
            for (sent, Timed { time, extent }) in &self.timed {
                let hearers = self.hearers(*sent, Some(*time), extent.clone());
                self.earlier_hearers.entry(*sent).or_default().push(hearers);
            }
        }
    }

    fn called(&mut self, actor: &Actor, request: &Request) {
        let (envelope, serial, inline) = match request {
            Request::Region(RegionRequest::Move { region, extent, time }) => {
                self.extents.entry(*region).or_default().insert(*time, extent.clone());
                return;
            }
            Request::Time(TimeRequest::Retract { message }) => {
                self.timed.remove(&Sent { sender: message.sender, serial: message.serial });
                return;
            }
            Request::Object(ObjectRequest::Update { object, envelope, serial, .. })
                if object.serial < 2 =>
            {
                (envelope, serial, None)
            }
            Request::Object(ObjectRequest::Send {
                address: Address::Extent(extent),
                envelope,
                serial,
                ..
            }) => (envelope, serial, Some(Extent::clone(extent))),
            _ => return,
        };
        let sent = Sent { sender: actor.handle.unwrap(), serial: *serial };
        match envelope.time {
            Some(time) => _ = self.timed.insert(sent, Timed { time, extent: inline }),
            None => self
                .due
                .extend(self.hearers(sent, None, inline).into_iter().map(|hearer| (hearer, sent))),
        }
    }

    fn told(&mut self, actor: &Actor, callback: &Callback) {
        if let Callback::ConstraintEnabled(_) = callback {
            self.with_a_past.insert(actor.peer);
        }
        let receipt = match callback {
            Callback::Reflect { object, receipt, .. } if object.serial < 2 => receipt,
            Callback::Interaction { class, receipt, .. } if PROBES.contains(&class.0) => receipt,
            _ => return,
        };
        // The values that come with an object into scope have neither.
        let tagged = receipt.tag.first_chunk().map(|bytes| u64::from_le_bytes(*bytes));
        if let Some(serial) = receipt.serial.or(tagged) {
            let sent = Sent { sender: receipt.sender, serial };
            let first = self.delivered.insert((actor.handle.unwrap(), sent));
            assert!(first, "{} got {callback:?} twice", actor.name);
        }
    }

    fn finish(&self, survivors: &[Actor]) {
        let survives = |hearer| survivors.iter().any(|actor| actor.handle == Some(hearer));
        let mut due = self.due.clone();
        for (&sent, Timed { time, extent }) in &self.timed {
            let fits = |hearers: &&Vec<FederateHandle>| {
                let mut deliveries = self.delivered.iter().filter(|(_, own)| *own == sent);
                let has_it = |hearer: &_| self.delivered.contains(&(*hearer, sent));
                deliveries.all(|(hearer, _)| hearers.contains(hearer))
                    && hearers.iter().all(|hearer| has_it(hearer) || !survives(*hearer))
            };
            let earlier = self.earlier_hearers.get(&sent).and_then(|all| all.iter().find(fits));
            let last = || self.hearers(sent, Some(*time), extent.clone());
            let hearers = earlier.cloned().unwrap_or_else(last);
            due.extend(hearers.into_iter().map(|hearer| (hearer, sent)));
        }
        let stray: Vec<_> = self.delivered.difference(&due).collect();
        assert!(stray.is_empty(), "brute force would not have delivered {stray:?}");
        let missing: Vec<_> =
            due.difference(&self.delivered).filter(|(hearer, _)| survives(*hearer)).collect();
        assert!(missing.is_empty(), "brute force would also have delivered {missing:?}");
    }
}
