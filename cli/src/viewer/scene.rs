//! A scene is the part of a frame that is in the page's view, as JSON.
//!
//! *Marks* are the conflicts, rollbacks, messages and regions that are drawn over the agents. Long
//! lists are flat arrays of numbers, with a fixed count for each thing. Every list has a limit, so a
//! scene's size is bounded, however large the world.

use std::collections::{BTreeMap, HashSet};

use muster_gateway::{AgentFrame, Area, Cell, ClaimFrame, Frame};
use serde::Deserialize;
use serde_json::{Value, json};

/// With more agents in view than this, their density is sent instead.
const MOST_AGENTS: usize = 12_000;
const MOST_MARKS: usize = 3_000;
const MOST_CLOCKS: usize = 64;
const MOST_LINES: usize = 8;
/// Of the things that the selected agent sees.
const MOST_SEEN: usize = 50;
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
    let selected = window.agent.and_then(|id| agent(frame, id));
    let mut scene = json!({
        "step": frame.step,
        "population": frame.agents.len(),
        "looks": frame.looks,
        "radius": frame.sensor_radius,
        "items": items(frame, view),
        "messages": messages(frame, view),
        "clocks": clocks(frame, view),
        "output": frame.output.iter().take(MOST_LINES).collect::<Vec<_>>(),
        "regions": frame.subscriptions.iter().take(MOST_MARKS).collect::<Vec<_>>(),
        "selected": selected.map(|selected| details(frame, selected)),
        "agents": [],
        "conflicts": [],
        "rollbacks": [],
        "density": null,
    });
    let visible: Vec<_> = frame.agents.iter().filter(|agent| view.contains(agent.cell)).collect();
    if visible.len() > MOST_AGENTS {
        scene["density"] = density(&visible, view);
    } else {
        let lost = lost_claims(frame, view);
        scene["agents"] = agents(&visible);
        scene["conflicts"] = conflicts(frame, &lost);
        scene["rollbacks"] = rollbacks(frame, &lost);
    }
    scene
}

/// The id, x, y, gateway and look of each agent.
fn agents(visible: &[&AgentFrame]) -> Value {
    let mut numbers: Vec<i64> = Vec::new();
    for &&AgentFrame { id, cell, gateway, look, .. } in visible {
        numbers.extend([i64::from(id), cell.x.into(), cell.y.into(), gateway.into(), look.into()]);
    }
    numbers.into()
}

/// The x, y and look of each item.
fn items(frame: &Frame, view: Area) -> Value {
    let visible = frame.items.iter().filter(|item| view.contains(item.cell)).take(MOST_AGENTS);
    visible.flat_map(|item| [item.cell.x, item.cell.y, item.look.into()]).collect()
}

/// The x and y of the sender and of the receiver, for each message with an end in view.
fn messages(frame: &Frame, view: Area) -> Value {
    let arrow = |&(sender, receiver): &(u32, u32)| {
        let from = agent(frame, sender)?.cell;
        let to = agent(frame, receiver)?.cell;
        if view.contains(from) || view.contains(to) {
            Some([from.x, from.y, to.x, to.y])
        } else {
            None
        }
    };
    frame.messages.iter().filter_map(arrow).take(MOST_MARKS).flatten().collect()
}

fn clocks(frame: &Frame, view: Area) -> Value {
    let mut clocks = Vec::new();
    for clock in &frame.clocks {
        if clocks.len() < MOST_CLOCKS
            && let Some(owner) = agent(frame, clock.agent)
            && view.contains(owner.cell)
        {
            clocks.push(json!({
                "agent": clock.agent,
                "time": clock.time,
                "rollbacks": clock.rollbacks,
                "gateway": owner.gateway,
            }));
        }
    }
    clocks.into()
}

/// A claim that did not win, and where its resource is.
struct LostClaim<'a> {
    claim: &'a ClaimFrame,
    place: Cell,
}

fn lost_claims(frame: &Frame, view: Area) -> Vec<LostClaim<'_>> {
    let lost = frame.claims.iter().filter(|claim| !claim.verdict.won());
    let placed = lost.filter_map(|claim| Some(LostClaim { claim, place: claim.place? }));
    placed.filter(|lost| view.contains(lost.place)).take(MOST_MARKS).collect()
}

/// Each resource at which somebody was refused, with where its winner is.
fn conflicts(frame: &Frame, lost: &[LostClaim<'_>]) -> Value {
    let mut marked = HashSet::new();
    let mut conflicts = Vec::new();
    for LostClaim { claim, place } in lost {
        if claim.verdict.was_refused() && marked.insert(&claim.resource) {
            let winner = claim.verdict.winner.and_then(|id| agent(frame, id));
            conflicts.push(json!({ "place": place, "winner": winner.map(|winner| winner.cell) }));
        }
    }
    conflicts.into()
}

/// The x and y of each lost claim, and of the cell that its agent went back to.
fn rollbacks(frame: &Frame, lost: &[LostClaim<'_>]) -> Value {
    let mut numbers = Vec::new();
    for LostClaim { claim, place } in lost {
        if let Some(loser) = agent(frame, claim.agent) {
            numbers.extend([place.x, place.y, loser.cell.x, loser.cell.y]);
        }
    }
    numbers.into()
}

/// A square of cells, in the place of the agents on it.
struct Tile {
    agents: i64,
    /// That of its first agent.
    gateway: u32,
}

/// The side of the tiles, and the x, y, number of agents and gateway of each.
fn density(agents: &[&AgentFrame], view: Area) -> Value {
    let side = (view.min.distance(view.max) / TILES_A_SIDE + 1) as i32;
    let mut tiles = BTreeMap::new();
    for agent in agents {
        let corner = [agent.cell.x, agent.cell.y].map(|axis| axis - axis % side);
        tiles.entry(corner).or_insert(Tile { agents: 0, gateway: agent.gateway }).agents += 1;
    }
    let mut numbers: Vec<i64> = Vec::new();
    for ([x, y], tile) in tiles {
        numbers.extend([x.into(), y.into(), tile.agents, tile.gateway.into()]);
    }
    json!({ "side": side, "tiles": numbers })
}

/// What the panel says of the selected agent.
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
        "sees": agents.chain(items).take(MOST_SEEN).collect::<Value>(),
        "claims": frame.claims.iter().filter(|claim| claim.agent == me.id).map(claim).collect::<Value>(),
    })
}
