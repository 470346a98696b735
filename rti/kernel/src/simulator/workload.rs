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
const CHATTER: InteractionClass = InteractionClass(3);
const END: u32 = 1_000_000;

fn model() -> Blob {
    let mut module = Module::new("simulated");
    for (name, members) in [("Untimed", &["a"][..]), ("Timed", &["b"]), ("Asset", &["c", "d"])] {
        module = module
            .object(Class::new(name).members(members.iter().copied()))
            .interaction(Class::new(name));
    }
    Module::pack(&[["x", "y", "z", "w"].into_iter().fold(module, |m, name| m.dimension(name, 12))])
        .unwrap()
}

fn extent(random: &mut ChaCha8Rng) -> Extent {
    let range = |dimension| {
        let start = random.random_range(0..8);
        random
            .random_bool(0.6)
            .then(|| (Dimension(dimension), start..start + random.random_range(1..5)))
    };
    Extent::new((0..4).filter_map(range))
}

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
        let applicant = Applicant {
            name: name.clone(),
            federate_type: "actor".into(),
            modules: model(),
            ..Default::default()
        };
        let create = Some(Rules { time_kind, ..Rules::default() });
        let join =
            ExecutiveRequest::Join { federation: "f".into(), applicant: applicant.into(), create };
        let (inbox, retractable, assets, owned, renounced) = Default::default();
        Self {
            peer,
            name,
            handle: None,
            clock: Clock::new(time_kind),
            steady: random.random_bool(0.6),
            speed: random.random_range(1..8),
            calls: [join.into()].into(),
            inbox,
            gone: false,
            leaving: false,
            floor: None,
            serial: 2,
            retractable,
            assets,
            owned,
            renounced,
        }
    }

    fn call(&mut self, request: impl Into<Request>) {
        self.calls.push_back(request.into());
    }

    /// Regions 0 and 1 are the probes' update regions, and 2 and 3 their subscriptions.
    pub(super) fn welcome(&mut self, creator: FederateHandle) {
        self.handle = Some(creator);
        (0..4).for_each(|serial| {
            self.call(RegionRequest::Create { serial, extent: Extent::nowhere() })
        });
        for (serial, (class, state)) in (0..).zip(PROBES.into_iter().zip(STATE)) {
            let (class, heard, attributes) =
                (ObjectClass(class), InteractionClass(class), [state].into());
            let (region, lens) =
                (Some(Region { creator, serial }), Some(Region { creator, serial: serial + 2 }));
            self.call(DeclarationRequest::Publish { class, attributes });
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
        if self.handle.is_some() && !std::mem::replace(&mut self.leaving, true) {
            // The first may be refused; the second cannot be.
            let first =
                *[Divest, DeleteObjects, DeleteThenDivest, NoAction].choose(random).unwrap();
            [first, CancelThenDeleteThenDivest]
                .into_iter()
                .for_each(|action| self.call(FederationRequest::Resign { action }));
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
                self.floor.take().into_iter().for_each(|floor| self.clock.raise_floor(floor));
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
        match self.clock.time() {
            Time::Integer(_) => Time::Integer(count.into()),
            Time::Float(_) => Time::Float(count.into()),
        }
    }

    fn request(&mut self, pending: Pending) -> bool {
        let allowed = self.clock.request(pending).is_ok();
        let request = match pending {
            Pending::Regulation(lookahead) => TimeRequest::EnableRegulation { lookahead },
            Pending::Constraint => TimeRequest::EnableConstraint,
            Pending::Advance(advance, time) => TimeRequest::Advance { advance, time },
        };
        self.calls.extend(allowed.then(|| request.into()));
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
        self.soon(random)
            .filter(|_| random.random())
            .map_or(Envelope::now(), |time| Envelope::at(self.units(time)))
    }

    pub(super) fn act(&mut self, random: &mut ChaCha8Rng) {
        let Some(handle) = self.handle.filter(|_| !self.leaving) else { return };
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
                let advance = ways[random.random_range(..5 - usize::from(self.steady))];
                self.request(Pending::Advance(
                    advance,
                    self.clock.time().plus(self.units(random.random_range(0..9))),
                ));
            }
        }
    }

    fn probe(&mut self, creator: FederateHandle, random: &mut ChaCha8Rng) {
        let soon = self
            .soon(random)
            .filter(|_| self.steady && self.clock.is_constrained() && random.random_bool(0.7));
        let (probe, serial) = (usize::from(soon.is_some()), self.serial);
        // Moves are at odd times and messages at even ones, so zero lookahead leaves no doubt.
        let envelope = match soon {
            Some(time) => Envelope::at(self.units(time.next_multiple_of(2))),
            None => Envelope::now().tagged(&serial.to_le_bytes()[..]),
        };
        let own = probe as u64;
        match random.random_range(0..4) {
            0 => {
                let (object, values) =
                    (Object { creator, serial: own }, [(STATE[probe], [1])].into());
                self.call(ObjectRequest::Update { object, values, envelope, serial });
            }
            1 => {
                let (class, address) =
                    (InteractionClass(PROBES[probe]), Address::Extent(extent(random).into()));
                self.retractable.extend(envelope.time.map(|time| MessageId {
                    sender: creator,
                    serial,
                    time,
                }));
                self.call(ObjectRequest::Send {
                    class,
                    values: Values::default(),
                    address,
                    envelope,
                    serial,
                });
            }
            which => {
                let (region, time) = (
                    Region { creator, serial: own + 2 * (which - 2) },
                    soon.map(|t| self.units(t | 1)),
                );
                self.call(RegionRequest::Move { region, extent: extent(random), time });
            }
        }
    }

    fn chatter(&mut self, sender: FederateHandle, random: &mut ChaCha8Rng) {
        match random.random_range(0..8) {
            0 => self.call(TimeRequest::SetAsynchronousDelivery { enabled: random.random() }),
            1 | 2 => self
                .retractable
                .pop()
                .into_iter()
                .for_each(|message| self.call(TimeRequest::Retract { message })),
            _ => {
                let (envelope, serial, values) =
                    (self.envelope(random), self.serial, Values::default());
                self.retractable.extend(envelope.time.map(|time| MessageId {
                    sender,
                    serial,
                    time,
                }));
                self.call(ObjectRequest::Send {
                    class: CHATTER,
                    values,
                    address: Address::Everybody,
                    envelope,
                    serial,
                });
            }
        }
    }

    fn trade(&mut self, creator: FederateHandle, random: &mut ChaCha8Rng) {
        use OwnershipRequest::*;
        let (serial, tag, envelope) = (self.serial, Blob::default(), self.envelope(random));
        let Some(&object) = self.assets.iter().choose(random).filter(|_| self.assets.len() > 1)
        else {
            let object = Object { creator, serial };
            self.assets.insert(object);
            self.owned.extend(ASSET_ATTRIBUTES.map(|attribute| (object, attribute)));
            return self.call(ObjectRequest::Register {
                serial,
                class: ASSET,
                name: None,
                region: None,
            });
        };
        let attribute = *ASSET_ATTRIBUTES.choose(random).unwrap();
        let (key, attributes) = ((object, attribute), [attribute].into());
        let request: Request =
            match (self.owned.contains(&key), random.random_range(0..9), envelope.time) {
                _ if self.renounced.contains(&key) => return,
                (true, 0 | 1, time) => {
                    self.owned.remove(&key);
                    self.renounced.extend(time.map(|_| key));
                    Divest { object, attributes, envelope }.into()
                }
                (true, 2, _) => Offer { object, attributes, tag }.into(),
                (true, 3, _) => ConfirmDivestiture { object, attributes, tag }.into(),
                (true, 4, _) => DivestIfWanted { object, attributes, tag }.into(),
                (true, 5, None) => DenyRelease { object, attributes, tag }.into(),
                (true, 5, _) => CancelOffer { object, attributes }.into(),
                (true, 6, _) if attribute == Attribute::PRIVILEGE_TO_DELETE => {
                    self.assets.remove(&object);
                    ObjectRequest::Delete { object, envelope, serial }.into()
                }
                (true, ..) => ObjectRequest::Update {
                    object,
                    values: [(attribute, [1])].into(),
                    envelope,
                    serial,
                }
                .into(),
                (false, 0..3, Some(time)) => {
                    AcquireAt { object, attributes, time, priority: random.random_range(0..2) }
                        .into()
                }
                (false, 0..5, _) => Acquire { object, attributes, tag }.into(),
                (false, 5 | 6, _) => AcquireIfAvailable { object, attributes, tag }.into(),
                (false, 7, _) => CancelAcquisition { object, attributes }.into(),
                (false, ..) => ObjectRequest::LocalDelete { object }.into(),
            };
        // Whether these two succeed is not known in time, so the attribute is not touched again.
        if matches!(request, Request::Ownership(ConfirmDivestiture { .. } | DivestIfWanted { .. }))
        {
            self.renounced.insert(key);
        }
        self.call(request);
    }
}
