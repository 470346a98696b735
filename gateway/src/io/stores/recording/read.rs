//! Reading a recording. Its table of chunks is made from their headers, so a file that was cut
//! off before its summary seeks as well as a whole one.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use mcap::records::op;
use muster_federate_sdk::FederationStatus;
use serde::de::DeserializeOwned;

use super::{Channel, Header, StepSummary, VERSION};
use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::data::scenario::Scenario;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};

/// The most that one chunk may unpack to. A frame of a million agents is a twentieth of this.
const LARGEST_CHUNK: u64 = 1 << 30;

#[derive(Clone, Copy)]
struct Chunk {
    offset: u64,
    length: u64,
    first_step: u64,
    last_step: u64,
}

struct Message {
    channel: u16,
    step: u64,
    data: Vec<u8>,
}

/// An open recording.
pub struct Recording {
    name: String,
    file: File,
    header: Header,
    chunks: Vec<Chunk>,
    whole: bool,
    /// The last chunk that was unpacked.
    cached: (Option<usize>, Vec<Message>),
}

impl Recording {
    /// Opens a recording, also one that was cut off.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let unreadable = |error| Error::Input(format!("{name}: {error}"));
        let file = File::open(path).map_err(unreadable)?;
        let (chunks, whole) = scan(&file).map_err(unreadable)?;
        let header = Header { version: VERSION, federation: String::new(), scenario: None };
        let mut recording = Self { name, file, header, chunks, whole, cached: (None, Vec::new()) };
        let name = recording.name.clone();
        let first = (!recording.chunks.is_empty())
            .then(|| recording.all::<serde_json::Value>(0, Channel::Header));
        let Some((_, header)) = first.transpose().ok().flatten().and_then(|mut found| found.pop())
        else {
            fail!(Input, "{name}: this is not a Muster recording, or it was cut off in its header");
        };
        if header["version"] != VERSION {
            fail!(
                Input,
                "{name}: this is a recording of version {}, and only {VERSION} is known",
                header["version"]
            );
        }
        recording.header = serde_json::from_value(header)
            .map_err(|e| Error::Input(format!("{name}: its header is damaged: {e}")))?;
        Ok(recording)
    }

    /// The name of the federation.
    pub fn federation(&self) -> &str {
        &self.header.federation
    }

    /// The scenario, if this is a recording of a game.
    pub fn scenario(&self) -> Option<&Scenario> {
        self.header.scenario.as_ref()
    }

    /// Whether the recorder never closed the file. It then holds all up to its last whole chunk.
    pub fn is_cut_off(&self) -> bool {
        !self.whole
    }

    /// The report, if the run ended well.
    pub fn report(&mut self) -> Result<Option<Report>> {
        Ok(self.all(self.chunks.len() - 1, Channel::Report)?.pop().map(|(_, report)| report))
    }

    /// The last step that has a frame, or 0.
    pub fn last_step(&self) -> u64 {
        self.chunks.last().map_or(0, |chunk| chunk.last_step)
    }

    /// The first frame at or after a step. Only the chunk that holds it is read.
    pub fn frame_from(&mut self, step: u64) -> Result<Option<Frame>> {
        for at in self.chunks.partition_point(|chunk| chunk.last_step < step)..self.chunks.len() {
            let wanted = |message: &&Message| {
                message.channel == Channel::Frame as u16 && message.step >= step
            };
            if let Some(message) = self.unpack(at)?.iter().find(wanted) {
                let frame = postcard::from_bytes::<Frame>(&message.data)
                    .ok()
                    .filter(|frame| frame.step == message.step);
                return frame.map(Some).ok_or_else(|| self.damaged(at, "a frame cannot be read"));
            }
        }
        Ok(None)
    }

    /// The federation's last status at or shortly before a step.
    pub fn status_at(&mut self, step: u64) -> Result<Option<FederationStatus>> {
        for at in (0..self.chunks.partition_point(|chunk| chunk.first_step <= step)).rev().take(4) {
            let mut statuses = self.all::<FederationStatus>(at, Channel::Status)?.into_iter();
            if let Some((_, status)) = statuses.rfind(|(own, _)| *own <= step) {
                return Ok(Some(status));
            }
        }
        Ok(None)
    }

    /// Visits the figures of every step.
    pub fn figures(&mut self, visit: impl FnMut(StepSummary) -> Result<()>) -> Result<()> {
        self.visit(Channel::Figures, visit)
    }

    /// Visits the callbacks of a federation that is not a game.
    pub fn events(&mut self, visit: impl FnMut(serde_json::Value) -> Result<()>) -> Result<()> {
        self.visit(Channel::Event, visit)
    }

    fn visit<T: DeserializeOwned>(
        &mut self,
        channel: Channel,
        mut visit: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        (0..self.chunks.len()).try_for_each(|at| {
            self.all(at, channel)?.into_iter().try_for_each(|(_, value)| visit(value))
        })
    }

    fn all<T: DeserializeOwned>(
        &mut self,
        chunk: usize,
        channel: Channel,
    ) -> Result<Vec<(u64, T)>> {
        let messages =
            self.unpack(chunk)?.iter().filter(|message| message.channel == channel as u16);
        let parsed: serde_json::Result<_> =
            messages.map(|m| Ok((m.step, serde_json::from_slice(&m.data)?))).collect();
        parsed.map_err(|error| self.damaged(chunk, error))
    }

    fn unpack(&mut self, at: usize) -> Result<&[Message]> {
        if self.cached.0 != Some(at) {
            self.cached = (
                Some(at),
                read_chunk(&self.file, self.chunks[at]).map_err(|error| self.damaged(at, error))?,
            );
        }
        Ok(&self.cached.1)
    }

    fn damaged(&self, at: usize, why: impl std::fmt::Display) -> Error {
        let Chunk { first_step, last_step, .. } = self.chunks[at];
        Error::Input(format!(
            "{}: the chunk of steps {first_step} to {last_step} is damaged: {why}",
            self.name
        ))
    }
}

/// The whole chunks, and whether the file has its footer.
fn scan(file: &File) -> std::io::Result<(Vec<Chunk>, bool)> {
    let (size, mut reader, mut chunks) = (file.metadata()?.len(), BufReader::new(file), Vec::new());
    let mut magic = [0; 8];
    if reader.read_exact(&mut magic).is_err() || magic != mcap::MAGIC {
        return Ok((chunks, false));
    }
    // An opcode and a length; a chunk then has its first and last log time. Any whole file has
    // this many bytes after the start of any record.
    let (mut head, mut offset) = ([0; 25], magic.len() as u64);
    while reader.read_exact(&mut head).is_ok() {
        let number =
            |at: usize| head[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
        let (length, body) = (number(1), offset + 9);
        match head[0] {
            _ if length > size - body => break,
            op::FOOTER => return Ok((chunks, true)),
            op::CHUNK => chunks.push(Chunk {
                offset: body,
                length,
                first_step: number(9),
                last_step: number(17),
            }),
            _ => {}
        }
        reader.seek_relative(length as i64 + 9 - head.len() as i64)?;
        offset = body + length;
    }
    Ok((chunks, false))
}

/// The fields of a record, from the front. No length is trusted: the MCAP library's own chunk
/// reader allocates whatever a damaged record claims.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn bytes(&mut self, count: u64) -> Result<&'a [u8], &'static str> {
        usize::try_from(count)
            .ok()
            .and_then(|count| self.0.split_off(..count))
            .ok_or("a record is cut short")
    }

    fn number(&mut self, size: u64) -> Result<u64, &'static str> {
        Ok(self.bytes(size)?.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte)))
    }

    fn prefixed(&mut self, size: u64) -> Result<&'a [u8], &'static str> {
        self.number(size).and_then(|count| self.bytes(count))
    }
}

fn read_chunk(mut file: &File, chunk: Chunk) -> Result<Vec<Message>, Box<dyn std::error::Error>> {
    let (mut body, mut unpacked) = (Vec::new(), Vec::new());
    file.seek(SeekFrom::Start(chunk.offset))?;
    file.take(chunk.length.min(LARGEST_CHUNK)).read_to_end(&mut body)?;
    let mut fields = Fields(&body);
    let (_times, size, checksum) = (fields.bytes(16)?, fields.number(8)?, fields.number(4)?);
    match (fields.prefixed(4)?, fields.prefixed(8)?) {
        (b"zstd", packed) => {
            _ = zstd::Decoder::new(packed)?
                .take(size.min(LARGEST_CHUNK))
                .read_to_end(&mut unpacked)?
        }
        (b"", plain) => unpacked.extend(plain),
        _ => return Err("it is not compressed with Zstandard".into()),
    }
    if unpacked.len() as u64 != size
        || checksum != 0 && checksum != u64::from(crc32fast::hash(&unpacked))
    {
        return Err("its size or its checksum does not match".into());
    }
    let (mut records, mut messages) = (Fields(&unpacked), Vec::new());
    while !records.0.is_empty() {
        let (opcode, mut fields) = (records.number(1)?, Fields(records.prefixed(8)?));
        if opcode == u64::from(op::MESSAGE) {
            let (channel, _sequence, step, _published) =
                (fields.number(2)?, fields.bytes(4)?, fields.number(8)?, fields.bytes(8)?);
            messages.push(Message { channel: channel as u16, step, data: fields.0.into() });
        }
    }
    Ok(messages)
}
