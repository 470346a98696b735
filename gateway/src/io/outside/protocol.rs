//! The lines that Muster and an outside program write to each other, in version 1 of their
//! protocol. Both sides ignore keys that they do not know, so that the protocol can grow.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

pub(crate) const VERSION: u32 = 1;
pub(crate) const PERCEPTS_A_LINE: usize = 1024;

/// One agent's entry in a line of percepts.
#[derive(Serialize)]
pub(crate) struct Question<P> {
    pub id: AgentId,
    /// The first roll of the agent's dice at this step.
    pub roll: u32,
    pub percept: P,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Box<RawValue>>,
    /// What became of its last action, unless that took effect as it was meant to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_action: Option<Mishap>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Mishap {
    Late,
    Void,
    Stale,
    Illegal,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "percepts")]
pub(crate) struct Percepts<T> {
    pub step: u64,
    pub agents: T,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LineKind {
    Hello,
    Actions,
    Progress,
    Clock,
    Stop,
}

/// A line from the program.
#[derive(Deserialize)]
pub(crate) struct Line {
    #[serde(rename = "type")]
    pub kind: LineKind,
    pub version: Option<u32>,
    /// Why the program may decide otherwise in another run, if its hello says so.
    pub caveat: Option<String>,
    /// Why the program stops the run.
    pub why: Option<String>,
    #[serde(default)]
    pub agents: Vec<Answer>,
}

/// One agent's entry in a line of actions or of progress.
#[derive(Deserialize)]
pub(crate) struct Answer {
    pub id: AgentId,
    /// None is to do nothing.
    pub action: Option<Box<RawValue>>,
    pub memory: Option<Box<RawValue>>,
    /// The work used up since the percept.
    #[serde(default)]
    pub work: f64,
    /// The step at which it committed to the action, if later than the percept's.
    pub at: Option<u64>,
    /// The step before which it wants no percept.
    pub wake: Option<u64>,
    /// Why the program has no legal action to give.
    fault: Option<String>,
}

/// A program's words, fit for one line of a message.
pub(super) fn quote(words: &str) -> String {
    format!("{words:.500}").replace(char::is_control, " ")
}

impl Answer {
    /// Its action as JSON.
    pub(crate) fn action_text(&self) -> &str {
        self.action.as_ref().map_or("null", |json| json.get())
    }

    /// Fails if the program itself says that the answer is of no use.
    pub(crate) fn check(&self) -> Result<(), String> {
        match &self.fault {
            Some(why) => Err(quote(why)),
            None => Ok(()),
        }
    }

    /// The kind of its action: the string, or the first key of the object.
    pub(crate) fn kind(&self) -> String {
        match self.action.as_ref().and_then(|action| serde_json::from_str(action.get()).ok()) {
            Some(serde_json::Value::String(kind)) => kind,
            Some(serde_json::Value::Object(fields)) => {
                fields.into_iter().next().map(|(kind, _)| kind).unwrap_or_default()
            }
            _ => String::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_are_read_to_the_last_bit() {
        let line = r#"{"id":1,"work":0.9999999999999999,"action":[0.9999999999999999,2.2250738585072011e-308]}"#;
        let answer: Answer = serde_json::from_str(line).unwrap();
        let action: [f64; 2] = serde_json::from_str(answer.action.unwrap().get()).unwrap();
        assert_eq!(answer.work, 1f64.next_down());
        assert_eq!(action, [1f64.next_down(), f64::MIN_POSITIVE.next_down()]);
    }
}
