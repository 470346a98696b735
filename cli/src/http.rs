//! Runs a web server on a thread of its own, for the viewer and for the metrics.
//!
//! The address is bound before the thread starts, so a bad one is reported to the caller.

use std::net::SocketAddr;

use muster_gateway::{Error, Result};

/// Binds an address, and serves there for as long as the process lives.
pub(crate) fn serve(address: &str, routes: axum::Router) -> Result<SocketAddr> {
    let start = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let bound = listener.local_addr()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        std::thread::Builder::new().name("http".into()).spawn(move || {
            runtime.block_on(async {
                axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).await
            })
        })?;
        Ok(bound)
    };
    start().map_err(|error: std::io::Error| {
        Error::Input(format!("cannot listen on {address:?}: {error}"))
    })
}
