//! Finds and unpacks the chunks of an MCAP file.
//!
//! The file is a row of *records*, each an opcode, a length and a body. A *chunk* is a record that
//! holds more records, compressed, and a *message* is one of those. No length in the file is
//! trusted. The MCAP library's own reader is not used, since it allocates whatever a damaged
//! record claims.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use mcap::records::op;

use super::Channel;

/// The most that one chunk may unpack to. A frame of a million agents is a twentieth of this.
const LARGEST_CHUNK: u64 = 1 << 30;
/// The bytes of a record's opcode and length.
const PREFIX: u64 = 9;

/// The whole chunks of a file, in order.
#[derive(Default)]
pub(super) struct Table {
    pub chunks: Vec<Chunk>,
    /// Whether the writer closed the file.
    pub has_footer: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Chunk {
    /// Where its body is in the file.
    offset: u64,
    length: u64,
    pub first_step: u64,
    pub last_step: u64,
}

pub(super) struct Message {
    channel: u16,
    pub step: u64,
    pub data: Vec<u8>,
}

impl Message {
    pub(super) fn is_on(&self, channel: Channel) -> bool {
        self.channel == channel as u16
    }
}

impl Table {
    /// Reads the start of each record. A file that is not MCAP has no chunks.
    pub(super) fn scan(file: &File) -> io::Result<Self> {
        let size = file.metadata()?.len();
        let mut reader = BufReader::new(file);
        let mut table = Self::default();
        let mut magic = [0; 8];
        if reader.read_exact(&mut magic).is_err() || magic != mcap::MAGIC {
            return Ok(table);
        }
        // After its prefix, a chunk has its first and its last log time. A whole file has this
        // many bytes from the start of any record on.
        let mut head = [0; PREFIX as usize + 16];
        let mut offset = magic.len() as u64;
        while reader.read_exact(&mut head).is_ok() {
            let opcode = head[0];
            let [length, first_step, last_step] =
                [1, 9, 17].map(|at| little_endian(&head[at..at + 8]));
            offset += PREFIX;
            // A recording that is still being written may have grown past `size`.
            if length > size.saturating_sub(offset) {
                break;
            }
            if opcode == op::FOOTER {
                table.has_footer = true;
                break;
            }
            if opcode == op::CHUNK {
                table.chunks.push(Chunk { offset, length, first_step, last_step });
            }
            reader.seek_relative((PREFIX + length) as i64 - head.len() as i64)?;
            offset += length;
        }
        Ok(table)
    }
}

impl Chunk {
    /// Reads the chunk's messages, and checks its size and its checksum.
    pub(super) fn unpack(self, mut file: &File) -> Result<Vec<Message>, Box<dyn Error>> {
        let mut body = Vec::new();
        file.seek(SeekFrom::Start(self.offset))?;
        file.take(self.length.min(LARGEST_CHUNK)).read_to_end(&mut body)?;
        let records = decompress(Fields { rest: &body })?;
        Ok(messages(Fields { rest: &records })?)
    }
}

/// The records in a chunk's body.
fn decompress(mut body: Fields<'_>) -> Result<Vec<u8>, Box<dyn Error>> {
    let _log_times = body.bytes(16)?;
    let size = body.number(8)?;
    let checksum = body.number(4)?;
    let compression = body.prefixed(4)?;
    let packed = body.prefixed(8)?;
    let mut records = Vec::new();
    match compression {
        b"zstd" => {
            zstd::Decoder::new(packed)?.take(size.min(LARGEST_CHUNK)).read_to_end(&mut records)?;
        }
        b"" => records.extend(packed),
        _ => return Err("it is not compressed with Zstandard".into()),
    }
    // A checksum of 0 stands for none.
    let is_intact = checksum == 0 || checksum == u64::from(crc32fast::hash(&records));
    if records.len() as u64 != size || !is_intact {
        return Err("its size or its checksum does not match".into());
    }
    Ok(records)
}

fn messages(mut records: Fields<'_>) -> Result<Vec<Message>, &'static str> {
    let mut messages = Vec::new();
    while !records.rest.is_empty() {
        let opcode = records.number(1)?;
        let mut body = Fields { rest: records.prefixed(8)? };
        if opcode == u64::from(op::MESSAGE) {
            let channel = body.number(2)? as u16;
            let _sequence = body.bytes(4)?;
            let step = body.number(8)?;
            let _publish_time = body.bytes(8)?;
            messages.push(Message { channel, step, data: body.rest.into() });
        }
    }
    Ok(messages)
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// Takes the fields of a record from its front.
struct Fields<'a> {
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    fn bytes(&mut self, count: u64) -> Result<&'a [u8], &'static str> {
        let count = usize::try_from(count).unwrap_or(usize::MAX);
        self.rest.split_off(..count).ok_or("a record is cut short")
    }

    /// A number of `size` bytes.
    fn number(&mut self, size: u64) -> Result<u64, &'static str> {
        self.bytes(size).map(little_endian)
    }

    /// Bytes that follow their own count, which is a number of `size` bytes.
    fn prefixed(&mut self, size: u64) -> Result<&'a [u8], &'static str> {
        let count = self.number(size)?;
        self.bytes(count)
    }
}
