//! The sequential twin. It thinks each deliberation to its end at once, so it never undoes anything.

use std::time::Instant;

use super::effort::{self, Gauge};
use super::world::{Answer, Round, World};
use super::{Devs, ModelId};
use crate::data::report::Summary;
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::session::bridge::{FrameSink, Script};

pub(super) fn play(
    engine: &Devs,
    control: &Control,
    mut script: Option<Script<'_>>,
    mut frames: Option<FrameSink<'_>>,
) -> Result<Summary> {
    let (mut world, began) = (World::new(engine, 0, 1), Instant::now());
    world.observed = frames.is_some();
    let first = if frames.is_some() || script.is_some() { 0 } else { engine.end / engine.ticks };
    for step in first..=engine.end / engine.ticks {
        let inputs = script.as_mut().map(|script| script(step)).transpose()?;
        let decode = |input: crate::data::frame::Input| postcard::from_bytes(&input.action);
        let mut recorded: Vec<Answer> =
            inputs.into_iter().flatten().map(decode).collect::<Result<_, _>>()?;
        loop {
            control.check()?;
            let fits = |answer: &mut Answer| {
                world
                    .unanswered(answer.model)
                    .is_some_and(|own| own.serial == answer.serial && own.started < answer.time)
            };
            let known: Vec<_> = recorded.extract_if(.., fits).collect();
            known.into_iter().for_each(|answer| world.note(answer));
            let Some(time) =
                world.next(&Round::default()).filter(|time| *time <= step * engine.ticks)
            else {
                break;
            };
            let mut round = Round::at(time);
            let parcels = world.outputs(&mut round);
            world.transitions(&mut round, parcels, false);
            let touched = world.commit(round, Vec::new())?.touched;
            for model in touched.into_iter().filter(|_| script.is_none()) {
                think(engine, &mut world, model, control);
            }
            control.reached(time / engine.ticks);
        }
        frames.iter_mut().try_for_each(|show| show(world.frame(step).complete()))?;
    }
    Ok(Summary { seconds: began.elapsed().as_secs_f64(), ..world.close() })
}

fn think(engine: &Devs, world: &mut World<'_>, model: ModelId, control: &Control) {
    let Some(thought) = world.unanswered(model) else { return };
    let gauge = Gauge::new(engine, thought.started);
    world.note(effort::think(engine.thinker(thought), model, thought, gauge, control.clone()));
}
