//! These are the conversing engine's samples for spot checks: the agents at time 0, and single
//! turns.
//!
//! A sample of a turn holds all that the handler is given, so it can be repeated on any gateway.

use serde::{Deserialize, Serialize};

use super::agent::{self, Agent, Effect};
use super::message::Letter;
use super::{Conversing, Society};
use crate::engines::spot_check::{Recorder, Repeatable};
use crate::foundation::call::{Method, Subject};
use crate::foundation::error::Result;

/// How many of the first agents stand for the whole society.
const AGENTS_COMPARED: usize = 256;

/// `T` and `C` are the society's state and content.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engines) enum Sample<T, C> {
    Declarations,
    /// An agent, and the letter that it is about to handle.
    Turn {
        agent: Agent<T, C>,
        letter: Letter<C>,
    },
}

impl<S: Society> Repeatable for Conversing<S> {
    type Sample = Sample<S::State, S::Content>;

    const AGENTS_MIGRATE: bool = false;

    fn repeat(&self, sample: Self::Sample, recorder: &mut Recorder<'_>) -> Result<()> {
        match sample {
            Sample::Declarations => {
                let first = &self.states[..self.states.len().min(AGENTS_COMPARED)];
                recorder.record(Method::Latency, Subject::Game, &self.latency);
                recorder.record_digested(
                    Method::Agents,
                    Subject::Game,
                    &(self.states.len(), first),
                );
            }
            Sample::Turn { mut agent, letter } => {
                let subject = Subject::Agent(letter.message.receiver);
                let handling = agent::handle(self, recorder.probe, &mut agent, letter);
                let output = match handling.effect {
                    Effect::Output(lines) => lines,
                    Effect::Mistake(mistake) => return Err(mistake),
                    Effect::Nothing => Vec::new(),
                };
                recorder.record(Method::Handle, subject, &(handling.sent, output));
                recorder.record_digested(Method::Handle, subject, &agent.state);
            }
        }
        Ok(())
    }

    fn twin(&self) -> Option<&Self> {
        self.twin.as_deref()
    }
}
