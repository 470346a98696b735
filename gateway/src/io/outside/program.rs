//! The pipes or the socket to an outside program. Threads do the reading and the writing, so a
//! program that does neither cannot hang its gateway.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde_json::json;

use super::protocol::{Line, LineKind, VERSION};
use super::{Address, Outside};
use crate::data::scenario::TimeModel;
use crate::foundation::error::Error;
use crate::foundation::error::fail;
use crate::runner::{POLL, Session};

const LONGEST_LINE: u64 = 64 << 20;
const QUEUED_LINES: usize = 4096;
const KEPT_STDERR_LINES: usize = 20;
const LONGEST_STDERR_LINE: u64 = 1000;
/// How long a program has to end by itself once its input is closed.
const GRACE: Duration = Duration::from_millis(500);

/// The virtual clock, as last heard: the step, and the pacemaker's time and pace at an instant.
type Clock = Arc<Mutex<(u64, Option<(f64, f64, Instant)>)>>;

/// A line with its time of arrival, or why no more will come.
type Received = Result<(Line, Instant), String>;

enum Handle {
    Child(Child, JoinHandle<()>),
    Socket(TcpStream),
}

pub(crate) struct Program {
    handle: Handle,
    /// `None` closes its input.
    input: SyncSender<Option<Vec<u8>>>,
    output: Receiver<Received>,
    stderr: Arc<Mutex<VecDeque<String>>>,
    clock: Clock,
}

impl Program {
    /// Starts the program and waits for its hello, before any clock runs.
    pub(crate) fn greet(
        outside: &Outside,
        session: &mut Session<'_>,
        rank: u32,
    ) -> crate::foundation::error::Result<Self> {
        let mut program = Self::start(outside).map_err(Error::Input)?;
        let (scenario, began) = (session.scenario, Instant::now());
        let time_model = scenario.clock.model();
        if matches!(time_model, TimeModel::Cpu(_)) && program.cpu_time().is_none() {
            fail!(Input, "the time model `cpu` is supported only for a child process on Linux");
        }
        let hello = json!({
            "type": "hello", "version": VERSION, "game": scenario.game, "gateway": rank,
            "steps": scenario.steps,
            "width": scenario.map.width(), "height": scenario.map.height(), "rules": scenario.rules_as_json(),
            "time_model": time_model,
        });
        program.send(&hello).map_err(Error::Failed)?;
        let why = loop {
            session.poll_within(Duration::ZERO)?;
            match program.receive(POLL) {
                Ok(Some((Line { kind: LineKind::Hello, version: Some(VERSION), .. }, _))) => {
                    return Ok(program);
                }
                Ok(Some((Line { version: Some(other), .. }, _))) => {
                    break format!("it speaks version {other}, and Muster {VERSION}");
                }
                Ok(Some(_)) => break "its first line is not a hello with a version".into(),
                Ok(None) if began.elapsed() < outside.timeout => {}
                Ok(None) => {
                    break format!(
                        "it said nothing for {:?}; does it flush its output?",
                        outside.timeout
                    );
                }
                Err(why) => break why,
            }
        };
        fail!(Failed, "the agent program did not start: {why}{}", program.end())
    }

    fn start(outside: &Outside) -> Result<Self, String> {
        let stderr = Arc::<Mutex<VecDeque<String>>>::default();
        let (handle, mut writer, reader): (_, Box<dyn Write + Send>, Box<dyn Read + Send>) =
            match &outside.address {
                Address::Command(words) => {
                    let (program, arguments) =
                        words.split_first().ok_or("the agent command is empty")?;
                    let mut command = Command::new(program);
                    command
                        .args(arguments)
                        .stdin(Stdio::piped())
                        .stdout(Stdio::piped())
                        .stderr(Stdio::piped());
                    // Ctrl-C is for Muster, which then ends the program in order.
                    #[cfg(unix)]
                    std::os::unix::process::CommandExt::process_group(
                        command.env_remove(muster_federate_sdk::Invite::VARIABLE),
                        0,
                    );
                    let mut child = command
                        .spawn()
                        .map_err(|error| format!("cannot start {program:?}: {error}"))?;
                    let (Some(input), Some(output), Some(errors)) =
                        (child.stdin.take(), child.stdout.take(), child.stderr.take())
                    else {
                        unreachable!("all three are piped")
                    };
                    let kept = stderr.clone();
                    (
                        Handle::Child(
                            child,
                            std::thread::spawn(move || keep_stderr(errors, &kept)),
                        ),
                        Box::new(input),
                        Box::new(output),
                    )
                }
                Address::Socket(address) => {
                    let connect = || {
                        let mut attempts = address
                            .to_socket_addrs()?
                            .map(|one| TcpStream::connect_timeout(&one, outside.timeout));
                        let first = attempts
                            .next()
                            .unwrap_or_else(|| Err(std::io::ErrorKind::NotFound.into()));
                        let stream = first
                            .or_else(|error| attempts.find(Result::is_ok).unwrap_or(Err(error)))?;
                        stream.set_nodelay(true)?;
                        Ok((stream.try_clone()?, stream.try_clone()?, stream))
                    };
                    let (input, output, stream) = connect().map_err(|e: std::io::Error| {
                        format!("cannot connect to {address:?}: {e}")
                    })?;
                    (Handle::Socket(stream), Box::new(input), Box::new(output))
                }
            };
        let ((input, unwritten), (received, output)) =
            (sync_channel::<Option<Vec<u8>>>(QUEUED_LINES), sync_channel(16));
        std::thread::spawn(move || {
            unwritten.iter().map_while(|line| line).try_for_each(|line| writer.write_all(&line))
        });
        let clock = Clock::default();
        let (replies, shared) = (input.clone(), clock.clone());
        std::thread::spawn(move || read_lines(reader, &received, &replies, &shared));
        Ok(Self { handle, input, output, stderr, clock })
    }

    pub(crate) fn send(&self, line: &impl serde::Serialize) -> Result<(), String> {
        let mut bytes =
            serde_json::to_vec(line).map_err(|error| format!("a percept is not JSON: {error}"))?;
        bytes.push(b'\n');
        match self.input.try_send(Some(bytes)) {
            Err(std::sync::mpsc::TrySendError::Full(_)) => {
                Err(format!("it has left {QUEUED_LINES} lines unread"))
            }
            // If it has closed its input, its output will tell more.
            _ => Ok(()),
        }
    }

    pub(crate) fn receive(&self, timeout: Duration) -> Result<Option<(Line, Instant)>, String> {
        match self.output.recv_timeout(timeout) {
            Ok(received) => received.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err("it closed its output".into()),
        }
    }

    pub(crate) fn set_clock(&self, step: u64, pacemaker: Option<(f64, f64, Instant)>) {
        self.clock.lock().into_iter().for_each(|mut clock| *clock = (step, pacemaker));
    }

    /// The CPU time of a child process so far, where Linux tells it.
    pub(crate) fn cpu_time(&self) -> Option<Duration> {
        let Handle::Child(child, _) = &self.handle else { return None };
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).ok()?;
        // User and system time, its own and its children's, in hundredths of a second.
        let ticks = stat
            .rsplit_once(')')?
            .1
            .split_whitespace()
            .skip(11)
            .take(4)
            .map(|ticks| ticks.parse::<u64>().ok());
        Some(Duration::from_millis(10 * ticks.sum::<Option<u64>>()?))
    }

    /// Ends the program, and returns how it ended and the last of its standard error.
    pub(crate) fn end(&mut self) -> String {
        _ = self.input.try_send(None);
        let (child, errors) = match &mut self.handle {
            Handle::Child(child, errors) => (child, errors),
            Handle::Socket(stream) => {
                return stream.shutdown(Shutdown::Both).map(|()| String::new()).unwrap_or_default();
            }
        };
        let began = Instant::now();
        while began.elapsed() < GRACE
            && (matches!(child.try_wait(), Ok(None)) || !errors.is_finished())
        {
            std::thread::sleep(Duration::from_millis(2));
        }
        let status = child.try_wait().ok().flatten().filter(|status| !status.success());
        _ = child.kill();
        _ = child.wait();
        status.map_or(String::new(), |status| format!(" ({status})")) + &self.stderr()
    }

    pub(crate) fn stderr(&self) -> String {
        let lines = self
            .stderr
            .lock()
            .map(|lines| lines.iter().map(|line| format!("\n  {line}")).collect::<String>());
        lines
            .ok()
            .filter(|lines| !lines.is_empty())
            .map_or(String::new(), |lines| format!("; its stderr ends:{lines}"))
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        self.end();
    }
}

fn keep_stderr(errors: impl Read, kept: &Mutex<VecDeque<String>>) {
    let (mut errors, mut bytes) = (BufReader::new(errors), Vec::new());
    while errors
        .by_ref()
        .take(LONGEST_STDERR_LINE)
        .read_until(b'\n', &mut bytes)
        .is_ok_and(|count| count > 0)
    {
        let line = String::from_utf8_lossy(&std::mem::take(&mut bytes))
            .trim_end()
            .replace(char::is_control, " ");
        tracing::debug!("the agent program says: {line}");
        if let Ok(mut kept) = kept.lock() {
            kept.push_back(line);
            if kept.len() > KEPT_STDERR_LINES {
                kept.pop_front();
            }
        }
    }
}

fn read_lines(
    reader: impl Read,
    received: &SyncSender<Received>,
    replies: &SyncSender<Option<Vec<u8>>>,
    clock: &Clock,
) {
    let (mut reader, mut bytes) = (BufReader::with_capacity(1 << 16, reader), Vec::new());
    for number in 1u64.. {
        bytes.clear();
        let parsed = match reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes) {
            Ok(0) | Err(_) => return,
            Ok(count) if count as u64 == LONGEST_LINE => {
                Err(format!("its line {number} is over {LONGEST_LINE} bytes"))
            }
            Ok(_) if bytes.trim_ascii().is_empty() => continue,
            // .NET writes a byte-order mark to a pipe.
            Ok(_) => serde_json::from_slice::<Line>(
                bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes),
            )
            .map_err(|error| {
                let start = String::from_utf8_lossy(&bytes[..bytes.len().min(120)]);
                format!("its line {number}, {:?}, is malformed: {error}", start.trim_end())
            }),
        };
        match parsed {
            // Answered here, because the gateway may be waiting for the RTI.
            Ok(Line { kind: LineKind::Clock, .. }) => {
                let (step, pacemaker) = clock.lock().map_or((0, None), |clock| *clock);
                let flowing = pacemaker
                    .map(|(time, pace, heard)| time + heard.elapsed().as_secs_f64() * pace);
                let time = flowing.unwrap_or(0.0).clamp(step as f64, step as f64 + 0.999);
                let reply = json!({
                    "type": "clock", "step": step, "time": time,
                    "pace": pacemaker.map(|tick| tick.1),
                });
                _ = replies.try_send(Some(format!("{reply}\n").into_bytes()));
            }
            parsed => {
                let failed = parsed.is_err();
                if received.send(parsed.map(|line| (line, Instant::now()))).is_err() || failed {
                    return;
                }
            }
        }
    }
}
