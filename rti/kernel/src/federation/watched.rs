//! The way of a request while an inspector watches the federation.

use muster_protocol::inspection::{Answer, EntryKind, Question};
use muster_protocol::wire::{ObjectRequest, Reply, Request};
use muster_protocol::{FederateHandle, Result};

use super::Federation;
use crate::inspection::{LastLogs, LinkState};
use crate::management::ServiceCall;
use crate::peer::Peer;
use crate::services::Services;
use crate::status;

impl Federation {
    pub(crate) fn inspect(
        &mut self,
        question: Question,
        id: u64,
        unread_bytes: impl Fn(Peer) -> u64,
        link: &dyn Fn(Peer) -> LinkState,
    ) -> Result<Answer> {
        let Self { name, services, saves, watch, .. } = self;
        let status = |services: &Services| status::describe(name, services, saves, unread_bytes);
        watch.answer(question, id, services, status, link)
    }

    pub(crate) fn leave_logs_in(&mut self, last_logs: &mut LastLogs) {
        last_logs.keep(&self.name, self.watch.taps.close());
    }

    pub(super) fn handle_watched(
        &mut self,
        caller: FederateHandle,
        request: Request,
    ) -> Result<Reply> {
        // An ambassador reports its client's calls itself, since it knows them as they were made.
        let is_tapped =
            self.watch.taps.are_on(caller) && !self.services.members[caller].has_ambassador();
        if !is_tapped && !matches!(request, Request::Object(ObjectRequest::Send { .. })) {
            return self.carry_out(caller, request);
        }
        let outcome = self.carry_out(caller, request.clone());
        let Self { services, watch, .. } = self;
        if is_tapped {
            let kind = if outcome.is_ok() { EntryKind::Call } else { EntryKind::Refusal };
            watch.taps.note_call(services, caller, kind, || {
                Some(ServiceCall::of_request(&request, &outcome))
            });
        }
        if let (
            Request::Object(ObjectRequest::Send { class, values, address, envelope, .. }),
            Ok(_),
        ) = (request, &outcome)
        {
            watch.taps.note_interaction(services, caller, class, &values, envelope.time);
            watch.note_sent(caller, class, address);
        }
        outcome
    }

    /// Shows the taps what an ambassador has reported.
    pub(super) fn tap_report(
        &mut self,
        caller: FederateHandle,
        call: &ServiceCall,
        kind: EntryKind,
    ) {
        let kind = if call.exception.is_some() { EntryKind::Refusal } else { kind };
        self.watch.taps.note_call(&self.services, caller, kind, || Some(call.clone()));
    }
}
