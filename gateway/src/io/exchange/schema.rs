//! The object model of a simulation's federation.
//!
//! Its names are part of the wire protocol: players of different releases share a federation. So the
//! first module never changes, and what later releases need comes in modules beside it.

use muster_federate_sdk::fom::{Class, Model, Module};
use muster_federate_sdk::{
    Attribute, Dimension, Extent, Federation, InteractionClass, LossPolicy, ObjectClass, Order,
    Parameter, Values,
};

use crate::foundation::area::Area;
use crate::foundation::error::Result;

/// The side of a tile, whose attributes are its cells.
pub(super) const TILE_SIDE: i32 = 8;

/// The class of the samples that gateways compare, and its one parameter.
pub(super) const SAMPLE_CLASS: &str = "Sample";
pub(super) const SAMPLE_DATA: &str = "data";

/// The class by which observers hear of the step that a run resumes from.
pub(super) const RESUMPTION_CLASS: &str = "Message.Resumption";
/// They announce checkpoints in turn. An observer answers by changing its subscription to the other.
pub(super) const SAVE_NOTICE_CLASSES: [&str; 2] = ["Message.EvenSave", "Message.OddSave"];
/// The classes of an order for tables, and of a gateway's part of a table.
pub(super) const TABLE_ORDER_CLASS: &str = "Entity.TableOrder";
pub(super) const TABLE_CLASS: &str = "Message.Table";

pub(super) fn federation(name: &str) -> Federation {
    let untimed = |name| Class::new(name).order(Order::Receive);
    let module = Module::new("muster-gateway")
        .object(Class::new("Entity").members(["state"]))
        .object(Class::new("Entity.Item"))
        .object(Class::new("Entity.Party"))
        .object(Class::new("Entity.Scenario"))
        .object(
            Class::new("Tile")
                .members((0..TILE_SIDE * TILE_SIDE).map(|cell| format!("cell{cell}"))),
        )
        .interaction(Class::new("Message").members(["data", "piece"]))
        .interaction(Class::new("Message.Moves"))
        .interaction(Class::new("Message.Census"))
        .interaction(Class::new("Message.Mail"))
        .interaction(untimed("Message.Hint"))
        .interaction(untimed("Message.Pace"))
        .interaction(untimed("Message.Tick"))
        .interaction(untimed("Message.Note"))
        .interaction(untimed("Message.Summary"))
        .interaction(untimed("Message.Frame"))
        .dimension("x", 1 << 32)
        .dimension("y", 1 << 32)
        .dimension("gateway", 1 << 32);
    let samples = Module::new("muster-gateway-samples")
        .interaction(untimed(SAMPLE_CLASS).members([SAMPLE_DATA]));
    let additions = Module::new("muster-gateway-batches")
        .object(Class::new("Badge"))
        .interaction(Class::new("Message"))
        .interaction(untimed("Message.Items"))
        .interaction(Class::new("Message.Takings"))
        .interaction(untimed("Message.Share"));
    let observers = Module::new("muster-gateway-observers")
        .object(Class::new("Entity"))
        .object(Class::new(TABLE_ORDER_CLASS))
        .interaction(Class::new("Message"))
        .interaction(untimed(RESUMPTION_CLASS))
        .interaction(untimed(SAVE_NOTICE_CLASSES[0]))
        .interaction(untimed(SAVE_NOTICE_CLASSES[1]))
        .interaction(untimed(TABLE_CLASS));
    let modules = [module, samples, additions, observers];
    let federation = modules.into_iter().fold(Federation::new(name), Federation::module);
    federation.on_loss(LossPolicy::Stop).temporary()
}

/// The handles of the third module. A player that has it is *current*, and a federation may lack it.
#[derive(Clone, Copy)]
pub(super) struct Additions {
    /// What a gateway registers to show the environment that it is current.
    pub badge: ObjectClass,
    /// A batch of items for the gateways that hold them, and a batch of those that were taken.
    pub items: InteractionClass,
    pub takings: InteractionClass,
    /// A gateway's part of the result, for the environment alone.
    pub share: InteractionClass,
}

impl Additions {
    pub(super) fn new(model: &Model) -> Result<Self> {
        Ok(Self {
            badge: model.object_class("Badge")?,
            items: model.interaction_class("Message.Items")?,
            takings: model.interaction_class("Message.Takings")?,
            share: model.interaction_class("Message.Share")?,
        })
    }
}

/// The handles of the first module.
#[derive(Clone, Copy)]
pub(super) struct Schema {
    /// Something that the environment has put on the map.
    pub item: ObjectClass,
    /// Agents on their way to another gateway.
    pub migration: ObjectClass,
    /// The scenario as JSON, for those who come with only an invite.
    pub scenario: ObjectClass,
    pub state: Attribute,
    pub tile: ObjectClass,
    pub cells: [Attribute; (TILE_SIDE * TILE_SIDE) as usize],
    /// Agents as they were, each with its action.
    pub moves: InteractionClass,
    /// How many agents a gateway has in each row.
    pub census: InteractionClass,
    /// What gateways send each other in timestamp order, and what they send ahead of it.
    pub mail: InteractionClass,
    pub hint: InteractionClass,
    /// A request for another pace, and the environment's announcement of the virtual clock.
    pub pace: InteractionClass,
    pub tick: InteractionClass,
    /// What each player tells all others: before the run, at its end, and for observers at each step.
    pub note: InteractionClass,
    pub summary: InteractionClass,
    pub frame: InteractionClass,
    pub data: Parameter,
    /// Whether a message is the first piece of a longer one, and whether the last.
    pub piece: Parameter,
    axes: [Dimension; 2],
    gateway: Dimension,
}

impl Schema {
    pub(super) fn new(model: &Model) -> Result<Self> {
        let (item, tile) = (model.object_class("Entity.Item")?, model.object_class("Tile")?);
        let message = |name| model.interaction_class(&format!("Message.{name}"));
        let mut cells = [Attribute::PRIVILEGE_TO_DELETE; _];
        for (cell, attribute) in cells.iter_mut().enumerate() {
            *attribute = model.attribute(tile, &format!("cell{cell}"))?;
        }
        Ok(Self {
            item,
            migration: model.object_class("Entity.Party")?,
            scenario: model.object_class("Entity.Scenario")?,
            state: model.attribute(item, "state")?,
            tile,
            cells,
            moves: message("Moves")?,
            census: message("Census")?,
            mail: message("Mail")?,
            hint: message("Hint")?,
            pace: message("Pace")?,
            tick: message("Tick")?,
            note: message("Note")?,
            summary: message("Summary")?,
            frame: message("Frame")?,
            data: model.parameter(message("Note")?, "data")?,
            piece: model.parameter(message("Note")?, "piece")?,
            axes: [model.dimension("x")?, model.dimension("y")?],
            gateway: model.dimension("gateway")?,
        })
    }

    /// The bytes that a message carries.
    pub(super) fn data_in<'a>(&self, values: &'a Values<Parameter>) -> &'a [u8] {
        values.get(self.data).unwrap_or_default()
    }

    /// The extent of an area that lies on the map.
    pub(super) fn extent(&self, Area { min, max }: Area) -> Extent {
        let ranges = [min.x as u64..max.x as u64 + 1, min.y as u64..max.y as u64 + 1];
        Extent::new(self.axes.into_iter().zip(ranges))
    }

    /// The extent that only one gateway subscribes to.
    pub(super) fn address(&self, rank: u32) -> Extent {
        Extent::new([(self.gateway, rank.into()..u64::from(rank) + 1)])
    }
}
