//! Serves the calls that move the ownership of attributes.
//!
//! Each is one request to the kernel, except the query of owners. The kernel answers that for one
//! attribute at a time, and the client is told once for each owner.

use muster_protocol::wire::OwnershipRequest::*;
use muster_protocol::{AttributeSet, Blob, Envelope, FederateHandle, Owner};

use super::*;

calls! { rti, Ownership;
    78 unconditionalAttributeOwnershipDivestiture(
        object: Object, attributes: AttributeSet, tag: Blob
    ) => rti.request(Divest { object, attributes, envelope: Envelope::now().tagged(tag) });
    79 negotiatedAttributeOwnershipDivestiture(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.request(Offer { object, attributes, tag });
    80 confirmDivestiture(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.request(ConfirmDivestiture { object, attributes, tag });
    81 attributeOwnershipAcquisition(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.request(Acquire { object, attributes, tag });
    82 attributeOwnershipAcquisitionIfAvailable(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.request(AcquireIfAvailable { object, attributes, tag });
    83 attributeOwnershipReleaseDenied(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.request(DenyRelease { object, attributes, tag });
    84 attributeOwnershipDivestitureIfWanted(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.ask(DivestIfWanted { object, attributes, tag }).map(|reply| match reply {
            Reply::Attributes(divested) => divested,
            _ => AttributeSet::new(),
        });
    85 cancelNegotiatedAttributeOwnershipDivestiture(object: Object, attributes: AttributeSet)
        => rti.request(CancelOffer { object, attributes });
    86 cancelAttributeOwnershipAcquisition(object: Object, attributes: AttributeSet)
        => rti.request(CancelAcquisition { object, attributes });
    87 queryAttributeOwnership(object: Object, attributes: AttributeSet)
        => rti.report_owners(object, &attributes);
    88 isAttributeOwnedByFederate(object: Object, attribute: Attribute)
        => rti.owns(object, attribute);
}

impl Ambassador {
    fn owner(&self, object: Object, attribute: Attribute) -> Answer<Option<FederateHandle>> {
        Ok(match self.ask(Query { object, attribute })? {
            Reply::Owner(Owner::Federate(owner)) => Some(owner),
            _ => None,
        })
    }

    fn owns(&self, object: Object, attribute: Attribute) -> Answer<bool> {
        let owner = self.owner(object, attribute)?;
        self.look(|view| Ok(owner == Some(view.handle())))
    }

    fn report_owners(&mut self, object: Object, attributes: &AttributeSet) -> Answer {
        let mut owners = BTreeMap::<_, AttributeSet>::new();
        for attribute in attributes.iter() {
            owners.entry(self.owner(object, attribute)?).or_default().insert(attribute);
        }
        for (owner, attributes) in owners {
            match owner {
                Some(FederateHandle::RTI) => {
                    self.tell(Notice::AttributeIsOwnedByRTI, (object, attributes))
                }
                Some(owner) => {
                    self.tell(Notice::InformAttributeOwnership, (object, attributes, owner))
                }
                None => self.tell(Notice::AttributeIsNotOwned, (object, attributes)),
            }
        }
        Ok(())
    }
}
