//! The federations of one executive, and which peer is which federate.

use std::collections::BTreeMap;

use muster_fom::{Model, Module};
use muster_protocol::wire::{ExecutiveRequest, FederationRequest, Message, Reply, Request, Rules};
use muster_protocol::{Error, ErrorKind, FederateHandle, LossPolicy, Result, Status, refuse};
use rustc_hash::FxHashMap;

use crate::Limits;
use crate::federation::Federation;
use crate::limits::{check_name, check_room};
use crate::save::Saves;

const MOST_TERMS: usize = 64;

/// One link to the kernel, numbered by the transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer(pub u64);

impl Peer {
    /// Stands for a link that is gone. No transport may use this number.
    pub(crate) const NOBODY: Self = Self(u64::MAX);
}

type FederationId = u64;

/// The RTI's whole state.
#[derive(Default)]
pub struct Kernel {
    limits: Limits,
    federations: FxHashMap<FederationId, Federation>,
    by_name: BTreeMap<String, FederationId>,
    created: FederationId,
    seats: FxHashMap<Peer, (FederationId, FederateHandle)>,
    /// The saves of destroyed federations, for when one is created again under the same name.
    shelved: BTreeMap<String, Saves>,
    output: Vec<(Peer, Message)>,
}

impl Kernel {
    /// A kernel with no federations.
    pub fn new(limits: Limits) -> Self {
        Self { limits, ..Self::default() }
    }

    /// Carries out a request. Its reply or refusal precedes the callbacks that it causes.
    pub fn handle(&mut self, peer: Peer, request: Request) {
        let (service, answered, first) =
            (request.service(), request.is_answered(), self.output.len());
        let message = match self.call(peer, request) {
            outcome if answered => Message::Reply(outcome),
            Ok(_) => return,
            Err(error) => Message::Refused(error.context(format_args!("{service} was refused"))),
        };
        self.output.insert(first, (peer, message));
    }

    /// Carries out a request, and returns its outcome instead of sending it.
    pub fn call(&mut self, peer: Peer, request: Request) -> Result<Reply> {
        if let Request::Executive(request) = request {
            return self.serve(peer, request);
        }
        let Some(&(id, federate)) = self.seats.get(&peer) else {
            refuse!(FederateNotExecutionMember, "this link has not joined a federation");
        };
        let resigning = matches!(request, Request::Federation(FederationRequest::Resign { .. }));
        let reply = self.within(id, |federation| federation.handle(federate, request))?;
        if resigning {
            self.unseat(peer);
        }
        Ok(reply)
    }

    /// A peer is gone, for a reason that the other members will be told.
    pub fn handle_loss(&mut self, peer: Peer, reason: &str) {
        let Some(&(id, federate)) = self.seats.get(&peer) else { return };
        let federation = &self.federations[&id];
        if federation.rules.on_loss == LossPolicy::Stop && !federation.members[federate].guest {
            let name = federation.members.name(federate);
            let why = format_args!("federate {name:?} was lost: {reason}");
            self.stop(id, peer, &ErrorKind::FederateLost.error(why));
        } else {
            self.seats.remove(&peer);
            self.within(id, |federation| federation.lose(federate, reason));
            self.destroy_if_spent(id);
        }
    }

    /// The messages to send, in order.
    pub fn poll_output(&mut self) -> impl Iterator<Item = (Peer, Message)> {
        self.output.drain(..)
    }

    /// The names of a peer's federation and federate, if it has joined.
    pub fn identify(&self, peer: Peer) -> Option<(&str, &str)> {
        let (id, federate) = self.seats.get(&peer)?;
        let federation = &self.federations[id];
        Some((&federation.name, federation.members.name(*federate)))
    }

    /// What can be looked up about a peer that has joined.
    #[doc(hidden)]
    pub fn seat(&self, peer: Peer) -> Result<crate::Seat<'_>> {
        let Some(&(id, handle)) = self.seats.get(&peer) else {
            refuse!(FederateNotExecutionMember, "this link has not joined a federation");
        };
        Ok(crate::Seat { federation: &self.federations[&id], handle })
    }

    /// Who is there, and who waits for whom. The transport knows each peer's unread bytes.
    pub fn status(&self, unread_bytes: impl Fn(Peer) -> u64) -> Status {
        let describe = |id| self.federations[id].status(&unread_bytes);
        let mut status = Status::default();
        status.federations.extend(self.by_name.values().map(describe));
        status
    }

    /// Tells each federate that has been in one wait since the last call whom it is waiting for,
    /// and returns the same lines for a log.
    pub fn report_stalls(&mut self) -> Vec<String> {
        let ids: Vec<_> = self.by_name.values().copied().collect();
        ids.into_iter().flat_map(|id| self.within(id, Federation::report_stalls)).collect()
    }

    /// Runs `work` with the output lent to a federation, then drops whoever overflowed.
    fn within<T>(&mut self, id: FederationId, work: impl FnOnce(&mut Federation) -> T) -> T {
        let federation = self.federations.get_mut(&id).expect("a seat's federation exists");
        std::mem::swap(&mut self.output, &mut federation.members.output);
        let outcome = work(federation);
        std::mem::swap(&mut self.output, &mut federation.members.output);
        if std::mem::take(&mut federation.reseated) {
            let members = &federation.members;
            self.seats.extend(members.handles().map(|member| (members[member].peer, (id, member))));
        }
        for peer in std::mem::take(&mut federation.members.overflowed) {
            let limit = self.limits.queued_bytes;
            let reason = format!("over {limit} bytes of callbacks waited for it to advance");
            self.output.push((peer, Message::Closed(ErrorKind::LimitExceeded.error(&reason))));
            self.handle_loss(peer, &reason);
        }
        outcome
    }

    fn serve(&mut self, peer: Peer, request: ExecutiveRequest) -> Result<Reply> {
        match request {
            ExecutiveRequest::Create { federation, rules, modules } => {
                self.create(federation, rules, &modules)?;
            }
            ExecutiveRequest::Destroy { federation } => {
                let id = self.find(&federation)?;
                let members = &self.federations[&id].members;
                let names: Vec<_> = members.handles().map(|member| members.name(member)).collect();
                if !names.is_empty() {
                    refuse!(FederatesCurrentlyJoined, "{federation:?} still has {names:?}");
                }
                self.destroy(id);
            }
            ExecutiveRequest::Join { federation, applicant, create } => {
                if let Some((joined, name)) = self.identify(peer) {
                    refuse!(FederateAlreadyExecutionMember, "already in {joined:?} as {name:?}");
                }
                check_name(&applicant.name, "a federate's name")?;
                check_name(&applicant.federate_type, "a federate's type")?;
                check_room(applicant.terms.len(), MOST_TERMS, "terms")?;
                for (term, value) in &applicant.terms {
                    check_name(term, "a term's name")?;
                    check_name(value, "a term's value")?;
                }
                if let Some(rules) = create.filter(|_| !self.by_name.contains_key(&federation)) {
                    self.create(federation.clone(), rules, &applicant.modules)?;
                }
                let id = self.find(&federation)?;
                let (federate, reply) =
                    self.within(id, |federation| federation.join(peer, *applicant))?;
                self.seats.insert(peer, (id, federate));
                return Ok(reply);
            }
            ExecutiveRequest::Status => return Ok(Reply::Status(self.status(|_| 0))),
            ExecutiveRequest::Confirm => {}
        }
        Ok(Reply::Done)
    }

    fn create(&mut self, name: String, rules: Rules, modules: &[u8]) -> Result<()> {
        check_name(&name, "a federation's name")?;
        if self.by_name.contains_key(&name) {
            refuse!(FederationExecutionAlreadyExists, "federation {name:?} exists");
        }
        check_room(self.by_name.len(), self.limits.federations, "federations")?;
        let model = Model::new(Module::unpack(modules)?)?;
        let mut federation = Federation::new(name.clone(), rules, model, self.limits.clone())?;
        federation.saves = self.shelved.remove(&name).unwrap_or_default();
        self.created += 1;
        self.federations.insert(self.created, federation);
        self.by_name.insert(name, self.created);
        Ok(())
    }

    fn find(&self, name: &str) -> Result<FederationId> {
        check_name(name, "a federation's name")?;
        self.by_name.get(name).copied().ok_or_else(|| {
            let known: Vec<_> = self.by_name.keys().collect();
            ErrorKind::FederationExecutionDoesNotExist
                .error(format_args!("there is no federation {name:?}; there are {known:?}"))
        })
    }

    fn unseat(&mut self, peer: Peer) {
        if let Some((id, _)) = self.seats.remove(&peer) {
            self.destroy_if_spent(id);
        }
    }

    fn destroy_if_spent(&mut self, id: FederationId) {
        let spent = |f: &Federation| f.rules.temporary && f.members.handles().next().is_none();
        if self.federations.get(&id).is_some_and(spent) {
            self.destroy(id);
        }
    }

    fn stop(&mut self, id: FederationId, lost: Peer, why: &Error) {
        let members = &self.federations[&id].members;
        for peer in members.handles().map(|member| members[member].peer) {
            self.seats.remove(&peer);
            if peer != lost {
                self.output.push((peer, Message::Closed(why.clone())));
            }
        }
        self.destroy(id);
    }

    fn destroy(&mut self, id: FederationId) {
        if let Some(federation) = self.federations.remove(&id) {
            self.by_name.remove(&federation.name);
            let lasting = !federation.rules.temporary && !federation.saves.is_empty();
            if lasting && self.shelved.len() >= self.limits.federations {
                self.shelved.pop_first();
            }
            if lasting {
                self.shelved.insert(federation.name, federation.saves);
            }
        }
    }
}
