//! The part of a frame that is in view. Its size is bounded, however large the world.

use std::collections::{BTreeMap, HashSet};

use muster_gateway::{AgentClock, AgentFrame, Area, Cell, ClaimFrame, Frame};
use serde::Deserialize;
use serde_json::{Value, json};

/// With more agents in view than this, their density is sent instead.
const MOST_AGENTS: usize = 12_000;
const MOST_MARKS: usize = 3_000;
const MOST_CLOCKS: usize = 64;
const MOST_LINES: usize = 8;
const TILES_A_SIDE: u32 = 120;

/// What the page asks for.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Window {
    pub step: u64,
    left: i32,
    top: i32,
    right: i32,
    bottom: i32,
    /// The agent to say more about.
    agent: Option<u32>,
}

fn agent(frame: &Frame, id: u32) -> Option<&AgentFrame> {
    frame.agents.binary_search_by_key(&id, |agent| agent.id).ok().map(|at| &frame.agents[at])
}

pub(super) fn within(frame: &Frame, window: &Window) -> Value {
    let view = Area {
        min: Cell::new(window.left, window.top),
        max: Cell::new(window.right, window.bottom),
    };
    let visible: Vec<_> = frame.agents.iter().filter(|agent| view.contains(agent.cell)).collect();
    let crowded = visible.len() > MOST_AGENTS;
    let row = |a: &&AgentFrame| {
        [a.id.into(), a.cell.x.into(), a.cell.y.into(), a.gateway.into(), i64::from(a.look)]
    };
    let items = frame.items.iter().filter(|item| view.contains(item.cell)).take(MOST_AGENTS);

    let placed = frame
        .claims
        .iter()
        .filter_map(|claim| Some((claim, claim.place.filter(|p| !crowded && view.contains(*p))?)));
    let lost: Vec<_> = placed.filter(|(claim, _)| !claim.verdict.won()).take(MOST_MARKS).collect();
    let rollback = |(claim, place): &(&ClaimFrame, Cell)| {
        agent(frame, claim.agent).map(|back| [place.x, place.y, back.cell.x, back.cell.y])
    };
    let mut marked = HashSet::new();
    let refused = lost
        .iter()
        .filter(|(claim, _)| claim.verdict.was_refused() && marked.insert(&claim.resource));
    let conflict = |(claim, place): &(&ClaimFrame, Cell)| {
        json!({
            "place": place,
            "winner": claim.verdict.winner.and_then(|id| agent(frame, id)).map(|winner| winner.cell),
        })
    };
    let message = |&(from, to): &(u32, u32)| {
        let (from, to) = (agent(frame, from)?.cell, agent(frame, to)?.cell);
        (view.contains(from) || view.contains(to)).then_some([from.x, from.y, to.x, to.y])
    };
    let clocks = frame.clocks.iter().filter_map(|clock| {
        Some((clock, agent(frame, clock.agent).filter(|own| view.contains(own.cell))?))
    });
    let clock = |(clock, agent): (&AgentClock, &AgentFrame)| {
        json!({
            "agent": clock.agent, "time": clock.time, "rollbacks": clock.rollbacks,
            "gateway": agent.gateway,
        })
    };
    json!({
        "messages": frame.messages.iter().filter_map(message).take(MOST_MARKS).flatten().collect::<Value>(),
        "clocks": clocks.take(MOST_CLOCKS).map(clock).collect::<Value>(),
        "output": frame.output.iter().take(MOST_LINES).collect::<Vec<_>>(),
        "step": frame.step, "population": frame.agents.len(), "looks": frame.looks,
        "radius": frame.sensor_radius,
        "agents": visible.iter().filter(|_| !crowded).flat_map(row).collect::<Value>(),
        "density": crowded.then(|| density(&visible, view)),
        "items": items.flat_map(|item| [item.cell.x, item.cell.y, item.look.into()]).collect::<Value>(),
        "conflicts": refused.map(conflict).collect::<Value>(),
        "rollbacks": lost.iter().filter_map(rollback).flatten().collect::<Value>(),
        "regions": frame.subscriptions.iter().take(MOST_MARKS).collect::<Vec<_>>(),
        "selected": window.agent.and_then(|id| agent(frame, id)).map(|selected| details(frame, selected)),
    })
}

/// Square tiles, each with its corner, its count and the gateway of its first agent.
fn density(agents: &[&AgentFrame], Area { min, max }: Area) -> Value {
    let side = (min.distance(max) / TILES_A_SIDE + 1) as i32;
    let mut tiles = BTreeMap::<_, (i64, u32)>::new();
    for agent in agents {
        tiles
            .entry([agent.cell.x, agent.cell.y].map(|axis| axis - axis % side))
            .or_insert((0, agent.gateway))
            .0 += 1;
    }
    let row = |([x, y], (count, gateway)): ([i32; 2], (i64, u32))| {
        [x.into(), y.into(), count, gateway.into()]
    };
    json!({ "side": side, "tiles": tiles.into_iter().flat_map(row).collect::<Value>() })
}

fn details(frame: &Frame, me: &AgentFrame) -> Value {
    let near = |cell: Cell| cell.distance(me.cell) <= frame.sensor_radius;
    let label = |look: u16| frame.looks.get(usize::from(look)).map(|look| &look.label);
    let agents = frame.agents.iter().filter(|other| other.id != me.id && near(other.cell));
    let agents = agents
        .map(|other| json!({ "label": label(other.look), "id": other.id, "cell": other.cell }));
    let items = frame.items.iter().filter(|item| near(item.cell));
    let items =
        items.map(|item| json!({ "label": label(item.look), "id": item.id, "cell": item.cell }));
    let claim = |claim: &ClaimFrame| {
        json!({
            "resource": claim.resource, "won": claim.verdict.won(), "reason": claim.verdict.reason,
            "winner": claim.verdict.winner,
        })
    };
    json!({
        "id": me.id, "label": label(me.look), "cell": me.cell, "priority": me.priority, "gateway": me.gateway,
        "sees": agents.chain(items).take(50).collect::<Value>(),
        "claims": frame.claims.iter().filter(|claim| claim.agent == me.id).map(claim).collect::<Value>(),
    })
}
