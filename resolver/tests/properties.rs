//! Every rule against exhaustive search, in any order of claims, and on any part of the world.

use std::collections::BTreeSet;

use muster_resolver::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const CELL: Kind = Kind(0);
const LOAD: Kind = Kind(1);

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// An agent on a line of cells: its place, its step, and what its claims carry.
#[derive(Clone, Debug)]
struct Agent {
    id: AgentId,
    x: i32,
    to: i32,
    priority: i32,
    amount: i32,
    load: Option<i32>,
}

fn agents(cells: usize, stride: i32) -> impl Strategy<Value = Vec<Agent>> {
    let one = (-stride..=stride, 0..3, 0..4, proptest::option::of(-1..=1));
    let ids = Just((0..cells as u32).collect::<Vec<_>>()).prop_shuffle();
    (proptest::collection::vec(proptest::option::weighted(0.8, one), cells), ids).prop_map(
        |(row, ids)| {
            let agent = |(x, (own, id))| {
                let (step, priority, amount, load): (i32, i32, i32, Option<i32>) =
                    Option::take(&mut { own })?;
                Some(Agent {
                    id,
                    x,
                    to: x + step,
                    priority,
                    amount,
                    load: load.map(|side| x + side),
                })
            };
            (0..).zip(row.into_iter().zip(ids)).filter_map(agent).collect()
        },
    )
}

fn cell_claim(agent: &Agent) -> Claim {
    Claim::new(agent.id, Resource::cell(CELL, agent.to, 0))
        .leaving(Resource::cell(CELL, agent.x, 0))
        .priority(agent.priority)
        .at(agent.amount.into())
        .vector([f64::from(agent.to) + f64::from(agent.amount) / 4.0, 0.0])
}

fn all_claims(agents: &[Agent], bundles: bool) -> Vec<Claim> {
    let load = |a: &Agent| {
        Some(Claim::new(a.id, Resource::cell(LOAD, a.load?, 0)).amount(a.amount.into()))
    };
    agents
        .iter()
        .map(cell_claim)
        .chain(agents.iter().filter(|_| bundles).filter_map(load))
        .collect()
}

const RULES: usize = 19;

fn rules(which: usize, reach: u32) -> Resolver {
    fn with(rule: impl Rule, reach: u32) -> Resolver {
        Resolver::new().rule(CELL, "cell", rule, Reach::Within(reach))
    }
    let loads = |resolver: Resolver, rule| {
        resolver.rule(LOAD, "load", rule, Reach::Within(reach + 1)).all_or_nothing(2)
    };
    match which {
        0 => with(Ranked::by_priority(), reach),
        1 => with(Ranked::by_earliest(), reach),
        2 => with(Ranked::by_lottery(3), reach),
        3 => with(Ranked::by_priority().nobody_wins_a_tie(), reach),
        4 => with(Ranked::by_priority().capacity(2), reach),
        5 => with(Ranked::by_priority().capacity(9).constraint(light), reach),
        6 => with(Combined::quorum(2), reach),
        7 => with(Spacing::new(1.5), reach),
        8..16 => with(movement(which - 8).longest_chain(3), reach),
        16 => loads(with(Ranked::by_priority(), reach), Combined::sum(3.0)),
        17 => loads(with(movement(7).longest_chain(2), reach), Combined::vector_sum(2.0)),
        _ => with(movement(5).nobody_wins_a_tie().longest_chain(2), reach),
    }
}

fn light(accepted: &[Claim]) -> bool {
    accepted.iter().map(|claim| claim.time).sum::<i64>() <= 3
}

fn movement(flags: usize) -> Movement {
    Movement::new().following(flags & 1 != 0).swaps(flags & 2 != 0).rotations(flags & 4 != 0)
}

fn winners(mut resolver: Resolver, claims: &[Claim]) -> BTreeSet<AgentId> {
    let verdicts = resolver.resolve(0, claims).unwrap();
    claims
        .iter()
        .zip(verdicts.iter())
        .filter(|(_, verdict)| verdict.won())
        .map(|(c, _)| c.agent)
        .collect()
}

/// The allowed subset that is best when agents are compared in order, by trying them all.
fn best_subset(
    mut agents: Vec<Agent>,
    order: fn(&Agent) -> [i32; 3],
    allowed: impl Fn(&[&Agent]) -> bool,
) -> BTreeSet<AgentId> {
    agents.sort_by_key(order);
    let subsets = (0..1u32 << agents.len()).rev().map(|mask| {
        agents
            .iter()
            .enumerate()
            .filter(|(at, _)| mask >> at & 1 == 1)
            .map(|(_, a)| a)
            .collect::<Vec<_>>()
    });
    subsets
        .into_iter()
        .find(|subset| allowed(subset))
        .unwrap()
        .iter()
        .map(|agent| agent.id)
        .collect()
}

fn by_priority(agent: &Agent) -> [i32; 3] {
    [0, agent.priority, agent.id as i32]
}

fn rivals<'a>(agents: impl IntoIterator<Item = &'a Agent>, of: &Agent) -> Vec<&'a Agent> {
    agents.into_iter().filter(|other| other.to == of.to).collect()
}

fn is_best(agents: &[Agent], agent: &Agent) -> bool {
    rivals(agents, agent).iter().all(|rival| by_priority(rival) <= by_priority(agent))
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn verdicts_do_not_depend_on_the_order_of_claims(agents in agents(14, 2), which in 0..RULES, salt: u32) {
        let verdicts = |claims: &[Claim]| {
            let mut resolver = rules(which, 2);
            let verdicts = resolver.resolve(5, claims).unwrap();
            let mut named: Vec<_> = claims.iter().map(|c| (c.agent, c.resource)).zip(verdicts.to_vec()).collect();
            named.sort_by_key(|(name, _)| *name);
            named
        };
        let mut claims = all_claims(&agents, (16..18).contains(&which));
        let before = verdicts(&claims);
        claims.sort_by_key(|c| (c.agent ^ salt ^ u32::from(c.resource.kind().0)).wrapping_mul(0x9e37_79b9));
        prop_assert_eq!(before, verdicts(&claims));
    }

    #[test]
    fn a_resolver_that_hears_only_to_its_horizon_agrees_with_the_whole(agents in agents(40, 1), which in 0..RULES) {
        let bundles = (16..18).contains(&which);
        let mut resolver = rules(which, 1);
        let Reach::Within(horizon) = resolver.horizon() else { panic!("every kind has a place") };
        let mut verdicts_of = |id: AgentId, heard: &[Agent]| {
            let claims = all_claims(heard, bundles);
            let verdicts = resolver.resolve(5, &claims).unwrap();
            claims.iter().zip(verdicts.to_vec()).filter(|(c, _)| c.agent == id).map(|(_, v)| v).collect::<Vec<_>>()
        };
        for agent in agents.iter().step_by(3) {
            for centre in [agent.x, agent.to] {
                let near = |other: &&Agent| {
                    let places = [Some(other.x), Some(other.to), other.load.filter(|_| bundles)];
                    places.into_iter().flatten().any(|x| x.abs_diff(centre) <= horizon)
                };
                let heard: Vec<_> = agents.iter().filter(near).cloned().collect();
                prop_assert_eq!(verdicts_of(agent.id, &heard), verdicts_of(agent.id, &agents));
            }
        }
    }

    #[test]
    fn ranked_and_combined_rules_equal_exhaustive_search(agents in agents(8, 2)) {
        let won = |which| winners(rules(which, 2), &all_claims(&agents, false));
        let search = |order, allowed: &dyn Fn(&Agent, Vec<&Agent>) -> bool| {
            best_subset(agents.clone(), order, |set| set.iter().all(|a| allowed(a, rivals(set.iter().copied(), a))))
        };
        prop_assert_eq!(won(0), search(by_priority, &|_, cell| cell.len() == 1));
        prop_assert_eq!(won(1), search(|a| [-a.amount, a.priority, a.id as i32], &|_, cell| cell.len() == 1));
        let clear_lead = |a: &Agent| rivals(&agents, a).iter().all(|r| r.id == a.id || r.priority < a.priority);
        prop_assert_eq!(won(3), search(by_priority, &|a, _| clear_lead(a)));
        prop_assert_eq!(won(4), search(by_priority, &|_, cell| cell.len() <= 2));
        prop_assert_eq!(won(5), search(by_priority, &|_, cell| cell.iter().map(|a| a.amount).sum::<i32>() <= 3));
        prop_assert_eq!(won(6), search(by_priority, &|_, cell| cell.len() >= 2));
        let apart = |a: &Agent, b: &Agent| (cell_claim(a).vector[0] - cell_claim(b).vector[0]).abs() >= 1.5;
        let unbeaten = |a: &Agent| agents.iter().all(|b| apart(a, b) || by_priority(b) <= by_priority(a));
        prop_assert_eq!(won(7), search(by_priority, &|a, _| unbeaten(a)));
        let drawn = won(2);
        prop_assert!(agents.iter().all(|a| rivals(&agents, a).iter().filter(|r| drawn.contains(&r.id)).count() == 1));
    }

    #[test]
    fn movement_equals_the_largest_legal_set_of_moves(agents in agents(7, 3), flags in 0..8usize) {
        let legal = |set: &[&Agent]| set.iter().all(|agent| {
            let ahead = |of: &Agent| agents.iter().find(|other| other.x == of.to);
            let Some(occupant) = ahead(agent) else { return is_best(&agents, agent) };
            let train = std::iter::successors(Some(occupant), |mover| ahead(mover));
            let allowed = match train.take(8).position(|mover| mover.id == agent.id) {
                Some(0) => return true,
                Some(1) => flags & 2 != 0,
                Some(_) => flags & 4 != 0,
                None => flags & 1 != 0,
            };
            let leaves = occupant.x != occupant.to && set.iter().any(|mover| mover.id == occupant.id);
            allowed && leaves && is_best(&agents, agent)
        });
        let resolver = Resolver::new().rule(CELL, "cell", movement(flags), Reach::Within(3));
        let won = winners(resolver, &all_claims(&agents, false));
        prop_assert_eq!(&won, &best_subset(agents.clone(), by_priority, legal));
        let cells: BTreeSet<_> = agents.iter().map(|a| if won.contains(&a.id) { a.to } else { a.x }).collect();
        prop_assert_eq!(cells.len(), agents.len(), "nobody shares a cell");
    }

    #[test]
    fn bundles_with_loads_equal_the_largest_set_that_holds_together(agents in agents(7, 1)) {
        let crew = |of: &Agent| agents.iter().filter(|a| a.load == of.load).collect::<Vec<_>>();
        let holds = |set: &[&Agent]| set.iter().all(|agent| {
            let lifts = || crew(agent).iter().map(|a| a.amount).sum::<i32>() >= 3;
            let whole = || crew(agent).iter().all(|mate| set.iter().any(|a| a.id == mate.id));
            is_best(&agents, agent) && (agent.load.is_none() || lifts() && whole())
        });
        let won = winners(rules(16, 1).all_or_nothing(20), &all_claims(&agents, true));
        prop_assert_eq!(won, best_subset(agents.clone(), by_priority, holds));
    }

    #[test]
    fn windows_equal_a_scan_in_time_whatever_the_order_of_arrival(
        requests in proptest::collection::vec((0..3u64, 0..30i64), 0..12), width in 0..6u32,
    ) {
        let mut claims: Vec<_> = (0..).zip(requests).map(|(id, (key, time))| Claim::new(id, Resource::new(CELL, key)).at(time)).collect();
        let mut window = Window::new(width);
        claims.iter().try_for_each(|claim| window.add(*claim)).unwrap();
        let batches = std::iter::from_fn(|| window.close_next(i64::MAX));
        let closed: BTreeSet<_> = batches.flat_map(|(time, batch)| batch.into_iter().map(move |c| (c.agent, time))).collect();

        claims.sort_by_key(|claim| claim.time);
        let mut closing = [-1; 3];
        let scanned = claims.iter().map(|claim| {
            let own = &mut closing[claim.resource.key() as usize];
            *own = if claim.time > *own { claim.time + i64::from(width) } else { *own };
            (claim.agent, *own)
        });
        prop_assert_eq!(closed, scanned.collect::<BTreeSet<_>>());
    }
}
