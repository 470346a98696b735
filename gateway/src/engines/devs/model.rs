//! This is what the author of a DEVS model writes, and the form in which the simulator holds it.
//!
//! Values pass between models as bytes, on one gateway as between two. So where a model is hosted
//! makes no difference to what it gets.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

use super::{Context, Effort, Picture};
use crate::data::report::Tally;
use crate::data::table::{Fixed, Rows};
use crate::data::wire::Data;
use crate::foundation::digest::{fingerprint, unordered_fingerprint};
use crate::foundation::error::Result;

/// An atomic or a coupled model. It is the same on any number of gateways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ModelId(pub(super) u64);

impl fmt::Display for ModelId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "model {}", self.0)
    }
}

/// A port that carries values of one type. Only ports of the same type can be coupled.
pub struct Port<T> {
    pub(super) id: u64,
    name: &'static str,
    carries: PhantomData<fn(T) -> T>,
}

impl<T> Port<T> {
    /// The port of this name, on any model.
    pub const fn new(name: &'static str) -> Self {
        // FNV-1a, which can run in a constant.
        let (mut id, mut at) = (0xcbf2_9ce4_8422_2325_u64, 0);
        while at < name.len() {
            id = (id ^ name.as_bytes()[at] as u64).wrapping_mul(0x100_0000_01b3);
            at += 1;
        }
        Self { id, name, carries: PhantomData }
    }

    /// One of a row of ports with this name, such as one for each agent.
    pub fn numbered(self, number: u32) -> Self {
        Self { id: fingerprint(&(self.id, number)), ..self }
    }
}

impl<T> Clone for Port<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Port<T> {}

/// An atomic model. Its methods must be pure functions of their arguments, since a transition may
/// be undone and made again.
pub trait Atomic: Data {
    /// A name that no other kind of model in the system has.
    const KIND: &'static str;

    /// The ticks from `now` to its next internal transition, if one is to come. It is asked after
    /// every transition.
    fn time_advance(&self, now: u64) -> Option<u64>;

    /// What it puts out just before an internal or a confluent transition.
    fn output(&self, _outputs: &mut Outputs) {}

    /// Its time has come.
    fn internal(&mut self, _context: &mut Context<'_>) {}

    /// Inputs, or the answer of its deliberation, came before its time.
    fn external(&mut self, _inputs: &Inputs, _context: &mut Context<'_>) {}

    /// Both at once. Unless this says otherwise, the internal transition goes first.
    fn confluent(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        Atomic::internal(self, context);
        context.elapsed = 0;
        Atomic::external(self, inputs, context);
    }

    /// Draws it, for traces, recordings and the viewer.
    fn show(&self, _picture: &mut Picture<'_>) {}

    /// Adds it to the game's figures.
    fn tally(&self, _tally: &mut Tally) {}
}

/// A question that takes thought. It is answered on a thread of its own, or by an outside program.
pub trait Deliberation: Data {
    /// A name that no other kind of deliberation in the system has.
    const KIND: &'static str;
    /// What it comes to.
    type Answer: Data;

    /// Thinks. Call [`Effort::spend`] often, and return anything once that says to stop. Under a
    /// constant time model it must also end by itself, since the reference and the blocking
    /// simulator think it through before anything can cancel it.
    fn think(self, effort: &mut Effort) -> Self::Answer;
}

/// What a model puts on its output ports.
pub struct Outputs(pub(super) Result<Vec<PortValue>>);

/// A value on a port, in postcard.
pub(super) struct PortValue {
    pub port: u64,
    pub value: Vec<u8>,
}

impl Outputs {
    /// Adds a value.
    pub fn send<T: Data>(&mut self, port: Port<T>, value: &T) {
        match (&mut self.0, postcard::to_stdvec(value)) {
            (Ok(values), Ok(value)) => values.push(PortValue { port: port.id, value }),
            (_, Err(error)) => self.0 = Err(error.into()),
            (Err(_), _) => {}
        }
    }
}

/// A value on its way from one atomic model to another.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Delivery {
    pub to: ModelId,
    pub from: ModelId,
    pub port: u64,
    pub value: Vec<u8>,
}

/// The answer of a deliberation of some kind, in postcard.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Reply {
    pub kind: String,
    pub value: Vec<u8>,
}

/// All that reaches a model at one instant.
#[derive(Default)]
pub struct Inputs {
    pub(super) deliveries: Vec<Delivery>,
    /// What is on the peripheral port.
    pub(super) reply: Option<Reply>,
    /// The name of a port that held another type.
    pub(super) mistyped: Cell<Option<&'static str>>,
}

impl Inputs {
    /// The values on a port, by their senders' ids and then as they were sent.
    pub fn on<T: Data>(&self, port: Port<T>) -> impl Iterator<Item = T> {
        let values = self.deliveries.iter().filter(move |delivery| delivery.port == port.id);
        values.filter_map(move |delivery| self.decode(&delivery.value, port.name))
    }

    /// The value on the peripheral port: the answer of its deliberation, if that ends now.
    pub fn answer<D: Deliberation>(&self) -> Option<D::Answer> {
        let reply = self.reply.as_ref().filter(|reply| reply.kind == D::KIND)?;
        self.decode(&reply.value, D::KIND)
    }

    fn decode<T: Data>(&self, bytes: &[u8], name: &'static str) -> Option<T> {
        if let Ok((value, [])) = postcard::take_from_bytes(bytes) {
            return Some(value);
        }
        self.mistyped.set(self.mistyped.get().or(Some(name)));
        None
    }
}

/// A model as bytes, for the wire.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredModel {
    pub kind: String,
    pub state: Vec<u8>,
}

/// An [`Atomic`] of any kind.
pub(super) trait Model: Send + Sync {
    fn kind(&self) -> &'static str;
    fn duplicate(&self) -> Box<dyn Model>;
    fn store(&self) -> Result<StoredModel>;
    fn hash(&self) -> u64;
    fn unordered_hash(&self) -> u64;
    fn time_advance(&self, now: u64) -> Option<u64>;
    fn output(&self, outputs: &mut Outputs);
    fn internal(&mut self, context: &mut Context<'_>);
    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>);
    fn confluent(&mut self, inputs: &Inputs, context: &mut Context<'_>);
    fn show(&self, picture: &mut Picture<'_>);
    fn tally(&self, tally: &mut Tally);
    fn tabulate(&self, rows: &mut Rows);
}

impl<A: Atomic> Model for A {
    fn kind(&self) -> &'static str {
        A::KIND
    }

    fn duplicate(&self) -> Box<dyn Model> {
        Box::new(self.clone())
    }

    fn store(&self) -> Result<StoredModel> {
        Ok(StoredModel { kind: A::KIND.into(), state: postcard::to_stdvec(self)? })
    }

    fn hash(&self) -> u64 {
        fingerprint(&(A::KIND, self))
    }

    fn unordered_hash(&self) -> u64 {
        unordered_fingerprint(&(A::KIND, self))
    }

    fn time_advance(&self, now: u64) -> Option<u64> {
        Atomic::time_advance(self, now)
    }

    fn output(&self, outputs: &mut Outputs) {
        Atomic::output(self, outputs);
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        Atomic::internal(self, context);
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        Atomic::external(self, inputs, context);
    }

    fn confluent(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        Atomic::confluent(self, inputs, context);
    }

    fn show(&self, picture: &mut Picture<'_>) {
        Atomic::show(self, picture);
    }

    fn tally(&self, tally: &mut Tally) {
        Atomic::tally(self, tally);
    }

    fn tabulate(&self, rows: &mut Rows) {
        rows.put(Fixed::Model, A::KIND);
        rows.put_state(self);
    }
}
