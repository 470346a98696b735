//! A scene is the part of a frame that is in the page's view, as JSON.
//!
//! *Marks* are the conflicts, rollbacks, messages and regions that are drawn over the agents. Long
//! lists are flat arrays of numbers, with a fixed count for each thing. Every list has a limit, so a
//! scene's size is bounded, however large the world.

use std::collections::{BTreeMap, HashSet};

use muster_gateway::{Area, Cell, Frame};
use serde::Deserialize;
use serde_json::{Value, json};

use super::picture::{Agent, Claim, Picture};
use super::{field, selection};

/// With more agents in view than this, their density is sent instead.
const MOST_AGENTS: usize = 12_000;
const MOST_MARKS: usize = 3_000;
const MOST_CLOCKS: usize = 64;
const MOST_LINES: usize = 8;
/// With more links in view than this, an even sample of them is sent.
const MOST_LINKS: usize = 10_000;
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
    /// The identity of the agent to say more about.
    agent: Option<u64>,
    /// The cell to say more about.
    x: Option<i32>,
    y: Option<i32>,
    /// The layer of the field to draw.
    layer: Option<String>,
}

pub(super) fn within(picture: Picture<'_>, window: &Window) -> Value {
    let frame = picture.frame;
    let view = Area {
        min: Cell::new(window.left, window.top),
        max: Cell::new(window.right, window.bottom),
    };
    let selected = window.agent.and_then(|identity| picture.agent(identity));
    // On a network, gateways subscribe to nodes, which are not drawn in boxes.
    let regions = if picture.layout.is_some() { &[][..] } else { &frame.subscriptions };
    let mut scene = json!({
        "step": frame.step,
        "population": frame.agents.len(),
        "looks": frame.looks,
        "radius": frame.sensor_radius,
        "items": items(frame, view),
        "messages": messages(picture, view),
        "clocks": clocks(picture, view),
        "output": frame.output.iter().take(MOST_LINES).collect::<Vec<_>>(),
        "regions": regions.iter().take(MOST_MARKS).collect::<Vec<_>>(),
        "selected": selected.map(|selected| selection::agent(picture, &selected)),
        "agents": [],
        "conflicts": [],
        "rollbacks": [],
        "density": null,
    });
    let visible = picture.agents().filter(|agent| view.contains(agent.cell));
    let listed: Vec<_> = visible.clone().take(MOST_AGENTS + 1).collect();
    let listed = if listed.len() > MOST_AGENTS {
        scene["density"] = density(visible, view);
        Vec::new()
    } else {
        let lost = lost_claims(picture, view);
        scene["agents"] = agents(&listed);
        scene["conflicts"] = conflicts(picture, &lost);
        scene["rollbacks"] = rollbacks(picture, &lost);
        listed
    };
    if picture.details().is_some() {
        let picked = window.x.zip(window.y).map(|(x, y)| Cell::new(x, y));
        scene["model"] = json!({
            "identities": listed.iter().map(|agent| agent.identity.to_string()).collect::<Value>(),
            "points": points(&listed),
            "field": field::heat_map(picture, window.layer.as_deref(), view),
            "network": network(picture, view),
            "picked": picked.and_then(|cell| selection::cell(picture, cell)),
        });
    }
    scene
}

/// The id, x, y, gateway and look of each agent.
fn agents(listed: &[Agent<'_>]) -> Value {
    let mut numbers: Vec<i64> = Vec::new();
    for Agent { cell, in_frame, .. } in listed {
        numbers.extend([i64::from(in_frame.id), cell.x.into(), cell.y.into()]);
        numbers.extend([i64::from(in_frame.gateway), in_frame.look.into()]);
    }
    numbers.into()
}

/// The x and y of each agent on a plane, to a thousandth of a cell, which is less than a pixel.
fn points(listed: &[Agent<'_>]) -> Value {
    let axes = listed.iter().filter_map(|agent| agent.point).flatten();
    axes.map(|axis| (axis * 1000.0).round() / 1000.0).collect()
}

/// The size of a network's layout, and the x and y of both ends of each link with an end in view.
fn network(picture: Picture<'_>, view: Area) -> Option<Value> {
    let layout = picture.layout?;
    let ends = |&(from, to): &(u32, u32)| Some((layout.cell(from)?, layout.cell(to)?));
    let links = picture.links().iter().filter_map(ends);
    let visible = links.filter(|(from, to)| view.contains(*from) || view.contains(*to));
    let count = visible.clone().count();
    let sample = visible.step_by(count.div_ceil(MOST_LINKS).max(1));
    Some(json!({
        "width": layout.width,
        "height": layout.height,
        "linksInView": count,
        "links": sample.flat_map(|(from, to)| [from.x, from.y, to.x, to.y]).collect::<Value>(),
    }))
}

/// The x, y and look of each item.
fn items(frame: &Frame, view: Area) -> Value {
    let visible = frame.items.iter().filter(|item| view.contains(item.cell)).take(MOST_AGENTS);
    visible.flat_map(|item| [item.cell.x, item.cell.y, item.look.into()]).collect()
}

/// The x and y of the sender and of the receiver, for each message with an end in view.
fn messages(picture: Picture<'_>, view: Area) -> Value {
    let arrow = |&(sender, receiver): &(u32, u32)| {
        let from = picture.agent(sender.into())?.cell;
        let to = picture.agent(receiver.into())?.cell;
        if view.contains(from) || view.contains(to) {
            Some([from.x, from.y, to.x, to.y])
        } else {
            None
        }
    };
    picture.frame.messages.iter().filter_map(arrow).take(MOST_MARKS).flatten().collect()
}

fn clocks(picture: Picture<'_>, view: Area) -> Value {
    let mut clocks = Vec::new();
    for clock in &picture.frame.clocks {
        if clocks.len() < MOST_CLOCKS
            && let Some(owner) = picture.agent(clock.agent.into())
            && view.contains(owner.cell)
        {
            clocks.push(json!({
                "agent": clock.agent,
                "time": clock.time,
                "rollbacks": clock.rollbacks,
                "gateway": owner.in_frame.gateway,
            }));
        }
    }
    clocks.into()
}

/// A claim that did not win, and where its resource is.
struct LostClaim<'a> {
    claim: Claim<'a>,
    place: Cell,
}

fn lost_claims(picture: Picture<'_>, view: Area) -> Vec<LostClaim<'_>> {
    let lost = picture.claims().filter(|claim| !claim.in_frame.verdict.won());
    let placed = lost.filter_map(|claim| Some(LostClaim { place: claim.place?, claim }));
    placed.filter(|lost| view.contains(lost.place)).take(MOST_MARKS).collect()
}

/// Each resource at which somebody was refused, with where its winner is.
fn conflicts(picture: Picture<'_>, lost: &[LostClaim<'_>]) -> Value {
    let mut marked = HashSet::new();
    let mut conflicts = Vec::new();
    for LostClaim { claim, place } in lost {
        if claim.in_frame.verdict.was_refused() && marked.insert(&claim.in_frame.resource) {
            let winner = claim.winner.and_then(|identity| picture.agent(identity));
            conflicts.push(json!({ "place": place, "winner": winner.map(|winner| winner.cell) }));
        }
    }
    conflicts.into()
}

/// The x and y of each lost claim, and of the cell that its agent went back to.
fn rollbacks(picture: Picture<'_>, lost: &[LostClaim<'_>]) -> Value {
    let mut numbers = Vec::new();
    for LostClaim { claim, place } in lost {
        if let Some(loser) = picture.agent(claim.agent) {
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
    agents_by_look: BTreeMap<u16, usize>,
}

/// The side of the tiles, and the x, y, number of agents and gateway of each. Beside them is the
/// commonest look of each.
fn density<'a>(agents: impl Iterator<Item = Agent<'a>>, view: Area) -> Value {
    let side = (view.min.distance(view.max) / TILES_A_SIDE + 1) as i32;
    let mut tiles = BTreeMap::new();
    for agent in agents {
        let corner = [agent.cell.x, agent.cell.y].map(|axis| axis - axis % side);
        let gateway = agent.in_frame.gateway;
        let empty = Tile { agents: 0, gateway, agents_by_look: BTreeMap::new() };
        let tile = tiles.entry(corner).or_insert(empty);
        tile.agents += 1;
        *tile.agents_by_look.entry(agent.in_frame.look).or_default() += 1;
    }
    let mut numbers: Vec<i64> = Vec::new();
    let mut looks = Vec::new();
    for ([x, y], tile) in tiles {
        let commonest = tile.agents_by_look.into_iter().max_by_key(|(_, agents)| *agents);
        looks.push(commonest.map_or(0, |(look, _)| look));
        numbers.extend([x.into(), y.into(), tile.agents, tile.gateway.into()]);
    }
    json!({ "side": side, "tiles": numbers, "looks": looks })
}
