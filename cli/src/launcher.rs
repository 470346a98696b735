//! The rank and the count that a launcher gives a process.

use muster_gateway::{Error, Result};

/// The variables of the rank and of the count. MPI comes first, because `mpirun` inside a Slurm
/// allocation leaves Slurm's variables as they were for the batch script.
const LAUNCHERS: [(&str, &[&str]); 5] = [
    ("OMPI_COMM_WORLD_RANK", &["OMPI_COMM_WORLD_SIZE"]),
    ("PMI_RANK", &["PMI_SIZE"]),
    ("PMIX_RANK", &["SLURM_STEP_NUM_TASKS"]),
    ("SLURM_PROCID", &["SLURM_STEP_NUM_TASKS", "SLURM_NTASKS"]),
    ("JOB_COMPLETION_INDEX", &[]),
];

pub(crate) fn placement(variable: impl Fn(&str) -> Option<String>) -> Result<(u32, Option<u32>)> {
    let number = |name: &str| {
        let text = variable(name)?;
        Some(
            text.trim()
                .parse()
                .map_err(|_| Error::Input(format!("{name} is {text:?}, not a whole number"))),
        )
    };
    for (rank, counts) in LAUNCHERS {
        if let Some(rank) = number(rank) {
            return Ok((rank?, counts.iter().find_map(|name| number(name)).transpose()?));
        }
    }
    Err(Error::Input(
        "give --rank, or start this under srun, mpirun or a Kubernetes indexed job".into(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(variables: &str) -> Result<(u32, Option<u32>)> {
        let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
        placement(|name| pairs().find(|(own, _)| *own == name).map(|(_, value)| value.into()))
    }

    #[test]
    fn each_launcher_is_understood() {
        assert_eq!(with("SLURM_PROCID=2 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=4"), Ok((2, Some(4))));
        assert_eq!(
            with("SLURM_PROCID=0 OMPI_COMM_WORLD_RANK=3 OMPI_COMM_WORLD_SIZE=5"),
            Ok((3, Some(5)))
        );
        assert_eq!(with("SLURM_PROCID=0 SLURM_NTASKS=8 PMIX_RANK=3"), Ok((3, None)));
        assert_eq!(with("PMI_RANK=1 PMI_SIZE=2"), Ok((1, Some(2))));
        assert_eq!(with("JOB_COMPLETION_INDEX=7"), Ok((7, None)));
        assert_eq!(
            with("PMI_RANK=x").unwrap_err().to_string(),
            "PMI_RANK is \"x\", not a whole number"
        );
        assert!(with("").is_err());
    }
}
