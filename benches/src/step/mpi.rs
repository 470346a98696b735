//! Runs the STEP workload as one `MPI_Allgather` a step, which is what it costs with no middleware.
//!
//! The program is `benches/peers/step_mpi.c`, compiled here against the user's Open MPI. Its ranks
//! yield their core while they wait, as ours do, since there may be more of them than cores.

use std::process::Command;

use muster_gateway::{Control, Error, Result};
use tempfile::TempDir;

use super::peers::{build, printed_rate};
use super::{Shape, Timing};
use crate::{failed, workers};

/// How the ranks reach each other.
#[derive(Clone, Copy)]
pub(super) enum Fabric {
    SharedMemory,
    Tcp,
}

/// Holds the compiled program.
pub(super) struct Mpi(TempDir);

impl Mpi {
    pub(super) fn compile() -> Result<Self> {
        let version = Command::new("mpirun").arg("--version").output();
        if !version.is_ok_and(|own| String::from_utf8_lossy(&own.stdout).contains("Open MPI")) {
            return Err(Error::Input("--mpi needs Open MPI's mpirun and mpicc on the PATH".into()));
        }
        let source = include_str!("../../peers/step_mpi.c");
        build("mpicc", "step_mpi.c", source, &[]).map(Self)
    }

    pub(super) fn measure(
        &self,
        fabric: Fabric,
        shape: Shape,
        control: &Control,
    ) -> Result<Timing> {
        if u64::from(shape.objects) * 32 * u64::from(shape.federates) > i32::MAX as u64 {
            return Err(failed("the MPI program cannot hold that many objects"));
        }
        let transports = match fabric {
            // Open MPI 5 calls it `sm`, and still takes this name.
            Fabric::SharedMemory => "self,vader",
            Fabric::Tcp => "self,tcp",
        };
        let mut command = Command::new("mpirun");
        command.args(["--allow-run-as-root", "--oversubscribe", "-n"]);
        command.arg(shape.federates.to_string());
        for (name, value) in [
            ("mpi_yield_when_idle", "1"),
            ("pml", "ob1"),
            ("btl", transports),
            ("btl_tcp_if_include", "127.0.0.0/8"),
        ] {
            command.args(["--mca", name, value]);
        }
        command.arg(self.0.path().join("step"));
        command.arg(shape.objects.to_string()).arg(shape.steps.to_string());
        let rate = printed_rate(vec![workers::start(&mut command)?], "MPI", control)?;
        Ok(Timing { rate, ..Timing::default() })
    }
}
