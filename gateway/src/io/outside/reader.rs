//! The threads that read an outside program's output and its standard error.
//!
//! Both read to the very end, so a program is never blocked or broken by a pipe that nobody empties.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::json;

use super::protocol::{Line, LineKind};
use crate::data::pacer::HeardTick;

const LONGEST_LINE: u64 = 64 << 20;
const KEPT_STDERR_LINES: usize = 20;
const LONGEST_STDERR_LINE: u64 = 1000;

/// A line from the program, and when it arrived.
pub(crate) struct Received {
    pub line: Line,
    pub arrived: Instant,
}

/// What the thread that writes to the program is to do.
pub(super) enum Outgoing {
    Line(Vec<u8>),
    Close,
}

/// What the program is told when it asks for the time.
#[derive(Clone, Copy, Default)]
pub(super) struct ClockFace {
    pub step: u64,
    pub tick: Option<HeardTick>,
}

impl ClockFace {
    fn as_line(self) -> Vec<u8> {
        let step = self.step as f64;
        let time = self.tick.map_or(step, |heard| heard.time_now().clamp(step, step + 0.999));
        let pace = self.tick.map(|heard| heard.tick.pace);
        let reply = json!({ "type": "clock", "step": self.step, "time": time, "pace": pace });
        format!("{reply}\n").into_bytes()
    }
}

/// Passes the program's lines on, up to the first that is malformed.
pub(super) struct LineReader {
    pub received: SyncSender<Result<Received, String>>,
    pub replies: SyncSender<Outgoing>,
    pub clock: Arc<Mutex<ClockFace>>,
}

impl LineReader {
    pub(super) fn run(self, output: impl Read) {
        let mut output = BufReader::with_capacity(1 << 16, output);
        self.pass_on(&mut output);
        _ = std::io::copy(&mut output, &mut std::io::sink());
    }

    fn pass_on(self, output: &mut impl BufRead) {
        let mut bytes = Vec::new();
        for number in 1u64.. {
            bytes.clear();
            if let Ok(0) | Err(_) = output.take(LONGEST_LINE).read_until(b'\n', &mut bytes) {
                return;
            }
            if bytes.trim_ascii().is_empty() {
                continue;
            }
            let line = match parse(number, &bytes) {
                Ok(line) => line,
                Err(why) => {
                    _ = self.received.send(Err(why));
                    return;
                }
            };
            if line.kind == LineKind::Clock {
                // This is answered here, because the gateway may be waiting for the RTI.
                let clock = self.clock.lock().map(|clock| *clock).unwrap_or_default();
                _ = self.replies.try_send(Outgoing::Line(clock.as_line()));
            } else if self.received.send(Ok(Received { line, arrived: Instant::now() })).is_err() {
                return;
            }
        }
    }
}

fn parse(number: u64, bytes: &[u8]) -> Result<Line, String> {
    if bytes.len() as u64 == LONGEST_LINE {
        return Err(format!("its line {number} is over {LONGEST_LINE} bytes"));
    }
    // .NET writes a byte-order mark to a pipe.
    let unmarked = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    serde_json::from_slice(unmarked).map_err(|error| {
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(120)]);
        format!("its line {number}, {:?}, is malformed: {error}", start.trim_end())
    })
}

/// The last lines of a program's standard error. Clones share them.
#[derive(Clone, Default)]
pub(super) struct StderrTail(Arc<Mutex<VecDeque<String>>>);

impl StderrTail {
    pub(super) fn follow(&self, errors: impl Read) {
        let mut errors = BufReader::new(errors);
        loop {
            let mut bytes = Vec::new();
            let read = errors.by_ref().take(LONGEST_STDERR_LINE).read_until(b'\n', &mut bytes);
            if let Ok(0) | Err(_) = read {
                return;
            }
            let line = String::from_utf8_lossy(&bytes).trim_end().replace(char::is_control, " ");
            tracing::debug!("the agent program says: {line}");
            let Ok(mut kept) = self.0.lock() else { return };
            kept.push_back(line);
            if kept.len() > KEPT_STDERR_LINES {
                kept.pop_front();
            }
        }
    }

    /// The lines as the end of a message, or nothing if there are none.
    pub(super) fn quote(&self) -> String {
        match self.0.lock() {
            Ok(kept) if !kept.is_empty() => {
                let lines: String = kept.iter().map(|line| format!("\n  {line}")).collect();
                format!("; its stderr ends:{lines}")
            }
            _ => String::new(),
        }
    }
}
