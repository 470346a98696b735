//! A socket that asks quinn for no more receive buffer than it can fill.
//!
//! quinn reserves room for 64 coalesced packets of the largest size in each of its 32 slots. With
//! our large packets that is 65 MB an endpoint, although the kernel never hands over more than
//! 64 KiB at once.

use std::io::{self, IoSliceMut};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use quinn::udp::{RecvMeta, Transmit};
use quinn::{AsyncUdpSocket, UdpPoller};

#[derive(Debug)]
pub(super) struct Frugal(pub Arc<dyn AsyncUdpSocket>);

impl AsyncUdpSocket for Frugal {
    fn max_receive_segments(&self) -> usize {
        self.0.max_receive_segments().min((64_usize << 10).div_ceil(super::LOOPBACK_MTU.into()))
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        self.0.clone().create_io_poller()
    }

    fn try_send(&self, transmit: &Transmit<'_>) -> io::Result<()> {
        self.0.try_send(transmit)
    }

    fn poll_recv(
        &self,
        context: &mut Context<'_>,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        self.0.poll_recv(context, buffers, meta)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    fn max_transmit_segments(&self) -> usize {
        self.0.max_transmit_segments()
    }

    fn may_fragment(&self) -> bool {
        self.0.may_fragment()
    }
}
