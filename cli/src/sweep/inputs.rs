//! Notices when a file that a sweep reads has changed.
//!
//! Each run loads its scenario anew. A file that is edited meanwhile would put the rows of two
//! experiments in one table.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::SystemTime;

use muster_gateway::{Error, Result};

#[derive(PartialEq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    /// `None` if there is no such file.
    fn of(name: &str) -> Option<Self> {
        let file = Path::new(name).metadata().ok()?;
        file.is_file().then(|| Self { length: file.len(), modified: file.modified().ok() })
    }
}

/// Some files as they were when the sweep began, by their paths.
#[derive(Default)]
pub(super) struct Inputs(BTreeMap<String, Stamp>);

impl Inputs {
    /// Names that are not of files are passed over.
    pub(super) fn stamp<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self(names.into_iter().filter_map(|name| Some((name.into(), Stamp::of(name)?))).collect())
    }

    pub(super) fn check_all(&self) -> Result<()> {
        self.0.keys().try_for_each(|name| self.check(name))
    }

    /// Fails if the name is that of one of its files, and the file has changed.
    pub(super) fn check(&self, name: &str) -> Result<()> {
        if self.0.get(name).is_some_and(|stamp| Stamp::of(name).as_ref() != Some(stamp)) {
            return Err(Error::Failed(format!(
                "{name} has changed during the sweep; put it back, and the same line does the rest"
            )));
        }
        Ok(())
    }
}
