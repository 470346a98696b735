//! Serves the calls of time management.
//!
//! A client's time comes as bytes, a [`Moment`], and is read as the kind of time that its
//! federation counts in.

use muster_protocol::wire::ObjectRequest::{SetAttributeDelivery, SetInteractionDelivery};
use muster_protocol::wire::{TimeRequest, TimeRequest::*};
use muster_protocol::{Advance as Kind, AttributeSet, ErrorKind, MessageId};

use super::*;
use crate::fedpro::messages::Retraction;

calls! { rti, Time;
    89 enableTimeRegulation(lookahead: Moment)
        => rti.request(EnableRegulation { lookahead: rti.time(lookahead)? });
    90 disableTimeRegulation() => rti.request(DisableRegulation);
    91 enableTimeConstrained() => rti.request(EnableConstraint);
    92 disableTimeConstrained() => rti.request(DisableConstraint);
    93 timeAdvanceRequest(time: Moment) => rti.advance(Kind::Time, time);
    94 timeAdvanceRequestAvailable(time: Moment) => rti.advance(Kind::TimeAvailable, time);
    95 nextMessageRequest(time: Moment) => rti.advance(Kind::NextMessage, time);
    96 nextMessageRequestAvailable(time: Moment) => rti.advance(Kind::NextMessageAvailable, time);
    97 flushQueueRequest(time: Moment) => rti.advance(Kind::FlushQueue, time);
    98 enableAsynchronousDelivery() => rti.request(SetAsynchronousDelivery { enabled: true });
    99 disableAsynchronousDelivery() => rti.request(SetAsynchronousDelivery { enabled: false });
    100 queryGALT() => rti.query(QueryGalt);
    101 queryLogicalTime() => rti.look(|view| view.check_running().map(|()| view.clock().time()));
    102 queryLITS() => rti.query(QueryLits);
    103 modifyLookahead(lookahead: Moment)
        => rti.request(ModifyLookahead { lookahead: rti.time(lookahead)? });
    104 queryLookahead() => rti.look(|view| {
        let unset = || ErrorKind::TimeRegulationIsNotEnabled.error("it is not regulating");
        let of_portico = rti.is_like_portico().then(|| view.clock().time().kind().zero());
        view.check_running().and(view.clock().lookahead().or(of_portico).ok_or_else(unset))
    });
    105 retract(handle: Retraction) => {
        let Retraction { sender, serial, time } = handle;
        rti.request(Retract { message: MessageId { sender, serial, time: rti.time(time)? } })
            .map(|()| rti.member.revive(serial))
    };
    106 changeAttributeOrderType(object: Object, attributes: AttributeSet, order: Order) => {
        rti.request(SetAttributeDelivery { object, attributes, order: Some(order), transport: None })
    };
    107 changeDefaultAttributeOrderType(class: ObjectClass, attributes: AttributeSet, order: Order)
        => rti.change_defaults(class, &attributes, Some(order), None);
    108 changeInteractionOrderType(class: InteractionClass, order: Order)
        => rti.request(SetInteractionDelivery { class, order: Some(order), transport: None });
}

impl Ambassador {
    fn advance(&mut self, advance: Kind, time: Moment) -> Answer {
        let time = self.time(time)?;
        self.request(Advance { advance, time })?;
        // Before HLA 4, a flush ends in a plain grant.
        let has_flush_grant = advance == Kind::FlushQueue && !self.is_evolved();
        self.member.optimistic_time = if has_flush_grant { Some(time) } else { None };
        Ok(())
    }

    /// A time goes with "undefined" too, since Pitch's C++ client decodes it regardless.
    fn query(&self, request: TimeRequest) -> Answer<(bool, Time)> {
        match self.ask(request)? {
            Reply::Time(Some(time)) => Ok((true, time)),
            _ => self.look(|view| Ok((false, view.clock().time()))),
        }
    }
}
