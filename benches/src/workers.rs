//! Child processes of a benchmark. Each reads its job from its standard input, so that no secret
//! is on a command line, and ends when that closes.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use muster_gateway::{Control, Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{crowd, failed, step};

/// No single run of a benchmark takes this long unless it hangs.
const DEADLINE: Duration = Duration::from_secs(900);

#[derive(Serialize, Deserialize)]
pub(crate) enum Job {
    Federate(step::federate::Job),
    Floor(step::floor::Job),
    Crowd(crowd::Job),
}

/// Processes that are killed and reaped on every way out.
#[derive(Default)]
pub(crate) struct Processes(Vec<Child>);

impl Processes {
    pub(crate) fn start(&mut self, command: &mut Command) -> Result<&mut Child> {
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        Ok(self.0.push_mut(
            child.map_err(|e| {
                failed(format_args!("cannot start {:?}: {e}", command.get_program()))
            })?,
        ))
    }

    /// Waits for all to succeed, and returns what the first printed, which must fit in a pipe.
    pub(crate) fn finish(mut self, what: &str, control: &Control) -> Result<String> {
        let (began, mut waiting) = (Instant::now(), (0..self.0.len()).collect::<Vec<_>>());
        while !waiting.is_empty() {
            std::thread::sleep(Duration::from_millis(50));
            control.check()?;
            for at in std::mem::take(&mut waiting) {
                match self.0[at].try_wait().map_err(failed)? {
                    Some(status) if status.success() => {}
                    Some(status) => return Err(failed(format_args!("{what} failed ({status})"))),
                    None if began.elapsed() > DEADLINE => {
                        return Err(failed(format_args!("{what} ran for over {DEADLINE:?}")));
                    }
                    None => waiting.push(at),
                }
            }
        }
        let mut printed = String::new();
        if let Some(output) = self.0.first_mut().and_then(|first| first.stdout.as_mut()) {
            output.read_to_string(&mut printed).map_err(failed)?;
        }
        Ok(printed)
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        for child in &mut self.0 {
            _ = child.kill();
            _ = child.wait();
        }
    }
}

/// Runs each job in a process of its own, all at once, and returns what the first measured.
pub(crate) fn run<T: DeserializeOwned>(
    jobs: impl IntoIterator<Item = Job>,
    control: &Control,
) -> Result<T> {
    let mut processes = Processes::default();
    for job in jobs {
        let mut command = Command::new(std::env::current_exe().map_err(failed)?);
        let line = serde_json::to_string(&job).map_err(failed)?;
        let child = processes.start(command.args(["bench", "worker"]))?;
        child.stdin.iter_mut().try_for_each(|input| writeln!(input, "{line}")).map_err(failed)?;
    }
    let printed = processes.finish("a worker", control)?;
    serde_json::from_str(&printed).map_err(failed)
}

pub(crate) fn serve(control: &Control) -> Result<()> {
    let mut line = String::new();
    std::io::stdin().read_line(&mut line).map_err(failed)?;
    let job = serde_json::from_str(&line)
        .map_err(|_| Error::Input("a worker is started by a benchmark".into()))?;
    std::thread::spawn(|| {
        _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(1);
    });
    let measured = match job {
        Job::Federate(job) => serde_json::to_string(&job.run()?),
        Job::Floor(job) => serde_json::to_string(&job.run().map_err(failed)?),
        Job::Crowd(job) => serde_json::to_string(&job.run(control)?),
    };
    writeln!(std::io::stdout(), "{}", measured.map_err(failed)?).map_err(failed)
}
