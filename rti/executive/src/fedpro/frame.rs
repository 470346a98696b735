//! Reads and writes the frames of the session layer.
//!
//! A frame is a *header* of 24 big-endian bytes, which starts with the frame's length, and a
//! *body*. A length over the limit is refused before the body is waited for.

use bytes::{Buf, BufMut, Bytes, BytesMut};
use muster_protocol::{Result, refuse};

const HEADER: usize = 24;

/// The sequence number that stands for none. The others count below it, and wrap around.
pub(super) const NONE: u32 = 1 << 31;

// The kinds of frame.
pub(super) const NEW_SESSION: u32 = 1;
pub(super) const SESSION_STATUS: u32 = 2;
pub(super) const HEARTBEAT: u32 = 3;
pub(super) const HEARTBEAT_REPLY: u32 = 4;
pub(super) const TERMINATE: u32 = 5;
pub(super) const TERMINATED: u32 = 6;
pub(super) const RESUME: u32 = 10;
pub(super) const RESUME_STATUS: u32 = 11;
pub(super) const CALL: u32 = 20;
pub(super) const RESPONSE: u32 = 21;
pub(super) const CALLBACK: u32 = 22;
pub(super) const CALLBACK_RESPONSE: u32 = 23;

/// The status of a session that was started or resumed.
pub(super) const ACCEPTED: u32 = 0;
// Why a session was not started.
pub(super) const UNSUPPORTED_VERSION: u32 = 1;
pub(super) const OUT_OF_RESOURCES: u32 = 2;
// Why a session was not resumed.
pub(super) const INVALID_SESSION: u32 = 1;
pub(super) const FRAMES_FORGOTTEN: u32 = 2;

#[derive(Debug, PartialEq)]
pub(super) struct Frame {
    pub header: Header,
    pub body: Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Header {
    pub sequence: u32,
    pub session: u64,
    pub last_received: u32,
    pub kind: u32,
}

impl Header {
    /// A frame whose body is some numbers and then some bytes.
    pub(super) fn frame(self, numbers: &[u32], bytes: &[u8]) -> Bytes {
        let length = HEADER + size_of_val(numbers) + bytes.len();
        let mut frame = Vec::with_capacity(length);
        frame.put_u32(length as u32);
        frame.put_u32(self.sequence);
        frame.put_u64(self.session);
        frame.put_u32(self.last_received);
        frame.put_u32(self.kind);
        for number in numbers {
            frame.put_u32(*number);
        }
        frame.put_slice(bytes);
        frame.into()
    }
}

/// Takes one frame off the front, if all of it is there.
pub(super) fn take(inbox: &mut BytesMut, limit: usize) -> Result<Option<Frame>> {
    let Some(length) = inbox.first_chunk().map(|length| u32::from_be_bytes(*length) as usize)
    else {
        return Ok(None);
    };
    if !(HEADER..=limit).contains(&length) {
        refuse!(
            ProtocolViolation,
            "a frame has {HEADER} to {limit} bytes here, and this says {length}"
        );
    }
    if inbox.len() < length {
        return Ok(None);
    }
    let mut frame = inbox.split_to(length).freeze();
    frame.advance(4);
    let header = Header {
        sequence: frame.get_u32(),
        session: frame.get_u64(),
        last_received: frame.get_u32(),
        kind: frame.get_u32(),
    };
    Ok(Some(Frame { header, body: frame }))
}

/// Whether `sequence` is `last` or comes before it.
pub(super) fn is_covered_by(sequence: u32, last: u32) -> bool {
    last < NONE && last.wrapping_sub(sequence) % NONE < NONE / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_taken_only_when_it_is_whole() {
        let header = Header { sequence: 1, session: 2, last_received: NONE, kind: CALL };
        let mut inbox = BytesMut::new();
        for byte in header.frame(&[7], b"x") {
            assert_eq!(take(&mut inbox, 100), Ok(None));
            inbox.put_u8(byte);
        }
        let body = Bytes::from_static(b"\0\0\0\x07x");
        assert!(take(&mut inbox.clone(), 28).is_err());
        assert_eq!(take(&mut inbox, 29), Ok(Some(Frame { header, body })));
    }

    #[test]
    fn sequence_numbers_wrap_around() {
        assert!(is_covered_by(NONE - 1, 0) && is_covered_by(5, 5));
        assert!(!is_covered_by(0, NONE - 1) && !is_covered_by(0, NONE) && !is_covered_by(1, 0));
    }
}
