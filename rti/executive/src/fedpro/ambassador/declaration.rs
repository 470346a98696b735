//! Serves the calls that publish and subscribe.
//!
//! A passive subscription is served as an active one. A call that names several classes is checked
//! whole first, so that none is half done.

use muster_protocol::AttributeSet;
use muster_protocol::wire::{Audience, DeclarationRequest::*};

use super::member::Publication;
use super::*;

type Interactions = Vec<InteractionClass>;

calls! { rti;
    35 publishObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Publish { class, attributes });
    36 unpublishObjectClass(class: ObjectClass)
        => rti.request(Unpublish { class, attributes: None });
    37 unpublishObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Unpublish { class, attributes: Some(attributes) });
    38 publishInteractionClass(class: InteractionClass) => rti.publish(None, vec![class], true);
    39 unpublishInteractionClass(class: InteractionClass) => rti.publish(None, vec![class], false);
    40 publishObjectClassDirectedInteractions(class: ObjectClass, interactions: Interactions)
        => rti.publish(Some(class), interactions, true);
    41 unpublishObjectClassDirectedInteractions(class: ObjectClass) => rti.unpublish_all(class);
    42 unpublishObjectClassDirectedInteractionsWithSet(
        class: ObjectClass, interactions: Interactions
    ) => rti.publish(Some(class), interactions, false);
    43 subscribeObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Subscribe { class, attributes, region: None });
    44 subscribeObjectClassAttributesWithRate(
        class: ObjectClass, attributes: AttributeSet, rate: String
    ) => full_rate(&rate).and_then(|()| rti.request(Subscribe { class, attributes, region: None }));
    45 subscribeObjectClassAttributesPassively(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Subscribe { class, attributes, region: None });
    46 subscribeObjectClassAttributesPassivelyWithRate(
        class: ObjectClass, attributes: AttributeSet, rate: String
    ) => full_rate(&rate).and_then(|()| rti.request(Subscribe { class, attributes, region: None }));
    47 unsubscribeObjectClass(class: ObjectClass)
        => rti.request(Unsubscribe { class, attributes: None, region: None });
    48 unsubscribeObjectClassAttributes(class: ObjectClass, attributes: AttributeSet)
        => rti.request(Unsubscribe { class, attributes: Some(attributes), region: None });
    49 subscribeInteractionClass(class: InteractionClass)
        => rti.request(SubscribeInteraction { class, region: None, subscribe: true });
    50 subscribeInteractionClassPassively(class: InteractionClass)
        => rti.request(SubscribeInteraction { class, region: None, subscribe: true });
    51 unsubscribeInteractionClass(class: InteractionClass)
        => rti.request(SubscribeInteraction { class, region: None, subscribe: false });
    52 subscribeObjectClassDirectedInteractions(class: ObjectClass, interactions: Interactions)
        => rti.subscribe(class, interactions, Some(Audience::Owned));
    53 subscribeObjectClassDirectedInteractionsUniversally(
        class: ObjectClass, interactions: Interactions
    ) => rti.subscribe(class, interactions, Some(Audience::Known));
    54 unsubscribeObjectClassDirectedInteractions(class: ObjectClass) => rti.unsubscribe_all(class);
    55 unsubscribeObjectClassDirectedInteractionsWithSet(
        class: ObjectClass, interactions: Interactions
    ) => rti.subscribe(class, interactions, None);
}

/// Refuses any update rate but the default, which leaves no update out.
pub(super) fn full_rate(designator: &str) -> Answer {
    match designator {
        "" | "HLAdefault" | "HLAdefaultUpdateRate" => Ok(()),
        _ => unsupported(format_args!("the update rate {designator:?}")),
    }
}

impl Ambassador {
    fn check(&self, class: Option<ObjectClass>, interactions: &[InteractionClass]) -> Answer {
        self.look(|view| {
            if let Some(class) = class {
                view.model().objects().check(class, [])?;
            }
            for interaction in interactions {
                view.model().interactions().check(*interaction, [])?;
            }
            view.check_running()
        })
    }

    fn publish(
        &mut self,
        target: Option<ObjectClass>,
        classes: Interactions,
        wanted: bool,
    ) -> Answer {
        self.check(target, &classes)?;
        for interaction in classes {
            let settings = &mut self.member.settings;
            if wanted {
                settings.published.insert(Publication { interaction, target });
            } else {
                settings.published.remove(&Publication { interaction, target });
            }
            let publish = settings.publishes(interaction);
            self.request(PublishInteraction { class: interaction, publish })?;
        }
        Ok(())
    }

    fn unpublish_all(&mut self, class: ObjectClass) -> Answer {
        let published = self.member.settings.published.iter();
        let directed = published.filter(|publication| publication.target == Some(class));
        let interactions = directed.map(|publication| publication.interaction).collect();
        self.publish(Some(class), interactions, false)
    }

    fn subscribe(
        &mut self,
        class: ObjectClass,
        interactions: Interactions,
        audience: Option<Audience>,
    ) -> Answer {
        self.check(Some(class), &interactions)?;
        for interaction in interactions {
            self.request(SubscribeDirected { class, interaction, audience })?;
            let directed = self.member.settings.directed.entry(class).or_default();
            if audience.is_some() {
                directed.insert(interaction);
            } else {
                directed.remove(&interaction);
            }
        }
        Ok(())
    }

    fn unsubscribe_all(&mut self, class: ObjectClass) -> Answer {
        let subscribed = self.member.settings.directed.get(&class).into_iter().flatten();
        self.subscribe(class, subscribed.copied().collect(), None)
    }
}
