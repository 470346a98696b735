//! One file of a checkpoint: a mark, a version, a checksum, then a header and a body in postcard.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::Label;

const MARK: &[u8] = b"muster-checkpoint\n";
const VERSION: u32 = 1;
pub(super) const TOO_NEW: &str = "it was written by a later release";

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub label: Label,
    pub scenario: Vec<(String, String)>,
}

fn checksum(parts: &[&[u8]]) -> [u8; 8] {
    let mut hash = Xxh3::new();
    parts.iter().for_each(|part| hash.update(part));
    hash.digest().to_le_bytes()
}

/// The file has its name only once all of it is on the disk.
pub(super) fn write(path: &Path, header: &Header, body: &[u8]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder)?;
    let (version, header) =
        (VERSION.to_le_bytes(), postcard::to_stdvec(header).map_err(io::Error::other)?);
    let partial = path.with_extension("partial");
    let fill = || {
        let mut file = File::create(&partial)?;
        let parts = [MARK, &checksum(&[&version, &header, body]), &version, &header, body];
        parts.iter().try_for_each(|part| file.write_all(part))?;
        file.sync_all()?;
        std::fs::rename(&partial, path)
    };
    fill().inspect_err(|_| drop(std::fs::remove_file(&partial)))?;
    // Windows cannot open a folder, and needs no such step.
    let mut folders = folder.ancestors().take(2).filter(|_| cfg!(unix));
    folders.try_for_each(|folder| File::open(folder)?.sync_all())
}

pub(super) fn read(path: &Path) -> Result<(Header, Vec<u8>), String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    let rest = bytes.strip_prefix(MARK).ok_or("it is not a Muster checkpoint")?;
    let (sum, covered) = rest.split_first_chunk().ok_or("it is cut short")?;
    if *sum != checksum(&[covered]) {
        return Err("its checksum does not match".into());
    }
    match covered.split_first_chunk().map(|(version, rest)| (u32::from_le_bytes(*version), rest)) {
        Some((VERSION, rest)) => {
            let (header, body) =
                postcard::take_from_bytes(rest).map_err(|error| error.to_string())?;
            Ok((header, body.to_vec()))
        }
        Some((version, _)) => Err(format!("{TOO_NEW}, in version {version} of the format")),
        None => Err("it is cut short".into()),
    }
}
