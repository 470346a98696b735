//! Regions, which narrow what a federate sends or receives to a part of the routing space.
//!
//! A region has an *extent*: a range in each of some dimensions. An update reaches a subscription
//! if their regions overlap. The SDK checks an extent against the object model, and does not keep
//! it.

use muster_protocol::wire::RegionRequest;
use muster_protocol::{AttributeSet, Extent, Object, Region, Result, Time};

use super::Federate;

/// Data distribution management. The executive does the filtering. An object that a region brings
/// into scope arrives with its latest values.
impl Federate {
    /// Creates a region, for subscriptions or for updates.
    pub fn create_region(&mut self, extent: Extent) -> Result<Region> {
        self.model.check_extent(&extent)?;
        let serial = self.ledger.serials.next_region;
        self.post(RegionRequest::Create { serial, extent })?;
        self.ledger.serials.next_region += 1;
        Ok(Region { creator: self.handle, serial })
    }

    /// Changes a region when the call reaches the executive, as in standard HLA.
    pub fn move_region(&mut self, region: Region, extent: Extent) -> Result<()> {
        self.model.check_extent(&extent)?;
        self.post(RegionRequest::Move { region, extent, time: None })
    }

    /// Changes a region at a logical time, before the messages of that time are routed.
    pub fn move_region_at(
        &mut self,
        region: Region,
        extent: Extent,
        time: impl Into<Time>,
    ) -> Result<()> {
        let time = time.into();
        self.model.check_extent(&extent)?;
        self.clock.check_timestamp(time)?;
        self.post(RegionRequest::Move { region, extent, time: Some(time) })
    }

    /// Deletes a region that is not in use.
    pub fn delete_region(&mut self, region: Region) -> Result<()> {
        self.post(RegionRequest::Delete { region })
    }

    /// Sends updates of attributes only to subscriptions that overlap one of their regions.
    pub fn associate(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
        region: Region,
    ) -> Result<()> {
        let attributes = attributes.into();
        self.post(RegionRequest::Associate { object, attributes, region, associate: true })
    }

    /// Undoes [`associate`](Self::associate).
    pub fn dissociate(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
        region: Region,
    ) -> Result<()> {
        let attributes = attributes.into();
        self.post(RegionRequest::Associate { object, attributes, region, associate: false })
    }
}
