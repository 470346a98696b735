//! A model's agents and field as others are shown them: in frames, in tables, and in outside programs' percepts.
//!
//! All of it comes from serializing the model's own types, so that its author writes nothing for it.

use std::collections::BTreeMap;

use muster_resolver::Verdict;
use serde::Serialize;
use serde_json::Value;

use super::effects::salt;
use super::space::Geometry;
use super::{Agent, Model, ModelAdapter, Place, View};
use crate::data::frame::{
    AgentDetails, AgentFrame, ClaimDetails, ClaimFrame, Frame, LayerRow, Look, Shape,
};
use crate::data::report::Statistics;
use crate::data::table::{Fixed, Rows};
use crate::engines::stepped::adapter::{Body, Outcome};
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::field::{Field, Row};
use crate::engines::stepped::lots;
use crate::engines::stepped::setting::{Terrain, Topology};
use crate::engines::stepped::sight::Sight;
use crate::foundation::digest::fingerprint;
use crate::foundation::map::Cell;
use crate::foundation::network::Node;

/// No more numbers of a patch than this are shown.
const MOST_LAYERS: usize = 16;

/// All that is in a view. Its keys are part of the protocol of outside programs.
#[derive(Serialize)]
#[serde(bound = "")]
pub(crate) struct Percept<M: Model> {
    step: u64,
    phase: u32,
    me: Agent<M>,
    has_lost: bool,
    neighbours: Vec<Agent<M>>,
    patches: Vec<PatchInSight<M>>,
    figures: BTreeMap<String, i64>,
    statistics: BTreeMap<String, Statistics>,
}

#[derive(Serialize)]
#[serde(bound = "")]
struct PatchInSight<M: Model> {
    place: Place<M>,
    patch: M::Patch,
}

impl<M: Model> Percept<M> {
    pub(super) fn of(view: &View<'_, M>) -> Self {
        let mut patches = Vec::new();
        if Field::<M::Patch>::EXISTS {
            let in_sight = |place| PatchInSight { place, patch: view.patch(place).clone() };
            patches.extend(view.places().map(in_sight));
        }
        Self {
            step: view.step(),
            phase: view.phase(),
            me: view.me().clone(),
            has_lost: view.has_lost(),
            neighbours: view.neighbours().cloned().collect(),
            patches,
            figures: view.totals().iter().map(|(name, value)| (name.into(), value)).collect(),
            statistics: view.totals().all_statistics(),
        }
    }
}

pub(super) fn add_agent<M: Model>(
    code: GameCode<'_, ModelAdapter<M>>,
    sight: Sight<'_, ModelAdapter<M>>,
    gateway: u32,
    frame: &mut Frame,
) {
    let agent = sight.me;
    let look = code.look(agent.subject(), &agent.state).unwrap_or(Look::new(Shape::Disc, "agent"));
    let look = frame.look(look);
    frame.agents.push(AgentFrame {
        id: agent.id.0 as u32,
        cell: agent.cell(),
        priority: 0,
        gateway,
        look,
        state: fingerprint(agent) as u32,
        sensor: fingerprint(&code.sense(Sight { verdict: None, ..sight })) as u32,
    });
    frame.sensor_radius = code.engine.game.world.vision.ceil() as u32;
    let details = AgentDetails { id: agent.id.0, point: M::Space::point(agent.place) };
    frame.details.get_or_insert_default().agents.push(details);
}

#[inline]
pub(super) fn add_row<M: Model>(terrain: &Terrain, agent: &Agent<M>, rows: &mut Rows) {
    if let Topology::Network(network) = &terrain.topology {
        rows.put(Fixed::Node, network.name(Node(agent.cell().y as u32)));
    } else if let Some([x, y]) = M::Space::point(agent.place) {
        rows.put(Fixed::X, x);
        rows.put(Fixed::Y, y);
    } else {
        rows.put_cell(agent.cell());
    }
    rows.put_state(&agent.state);
}

pub(super) fn add_claims<M: Model>(
    code: GameCode<'_, ModelAdapter<M>>,
    outcome: Outcome<'_, ModelAdapter<M>>,
    frame: &mut Frame,
) {
    let (agent, setting) = (outcome.before.id.0, &code.engine.setting);
    let phase = (outcome.tick.saturating_sub(1) % setting.phases) as u32;
    for (claim, verdict) in outcome.claims.iter().zip(outcome.verdicts) {
        let mut resource = code.engine.rules.describe(claim.resource);
        let mut place = claim.resource.as_cell().map(|(x, y)| Cell::new(x, y));
        if claim.resource.kind() == lots::AGENT && !setting.is_far() {
            let cell = Cell::new(claim.vector[0] as i32, claim.vector[1] as i32);
            resource = format!("agent:{}", claim.resource.key() ^ salt(cell));
            place = Some(cell);
        }
        let winner = verdict.winner.map(|place| (outcome.claimant)(place as usize));
        let verdict = Verdict { reason: verdict.reason, winner: winner.map(|id| id as u32) };
        frame.claims.push(ClaimFrame { agent: agent as u32, resource, place, verdict });
        frame.details.get_or_insert_default().claims.push(ClaimDetails { agent, phase, winner });
    }
}

/// Adds the patches of some rows, and on a network their nodes and the links from those to later ones.
pub(super) fn add_rows<'a, P: Serialize + 'a>(
    terrain: &Terrain,
    rows: impl Iterator<Item = Row<&'a [P]>>,
    frame: &mut Frame,
) {
    let details = frame.details.get_or_insert_default();
    for Row { y, patches } in rows {
        if let Topology::Network(network) = &terrain.topology {
            let later = network.links(Node(y as u32)).iter().filter(|node| node.0 > y as u32);
            details.links.get_or_insert_default().extend(later.map(|node| (y as u32, node.0)));
            details.nodes.push((y as u32, network.name(Node(y as u32)).into()));
        }
        if patches.is_empty() {
            continue;
        }
        frame.history = frame.history.wrapping_add(fingerprint(&(y, patches)));
        let mut layers = BTreeMap::<String, Vec<f32>>::new();
        for (x, patch) in patches.iter().enumerate() {
            let value = serde_json::to_value(patch).unwrap_or_default();
            for_each_number("", &value, &mut |name, number| {
                if !layers.contains_key(name) && layers.len() < MOST_LAYERS {
                    layers.insert(name.into(), vec![0.0; patches.len()]);
                }
                if let Some(values) = layers.get_mut(name) {
                    values[x] = number as f32;
                }
            });
        }
        details.layers.extend(layers.into_iter().map(|(layer, values)| LayerRow {
            layer,
            y,
            values,
        }));
    }
}

/// Visits the numbers in a value, each with its path. A variant of an enum counts as 1 under its name.
fn for_each_number(path: &str, value: &Value, visit: &mut impl FnMut(&str, f64)) {
    let below = |key: &str| if path.is_empty() { key.into() } else { format!("{path}.{key}") };
    let name = if path.is_empty() { "patch" } else { path };
    match value {
        Value::Null => {}
        Value::Bool(flag) => visit(name, u8::from(*flag).into()),
        Value::Number(number) => visit(name, number.as_f64().unwrap_or(0.0)),
        Value::String(variant) => visit(&below(variant), 1.0),
        Value::Array(parts) => {
            for (index, part) in parts.iter().enumerate().take(MOST_LAYERS) {
                for_each_number(&below(&index.to_string()), part, visit);
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                for_each_number(&below(key), field, visit);
            }
        }
    }
}
