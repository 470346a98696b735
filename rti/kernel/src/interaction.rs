//! Sending an interaction.
//!
//! The sender's regions are read when it sends, as they will be at the timestamp. The receivers are
//! chosen only when the interaction is delivered, by the subscriptions of that time.

use muster_protocol::wire::Address;
use muster_protocol::{
    Envelope, Extent, FederateHandle, InteractionClass, Parameter, Region, Result, Time, Values,
};

use crate::declaration::Topic;
use crate::region::check_dimensions;
use crate::routing::Router;
use crate::timeline::{Content, Destination};

pub(crate) struct InteractionService<'a> {
    pub router: Router<'a>,
}

impl InteractionService<'_> {
    pub(crate) fn send(
        &mut self,
        caller: FederateHandle,
        class: InteractionClass,
        values: Values<Parameter>,
        address: Address,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        let Router { model, declarations, .. } = self.router;
        let delivery = declarations.check_interaction_published(model, caller, class)?;
        model.interactions().check(class, values.keys())?;
        let destination = self.resolve(caller, address, envelope.time)?;
        if let Destination::Within(extents) = &destination {
            for extent in extents {
                check_dimensions(model, extent, Topic::Interactions(class))?;
            }
        }
        let content = Content::Interaction { class, values, destination };
        self.router.send(caller, content, delivery, envelope, serial)
    }

    fn resolve(
        &self,
        caller: FederateHandle,
        address: Address,
        time: Option<Time>,
    ) -> Result<Destination> {
        Ok(match address {
            Address::Everybody => Destination::Everybody,
            Address::Object(object) => {
                self.router.objects.check_known(self.router.members, caller, object)?;
                Destination::Object(object)
            }
            Address::Extent(extent) => {
                self.router.model.check_extent(&extent)?;
                Destination::Within(vec![*extent])
            }
            Address::Regions(regions) => Destination::Within(self.extents(caller, regions, time)?),
        })
    }

    fn extents(
        &self,
        caller: FederateHandle,
        mut regions: Vec<Region>,
        time: Option<Time>,
    ) -> Result<Vec<Extent>> {
        regions.sort_unstable();
        regions.dedup();
        let extent = |region| Ok(self.router.regions.own(caller, region)?.extent_at(time).clone());
        regions.into_iter().map(extent).collect()
    }
}
