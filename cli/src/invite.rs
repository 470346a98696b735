//! Finding an executive, also one that has not started yet.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::{ErrorKind, Invite};
use muster_gateway::{Control, Error, Result};

use crate::terminal::TICK;

#[derive(Args)]
pub(crate) struct InviteFlag {
    /// The executive's invite file. Without it, the invite is the line in MUSTER_INVITE
    #[arg(long, value_name = "FILE")]
    invite: Option<PathBuf>,
}

impl InviteFlag {
    pub(crate) fn path(&self) -> Option<&Path> {
        self.invite.as_deref()
    }

    pub(crate) fn read(&self) -> Result<Invite> {
        match &self.invite {
            Some(path) if path.to_string_lossy().starts_with("muster1:") => Err(Error::Input(
                "--invite takes a file, since others can read a command line; put the line in MUSTER_INVITE".into(),
            )),
            Some(path) => Ok(Invite::read(path)?),
            None if std::env::var_os(Invite::VARIABLE).is_none() => {
                Err(Error::Input(format!("give --invite FILE, or set {}", Invite::VARIABLE)))
            }
            None => Ok(Invite::from_env()?),
        }
    }

    /// Waits until the invite exists and its executive lets us in. A file left by an earlier run is
    /// read again when it changes; where a rank is to `replace` it, even a refusal is waited out.
    pub(crate) fn wait(
        &self,
        timeout: Duration,
        replace: bool,
        control: &Control,
    ) -> Result<Invite> {
        let (began, mut told) = (Instant::now(), false);
        loop {
            let missing = self
                .path()
                .filter(|path| !path.exists() && !path.to_string_lossy().starts_with("muster1:"));
            let obstacle = match missing {
                Some(path) => format!("there is no invite at {}", path.display()),
                None => {
                    let invite = self.read()?;
                    let changed = || self.read().is_ok_and(|now| now.to_line() != invite.to_line());
                    let patient =
                        || control.check().is_ok() && began.elapsed() < timeout && !changed();
                    match knock(&invite, patient) {
                        Some(Ok(())) => return Ok(invite),
                        Some(Err(error))
                            if matches!(
                                error.kind(),
                                ErrorKind::Unauthorized | ErrorKind::VersionMismatch
                            ) && !replace =>
                        {
                            // A new executive binds its port just before it writes the file.
                            std::thread::sleep(4 * TICK);
                            if !changed() {
                                return Err(error.into());
                            }
                            continue;
                        }
                        Some(Err(error)) => error.message().to_owned(),
                        None => format!("the executive at {:?} does not answer", invite.address),
                    }
                }
            };
            control.check()?;
            if began.elapsed() >= timeout {
                return Err(Error::Failed(format!("{obstacle}; gave up after {timeout:?}")));
            }
            if !told && began.elapsed() > 10 * TICK {
                tracing::info!("{obstacle}; waiting up to {timeout:?}");
                told = true;
            }
            std::thread::sleep(TICK);
        }
    }
}

/// Tries to connect, for as long as the caller has patience.
fn knock(invite: &Invite, patient: impl Fn() -> bool) -> Option<muster_gateway::sdk::Result<()>> {
    let ((sender, answer), invite) = (std::sync::mpsc::channel(), invite.clone());
    std::thread::spawn(move || sender.send(Connection::open(&invite).map(drop)));
    loop {
        match answer.recv_timeout(TICK) {
            Err(_) if patient() => {}
            outcome => return outcome.ok(),
        }
    }
}
