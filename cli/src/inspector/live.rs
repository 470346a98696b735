//! Asks a running executive, and takes only a small share of its time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use muster_gateway::sdk::ErrorKind;
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::fom::{Model, Module};
use muster_gateway::sdk::inspection::{
    Answer, Log, LogRequest, Obstacle, Overview, Question, Scan,
};
use muster_gateway::{Error, Result};

use super::subject::{Found, Subject, Verdict};

/// An answer is paid for by a rest of so many times its length, once the allowance is used up.
const REST: u32 = 30;
const ALLOWANCE: Duration = Duration::from_secs(3);
/// A message that is still held or unread after this long counts as stuck.
const SECOND_LOOK: Duration = Duration::from_millis(300);

pub(crate) struct Live {
    connection: Connection,
    federation: String,
    has_been_answered: bool,
    /// Why the executive refused the last question, if it did.
    refusal: Option<ErrorKind>,
    /// With the mark that it had.
    model: Option<((u64, u64), Arc<Model>)>,
    /// When the answers so far will have been paid for.
    paid_at: Instant,
}

fn unexpected() -> Error {
    Error::Failed("the executive answered another question".into())
}

impl Live {
    pub(crate) fn new(connection: Connection, federation: &str) -> Self {
        let federation = federation.into();
        Self {
            connection,
            federation,
            has_been_answered: false,
            refusal: None,
            model: None,
            paid_at: Instant::now(),
        }
    }

    pub(super) fn turn_to(&mut self, federation: &str) {
        self.federation = federation.into();
    }

    /// Whether the last question found no such federation.
    pub(super) fn has_ended(&self) -> bool {
        self.refusal == Some(ErrorKind::FederationExecutionDoesNotExist)
    }

    /// Whether the last question had a name that the federation lacks.
    pub(super) fn lacked_a_name(&self) -> bool {
        self.refusal == Some(ErrorKind::NameNotFound)
    }

    fn ask(&mut self, question: Question) -> Result<Answer> {
        std::thread::sleep(self.paid_at.saturating_duration_since(Instant::now() + ALLOWANCE));
        let outcome = self.connection.inspect(&self.federation, question);
        self.refusal = outcome.as_ref().err().map(|error| error.kind());
        let (answer, busy) = outcome.map_err(|error| match error.kind() {
            ErrorKind::NameNotFound | ErrorKind::FederationExecutionDoesNotExist => {
                Error::Input(error.message().into())
            }
            ErrorKind::ProtocolViolation if !self.has_been_answered => {
                Error::Failed("the executive is of a release that cannot be inspected".into())
            }
            _ => error.into(),
        })?;
        self.has_been_answered = true;
        self.paid_at = self.paid_at.max(Instant::now()) + busy.min(ALLOWANCE) * REST;
        Ok(answer)
    }

    fn model_marked(&mut self, mark: (u64, u64)) -> Result<Arc<Model>> {
        if let Some((_, model)) = self.model.as_ref().filter(|(own, _)| *own == mark) {
            return Ok(model.clone());
        }
        let Answer::Modules(modules) = self.ask(Question::Modules)? else {
            return Err(unexpected());
        };
        let model = Arc::new(Model::new(Module::unpack(&modules)?)?);
        self.model = Some((mark, model.clone()));
        Ok(model)
    }

    fn obstacles(&mut self, federate: &str, name: &str) -> Result<Vec<Obstacle>> {
        match self.ask(Question::WhyNot { federate: federate.into(), subject: name.into() })? {
            Answer::WhyNot(obstacles) => Ok(obstacles),
            _ => Err(unexpected()),
        }
    }
}

impl Subject for Live {
    fn overview(&mut self) -> Result<Overview> {
        match self.ask(Question::Overview)? {
            Answer::Overview(overview) => Ok(*overview),
            _ => Err(unexpected()),
        }
    }

    fn model(&mut self) -> Result<Arc<Model>> {
        use muster_gateway::sdk::{FederateHandle, Object};

        // A scan of an object that is never listed brings only the model's mark.
        let only = Some(Object { creator: FederateHandle::RTI, serial: 0 });
        match (self.scan(Scan { only, ..Scan::default() }), &self.model) {
            // The last entries of a log come after the federation's end.
            (Err(_), Some((_, last))) if self.has_ended() => Ok(last.clone()),
            (found, _) => Ok(found?.model),
        }
    }

    fn scan(&mut self, mut scan: Scan) -> Result<Found> {
        let (mut rows, mut counts) = (Vec::new(), BTreeMap::new());
        loop {
            let Answer::Objects(slice) = self.ask(Question::Objects(scan))? else {
                return Err(unexpected());
            };
            rows.extend(slice.rows);
            for (class, count) in slice.counts {
                *counts.entry(class).or_default() += count;
            }
            match slice.next {
                Some(next) => scan = *next,
                None => {
                    return Ok(Found { rows, counts, model: self.model_marked(slice.model_mark)? });
                }
            }
        }
    }

    fn log(&mut self, request: LogRequest) -> Result<Log> {
        match self.ask(Question::Log(request))? {
            Answer::Log(log) => Ok(log),
            _ => Err(unexpected()),
        }
    }

    fn why_not(&mut self, federate: &str, name: &str) -> Result<Verdict> {
        let before = self.obstacles(federate, name)?;
        std::thread::sleep(SECOND_LOOK);
        let is_stuck = |now: &Obstacle| {
            now.mark.is_empty()
                || before.iter().any(|own| own.reason == now.reason && own.mark == now.mark)
        };
        Ok(match self.obstacles(federate, name)?.into_iter().find(is_stuck) {
            Some(Obstacle { reason, explanation, .. }) => {
                Verdict { reason: Some(reason), explanation }
            }
            None => Verdict {
                reason: None,
                explanation: format!(
                    "Nothing is in the way: what is sent from now on reaches {federate:?}. If it still sees nothing, \
                     check that the owner sends after the subscription, and that {federate:?} takes its callbacks."
                ),
            },
        })
    }
}
