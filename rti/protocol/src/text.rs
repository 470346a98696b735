//! Users' text files, as editors really save them. Every reader of such a file starts here.

use std::io::{Error, ErrorKind, Read, Result, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Reads a file of at most `limit` bytes and [`decode`]s it.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        let message = format!("the file is over the limit of {limit} bytes");
        return Err(Error::new(ErrorKind::FileTooLarge, message));
    }
    decode(&bytes)
}

/// Writes a file that only its owner can read. A reader sees all of it or none.
pub fn write_private(path: &Path, text: &str) -> Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    file.write_all(text.as_bytes())?;
    file.persist(path)?;
    Ok(())
}

/// Turns bytes into text whose lines end in `\n`.
///
/// UTF-8 and UTF-16 are recognised with or without a byte-order mark, and an XML declaration may
/// name any other encoding. An unmarked code page is ambiguous, so it is an error.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (declared_in_xml(bytes).unwrap_or(UTF_8), 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = match text.contains('\r') {
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        false => text.into_owned(),
    };
    if damaged {
        let intact = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let line = intact.matches('\n').count() + 1;
        let message =
            format!("line {line} is not valid {}; save the file as UTF-8", encoding.name());
        return Err(Error::new(ErrorKind::InvalidData, message));
    }
    // DOS editors end a file with Ctrl-Z, and joined files can start with a second mark.
    Ok(text.trim_end_matches('\x1a').trim_start_matches('\u{feff}').to_owned())
}

fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration =
        bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|b| *b == b'>').next()?;
    let (_, rest) = std::str::from_utf8(declaration).ok()?.split_once("encoding")?;
    let label = rest.split(['"', '\'']).nth(1)?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_encodings_and_line_ends_make_no_difference() {
        for mark in ["", "\u{feff}"] {
            for end in ["\n", "\r\n", "\r"] {
                let saved = format!("{mark}café{end}two{end}");
                let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [saved.as_bytes(), &little, &big] {
                    assert_eq!(decode(bytes).unwrap(), "café\ntwo\n");
                }
            }
        }
    }

    #[test]
    fn a_code_page_is_read_only_when_declared() {
        let declared = b"<?xml version='1.0' encoding='ISO-8859-1'?>caf\xe9";
        assert!(decode(declared).unwrap().ends_with("café"));
        let error = decode(b"one\ncaf\xe9").unwrap_err().to_string();
        assert_eq!(error, "line 2 is not valid UTF-8; save the file as UTF-8");
    }
}
