//! Keeps the warnings that runs log.

use std::sync::{Mutex, Once};

static LOG: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct LogWriter;

impl std::io::Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOG.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// All tests share one log, so each looks for a line that only it can cause.
#[track_caller]
pub(crate) fn assert_logged(text: &str) {
    let log = String::from_utf8(LOG.lock().unwrap().clone()).unwrap();
    assert!(log.contains(text), "{text:?} is not in:\n{log}");
}

pub(crate) fn keep() {
    static LOGGING: Once = Once::new();
    LOGGING.call_once(|| {
        let logs = tracing_subscriber::fmt().with_max_level(tracing::Level::WARN);
        logs.with_writer(|| LogWriter).with_ansi(false).init();
    });
}
