//! The negotiation over one owned attribute.
//!
//! A *transfer* records whether the owner has offered the attribute, and who waits to acquire it,
//! first come first. One that acquires only if available waits no longer than the offer stands. Few
//! attributes are ever negotiated, so a transfer is made when it is first needed.

use muster_protocol::{Blob, FederateHandle};
use serde::{Deserialize, Serialize};

use super::notices::{Notice, Notices};
use crate::object::AttributeState;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Manner {
    AskForRelease,
    IfAvailable,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Acquirer {
    pub federate: FederateHandle,
    pub tag: Blob,
    pub manner: Manner,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Transfer {
    offered: bool,
    acquirers: Vec<Acquirer>,
}

impl Transfer {
    pub(crate) fn is_wanted_by(&self, federate: FederateHandle) -> bool {
        self.acquirers.iter().any(|acquirer| acquirer.federate == federate)
    }
}

pub(super) fn is_offered(state: &AttributeState) -> bool {
    state.transfer.as_ref().is_some_and(|transfer| transfer.offered)
}

pub(super) fn is_wanted(state: &AttributeState) -> bool {
    state.transfer.as_ref().is_some_and(|transfer| !transfer.acquirers.is_empty())
}

pub(super) fn add_acquirer(
    state: &mut AttributeState,
    owner: FederateHandle,
    acquirer: Acquirer,
    notices: &mut Notices,
) {
    if acquirer.manner == Manner::IfAvailable && !is_offered(state) {
        notices.add(acquirer.federate, Notice::Unavailable, &Blob::default(), state.handle);
        return;
    }
    let tag = acquirer.tag.clone();
    let transfer = state.transfer.get_or_insert_default();
    match transfer.acquirers.iter_mut().find(|own| own.federate == acquirer.federate) {
        Some(earlier) => earlier.manner = Manner::AskForRelease,
        None => transfer.acquirers.push(acquirer),
    }
    if !transfer.offered {
        notices.add(owner, Notice::ReleaseRequested, &tag, state.handle);
    } else if transfer.acquirers.len() == 1 {
        notices.add(owner, Notice::ConfirmationRequested, &tag, state.handle);
    }
}

pub(super) fn remove_acquirer(state: &mut AttributeState, federate: FederateHandle) {
    if let Some(transfer) = &mut state.transfer {
        transfer.acquirers.retain(|acquirer| acquirer.federate != federate);
    }
}

pub(super) fn offer(state: &mut AttributeState, owner: FederateHandle, notices: &mut Notices) {
    let transfer = state.transfer.get_or_insert_default();
    transfer.offered = true;
    if let Some(first) = transfer.acquirers.first() {
        notices.add(owner, Notice::ConfirmationRequested, &first.tag, state.handle);
    }
}

pub(super) fn cancel_offer(
    state: &mut AttributeState,
    owner: FederateHandle,
    notices: &mut Notices,
) {
    let Some(transfer) = &mut state.transfer else { return };
    transfer.offered = false;
    for acquirer in transfer.acquirers.extract_if(.., |own| own.manner == Manner::IfAvailable) {
        notices.add(acquirer.federate, Notice::Unavailable, &Blob::default(), state.handle);
    }
    if let Some(first) = transfer.acquirers.first() {
        notices.add(owner, Notice::ReleaseRequested, &first.tag, state.handle);
    }
}

pub(super) fn turn_all_away(state: &mut AttributeState, tag: &Blob, notices: &mut Notices) {
    let Some(transfer) = &mut state.transfer else { return };
    for acquirer in transfer.acquirers.drain(..) {
        notices.add(acquirer.federate, Notice::Unavailable, tag, state.handle);
    }
}

/// Ends the transfer of an attribute that its owner has given up, and returns its first acquirer.
/// Those of the others that asked for a release now ask that one.
pub(super) fn choose_next_owner(
    state: &mut AttributeState,
    notices: &mut Notices,
) -> Option<FederateHandle> {
    let mut acquirers = state.transfer.take()?.acquirers.into_iter();
    let next_owner = acquirers.next()?.federate;
    for other in acquirers {
        match other.manner {
            Manner::AskForRelease => {
                notices.add(next_owner, Notice::ReleaseRequested, &other.tag, state.handle);
                state.transfer.get_or_insert_default().acquirers.push(other);
            }
            Manner::IfAvailable => {
                notices.add(other.federate, Notice::Unavailable, &Blob::default(), state.handle);
            }
        }
    }
    Some(next_owner)
}
