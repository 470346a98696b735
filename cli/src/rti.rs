//! `muster rti`, and the flags of any executive.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use muster_gateway::sdk::executive::{Executive, Identity, Listen, Options};
use muster_gateway::sdk::{self, Invite};
use muster_gateway::{Error, Result};

use crate::metrics;
use crate::terminal::{Terminal, seconds};

#[derive(Args)]
#[command(next_help_heading = "Executive")]
pub(crate) struct Serving {
    /// How long a federate's machine may be silent before it counts as lost
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = seconds)]
    loss_timeout: Duration,
    /// How long a federate may hold others up by not reading before it is dropped
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = seconds)]
    unread_timeout: Duration,
    /// How often a long wait is logged, with whom it is for
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    stall_report: Duration,
    /// Serve Prometheus metrics at http://ADDR/metrics
    #[arg(long, value_name = "ADDR")]
    metrics: Option<String>,
}

impl Serving {
    pub(crate) fn start(&self) -> Result<Arc<Executive>> {
        let mut options = Options::default();
        (options.loss_timeout, options.unread_timeout) = (self.loss_timeout, self.unread_timeout);
        options.stall_report = self.stall_report;
        let executive = Arc::new(Executive::start(options)?);
        if let Some(address) = &self.metrics {
            metrics::serve(address, Arc::downgrade(&executive))?;
        }
        Ok(executive)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Executive")]
pub(crate) struct Listening {
    /// The HOST or HOST:PORT to put in the invite, where that is not the bound address
    #[arg(long, value_name = "ADDR")]
    advertise: Option<String>,
    /// Keep the certificate and the secret in this file, so that invites outlive a restart
    #[arg(long, value_name = "FILE")]
    identity: Option<PathBuf>,
}

/// An invite file. It is deleted on the way out, unless the identity keeps it valid.
pub(crate) struct Posted {
    invite: Invite,
    fleeting: Option<PathBuf>,
}

impl Listening {
    pub(crate) fn post(&self, executive: &Executive, address: &str, path: &Path) -> Result<Posted> {
        let foreign =
            path.metadata().is_ok_and(|file| file.len() > 0) && Invite::read(path).is_err();
        if foreign {
            return Err(Error::Input(format!(
                "{} exists and is not an invite; choose another name",
                path.display()
            )));
        }
        let mut listen = Listen::on(address);
        if let Some(advertised) = &self.advertise {
            listen = listen.advertise(advertised);
        }
        if let Some(identity) = &self.identity {
            listen = listen.identity(Identity::load_or_create(identity)?);
        }
        let invite =
            executive.listen(listen).map_err(|e: sdk::Error| Error::Input(e.message().into()))?;
        invite.write(path)?;
        tracing::info!("listening on {} (UDP); the invite is {}", invite.address, path.display());
        Ok(Posted { invite, fleeting: self.identity.is_none().then(|| path.into()) })
    }
}

impl Drop for Posted {
    fn drop(&mut self) {
        let still_ours = |path: &&PathBuf| {
            Invite::read(path).is_ok_and(|now| now.to_line() == self.invite.to_line())
        };
        if let Some(path) = self.fleeting.as_ref().filter(still_ours) {
            _ = std::fs::remove_file(path);
        }
    }
}

/// Serve an executive until Ctrl-C
#[derive(Args)]
#[command(after_help = "\
Examples:
  muster rti --invite run.invite
  muster rti --listen 0.0.0.0:7400 --advertise sim.example.org --invite run.invite
  muster rti --invite run.invite --fedpro 127.0.0.1:15164 --fom-dir foms")]
pub(crate) struct Rti {
    /// The UDP address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,
    /// Where to write the invite, which holds the secret
    #[arg(long, value_name = "FILE", default_value = "muster.invite")]
    invite: PathBuf,
    #[command(flatten)]
    listening: Listening,
    #[command(flatten)]
    serving: Serving,
    #[command(flatten)]
    fedpro: crate::fedpro::FedproFlags,
}

impl Rti {
    pub(crate) fn execute(self, terminal: &Terminal) -> Result<()> {
        let (control, executive) = (terminal.control(), self.serving.start()?);
        let fedpro = self.fedpro.serve(&executive)?;
        let posted = self.listening.post(&executive, &self.listen, &self.invite)?;
        terminal.print(
            &serde_json::json!({ "address": posted.invite.address, "fedpro": fedpro }),
            "",
        )?;
        terminal.wait_for_signal(&control);
        Ok(())
    }
}
