//! Five hosts, as network namespaces on a bridge.

use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::harness::*;

/// Host N has the address 10.0.0.N. The bridge is in namespace 0, so the
/// machine's own network is never touched.
pub(crate) struct Network {
    pub folder: Folder,
    prefix: String,
    pub helpers: Vec<Running>,
}

impl Network {
    pub(crate) fn new() -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let prefix = format!("muster-{}-{}-", std::process::id(), MADE.fetch_add(1, Relaxed));
        let network = Self { folder: Folder::new(), prefix, helpers: Vec::new() };
        for host in 0..=5 {
            let mut added = network
                .folder
                .spawn(&mut Command::new("ip"), &format!("netns add {}{host}", network.prefix));
            assert_eq!(added.code(), Some(0), "{}", added.stderr());
        }
        network.on(0, "ip link add name lan up type bridge");
        for host in 1..=5 {
            network.on(0, &format!("ip link add name port{host} up master lan type veth peer name eth netns {}{host}", network.prefix));
            network.on(
                host,
                &format!(
                    "ip link set lo up; ip link set eth up; ip address add 10.0.0.{host}/24 dev eth"
                ),
            );
        }
        network
    }

    pub(crate) fn command(&self, host: u32) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &format!("{}{host}", self.prefix)]);
        command
    }

    pub(crate) fn on(&self, host: u32, script: &str) {
        let mut run = self.folder.spawn(self.command(host).args(["sh", "-ec", script]), "");
        assert_eq!(run.code(), Some(0), "{script}: {}", run.stderr());
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.helpers.clear();
        for host in 0..=5 {
            _ = Command::new("ip")
                .args(["netns", "delete", &format!("{}{host}", self.prefix)])
                .status();
        }
    }
}
