//! The CPU time of the calling thread.

use std::time::Duration;

/// What this thread has used so far, where the system tells it.
pub(crate) fn thread_cpu_time() -> Option<Duration> {
    #[cfg(unix)]
    return rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok();
    #[cfg(not(unix))]
    None
}
