//! Which models there are, where, and how they are coupled. Every gateway keeps the whole of it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Builder, ModelId, Port};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Coupling {
    within: ModelId,
    from: (ModelId, u64),
    to: (ModelId, u64),
}

impl Coupling {
    pub(super) fn new<T>(
        within: ModelId,
        from: (ModelId, Port<T>),
        to: (ModelId, Port<T>),
    ) -> Self {
        Self { within, from: (from.0, from.1.id), to: (to.0, to.1.id) }
    }

    /// The least of those that leave a port.
    fn first(within: ModelId, from: (ModelId, u64)) -> Self {
        Self { within, from, to: (Builder::ROOT, 0) }
    }
}

/// What a model asks of the structure.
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

#[derive(Clone, Copy)]
struct Node {
    parent: ModelId,
    host: u32,
    is_coupled: bool,
    /// The model that it has asked to take it in.
    applied_to: Option<ModelId>,
}

#[derive(Clone)]
pub(super) struct Structure {
    nodes: BTreeMap<ModelId, Node>,
    couplings: BTreeSet<Coupling>,
}

/// What the changes of one instant did.
#[derive(Default)]
pub(super) struct Upheaval {
    pub deleted: Vec<ModelId>,
    /// Each with the number of its former host.
    pub moved: Vec<(ModelId, u32)>,
}

impl Structure {
    pub(super) fn new() -> Self {
        let root = Node { parent: Builder::ROOT, host: 0, is_coupled: true, applied_to: None };
        Self { nodes: [(Builder::ROOT, root)].into(), couplings: BTreeSet::new() }
    }

    pub(super) fn parent(&self, model: ModelId) -> Option<ModelId> {
        self.nodes.get(&model).map(|node| node.parent).filter(|_| model != Builder::ROOT)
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
        let possible = self.nodes.get(&parent).is_some_and(|node| node.is_coupled);
        let node = |host| (id, Node { parent, host, is_coupled, applied_to: None });
        self.nodes.extend(self.host(beside).filter(|_| possible).map(node));
        possible
    }

    /// Adds a coupling, if both ends are in its coupled model and one at least is a component.
    pub(super) fn couple(&mut self, coupling: Coupling) -> bool {
        let Coupling { within, from: (from, _), to: (to, _) } = coupling;
        let inside = |end| self.parent(end) == Some(within);
        let possible = inside(from) && (inside(to) || to == within) || from == within && inside(to);
        self.couplings.extend(possible.then_some(coupling));
        possible
    }

    /// The atomic models and input ports that an output port reaches.
    pub(super) fn route(&self, from: (ModelId, u64), mut reach: impl FnMut(ModelId, u64)) {
        let mut open = Vec::from_iter(self.parent(from.0).map(|within| (within, from)));
        while let Some((within, from)) = open.pop() {
            let later = self.couplings.range(Coupling::first(within, from)..);
            for &Coupling { to, .. } in
                later.take_while(|own| (own.within, own.from) == (within, from))
            {
                match to.0 {
                    model if model == within => {
                        open.extend(self.parent(within).map(|outer| (outer, to)))
                    }
                    model if self.nodes[&model].is_coupled => open.push((model, to)),
                    model => reach(model, to.1),
                }
            }
        }
    }

    /// Carries out what models asked for at one instant. What concerns a model that has gone, or
    /// has left, is dropped.
    pub(super) fn change(&mut self, changes: Vec<(ModelId, Change)>) -> Upheaval {
        let placed =
            |(actor, change)| Some((actor, self.parent(actor)?, self.host(actor)?, change));
        let mut changes: Vec<(_, _, _, Change)> = changes.into_iter().filter_map(placed).collect();
        changes.sort_by_key(|(actor, .., change)| (change.phase(), *actor));
        let mut upheaval = Upheaval::default();
        for (actor, within, host, change) in changes {
            match change {
                Change::Create { id, parent, is_coupled } => {
                    _ = self.add(id, parent, actor, is_coupled)
                }
                Change::ApplyTo(other) => {
                    self.nodes.entry(actor).and_modify(|node| node.applied_to = Some(other));
                }
                Change::Admit(id) => {
                    if let Some(&old) =
                        self.nodes.get(&id).filter(|node| node.applied_to == Some(actor))
                    {
                        self.detach(id, old.parent);
                        self.nodes
                            .insert(id, Node { parent: within, host, applied_to: None, ..old });
                        upheaval.moved.push((id, old.host));
                    }
                }
                Change::Couple(coupling) => _ = self.couple(coupling),
                Change::Decouple(coupling) => _ = self.couplings.remove(&coupling),
                Change::Delete(id) if self.parent(id) == Some(within) => {
                    self.delete(id, &mut upheaval.deleted)
                }
                Change::Delete(_) => {}
            }
        }
        upheaval
    }

    fn detach(&mut self, model: ModelId, within: ModelId) {
        let [start, end] =
            [within, ModelId(within.0 + 1)].map(|scope| Coupling::first(scope, (Builder::ROOT, 0)));
        let touches = |own: &Coupling| own.from.0 == model || own.to.0 == model;
        self.couplings.extract_if(start..end, touches).for_each(drop);
    }

    fn delete(&mut self, model: ModelId, deleted: &mut Vec<ModelId>) {
        let mut doomed = vec![model];
        while let Some(id) = doomed.pop() {
            let Some(node) = self.nodes.remove(&id) else { continue };
            self.detach(id, node.parent);
            deleted.push(id);
            if node.is_coupled {
                doomed.extend(
                    self.nodes.iter().filter(|(_, node)| node.parent == id).map(|(id, _)| id),
                );
            }
        }
    }
}
