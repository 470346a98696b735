//! Gives quinn a Linux socket that makes fewer system calls than its own, in less memory.
//!
//! quinn's is woken after every send to hear that it may send again, and reads once more than it
//! must to hear that nothing is left. It also reserves room for 64 coalesced packets in each of 32
//! slots, which with our large packets is 65 MB, although the kernel hands over at most 64 KiB.
//!
//! This socket never asks to be told of room to send, so it cannot wait for any. The first time
//! that the buffer is full, it starts a *fallback*, which is quinn's own socket on the same
//! descriptor. All later sends go through that.

use std::io::{self, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use quinn::udp::{BATCH_SIZE, RecvMeta, Transmit, UdpSocketState};
use quinn::{AsyncUdpSocket, Runtime, TokioRuntime, UdpPoller};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Linux passes very large datagrams over loopback.
pub(super) const HAS_LARGE_LOOPBACK: bool = true;

/// The most that the kernel hands over in one read.
const LARGEST_READ: usize = 64 << 10;

pub(super) fn wrap(socket: UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
    Ok(LinuxSocket::new(socket)?)
}

#[derive(Debug)]
struct LinuxSocket {
    io: AsyncFd<UdpSocket>,
    state: UdpSocketState,
    fallback: OnceLock<Arc<dyn AsyncUdpSocket>>,
}

impl LinuxSocket {
    fn new(socket: UdpSocket) -> io::Result<Arc<Self>> {
        let state = UdpSocketState::new((&socket).into())?;
        // SAFETY: the socket owns its descriptor, and is never replaced or lent mutably.
        #[allow(
            unsafe_code,
            reason = "no safe call asks only for reads; a step is 5 to 10% shorter"
        )]
        let io = unsafe { AsyncFd::register_with_interest(socket, Interest::READABLE) }?;
        Ok(Arc::new(Self { io, state, fallback: OnceLock::new() }))
    }

    fn start_fallback(&self) -> io::Result<()> {
        _ = self.fallback.set(TokioRuntime.wrap_udp_socket(self.io.get_ref().try_clone()?)?);
        Ok(())
    }
}

impl AsyncUdpSocket for LinuxSocket {
    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(Poller { socket: self, fallback: None })
    }

    fn try_send(&self, transmit: &Transmit<'_>) -> io::Result<()> {
        if let Some(fallback) = self.fallback.get() {
            return fallback.try_send(transmit);
        }
        match self.state.send(self.io.get_ref().into(), transmit) {
            Err(full) if full.kind() == io::ErrorKind::WouldBlock => match self.start_fallback() {
                Ok(()) => Err(full),
                // With no way to wait, the packet is lost, and QUIC makes up for that.
                Err(_) => Ok(()),
            },
            sent => sent,
        }
    }

    fn poll_recv(
        &self,
        context: &mut Context<'_>,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        loop {
            let mut readable = ready!(self.io.poll_read_ready(context))?;
            // As in quinn's own, an error is about one packet and not about the socket.
            if let Ok(Ok(count)) =
                readable.try_io(|io| self.state.recv(io.get_ref().into(), buffers, meta))
            {
                // A batch that is not full has emptied the socket.
                if count < buffers.len().min(BATCH_SIZE) {
                    readable.clear_ready();
                }
                return Poll::Ready(Ok(count));
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.get_ref().local_addr()
    }

    fn max_receive_segments(&self) -> usize {
        self.state.gro_segments().min(LARGEST_READ.div_ceil(super::LOOPBACK_MTU.into()))
    }

    fn max_transmit_segments(&self) -> usize {
        self.fallback.get().map_or(self.state.max_gso_segments(), |own| own.max_transmit_segments())
    }

    fn may_fragment(&self) -> bool {
        self.state.may_fragment()
    }
}

#[derive(Debug)]
struct Poller {
    socket: Arc<LinuxSocket>,
    fallback: Option<Pin<Box<dyn UdpPoller>>>,
}

impl UdpPoller for Poller {
    fn poll_writable(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { socket, fallback } = self.get_mut();
        let Some(socket) = socket.fallback.get() else { return Poll::Ready(Ok(())) };
        fallback
            .get_or_insert_with(|| socket.clone().create_io_poller())
            .as_mut()
            .poll_writable(context)
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;

    #[tokio::test]
    async fn packets_of_whole_and_partial_batches_arrive_before_and_after_a_full_buffer() {
        let open = || LinuxSocket::new(UdpSocket::bind("127.0.0.1:0").unwrap()).unwrap();
        let (sender, receiver) = (open(), open());
        let (destination, mut poller) =
            (receiver.local_addr().unwrap(), sender.clone().create_io_poller());
        let (mut room, mut meta) = ([[0; 8]; BATCH_SIZE], [RecvMeta::default(); BATCH_SIZE]);
        for _ in ["direct", "fallback"] {
            for burst in [1, BATCH_SIZE, 1, BATCH_SIZE + 3] {
                for number in 0..burst as u8 {
                    poll_fn(|context| poller.as_mut().poll_writable(context)).await.unwrap();
                    let (contents, ecn, segment_size, src_ip) = (&[number], None, None, None);
                    let packet = Transmit { destination, ecn, contents, segment_size, src_ip };
                    sender.try_send(&packet).unwrap();
                }
                let mut heard = Vec::new();
                while heard.len() < burst {
                    let mut buffers = room.each_mut().map(|slot| IoSliceMut::new(slot));
                    let read =
                        poll_fn(|context| receiver.poll_recv(context, &mut buffers, &mut meta));
                    let count = read.await.unwrap();
                    heard.extend(room[..count].iter().map(|slot| slot[0]));
                }
                assert_eq!(heard, (0..burst as u8).collect::<Vec<_>>());
            }
            sender.start_fallback().unwrap();
        }
    }
}
