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

use super::frame::{self, Frame};
use crate::link::TURN;

/// No callback is relayed while this much is unwritten. A client answers each callback, so as much
/// is also read at a time.
pub(super) const BACKLOG: usize = 256 << 10;
/// How long a client has to take its last frame.
const FAREWELL: Duration = Duration::from_secs(2);

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    inbox: BytesMut,
    /// Whether bytes were written that TLS may still be holding back.
    needs_flush: bool,
}

impl Connection {
    pub(super) async fn open(
        socket: TcpStream,
        tls: Option<&TlsAcceptor>,
        loss_timeout: Duration,
    ) -> Result<Self> {
        watch_for_silence(&socket, loss_timeout).map_err(broken)?;
        socket.set_nodelay(true).map_err(broken)?;
        let stream: Box<dyn Stream> = match tls {
            Some(tls) => {
                Box::new(tls.accept(socket).await.map_err(|error| broken(error).context("TLS"))?)
            }
            None => Box::new(socket),
        };
        Ok(Self { stream, inbox: BytesMut::new(), needs_flush: false })
    }

    /// Takes a frame of at most `limit` bytes, if all of it has been read.
    pub(super) fn take_frame(&mut self, limit: usize) -> Result<Option<Frame>> {
        frame::take(&mut self.inbox, limit)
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
        std::future::poll_fn(|context| {
            let has_written = self.write_some(unwritten, context)?;
            let has_read = may_read && self.read_some(context)?;
            if has_written || has_read { Poll::Ready(Ok(())) } else { Poll::Pending }
        })
        .await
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

/// Lets TCP tell whether a client's machine is there, since some clients never send a heartbeat.
///
/// TCP gives up after twice the loss timeout. With less, it could give up on a partition that has
/// healed: the gap between its retransmissions doubles, up to the length of the partition itself.
fn watch_for_silence(socket: &TcpStream, loss_timeout: Duration) -> std::io::Result<()> {
    // Keep-alives are set in whole seconds.
    let seconds = (loss_timeout.as_secs_f64() / 3.0).ceil().clamp(1.0, 7200.0);
    let interval = Duration::from_secs_f64(seconds);
    let keep_alive =
        socket2::TcpKeepalive::new().with_time(interval).with_interval(interval).with_retries(5);
    let socket = socket2::SockRef::from(socket);
    socket.set_tcp_keepalive(&keep_alive)?;
    // No keep-alive is sent while something waits to be acknowledged.
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(6 * interval + Duration::from_secs(1)))?;
    Ok(())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn tcp_tries_again_after_any_partition_shorter_than_the_loss_timeout() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let socket = socket2::SockRef::from(&stream);
        for loss_timeout in [0.5, 1.0, 5.0, 12.7, 15.0, 100.0].map(Duration::from_secs_f64) {
            watch_for_silence(&stream, loss_timeout).unwrap();
            let limit = socket.tcp_user_timeout().unwrap().unwrap();

            // The link may have been idle already, and the next keep-alive may be an interval away.
            let idle = socket.tcp_keepalive_time().unwrap();
            assert!(idle + loss_timeout + socket.tcp_keepalive_interval().unwrap() < limit);

            // Linux retransmits after 200 ms, and then doubles the gap.
            let mut gap = Duration::from_millis(200);
            let mut retransmission = gap;
            while retransmission < loss_timeout {
                gap *= 2;
                retransmission += gap;
            }
            assert!(retransmission < limit, "{loss_timeout:?}");
        }
    }
}
