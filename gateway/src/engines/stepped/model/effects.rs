//! An action's claims and effects, and the check that they stay within what the model has declared.
//!
//! Gateways hear only as far as those declarations make necessary. So an action that goes further would
//! be missed by some gateways, and is an error on all.

use muster_resolver::Resource;

use super::growth::newborn_id;
use super::space::Geometry;
use super::{Agent, AgentRef, Grid, Id, Model, ModelAdapter, Place};
use crate::engines::stepped::claims::ClaimList;
use crate::engines::stepped::effects::{Birth, Deposit, EffectList, Letter, Sender};
use crate::engines::stepped::field::Field;
use crate::engines::stepped::lots;
use crate::foundation::dice::mix;
use crate::foundation::map::Cell;

/// Collects an action's claims, and its effects on others.
///
/// A *claim* is for something that only one can have. The highest [priority](Self::priority) wins, and
/// among equals it goes by lot. If any claim loses, the action is undone and has no effects.
pub struct Effects<'a, M: Model> {
    adapter: &'a ModelAdapter<M>,
    tick: u64,
    /// The agent, where it began the phase.
    me: AgentRef<Place<M>>,
    claims: &'a mut ClaimList,
    first_claim: usize,
    list: &'a mut EffectList<ModelAdapter<M>>,
    priority: i32,
    borne: usize,
    jumps: bool,
    /// The first thing that it did wrong, as the rest of a sentence.
    fault: Option<Box<str>>,
}

/// What makes claims on an agent at one cell differ from those of somebody who saw it at another.
#[inline]
pub(super) fn salt(cell: Cell) -> u64 {
    mix((cell.y as u64) << 32 | cell.x as u64)
}

impl<M: Model> Effects<'_, M> {
    /// The phase that is under way, from 0.
    pub fn phase(&self) -> u32 {
        ((self.tick - 1) % u64::from(self.adapter.world.phases)) as u32
    }

    /// Sets the priority of all of this action's claims, which is otherwise 0.
    pub fn priority(&mut self, priority: i32) {
        self.priority = priority;
    }

    /// Claims the cell or node of a place, such as for the grass on it. This is not a claim for room.
    #[inline]
    pub fn claim(&mut self, place: Place<M>) {
        if let Some(place) = self.in_reach(place, "claims") {
            let Cell { x, y } = M::Space::cell(place);
            self.add_claim(Resource::cell(lots::PLACE, x, y));
        }
    }

    /// Claims another agent, such as prey.
    #[inline]
    pub fn claim_agent(&mut self, other: AgentRef<Place<M>>) {
        let Some(cell) = self.cell_of(other, "claims an agent at") else { return };
        let key = other.id.0 ^ cell.map_or(0, salt);
        self.add_claim(Resource::new(lots::AGENT, key));
        if let (Some(cell), Some(claim)) = (cell, self.claims.claims.last_mut()) {
            claim.vector = [cell.x.into(), cell.y.into()];
        }
    }

    /// Claims something that has a name and no place. The world must be [far](super::World::far).
    pub fn claim_named(&mut self, name: &str) {
        if !self.adapter.world.is_far {
            return self.fail(format_args!(
                "claims {name:?}, which has no place, so the world must be far"
            ));
        }
        self.add_claim(Resource::named(lots::NAMED, name));
    }

    /// Has an agent [receive](Model::receive) a message. One that no longer lives gets nothing. Unless
    /// the world is [far](super::World::far), neither does one that has moved since its reference was taken.
    #[inline]
    pub fn send(&mut self, to: AgentRef<Place<M>>, message: M::Message) {
        self.add_letter(to, Some(message), "sends to");
    }

    /// Ends an agent's life. Its own action in this phase still stands.
    #[inline]
    pub fn kill(&mut self, victim: AgentRef<Place<M>>) {
        self.add_letter(victim, None, "kills an agent at");
    }

    /// Ends this agent's life.
    pub fn die(&mut self) {
        self.kill(self.me);
    }

    /// Has the patch of a place [absorb](Model::absorb) a message.
    #[inline]
    pub fn deposit(&mut self, place: Place<M>, message: M::Message) {
        if !Field::<M::Patch>::EXISTS {
            return self.fail(format_args!("deposits on a patch, and the model has no field"));
        }
        if let Some(place) = self.in_reach(place, "deposits on") {
            let (sender, cell) = (self.sender(), M::Space::cell(place));
            self.list.deposits.push(Deposit { sender, cell, message });
        }
    }

    /// Starts another agent's life. It has its first upkeep in this step.
    pub fn give_birth(&mut self, place: Place<M>, state: M::State) {
        let Some(place) = self.in_reach(place, "gives birth at") else { return };
        if !self.adapter.world.space.is_open(place) {
            return self.fail(format_args!("gives birth at {place}, which is a wall"));
        }
        self.adapter.check_litter(self.borne);
        self.claim_room(M::Space::cell(place));
        let agent = Agent { id: newborn_id(self.me.id, self.tick, self.borne), place, state };
        self.list.births.push(Birth { parent: self.list.actor, agent });
        self.borne += 1;
    }
}

impl<M: Model<Space = Grid>> Effects<'_, M> {
    /// Moves the agent to a cell that has room, at random from the whole grid. Those who draw the same
    /// room compete for it. The grid must have a capacity, and the world must be [far](super::World::far).
    #[inline]
    pub fn jump(&mut self) {
        let world = &self.adapter.world;
        if !world.is_far || self.adapter.setting.capacity.is_none() {
            return self.fail(format_args!(
                "jumps, so the grid needs a capacity and the world must be far"
            ));
        }
        let drawn = mix(lots::lot(self.adapter.seed, self.tick, self.me.id.0));
        self.add_claim(Resource::new(lots::ANY_ROOM, drawn));
        self.jumps = true;
    }
}

impl<'a, M: Model> Effects<'a, M> {
    #[inline]
    pub(super) fn new(
        adapter: &'a ModelAdapter<M>,
        tick: u64,
        agent: &Agent<M>,
        claims: &'a mut ClaimList,
        list: &'a mut EffectList<ModelAdapter<M>>,
    ) -> Self {
        Self {
            adapter,
            tick,
            me: agent.reference(),
            first_claim: claims.claims.len(),
            claims,
            list,
            priority: 0,
            borne: 0,
            jumps: false,
            fault: None,
        }
    }

    /// Checks the agent's own move, and ranks its claims. An error says what it did wrong.
    #[inline(always)]
    pub(super) fn finish(&mut self, agent: &mut Agent<M>) -> Result<(), (Id, Box<str>)> {
        // The model may have replaced the whole agent with a copy of another.
        agent.id = self.me.id;
        if self.jumps || agent.place == self.me.place {
            agent.place = self.me.place;
        } else {
            self.check_move(agent);
        }
        if self.claims.claims.len() > self.first_claim {
            self.rank_claims();
        }
        match self.fault.take() {
            Some(fault) => Err((self.me.id, fault)),
            None => Ok(()),
        }
    }

    #[inline(always)]
    fn check_move(&mut self, agent: &mut Agent<M>) {
        let (world, origin) = (&self.adapter.world, self.me.place);
        let Some(target) = world.space.locate(agent.place) else {
            return self.fail_move(agent.place, format_args!("which is off the map"));
        };
        agent.place = target;
        if !world.is_far && !world.space.is_within(origin, target, world.stride) {
            self.fail_move(target, format_args!("beyond its stride of {}", world.stride));
        } else if !world.space.is_open(target) {
            self.fail_move(target, format_args!("which is a wall"));
        } else if target != origin {
            self.claim_room(M::Space::cell(target));
        }
    }

    #[inline]
    fn rank_claims(&mut self) {
        let lot = lots::lot(self.adapter.seed, self.tick, self.me.id.0);
        let own = &mut self.claims.claims[self.first_claim..];
        for claim in &mut *own {
            lots::rank(claim, self.priority, lot);
        }
        if own.len() == 1 {
            return;
        }
        // Two claims for room can both win, if the cell has that much.
        let may_repeat = self.adapter.world.space.capacity() != Some(1);
        let is_repeated = (1..own.len()).any(|at| {
            let resource = own[at].resource;
            own[..at].iter().any(|earlier| earlier.resource == resource)
                && !(may_repeat && resource.kind() == lots::ROOM)
        });
        if self.adapter.world.is_far {
            self.fail(format_args!("makes several claims, and in a far world an action has one"));
        } else if is_repeated {
            self.fail(format_args!("claims the same thing twice, and so could never win"));
        }
    }

    #[inline]
    fn sender(&self) -> Sender {
        Sender { identity: self.me.id.0, actor: self.list.actor }
    }

    #[inline]
    fn add_claim(&mut self, resource: Resource) {
        self.claims.claims.push(lots::claim(self.claims.claims.len(), resource));
    }

    #[inline]
    fn claim_room(&mut self, Cell { x, y }: Cell) {
        if self.adapter.world.space.capacity().is_some() {
            self.add_claim(Resource::cell(lots::ROOM, x, y));
        }
    }

    #[inline]
    fn add_letter(&mut self, to: AgentRef<Place<M>>, message: Option<M::Message>, verb: &str) {
        if let Some(cell) = self.cell_of(to, verb) {
            self.list.letters.push(Letter {
                sender: self.sender(),
                recipient: to.id.0,
                cell,
                message,
            });
        }
    }

    /// The cell in which an agent is looked for, if it is in reach. In a far world, that is any.
    #[inline]
    fn cell_of(&mut self, other: AgentRef<Place<M>>, verb: &str) -> Option<Option<Cell>> {
        if self.adapter.world.is_far {
            return Some(None);
        }
        Some(Some(M::Space::cell(self.in_reach(other.place, verb)?)))
    }

    /// A place's own name. It is a fault if the place is out of reach.
    #[inline]
    fn in_reach(&mut self, place: Place<M>, verb: &str) -> Option<Place<M>> {
        let (world, origin) = (&self.adapter.world, self.me.place);
        if place == origin {
            return Some(origin);
        }
        match world.space.locate(place) {
            Some(place) if world.is_far || world.space.is_within(origin, place, world.reach) => {
                return Some(place);
            }
            Some(place) => {
                self.fail(format_args!(
                    "{verb} {place} from {origin}, beyond its reach of {}",
                    world.reach
                ));
            }
            None => self.fail(format_args!("{verb} {place}, which is off the map")),
        }
        None
    }

    #[cold]
    #[inline(never)]
    fn fail_move(&mut self, target: Place<M>, why: std::fmt::Arguments<'_>) {
        let origin = self.me.place;
        self.fail(format_args!("moves from {origin} to {target}, {why}"));
    }

    #[cold]
    #[inline(never)]
    fn fail(&mut self, fault: std::fmt::Arguments<'_>) {
        self.fault.get_or_insert_with(|| fault.to_string().into());
    }
}
