//! The way of a request while the management object model looks on, and the extra requests.
//!
//! The MOM is shown each request once it has been carried out. The commands that it finds in an
//! interaction come back here, and take the same way as any other request.

use std::time::Duration;

use muster_protocol::inspection::EntryKind;
use muster_protocol::wire::{
    DeclarationRequest, FederationRequest, Message, ObjectRequest, Reply, Request,
};
use muster_protocol::{Callback, ErrorKind, FederateHandle, Result};

use super::Federation;
use crate::declaration::Interest;
use crate::extra::Extra;
use crate::management::{Command, Manager};
use crate::switches::Switch;

impl Federation {
    pub(super) fn manager(&mut self) -> Manager<'_> {
        Manager { federation: &self.name, services: &mut self.services, saves: &self.saves }
    }

    pub(super) fn handle_managed(
        &mut self,
        caller: FederateHandle,
        request: Request,
    ) -> Result<Reply> {
        let outcome = self.dispatch(caller, request.clone());
        self.manager().note_call(caller, &request, &outcome);
        if let (Request::Object(ObjectRequest::Send { class, values, .. }), Ok(_)) =
            (&request, &outcome)
        {
            let commands = self.manager().receive(caller, *class, values);
            let obeyed = commands.and_then(|commands| {
                commands.into_iter().try_for_each(|(member, own)| self.obey(caller, member, own))
            });
            if let Err(error) = obeyed {
                self.manager().report_failure(caller, *class, &error);
            }
        }
        outcome
    }

    /// Makes a call in a member's name.
    fn obey(
        &mut self,
        sender: FederateHandle,
        member: FederateHandle,
        command: Command,
    ) -> Result<()> {
        let request = match command {
            Command::Extra(extra) => return self.handle_extra(member, extra),
            Command::Request(request) => request,
        };
        if self.saves.holds_back(&self.services, member, &request) {
            return self.saves.check_running();
        }
        let resigns = matches!(request, Request::Federation(FederationRequest::Resign { .. }));
        let federate = &self.services.members[member];
        let (peer, has_ambassador) = (federate.peer(), federate.has_ambassador());
        self.handle(member, request)?;
        if resigns {
            let why = format!("{:?} has resigned this federate", self.members().name(sender));
            let farewell = if has_ambassador {
                Message::Callback(Callback::Resigned(why))
            } else {
                Message::Closed(ErrorKind::FederateNotExecutionMember.error(why))
            };
            self.outgoing().messages.push((peer, farewell));
            self.outgoing().dismissed.push(peer);
        }
        Ok(())
    }

    pub(super) fn declare(
        &mut self,
        caller: FederateHandle,
        request: DeclarationRequest,
        interest: &Interest,
    ) -> Result<()> {
        if let DeclarationRequest::SubscribeInteraction { class, subscribe: true, .. } = request {
            self.manager().check_subscription(caller, class)?;
        }
        self.manager().activate_for(&request);
        self.services.declaration().handle(caller, request, interest)
    }

    pub(crate) fn handle_extra(&mut self, caller: FederateHandle, extra: Extra) -> Result<()> {
        if !matches!(
            extra,
            Extra::SaveBegun | Extra::KeepWithSave(_) | Extra::Report(_) | Extra::ReportCallback(_)
        ) {
            self.saves.check_running()?;
        }
        match extra {
            Extra::Subscribe(request, interest) => self.declare(caller, request, &interest)?,
            Extra::PublishDirected { interaction, target, publish } => {
                let mut declaration = self.services.declaration();
                declaration.publish_interaction(caller, interaction, Some(target), publish)?;
                declaration.advise_publishers();
            }
            Extra::SetSwitch(switch, on) => {
                if switch == Switch::ServiceReporting && on {
                    self.manager().check_reportable(caller)?;
                }
                self.services.members[caller].switches.set(switch, on);
            }
            Extra::SetResignAction(action) => {
                self.services.members[caller].switches.resign_action = action
            }
            Extra::SaveAt(label, time) => {
                self.saves.schedule(&mut self.services, caller, label, time)?
            }
            Extra::SaveBegun => self.saves.note_begun(caller)?,
            Extra::KeepWithSave(state) => self.saves.keep(caller, state)?,
            Extra::Report(call) => {
                self.tap_report(caller, &call, EntryKind::Call);
                self.manager().report_call(caller, || call);
            }
            Extra::ReportCallback(call) => {
                self.tap_report(caller, &call, EntryKind::Callback);
                if self.services.members[caller].switches.service_reporting {
                    self.manager().report_call(caller, || call);
                }
            }
        }
        Ok(())
    }

    /// To be called after all that the kernel asks of it, with the position in the output at which
    /// that began.
    #[inline]
    pub(crate) fn review(&mut self, position: usize) {
        if self.saves.next.is_some() {
            self.saves.begin_if_due(&mut self.services);
        }
        if self.services.management.is_counting {
            self.manager().review(position);
        }
        if self.watch.is_on() {
            self.watch.taps.note_callbacks(&self.services, position);
        }
    }

    pub(crate) fn needs_ticks(&self) -> bool {
        self.services.management.is_active() || self.watch.is_on()
    }

    pub(crate) fn tick(&mut self, elapsed: Duration) {
        self.watch.tick(elapsed);
        if self.services.management.is_active() {
            self.manager().tick(elapsed);
        }
    }
}
