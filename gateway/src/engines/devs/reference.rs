//! The sequential twin of the DEVS engine.
//!
//! It thinks each deliberation to its end at once, so it never waits, trades, migrates or undoes
//! anything. It is independent of the driver, but it makes its rounds with the same [`World`]. So a
//! comparison with it tests distribution, and not the rules of DEVS: `muster bench devs` tests those.

use std::time::Instant;

use super::code::ModelCode;
use super::effort::{self, Gauge};
use super::round::{Answer, Round};
use super::world::{Certainty, World};
use super::{Devs, ModelId};
use crate::data::report::Summary;
use crate::engines::ReferenceRun;
use crate::engines::spot_check::Sharing;
use crate::foundation::control::Control;
use crate::foundation::error::Result;

struct Sequence<'a> {
    code: ModelCode<'a>,
    control: &'a Control,
    world: World<'a>,
}

pub(super) fn play(engine: &Devs, mut run: ReferenceRun<'_>) -> Result<Summary> {
    let code = ModelCode { engine, probe: run.probe };
    let mut world = World::new(code, 0, 1, Sharing::Local);
    world.is_observed = run.show.is_some();
    let mut sequence = Sequence { code, control: run.control, world };
    let began = Instant::now();
    let last = engine.end / engine.ticks;
    let mut from = 0;
    while from <= last {
        let step = run.first_wanted_step(from).unwrap_or(last).min(last);
        from = step + 1;
        let mut recorded = None;
        if let Some(script) = &mut run.script {
            let inputs = script(step)?;
            let answers = inputs.iter().map(|input| postcard::from_bytes(&input.action));
            recorded = Some(answers.collect::<Result<_, _>>()?);
        }
        sequence.play_until(step * engine.ticks, recorded)?;
        if let Some(show) = &mut run.show {
            show(sequence.world.frame(step).complete())?;
        }
        if run.table_steps.contains(step) {
            (run.tabulate)(sequence.world.table(step)?)?;
        }
    }
    Ok(Summary { seconds: began.elapsed().as_secs_f64(), ..sequence.world.close() })
}

impl Sequence<'_> {
    /// Makes every round up to a tick. If there are `recorded` answers, nobody thinks.
    fn play_until(&mut self, last: u64, mut recorded: Option<Vec<Answer>>) -> Result<()> {
        loop {
            self.control.check()?;
            if let Some(recorded) = &mut recorded {
                self.note_recorded(recorded);
            }
            let next = self.world.next(&Round::default());
            let Some(time) = next.filter(|time| *time <= last) else { return Ok(()) };
            let mut round = Round::at(time);
            let deliveries = self.world.outputs(&mut round);
            self.world.transitions(&mut round, deliveries, Certainty::Safe);
            let touched = self.world.commit(round, Vec::new())?.touched;
            if recorded.is_none() {
                for model in touched {
                    self.think(model);
                }
            }
            self.control.reached(time / self.code.engine.ticks);
        }
    }

    /// Gives the world those recorded answers whose thoughts have begun.
    fn note_recorded(&mut self, recorded: &mut Vec<Answer>) {
        let has_begun = |answer: &mut Answer| {
            let thought = self.world.unanswered(answer.model);
            thought.is_some_and(|own| own.serial == answer.serial && own.started < answer.time)
        };
        for answer in recorded.extract_if(.., has_begun).collect::<Vec<_>>() {
            self.world.note(answer);
        }
    }

    fn think(&mut self, model: ModelId) {
        let Some(thought) = self.world.unanswered(model) else { return };
        let ModelCode { engine, probe } = self.code;
        let gauge = Gauge::new(engine, thought.started);
        let control = self.control.clone();
        let answer = effort::think(engine.thinker(thought), model, thought, gauge, control, probe);
        self.world.note(answer);
    }
}
