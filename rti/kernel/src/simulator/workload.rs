//! A random federate. It acts on what it has heard so far, which lags behind the kernel.
//!
//! Each has an untimed and a timed *probe*: an object, its update region and a subscription
//! region, whose deliveries can be predicted. *Assets* are objects that change owners and vanish.

use std::collections::{BTreeSet, VecDeque};

use muster_fom::{Class, Module};
use muster_protocol::clock::{Bound, Clock, Pending};
use muster_protocol::wire::*;
use muster_protocol::*;
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand_chacha::ChaCha8Rng;

use crate::Peer;

/// The classes of the untimed and the timed probe, of objects and of interactions alike.
pub(super) const PROBES: [u32; 2] = [1, 2];
pub(super) const ASSET: ObjectClass = ObjectClass(3);
const STATE: [Attribute; 2] = [Attribute(1), Attribute(2)];
pub(super) const ASSET_ATTRIBUTES: [Attribute; 3] =
    [Attribute::PRIVILEGE_TO_DELETE, Attribute(3), Attribute(4)];
pub(super) const CHATTER: InteractionClass = InteractionClass(3);
const END: u32 = 1_000_000;

pub(super) fn model() -> Blob {
    let mut module = Module::new("simulated");
    for (name, members) in [("Untimed", &["a"][..]), ("Timed", &["b"]), ("Asset", &["c", "d"])] {
        module = module
            .object(Class::new(name).members(members.iter().copied()))
            .interaction(Class::new(name));
    }
    for name in ["x", "y", "z", "w"] {
        module = module.dimension(name, 12);
    }
    Module::pack(&[module]).unwrap()
}

/// A whole number as a time.
pub(super) fn units(kind: TimeKind, count: u32) -> Time {
    match kind {
        TimeKind::Integer => Time::Integer(count.into()),
        TimeKind::Float => Time::Float(count.into()),
    }
}

pub(super) fn extent(random: &mut ChaCha8Rng) -> Extent {
    let mut ranges = Vec::new();
    for dimension in 0..4 {
        let start = random.random_range(0..8);
        if random.random_bool(0.6) {
            ranges.push((Dimension(dimension), start..start + random.random_range(1..5)));
        }
    }
    Extent::new(ranges)
}

#[derive(Clone)]
pub(super) struct Actor {
    pub peer: Peer,
    pub name: String,
    pub handle: Option<FederateHandle>,
    pub clock: Clock,
    /// It regulates and is constrained for life, and never flushes, so it can use its timed probe.
    pub steady: bool,
    pub speed: u32,
    pub calls: VecDeque<Request>,
    pub inbox: VecDeque<Message>,
    pub gone: bool,
    leaving: bool,
    floor: Option<Bound>,
    serial: u64,
    retractable: Vec<MessageId>,
    assets: BTreeSet<Object>,
    owned: BTreeSet<(Object, Attribute)>,
    /// Divested at a time that may not have come, and left alone ever after.
    renounced: BTreeSet<(Object, Attribute)>,
}

impl Actor {
    pub(super) fn new(peer: Peer, time_kind: TimeKind, random: &mut ChaCha8Rng) -> Self {
        let name = format!("{:03}-{}", random.random_range(0..1000), peer.0);
        let calls = [Self::join(&name, time_kind)].into();
        Self {
            peer,
            name,
            handle: None,
            clock: Clock::new(time_kind),
            steady: random.random_bool(0.6),
            speed: random.random_range(1..8),
            calls,
            inbox: VecDeque::new(),
            gone: false,
            leaving: false,
            floor: None,
            serial: 2,
            retractable: Vec::new(),
            assets: BTreeSet::new(),
            owned: BTreeSet::new(),
            renounced: BTreeSet::new(),
        }
    }

    pub(super) fn join(name: &str, time_kind: TimeKind) -> Request {
        let applicant = Applicant {
            name: name.into(),
            federate_type: "actor".into(),
            modules: model(),
            ..Default::default()
        };
        let create = Some(Rules { time_kind, ..Rules::default() });
        ExecutiveRequest::Join { federation: "f".into(), applicant: applicant.into(), create }
            .into()
    }

    pub(super) fn is_member(&self) -> bool {
        self.handle.is_some() && !self.gone
    }

    fn call(&mut self, request: impl Into<Request>) {
        self.calls.push_back(request.into());
    }

    /// Regions 0 and 1 are the probes' update regions, and 2 and 3 their subscriptions.
    pub(super) fn welcome(&mut self, creator: FederateHandle) {
        self.handle = Some(creator);
        for serial in 0..4 {
            self.call(RegionRequest::Create { serial, extent: Extent::nowhere() });
        }
        for (serial, (class, state)) in (0..).zip(PROBES.into_iter().zip(STATE)) {
            let heard = InteractionClass(class);
            let class = ObjectClass(class);
            let region = Some(Region { creator, serial });
            let lens = Some(Region { creator, serial: serial + 2 });
            self.call(DeclarationRequest::Publish { class, attributes: [state].into() });
            self.call(DeclarationRequest::Subscribe {
                class,
                attributes: [state].into(),
                region: lens,
            });
            self.call(DeclarationRequest::PublishInteraction { class: heard, publish: true });
            self.call(DeclarationRequest::SubscribeInteraction {
                class: heard,
                region: lens,
                subscribe: true,
            });
            self.call(ObjectRequest::Register { serial, class, name: None, region });
        }
        self.call(DeclarationRequest::Publish {
            class: ASSET,
            attributes: ASSET_ATTRIBUTES.into(),
        });
        self.call(DeclarationRequest::Subscribe {
            class: ASSET,
            attributes: ASSET_ATTRIBUTES.into(),
            region: None,
        });
        self.call(DeclarationRequest::PublishInteraction { class: CHATTER, publish: true });
        self.call(DeclarationRequest::SubscribeInteraction {
            class: CHATTER,
            region: None,
            subscribe: true,
        });
        self.call(FederationRequest::SetAdvisory { advisory: Advisory::Scope, enabled: true });
    }

    pub(super) fn resign(&mut self, random: &mut ChaCha8Rng) {
        use ResignAction::*;
        if self.handle.is_some() && !self.leaving {
            self.leaving = true;
            // The first may be refused; the second cannot be.
            let first =
                *[Divest, DeleteObjects, DeleteThenDivest, NoAction].choose(random).unwrap();
            self.call(FederationRequest::Resign { action: first });
            self.call(FederationRequest::Resign { action: CancelThenDeleteThenDivest });
        }
    }

    /// Takes one message, as the SDK would, and says whether there was one.
    pub(super) fn hear(&mut self) -> bool {
        use Callback::*;
        match self.inbox.pop_front() {
            None => return false,
            Some(Message::Floor(floor)) => self.floor = Some(floor),
            Some(Message::Callback(
                Granted(time) | RegulationEnabled(time) | ConstraintEnabled(time),
            )) => {
                self.clock.grant(time);
                if let Some(floor) = self.floor.take() {
                    self.clock.raise_floor(floor);
                }
            }
            Some(Message::Callback(Discover { object, class: ASSET, .. })) => {
                _ = self.assets.insert(object)
            }
            Some(Message::Callback(Remove { object, .. })) => _ = self.assets.remove(&object),
            Some(Message::Callback(OwnershipAcquired(object, set, _))) => {
                self.owned.extend(set.iter().map(|a| (object, a)))
            }
            Some(_) => {}
        }
        true
    }

    fn units(&self, count: u32) -> Time {
        units(self.clock.time().kind(), count)
    }

    fn request(&mut self, pending: Pending) -> bool {
        let allowed = self.clock.request(pending).is_ok();
        let request = match pending {
            Pending::Regulation(lookahead) => TimeRequest::EnableRegulation { lookahead },
            Pending::Constraint => TimeRequest::EnableConstraint,
            Pending::Advance(advance, time) => TimeRequest::Advance { advance, time },
        };
        if allowed {
            self.call(request);
        }
        allowed
    }

    pub(super) fn head_for_the_end(&mut self) -> bool {
        !self.leaving
            && !self.is_at_the_end()
            && self.request(Pending::Advance(Advance::Time, self.units(END)))
    }

    pub(super) fn is_at_the_end(&self) -> bool {
        self.clock.time() >= self.units(END) && self.clock.pending().is_none()
    }

    /// A timestamp that it may send, often the very earliest.
    fn soon(&self, random: &mut ChaCha8Rng) -> Option<u32> {
        let Bound { time, after } = self.clock.promise()?;
        Some(
            time.as_f64().ceil() as u32
                + u32::from(after)
                + random.random_range(0..7u32).saturating_sub(2),
        )
    }

    fn envelope(&self, random: &mut ChaCha8Rng) -> Envelope {
        match self.soon(random) {
            Some(time) if random.random() => Envelope::at(self.units(time)),
            _ => Envelope::now(),
        }
    }

    pub(super) fn act(&mut self, random: &mut ChaCha8Rng) {
        let Some(handle) = self.handle else { return };
        if self.leaving {
            return;
        }
        self.serial += 1;
        match random.random_range(0..10) {
            0..3 => self.keep_time(random),
            3..6 => self.probe(handle, random),
            6 => self.chatter(handle, random),
            _ => self.trade(handle, random),
        }
    }

    fn keep_time(&mut self, random: &mut ChaCha8Rng) {
        use Advance::*;
        let lookahead = self.units(random.random_range(0..3));
        let settling =
            self.steady && (self.clock.lookahead().is_none() || !self.clock.is_constrained());
        match random.random_range(0..if settling { 2 } else { 12 }) {
            0 => _ = self.request(Pending::Regulation(lookahead)),
            1 => _ = self.request(Pending::Constraint),
            2 if !self.steady && self.clock.disable_regulation().is_ok() => {
                self.call(TimeRequest::DisableRegulation)
            }
            3 if !self.steady && self.clock.disable_constraint().is_ok() => {
                self.call(TimeRequest::DisableConstraint)
            }
            4 if self.clock.modify_lookahead(lookahead).is_ok() => {
                self.call(TimeRequest::ModifyLookahead { lookahead })
            }
            _ => {
                let ways = [Time, TimeAvailable, NextMessage, NextMessageAvailable, FlushQueue];
                let allowed = if self.steady { ways.len() - 1 } else { ways.len() };
                let advance = ways[random.random_range(..allowed)];
                self.request(Pending::Advance(
                    advance,
                    self.clock.time().plus(self.units(random.random_range(0..9))),
                ));
            }
        }
    }

    fn probe(&mut self, creator: FederateHandle, random: &mut ChaCha8Rng) {
        let may_be_timed = self.steady && self.clock.is_constrained();
        let soon = match self.soon(random) {
            Some(time) if may_be_timed && random.random_bool(0.7) => Some(time),
            _ => None,
        };
        let probe = usize::from(soon.is_some());
        let serial = self.serial;
        // Moves are at odd times and messages at even ones, so zero lookahead leaves no doubt.
        let envelope = match soon {
            Some(time) => Envelope::at(self.units(time.next_multiple_of(2))),
            None => Envelope::now().tagged(&serial.to_le_bytes()[..]),
        };
        let own = probe as u64;
        match random.random_range(0..4u64) {
            0 => {
                let object = Object { creator, serial: own };
                let values = [(STATE[probe], [1])].into();
                self.call(ObjectRequest::Update { object, values, envelope, serial });
            }
            1 => {
                let address = Address::Extent(extent(random).into());
                self.send(creator, InteractionClass(PROBES[probe]), address, envelope);
            }
            which => {
                let serial = if which == 2 { own } else { own + 2 };
                let region = Region { creator, serial };
                let time = soon.map(|time| self.units(time | 1));
                self.call(RegionRequest::Move { region, extent: extent(random), time });
            }
        }
    }

    fn chatter(&mut self, sender: FederateHandle, random: &mut ChaCha8Rng) {
        match random.random_range(0..8) {
            0 => self.call(TimeRequest::SetAsynchronousDelivery { enabled: random.random() }),
            1 | 2 => {
                if let Some(message) = self.retractable.pop() {
                    self.call(TimeRequest::Retract { message });
                }
            }
            _ => {
                let envelope = self.envelope(random);
                self.send(sender, CHATTER, Address::Everybody, envelope);
            }
        }
    }

    fn send(
        &mut self,
        sender: FederateHandle,
        class: InteractionClass,
        address: Address,
        envelope: Envelope,
    ) {
        let serial = self.serial;
        if let Some(time) = envelope.time {
            self.retractable.push(MessageId { sender, serial, time });
        }
        let values = Values::default();
        self.call(ObjectRequest::Send { class, values, address, envelope, serial });
    }

    /// Registers an asset if it knows too few, and otherwise does something to an attribute of one.
    fn trade(&mut self, creator: FederateHandle, random: &mut ChaCha8Rng) {
        let envelope = self.envelope(random);
        let object = match self.assets.iter().choose(random) {
            Some(&object) if self.assets.len() > 1 => object,
            _ => return self.register_asset(creator),
        };
        let attribute = *ASSET_ATTRIBUTES.choose(random).unwrap();
        let choice = random.random_range(0..9);
        if self.renounced.contains(&(object, attribute)) {
            return;
        }
        let request = if self.owned.contains(&(object, attribute)) {
            self.act_as_owner(object, attribute, choice, envelope)
        } else {
            act_as_acquirer(object, attribute, choice, envelope.time, random)
        };
        self.call(request);
    }

    fn register_asset(&mut self, creator: FederateHandle) {
        let serial = self.serial;
        let object = Object { creator, serial };
        self.assets.insert(object);
        self.owned.extend(ASSET_ATTRIBUTES.map(|attribute| (object, attribute)));
        self.call(ObjectRequest::Register { serial, class: ASSET, name: None, region: None });
    }

    fn act_as_owner(
        &mut self,
        object: Object,
        attribute: Attribute,
        choice: u32,
        envelope: Envelope,
    ) -> Request {
        use OwnershipRequest::*;
        let (serial, tag, attributes) = (self.serial, Blob::default(), [attribute].into());
        match choice {
            0 | 1 => {
                self.owned.remove(&(object, attribute));
                if envelope.time.is_some() {
                    self.renounced.insert((object, attribute));
                }
                Divest { object, attributes, envelope }.into()
            }
            2 => Offer { object, attributes, tag }.into(),
            // Whether these two succeed is not known in time, so the attribute is not touched
            // again.
            3 => {
                self.renounced.insert((object, attribute));
                ConfirmDivestiture { object, attributes, tag }.into()
            }
            4 => {
                self.renounced.insert((object, attribute));
                DivestIfWanted { object, attributes, tag }.into()
            }
            5 if envelope.time.is_none() => DenyRelease { object, attributes, tag }.into(),
            5 => CancelOffer { object, attributes }.into(),
            6 if attribute == Attribute::PRIVILEGE_TO_DELETE => {
                self.assets.remove(&object);
                ObjectRequest::Delete { object, envelope, serial }.into()
            }
            _ => {
                let values = [(attribute, [1])].into();
                ObjectRequest::Update { object, values, envelope, serial }.into()
            }
        }
    }
}

fn act_as_acquirer(
    object: Object,
    attribute: Attribute,
    choice: u32,
    time: Option<Time>,
    random: &mut ChaCha8Rng,
) -> Request {
    use OwnershipRequest::*;
    let (tag, attributes) = (Blob::default(), [attribute].into());
    match (choice, time) {
        (0..3, Some(time)) => {
            AcquireAt { object, attributes, time, priority: random.random_range(0..2) }.into()
        }
        (0..5, _) => Acquire { object, attributes, tag }.into(),
        (5 | 6, _) => AcquireIfAvailable { object, attributes, tag }.into(),
        (7, _) => CancelAcquisition { object, attributes }.into(),
        _ => ObjectRequest::LocalDelete { object }.into(),
    }
}
