//! Long calls: they release the GIL, stop at Ctrl-C, and let no panic out.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

thread_local! {
    /// False on the library's own threads, which Python does not know.
    static IS_CALLER: Cell<bool> = const { Cell::new(false) };
    /// What a signal handler raised during this thread's call.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// For the library's `stop_when`. It runs Python's signal handlers.
pub fn should_stop() -> bool {
    let check = || Python::attach(|py| py.check_signals()).err();
    let raised = RAISED.take().or_else(|| IS_CALLER.get().then(check)?);
    let stops = raised.is_some();
    RAISED.set(raised);
    stops
}

/// Runs `work` without the GIL. If a signal handler raised meanwhile, that is the result.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    IS_CALLER.set(true);
    // Arrow's crates panic on some malformed arrays.
    let result = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    if let Some(raised) = RAISED.take() {
        return Err(raised);
    }
    result.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied());
        let text = text.unwrap_or("no cause was given");
        Err(PyRuntimeError::new_err(format!("twopage failed: {text}")))
    })
}

/// Lets a long loop run signal handlers now and then, and other threads if it holds the GIL.
pub struct Pacer {
    steps: u8,
    last: Instant,
}

impl Pacer {
    const INTERVAL: Duration = Duration::from_millis(25);

    pub fn new() -> Self {
        Self {
            steps: 0,
            last: Instant::now(),
        }
    }

    #[inline]
    pub fn step(&mut self) -> PyResult<()> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps == 0 && self.last.elapsed() > Self::INTERVAL {
            Python::attach(|py| {
                py.detach(|| ());
                py.check_signals()
            })?;
            self.last = Instant::now();
        }
        Ok(())
    }
}
