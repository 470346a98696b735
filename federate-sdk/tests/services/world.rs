//! A test federation, and callbacks as short lines of text.

use std::time::Duration;

pub(crate) use muster_federate_sdk::blocking::{Connection, Federate};
pub(crate) use muster_federate_sdk::executive::{Executive, Listen, Options};
pub(crate) use muster_federate_sdk::fom::{Class, Module};
pub(crate) use muster_federate_sdk::{
    Advance, Advisory, Attribute, AttributeSet, Callback, Dimension, Envelope, ErrorKind, Extent,
    Federation, Interaction, InteractionClass, Invite, Join, NewObject, Object, ObjectClass, Order,
    Parameter, ResignAction, Result, Time, Transport,
};

pub(crate) const VEHICLE: ObjectClass = ObjectClass(1);
pub(crate) const TANK: ObjectClass = ObjectClass(2);
pub(crate) const PLACE: Attribute = Attribute(1);
pub(crate) const FUEL: Attribute = Attribute(2);
pub(crate) const AMMO: Attribute = Attribute(3);
pub(crate) const NOISE: InteractionClass = InteractionClass(1);
pub(crate) const SHOT: InteractionClass = InteractionClass(2);
pub(crate) const VOLUME: Parameter = Parameter(0);
pub(crate) const CALIBRE: Parameter = Parameter(1);
pub(crate) const X: Dimension = Dimension(0);
pub(crate) const NOTHING: [&str; 0] = [];
pub(crate) const LONG: Duration = Duration::from_secs(60);

pub(crate) fn federation() -> Federation {
    let module = Module::new("test")
        .object(Class::new("Vehicle").members(["place", "fuel"]))
        .object(Class::new("Vehicle.Tank").members(["ammo"]))
        .interaction(Class::new("Noise").members(["volume"]))
        .interaction(Class::new("Noise.Shot").members(["calibre"]));
    let dimensions = ["x", "y", "z", "channel", "side"].into_iter();
    Federation::new("test").module(dimensions.fold(module, |m, name| m.dimension(name, 1000)))
}

/// How the federates of a world reach its executive.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Link {
    Embedded,
    Quic,
    /// Through shared memory on Linux, and over QUIC elsewhere.
    Shared,
}

pub(crate) struct World {
    pub executive: Executive,
    pub invite: Option<Invite>,
    pub link: Link,
}

impl World {
    pub(crate) fn new(link: Link) -> Self {
        Self::with(link, |_| {})
    }

    pub(crate) fn with(link: Link, change: impl FnOnce(&mut Options)) -> Self {
        let mut options = Options::default();
        change(&mut options);
        let executive = Executive::start(options).unwrap();
        let listen = match link {
            Link::Embedded => None,
            Link::Quic => Some(Listen::on("127.0.0.1:0").quic_only()),
            Link::Shared => Some(Listen::on("127.0.0.1:0")),
        };
        let invite = listen.map(|listen| executive.listen(listen).unwrap());
        Self { executive, invite, link }
    }

    /// A world on the same transport, with other options.
    pub(crate) fn but(self, change: impl FnOnce(&mut Options)) -> Self {
        Self::with(self.link, change)
    }

    /// A connection that is sure to be of this world's kind.
    pub(crate) fn connect(&self) -> Connection {
        let Some(invite) = &self.invite else {
            return Connection::embedded(&self.executive).unwrap();
        };
        let before = self.executive.counters().shared_connections;
        let mut connection = Connection::open(invite).unwrap();
        connection.status().unwrap();
        let is_shared = self.executive.counters().shared_connections > before;
        assert_eq!(is_shared, self.link == Link::Shared && cfg!(target_os = "linux"));
        connection
    }

    pub(crate) fn join(&self, name: &str) -> Federate {
        self.connect().join(Join::or_create(federation(), name)).unwrap()
    }

    /// Federates that publish and subscribe to vehicles and noises.
    pub(crate) fn peers<const N: usize>(&self, names: [&str; N]) -> [Federate; N] {
        names.map(|name| {
            let mut federate = self.join(name);
            federate.publish(VEHICLE, [PLACE, FUEL]).unwrap();
            federate.subscribe(VEHICLE, [PLACE, FUEL], None).unwrap();
            federate.publish_interaction(NOISE).unwrap();
            federate.subscribe_interaction(NOISE, None).unwrap();
            federate.confirm().unwrap();
            federate
        })
    }

    /// Such peers, regulating and constrained.
    pub(crate) fn timed<const N: usize>(&self, names: [&str; N], lookahead: i64) -> [Federate; N] {
        self.peers(names).map(|mut federate| {
            federate.enable_time(lookahead).unwrap();
            federate
        })
    }
}

pub(crate) fn noise(text: &str) -> Interaction {
    Interaction::new(NOISE, [(VOLUME, text)])
}

pub(crate) fn span(range: std::ops::Range<u64>) -> Extent {
    Extent::new([(X, range)])
}

pub(crate) trait Script {
    /// The callbacks so far, but for comings and goings, after the executive has caught up.
    fn heard(&mut self) -> Vec<String>;
    /// The kind of the first refusal of the calls so far.
    fn refusal(&mut self) -> ErrorKind;
    /// Asks for a time, and returns what that brought at once.
    fn ask(&mut self, advance: Advance, time: i64) -> Vec<String>;
}

impl Script for Federate {
    fn heard(&mut self) -> Vec<String> {
        self.confirm().unwrap();
        let callbacks = std::iter::from_fn(|| self.buffered_callback().unwrap());
        callbacks.filter_map(|callback| describe(&callback)).collect()
    }

    fn refusal(&mut self) -> ErrorKind {
        self.confirm().unwrap_err().kind()
    }

    fn ask(&mut self, advance: Advance, time: i64) -> Vec<String> {
        self.advance(advance, time).unwrap();
        self.heard()
    }
}

pub(crate) fn describe(callback: &Callback) -> Option<String> {
    use Callback::*;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let tagged =
        |tag: &[u8]| if tag.is_empty() { String::new() } else { format!(" #{}", text(tag)) };
    let stamp = |receipt: &muster_federate_sdk::Receipt| {
        let time = match (receipt.time, receipt.order) {
            (Some(time), Order::Timestamp) => format!(" @{time}"),
            (Some(time), Order::Receive) => format!(" ~{time}"),
            (None, _) => String::new(),
        };
        time + &tagged(&receipt.tag)
    };
    let names = |set: &AttributeSet| {
        let name = |a: Attribute| ["privilege", "place", "fuel", "ammo"][a.0 as usize];
        set.iter().map(name).collect::<Vec<_>>().join("+")
    };
    let about = |what: &str, set, tag: &[u8]| format!("{what} {}{}", names(set), tagged(tag));
    Some(match callback {
        Reflect { values, receipt, .. } => {
            let values: Vec<_> = values.iter().map(|(_, value)| text(value)).collect();
            format!("reflect {}{}", values.join("+"), stamp(receipt))
        }
        Interaction { class, values, receipt, .. } => {
            let values: Vec<_> = values.iter().map(|(_, value)| text(value)).collect();
            let class = if *class == SHOT { "shot" } else { "noise" };
            format!("{class} {}{}", values.join("+"), stamp(receipt))
        }
        Discover { class, name, .. } => {
            let class = if *class == TANK { "tank" } else { "vehicle" };
            format!("discover {}", name.as_deref().unwrap_or(class))
        }
        Remove { receipt, .. } => format!("remove{}", stamp(receipt)),
        Granted(time) => format!("grant {time}"),
        Retracted(message) => format!("retracted @{}", message.time),
        InScope(_, set) => about("in", set, b""),
        OutOfScope(_, set) => about("out", set, b""),
        ProvideUpdate(_, set, tag) => about("provide", set, tag),
        OwnershipAcquired(_, set, tag) => about("acquired", set, tag),
        OwnershipUnavailable(_, set, tag) => about("unavailable", set, tag),
        ReleaseRequested(_, set, tag) => about("release", set, tag),
        OwnershipOffered(_, set, tag) => about("offered", set, tag),
        DivestitureConfirmationRequested(_, set, tag) => about("confirm", set, tag),
        AcquisitionCancelled(_, set) => about("cancelled", set, b""),
        AttributeRelevance(_, set, on) => format!("relevant {} {on}", names(set)),
        ClassRelevance(_, on) | InteractionRelevance(_, on) => format!("relevant {on}"),
        NamesReserved { reserved, .. } => format!("reserved {reserved}"),
        SyncPointRegistered { label, registered } => format!("registered {label} {registered}"),
        SyncPointAnnounced { label, tag } => format!("announced {label}{}", tagged(tag)),
        Synchronized { label, failed } => format!("synchronized {label}, {} failed", failed.len()),
        FederateLeft { name, lost: Some(_), .. } => format!("lost {name}"),
        FederateJoined { .. } | FederateLeft { .. } => return None,
        other => format!("{other:?}"),
    })
}

/// Takes callbacks until one reads `last`, and returns them all.
pub(crate) fn until(federate: &mut Federate, last: &str) -> Vec<String> {
    let mut heard = Vec::<String>::new();
    while heard.last().is_none_or(|line| line != last) {
        let callback = federate.next_callback_within(LONG).unwrap();
        heard.extend(describe(&callback.unwrap_or_else(|| panic!("no {last:?} after {heard:?}"))));
    }
    heard
}
