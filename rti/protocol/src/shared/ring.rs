//! A ring carries bytes from one process to another, in atomic words.
//!
//! Each write is a *record*: a word with its length in bytes, and then those bytes, filled up to a
//! whole word. A record never passes the ring's end. *Positions* count words from the first that was
//! ever written. Each side keeps its own position to itself and only shows it to the other, so a
//! side that writes nonsense cannot make the other leave the ring, or go round it for ever.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::frame::Decoder;
use crate::{Error, ErrorKind, Result};

const WORD: usize = size_of::<u64>();

/// The places in a ring's header. Each has a pair of cache lines to itself.
const WRITTEN: usize = 0;
const READ: usize = 16;
const READER_SLEEPS: usize = 32;
const WRITER_SLEEPS: usize = 48;
const HEADER_WORDS: usize = 64;

/// 256 KiB, which holds the updates of a few thousand objects.
const CAPACITY: usize = 1 << 15;
pub(super) const WORDS: usize = HEADER_WORDS + CAPACITY;

/// A long write is shown in records of this many words, so that its reader can begin.
const LONGEST_RECORD: usize = 1 << 11;

#[derive(Clone, Copy)]
pub(super) struct Ring<'a> {
    header: &'a [AtomicU64],
    data: &'a [AtomicU64],
}

// A side that is about to sleep sets its flag and then looks at the other's position. The other
// moves its position and then looks at the flag. All four are `SeqCst`, so one sees the other.
impl<'a> Ring<'a> {
    #[inline]
    pub(super) fn new(words: &'a [AtomicU64]) -> Self {
        let (header, data) = words[..WORDS].split_at(HEADER_WORDS);
        Self { header, data }
    }

    #[inline]
    pub(super) fn written(self) -> u64 {
        self.header[WRITTEN].load(SeqCst)
    }

    #[inline]
    pub(super) fn read(self) -> u64 {
        self.header[READ].load(SeqCst)
    }

    pub(super) fn set_reader_sleeping(self, sleeps: bool) {
        self.header[READER_SLEEPS].store(sleeps.into(), SeqCst);
    }

    pub(super) fn set_writer_sleeping(self, sleeps: bool) {
        self.header[WRITER_SLEEPS].store(sleeps.into(), SeqCst);
    }

    /// Whether the reader must be woken. Only one caller is told so.
    #[inline]
    pub(super) fn take_sleeping_reader(self) -> bool {
        take_flag(&self.header[READER_SLEEPS])
    }

    #[inline]
    pub(super) fn take_sleeping_writer(self) -> bool {
        take_flag(&self.header[WRITER_SLEEPS])
    }

    /// The words from a position to the ring's end.
    #[inline]
    fn words_from(self, position: u64) -> &'a [AtomicU64] {
        &self.data[position as usize % CAPACITY..]
    }
}

#[inline]
fn take_flag(flag: &AtomicU64) -> bool {
    flag.load(SeqCst) != 0 && flag.swap(0, SeqCst) != 0
}

/// How many words lie between two positions, which is never more than a ring has.
#[inline]
fn distance(from: u64, to: u64) -> Result<usize> {
    match to.wrapping_sub(from) {
        words if words <= CAPACITY as u64 => Ok(words as usize),
        _ => Err(nonsense()),
    }
}

#[cold]
fn nonsense() -> Error {
    ErrorKind::ProtocolViolation.error("it wrote nonsense to the shared memory")
}

#[inline]
pub(super) fn store(words: &[AtomicU64], bytes: &[u8]) {
    let (whole, rest) = bytes.as_chunks();
    for (word, chunk) in words.iter().zip(whole) {
        word.store(u64::from_le_bytes(*chunk), Relaxed);
    }
    if !rest.is_empty() {
        let last = rest.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte));
        words[whole.len()].store(last, Relaxed);
    }
}

#[derive(Default)]
pub(super) struct Writer {
    position: u64,
    /// The words that are known to be free. Asking the reader for more costs a cache miss.
    room: usize,
}

impl Writer {
    /// Writes as many of the bytes as there is room for, and returns how many that was.
    #[inline]
    pub(super) fn write(&mut self, ring: Ring<'_>, bytes: &[u8]) -> Result<usize> {
        let mut rest = bytes;
        while !rest.is_empty() {
            if self.room <= LONGEST_RECORD {
                self.room = CAPACITY - distance(ring.read(), self.position)?;
            }
            if self.room < 2 {
                break;
            }
            // In the ring's last word there is room only for an empty record.
            let words = ring.words_from(self.position);
            let most = (words.len().min(self.room).min(LONGEST_RECORD) - 1) * WORD;
            let (record, later) = rest.split_at(rest.len().min(most));
            words[0].store(record.len() as u64, Relaxed);
            store(&words[1..], record);
            let used = 1 + record.len().div_ceil(WORD);
            self.position += used as u64;
            self.room -= used;
            ring.header[WRITTEN].store(self.position, SeqCst);
            rest = later;
        }
        Ok(bytes.len() - rest.len())
    }

    /// Whether a write would take this many bytes whole, or else find nonsense.
    #[inline]
    pub(super) fn has_room(&self, ring: Ring<'_>, bytes: usize) -> bool {
        let words = bytes.div_ceil(WORD);
        // The ring's end may cut one record in two.
        let records = words.div_ceil(LONGEST_RECORD - 1) + 1;
        distance(ring.read(), self.position).map_or(true, |used| used + words + records <= CAPACITY)
    }
}

#[derive(Default)]
pub(super) struct Reader {
    position: u64,
}

impl Reader {
    #[inline]
    pub(super) fn has_input(&self, ring: Ring<'_>) -> bool {
        ring.written() != self.position
    }

    /// Moves all that has been written into a decoder, and returns how many bytes that was.
    #[inline]
    pub(super) fn read(&mut self, ring: Ring<'_>, decoder: &mut Decoder) -> Result<usize> {
        let mut unread = distance(self.position, ring.written())?;
        if unread == 0 {
            return Ok(0);
        }
        let mut count = 0;
        while unread > 0 {
            let words = ring.words_from(self.position);
            let words = &words[..words.len().min(unread)];
            let length = usize::try_from(words[0].load(Relaxed)).map_err(|_| nonsense())?;
            let record = words[1..].get(..length.div_ceil(WORD)).ok_or_else(nonsense)?;
            decoder.push_words(record.iter().map(|word| word.load(Relaxed)), length);
            self.position += 1 + record.len() as u64;
            unread -= 1 + record.len();
            count += length;
        }
        ring.header[READ].store(self.position, SeqCst);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words() -> Vec<AtomicU64> {
        (0..WORDS).map(|_| AtomicU64::new(0)).collect()
    }

    /// The next number of a fixed series that looks random.
    fn next(seed: &mut u64) -> u64 {
        *seed =
            seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        *seed >> 20
    }

    #[test]
    fn bytes_cross_between_threads_whole_and_in_order_over_many_laps() {
        let (words, mut seed) = (words(), 1);
        let ring = Ring::new(&words);
        let sent: Vec<u8> = (0..12 * CAPACITY * WORD).map(|_| next(&mut seed) as u8).collect();
        let mut decoder = Decoder::new(0);
        std::thread::scope(|threads| {
            threads.spawn(|| {
                let (mut writer, mut rest) = (Writer::default(), &sent[..]);
                while !rest.is_empty() {
                    let longest = [9, 40, 300, 400_000][rest.len() / (CAPACITY * WORD) % 4];
                    let length = rest.len().min(next(&mut seed) as usize % longest);
                    let fits = writer.has_room(ring, length);
                    let count = writer.write(ring, &rest[..length]).unwrap();
                    assert!(!fits || count == length);
                    rest = &rest[count..];
                }
            });
            let mut reader = Reader::default();
            while decoder.unread().len() < sent.len() {
                reader.read(ring, &mut decoder).unwrap();
            }
        });
        assert!(decoder.unread() == sent);
    }

    #[test]
    fn whatever_the_other_side_writes_a_call_returns_with_bytes_or_an_error() {
        let (words, mut seed) = (words(), 2);
        let ring = Ring::new(&words);
        let mut refusals = 0;
        for _ in 0..2000 {
            let position = next(&mut seed);
            let mut wild = || match next(&mut seed) % 3 {
                0 => u64::MAX - next(&mut seed) % 9,
                1 => next(&mut seed) % 40,
                _ => next(&mut seed) % (2 * CAPACITY as u64),
            };
            ring.header[WRITTEN].store(position.wrapping_add(wild()), Relaxed);
            ring.words_from(position)[0].store(wild(), Relaxed);
            let read = Reader { position }.read(ring, &mut Decoder::new(0));
            ring.header[READ].store(position.wrapping_sub(wild()), Relaxed);
            let written = Writer { position, room: 0 }.write(ring, &[0xff; 100]);
            for outcome in [read, written] {
                refusals += usize::from(outcome == Err(nonsense()));
                assert!(outcome.unwrap_or(0) <= CAPACITY * WORD);
            }
        }
        assert!((1000..3900).contains(&refusals), "{refusals}");
    }
}
