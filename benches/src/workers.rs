//! Child processes of a benchmark. Each reads its job from its standard input, so that no secret
//! is on a command line, and ends when that closes.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use muster_gateway::{Control, Error, Result};
use serde::{Deserialize, Serialize};

use crate::{failed, step};

/// No single run of a benchmark takes this long unless it hangs.
const DEADLINE: Duration = Duration::from_secs(900);

#[derive(Serialize, Deserialize)]
pub(crate) enum Job {
    Federate(step::federate::Job),
    Floor(step::floor::Job),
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

    /// Waits for all to succeed, and returns what each printed, which must fit in a pipe.
    pub(crate) fn finish(mut self, what: &str, control: &Control) -> Result<Vec<String>> {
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
        let printed = |child: &mut Child| {
            let mut text = String::new();
            child
                .stdout
                .iter_mut()
                .try_for_each(|out| out.read_to_string(&mut text).map(drop))
                .map_err(failed)?;
            Ok(text)
        };
        self.0.iter_mut().map(printed).collect()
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

/// Runs each job in a process of its own.
pub(crate) fn run(jobs: impl Iterator<Item = Job>, control: &Control) -> Result<Vec<step::Timing>> {
    let mut processes = Processes::default();
    for job in jobs {
        let mut command = Command::new(std::env::current_exe().map_err(failed)?);
        let line = serde_json::to_string(&job).map_err(failed)?;
        let child = processes.start(command.args(["bench", "worker"]))?;
        child.stdin.iter_mut().try_for_each(|input| writeln!(input, "{line}")).map_err(failed)?;
    }
    let printed = processes.finish("a worker", control)?;
    printed.iter().map(|text| serde_json::from_str(text).map_err(failed)).collect()
}

pub(crate) fn serve() -> Result<()> {
    let mut line = String::new();
    std::io::stdin().read_line(&mut line).map_err(failed)?;
    let job = serde_json::from_str(&line)
        .map_err(|_| Error::Input("a worker is started by a benchmark".into()))?;
    std::thread::spawn(|| {
        _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(1);
    });
    let timing = match job {
        Job::Federate(job) => job.run()?,
        Job::Floor(job) => job.run().map_err(failed)?,
    };
    serde_json::to_writer(std::io::stdout(), &timing).map_err(failed)
}
