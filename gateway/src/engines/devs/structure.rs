//! Which models there are, where, and how they are coupled. Every gateway keeps the whole of it.
//!
//! Models form a tree, with atomic models as its leaves. A *coupling* belongs to a coupled model, and
//! joins two of its components' ports, or one of those and a port of its own.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Builder, ModelId, Port};

/// A port of a model.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Endpoint {
    pub model: ModelId,
    pub port: u64,
}

impl Endpoint {
    const LEAST: Self = Self { model: Builder::ROOT, port: 0 };

    fn of<T>((model, port): (ModelId, Port<T>)) -> Self {
        Self { model, port: port.id }
    }
}

/// Couplings sort by their coupled model and then by where they start, which routing relies on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Coupling {
    within: ModelId,
    from: Endpoint,
    to: Endpoint,
}

impl Coupling {
    pub(super) fn new<T>(
        within: ModelId,
        from: (ModelId, Port<T>),
        to: (ModelId, Port<T>),
    ) -> Self {
        Self { within, from: Endpoint::of(from), to: Endpoint::of(to) }
    }

    /// The least of those that leave a port.
    fn first(within: ModelId, from: Endpoint) -> Self {
        Self { within, from, to: Endpoint::LEAST }
    }
}

/// A change of the structure.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Change {
    Create { id: ModelId, parent: ModelId, is_coupled: bool },
    ApplyTo(ModelId),
    Admit(ModelId),
    Couple(Coupling),
    Decouple(Coupling),
    Delete(ModelId),
}

impl Change {
    /// The changes of one instant take effect by this, and then by who asked.
    fn phase(&self) -> u8 {
        match self {
            Self::Create { .. } => 0,
            Self::ApplyTo(_) => 1,
            Self::Admit(_) => 2,
            Self::Couple(_) | Self::Decouple(_) => 3,
            Self::Delete(_) => 4,
        }
    }
}

/// A change, and the model that asks for it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Request {
    pub actor: ModelId,
    pub change: Change,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Node {
    parent: ModelId,
    /// Its gateway's rank is this, modulo the number of gateways.
    host: u32,
    is_coupled: bool,
    /// The model that it has asked to take it in.
    applied_to: Option<ModelId>,
}

/// Checkpoints store it by position, so the fields keep their order. So do those of its parts.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Structure {
    nodes: BTreeMap<ModelId, Node>,
    couplings: BTreeSet<Coupling>,
}

/// What the requests of one instant did.
#[derive(Default)]
pub(super) struct Changes {
    pub deleted: Vec<ModelId>,
    pub moved: Vec<Moved>,
}

pub(super) struct Moved {
    pub id: ModelId,
    pub former_host: u32,
}

impl Structure {
    pub(super) fn new() -> Self {
        let root = Node { parent: Builder::ROOT, host: 0, is_coupled: true, applied_to: None };
        Self { nodes: [(Builder::ROOT, root)].into(), couplings: BTreeSet::new() }
    }

    pub(super) fn parent(&self, model: ModelId) -> Option<ModelId> {
        if model == Builder::ROOT {
            return None;
        }
        self.nodes.get(&model).map(|node| node.parent)
    }

    pub(super) fn host(&self, model: ModelId) -> Option<u32> {
        self.nodes.get(&model).map(|node| node.host)
    }

    pub(super) fn set_host(&mut self, model: ModelId, host: u32) {
        self.nodes.entry(model).and_modify(|node| node.host = host);
    }

    /// Adds a model on the host of the one `beside` it, if its parent is a coupled model.
    pub(super) fn add(
        &mut self,
        id: ModelId,
        parent: ModelId,
        beside: ModelId,
        is_coupled: bool,
    ) -> bool {
        let is_possible = self.nodes.get(&parent).is_some_and(|node| node.is_coupled);
        if is_possible && let Some(host) = self.host(beside) {
            self.nodes.insert(id, Node { parent, host, is_coupled, applied_to: None });
        }
        is_possible
    }

    /// Adds a coupling, if both ends are in its coupled model and one at least is a component.
    pub(super) fn couple(&mut self, coupling: Coupling) -> bool {
        let Coupling { within, from, to } = coupling;
        let is_component = |end: Endpoint| self.parent(end.model) == Some(within);
        let is_possible = match (is_component(from), is_component(to)) {
            (true, true) => true,
            (true, false) => to.model == within,
            (false, true) => from.model == within,
            (false, false) => false,
        };
        if is_possible {
            self.couplings.insert(coupling);
        }
        is_possible
    }

    /// Calls `reach` with each input port of an atomic model that an output port leads to.
    pub(super) fn route(&self, from: Endpoint, mut reach: impl FnMut(Endpoint)) {
        // Each port that is still to be followed, after the coupled model whose couplings apply.
        let mut open = Vec::from_iter(self.parent(from.model).map(|within| (within, from)));
        while let Some((within, from)) = open.pop() {
            let later = self.couplings.range(Coupling::first(within, from)..);
            let leaving = later.take_while(|own| own.within == within && own.from == from);
            for &Coupling { to, .. } in leaving {
                if to.model == within {
                    open.extend(self.parent(within).map(|outer| (outer, to)));
                } else if self.nodes[&to.model].is_coupled {
                    open.push((to.model, to));
                } else {
                    reach(to);
                }
            }
        }
    }

    /// Carries out what models asked for at one instant. What concerns a model that has gone, or
    /// has left, is dropped.
    pub(super) fn change(&mut self, mut requests: Vec<Request>) -> Changes {
        requests.sort_by_key(|request| (request.change.phase(), request.actor));
        // A request goes by where its model was when it asked, even if it has been moved since.
        let with_origin = |request: Request| Some((*self.nodes.get(&request.actor)?, request));
        let requests: Vec<_> = requests.into_iter().filter_map(with_origin).collect();
        let mut changes = Changes::default();
        for (origin, Request { actor, change }) in requests {
            match change {
                Change::Create { id, parent, is_coupled } => {
                    _ = self.add(id, parent, actor, is_coupled);
                }
                Change::ApplyTo(other) => {
                    self.nodes.entry(actor).and_modify(|node| node.applied_to = Some(other));
                }
                Change::Admit(id) => changes.moved.extend(self.admit(id, actor, origin)),
                Change::Couple(coupling) => _ = self.couple(coupling),
                Change::Decouple(coupling) => _ = self.couplings.remove(&coupling),
                Change::Delete(id) if self.parent(id) == Some(origin.parent) => {
                    self.delete(id, &mut changes.deleted);
                }
                Change::Delete(_) => {}
            }
        }
        changes
    }

    /// Moves a model to where `actor` is, if it has applied to that one.
    fn admit(&mut self, id: ModelId, actor: ModelId, beside: Node) -> Option<Moved> {
        let old = *self.nodes.get(&id).filter(|node| node.applied_to == Some(actor))?;
        self.detach(id, old.parent);
        let moved = Node { parent: beside.parent, host: beside.host, applied_to: None, ..old };
        self.nodes.insert(id, moved);
        Some(Moved { id, former_host: old.host })
    }

    /// Removes a model's couplings in the coupled model that it is in.
    fn detach(&mut self, model: ModelId, within: ModelId) {
        let start = Coupling::first(within, Endpoint::LEAST);
        let end = Coupling::first(ModelId(within.0 + 1), Endpoint::LEAST);
        let touches = |own: &Coupling| own.from.model == model || own.to.model == model;
        self.couplings.extract_if(start..end, touches).for_each(drop);
    }

    /// Removes a model with all that is in it.
    fn delete(&mut self, model: ModelId, deleted: &mut Vec<ModelId>) {
        let mut doomed = vec![model];
        while let Some(id) = doomed.pop() {
            let Some(node) = self.nodes.remove(&id) else { continue };
            self.detach(id, node.parent);
            deleted.push(id);
            if node.is_coupled {
                let components = self.nodes.iter().filter(|(_, node)| node.parent == id);
                doomed.extend(components.map(|(id, _)| id));
            }
        }
    }
}
