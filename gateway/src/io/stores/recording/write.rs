//! Writes a recording.
//!
//! Messages are gathered in a chunk, which reaches the file only when it is whole. The header has the
//! first chunk to itself, so even a recorder that is killed at once leaves a file that opens.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mcap::records::MessageHeader;
use muster_federate_sdk::FederationStatus;
use muster_federate_sdk::fom::Module;
use serde::Serialize;

use super::{Channel, Header, StepSummary, TOPICS, VERSION};
use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::data::scenario::Scenario;
use crate::foundation::error::{Error, Result};
use crate::io::stores::sink::Sink;

/// A chunk is the unit of seeking, and the most that a killed recorder loses.
const CHUNK_BYTES: u64 = 1 << 20;
const CHUNK_AGE: Duration = Duration::from_secs(1);

/// Writes what it is given to a recording.
pub struct Recorder {
    path: PathBuf,
    writer: mcap::Writer<BufWriter<File>>,
    step: u64,
    sequence: u32,
    flushed: Instant,
}

fn create_writer(path: &Path) -> mcap::McapResult<mcap::Writer<BufWriter<File>>> {
    let mut writer = mcap::WriteOptions::new()
        .profile("muster")
        .compression(Some(mcap::Compression::Zstd))
        .compression_level(1)
        .compression_threads(0)
        .chunk_size(Some(CHUNK_BYTES))
        // Without seeking, a chunk reaches the file only when it is whole.
        .disable_seeking(true)
        .create(BufWriter::new(File::create(path)?))?;
    for topic in TOPICS {
        let encoding = if matches!(topic, "frame" | "modules") { "postcard" } else { "json" };
        writer.add_channel(0, topic, encoding, &Default::default())?;
    }
    Ok(writer)
}

impl Recorder {
    /// Creates the file. A game's scenario goes into it whole, so it replays on its own.
    pub fn create(
        path: impl AsRef<Path>,
        federation: &str,
        scenario: Option<&Scenario>,
    ) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let writer = create_writer(&path).map_err(|error| {
            Error::Input(format!(
                "cannot create the recording {}: {}",
                path.display(),
                cause(error)
            ))
        })?;
        let mut recorder = Self { path, writer, step: 0, sequence: 0, flushed: Instant::now() };
        let header =
            Header { version: VERSION, federation: federation.into(), scenario: scenario.cloned() };
        recorder.write_json(Channel::Header, &header)?;
        recorder.flush()?;
        Ok(recorder)
    }

    fn failed(&self, error: mcap::McapError) -> Error {
        Error::Failed(format!(
            "cannot write the recording {}: {}",
            self.path.display(),
            cause(error)
        ))
    }

    fn flush(&mut self) -> Result<()> {
        self.flushed = Instant::now();
        self.writer.flush().map_err(|error| self.failed(error))
    }

    fn write(&mut self, channel: Channel, data: &[u8]) -> Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        let header = MessageHeader {
            channel_id: channel as u16,
            sequence: self.sequence,
            log_time: self.step,
            publish_time: self.step,
        };
        self.writer.write_to_known_channel(&header, data).map_err(|error| self.failed(error))?;
        if self.flushed.elapsed() > CHUNK_AGE { self.flush() } else { Ok(()) }
    }

    fn write_json(&mut self, channel: Channel, value: &impl Serialize) -> Result<()> {
        let json = serde_json::to_vec(value).map_err(|error| Error::Failed(error.to_string()))?;
        self.write(channel, &json)
    }
}

fn cause(error: mcap::McapError) -> String {
    std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string)
}

impl Sink for Recorder {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        self.step = frame.step;
        self.write(Channel::Frame, &postcard::to_stdvec(frame)?)?;
        self.write_json(Channel::Figures, &StepSummary::from(frame))
    }

    fn status(&mut self, status: &FederationStatus) -> Result<()> {
        self.write_json(Channel::Status, status)
    }

    fn event(&mut self, event: &serde_json::Value) -> Result<()> {
        self.write_json(Channel::Event, event)
    }

    fn modules(&mut self, modules: &[Module]) -> Result<()> {
        self.write(Channel::Modules, &Module::pack(modules)?)
    }

    fn finish(&mut self, report: Option<&Report>) -> Result<()> {
        if let Some(report) = report {
            self.write_json(Channel::Report, report)?;
        }
        self.writer.finish().map(drop).map_err(|error| self.failed(error))
    }
}
