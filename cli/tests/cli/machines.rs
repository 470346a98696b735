//! Several machines: network namespaces on a bridge, and MPI.

use std::process::Command;
use std::time::Duration;

use crate::harness::*;
use crate::network::Network;

const GAME: &str = "minesweeper --steps 250 --gateways 4";

/// Hosts 1 to 4 are the gateways and host 5 the executive.
impl Network {
    fn muster(&self, host: u32, line: &str) -> Running {
        self.folder.spawn(self.command(host).arg(MUSTER), line)
    }

    fn drop_incoming(&self, host: u32, which: &str) {
        let chain = format!(
            "chain in {{ type filter hook input priority 0; meta l4proto udp {which} counter drop; }}"
        );
        self.on(host, &format!("nft 'table inet faults {{ {chain}; }}'"));
    }

    /// Puts a delay of 3 ± 2 ms on the executive's link, in both directions.
    fn delay(&mut self) {
        self.on(
            0,
            "for tap in near far; do ip tuntap add $tap mode tap; ip link set $tap up; done
            ip link add name hop up type bridge
            ip link set port5 master hop; ip link set near master hop; ip link set far master lan",
        );
        for script in [
            "exec vde_switch --hub --tap near --sock $PWD/hub",
            "exec wirefilter -v $PWD/hub:tap://far -d 3+2",
        ] {
            // Both end when their input does, so it is a pipe that they hold open themselves.
            let script = format!("mkfifo input$$; {script} <>input$$");
            self.helpers.push(self.folder.spawn(self.command(0).args(["sh", "-ec", &script]), ""));
            until(|| self.folder.path("hub/ctl").exists().then_some(()));
        }
    }

    /// Plays, does something to the network in mid-run, and checks the digest.
    fn play(&self, listen: &str, meanwhile: impl FnOnce()) {
        let _rti = self.muster(5, &format!("rti --invite invite {listen}"));
        let ranks = [0, 1, 2, 3].map(|rank| {
            self.muster(rank + 1, &format!("join {GAME} --invite invite --json --rank {rank}"))
        });
        meanwhile();
        let expected = self.folder.json(&format!("run {GAME} --reference"));
        ranks
            .into_iter()
            .for_each(|mut rank| assert_eq!(rank.json()["digest"], expected["digest"]));
    }

    fn executive_status(&self) -> Value {
        until(|| self.folder.path("invite").exists().then_some(()));
        self.muster(5, "status --invite invite --json").json()["federations"][0]["federates"]
            .clone()
    }

    fn wait_until_stepping(&self) {
        let time = until(|| self.executive_status()[0]["time"].as_i64().filter(|time| *time > 3));
        assert!(time < 240, "the run is almost over");
    }
}

const IPV4: &str = "--listen 0.0.0.0:0 --advertise 10.0.0.5";

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn the_digest_survives_five_percent_loss() {
    let network = Network::new();
    (1..=5).for_each(|host| network.drop_incoming(host, "numgen random mod 100 < 5"));
    network.play(IPV4, || {});
    network.on(5, "nft list ruleset | grep -q 'packets [1-9][0-9]'");
}

#[test]
#[ignore = "needs root, iproute2, nftables and vde"]
fn the_digest_survives_jitter_a_partition_and_a_change_of_address() {
    let mut network = Network::new();
    network.delay();
    network.play(IPV4, || {
        network.wait_until_stepping();
        network.drop_incoming(5, "ip saddr { 10.0.0.1, 10.0.0.2 }");
        (1..=2).for_each(|host| network.drop_incoming(host, ""));
        // The length of the partition is what is under test.
        std::thread::sleep(Duration::from_secs(5));
        assert!(network.executive_status().to_string().contains("\"waiting_for\":[\""));
        network.on(3, "ip address del 10.0.0.3/24 dev eth; ip address add 10.0.0.33/24 dev eth");
        [1, 2, 5].into_iter().for_each(|host| network.on(host, "nft flush ruleset"));
    });
}

#[test]
#[ignore = "needs root and iproute2"]
fn ipv6_works() {
    let network = Network::new();
    (1..=5).for_each(|host| {
        network.on(host, &format!("ip address add fd00::{host}/64 dev eth nodad"))
    });
    network.play("--listen [::]:0 --advertise fd00::5", || {});
}

/// Has a launcher start three tasks that play a game together, and three that share a sweep.
fn launch_a_join_and_a_sweep(launcher: &str) {
    let folder = Folder::new();
    let launch = |line: &str| {
        let (program, flags) = launcher.split_once(' ').unwrap();
        let mut command = Command::new(program);
        let mut run = folder.spawn(command.args(flags.split(' ')).args(["-n", "3", MUSTER]), line);
        assert_eq!(run.code(), Some(0), "{}", run.stderr());
        run.stdout().lines().map(|line| line.parse().unwrap()).collect::<Vec<Value>>()
    };
    let reports = launch("join minesweeper --steps 80 --invite invite --listen 127.0.0.1:0 --json");
    let expected = folder.json("run minesweeper --steps 80 --reference");
    let digests: Vec<_> = reports.iter().map(|report| &report["digest"]).collect();
    assert_eq!(digests, [&expected["digest"]; 3]);

    let sweep = "sweep schelling --vary wanted=2,3 --seeds 1..7";
    let shares = launch(&format!("{sweep} --out shared --json"));
    assert_eq!(shares.iter().map(|share| &share["ran"]).collect::<Vec<_>>(), [4; 3]);
    folder.json(&format!("{sweep} --out alone"));
    assert_eq!(folder.read("shared/runs.csv"), folder.read("alone/runs.csv"));
}

#[test]
#[ignore = "needs Open MPI"]
fn one_mpirun_line_runs_a_federation_or_a_sweep() {
    launch_a_join_and_a_sweep(
        "mpirun --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo",
    );
}

#[test]
#[ignore = "needs MPICH"]
fn so_does_a_line_of_mpich() {
    launch_a_join_and_a_sweep("mpiexec.mpich -launcher fork -hosts 127.0.0.1");
}
