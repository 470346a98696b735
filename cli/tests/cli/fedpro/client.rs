//! A client that shares no code with the server.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

pub(super) const NONE: u32 = 1 << 31;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Field {
    Absent,
    Number(u64),
    Bytes(Vec<u8>),
}

pub(super) use Field::{Absent, Bytes, Number};

fn varint(mut number: u64, out: &mut Vec<u8>) {
    while number >= 128 {
        out.push(number as u8 | 128);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(super) fn encode<'a>(fields: impl IntoIterator<Item = (u64, &'a Field)>) -> Vec<u8> {
    let mut out = Vec::new();
    for (number, field) in fields {
        match field {
            Absent => {}
            Number(value) => {
                [number << 3, *value].into_iter().for_each(|own| varint(own, &mut out))
            }
            Bytes(bytes) => {
                [number << 3 | 2, bytes.len() as u64]
                    .into_iter()
                    .for_each(|own| varint(own, &mut out));
                out.extend(bytes);
            }
        }
    }
    out
}

fn decode(mut bytes: &[u8]) -> Vec<(u64, Field)> {
    let varint = |bytes: &mut &[u8]| {
        let length = bytes.iter().position(|byte| *byte < 128).unwrap() + 1;
        bytes
            .split_off(..length)
            .unwrap()
            .iter()
            .rev()
            .fold(0, |number, byte| number << 7 | u64::from(byte & 127))
    };
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let key = varint(&mut bytes);
        let number = if key & 7 == 1 { 8 } else { varint(&mut bytes) };
        let field = if key & 7 == 0 {
            Number(number)
        } else {
            Bytes(bytes.split_off(..number as usize).unwrap().into())
        };
        fields.push((key >> 3, field));
    }
    fields
}

pub(super) fn text(text: &str) -> Field {
    Bytes(text.into())
}

pub(super) fn message(fields: &[Field]) -> Field {
    Bytes(encode((1..).zip(fields)))
}

pub(super) fn set(entries: &[&Field]) -> Field {
    Bytes(encode(entries.iter().map(|entry| (1, *entry))))
}

pub(super) fn time(time: i64) -> Field {
    message(&[Bytes(time.to_be_bytes().into())])
}

pub(super) fn values(key: &Field, value: &str) -> Field {
    set(&[&message(&[key.clone(), text(value)])])
}

impl Field {
    pub(super) fn at(&self, number: u64) -> Self {
        let Bytes(bytes) = self else { return Absent };
        decode(bytes).into_iter().find(|own| own.0 == number).map_or(Absent, |own| own.1)
    }

    pub(super) fn string(&self) -> String {
        let Bytes(bytes) = self else { return String::new() };
        String::from_utf8_lossy(bytes).into()
    }
}

pub(super) trait Stream: Read + Write {}

impl<T: Read + Write> Stream for T {}

pub(super) fn dial(address: &str) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).and(stream.set_nodelay(true)).unwrap();
    stream
}

pub(super) struct Client {
    pub stream: Box<dyn Stream>,
    pub session: u64,
    pub sent: u32,
    /// The number of the last frame from the server.
    pub received: u32,
    callbacks: VecDeque<(u64, Field)>,
}

impl Client {
    pub(super) fn on(stream: impl Stream + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            session: 0,
            sent: 0,
            received: NONE,
            callbacks: VecDeque::new(),
        }
    }

    pub(super) fn open(address: &str) -> Self {
        Self::on(dial(address)).with_session()
    }

    pub(super) fn with_session(mut self) -> Self {
        self.write(1, &1u32.to_be_bytes());
        assert_eq!((self.read(), self.received), (Some((2, vec![0; 4])), 1));
        self
    }

    /// Sends a frame, and returns its number.
    pub(super) fn write(&mut self, kind: u32, body: &[u8]) -> u32 {
        let [length, sequence, received, kind] =
            [24 + body.len() as u32, self.sent, self.received, kind].map(u32::to_be_bytes);
        _ = self.stream.write_all(
            &[&length, &sequence, &self.session.to_be_bytes()[..], &received, &kind, body].concat(),
        );
        self.sent += 1;
        self.sent - 1
    }

    /// The type and the body of the next frame, which must have the next number.
    pub(super) fn read(&mut self) -> Option<(u32, Vec<u8>)> {
        let mut header = [0; 24];
        self.stream.read_exact(&mut header).ok()?;
        let word = |at: usize| u32::from_be_bytes(header.as_chunks().0[at]);
        let mut body = vec![0; word(0) as usize - 24];
        self.stream.read_exact(&mut body).ok()?;
        self.session = u64::from(word(2)) << 32 | u64::from(word(3));
        if word(5) != 11 {
            assert_eq!(word(1), self.received % NONE + 1, "no frame is lost or repeated");
            self.received = word(1);
        }
        Some((word(5), body))
    }

    pub(super) fn ask(&mut self, call: u64, fields: &[Field]) -> u32 {
        self.write(20, &encode([(call, &message(fields))]))
    }

    /// Reads up to the response to a call, and returns the result, or the exception and its details.
    pub(super) fn outcome(&mut self, call: u64, sequence: u32) -> Result<Field, String> {
        loop {
            match self.read().unwrap() {
                (22, body) => self.callbacks.extend(decode(&body)),
                (21, body) => {
                    assert_eq!(body[..4], sequence.to_be_bytes());
                    return match decode(&body[4..]).remove(0) {
                        (1, refusal) => {
                            Err(format!("{}: {}", refusal.at(1).string(), refusal.at(2).string()))
                        }
                        (number, response) => {
                            Ok(response.at(1)).inspect(|_| assert_eq!(number, call + 1))
                        }
                    };
                }
                other => panic!("{other:?}"),
            }
        }
    }

    pub(super) fn call(&mut self, call: u64, fields: &[Field]) -> Result<Field, String> {
        let sequence = self.ask(call, fields);
        self.outcome(call, sequence)
    }

    #[track_caller]
    pub(super) fn ok(&mut self, call: u64, fields: &[Field]) -> Field {
        self.call(call, fields).unwrap()
    }

    #[track_caller]
    pub(super) fn fails(&mut self, call: u64, fields: &[Field], start: &str) {
        let refusal = self.call(call, fields).unwrap_err();
        assert!(refusal.starts_with(start), "{refusal}");
    }

    /// Checks that no callback has come, once the executive has answered two more calls.
    #[track_caller]
    pub(super) fn hears_nothing(&mut self) {
        for _ in 0..2 {
            self.ok(101, &[]);
        }
        assert_eq!(self.callbacks, []);
    }

    /// The next callback, which must be this one.
    #[track_caller]
    pub(super) fn hears(&mut self, callback: u64) -> Field {
        let (number, fields) =
            self.callbacks.pop_front().unwrap_or_else(|| decode(&self.read().unwrap().1).remove(0));
        assert_eq!(number, callback, "{:?}", fields.string());
        fields
    }
}
