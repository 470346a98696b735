//! Ownership of attributes.
//!
//! Only an attribute's owner may update it. To *divest* an attribute is to give it up, and to
//! *acquire* it is to become its owner. The SDK keeps no record of who owns what: the executive
//! decides, and tells each party by a callback.

use muster_protocol::wire::{OwnershipRequest, Reply};
use muster_protocol::{Attribute, AttributeSet, Blob, Envelope, Object, Owner, Result, Time};

use super::Federate;
use crate::replies::unexpected;

/// Declares the calls that take an object, some of its attributes and a tag.
macro_rules! tagged_services {
    ($($(#[$doc:meta])* $name:ident => $request:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name(
            &mut self,
            object: Object,
            attributes: impl Into<AttributeSet>,
            tag: impl Into<Blob>,
        ) -> Result<()> {
            let (attributes, tag) = (attributes.into(), tag.into());
            self.post(OwnershipRequest::$request { object, attributes, tag })
        }
    )*};
}

/// Ownership management. An acquisition ends in
/// [`OwnershipAcquired`](crate::Callback::OwnershipAcquired) or
/// [`OwnershipUnavailable`](crate::Callback::OwnershipUnavailable). All but the timestamped calls
/// take effect in the order they reach the executive.
impl Federate {
    tagged_services! {
        /// Acquires attributes, and asks the owners of those that are owned to release them.
        acquire => Acquire,
        /// Acquires those of the attributes that are unowned or on offer.
        acquire_if_available => AcquireIfAvailable,
        /// Offers attributes, and keeps them until an acquirer is found and the transfer confirmed.
        offer => Offer,
        /// Completes an [`offer`](Self::offer) for which an acquirer was found.
        confirm_divestiture => ConfirmDivestiture,
        /// Refuses to release attributes. Those who asked learn that they are unavailable.
        deny_release => DenyRelease,
    }

    /// Bids for attributes at a logical time. Those that are unowned then, after the divestitures
    /// of that time, go to the highest priority and then to the last federate by name, whatever
    /// the order of arrival.
    pub fn acquire_at(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
        time: impl Into<Time>,
        priority: i64,
    ) -> Result<()> {
        let (attributes, time) = (attributes.into(), time.into());
        self.clock.check_timestamp(time)?;
        self.post(OwnershipRequest::AcquireAt { object, attributes, time, priority })
    }

    /// Takes back an [`acquire`](Self::acquire).
    pub fn cancel_acquisition(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
    ) -> Result<()> {
        self.post(OwnershipRequest::CancelAcquisition { object, attributes: attributes.into() })
    }

    /// Gives up attributes, now or at a timestamp, whether or not anybody wants them.
    pub fn divest(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
        envelope: Envelope,
    ) -> Result<()> {
        if let Some(time) = envelope.time {
            self.clock.check_timestamp(time)?;
        }
        self.post(OwnershipRequest::Divest { object, attributes: attributes.into(), envelope })
    }

    /// Takes back an [`offer`](Self::offer).
    pub fn cancel_offer(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
    ) -> Result<()> {
        self.post(OwnershipRequest::CancelOffer { object, attributes: attributes.into() })
    }

    /// Gives up those of the attributes that somebody is acquiring, and returns them.
    pub async fn divest_if_wanted(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
        tag: impl Into<Blob>,
    ) -> Result<AttributeSet> {
        let (attributes, tag) = (attributes.into(), tag.into());
        match self.call(OwnershipRequest::DivestIfWanted { object, attributes, tag }).await? {
            Reply::Attributes(divested) => Ok(divested),
            other => Err(unexpected(&other)),
        }
    }

    /// Who owns an attribute.
    pub async fn owner(&mut self, object: Object, attribute: Attribute) -> Result<Owner> {
        match self.call(OwnershipRequest::Query { object, attribute }).await? {
            Reply::Owner(owner) => Ok(owner),
            other => Err(unexpected(&other)),
        }
    }
}
