//! Serves the Federate Protocol of HLA 4, as a translation onto the kernel.
//!
//! The names and numbers of its messages: Reprinted with permission from IEEE 1516.1(TM)-2025.

mod ambassador;
mod door;
mod field;
mod frame;
mod messages;
mod modules;
mod session;

use std::net::{SocketAddr, ToSocketAddrs};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use muster_protocol::{ErrorKind, Result, quic};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::hub::Hub;

/// Where and how an executive serves the Federate Protocol.
///
/// Beyond loopback it needs both TLS and a password, unless it is made
/// [`insecure`](Self::insecure).
#[derive(Clone)]
pub struct FederateProtocol {
    address: String,
    fom_dir: Option<PathBuf>,
    tls: Option<(PathBuf, PathBuf)>,
    password: Option<String>,
    insecure: bool,
}

impl FederateProtocol {
    /// Listens on the TCP address `HOST:PORT`. Port 0 picks a free one.
    pub fn on(address: impl Into<String>) -> Self {
        Self { address: address.into(), fom_dir: None, tls: None, password: None, insecure: false }
    }

    /// Looks up the FOM modules that clients only name in this folder, and nowhere else.
    pub fn fom_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { fom_dir: Some(folder.into()), ..self }
    }

    /// Speaks TLS 1.3, with the certificate chain and the private key in these PEM files.
    pub fn tls(self, certificates: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls: Some((certificates.into(), key.into())), ..self }
    }

    /// Admits only those who connect with this as their `HLAplainTextPassword`.
    pub fn password(self, password: impl Into<String>) -> Self {
        Self { password: Some(password.into()), ..self }
    }

    /// Allows an address beyond loopback without TLS or without a password.
    pub fn insecure(self) -> Self {
        Self { insecure: true, ..self }
    }
}

pub(crate) fn listen(hub: Arc<Hub>, mut options: FederateProtocol) -> Result<SocketAddr> {
    let name = options.address.clone();
    let failed = |why: &dyn std::fmt::Display| {
        ErrorKind::ConnectionFailed
            .error(format_args!("cannot serve the Federate Protocol on {name:?}: {why}"))
    };
    let mut addresses = name.to_socket_addrs().map_err(|error| failed(&error))?;
    let address = addresses.next().ok_or_else(|| failed(&"the name has no address"))?;
    let protected = options.tls.is_some() && options.password.is_some();
    if !address.ip().to_canonical().is_loopback() && !protected && !options.insecure {
        return Err(failed(
            &"beyond loopback it needs TLS and a password, unless it is declared insecure",
        ));
    }
    if let Some(folder) = &mut options.fom_dir {
        let real = folder.read_dir().and_then(|_| folder.canonicalize());
        *folder = real.map_err(|error| failed(&format_args!("{}: {error}", folder.display())))?;
    }
    let tls = options.tls.as_ref().map(|(certificates, key)| acceptor(certificates, key));
    let tls = tls.transpose().map_err(|why| failed(&why))?;
    let bind = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok((listener.local_addr()?, tokio::net::TcpListener::from_std(listener)?))
    };
    let (bound, listener) = bind().map_err(|error: std::io::Error| failed(&error))?;
    tokio::spawn(door::Door::new(hub, options, tls).accept(listener));
    Ok(bound)
}

fn acceptor(certificates: &Path, key: &Path) -> Result<tokio_rustls::TlsAcceptor, String> {
    let read = |path: &Path| {
        muster_protocol::text::read_commented(path, 1 << 20, pem_comments)
            .map_err(|error| format!("{}: {error}", path.display()))
    };
    let chain = CertificateDer::pem_slice_iter(read(certificates)?.as_bytes())
        .collect::<Result<Vec<_>, _>>();
    let chain = chain
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| format!("{} holds no certificate in PEM", certificates.display()))?;
    let secret = PrivateKeyDer::from_pem_slice(read(key)?.as_bytes())
        .map_err(|_| format!("{} holds no unencrypted private key in PEM", key.display()))?;
    let config = rustls::ServerConfig::builder_with_provider(quic::crypto())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret));
    let config = config
        .map_err(|error| format!("{} and {}: {error}", certificates.display(), key.display()))?;
    Ok(Arc::new(config).into())
}

/// The byte ranges of the lines of a PEM file that are outside its blocks, and so are not read.
fn pem_comments(text: &str) -> Vec<Range<usize>> {
    let mut comments = Vec::new();
    let mut start = 0;
    let mut is_in_block = false;
    for line in text.split_inclusive('\n') {
        if line.starts_with("-----BEGIN") {
            is_in_block = true;
        } else if line.starts_with("-----END") {
            is_in_block = false;
        } else if !is_in_block {
            comments.push(start..start + line.len());
        }
        start += line.len();
    }
    comments
}

/// Feeds bytes to the frame decoder and its calls to two joined federates, for the fuzzer.
#[cfg(fuzzing)]
#[doc(hidden)]
pub fn fuzz_federate_protocol(bytes: &[u8]) {
    const MODEL: &str = "<objectModel><objects><objectClass name='HLAobjectRoot'><objectClass name='A'>\
        <attribute name='a' order='TimeStamp'/></objectClass></objectClass></objects><interactions>\
        <interactionClass name='HLAinteractionRoot'><interactionClass name='I'/></interactionClass>\
        </interactions><dimensions><dimension name='x' upperBound='9'/></dimensions></objectModel>";
    use field::message;
    let (hub, options) =
        (Arc::new(Hub::new(Default::default())), Arc::new(FederateProtocol::on("")));
    let mut federates = [1, 2].map(|_| {
        ambassador::Ambassador::new(crate::Link::new(hub.clone(), false), options.clone())
    });
    for federate in &mut federates {
        for call in [message(1, ()), message(6, ("f", (("m", MODEL),))), message(15, ("t", "f"))] {
            federate.serve(&call);
        }
    }
    let mut inbox = bytes::BytesMut::from(bytes);
    while let Ok(Some((header, body))) = frame::take(&mut inbox, 1 << 16) {
        federates[header.session as usize % 2].serve(&body);
        for federate in &mut federates {
            let link = federate.link.clone();
            let taken = std::pin::pin!(link.take())
                .poll(&mut std::task::Context::from_waker(std::task::Waker::noop()));
            if let std::task::Poll::Ready(Ok(frames)) = taken {
                federate.unrelayed = frames.into();
                while federate.relay() == Ok(true) {}
            }
            federate.callbacks.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pem_file_may_have_a_legacy_code_page_outside_its_blocks() {
        let decode = |bytes| muster_protocol::text::decode_commented(bytes, pem_comments);
        let text = decode(
            b"name: caf\xe9\n-----BEGIN CERTIFICATE-----\nAQID\n-----END CERTIFICATE-----\n\xe9",
        );
        assert_eq!(*CertificateDer::from_pem_slice(text.unwrap().as_bytes()).unwrap(), [1, 2, 3]);
        let error = decode(b"\xe9\n-----BEGIN CERTIFICATE-----\nAQ\xe9\n").unwrap_err();
        assert!(error.to_string().starts_with("line 3 "), "{error}");
    }
}
