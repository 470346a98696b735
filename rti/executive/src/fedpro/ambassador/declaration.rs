//! Serves the calls that publish and subscribe.
//!
//! A call that names several classes is checked whole first, so that none is half done.

use muster_kernel::Interest;
use muster_protocol::wire::{Audience, DeclarationRequest::*};
use muster_protocol::{AttributeSet, ErrorKind};

use super::*;

type Interactions = Vec<InteractionClass>;

const ACTIVE: bool = true;
const PASSIVE: bool = false;

calls! { rti, Declaration;
    35 publishObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.publish(class, attributes);
    36 unpublishObjectClass(class: ObjectClass)
        => rti.request(Unpublish { class, attributes: None });
    37 unpublishObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Unpublish { class, attributes: Some(attributes) });
    38 publishInteractionClass(class: InteractionClass) => rti.publish_interaction(class);
    39 unpublishInteractionClass(class: InteractionClass)
        => rti.request(PublishInteraction { class, publish: false });
    40 publishObjectClassDirectedInteractions(class: ObjectClass, interactions: Interactions)
        => rti.publish_directed(class, interactions, true);
    41 unpublishObjectClassDirectedInteractions(class: ObjectClass)
        => rti.publish_directed(class, rti.look(|view| Ok(view.published_directed(class)))?, false);
    42 unpublishObjectClassDirectedInteractionsWithSet(
        class: ObjectClass, interactions: Interactions
    ) => rti.publish_directed(class, interactions, false);
    43 subscribeObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.subscribe(class, attributes, ACTIVE, "");
    44 subscribeObjectClassAttributesWithRate(
        class: ObjectClass, attributes: AttributeSet, rate: String
    ) => rti.subscribe(class, attributes, ACTIVE, &rate);
    45 subscribeObjectClassAttributesPassively(class: ObjectClass, attributes: AttributeSet)
        => rti.subscribe(class, attributes, PASSIVE, "");
    46 subscribeObjectClassAttributesPassivelyWithRate(
        class: ObjectClass, attributes: AttributeSet, rate: String
    ) => rti.subscribe(class, attributes, PASSIVE, &rate);
    47 unsubscribeObjectClass(class: ObjectClass)
        => rti.request(Unsubscribe { class, attributes: None, region: None });
    48 unsubscribeObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Unsubscribe { class, attributes: Some(attributes), region: None });
    49 subscribeInteractionClass(class: InteractionClass)
        => rti.subscribe_interaction(class, None, ACTIVE);
    50 subscribeInteractionClassPassively(class: InteractionClass)
        => rti.subscribe_interaction(class, None, PASSIVE);
    51 unsubscribeInteractionClass(class: InteractionClass)
        => rti.request(SubscribeInteraction { class, region: None, subscribe: false });
    52 subscribeObjectClassDirectedInteractions(class: ObjectClass, interactions: Interactions)
        => rti.subscribe_directed(class, interactions, Some(Audience::Owned));
    53 subscribeObjectClassDirectedInteractionsUniversally(
        class: ObjectClass, interactions: Interactions
    ) => rti.subscribe_directed(class, interactions, Some(Audience::Known));
    54 unsubscribeObjectClassDirectedInteractions(class: ObjectClass)
        => rti.subscribe_directed(class, rti.look(|view| Ok(view.subscribed_directed(class)))?, None);
    55 unsubscribeObjectClassDirectedInteractionsWithSet(
        class: ObjectClass, interactions: Interactions
    ) => rti.subscribe_directed(class, interactions, None);
}

impl Ambassador {
    fn publish(&self, class: ObjectClass, attributes: AttributeSet) -> Answer {
        if attributes.is_empty() && self.is_like_portico() {
            return self.request(Unpublish { class, attributes: None });
        }
        self.request(Publish { class, attributes })
    }

    fn publish_interaction(&self, class: InteractionClass) -> Answer {
        self.request(PublishInteraction { class, publish: true })?;
        if self.is_like_portico() {
            let order = Some(Order::Timestamp);
            self.request(ObjectRequest::SetInteractionDelivery { class, order, transport: None })?;
        }
        Ok(())
    }

    /// The updates a second that a designator stands for. The default leaves no update out.
    pub(super) fn update_rate(&self, designator: &str) -> Answer<Option<f64>> {
        match self.look(|view| Ok(view.model().update_rate(designator)))? {
            None if !["", "HLAdefault", "HLAdefaultUpdateRate"].contains(&designator) => {
                let why = format_args!("the FOM has no update rate {designator:?}");
                Err(exception("InvalidUpdateRateDesignator", why))
            }
            rate => Ok(rate),
        }
    }

    pub(super) fn interest(&mut self, active: bool, designator: &str) -> Answer<Interest> {
        let rate = self.update_rate(designator)?.map(|_| designator.to_owned());
        self.member.settings.has_update_rates |= rate.is_some();
        Ok(Interest { passive: !active, rate })
    }

    fn subscribe(
        &mut self,
        class: ObjectClass,
        attributes: AttributeSet,
        active: bool,
        rate: &str,
    ) -> Answer {
        if attributes.is_empty() && self.is_like_portico() {
            return self.request(Unsubscribe { class, attributes: None, region: None });
        }
        let interest = self.interest(active, rate)?;
        self.request_extra(Extra::Subscribe(
            Subscribe { class, attributes, region: None },
            interest,
        ))
    }

    pub(super) fn subscribe_interaction(
        &self,
        class: InteractionClass,
        region: Option<Region>,
        active: bool,
    ) -> Answer {
        let request = SubscribeInteraction { class, region, subscribe: true };
        let interest = Interest { passive: !active, rate: None };
        let refusal = "FederateServiceInvocationsAreBeingReportedViaMOM";
        self.request_unless_reported(Extra::Subscribe(request, interest), refusal)
    }

    /// Makes a request that could have a federate get the reports of its own calls. The wire has no
    /// name for the refusal of that.
    pub(super) fn request_unless_reported(&self, extra: Extra, refusal: &'static str) -> Answer {
        self.link.call_extra(extra).map_err(|error| match error.kind() {
            ErrorKind::Unsupported => exception(refusal, error.message()),
            _ => error.into(),
        })
    }

    fn check(&self, class: ObjectClass, interactions: &[InteractionClass]) -> Answer {
        self.look(|view| {
            view.model().objects().check(class, [])?;
            for interaction in interactions {
                view.model().interactions().check(*interaction, [])?;
            }
            view.check_running()
        })
    }

    fn publish_directed(
        &self,
        target: ObjectClass,
        interactions: Interactions,
        publish: bool,
    ) -> Answer {
        self.check(target, &interactions)?;
        for interaction in interactions {
            self.request_extra(Extra::PublishDirected { interaction, target, publish })?;
        }
        Ok(())
    }

    fn subscribe_directed(
        &self,
        class: ObjectClass,
        interactions: Interactions,
        audience: Option<Audience>,
    ) -> Answer {
        self.check(class, &interactions)?;
        for interaction in interactions {
            self.request(SubscribeDirected { class, interaction, audience })?;
        }
        Ok(())
    }
}
