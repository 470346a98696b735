//! A gateway's agents decide on these threads, when there is more than one.
//!
//! An agent's turn changes only its own entry, so the order of the turns has no bearing on the
//! history.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::crowd::{Crowd, Turn};
use crate::engines::stepped::Stepped;
use crate::engines::stepped::adapter::Adapter;
use crate::engines::stepped::code::GameCode;
use crate::foundation::error::{Error, Result};
use crate::foundation::watch::Probe;

pub(super) struct Threads {
    pool: ThreadPool,
    /// One for each thread of the pool.
    probes: Vec<Probe>,
}

impl Threads {
    pub(super) fn start(count: usize, probe: &Probe) -> Result<Self> {
        let pool = ThreadPoolBuilder::new()
            .num_threads(count)
            .build()
            .map_err(|error| Error::Failed(format!("cannot start {count} threads: {error}")))?;
        let probes = (0..pool.current_num_threads()).map(|_| probe.sibling()).collect();
        Ok(Self { pool, probes })
    }

    /// Has `take_turn` called for every hosted agent.
    pub(super) fn take_turns<G: Adapter>(
        &self,
        engine: &Stepped<G>,
        crowd: &mut Crowd<G>,
        take_turn: impl Fn(GameCode<'_, G>, Turn<'_, G>) + Sync,
    ) -> Result<()> {
        for probe in &self.probes {
            probe.at_step(engine.setting.step_of(crowd.scene().tick));
        }
        let own_probe = || &self.probes[self.pool.current_thread_index().unwrap_or(0)];
        self.pool.install(|| {
            crowd.turns_in_parallel().try_for_each_init(own_probe, |probe, turn| {
                probe.guard(|| {
                    take_turn(GameCode { engine, probe }, turn);
                    Ok(())
                })
            })
        })
    }
}
