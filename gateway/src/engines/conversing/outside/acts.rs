//! The acts of an outside agent. Each is one call that a handler could make, under the same name.

use muster_resolver::AgentId;
use serde::Deserialize;

use super::{Duty, Notebook};
use crate::engines::conversing::{Call, Conversation, Offer, Post, Task};
use crate::foundation::error::{Result, fail};

/// `T` and `C` are the society's state and content.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Act<T, C> {
    State(T),
    Wait(u32),
    ReplyWithin(u32),
    Say(String),
    Tell { to: AgentId, content: C },
    Remind { after: u32, content: C },
    Request(Opening<AgentId, C>),
    Query(Opening<AgentId, C>),
    Propose(Opening<AgentId, C>),
    CallForProposals(Opening<Vec<AgentId>, C>),
    Agree { duty: u64 },
    Done { duty: u64, content: C },
    Refuse { duty: u64 },
    Fail { duty: u64 },
    Accept { duty: u64, content: C },
    Reject { duty: u64 },
    Bid { duty: u64, content: C },
}

/// The first message of a conversation.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Opening<R, C> {
    to: R,
    content: C,
    reply_with: Option<String>,
}

impl<T, C: Clone> Act<T, C> {
    pub(super) fn perform(
        self,
        state: &mut T,
        notebook: &mut Notebook,
        post: &mut Post<C>,
    ) -> Result<()> {
        match self {
            Self::State(new) => *state = new,
            Self::Wait(steps) => post.wait(steps),
            Self::ReplyWithin(steps) => post.reply_within(steps),
            Self::Say(line) => post.say(line),
            Self::Tell { to, content } => post.tell(to, content),
            Self::Remind { after, content } => post.remind(after, content),
            Self::Request(own) => notebook.label(post.request(own.to, own.content), own.reply_with),
            Self::Query(own) => notebook.label(post.query(own.to, own.content), own.reply_with),
            Self::Propose(own) => notebook.label(post.propose(own.to, own.content), own.reply_with),
            Self::CallForProposals(own) => {
                notebook.label(post.call_for_proposals(&own.to, own.content), own.reply_with);
            }
            Self::Agree { duty } => {
                let task = notebook.take_task(duty)?.agree(post);
                notebook.duties.insert(duty, Duty::Task(task));
            }
            Self::Done { duty, content } => notebook.take_task(duty)?.done(post, content),
            Self::Fail { duty } => notebook.take_task(duty)?.fail(post),
            Self::Refuse { duty } => match notebook.take(duty)? {
                Duty::Task(task) => task.refuse(post),
                Duty::Call(call) => call.refuse(post),
                offer => return offer.mismatch(duty),
            },
            Self::Accept { duty, content } => notebook.take_offer(duty)?.accept(post, content),
            Self::Reject { duty } => notebook.take_offer(duty)?.reject(post),
            Self::Bid { duty, content } => notebook.take_call(duty)?.bid(post, content),
        }
        Ok(())
    }
}

impl Duty {
    /// The error for an act that does not answer this duty.
    fn mismatch<T>(&self, number: u64) -> Result<T> {
        let answers = match self {
            Self::Task(_) => "agree, done, refuse or fail",
            Self::Offer(_) => "accept or reject",
            Self::Call(_) => "bid or refuse",
        };
        fail!(Failed, "duty {number} is answered by {answers}")
    }
}

impl Notebook {
    fn label(&mut self, conversation: Conversation, label: Option<String>) {
        if let Some(label) = label {
            self.labels.insert(conversation, label);
        }
    }

    fn take(&mut self, number: u64) -> Result<Duty> {
        match self.duties.remove(&number) {
            Some(duty) => Ok(duty),
            None => fail!(Failed, "it has no open duty {number}"),
        }
    }

    fn take_task(&mut self, number: u64) -> Result<Task> {
        match self.take(number)? {
            Duty::Task(task) => Ok(task),
            other => other.mismatch(number),
        }
    }

    fn take_offer(&mut self, number: u64) -> Result<Offer> {
        match self.take(number)? {
            Duty::Offer(offer) => Ok(offer),
            other => other.mismatch(number),
        }
    }

    fn take_call(&mut self, number: u64) -> Result<Call> {
        match self.take(number)? {
            Duty::Call(call) => Ok(call),
            other => other.mismatch(number),
        }
    }
}
