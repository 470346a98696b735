//! A child's process group, as far as each system lets us see and signal it.
//!
//! On Linux the *members* are read from `/proc`. They are the group's processes, and those of their
//! descendants that have started another group, as `timeout` does. A process that starts a session
//! of its own has asked to be left alone, and is no member.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// Waits until its input closes, which happens however its parent ends. It then gives the group
/// `$1` five seconds to end by itself, and two more after SIGTERM.
const GUARDIAN: &str = r#"
read -r line
for signal in 0 0 0 0 0 TERM 0 KILL; do
    kill -s "$signal" -- "-$1" || exit 0
    sleep 1
done"#;

/// Linux counts CPU time in hundredths of a second on every platform.
const CLOCK_TICK: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
pub(super) enum Signal {
    Terminate,
    Kill,
}

/// Starts a command as the leader of a new group.
pub(super) fn spawn_leader(command: &mut Command) -> io::Result<Child> {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    command.spawn()
}

#[derive(Debug)]
pub(super) struct ProcessGroup {
    id: u32,
    /// The other groups that its members were last seen in. These stay its own when their parents end.
    offshoots: BTreeSet<u32>,
    /// The processes that are known not to be members, so that each is read only once.
    strangers: BTreeSet<u32>,
    cpu_time: Duration,
    /// Once it is empty, its id may be given to somebody else's group.
    has_ended: bool,
}

/// What `/proc/ID/stat` says of a process.
struct Process {
    is_zombie: bool,
    parent: u32,
    group: u32,
    session: u32,
    /// Its own CPU time, and that of the children that it has waited for.
    clock_ticks: u32,
}

impl Process {
    fn read(id: &str) -> Option<Self> {
        let stat = std::fs::read(format!("/proc/{id}/stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        let (_name, rest) = stat.rsplit_once(')')?;
        let fields: Vec<&str> = rest.split_whitespace().collect();
        let number = |place: usize| fields.get(place)?.parse::<u32>().ok();
        Some(Self {
            is_zombie: *fields.first()? == "Z",
            parent: number(1)?,
            group: number(2)?,
            session: number(3)?,
            clock_ticks: (11..15).filter_map(number).fold(0, u32::saturating_add),
        })
    }
}

impl ProcessGroup {
    pub(super) fn led_by(leader: &Child) -> Self {
        Self {
            id: leader.id(),
            offshoots: BTreeSet::new(),
            strangers: BTreeSet::new(),
            cpu_time: Duration::ZERO,
            has_ended: false,
        }
    }

    /// Starts a shell that ends the group once this process is gone, if there is a shell.
    pub(super) fn spawn_guardian(&self) -> Option<Child> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", GUARDIAN, "muster-guardian", &self.id.to_string()]);
        spawn_leader(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null())).ok()
    }

    pub(super) fn is_alive(&mut self) -> bool {
        if !self.has_ended {
            self.has_ended = match self.members() {
                Some(members) => members.iter().all(|member| member.is_zombie),
                None => !signal_group(self.id, None),
            };
        }
        !self.has_ended
    }

    pub(super) fn signal(&mut self, signal: Signal) {
        if self.has_ended {
            return;
        }
        let groups = match self.members() {
            Some(members) => members.iter().map(|member| member.group).collect(),
            None => BTreeSet::from([self.id]),
        };
        for group in groups {
            signal_group(group, Some(signal));
        }
    }

    /// It never goes down, although the time of a member that ends as an orphan is lost.
    pub(super) fn cpu_time(&mut self) -> Option<Duration> {
        let now = self.members()?.iter().map(|member| CLOCK_TICK * member.clock_ticks).sum();
        self.cpu_time = self.cpu_time.max(now);
        Some(self.cpu_time)
    }

    /// The members, on Linux.
    fn members(&mut self) -> Option<Vec<Process>> {
        if !cfg!(target_os = "linux") {
            return None;
        }
        let own = Process::read("self")?;
        let mut candidates = BTreeMap::new();
        let mut strangers = BTreeSet::new();
        for entry in std::fs::read_dir("/proc").ok()?.flatten() {
            let name = entry.file_name();
            let Some(id) = name.to_str().and_then(|name| name.parse::<u32>().ok()) else {
                continue;
            };
            if self.strangers.contains(&id) {
                strangers.insert(id);
            } else if let Some(process) = Process::read(&id.to_string()) {
                candidates.insert(id, process);
            }
        }
        let mut members = BTreeMap::<u32, Process>::new();
        loop {
            let belongs = |_: &u32, process: &mut Process| {
                let descends = members.contains_key(&process.parent)
                    && process.session == own.session
                    && process.group != own.group;
                process.group == self.id || self.offshoots.contains(&process.group) || descends
            };
            let found: Vec<_> = candidates.extract_if(.., belongs).collect();
            if found.is_empty() {
                break;
            }
            members.extend(found);
        }
        strangers.extend(candidates.into_keys());
        self.strangers = strangers;
        self.offshoots = members.values().map(|member| member.group).collect();
        Some(members.into_values().collect())
    }
}

/// Sends a signal, or none, and says whether the group was there to take it.
#[cfg(unix)]
fn signal_group(group: u32, signal: Option<Signal>) -> bool {
    use rustix::process::{self, Pid};
    let Some(group) = i32::try_from(group).ok().and_then(Pid::from_raw) else { return false };
    let sent = match signal {
        None => process::test_kill_process_group(group),
        Some(Signal::Terminate) => process::kill_process_group(group, process::Signal::TERM),
        Some(Signal::Kill) => process::kill_process_group(group, process::Signal::KILL),
    };
    sent.is_ok()
}

#[cfg(not(unix))]
fn signal_group(_group: u32, _signal: Option<Signal>) -> bool {
    false
}
