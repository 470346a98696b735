//! The way into the RTI: requests come from peers, and messages go back to them.
//!
//! The kernel itself serves the requests that need no membership, such as creating and joining a
//! federation. Every other request goes to the federation that its peer has joined. A peer is one
//! federate of one federation at most, and a federation is kept for as long as it has a peer.

use std::sync::Arc;
use std::time::Duration;

use muster_fom::{Model, Module};
use muster_protocol::inspection::{Answer, Question};
use muster_protocol::plain::UpdateReader;
use muster_protocol::wire::{
    Applicant, ExecutiveRequest, FederationRequest, Message, Reply, Request, Rules,
};
use muster_protocol::{Error, ErrorKind, FederateHandle, Result, Status, refuse};
use rustc_hash::FxHashMap;

use crate::directory::{Directory, FederationId};
use crate::extra::Extra;
use crate::federation::{Federation, refusal_of};
use crate::inspection::LinkState;
use crate::limits::{Limits, check_name};
use crate::membership::check_applicant;
use crate::origin::Origin;
use crate::peer::Peer;
use crate::save::SaveStore;
use crate::view::MemberView;

/// Which federate a peer is.
#[derive(Clone, Copy)]
struct Joined {
    federation: FederationId,
    federate: FederateHandle,
}

/// The RTI's whole state.
#[derive(Default)]
pub struct Kernel {
    limits: Limits,
    directory: Directory,
    joined: FxHashMap<Peer, Joined>,
    origins: FxHashMap<Peer, Origin>,
    output: Vec<(Peer, Message)>,
    log: Vec<String>,
    needs_ticks: bool,
}

impl Kernel {
    /// A kernel with no federations.
    pub fn new(limits: Limits) -> Self {
        Self { limits, ..Self::default() }
    }

    /// Has the saves of the federations that are created from now on go to a store too.
    #[doc(hidden)]
    pub fn store_saves_in(&mut self, store: Arc<dyn SaveStore>) {
        self.directory.store = Some(store);
    }

    /// Carries out a request. Its reply or refusal precedes the callbacks that it causes.
    pub fn handle(&mut self, peer: Peer, request: Request) {
        let service = request.service();
        let is_answered = request.is_answered();
        let before_callbacks = self.output.len();
        let message = match self.call(peer, request) {
            outcome if is_answered => Message::Reply(outcome),
            Ok(_) => return,
            Err(error) => refusal_of(service, error),
        };
        self.output.insert(before_callbacks, (peer, message));
    }

    /// Carries out the usual updates of a step at the front of a peer's frames, takes them off, and
    /// returns how many they were. They cause no output. [`handle`](Self::handle) would do the same
    /// with each, in several times the time.
    #[doc(hidden)]
    #[inline]
    pub fn handle_updates(&mut self, peer: Peer, frames: &mut &[u8]) -> usize {
        let Some(mut updates) = UpdateReader::at_front_of(frames) else { return 0 };
        let Some(&Joined { federation, federate }) = self.joined.get(&peer) else { return 0 };
        let count = self.directory[federation].handle_updates(federate, &mut updates);
        *frames = updates.frames_after(count);
        count
    }

    /// Carries out a request, and returns its outcome instead of sending it.
    pub fn call(&mut self, peer: Peer, request: Request) -> Result<Reply> {
        if let Request::Executive(request) = request {
            return self.serve(peer, request);
        }
        let Joined { federation: id, federate } = self.joined_as(peer)?;
        let resigning = matches!(request, Request::Federation(FederationRequest::Resign { .. }));
        let reply = self.within(id, |federation| federation.handle(federate, request))?;
        if resigning {
            self.joined.remove(&peer);
            self.directory.end_if_deserted(id, &self.limits);
        }
        Ok(reply)
    }

    /// Carries out a request that the wire has no place for.
    #[doc(hidden)]
    pub fn call_extra(&mut self, peer: Peer, extra: Extra) -> Result<()> {
        let Joined { federation: id, federate } = self.joined_as(peer)?;
        self.within(id, |federation| federation.handle_extra(federate, extra))
    }

    /// Says where a peer is and what it expects, for when it joins. `None` forgets that again.
    #[doc(hidden)]
    pub fn set_origin(&mut self, peer: Peer, origin: Option<Origin>) {
        match origin {
            Some(origin) => self.origins.insert(peer, origin),
            None => self.origins.remove(&peer),
        };
    }

    /// A peer is gone, for a reason that the other members will be told.
    pub fn handle_loss(&mut self, peer: Peer, reason: &str) {
        let Some(Joined { federation: id, federate }) = self.joined.remove(&peer) else { return };
        let federation = &self.directory[id];
        if federation.stops_on_loss_of(federate) {
            let name = federation.members().name(federate);
            let why = format_args!("federate {name:?} was lost: {reason}");
            self.stop(id, peer, &ErrorKind::FederateLost.error(why));
        } else {
            self.within(id, |federation| federation.lose(federate, reason));
            self.directory.end_if_deserted(id, &self.limits);
        }
    }

    /// The messages to send, in order.
    pub fn poll_output(&mut self) -> impl Iterator<Item = (Peer, Message)> {
        self.output.drain(..)
    }

    /// Whether some federation has a use for [`tick`](Self::tick).
    #[doc(hidden)]
    #[inline]
    pub fn needs_ticks(&self) -> bool {
        self.needs_ticks
    }

    /// Says how much wall time has passed, for the management object model's periodic updates, and for
    /// the end of an inspector's watch.
    #[doc(hidden)]
    pub fn tick(&mut self, elapsed: Duration) {
        let mut ids = self.directory.listed();
        ids.retain(|id| {
            self.directory[*id].needs_ticks() && self.directory[*id].members().len() > 0
        });
        self.needs_ticks = !ids.is_empty();
        for id in ids {
            self.within(id, |federation| federation.tick(elapsed));
        }
    }

    /// The lines for the executive's log, in order.
    #[doc(hidden)]
    #[inline]
    pub fn poll_log(&mut self) -> impl Iterator<Item = String> {
        self.log.drain(..)
    }

    /// The names of a peer's federation and federate, if it has joined.
    pub fn identify(&self, peer: Peer) -> Option<(&str, &str)> {
        let joined = self.joined.get(&peer)?;
        let federation = &self.directory[joined.federation];
        Some((federation.name(), federation.members().name(joined.federate)))
    }

    /// What can be looked up about a peer that has joined.
    #[doc(hidden)]
    pub fn view(&self, peer: Peer) -> Result<MemberView<'_>> {
        let joined = self.joined_as(peer)?;
        Ok(self.directory[joined.federation].view(joined.federate))
    }

    /// The same as [`view`](Self::view).
    #[doc(hidden)]
    pub fn seat(&self, peer: Peer) -> Result<MemberView<'_>> {
        self.view(peer)
    }

    /// Who is there, and who waits for whom. The transport knows each peer's unread bytes.
    pub fn status(&self, unread_bytes: impl Fn(Peer) -> u64) -> Status {
        let mut status = Status::default();
        for id in self.directory.listed() {
            status.federations.push(self.directory[id].status(&unread_bytes));
        }
        status
    }

    /// Answers an inspector. The transport knows each peer's unread bytes, and the state of its link.
    #[doc(hidden)]
    pub fn inspect(
        &mut self,
        federation: &str,
        question: Question,
        unread_bytes: impl Fn(Peer) -> u64,
        link: &dyn Fn(Peer) -> LinkState,
    ) -> Result<Answer> {
        if let Question::Log(request) = &question
            && let Some(log) = self.directory.last_logs.take(federation, request.reader)
        {
            return Ok(Answer::Log(log));
        }
        let id = self.directory.find(federation)?;
        self.within(id, |own| own.inspect(question, id, unread_bytes, link))
    }

    /// Tells each federate that has been in one wait since the last call whom it is waiting for,
    /// and returns the same lines for a log.
    pub fn report_stalls(&mut self) -> Vec<String> {
        let ids = self.directory.listed();
        ids.into_iter().flat_map(|id| self.within(id, Federation::report_stalls)).collect()
    }

    #[inline]
    fn joined_as(&self, peer: Peer) -> Result<Joined> {
        match self.joined.get(&peer) {
            Some(joined) => Ok(*joined),
            None => refuse!(FederateNotExecutionMember, "this link has not joined a federation"),
        }
    }

    /// Runs `work` with the output lent to a federation, and then sees to the links it has
    /// affected.
    fn within<T>(&mut self, id: FederationId, work: impl FnOnce(&mut Federation) -> T) -> T {
        let federation = &mut self.directory[id];
        let position = self.output.len();
        std::mem::swap(&mut self.output, &mut federation.outgoing().messages);
        let outcome = work(federation);
        federation.review(position);
        std::mem::swap(&mut self.output, &mut federation.outgoing().messages);
        if federation.outgoing().has_more_than_messages() {
            self.update_links(id);
        }
        outcome
    }

    #[cold]
    fn update_links(&mut self, id: FederationId) {
        let outgoing = std::mem::take(self.directory[id].outgoing());
        self.log.extend(outgoing.log);
        self.needs_ticks |= outgoing.needs_ticks;
        if outgoing.handles_changed {
            let members = self.directory[id].members();
            for federate in members.handles() {
                self.joined.insert(members[federate].peer(), Joined { federation: id, federate });
            }
        }
        for peer in outgoing.dismissed {
            self.joined.remove(&peer);
            self.directory.end_if_deserted(id, &self.limits);
        }
        for peer in outgoing.overflowed {
            let limit = self.limits.queued_bytes;
            let reason = format!("over {limit} bytes of callbacks waited for it to advance");
            self.output.push((peer, Message::Closed(ErrorKind::LimitExceeded.error(&reason))));
            self.handle_loss(peer, &reason);
        }
    }

    fn serve(&mut self, peer: Peer, request: ExecutiveRequest) -> Result<Reply> {
        match request {
            ExecutiveRequest::Create { federation, rules, modules } => {
                self.create(&federation, rules, &modules)?;
            }
            ExecutiveRequest::Destroy { federation } => self.destroy(&federation)?,
            ExecutiveRequest::Join { federation, applicant, create } => {
                return self.join(peer, &federation, *applicant, create);
            }
            ExecutiveRequest::Status => return Ok(Reply::Status(self.status(|_| 0))),
            ExecutiveRequest::Confirm => {}
            ExecutiveRequest::Inspect { federation, question } => {
                let answer =
                    self.inspect(&federation, *question, |_| 0, &|_| LinkState::default())?;
                return Ok(Reply::Inspection(Box::new(answer), 0));
            }
        }
        Ok(Reply::Done)
    }

    /// Creates a federation. One of that name that only a guest has created is taken over.
    fn create(&mut self, name: &str, rules: Rules, modules: &[u8]) -> Result<FederationId> {
        check_name(name, "a federation's name")?;
        let existing = self.directory.id_of(name);
        match existing {
            Some(id) if self.directory[id].is_provisional() => {}
            Some(_) => refuse!(FederationExecutionAlreadyExists, "federation {name:?} exists"),
            None => self.directory.check_room(&self.limits)?,
        }
        let model = Model::new(Module::unpack(modules)?)?;
        if let Some(id) = existing {
            let Err(conflict) = self.within(id, |own| own.adopt(rules, model.modules())) else {
                return Ok(id);
            };
            let why = format!("the members have another object model: {conflict}");
            self.within(id, |federation| federation.dismiss_guests(&why));
            self.directory.end(id, &self.limits);
        }
        self.directory.create(name, rules, model, &self.limits)
    }

    fn destroy(&mut self, name: &str) -> Result<()> {
        let id = self.directory.find(name)?;
        let members = self.directory[id].members();
        let present: Vec<_> = members.non_guests().map(|member| members.name(member)).collect();
        if !present.is_empty() {
            refuse!(FederatesCurrentlyJoined, "{name:?} still has {present:?}");
        }
        // A guest that has heard no member leave would wait for ever.
        if members.member_joins() == 0 {
            let why = format!("federation {name:?} was destroyed");
            self.within(id, |federation| federation.dismiss_guests(&why));
        }
        self.directory.end(id, &self.limits);
        Ok(())
    }

    fn join(
        &mut self,
        peer: Peer,
        name: &str,
        applicant: Applicant,
        create: Option<Rules>,
    ) -> Result<Reply> {
        if let Some((federation, federate)) = self.identify(peer) {
            refuse!(FederateAlreadyExecutionMember, "already in {federation:?} as {federate:?}");
        }
        check_applicant(&applicant)?;
        let may_create = match self.directory.id_of(name) {
            Some(id) => self.directory[id].is_provisional() && !applicant.guest,
            None => true,
        };
        if may_create && let Some(rules) = create {
            let id = self.create(name, rules, &applicant.modules)?;
            if applicant.guest {
                self.directory[id].mark_provisional();
            }
        }
        let id = self.directory.find(name)?;
        let origin = self.origins.get(&peer).cloned().unwrap_or_default();
        let (federate, reply) = self.within(id, |own| own.join(peer, origin, applicant))?;
        self.joined.insert(peer, Joined { federation: id, federate });
        Ok(reply)
    }

    /// Ends the run of everybody in a federation, because a member was lost.
    fn stop(&mut self, id: FederationId, lost: Peer, why: &Error) {
        let members = self.directory[id].members();
        for peer in members.handles().map(|federate| members[federate].peer()) {
            self.joined.remove(&peer);
            if peer != lost {
                self.output.push((peer, Message::Closed(why.clone())));
            }
        }
        self.directory.remove(id, &self.limits);
    }
}
