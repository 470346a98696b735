//! The ownership arbiter's side of the game: which claims it can express, and their verdicts.
//!
//! Ownership gives a cell or an item to one gateway, first come first served, and that gateway gives
//! it to its agent of the highest priority. A game that means anything else is refused, and never
//! played by another rule than its own. `io/exchange/ownership.rs` does the asking.

use muster_resolver::{Claim, Kind, Reason, Resolver, Verdict};
use rustc_hash::{FxHashMap, FxHashSet};

use super::claims::ClaimList;
use crate::data::scenario::Scenario;
use crate::foundation::error::{Error, Result};

/// Refuses a game with a rule that does not pick exactly one winner.
pub(super) fn check_rules(rules: &Resolver, scenario: &Scenario) -> Result<()> {
    match rules.shared_kinds().next() {
        Some(kind) => Err(refusal(scenario, format_args!("the rule for {kind:?}"))),
        None => Ok(()),
    }
}

fn refusal(scenario: &Scenario, what: impl std::fmt::Display) -> Error {
    let why = format_args!("ownership gives a resource to one agent, and cannot express {what}");
    scenario.error("arbiter", why)
}

/// The error for a claim that no attribute stands for.
pub(super) fn not_an_asset(claim: &Claim, step: u64, rules: &Resolver) -> Error {
    Error::Failed(format!(
        "step {step}: agent {} claims {}, which is neither a cell of the map nor an item, so the \
         ownership arbiter does not support it",
        claim.agent,
        rules.describe(claim.resource)
    ))
}

/// The kinds that have a rule. A kind's index here is the layer of its cells.
pub(super) fn layers(rules: &Resolver) -> Vec<Kind> {
    (0..=u8::MAX).map(Kind).filter(|kind| rules.reach(*kind).is_some()).collect()
}

/// Refuses one action's claims if the resolver would, or if their rule does not rank by priority. The
/// latter shows only in a claim, since a game may declare a rule that a scenario never uses.
pub(super) fn check_claims(
    claims: &[Claim],
    step: u64,
    rules: &Resolver,
    scenario: &Scenario,
) -> Result<()> {
    for (index, claim) in claims.iter().enumerate() {
        let name = || rules.describe(claim.resource);
        if claims[..index].iter().any(|earlier| earlier.resource == claim.resource) {
            return Err(muster_resolver::Error::Repeated(claim.agent, name()).into());
        }
        let rule = rules.rule_of(claim.resource.kind());
        if rule.is_some_and(|rule| rule.score(step, claim) != i64::from(claim.priority)) {
            let what = format_args!(
                "the rule for {}, which does not go by priority; agent {} claims it at step {step}",
                name(),
                claim.agent
            );
            return Err(refusal(scenario, what));
        }
    }
    Ok(())
}

/// Refuses an item that is taken as two kinds at once. Each kind would have a winner of its own, and
/// the item has only one privilege to delete.
pub(super) fn check_takes(list: &ClaimList, step: u64, scenario: &Scenario) -> Result<()> {
    let mut kinds = FxHashMap::default();
    for take in &list.takes {
        let kind = list.claims[take.claim].resource.kind();
        if *kinds.entry(take.item.id).or_insert(kind) != kind {
            let what = format_args!("two kinds of claim on item {}, at step {step}", take.item.id);
            return Err(refusal(scenario, what));
        }
    }
    Ok(())
}

/// Verdicts for claims that ownership has already settled, so that losers learn who won. `denied` says
/// of each claim whether its action was denied.
pub(super) fn verdicts(
    claims: &[Claim],
    denied: impl Iterator<Item = bool> + Clone,
) -> Vec<Verdict> {
    let settled = || claims.iter().zip(denied.clone());
    let mut contested = FxHashSet::default();
    for (claim, is_denied) in settled() {
        if is_denied {
            contested.insert(claim.resource);
        }
    }
    let mut winners = FxHashMap::default();
    for (claim, is_denied) in settled() {
        if !is_denied && contested.contains(&claim.resource) {
            winners.insert(claim.resource, claim.agent);
        }
    }
    let verdict = |(claim, is_denied): (&Claim, bool)| match (
        is_denied,
        winners.get(&claim.resource).copied(),
    ) {
        (false, None) => Verdict { reason: Reason::Uncontested, winner: Some(claim.agent) },
        (false, winner) => Verdict { reason: Reason::Chosen, winner },
        (true, None) => Verdict { reason: Reason::Dependency, winner: None },
        (true, winner) => Verdict { reason: Reason::Outranked, winner },
    };
    settled().map(verdict).collect()
}
