//! FOM modules as clients send them: as text, as a ZIP archive, or by name.

use std::io::{Cursor, Read};
use std::path::Path;

use muster_fom::Module;
use muster_protocol::{Blob, ErrorKind, Result, frame, refuse};

use super::messages::{FomModule, Source};

/// Reads the modules of one call, and packs them for the kernel.
pub(super) fn load(modules: Vec<FomModule>, folder: Option<&Path>) -> Result<Blob> {
    let (mut parsed, mut room) = (Vec::new(), frame::MAX_REQUEST as u64);
    for module in modules {
        let (name, bytes) = match module.source {
            Some(Source::File(file)) => (file.name, file.content),
            Some(Source::CompressedModule(archive)) => unzip(&archive)?,
            Some(Source::Url(name)) => look_up(&name, folder)?,
            None => refuse!(CouldNotOpenFOM, "a module has neither content nor a name"),
        };
        let Some(left) = room.checked_sub(bytes.len() as u64) else {
            refuse!(
                ErrorReadingFOM,
                "the modules of one call are over {} bytes",
                frame::MAX_REQUEST
            );
        };
        room = left;
        parsed.push(Module::parse(
            &format!("{:.200}", last_segment(&name).escape_debug().to_string()),
            &bytes,
        )?);
    }
    Module::pack(&parsed)
}

fn last_segment(name: &str) -> &str {
    name.rsplit(['/', '\\']).next().unwrap_or(name)
}

/// One byte more than a module may have, so that its parser names the limit.
fn bounded(source: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(Module::MAX_SIZE + 1).read_to_end(&mut bytes).map(|_| bytes)
}

fn unzip(archive: &[u8]) -> Result<(String, Vec<u8>)> {
    let read = || -> Result<_, Box<dyn std::error::Error>> {
        let mut archive = zip::ZipArchive::new(Cursor::new(archive))?;
        if archive.len() != 1 {
            return Err(format!("it holds {} files, not one", archive.len()).into());
        }
        let entry = archive.by_index(0)?;
        Ok((String::from_utf8_lossy(entry.name_raw()).into_owned(), bounded(entry)?))
    };
    read()
        .map_err(|why| ErrorKind::ErrorReadingFOM.error(format_args!("a compressed module: {why}")))
}

/// A name is tried as a path within the folder, and then by its last segment alone, which is all
/// that is used of a URL.
fn look_up(name: &str, folder: Option<&Path>) -> Result<(String, Vec<u8>)> {
    let Some(folder) = folder else {
        refuse!(CouldNotOpenFOM, "{name:?} was only named, and the executive has no FOM folder");
    };
    let leaf = percent_encoding::percent_decode_str(last_segment(name)).decode_utf8_lossy();
    let plain = |path: &&str| {
        Path::new(path).components().all(|part| matches!(part, std::path::Component::Normal(_)))
    };
    // Links may lead out of the folder too.
    let inside = |path: &str| {
        folder
            .join(path)
            .canonicalize()
            .ok()
            .filter(|real| real.starts_with(folder) && real.is_file())
    };
    let found = [&*name.replace('\\', "/"), last_segment(name), &leaf]
        .into_iter()
        .filter(plain)
        .find_map(inside);
    match found.map(|path| std::fs::File::open(path).and_then(bounded)) {
        Some(Ok(bytes)) => Ok((leaf.into(), bytes)),
        Some(Err(error)) => refuse!(CouldNotOpenFOM, "{name:?}: {error}"),
        None => refuse!(CouldNotOpenFOM, "{name:?} is not in the executive's FOM folder"),
    }
}
