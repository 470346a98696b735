//! The one supervisor of outside programs, which every engine shares.
//!
//! It starts and greets the program, knows which questions are open, and applies the fault policy.
//! A *breakdown* is a fault after which the program is of no more use: it crashed, fell silent,
//! wrote a malformed line, or answered a question that was not open. The program is then dismissed.
//! So is one that asks to stop the run, which no policy overrides.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::json;

use super::program::Program;
use super::protocol::{Line, LineKind, VERSION, quote};
use super::reader::{ClockFace, Received};
use super::{FaultPolicy, Outside};
use crate::data::pacer::HeardTick;
use crate::data::report::OutsideCounts;
use crate::data::scenario::{Scenario, TimeModel};
use crate::foundation::control::POLL;
use crate::foundation::error::{Error, Result, fail};

/// How long a program has at the end of a run to save its work and end by itself.
pub(crate) const TIME_TO_SAVE: Duration = Duration::from_secs(5);
/// How long one has that has broken down, so that its exit status can be told.
const TIME_TO_CRASH: Duration = Duration::from_millis(500);

const MOST_FAULTS_LOGGED: u64 = 10;
/// A program need not answer a cancelled question, so only the latest of them are remembered.
const MOST_CANCELLED: usize = 1 << 16;

/// Why a program is of no more use.
pub(crate) struct Breakdown(String);

pub(crate) struct Supervisor {
    /// `None` once it has been dismissed.
    program: Option<Program>,
    timeout: Duration,
    policy: FaultPolicy,
    charges_cpu: bool,
    has_asked_to_stop: bool,
    /// What the program's hello says against repeating the run.
    own_caveat: Option<String>,
    /// When each open question was asked, by its id.
    open: FxHashMap<u32, Instant>,
    /// The questions that were cancelled, whose answers may have been on their way.
    cancelled: VecDeque<u32>,
    pub counts: OutsideCounts,
}

impl Supervisor {
    /// Starts the program and waits for its hello, before any clock runs. `stay_in_touch` is called
    /// during the wait, and ends it by failing.
    pub(crate) fn start(
        outside: &Outside,
        scenario: &Scenario,
        rank: u32,
        hosts: u32,
        stay_in_touch: impl FnMut() -> Result<()>,
    ) -> Result<Self> {
        let mut program = Program::start(outside).map_err(Error::Input)?;
        let time_model = scenario.clock.model();
        let charges_cpu = matches!(time_model, TimeModel::Cpu(_));
        if charges_cpu && program.cpu_time().is_none() {
            program.end(TIME_TO_CRASH);
            fail!(Input, "the time model `cpu` is supported only for a child process on Linux");
        }
        let mut supervisor = Self {
            program: Some(program),
            timeout: outside.timeout,
            policy: outside.on_fault,
            charges_cpu,
            has_asked_to_stop: false,
            own_caveat: None,
            open: FxHashMap::default(),
            cancelled: VecDeque::new(),
            counts: OutsideCounts::default(),
        };
        let hello = json!({
            "type": "hello", "version": VERSION, "game": scenario.game, "gateway": rank,
            "gateways": hosts, "steps": scenario.steps,
            "width": scenario.map.width(), "height": scenario.map.height(),
            "rules": scenario.rules_as_json(), "time_model": time_model,
        });
        supervisor.send(&hello).map_err(|Breakdown(why)| Error::Failed(why))?;
        supervisor.await_hello(stay_in_touch)?;
        Ok(supervisor)
    }

    fn await_hello(&mut self, mut stay_in_touch: impl FnMut() -> Result<()>) -> Result<()> {
        let began = Instant::now();
        let why = loop {
            stay_in_touch()?;
            match self.next_line(POLL).map(|received| received.map(|received| received.line)) {
                Ok(Some(Line {
                    kind: LineKind::Hello, version: Some(VERSION), caveat, ..
                })) => {
                    self.own_caveat = caveat.as_deref().map(quote);
                    return Ok(());
                }
                Ok(Some(Line { version: Some(other), .. })) => {
                    break format!("it speaks version {other}, and Muster {VERSION}");
                }
                Ok(Some(_)) => break "its first line is not a hello with a version".into(),
                Ok(None) if began.elapsed() < self.timeout => {}
                Ok(None) => {
                    let timeout = self.timeout;
                    break format!("it said nothing for {timeout:?}; does it flush its output?");
                }
                Err(Breakdown(why)) => break why,
            }
        };
        fail!(Failed, "the agent program did not start: {why}{}", self.end(TIME_TO_CRASH))
    }

    /// Whether the program has not been dismissed.
    pub(crate) fn is_running(&self) -> bool {
        self.program.is_some()
    }

    /// Why the same seed and program may give another history.
    pub(crate) fn caveat(&self) -> Option<String> {
        let of_faults = (self.counts.faults > 0).then(|| "an outside program had a fault".into());
        of_faults.or(self.own_caveat.clone())
    }

    pub(crate) fn policy(&self) -> FaultPolicy {
        self.policy
    }

    /// Sets what the program is told when it asks for the time.
    pub(crate) fn show_clock(&self, step: u64, tick: Option<HeardTick>) {
        if let Some(program) = &self.program {
            program.set_clock(ClockFace { step, tick });
        }
    }

    /// The program's CPU time so far, if the time model charges for it, and otherwise zero.
    pub(crate) fn cpu_time(&mut self) -> Duration {
        match &mut self.program {
            Some(program) if self.charges_cpu => program.cpu_time().unwrap_or_default(),
            _ => Duration::ZERO,
        }
    }

    /// Sends a line that asks the questions with these ids.
    pub(crate) fn ask(
        &mut self,
        ids: impl IntoIterator<Item = u32>,
        line: &impl Serialize,
    ) -> Result<(), Breakdown> {
        let now = Instant::now();
        self.open.extend(ids.into_iter().map(|id| (id, now)));
        self.send(line)
    }

    /// Withdraws a question. An answer to it is dropped.
    pub(crate) fn cancel(&mut self, id: u32) -> Result<(), Breakdown> {
        self.open.remove(&id);
        if self.cancelled.len() == MOST_CANCELLED {
            self.cancelled.pop_front();
        }
        self.cancelled.push_back(id);
        self.send(&json!({ "type": "cancel", "agents": [{ "id": id }] }))
    }

    fn send(&self, line: &impl Serialize) -> Result<(), Breakdown> {
        match &self.program {
            Some(program) => program.send(line).map_err(Breakdown),
            None => Ok(()),
        }
    }

    fn next_line(&mut self, patience: Duration) -> Result<Option<Received>, Breakdown> {
        let Some(program) = &self.program else { return Ok(None) };
        let received = program.receive(patience).map_err(Breakdown)?;
        if let Some(Received { line: Line { kind: LineKind::Stop, why, .. }, .. }) = &received {
            self.has_asked_to_stop = true;
            return Err(Breakdown(quote(why.as_deref().unwrap_or("it gave no reason"))));
        }
        Ok(received)
    }

    /// The next line, if one comes in time. Each action in it answers a question that was open.
    pub(crate) fn receive(&mut self, patience: Duration) -> Result<Option<Received>, Breakdown> {
        let Some(mut received) = self.next_line(patience)? else { return Ok(None) };
        if received.line.kind == LineKind::Actions {
            for answer in std::mem::take(&mut received.line.agents) {
                let id = answer.id;
                if self.open.remove(&id).is_some() {
                    self.counts.actions += 1;
                    received.line.agents.push(answer);
                } else if !self.cancelled.contains(&id) {
                    let why = format!("it answers for agent {id}, which was not asked");
                    return Err(Breakdown(why));
                }
            }
        }
        Ok(Some(received))
    }

    /// The id of the question that has been open longest.
    pub(crate) fn oldest_question(&self) -> Option<u32> {
        self.open.iter().min_by_key(|(id, asked)| (**asked, **id)).map(|(id, _)| *id)
    }

    /// Fails if a question has been open for longer than the timeout.
    pub(crate) fn check_silence(&self) -> Result<(), Breakdown> {
        if self.open.values().min().is_some_and(|asked| asked.elapsed() > self.timeout) {
            return Err(Breakdown(format!("it gave no answer within {:?}", self.timeout)));
        }
        Ok(())
    }

    /// Ends a program that has broken down, and applies the policy. `who` starts the message.
    pub(crate) fn dismiss(&mut self, who: &str, Breakdown(why): Breakdown) -> Result<()> {
        if self.has_asked_to_stop {
            fail!(Failed, "{who} stopped the run: {why}");
        }
        let ending = self.end(TIME_TO_CRASH);
        self.fault(format!("{who} failed: {why}{ending}"))
    }

    /// Applies the policy to an illegal answer. The program stays in use.
    pub(crate) fn reject_answer(&mut self, why: &str) -> Result<()> {
        let stderr = self.program.as_ref().map(Program::stderr).unwrap_or_default();
        self.fault(format!("{why}{stderr}"))
    }

    fn fault(&mut self, message: String) -> Result<()> {
        self.counts.faults += 1;
        if self.policy == FaultPolicy::Stop {
            return Err(Error::Failed(message));
        }
        if self.counts.faults <= MOST_FAULTS_LOGGED {
            tracing::warn!("{message}\nthe policy is: {}", self.policy);
        }
        Ok(())
    }

    fn end(&mut self, patience: Duration) -> String {
        self.open.clear();
        self.program.take().map(|program| program.end(patience)).unwrap_or_default()
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.end(TIME_TO_SAVE);
    }
}
