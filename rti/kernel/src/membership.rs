//! Joining and leaving a federation.
//!
//! A federate leaves by *resigning*, by being *lost* when its link breaks, or, if it is a guest, by
//! being *dismissed* when it would be in the members' way. Every way ends in [`depart`], which has
//! each service forget the federate. Nobody is told that a guest has joined or left.

use muster_fom::Module;
use muster_protocol::clock::Clock;
use muster_protocol::wire::{Applicant, Message, Reply, Rules};
use muster_protocol::{Callback, FederateHandle, Object, ResignAction, Result, Time, refuse};

use crate::limits::{check_name, check_room};
use crate::members::Members;
use crate::object::in_stable_order;
use crate::origin::Origin;
use crate::peer::Peer;
use crate::services::Services;
use crate::switches::Switches;
use crate::time::TimeBounds;

const MOST_TERMS: usize = 64;

/// Checks what can be checked without a federation.
pub(crate) fn check_applicant(applicant: &Applicant) -> Result<()> {
    check_name(&applicant.name, "a federate's name")?;
    check_name(&applicant.federate_type, "a federate's type")?;
    check_room(applicant.terms.len(), MOST_TERMS, "terms")?;
    for (term, value) in &applicant.terms {
        check_name(term, "a term's name")?;
        check_name(value, "a term's value")?;
    }
    Ok(())
}

pub(crate) fn join(
    services: &mut Services,
    federation: &str,
    peer: Peer,
    origin: Origin,
    applicant: Applicant,
) -> Result<(FederateHandle, Reply)> {
    check_terms(&services.members, &applicant)?;
    if is_name_taken(&services.members, &applicant) {
        let name = &applicant.name;
        refuse!(FederateNameAlreadyInUse, "{federation:?} already has a federate {name:?}");
    }
    services.members.check_room(applicant.guest)?;
    let modules = Module::unpack(&applicant.modules)?;
    let module_names = modules.iter().map(|module| module.name().to_owned()).collect();
    extend_model(services, modules)?;

    let time_kind = services.rules.time_kind;
    let others: Vec<_> = services.members.handles().collect();
    let switches = Switches::of(services.model.merged());
    let joiner = services.members.admit(peer, origin, applicant, switches, time_kind);
    services.members[joiner].modules = module_names;
    for other in others {
        introduce(&mut services.members, joiner, other);
        introduce(&mut services.members, other, joiner);
    }
    services.sync_point().add_joiner(joiner);
    Ok((joiner, Reply::Joined { federate: joiner, time_kind, modules: services.model.packed() }))
}

fn introduce(members: &mut Members, federate: FederateHandle, to: FederateHandle) {
    if !members[federate].guest {
        let name = members.name(federate).to_owned();
        members.notify(to, Callback::FederateJoined { federate, name });
    }
}

/// A guest cannot keep a member from its name.
fn is_name_taken(members: &Members, applicant: &Applicant) -> bool {
    let mut namesakes = members.handles().filter(|other| members.name(*other) == applicant.name);
    namesakes.any(|other| applicant.guest || !members[other].guest)
}

fn check_terms(members: &Members, applicant: &Applicant) -> Result<()> {
    for member in members.non_guests() {
        // The members agree among themselves, so one with just these terms answers for all.
        if members[member].terms == applicant.terms {
            return Ok(());
        }
        let mut differences = Vec::new();
        for (term, offered) in &applicant.terms {
            if let Some((_, held)) = members[member].terms.iter().find(|(own, _)| own == term)
                && held != offered
            {
                differences.push(format!("{} ({offered:?} against {held:?})", term.escape_debug()));
            }
        }
        if !differences.is_empty() {
            let (joiner, member) = (&applicant.name, members.name(member));
            let differences = differences.join(", ");
            refuse!(TermsDiffer, "{joiner:?} differs from {member:?} in {differences}");
        }
    }
    Ok(())
}

fn extend_model(services: &mut Services, modules: Vec<Module>) -> Result<()> {
    let before = services.model.shared();
    let Some(added) = services.model.extend(modules)? else { return Ok(()) };
    for federate in services.members.handles().collect::<Vec<_>>() {
        services.members.send(federate, Message::ModelExtended(added.clone()));
    }
    for guest in services.members.guests() {
        services.declaration().keep_observer_subscribed(guest, &before)?;
    }
    Ok(())
}

/// Gives a federation that has only had guests the rules and the modules of its first member.
pub(crate) fn adopt(services: &mut Services, rules: Rules, modules: Vec<Module>) -> Result<()> {
    extend_model(services, modules)?;
    let old_kind = std::mem::replace(&mut services.rules, rules).time_kind;
    if old_kind == rules.time_kind {
        return Ok(());
    }
    // A guest that does not use time can stay, for as long as it does not.
    for handle in services.members.guests() {
        let guest = &mut services.members[handle];
        if guest.clock == Clock::new(old_kind) {
            guest.clock = Clock::new(rules.time_kind);
            guest.told_other_time_kind = true;
        } else {
            dismiss_for_time_kind(services, handle);
        }
    }
    services.bounds = TimeBounds::new(rules.time_kind);
    Ok(())
}

pub(crate) fn dismiss_for_time_kind(services: &mut Services, guest: FederateHandle) {
    let kind = services.rules.time_kind;
    dismiss(services, guest, &format!("the members have chosen time of kind {kind:?}; join again"));
}

pub(crate) fn dismiss_guests(services: &mut Services, why: &str) {
    for guest in services.members.guests() {
        dismiss(services, guest, why);
    }
}

fn dismiss(services: &mut Services, guest: FederateHandle, why: &str) {
    services.members.close_link(guest, why);
    lose(services, guest, why);
}

pub(crate) fn check_resignation(
    services: &Services,
    leaver: FederateHandle,
    action: ResignAction,
) -> Result<()> {
    use ResignAction::*;
    let cancels = matches!(action, CancelAcquisitions | CancelThenDeleteThenDivest);
    let deletes = deletes_objects(action);
    let divests = matches!(action, Divest | DeleteThenDivest | CancelThenDeleteThenDivest);
    for (object, instance) in services.objects.iter() {
        if !cancels && instance.is_wanted_by(leaver) {
            refuse!(OwnershipAcquisitionPending, "{action:?} leaves an acquisition of {object}");
        }
        let deleted = instance.deletion_pending || (deletes && instance.may_be_deleted_by(leaver));
        if !divests && !deleted && instance.has_owner(leaver) {
            refuse!(FederateOwnsAttributes, "{action:?} leaves attributes of {object} owned");
        }
    }
    Ok(())
}

/// To be called once the resignation has been checked.
pub(crate) fn resign(services: &mut Services, leaver: FederateHandle, action: ResignAction) {
    depart(services, leaver, Departure { deletes: deletes_objects(action), lost: None });
}

fn deletes_objects(action: ResignAction) -> bool {
    use ResignAction::*;
    matches!(action, DeleteObjects | DeleteThenDivest | CancelThenDeleteThenDivest)
}

/// Its automatic resign action decides whether its objects are deleted. Nothing can stay its own.
pub(crate) fn lose(services: &mut Services, leaver: FederateHandle, reason: &str) {
    let deletes = deletes_objects(services.members[leaver].switches.resign_action);
    depart(services, leaver, Departure { deletes, lost: Some(reason.to_owned()) });
}

struct Departure {
    /// Whether the objects that it may delete are deleted. All else that it owns is divested.
    deletes: bool,
    /// Why its link broke, if it did not resign.
    lost: Option<String>,
}

fn depart(services: &mut Services, leaver: FederateHandle, departure: Departure) {
    let Departure { deletes, lost } = departure;
    let deletion_time = services.time().time_of_last_deletions(leaver);
    let guest = services.members[leaver].guest;
    services.bounds.forget(leaver, lost.is_some());
    services.members.remove(leaver);
    if !guest {
        let name = services.members.name(leaver).to_owned();
        services.members.notify_all(&Callback::FederateLeft { federate: leaver, name, lost });
    }

    let subscribed = services.declarations.topics_of(leaver);
    let is_missed = subscribed.values().any(|subscribers| !subscribers.can_spare(leaver));
    services.declarations.forget(leaver);
    leave_objects(services, leaver, deletes, deletion_time);
    services.regions.abandon_all(leaver);
    services.sync_point().forget(leaver);
    if is_missed {
        services.declaration().advise_publishers();
    }
    services.time().settle();
    if !guest {
        services.bounds.reopen_after(leaver);
    }
}

/// Deletes or divests what a departed federate owned, and frees its names.
fn leave_objects(
    services: &mut Services,
    leaver: FederateHandle,
    deletes: bool,
    deletion_time: Option<Time>,
) {
    services.objects.release_names_of(leaver);
    let watched: Vec<Object> = services.objects.watched_by(leaver).collect();
    for object in in_stable_order(watched, &services.members) {
        let instance = &mut services.objects[object];
        instance.remove_watcher(leaver);
        if deletes && instance.may_be_deleted_by(leaver) && !instance.deletion_pending {
            services.router().delete_for_departed(leaver, object, deletion_time);
        }
        services.ownership().abandon(leaver, object);
    }
    // Nobody can retract these deletions now, and a restarted federate needs the names.
    for object in services.timeline.deletions_by(leaver) {
        services.objects.free_name_of(object);
    }
}
