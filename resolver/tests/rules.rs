//! Each rule by example.

use muster_resolver::Reason::{
    Chosen, Constraint, Dependency, Insufficient, Occupied, Outranked, Rotation, Swap, Tied,
    TooDeep, Uncontested,
};
use muster_resolver::*;

const KIND: Kind = Kind(0);
const DOOR: Kind = Kind(1);

fn resolver(rule: impl Rule) -> Resolver {
    Resolver::new().rule(KIND, "thing", rule, Reach::Within(1))
}

fn claim(agent: AgentId) -> Claim {
    Claim::new(agent, Resource::new(KIND, 0))
}

fn step(agent: AgentId, from: i32, to: i32) -> Claim {
    Claim::new(agent, Resource::cell(KIND, to, 0)).leaving(Resource::cell(KIND, from, 0))
}

fn reasons(mut resolver: Resolver, claims: &[Claim]) -> Vec<Reason> {
    resolver.resolve(0, claims).unwrap().iter().map(|verdict| verdict.reason).collect()
}

#[test]
fn the_highest_priority_wins_then_the_highest_id_and_losers_learn_who() {
    let claims = [claim(9).priority(1), claim(3).priority(2), claim(5).priority(2)];
    let mut resolver = resolver(Ranked::by_priority());
    let verdicts = resolver.resolve(0, &claims).unwrap();
    assert_eq!(verdicts.iter().map(Verdict::won).collect::<Vec<_>>(), [false, false, true]);
    assert!(verdicts.iter().all(|verdict| verdict.winner == Some(5)));
}

#[test]
fn a_lottery_gives_equal_shares_over_time_whatever_the_priorities() {
    let claims = [0, 1, 2, 3].map(|agent| claim(agent).priority(agent as i32));
    let (mut resolver, mut wins) = (resolver(Ranked::by_lottery(7)), [0; 4]);
    for round in 0..20_000 {
        wins[resolver.resolve(round, &claims).unwrap()[0].winner.unwrap() as usize] += 1;
    }
    assert!(wins.iter().all(|wins| (4800..5200).contains(wins)), "{wins:?}");
}

#[test]
fn a_tie_at_the_edge_of_the_capacity_shuts_out_the_tied_and_those_below() {
    let claims = [(1, 9), (2, 5), (3, 5), (4, 1)].map(|(agent, rank)| claim(agent).priority(rank));
    let rule = Ranked::by_priority().capacity(2).nobody_wins_a_tie();
    assert_eq!(reasons(resolver(rule), &claims), [Chosen, Tied, Tied, Outranked]);
}

#[test]
fn a_constraint_skips_what_does_not_fit() {
    let fits = |accepted: &[Claim]| accepted.iter().map(|c| c.vector[0]).sum::<f64>() <= 10.0;
    let rule = Ranked::by_earliest().capacity(usize::MAX).constraint(fits);
    let claims = [(1, 6.0), (2, 6.0), (3, 4.0)].map(|(n, load)| claim(n).at(n.into()).amount(load));
    assert_eq!(reasons(resolver(rule), &claims), [Chosen, Constraint, Chosen]);
}

#[test]
fn pulls_add_as_vectors() {
    let pull = |agent, vector| claim(agent).vector(vector);
    let mut resolver = resolver(Combined::vector_sum(5.0));
    let verdicts = resolver.resolve(0, &[pull(1, [3.0, 0.0]), pull(2, [0.0, 4.0])]).unwrap();
    assert_eq!(verdicts.total(Resource::new(KIND, 0)).unwrap().sum, [3.0, 4.0]);
    assert_eq!(reasons(resolver, &[pull(1, [9.0, 0.0]), pull(2, [-9.0, 0.0])]), [Insufficient; 2]);
}

#[test]
fn a_crew_is_rolled_back_when_one_of_it_loses_a_door() {
    let door = |agent| Claim::new(agent, Resource::named(DOOR, "front"));
    let rules =
        resolver(Combined::quorum(2)).rule(DOOR, "door", Ranked::by_priority(), Reach::Within(1));
    let mut rules = rules.all_or_nothing(2);
    let verdicts = rules.resolve(0, &[claim(1), claim(2), door(2), door(7)]).unwrap();
    assert_eq!(verdicts[..2], [Verdict { reason: Dependency, winner: Some(7) }; 2]);
    assert!(verdicts[3].won());
}

#[test]
fn a_train_of_three_moves_under_every_order_of_ids() {
    for ids in [[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]] {
        let train = [step(ids[0], 0, 1), step(ids[1], 1, 2), step(ids[2], 2, 3)];
        assert_eq!(reasons(resolver(Movement::new().following(true)), &train), [Uncontested; 3]);
        assert_eq!(reasons(resolver(Movement::new()), &train), [Occupied, Occupied, Uncontested]);
    }
}

#[test]
fn a_chain_that_ends_at_a_standing_agent_or_in_a_ring_stays() {
    let following = || resolver(Movement::new().following(true));
    let blocked = [step(1, 0, 1), step(2, 1, 2), step(3, 2, 2)];
    assert_eq!(reasons(following(), &blocked), [Dependency, Occupied, Chosen]);
    let ring = [step(1, 0, 1), step(2, 1, 2), step(3, 2, 0)];
    assert_eq!(reasons(following(), &ring), [Rotation; 3]);
    assert_eq!(reasons(resolver(Movement::new().rotations(true)), &ring), [Uncontested; 3]);
    assert_eq!(reasons(following(), &[step(1, 0, 1), step(2, 1, 0)]), [Swap; 2]);
}

#[test]
fn the_tail_of_a_long_train_stays() {
    let train = [0, 1, 2, 3].map(|cell| step(cell as u32, cell, cell + 1));
    let rule = Movement::new().following(true).longest_chain(2);
    assert_eq!(reasons(resolver(rule), &train), [TooDeep, Uncontested, Uncontested, Uncontested]);
}

#[test]
fn bad_claims_name_their_agent() {
    let mut resolver = resolver(Ranked::by_priority());
    let twice = resolver.resolve(0, &[claim(4), claim(4)]).unwrap_err();
    assert_eq!(twice.to_string(), "agent 4 claims thing:0 twice");
    let unknown = resolver.resolve(0, &[Claim::new(4, Resource::new(DOOR, 0))]).unwrap_err();
    assert_eq!(unknown, Error::NoRule(4, DOOR));

    let mut window = Window::new(2);
    window.add(claim(1).at(5)).unwrap();
    assert_eq!(window.close_next(6), None);
    assert!(window.close_next(7).is_some());
    assert_eq!(window.add(claim(2).at(7)), Err(Error::Late(2, 7, 7)));
}
