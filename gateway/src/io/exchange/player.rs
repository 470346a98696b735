//! A *player* is a federate that has joined a simulation in a role.
//!
//! This is how it joins, what it declares at the outset, and how it leaves. A player that fails
//! after the start leaves with its reason, so that every rank can tell it.

use muster_federate_sdk::blocking::Federate;
use muster_federate_sdk::{
    Advisory, Attribute, Envelope, ErrorKind, Extent, FederateHandle, Interaction,
    InteractionClass, Join, Object, ResignAction,
};

use super::link::Line;
use super::schema::{self, Additions, Schema};
use crate::data::role::Role;
use crate::data::scenario::Scenario;
use crate::data::time_scale::Stamp;
use crate::foundation::error::{Error, Result, fail};

/// The type of the environment federate of a paced run, by which guests can tell that it is paced.
pub(super) const PACED_ENVIRONMENT: &str = "paced environment";

/// The name of a federation whose rank 1 shows no badge, as if it were of an earlier release.
#[cfg(test)]
pub(crate) const WITH_AN_EARLIER_RELEASE: &str = "with an earlier release";

const START: &str = "start";

/// Why a player could not join.
pub(crate) enum Refusal {
    /// Another federate has its role, in the executive's words.
    RankTaken(String),
    Other(Error),
}

impl From<muster_federate_sdk::Error> for Refusal {
    fn from(error: muster_federate_sdk::Error) -> Self {
        match error.kind() {
            ErrorKind::FederateNameAlreadyInUse => Self::RankTaken(error.message().into()),
            _ => Self::Other(error.into()),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::RankTaken(why) => Self::Input(format!("this rank is taken: {why}")),
            Refusal::Other(error) => error,
        }
    }
}

/// A federate that has joined in a role.
pub(crate) struct Player {
    pub(super) federate: Federate,
    pub(super) schema: Schema,
    pub(super) additions: Additions,
    pub(super) role: Role,
    pub(super) gateways: u32,
    pub(super) is_paced: bool,
    federation: String,
}

impl Player {
    /// Joins a federation, and creates it if need be. The executive refuses a player whose `terms`,
    /// which are names and values, differ from those of another.
    pub(crate) fn join(
        line: Line,
        federation: &str,
        role: Role,
        scenario: &Scenario,
        terms: Vec<(String, String)>,
    ) -> Result<Self, Refusal> {
        let is_paced = scenario.clock.paced().is_some();
        let federate_type = match role {
            Role::Gateway(_) => "gateway",
            Role::Environment if is_paced => PACED_ENVIRONMENT,
            Role::Environment => "environment",
        };
        let mut join = Join::or_create(schema::federation(federation), role.to_string())
            .federate_type(federate_type);
        for (name, value) in terms {
            join = join.term(name, value);
        }
        let federate = line.0.join(join)?;
        let schema = Schema::new(federate.model()).map_err(Refusal::Other)?;
        let additions = Additions::new(federate.model()).map_err(Refusal::Other)?;
        let (gateways, federation) = (scenario.gateways, federation.into());
        let mut player = Self { federate, schema, additions, role, gateways, is_paced, federation };
        player.declare().map_err(Refusal::Other)?;
        if role == Role::Environment {
            player.post_scenario(scenario).map_err(Refusal::Other)?;
        }
        Ok(player)
    }

    /// Publishes and subscribes to the housekeeping of every run.
    fn declare(&mut self) -> Result<()> {
        let Self { federate, schema, additions, .. } = self;
        federate.set_advisory(Advisory::OwnershipOffers, false)?;
        federate.set_advisory(Advisory::InteractionRelevance, true)?;
        federate.set_asynchronous_delivery(true)?;
        federate.publish_interaction(schema.frame)?;
        for class in [schema.note, schema.summary] {
            federate.publish_interaction(class)?;
            federate.subscribe_interaction(class, None)?;
        }
        let Role::Gateway(rank) = self.role else {
            federate.publish_interaction(schema.tick)?;
            federate.subscribe_interaction(schema.pace, None)?;
            federate.subscribe_interaction(additions.share, None)?;
            return Ok(federate.subscribe(
                additions.badge,
                [Attribute::PRIVILEGE_TO_DELETE],
                None,
            )?);
        };
        federate.subscribe_interaction(schema.tick, None)?;
        federate.publish_interaction(additions.share)?;
        // The first batch leaves right at the start, and is only for those who have subscribed by then.
        let address = federate.create_region(schema.address(rank))?;
        federate.subscribe_interaction(additions.items, Some(address))?;
        if self.shows_badge() {
            self.federate.publish(self.additions.badge, [Attribute::PRIVILEGE_TO_DELETE])?;
            self.federate.register(self.additions.badge)?;
        }
        Ok(())
    }

    /// Only a test has a gateway that does not.
    pub(super) fn shows_badge(&self) -> bool {
        #[cfg(test)]
        if self.federation == WITH_AN_EARLIER_RELEASE {
            return self.role != Role::Gateway(1);
        }
        true
    }

    /// Shows the scenario to those who come with only an invite.
    fn post_scenario(&mut self, scenario: &Scenario) -> Result<()> {
        let Self { federate, schema, .. } = self;
        federate.publish(schema.scenario, [schema.state])?;
        let object = federate.register(schema.scenario)?;
        let json = serde_json::to_vec(scenario).unwrap_or_default();
        if let Err(error) = federate.update(object, [(schema.state, json)], Envelope::now()) {
            tracing::warn!("the scenario cannot be shown to guests: {}", error.message());
        }
        Ok(())
    }

    /// Becomes regulating and constrained, with a lookahead of one stamp.
    pub(super) fn enter_time(&mut self) -> Result<()> {
        if self.federate.enable_time(1)? != 0.into() {
            let name = &self.federation;
            fail!(Input, "federation {name:?} is already under way; choose another name");
        }
        Ok(())
    }

    pub(super) fn leave_time(&mut self) -> Result<()> {
        self.federate.disable_regulation()?;
        Ok(self.federate.disable_constraint()?)
    }

    /// Reaches the synchronization point at which the run starts. It is for the players alone.
    pub(super) fn reach_start(
        &mut self,
        others: impl Iterator<Item = FederateHandle>,
    ) -> Result<()> {
        let players: Vec<_> = others.chain([self.federate.handle()]).collect();
        self.federate.register_sync_point(START, "", &players)?;
        Ok(self.federate.achieve_sync_point(START, true)?)
    }

    /// Sends bytes to the subscribers of a class, or to those whose regions overlap an extent.
    pub(super) fn send(
        &mut self,
        class: InteractionClass,
        data: &[u8],
        extent: Option<Extent>,
        envelope: Envelope,
    ) -> Result<()> {
        let mut interaction = Interaction::new(class, [(self.schema.data, data)]);
        if let Some(extent) = extent {
            interaction = interaction.within_extent(extent);
        }
        self.federate.send(interaction, envelope)?;
        Ok(())
    }

    /// Deletes an object that nobody owns or wants, without waiting for the acquisition's answer.
    pub(super) fn acquire_and_delete(&mut self, object: Object, stamp: Stamp) -> Result<()> {
        self.federate.acquire_if_available(object, [Attribute::PRIVILEGE_TO_DELETE], "")?;
        self.federate.delete(object, Envelope::at(stamp.time()))?;
        Ok(())
    }

    /// Resigns. If the run has started and failed here, it ends the others' with the reason instead.
    pub(super) fn leave(mut self, error: Option<&Error>, has_started: bool) {
        match error {
            Some(Error::Failed(why) | Error::Input(why)) if has_started => self.federate.abort(why),
            // Whether or not the executive still listens, the outcome stands.
            _ => _ = self.federate.resign(ResignAction::CancelThenDeleteThenDivest),
        }
    }
}
