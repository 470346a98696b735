//! An agent of Tileworld scans, plans and acts, and drops a plan whose hole has gone.
//!
//! Its *body* belongs to the field, and it keeps only the copy from the last reply. At any time it is
//! waiting for a reply, deliberating, or about to give its next command.

use std::collections::VecDeque;

use muster_gateway::devs::{Atomic, Context, Inputs, Outputs, Picture};
use muster_gateway::resolver::AgentId;
use muster_gateway::{Cell, Look, Shape};
use serde::{Deserialize, Serialize};

use super::planner::{GOALS, Problem};
use super::{Body, COMMANDS, Command, HOLES_GONE, REPLIES, Reply, Thing, Tileworld};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Agent {
    id: AgentId,
    rules: Tileworld,
    most_states: u32,
    body: Body,
    /// The holes that its plan or its deliberation is for.
    goals: Vec<Cell>,
    plan: VecDeque<Command>,
    /// Its next command and when that is given. It has none while it waits or thinks.
    next: Option<(u64, Command)>,
    thinking: bool,
}

impl Agent {
    pub(super) fn new(id: AgentId, body: Body, rules: Tileworld, most_states: u32) -> Self {
        let next = Some((0, Command::Scan));
        Self {
            id,
            rules,
            most_states,
            body,
            goals: Vec::new(),
            plan: VecDeque::new(),
            next,
            thinking: false,
        }
    }

    fn go_on(&mut self, now: u64) {
        let command = self.plan.pop_front().unwrap_or(Command::Scan);
        self.next = Some((now + u64::from(self.rules.action_time.get()), command));
    }

    /// Deliberates on the nearest holes among the cells that it has seen.
    fn start_planning(
        &mut self,
        body: Body,
        cells: Vec<(Cell, Option<Thing>)>,
        context: &mut Context<'_>,
    ) {
        let holes = cells.iter().filter(|(_, thing)| matches!(thing, Some(Thing::Hole { .. })));
        self.goals = holes.map(|(cell, _)| *cell).collect();
        self.goals.sort_by_key(|cell| cell.distance(body.cell));
        self.goals.truncate(GOALS);
        context.deliberate(Problem {
            body,
            tank: self.rules.fuel,
            most_states: self.most_states,
            goals: self.goals.clone(),
            cells,
        });
    }

    fn hear(&mut self, reply: Reply, context: &mut Context<'_>) {
        match reply {
            Reply::Seen(body, cells) => return self.start_planning(body, cells, context),
            Reply::Done(body) => {
                // It needs no telling that a hole which it fills is gone.
                self.goals.retain(|hole| *hole != body.cell || body.carrying == self.body.carrying);
                self.body = body;
            }
            Reply::Failed => self.plan.clear(),
        }
        self.go_on(context.now());
    }
}

impl Atomic for Agent {
    const KIND: &str = "agent";

    fn time_advance(&self, now: u64) -> Option<u64> {
        self.next.map(|(due, _)| due - now)
    }

    fn output(&self, outputs: &mut Outputs) {
        if let Some((_, command)) = self.next {
            outputs.send(COMMANDS, &(self.id, command));
        }
    }

    fn internal(&mut self, _: &mut Context<'_>) {
        self.next = None;
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        if let Some(plan) = inputs.answer::<Problem>() {
            self.plan = plan.into();
            // With nothing to gain in view, it looks elsewhere, as long as it has fuel to spare.
            if self.plan.is_empty() && self.body.fuel >= self.rules.fuel / 2 {
                self.plan.push_back(Command::Step(context.dice().below(4) as u8));
            }
            self.go_on(context.now());
        }
        for reply in inputs.on(REPLIES) {
            self.hear(reply, context);
        }
        if inputs.on(HOLES_GONE).any(|hole| self.goals.contains(&hole)) {
            self.goals.clear();
            self.plan.clear();
            if context.is_deliberating() || self.next.is_some() {
                context.cancel();
                self.go_on(context.now());
            }
        }
        self.thinking = context.is_deliberating();
    }

    fn show(&self, picture: &mut Picture<'_>) {
        let look = if self.thinking {
            Look::new(Shape::Star, "planning agent")
        } else if self.body.carrying.is_some() {
            Look::new(Shape::Marked, "agent with a tile")
        } else {
            Look::new(Shape::Disc, "agent")
        };
        picture.agent(self.id, self.body.cell, look);
    }
}
