//! A *link* says where a federate's executive is: in this process, or where an invite says.
//!
//! A *line* is an open connection along a link.

pub(crate) use muster_federate_sdk::Invite;
use muster_federate_sdk::blocking::Connection;
pub(crate) use muster_federate_sdk::executive::Executive;

use crate::data::time_scale::Stamp;
use crate::foundation::error::Result;

/// How a federate reaches its executive.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Link<'a> {
    /// It is in this process.
    Embedded(&'a Executive),
    /// Over QUIC, or through shared memory if it is on this machine.
    Remote(&'a Invite),
}

/// An open connection that has not joined yet. Unlike a [`Link`], it can go to another thread for good.
pub(crate) struct Line(pub(super) Connection);

impl Link<'_> {
    pub(crate) fn connect(self) -> Result<Line> {
        Ok(Line(match self {
            Self::Embedded(executive) => Connection::embedded(executive)?,
            Self::Remote(invite) => Connection::open(invite)?,
        }))
    }
}

/// The time of the regulating federate that is furthest behind.
pub(crate) fn slowest_time(executive: &Executive, federation: &str) -> Option<Stamp> {
    let federations = executive.status().federations;
    let federates = federations.into_iter().find(|own| own.name == federation)?.federates;
    let regulating = federates.iter().filter(|federate| federate.lookahead.is_some());
    regulating.map(|federate| Stamp::new(federate.time.as_i64())).min()
}
