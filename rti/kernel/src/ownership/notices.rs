//! The ownership callbacks that one request causes about one object.
//!
//! The rules work an attribute at a time, and a callback names a set of attributes. So notices are
//! gathered first, and each federate gets one callback for each kind of notice and tag.

use muster_protocol::{Attribute, AttributeSet, Blob, Callback, FederateHandle, Object};

use crate::members::{Members, When};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Notice {
    Acquired,
    Unavailable,
    ReleaseRequested,
    Offered,
    ConfirmationRequested,
}

struct Gathered {
    to: FederateHandle,
    notice: Notice,
    tag: Blob,
    attributes: AttributeSet,
}

#[derive(Default)]
pub(super) struct Notices(Vec<Gathered>);

impl Notices {
    pub(super) fn add(
        &mut self,
        to: FederateHandle,
        notice: Notice,
        tag: &Blob,
        attribute: Attribute,
    ) {
        let is_same = |own: &&mut Gathered| own.to == to && own.notice == notice && own.tag == *tag;
        if let Some(gathered) = self.0.iter_mut().find(is_same) {
            gathered.attributes.insert(attribute);
        } else {
            self.0.push(Gathered { to, notice, tag: tag.clone(), attributes: [attribute].into() });
        }
    }

    pub(super) fn post(mut self, object: Object, when: When, members: &mut Members) {
        // A new owner learns that it owns before it is asked to release.
        self.0.sort_by_key(|gathered| gathered.notice != Notice::Acquired);
        for Gathered { to, notice, tag, attributes } in self.0 {
            let callback = match notice {
                Notice::Acquired => Callback::OwnershipAcquired(object, attributes, tag),
                Notice::Unavailable => Callback::OwnershipUnavailable(object, attributes, tag),
                Notice::ReleaseRequested => Callback::ReleaseRequested(object, attributes, tag),
                Notice::Offered => Callback::OwnershipOffered(object, attributes, tag),
                Notice::ConfirmationRequested => {
                    Callback::DivestitureConfirmationRequested(object, attributes, tag)
                }
            };
            members.post(to, when, callback);
        }
    }
}
