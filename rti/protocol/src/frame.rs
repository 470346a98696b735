//! Puts messages on a byte stream, and takes them off again.
//!
//! A *frame* is a little-endian `u32` length and then that many bytes of postcard. A frame over the
//! limit is refused from its length alone, so a peer cannot make a reader hold more than that.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{ErrorKind, Result, refuse};

/// The largest request, in bytes.
pub const MAX_REQUEST: usize = 64 << 20;

/// The largest message from the executive, which adds a header to what a request carried.
pub const MAX_MESSAGE: usize = MAX_REQUEST + (1 << 20);

const PREFIX: usize = size_of::<u32>();

/// Lets postcard write straight to the end of a buffer.
struct Append<'a>(&'a mut Vec<u8>);

impl postcard::ser_flavors::Flavor for Append<'_> {
    type Output = ();

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match bytes {
            // Most numbers are one byte, and a call to memcpy costs more than the rest together.
            [byte] => self.0.push(*byte),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Appends one frame, or leaves the buffer as it was if the message is larger than `limit`.
#[inline]
pub fn encode(message: &impl Serialize, buffer: &mut Vec<u8>, limit: usize) -> Result<()> {
    enclose(buffer, limit, |buffer| {
        postcard::serialize_with_flavor(message, Append(buffer)).is_ok()
    })
}

/// Makes a frame of what `write` appends. That says whether it has succeeded.
#[inline]
pub(crate) fn enclose(
    buffer: &mut Vec<u8>,
    limit: usize,
    write: impl FnOnce(&mut Vec<u8>) -> bool,
) -> Result<()> {
    let start = buffer.len();
    buffer.extend_from_slice(&[0; PREFIX]);
    let is_written = write(buffer);
    let length = buffer.len() - start - PREFIX;
    if !is_written || length > limit {
        buffer.truncate(start);
        refuse!(LimitExceeded, "a message of {length} bytes is over the limit of {limit}");
    }
    buffer[start..start + PREFIX].copy_from_slice(&(length as u32).to_le_bytes());
    Ok(())
}

/// Takes one frame off the front of `bytes`, if all of it is there.
#[inline]
pub fn decode<T: DeserializeOwned>(bytes: &mut &[u8], limit: usize) -> Result<Option<T>> {
    let Some((prefix, rest)) = bytes.split_first_chunk() else { return Ok(None) };
    let length = u32::from_le_bytes(*prefix) as usize;
    if length > limit {
        refuse!(LimitExceeded, "a frame of {length} bytes is over the limit of {limit}");
    }
    let Some((body, rest)) = rest.split_at_checked(length) else { return Ok(None) };
    *bytes = rest;
    postcard::from_bytes(body).map(Some).map_err(|error| {
        ErrorKind::ProtocolViolation.error(format_args!("a frame is not a message: {error}"))
    })
}

/// Cuts a byte stream back into messages.
#[derive(Debug)]
pub struct Decoder {
    buffer: Vec<u8>,
    read: usize,
    limit: usize,
}

impl Decoder {
    /// A decoder that refuses messages larger than `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self { buffer: Vec::new(), read: 0, limit }
    }

    /// Adds bytes from the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.make_room();
        self.buffer.extend_from_slice(bytes);
    }

    /// Adds the first `length` bytes of some little-endian words.
    #[cfg(all(feature = "quic", target_os = "linux"))]
    #[inline]
    pub(crate) fn push_words(&mut self, words: impl ExactSizeIterator<Item = u64>, length: usize) {
        self.make_room();
        let start = self.buffer.len();
        self.buffer.resize(start + words.len() * size_of::<u64>(), 0);
        for (bytes, word) in self.buffer[start..].as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.to_le_bytes();
        }
        self.buffer.truncate(start + length);
    }

    #[inline]
    fn make_room(&mut self) {
        // Compacting only when half has been read keeps the copying linear.
        if self.read >= self.buffer.len() - self.read {
            self.buffer.drain(..self.read);
            self.read = 0;
        }
    }

    /// The bytes that are waiting to be decoded.
    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.read..]
    }

    /// Skips bytes that the caller has decoded from [`unread`](Self::unread).
    pub fn consume(&mut self, count: usize) {
        self.read += count;
    }

    /// The next message, if all of it has arrived.
    #[inline]
    pub fn pop<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        let mut rest = &self.buffer[self.read..];
        let message = decode(&mut rest, self.limit);
        self.read = self.buffer.len() - rest.len();
        message
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_come_back_whole_however_the_stream_is_cut() {
        let mut stream = Vec::new();
        for word in ["one", "", "three"] {
            encode(&word, &mut stream, 100).unwrap();
        }
        for size in 1..stream.len() {
            let mut decoder = Decoder::new(100);
            let mut words = Vec::<String>::new();
            for chunk in stream.chunks(size) {
                decoder.push(chunk);
                words.extend(std::iter::from_fn(|| decoder.pop().unwrap()));
            }
            assert_eq!(words, ["one", "", "three"]);
        }
    }

    #[test]
    fn an_oversized_frame_is_refused_from_its_length_alone() {
        let mut decoder = Decoder::new(100);
        decoder.push(&101u32.to_le_bytes());
        assert_eq!(decoder.pop::<String>().unwrap_err().kind(), ErrorKind::LimitExceeded);

        let mut stream = vec![9];
        assert!(encode(&"too long", &mut stream, 4).is_err());
        assert_eq!(stream, [9]);
    }
}
