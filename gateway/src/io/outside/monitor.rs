//! The action monitor: when each outside action takes effect, and when it is safe to go on.
//!
//! It only ever gives an action a step. Actions of one step meet in the resolver, so neither their
//! order of arrival nor an agent's place in a list favours anybody. It is given the time, and
//! never reads it.

use std::collections::BTreeMap;
use std::time::Duration;

use muster_resolver::AgentId;

use super::protocol::{Answer, Mishap};
use crate::data::scenario::{Clock, LatePolicy, TimeModel};

/// The clocks that a time model can go by.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub wall: Duration,
    pub cpu: Duration,
}

struct Thought<P> {
    step: u64,
    began: Usage,
    work: f64,
    percept: P,
}

/// What became of an answer.
pub(crate) struct Placed<P> {
    pub percept: P,
    pub asked: u64,
    pub took: Duration,
    /// The step at which it is carried out.
    pub due: u64,
    pub mishap: Option<Mishap>,
}

pub(crate) struct Monitor<P> {
    clock: Clock,
    model: TimeModel,
    thinking: BTreeMap<AgentId, Thought<P>>,
}

impl<P> Monitor<P> {
    pub(crate) fn new(clock: &Clock) -> Self {
        Self { clock: clock.clone(), model: clock.model(), thinking: BTreeMap::new() }
    }

    pub(crate) fn model(&self) -> TimeModel {
        self.model
    }

    pub(crate) fn is_thinking(&self, agent: AgentId) -> bool {
        self.thinking.contains_key(&agent)
    }

    pub(crate) fn ask(&mut self, agent: AgentId, step: u64, percept: P, began: Usage) {
        self.thinking.insert(agent, Thought { step, began, work: 0.0, percept });
    }

    pub(crate) fn note_progress(&mut self, answer: &Answer) {
        if let Some(thought) = self.thinking.get_mut(&answer.id) {
            thought.work = thought.work.max(answer.work);
        }
    }

    /// The earliest step that a thought can end at, from what it has used up so far.
    fn earliest(&self, thought: &Thought<P>, now: Usage) -> u64 {
        let wall = now.wall.saturating_sub(thought.began.wall);
        let cpu = now.cpu.saturating_sub(thought.began.cpu);
        let steps = self.model.steps(wall, cpu, thought.work).unwrap_or(f64::INFINITY);
        thought.step.saturating_add(steps as u64)
    }

    /// An agent that might yet act at `step`, so that the step cannot be closed.
    pub(crate) fn holding_up(&self, step: u64, now: Usage) -> Option<AgentId> {
        self.thinking
            .iter()
            .find(|(_, thought)| self.earliest(thought, now) <= step)
            .map(|(agent, _)| *agent)
    }

    /// Places an answer that arrived while `step` was open, if the agent was asked.
    pub(crate) fn place(&mut self, answer: &Answer, step: u64, now: Usage) -> Option<Placed<P>> {
        self.note_progress(answer);
        let thought = self.thinking.remove(&answer.id)?;
        let stamp = thought.step.max(answer.at.unwrap_or(0));
        let due = match self.model {
            TimeModel::Arrival => stamp.saturating_add(self.clock.window.unwrap_or(0).into()),
            _ => self.earliest(&thought, now).max(stamp).max(step),
        };
        // To do nothing is never late.
        let mishap = if due >= step || answer.action.is_none() {
            None
        } else if self.clock.late_policy(&answer.kind()) == LatePolicy::Void {
            Some(Mishap::Void)
        } else {
            Some(Mishap::Late)
        };
        let took = now.wall.saturating_sub(thought.began.wall);
        Some(Placed {
            percept: thought.percept,
            asked: thought.step,
            took,
            due: due.max(step),
            mishap,
        })
    }

    pub(crate) fn forget_all(&mut self) {
        self.thinking.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn monitor(clock: &str) -> Monitor<()> {
        let mut monitor = Monitor::new(&toml::from_str(clock).unwrap());
        [1, 2].into_iter().for_each(|agent| monitor.ask(agent, 10, (), at(1000, 50)));
        monitor
    }

    fn at(wall: u64, cpu: u64) -> Usage {
        Usage { wall: Duration::from_millis(wall), cpu: Duration::from_millis(cpu) }
    }

    fn answer(json: &str) -> Answer {
        serde_json::from_str(json).unwrap()
    }

    fn fate(monitor: &mut Monitor<()>, json: &str, step: u64, now: Usage) -> (u64, Option<Mishap>) {
        monitor.place(&answer(json), step, now).map(|placed| (placed.due, placed.mishap)).unwrap()
    }

    #[test]
    fn a_step_is_safe_once_every_thought_has_used_up_more_than_it() {
        let mut wall = monitor("time_model = 'wall:10'");
        assert_eq!(wall.holding_up(12, at(1299, 0)), Some(1));
        assert_eq!(wall.holding_up(12, at(1301, 0)), None);
        assert_eq!(fate(&mut wall, r#"{"id":2,"action":"go"}"#, 13, at(1750, 0)), (17, None));

        let mut cpu = monitor("time_model = 'cpu:100'");
        assert_eq!(cpu.holding_up(10, at(9000, 59)), Some(1));
        assert_eq!(fate(&mut cpu, r#"{"id":1}"#, 10, at(9000, 85)), (13, None));

        let constant = monitor("time_model = 'constant:2'");
        assert_eq!([11, 12].map(|step| constant.holding_up(step, at(0, 0))), [None, Some(1)]);
    }

    #[test]
    fn reported_work_lets_the_simulation_go_on_and_cannot_be_taken_back() {
        let mut work = monitor("time_model = 'work:0.01'");
        work.note_progress(&answer(r#"{"id":1,"work":350}"#));
        assert_eq!(work.holding_up(12, at(0, 0)), Some(2));
        assert_eq!(fate(&mut work, r#"{"id":1,"work":5}"#, 11, at(0, 0)), (13, None));
        assert!(work.place(&answer(r#"{"id":1}"#), 11, at(0, 0)).is_none());
    }

    #[test]
    fn within_the_window_timestamps_give_the_order_and_not_arrival() {
        let mut window = monitor("window = 3");
        assert_eq!(window.holding_up(99, at(0, 0)), None);
        assert_eq!(
            fate(&mut window, r#"{"id":1,"action":"go","at":11}"#, 11, at(0, 0)),
            (14, None)
        );
        assert_eq!(fate(&mut window, r#"{"id":2,"action":"go"}"#, 13, at(0, 0)), (13, None));
    }

    #[test]
    fn a_late_action_follows_the_policy_for_its_kind() {
        let mut late = monitor("late = { default = 'apply', Grab = 'void' }");
        assert_eq!(
            fate(&mut late, r#"{"id":1,"action":{"grab":3}}"#, 12, at(0, 0)),
            (12, Some(Mishap::Void))
        );
        assert_eq!(
            fate(&mut late, r#"{"id":2,"action":"go"}"#, 12, at(0, 0)),
            (12, Some(Mishap::Late))
        );
        assert_eq!(monitor("late.default = 'lockstep'").holding_up(10, at(9000, 0)), Some(1));
    }
}
