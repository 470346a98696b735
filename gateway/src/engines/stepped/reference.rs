//! The sequential twin of the stepped engine. It sees the whole world, and applies only the
//! actions that won, so it needs no regions, margins or rollback.

use std::collections::BTreeSet;
use std::time::Instant;

use super::claims::{ClaimList, overall};
use super::mind::Mind;
use super::scene::Scene;
use super::{Environment, Event, Game, ItemRef, Stepped};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::session::bridge::{FrameSink, Script};

pub(super) fn play<G: Game>(
    engine: &Stepped<G>,
    control: &Control,
    mut script: Option<Script<'_>>,
    mut frames: Option<FrameSink<'_>>,
) -> Result<Summary> {
    let mut agents = engine.population().collect::<Result<Vec<_>>>()?;
    let mut minds = agents.iter().map(|_| Mind::<G>::default()).collect::<Vec<_>>();
    let (mut scene, mut environment) = (Scene::new(engine), Environment::new());
    let (mut resolver, mut list) = (engine.game.resolver(), ClaimList::default());
    let (mut summary, mut frame) = (Summary::default(), Frame::default());
    // What was taken on the way to this step, and to the one before. The environment hears of it
    // as late as its federate would.
    let (mut taken, mut unheard) = (BTreeSet::new(), BTreeSet::new());
    let mut lying = std::collections::BTreeMap::<u64, ItemRef>::new();
    let (mut attempts, began) = (Vec::new(), Instant::now());

    for step in 0..=engine.steps {
        control.check()?;
        control.reached(step);
        let first = engine.tend(&mut environment, step, &mut summary)?;
        unheard.into_iter().for_each(|id| environment.note_taken(id));
        for item in environment.items_from(first) {
            lying.insert(item.id, item.reference());
            scene.add_item(item.clone());
        }
        scene.step = step;
        scene.clear_agents();
        scene.agents.clone_from(&agents);
        scene.index_agents();
        agents.iter().for_each(|agent| summary.digest(&Event::<_, ()>::Agent(step, agent)));
        if let Some(show) = &mut frames {
            for (agent, mind) in agents.iter().zip(&minds) {
                engine.portray(&scene.view(agent, mind.verdict), 0, &mut frame);
            }
            frame.add_items(environment.items_from(0).filter(|item| lying.contains_key(&item.id)));
            show(std::mem::take(&mut frame))?;
        }
        if step == engine.steps {
            break;
        }

        list.claims.clear();
        list.takes.clear();
        let inputs = script.as_mut().map(|script| script(step + 1)).transpose()?;
        for (agent, mind) in agents.iter().zip(&mut minds) {
            let action = match inputs.as_ref().filter(|_| engine.game.is_outside(agent)) {
                None => engine.choose(&scene.view(agent, mind.verdict), mind),
                Some(inputs) => match inputs.binary_search_by_key(&agent.id, |input| input.agent) {
                    Ok(at) => postcard::from_bytes(&inputs[at].action)?,
                    Err(_) => G::Action::default(),
                },
            };
            let first = list.claims.len();
            let mut after = agent.clone();
            engine.attempt(step + 1, &mut after, &action, &resolver, &mut list)?;
            attempts.push((action, after, first..list.claims.len()));
        }
        resolver.resolve(step + 1, &list.claims)?;
        let verdicts = resolver.verdicts();
        let refused = list.claims.iter().zip(verdicts.iter()).filter(|(_, v)| v.was_refused());
        let conflicts = refused.map(|(claim, _)| claim.resource).collect::<BTreeSet<_>>().len();
        frame = Frame { step: step + 1, conflicts: conflicts as u64, ..Frame::default() };

        unheard = std::mem::take(&mut taken);
        for &(at, item) in &list.takes {
            let id = list.claims[at].agent;
            if !scene
                .view(&agents[id as usize], None)
                .items_at(item.cell)
                .any(|own| own.id == item.id)
            {
                fail!(
                    Failed,
                    "step {}: agent {id} takes item {}, which it does not see",
                    step + 1,
                    item.id
                );
            }
            taken.extend(verdicts[at].won().then_some(item.id));
        }
        for ((agent, mind), (action, mut after, own)) in
            agents.iter_mut().zip(&mut minds).zip(attempts.drain(..))
        {
            if frames.is_some() {
                frame.claims.extend(engine.describe_claims(
                    step + 1,
                    agent,
                    &action,
                    &resolver,
                    &verdicts[own.clone()],
                )?);
            }
            mind.verdict = overall(&verdicts[own.clone()]);
            if mind.verdict.is_some_and(|verdict| !verdict.won()) {
                frame.rollbacks += 1;
                continue;
            }
            for total in list.claims[own].iter().filter_map(|claim| verdicts.total(claim.resource))
            {
                engine.game.combine(&mut after.state, total);
            }
            *agent = after;
        }
        summary.conflicts += frame.conflicts;
        summary.rollbacks += frame.rollbacks;
        taken.iter().for_each(|id| summary.digest(&Event::<(), ()>::Taken(step + 1, *id)));

        let expired = step.checked_sub(1).map_or(Vec::new(), |known| environment.retire(known));
        for item in taken.iter().chain(&expired).filter_map(|id| lying.remove(id)) {
            scene.remove_item(item);
        }
    }

    summary.seconds = began.elapsed().as_secs_f64();
    taken.into_iter().for_each(|id| environment.note_taken(id));
    environment.retire(engine.steps);
    agents.iter().for_each(|agent| engine.game.tally(agent, &mut summary.tally));
    Ok(Summary { agents: agents.len() as u64, items: Some(environment.counts()), ..summary })
}
