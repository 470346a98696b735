//! Running the binary in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub(crate) use serde_json::Value;

pub(crate) const MUSTER: &str = env!("CARGO_BIN_EXE_muster");

pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Waits for a condition, which must come true within a minute.
#[track_caller]
pub(crate) fn until<T>(mut condition: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = condition() {
            return value;
        }
        assert!(began.elapsed() < Duration::from_secs(60), "the condition never came true");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Starts a command with the words of a line added.
    pub(crate) fn spawn(&self, command: &mut Command, line: &str) -> Running {
        let logs = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        command.args(line.split_whitespace()).current_dir(&self.0).stdin(Stdio::null());
        let child =
            command.stdout(logs[0].reopen().unwrap()).stderr(logs[1].reopen().unwrap()).spawn();
        Running { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), logs }
    }

    pub(crate) fn start(&self, line: &str) -> Running {
        self.spawn(&mut Command::new(MUSTER), line)
    }

    /// Starts the binary with only these signals ignored, whichever the tests themselves ignore.
    #[cfg(target_os = "linux")]
    pub(crate) fn start_ignoring(&self, signals: &[&str], line: &str) -> Running {
        let mut env = Command::new("env");
        env.arg("--default-signal=HUP,INT,TERM");
        env.args(signals.iter().map(|name| format!("--ignore-signal={name}")));
        self.spawn(env.arg(MUSTER), line)
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        self.start(&format!("{line} --json")).json()
    }

    /// Starts an executive, and waits for its invite, `invite`.
    pub(crate) fn rti(&self, flags: &str) -> Running {
        let rti = self.start(&format!("rti --invite invite {flags}"));
        rti.wait_for_log("the invite is");
        rti
    }

    /// Waits until the first federation's federates pass a test.
    pub(crate) fn status_when(&self, test: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        until(|| {
            self.json("status --invite invite")["federations"][0]["federates"]
                .as_array()
                .filter(|all| test(all))
                .cloned()
        })
    }

    pub(crate) fn wait_until_stepping(&self) {
        self.status_when(|federates| {
            federates.iter().any(|federate| federate["time"].as_i64() > Some(3))
        });
    }
}

/// A process that is killed when the test ends.
pub(crate) struct Running {
    pub child: Child,
    logs: [tempfile::NamedTempFile; 2],
}

impl Running {
    pub(crate) fn stdout(&self) -> String {
        std::fs::read_to_string(&self.logs[0]).unwrap()
    }

    pub(crate) fn stderr(&self) -> String {
        std::fs::read_to_string(&self.logs[1]).unwrap()
    }

    #[track_caller]
    pub(crate) fn wait_for_log(&self, text: &str) {
        until(|| self.stderr().find(text));
    }

    #[track_caller]
    pub(crate) fn code(&mut self) -> Option<i32> {
        until(|| self.child.try_wait().unwrap()).code()
    }

    #[track_caller]
    pub(crate) fn json(&mut self) -> Value {
        assert_eq!(self.code(), Some(0), "{}", self.stderr());
        serde_json::from_str(&self.stdout()).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails(&mut self, code: i32, message: &str) {
        let (actual, stderr) = (self.code(), self.stderr());
        assert!(actual == Some(code) && stderr.contains(message), "{actual:?}: {stderr}");
    }

    /// The ids of its child processes.
    #[cfg(target_os = "linux")]
    pub(crate) fn children(&self) -> Vec<u32> {
        let parent =
            |id: &u32| process_state(*id).is_some_and(|(_, parent)| parent == self.child.id());
        let ids = std::fs::read_dir("/proc")
            .unwrap()
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        ids.filter(parent).collect()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[cfg(target_os = "linux")]
fn process_state(id: u32) -> Option<(String, u32)> {
    let stat = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    Some((fields.next()?.into(), fields.next()?.parse().ok()?))
}

#[cfg(target_os = "linux")]
pub(crate) fn wait_until_ended(ids: &[u32]) {
    until(|| {
        ids.iter().all(|id| process_state(*id).is_none_or(|(state, _)| state == "Z")).then_some(())
    });
}

#[cfg(target_os = "linux")]
pub(crate) fn signal(id: u32, name: &str) {
    Command::new("sh").args(["-c", &format!("kill -{name} {id} 2>/dev/null")]).status().unwrap();
}
