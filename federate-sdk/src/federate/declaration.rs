//! Publishing and subscribing.
//!
//! A federate *publishes* what it may send, and *subscribes* to what it wants to receive. Classes
//! and attributes are checked against the object model here, and all else by the executive.

use muster_protocol::wire::{Audience, DeclarationRequest};
use muster_protocol::{AttributeSet, Extent, InteractionClass, ObjectClass, Region, Result};

use super::Federate;

/// Declaration management. A subscription with no region is to everywhere, and a subscriber to a
/// class also gets its subclasses.
impl Federate {
    /// Declares that this federate may own these attributes of a class, and so register it.
    pub fn publish(
        &mut self,
        class: ObjectClass,
        attributes: impl Into<AttributeSet>,
    ) -> Result<()> {
        let attributes = self.members_of(class, attributes)?;
        self.post(DeclarationRequest::Publish { class, attributes })
    }

    /// Stops publishing attributes, and gives up those that it owns.
    pub fn unpublish(
        &mut self,
        class: ObjectClass,
        attributes: impl Into<AttributeSet>,
    ) -> Result<()> {
        let attributes = Some(self.members_of(class, attributes)?);
        self.post(DeclarationRequest::Unpublish { class, attributes })
    }

    /// Subscribes to attributes of a class, everywhere or within a region.
    pub fn subscribe(
        &mut self,
        class: ObjectClass,
        attributes: impl Into<AttributeSet>,
        region: Option<Region>,
    ) -> Result<()> {
        let attributes = self.members_of(class, attributes)?;
        self.post(DeclarationRequest::Subscribe { class, attributes, region })
    }

    /// Subscribes everywhere, and is sent the latest values of the objects that exist.
    #[doc(hidden)]
    pub fn subscribe_with_latest_values(
        &mut self,
        class: ObjectClass,
        attributes: AttributeSet,
    ) -> Result<()> {
        // Values from before a subscription come only if it or the attribute has a region.
        let region = self.create_region(Extent::default())?;
        self.subscribe(class, attributes.clone(), Some(region))?;
        self.subscribe(class, attributes.clone(), None)?;
        self.unsubscribe(class, attributes, Some(region))?;
        self.delete_region(region)
    }

    /// Undoes a [`subscribe`](Self::subscribe) with the same region.
    pub fn unsubscribe(
        &mut self,
        class: ObjectClass,
        attributes: impl Into<AttributeSet>,
        region: Option<Region>,
    ) -> Result<()> {
        let attributes = Some(self.members_of(class, attributes)?);
        self.post(DeclarationRequest::Unsubscribe { class, attributes, region })
    }

    /// Declares that this federate may send interactions of a class, directed ones too.
    pub fn publish_interaction(&mut self, class: InteractionClass) -> Result<()> {
        self.model.interactions().check(class, [])?;
        self.post(DeclarationRequest::PublishInteraction { class, publish: true })
    }

    /// Stops publishing an interaction class.
    pub fn unpublish_interaction(&mut self, class: InteractionClass) -> Result<()> {
        self.model.interactions().check(class, [])?;
        self.ledger.reset_interaction_transport(class);
        self.post(DeclarationRequest::PublishInteraction { class, publish: false })
    }

    /// Subscribes to an interaction class, everywhere or within a region.
    pub fn subscribe_interaction(
        &mut self,
        class: InteractionClass,
        region: Option<Region>,
    ) -> Result<()> {
        self.model.interactions().check(class, [])?;
        self.post(DeclarationRequest::SubscribeInteraction { class, region, subscribe: true })
    }

    /// Undoes a [`subscribe_interaction`](Self::subscribe_interaction) with the same region.
    pub fn unsubscribe_interaction(
        &mut self,
        class: InteractionClass,
        region: Option<Region>,
    ) -> Result<()> {
        self.model.interactions().check(class, [])?;
        self.post(DeclarationRequest::SubscribeInteraction { class, region, subscribe: false })
    }

    /// Subscribes to the interactions of a class that are directed at objects of a class.
    pub fn subscribe_directed(
        &mut self,
        class: ObjectClass,
        interaction: InteractionClass,
        audience: Audience,
    ) -> Result<()> {
        let audience = Some(audience);
        self.post(DeclarationRequest::SubscribeDirected { class, interaction, audience })
    }

    /// Undoes [`subscribe_directed`](Self::subscribe_directed).
    pub fn unsubscribe_directed(
        &mut self,
        class: ObjectClass,
        interaction: InteractionClass,
    ) -> Result<()> {
        self.post(DeclarationRequest::SubscribeDirected { class, interaction, audience: None })
    }

    fn members_of(
        &self,
        class: ObjectClass,
        attributes: impl Into<AttributeSet>,
    ) -> Result<AttributeSet> {
        let attributes = attributes.into();
        self.model.objects().check(class, attributes.iter())?;
        Ok(attributes)
    }
}
