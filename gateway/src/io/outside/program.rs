//! The pipes or the socket to an outside program. Threads do the reading and the writing, so a
//! program that does neither cannot hang its gateway.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::reader::{ClockFace, LineReader, Outgoing, Received, StderrTail};
use super::{Address, Outside};
use crate::io::children::{ChildProcess, Ending, TERMINATION_GRACE};

const QUEUED_LINES: usize = 4096;

/// How long to wait for the last of the standard error of a program that has ended.
const LAST_WORDS: Duration = Duration::from_millis(500);

enum Peer {
    Child { process: ChildProcess, stderr_reader: JoinHandle<()> },
    Socket(TcpStream),
}

pub(super) struct Program {
    peer: Peer,
    input: SyncSender<Outgoing>,
    output: Receiver<Result<Received, String>>,
    stderr: StderrTail,
    clock: Arc<Mutex<ClockFace>>,
}

impl Program {
    pub(super) fn start(outside: &Outside) -> Result<Self, String> {
        match &outside.address {
            Address::Command(words) => {
                let (name, arguments) = words.split_first().ok_or("the agent command is empty")?;
                Self::spawn(name, arguments)
                    .map_err(|error| format!("cannot start {name:?}: {error}"))
            }
            Address::Socket(address) => Self::connect(address, outside.timeout)
                .map_err(|error| format!("cannot connect to {address:?}: {error}")),
        }
    }

    fn spawn(name: &str, arguments: &[String]) -> io::Result<Self> {
        let mut command = Command::new(name);
        command.args(arguments).stderr(Stdio::piped());
        command.env_remove(muster_federate_sdk::Invite::VARIABLE);
        let mut process = ChildProcess::spawn(&mut command)?;
        process.end_with_this_process();
        let (Some(input), Some(output), Some(errors)) =
            (process.input.take(), process.output.take(), process.errors.take())
        else {
            unreachable!("all three are piped")
        };
        let stderr = StderrTail::default();
        let tail = stderr.clone();
        let stderr_reader = std::thread::spawn(move || tail.follow(errors));
        Ok(Self::attach(Peer::Child { process, stderr_reader }, input, output, stderr))
    }

    fn connect(address: &str, timeout: Duration) -> io::Result<Self> {
        let mut first_error = None;
        for candidate in address.to_socket_addrs()? {
            match TcpStream::connect_timeout(&candidate, timeout) {
                Ok(stream) => {
                    stream.set_nodelay(true)?;
                    let input = stream.try_clone()?;
                    let output = stream.try_clone()?;
                    let stderr = StderrTail::default();
                    return Ok(Self::attach(Peer::Socket(stream), input, output, stderr));
                }
                Err(error) => _ = first_error.get_or_insert(error),
            }
        }
        Err(first_error.unwrap_or(io::ErrorKind::NotFound.into()))
    }

    fn attach(
        peer: Peer,
        mut writer: impl Write + Send + 'static,
        reader: impl Read + Send + 'static,
        stderr: StderrTail,
    ) -> Self {
        let (input, unwritten) = sync_channel(QUEUED_LINES);
        std::thread::spawn(move || {
            while let Ok(Outgoing::Line(line)) = unwritten.recv() {
                if writer.write_all(&line).is_err() {
                    return;
                }
            }
        });
        let (received, output) = sync_channel(16);
        let clock = Arc::<Mutex<ClockFace>>::default();
        let lines = LineReader { received, replies: input.clone(), clock: clock.clone() };
        std::thread::spawn(move || lines.run(reader));
        Self { peer, input, output, stderr, clock }
    }

    pub(super) fn send(&self, line: &impl serde::Serialize) -> Result<(), String> {
        let mut bytes =
            serde_json::to_vec(line).map_err(|error| format!("a percept is not JSON: {error}"))?;
        bytes.push(b'\n');
        match self.input.try_send(Outgoing::Line(bytes)) {
            Err(TrySendError::Full(_)) => Err(format!("it has left {QUEUED_LINES} lines unread")),
            // If it has closed its input, its output will tell more.
            _ => Ok(()),
        }
    }

    /// The next line, if one comes in time, or why no more will come.
    pub(super) fn receive(&self, timeout: Duration) -> Result<Option<Received>, String> {
        match self.output.recv_timeout(timeout) {
            Ok(received) => received.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err("it closed its output".into()),
        }
    }

    pub(super) fn set_clock(&self, face: ClockFace) {
        if let Ok(mut clock) = self.clock.lock() {
            *clock = face;
        }
    }

    /// The CPU time of a child process and all that it has started, where Linux tells it.
    pub(super) fn cpu_time(&mut self) -> Option<Duration> {
        match &mut self.peer {
            Peer::Child { process, .. } => process.cpu_time(),
            Peer::Socket(_) => None,
        }
    }

    /// The last of its standard error, as the end of a message.
    pub(super) fn stderr(&self) -> String {
        self.stderr.quote()
    }

    /// Closes its input, and gives it `patience` to end by itself. Returns its exit status, if that
    /// is a failure of its own, and the last of its standard error, as the end of a message.
    pub(super) fn end(self, patience: Duration) -> String {
        _ = self.input.try_send(Outgoing::Close);
        drop(self.output);
        let (mut process, stderr_reader) = match self.peer {
            Peer::Child { process, stderr_reader } => (process, stderr_reader),
            Peer::Socket(stream) => {
                _ = stream.shutdown(Shutdown::Both);
                return String::new();
            }
        };
        let overdue = format!("the agent program still ran {patience:?} after its input closed");
        let mut failure = String::new();
        match process.end(patience) {
            Ending::Voluntary => {
                if let Ok(Some(status)) = process.status()
                    && !status.success()
                {
                    failure = format!(" ({status})");
                }
            }
            Ending::Terminated => tracing::warn!("{overdue}, and was ended by SIGTERM"),
            Ending::Killed => {
                tracing::warn!("{overdue} and {TERMINATION_GRACE:?} after SIGTERM, and was killed");
            }
        }
        let ended = Instant::now();
        while !stderr_reader.is_finished() && ended.elapsed() < LAST_WORDS {
            std::thread::sleep(Duration::from_millis(2));
        }
        failure + &self.stderr.quote()
    }
}
