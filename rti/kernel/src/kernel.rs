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
            self.seats.remove(&peer);
            self.end_if_spent(id);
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
            self.end_if_spent(id);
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
        // One that has ended is listed while guests read from it, unless it has a successor.
        let mut listed = self.by_name.clone();
        for (id, federation) in self.federations.iter().filter(|(_, own)| own.rules.temporary) {
            let latest = listed.entry(federation.name.clone()).or_insert(*id);
            *latest = (*latest).max(*id);
        }
        let describe = |id| self.federations[id].status(&unread_bytes);
        let mut status = Status::default();
        status.federations.extend(listed.values().map(describe));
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
        let overflowed = std::mem::take(&mut federation.members.overflowed);
        for peer in std::mem::take(&mut federation.dismissed) {
            self.seats.remove(&peer);
            self.end_if_spent(id);
        }
        for peer in overflowed {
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
                let names: Vec<_> = members.proper().map(|member| members.name(member)).collect();
                if !names.is_empty() {
                    refuse!(FederatesCurrentlyJoined, "{federation:?} still has {names:?}");
                }
                if members.joins_of(false) == 0 {
                    self.dismiss_guests(id, &format!("federation {federation:?} was destroyed"));
                }
                self.end(id);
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
                let existing = self.by_name.get(&federation).map(|id| &self.federations[id]);
                let may_create = existing.is_none_or(|found| found.provisional && !applicant.guest);
                if let Some(rules) = create
                    && may_create
                {
                    self.create(federation.clone(), rules, &applicant.modules)?;
                    let id = self.find(&federation)?;
                    self.within(id, |federation| federation.provisional = applicant.guest);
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
        let existing = self.by_name.get(&name).copied();
        match existing {
            Some(id) if self.federations[&id].provisional => {}
            Some(_) => refuse!(FederationExecutionAlreadyExists, "federation {name:?} exists"),
            None => check_room(self.by_name.len(), self.limits.federations, "federations")?,
        }
        let model = Model::new(Module::unpack(modules)?)?;
        if let Some(id) = existing {
            let modules = model.modules().to_vec();
            let Err(conflict) = self.within(id, |own| own.adopt(rules, modules)) else {
                return Ok(());
            };
            self.dismiss_guests(id, &format!("the members have another object model: {conflict}"));
            self.end(id);
        }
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

    fn dismiss_guests(&mut self, id: FederationId, why: &str) {
        self.within(id, |federation| {
            for guest in federation.members.guests().collect::<Vec<_>>() {
                federation.dismiss(guest, why);
            }
        });
    }

    /// Ends a temporary federation that its last member has left, and forgets an ended one that
    /// its last guest has left.
    fn end_if_spent(&mut self, id: FederationId) {
        let Some(federation) = self.federations.get(&id) else { return };
        let members = &federation.members;
        let deserted = if federation.provisional {
            members.len() == 0
        } else {
            members.joins_of(false) > 0 && members.proper().next().is_none()
        };
        let ended = self.by_name.get(&federation.name) != Some(&id);
        if ended || (federation.rules.temporary && deserted) {
            self.end(id);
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
        self.end(id);
        self.federations.remove(&id);
    }

    /// Frees a federation's name. Its guests keep it to themselves until they leave, so that they
    /// can read what they have been sent, and resign.
    fn end(&mut self, id: FederationId) {
        let Some(federation) = self.federations.get_mut(&id) else { return };
        if self.by_name.get(&federation.name) == Some(&id) {
            self.by_name.remove(&federation.name);
            let saves = std::mem::take(&mut federation.saves);
            if (federation.provisional || !federation.rules.temporary) && !saves.is_empty() {
                if self.shelved.len() >= self.limits.federations {
                    self.shelved.pop_first();
                }
                self.shelved.insert(federation.name.clone(), saves);
            }
        }
        if federation.members.len() == 0 {
            self.federations.remove(&id);
        }
    }
}
