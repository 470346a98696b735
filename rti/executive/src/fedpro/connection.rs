//! A connection is one TCP stream to a client, in TLS or not, with what has been read from it.
//!
//! It knows nothing of sessions, and only moves bytes. Reading never waits for writing, nor writing
//! for reading, so two full buffers cannot deadlock.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, Bytes, BytesMut};
use muster_protocol::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::frame::{self, Frame};
use super::patience::Patience;
use crate::Options;
use crate::link::TURN;

/// No callback is relayed while this much is unwritten. A client answers each callback, so as much
/// is also read at a time.
pub(super) const BACKLOG: usize = 256 << 10;
/// How long a client has to take its last frame.
pub(super) const FAREWELL: Duration = Duration::from_secs(2);

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {
    fn socket(&self) -> &TcpStream;
}

impl Stream for TcpStream {
    fn socket(&self) -> &TcpStream {
        self
    }
}

impl Stream for TlsStream<TcpStream> {
    fn socket(&self) -> &TcpStream {
        self.get_ref().0
    }
}

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    inbox: BytesMut,
    /// Whether bytes were written that TLS may still be holding back.
    needs_flush: bool,
    /// Whether bytes were read and none have been written since.
    owes_acknowledgement: bool,
    patience: Patience,
}

impl Connection {
    pub(super) async fn open(
        socket: TcpStream,
        tls: Option<&TlsAcceptor>,
        options: &Options,
    ) -> Result<Self> {
        let patience = Patience::new(&socket, options).map_err(broken)?;
        socket.set_nodelay(true).map_err(broken)?;
        let stream: Box<dyn Stream> = match tls {
            Some(tls) => {
                Box::new(tls.accept(socket).await.map_err(|error| broken(error).context("TLS"))?)
            }
            None => Box::new(socket),
        };
        Ok(Self {
            stream,
            inbox: BytesMut::new(),
            needs_flush: false,
            owes_acknowledgement: false,
            patience,
        })
    }

    /// Takes a frame of at most `limit` bytes, if all of it has been read.
    pub(super) fn take_frame(&mut self, limit: usize) -> Result<Option<Frame>> {
        let frame = frame::take(&mut self.inbox, limit)?;
        if let Some(frame) = &frame {
            self.patience.note_received(frame.header.last_received);
        }
        Ok(frame)
    }

    /// Waits for a frame of at most `limit` bytes. There is none if the client closes first.
    pub(super) async fn read_frame(&mut self, limit: usize) -> Result<Option<Frame>> {
        loop {
            if let Some(frame) = self.take_frame(limit)? {
                return Ok(Some(frame));
            }
            if self.stream.read_buf(&mut self.inbox).await.map_err(broken)? == 0 {
                return Ok(None);
            }
        }
    }

    /// Waits until some of `unwritten` is written or, if it `may_read`, something is read.
    /// Cancelling it loses nothing.
    pub(super) async fn move_bytes(
        &mut self,
        unwritten: &mut BytesMut,
        may_read: bool,
    ) -> Result<()> {
        let moved = std::future::poll_fn(|context| {
            let has_written = self.write_some(unwritten, context)?;
            let has_read = may_read && self.read_some(context)?;
            if has_written || has_read {
                return Poll::Ready(Ok(()));
            }
            self.acknowledge_at_once();
            self.patience.watch(self.stream.socket(), context);
            Poll::Pending
        });
        moved.await.map_err(|error| self.patience.explain(error))
    }

    /// Pitch's C++ client leaves Nagle's algorithm on, so its next call waits until its answer to a
    /// callback is acknowledged. Nothing is sent in reply to that, and TCP alone would take 40 ms.
    fn acknowledge_at_once(&mut self) {
        if std::mem::take(&mut self.owes_acknowledgement) {
            #[cfg(target_os = "linux")]
            let _ = socket2::SockRef::from(self.stream.socket()).set_tcp_quickack(true);
        }
    }

    /// Writes what can be written now, and says whether that was anything.
    fn write_some(&mut self, unwritten: &mut BytesMut, context: &mut Context<'_>) -> Result<bool> {
        let stream = Pin::new(&mut self.stream);
        if unwritten.is_empty() {
            if self.needs_flush {
                self.needs_flush = stream.poll_flush(context).map_err(broken)?.is_pending();
            }
            return Ok(false);
        }
        let Poll::Ready(count) = stream.poll_write(context, unwritten).map_err(broken)? else {
            return Ok(false);
        };
        unwritten.advance(count);
        self.needs_flush = true;
        self.owes_acknowledgement = false;
        self.patience.note_written();
        Ok(true)
    }

    /// Reads what can be read now, and says whether that was anything.
    fn read_some(&mut self, context: &mut Context<'_>) -> Result<bool> {
        let mut space = [std::mem::MaybeUninit::uninit(); TURN];
        let mut buffer = ReadBuf::uninit(&mut space);
        let mut total = 0;
        while total < BACKLOG {
            let read =
                Pin::new(&mut self.stream).poll_read(context, &mut buffer).map_err(broken)?;
            if read.is_pending() {
                break;
            }
            if buffer.filled().is_empty() {
                // What was read before the end is still to be acted on.
                if total > 0 {
                    break;
                }
                return Err(ErrorKind::NotConnected.error("it closed its connection"));
            }
            total += buffer.filled().len();
            self.inbox.extend_from_slice(buffer.filled());
            buffer.clear();
        }
        self.owes_acknowledgement |= total > 0;
        Ok(total > 0)
    }

    /// Sends some last frames, unless the client does not take them soon.
    pub(super) async fn close_with(mut self, frames: Bytes) {
        let farewell = async {
            self.stream.write_all(&frames).await?;
            self.stream.shutdown().await?;
            // Closing with unread input would reset the connection, and could lose the frames.
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await
        };
        _ = tokio::time::timeout(FAREWELL, farewell).await;
    }
}

fn broken(error: std::io::Error) -> Error {
    match error.kind() {
        std::io::ErrorKind::TimedOut => ErrorKind::TimedOut.error(error),
        _ => ErrorKind::NotConnected.error(error),
    }
}
