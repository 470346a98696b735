//! An invite holds all that a federate needs to find an executive, trust it, and be let in.
//!
//! It travels as one line of text, in a file or an environment variable. That line holds the
//! executive's secret, so no error message and no `Debug` output repeats it.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::{Error, ErrorKind, Result, refuse};

const SCHEME: &str = "muster1://";
const LONGEST_FILE: u64 = 4096;

/// The password of an executive. It prints as `Secret(..)`.
#[derive(Clone)]
pub struct Secret(pub [u8; 32]);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// An executive's address, the fingerprint of its certificate, and its secret.
///
/// As text it is one line, `muster1://HOST:PORT/FINGERPRINT/SECRET`, whose 1 is the format's
/// version. It has no `Display`, so that it cannot reach a log by accident.
#[derive(Clone, Debug)]
pub struct Invite {
    /// `HOST:PORT`, where the host is a name, an IPv4 address or an IPv6 address in brackets.
    pub address: String,
    /// The SHA-256 hash of the executive's certificate.
    pub fingerprint: [u8; 32],
    /// What a federate presents to be let in.
    pub secret: Secret,
}

impl Invite {
    /// The environment variable that can hold the line.
    pub const VARIABLE: &str = "MUSTER_INVITE";

    /// The invite as one line, secret included.
    pub fn to_line(&self) -> String {
        let (fingerprint, secret) = (hex::encode(self.fingerprint), hex::encode(self.secret.0));
        format!("{SCHEME}{}/{fingerprint}/{secret}", self.address)
    }

    /// Reads the invite in [`Self::VARIABLE`].
    pub fn from_env() -> Result<Self> {
        let Ok(line) = std::env::var(Self::VARIABLE) else {
            refuse!(InvalidInvite, "{} is not set", Self::VARIABLE);
        };
        line.parse().map_err(|error: Error| error.context(Self::VARIABLE))
    }

    /// Reads an invite file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let line = crate::text::read(path, LONGEST_FILE)
            .map_err(|error| file_error(path, "read", error))?;
        line.parse().map_err(|error: Error| error.context(path.display()))
    }

    /// Writes an invite file that only its owner can read. A reader sees all of it or none.
    ///
    /// A symbolic link, a folder, a pipe or a device at `path` is refused and left as it is.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        crate::text::write_private(path, &format!("{}\n", self.to_line()))
            .map_err(|error| file_error(path, "write", error))
    }
}

fn file_error(path: &Path, verb: &str, error: std::io::Error) -> Error {
    ErrorKind::InvalidInvite
        .error(format_args!("cannot {verb} the invite {}: {error}", path.display()))
}

impl FromStr for Invite {
    type Err = Error;

    // No message repeats the line, because it holds the secret.
    fn from_str(line: &str) -> Result<Self> {
        let Some(rest) = line.trim().strip_prefix(SCHEME) else {
            refuse!(InvalidInvite, "an invite starts with {SCHEME}");
        };
        let [address, fingerprint, secret] = rest.split('/').collect::<Vec<_>>()[..] else {
            refuse!(InvalidInvite, "an invite is {SCHEME}HOST:PORT/FINGERPRINT/SECRET");
        };
        Ok(Self {
            address: address.to_owned(),
            fingerprint: hexadecimal(fingerprint, "fingerprint")?,
            secret: Secret(hexadecimal(secret, "secret")?),
        })
    }
}

fn hexadecimal(digits: &str, part: &str) -> Result<[u8; 32]> {
    let mut bytes = [0; 32];
    if hex::decode_to_slice(digits, &mut bytes).is_err() {
        refuse!(InvalidInvite, "the {part} is not 64 hexadecimal digits");
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn invite() -> Invite {
        Invite { address: "[::1]:7".into(), fingerprint: [1; 32], secret: Secret([0xab; 32]) }
    }

    #[test]
    fn an_invite_file_is_private_and_reads_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("invite");
        invite().write(&path).unwrap();
        assert_eq!(Invite::read(&path).unwrap().to_line(), invite().to_line());
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        }
    }

    #[test]
    #[cfg(unix)]
    fn only_a_regular_file_is_replaced() {
        use std::os::unix::fs::symlink;

        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        std::fs::write(path("file"), "notes").unwrap();
        std::fs::create_dir(path("folder")).unwrap();
        symlink("file", path("link")).unwrap();
        symlink("nothing", path("dangling")).unwrap();
        let mkfifo = std::process::Command::new("mkfifo").arg(path("pipe")).status();
        assert!(mkfifo.unwrap().success());

        for (name, what) in [
            ("folder", "it is a folder"),
            ("link", "it is a symbolic link"),
            ("dangling", "it is a symbolic link"),
            ("pipe", "it is a pipe"),
        ] {
            let file_type = || path(name).symlink_metadata().unwrap().file_type();
            let before = file_type();
            let error = invite().write(path(name)).unwrap_err();
            assert!(error.message().contains(&format!("{name}: {what}")), "{error}");
            assert_eq!(file_type(), before);
        }
        assert_eq!(std::fs::read(path("file")).unwrap(), b"notes");
        assert_eq!(folder.path().read_dir().unwrap().count(), 5);

        invite().write(path("file")).unwrap();
        assert_eq!(Invite::read(path("link")).unwrap().to_line(), invite().to_line());
    }

    #[test]
    fn an_invite_saved_as_utf16_with_crlf_reads_the_same() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("invite");
        let text = format!("\u{feff}{}\r\n\r\n", invite().to_line());
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(Invite::read(&path).unwrap().to_line(), invite().to_line());
    }

    #[test]
    fn the_secret_is_in_no_debug_output_or_error() {
        assert!(!format!("{:?}", invite()).contains("171"));
        let error = format!("{}0", invite().to_line()).parse::<Invite>().unwrap_err();
        assert!(!error.to_string().contains("abab"), "{error}");
    }
}
