//! What the panels say of the agent and of the cell that the user has picked.

use std::collections::BTreeSet;

use muster_gateway::{Cell, ItemFrame};
use serde_json::{Value, json};

use super::field;
use super::picture::{Agent, Claim, Picture};

/// Of the things that the agent sees, and of its claims.
const MOST_LISTED: usize = 50;
const MOST_LINKS: usize = 3_000;

/// An `id` is a number, and holds only the low bits of a model's identity. An `identity` is all of it,
/// as text, because JavaScript's numbers have 53 bits.
pub(super) fn agent(picture: Picture<'_>, me: &Agent<'_>) -> Value {
    let linked = linked_nodes(picture, me.in_frame.cell.y as u32);
    let radius = picture.frame.sensor_radius;
    let is_near = |other: &Agent<'_>| {
        if picture.layout.is_some() {
            other.cell == me.cell || linked.contains(&(other.in_frame.cell.y as u32))
        } else if let (Some([x, y]), Some([other_x, other_y])) = (me.point, other.point) {
            (x - other_x).hypot(y - other_y) <= radius.into()
        } else {
            other.cell.distance(me.cell) <= radius
        }
    };
    let agents = picture.agents().filter(|other| other.identity != me.identity && is_near(other));
    let items = picture.frame.items.iter().filter(|item| item.cell.distance(me.cell) <= radius);
    let seen = agents.map(|other| outline(picture, &other));
    let seen = seen.chain(items.map(|own| item(picture, own)));
    let claims = picture.claims().filter(|claim| claim.agent == me.identity);
    let link_ends = linked.iter().filter_map(|node| picture.layout?.cell(*node));

    let mut panel = outline(picture, me);
    panel["priority"] = me.in_frame.priority.into();
    panel["gateway"] = me.in_frame.gateway.into();
    panel["sees"] = seen.take(MOST_LISTED).collect();
    panel["claims"] = claims.take(MOST_LISTED).map(claim).collect();
    panel["links"] = link_ends.take(MOST_LINKS).map(|cell| json!(cell)).collect();
    panel
}

/// The field's values at the cell that is drawn at a place. Between a network's nodes there is none.
pub(super) fn cell(picture: Picture<'_>, drawn: Cell) -> Option<Value> {
    let cell = match picture.layout {
        Some(layout) => Cell::new(0, layout.node_at(drawn)? as i32),
        None => drawn,
    };
    let values = field::values_at(picture.details()?, cell);
    Some(json!({ "cell": drawn, "node": picture.node_name(cell), "values": values }))
}

fn linked_nodes(picture: Picture<'_>, node: u32) -> BTreeSet<u32> {
    let own = picture.links().iter().filter(|(from, to)| *from == node || *to == node);
    own.map(|&(from, to)| if from == node { to } else { from }).collect()
}

fn outline(picture: Picture<'_>, agent: &Agent<'_>) -> Value {
    json!({
        "label": picture.label(agent.in_frame.look),
        "id": agent.in_frame.id,
        "identity": agent.identity.to_string(),
        "cell": agent.cell,
        "point": agent.point,
        "node": picture.node_name(agent.in_frame.cell),
    })
}

fn item(picture: Picture<'_>, item: &ItemFrame) -> Value {
    json!({
        "label": picture.label(item.look),
        "id": item.id,
        "identity": item.id.to_string(),
        "cell": item.cell,
    })
}

fn claim(Claim { winner, in_frame, .. }: Claim<'_>) -> Value {
    json!({
        "resource": in_frame.resource,
        "won": in_frame.verdict.won(),
        "reason": in_frame.verdict.reason,
        "winner": in_frame.verdict.winner,
        "winnerIdentity": winner.map(|identity| identity.to_string()),
    })
}
