//! Keeps the RTI's saves in a folder, a file each, so that they outlive the executive.
//!
//! A file is written whole and then renamed, so a crash leaves the earlier save of that label. Its
//! name is made from the federation's and the label, and cannot lead out of the folder.

use std::io::Write;
use std::path::{Path, PathBuf};

use muster_kernel::SaveStore;
use tempfile::NamedTempFile;

/// The most characters of a name that go into a file's name.
const MOST_SHOWN: usize = 60;

pub(crate) struct SaveFolder(PathBuf);

impl SaveFolder {
    /// Makes the folder if it is missing, and checks that it can be written.
    pub(crate) fn open(folder: &Path) -> std::io::Result<Self> {
        let checked = std::fs::create_dir_all(folder).and_then(|()| NamedTempFile::new_in(folder));
        match checked {
            Ok(_) => Ok(Self(folder.into())),
            Err(error) => Err(std::io::Error::other(format!("{}: {error}", folder.display()))),
        }
    }

    /// The hash tells apart the names that differ only in what is left out, or in letter case.
    fn path(&self, federation: &str, label: &str) -> PathBuf {
        let plain = |name: &str| -> String {
            let letter = |own: char| if own.is_ascii_alphanumeric() { own } else { '_' };
            name.chars().take(MOST_SHOWN).map(letter).collect()
        };
        let both = format!("{}:{federation}{label}", federation.len());
        let hash = ring::digest::digest(&ring::digest::SHA256, both.as_bytes());
        let hash = hex::encode(&hash.as_ref()[..8]);
        self.0.join(format!("{}.{}.{hash}.save", plain(federation), plain(label)))
    }
}

impl SaveStore for SaveFolder {
    fn write(&self, federation: &str, label: &str, bytes: &[u8]) -> Result<(), String> {
        let path = self.path(federation, label);
        let write = || -> std::io::Result<()> {
            let mut file = NamedTempFile::new_in(&self.0)?;
            file.write_all(bytes)?;
            file.as_file().sync_all()?;
            file.persist(&path)?;
            // Not every system can sync a folder.
            _ = std::fs::File::open(&self.0).and_then(|folder| folder.sync_all());
            Ok(())
        };
        write().map_err(|error| format!("{}: {error}", path.display()))
    }

    fn read(&self, federation: &str, label: &str) -> Result<Option<(String, Vec<u8>)>, String> {
        let path = self.path(federation, label);
        let place = path.display().to_string();
        if !path.is_file() {
            return Ok(None);
        }
        match std::fs::read(&path) {
            Ok(bytes) => Ok(Some((place, bytes))),
            Err(error) => Err(format!("{place}: {error}")),
        }
    }
}
