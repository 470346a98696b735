//! Holds the flags for outside agents, and `muster pace`.
//!
//! An *outside agent* is one for which another program decides. The *pace* is the steps a second of
//! wall time. It can be changed during a run, with `muster pace` or by typing a new one.

use std::io::IsTerminal;
use std::sync::Weak;
use std::time::Duration;

use clap::Args;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Error, FaultPolicy, Link, Outside, Result, set_pace};

use crate::invite::InviteFlag;
use crate::terminal::{Terminal, seconds};

#[derive(Args)]
#[command(next_help_heading = "Outside agents")]
pub(crate) struct OutsideFlags {
    /// A program that decides for the agents, with its arguments; it is split into words, and no shell runs it
    #[arg(long, value_name = "COMMAND")]
    agent_cmd: Option<String>,
    /// The TCP address of such a program, which is already listening
    #[arg(long, value_name = "ADDR", conflicts_with = "agent_cmd")]
    agent_socket: Option<String>,
    /// How long an answer may take
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    agent_timeout: Duration,
    /// After a crash, silence, a malformed line or an illegal action: stop, idle or builtin
    #[arg(long, value_name = "POLICY", default_value = "stop")]
    on_agent_fault: FaultPolicy,
}

impl OutsideFlags {
    pub(crate) fn outside(&self) -> Result<Option<Outside>> {
        let outside = if let Some(line) = &self.agent_cmd {
            let words = shlex::split(line)
                .ok_or_else(|| Error::Input("--agent-cmd: a quote is not closed".into()))?;
            Outside::command(words)
        } else if let Some(address) = &self.agent_socket {
            Outside::socket(address.clone())
        } else {
            return Ok(None);
        };
        Ok(Some(outside.timeout(self.agent_timeout).on_fault(self.on_agent_fault)))
    }
}

fn pace(text: &str) -> Result<f64, String> {
    let text = text.trim();
    if text.eq_ignore_ascii_case("pause") {
        return Ok(0.0);
    }
    text.parse().map_err(|_| format!("{text:?} is neither steps a second nor `pause`"))
}

/// A job that reads its terminal from the background is suspended.
fn in_the_background() -> bool {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // The fields after the program's name, which is in parentheses and may hold anything.
    let fields: Vec<_> = stat.rsplit(')').next().unwrap_or_default().split_whitespace().collect();
    let [_state, _parent, own_group, _session, _terminal, foreground_group, ..] = fields[..] else {
        return false;
    };
    std::io::stdin().is_terminal() && own_group != foreground_group
}

/// Lets the user type a new pace, or `pause`, while a run goes on.
pub(crate) fn take_pace_from_stdin(executive: Weak<Executive>, federation: String) {
    if in_the_background() {
        return;
    }
    std::thread::spawn(move || {
        for line in std::io::stdin().lines() {
            let (Ok(line), Some(executive)) = (line, executive.upgrade()) else { return };
            if line.trim().is_empty() {
                continue;
            }
            let changed = pace(&line)
                .map_err(Error::Input)
                .and_then(|pace| set_pace(Link::Embedded(&executive), &federation, pace));
            if let Err(error) = changed {
                tracing::warn!("{error}");
            }
        }
    });
}

/// Change the pace of a paced run, or pause it
#[derive(Args)]
#[command(
    after_help = "Examples:\n  muster pace 100 --invite run.invite\n  muster pace pause --invite run.invite"
)]
pub(crate) struct Pace {
    /// Steps a second, or `pause`
    #[arg(value_parser = pace)]
    pace: f64,
    #[command(flatten)]
    invite: InviteFlag,
    /// The federation
    #[arg(long, value_name = "NAME", default_value = "simulation")]
    federation: String,
}

impl Pace {
    pub(crate) fn execute(self, terminal: &Terminal) -> Result<()> {
        set_pace(Link::Remote(&self.invite.read()?), &self.federation, self.pace)?;
        terminal.print(&serde_json::json!({ "pace": self.pace }), "")
    }
}
