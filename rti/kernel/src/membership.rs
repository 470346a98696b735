//! Joining, resigning and being lost.

use muster_fom::Module;
use muster_protocol::clock::Clock;
use muster_protocol::wire::{Applicant, Message, Reply, Rules};
use muster_protocol::{
    Attribute, Callback, ErrorKind, FederateHandle, Object, ResignAction, Result, frame, refuse,
};

use crate::Peer;
use crate::federation::Federation;
use crate::limits::check_room;
use crate::members::Federate;
use crate::time::Promises;

impl Federation {
    pub(crate) fn join(
        &mut self,
        peer: Peer,
        applicant: Applicant,
    ) -> Result<(FederateHandle, Reply)> {
        let name = applicant.name.clone();
        if !applicant.guest || self.pause.as_ref().is_some_and(|pause| pause.restoring) {
            self.check_running()?;
        }
        self.check_terms(&applicant)?;
        let guest = applicant.guest;
        let is_rival =
            |other| self.members.name(other) == name && (guest || !self.members[other].guest);
        if self.members.handles().any(is_rival) {
            refuse!(FederateNameAlreadyInUse, "{:?} already has a federate {name:?}", self.name);
        }
        check_room(self.members.joins_of(guest), self.limits.joins, "joins")?;
        let others: Vec<_> = self.members.handles().collect();
        self.extend_model(Module::unpack(&applicant.modules)?, &others)?;

        let time_kind = self.rules.time_kind;
        let federate = Federate::new(peer, applicant, Clock::new(time_kind));
        let federate = self.members.admit(&name, federate);
        for other in others {
            if !guest {
                self.members
                    .notify(other, Callback::FederateJoined { federate, name: name.clone() });
            }
            if !self.members[other].guest {
                let name = self.members.name(other).to_owned();
                self.members.notify(federate, Callback::FederateJoined { federate: other, name });
            }
        }
        self.provisional &= guest;
        self.announce_sync_points(federate);
        Ok((federate, Reply::Joined { federate, time_kind, modules: self.packed_model.clone() }))
    }

    /// Makes a federation that a guest created into the one that a member asks for.
    pub(crate) fn adopt(&mut self, rules: Rules, modules: Vec<Module>) -> Result<()> {
        let guests: Vec<_> = self.members.guests().collect();
        self.extend_model(modules, &guests)?;
        let old_kind = std::mem::replace(&mut self.rules, rules).time_kind;
        self.provisional = false;
        if old_kind == rules.time_kind {
            return Ok(());
        }
        for guest in guests {
            if self.members[guest].clock == Clock::new(old_kind) {
                self.members[guest].clock = Clock::new(rules.time_kind);
                self.members[guest].misinformed = true;
            } else {
                self.dismiss_for_its_time(guest);
            }
        }
        self.promises = Promises::new(rules.time_kind);
        Ok(())
    }

    pub(crate) fn dismiss_for_its_time(&mut self, guest: FederateHandle) {
        let kind = self.rules.time_kind;
        let why = format!("the members have chosen time of kind {kind:?}; join again");
        self.dismiss(guest, &why);
    }

    /// Closes the link of a guest that would be in the members' way.
    pub(crate) fn dismiss(&mut self, guest: FederateHandle, why: &str) {
        self.dismissed.push(self.members[guest].peer);
        self.members.send(guest, Message::Closed(ErrorKind::NotConnected.error(why)));
        self.depart(guest, true, None);
    }

    fn check_terms(&self, applicant: &Applicant) -> Result<()> {
        for member in self.members.proper() {
            let differs = |(term, offered): &(String, String)| {
                let (_, held) = self.members[member].terms.iter().find(|(own, _)| own == term)?;
                (held != offered)
                    .then(|| format!("{} ({offered:?} against {held:?})", term.escape_debug()))
            };
            let differences: Vec<_> = applicant.terms.iter().filter_map(differs).collect();
            if !differences.is_empty() {
                let (joiner, member) = (&applicant.name, self.members.name(member));
                refuse!(
                    TermsDiffer,
                    "{joiner:?} differs from {member:?} in {}",
                    differences.join(", ")
                );
            }
        }
        Ok(())
    }

    fn extend_model(&mut self, mut modules: Vec<Module>, members: &[FederateHandle]) -> Result<()> {
        modules.retain(|module| !self.model.modules().contains(module));
        if modules.is_empty() {
            return Ok(());
        }
        let added = Module::pack(&modules)?;
        if self.packed_model.len() + added.len() > frame::MAX_REQUEST {
            refuse!(LimitExceeded, "the object model would pass {} bytes", frame::MAX_REQUEST);
        }
        self.model = self.model.extended(modules)?;
        self.packed_model = Module::pack(self.model.modules())?;
        for &member in members {
            self.members.send(member, Message::ModelExtended(added.clone()));
        }
        Ok(())
    }

    pub(crate) fn resign(&mut self, leaver: FederateHandle, action: ResignAction) -> Result<()> {
        use ResignAction::*;
        let cancels = matches!(action, CancelAcquisitions | CancelThenDeleteThenDivest);
        let deletes =
            matches!(action, DeleteObjects | DeleteThenDivest | CancelThenDeleteThenDivest);
        let divests = matches!(action, Divest | DeleteThenDivest | CancelThenDeleteThenDivest);
        for (object, instance) in self.objects.iter() {
            if !cancels && instance.attributes.iter().any(|state| state.is_wanted_by(leaver)) {
                refuse!(
                    OwnershipAcquisitionPending,
                    "{action:?} leaves an acquisition of {object}"
                );
            }
            let deleted = instance.doomed
                || deletes && instance.owner(Attribute::PRIVILEGE_TO_DELETE) == Some(leaver);
            if !divests && !deleted && instance.has_owner(leaver) {
                refuse!(FederateOwnsAttributes, "{action:?} leaves attributes of {object} owned");
            }
        }
        self.depart(leaver, deletes, None);
        Ok(())
    }

    pub(crate) fn lose(&mut self, leaver: FederateHandle, reason: &str) {
        self.depart(leaver, true, Some(reason.to_owned()));
    }

    fn depart(&mut self, leaver: FederateHandle, deletes: bool, lost: Option<String>) {
        let parting_time = self.parting_time(leaver);
        self.withdraw_promise(leaver, lost.is_some());
        let took_part = !self.members[leaver].guest;
        self.members.remove(leaver);
        if took_part {
            let name = self.members.name(leaver).to_owned();
            self.members.notify_all(&Callback::FederateLeft { federate: leaver, name, lost });
        }

        self.subscriptions.forget(leaver);
        self.objects.release_names_of(leaver);
        let watched =
            self.objects.iter().filter(|(_, instance)| instance.watcher(leaver).is_some());
        let watched: Vec<Object> = watched.map(|(object, _)| object).collect();
        for object in self.in_stable_order(watched) {
            let instance = &mut self.objects[object];
            instance.watchers.retain(|watcher| watcher.federate != leaver);
            let may_delete = instance.owner(Attribute::PRIVILEGE_TO_DELETE) == Some(leaver);
            if deletes && may_delete && !instance.doomed {
                self.delete_on_parting(leaver, object, parting_time);
            }
            self.abandon(leaver, object);
        }
        // Nobody can retract these deletions now, and a restarted federate needs the names.
        for object in self.timeline.deletions_by(leaver) {
            self.objects.free_name_of(object);
        }
        self.regions.abandon_all(leaver);
        self.excuse_from_sync_points(leaver);
        self.advise_publishers();
        self.settle();
        if took_part {
            self.report_to_pause(leaver, Some("it left"));
        }
    }
}
