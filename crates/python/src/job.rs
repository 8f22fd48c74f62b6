//! A task under way. Python waits for it in short turns, and so stays able to hear Ctrl-C.

use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fcnet::Error;
use fcnet::study::{Observer, Progress};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyFileNotFoundError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::log;
use crate::task::{Inputs, Output, Task};

#[pyclass(frozen)]
pub struct Job(Arc<State>);

#[derive(Default)]
struct State {
    progress: Mutex<Option<Progress>>,
    is_cancelled: AtomicBool,
    outcome: Mutex<Option<PyResult<Output>>>,
    ended: Condvar,
}

impl Observer for State {
    fn progress(&self, progress: Progress) {
        *locked(&self.progress) = Some(progress);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}

#[pymethods]
impl Job {
    /// Starts `task`, which is JSON, on copies of `samples` and `model`. With 0 `threads` it takes all cores.
    #[new]
    fn new(
        py: Python,
        task: &str,
        samples: Option<PyBuffer<f32>>,
        model: Option<&[u8]>,
        threads: usize,
    ) -> PyResult<Self> {
        log::start();
        let task: Task =
            serde_json::from_str(task).map_err(|cause| PyValueError::new_err(cause.to_string()))?;
        let samples = samples.map(|samples| samples.to_vec(py)).transpose()?.unwrap_or_default();
        let inputs = Inputs { samples, model: model.unwrap_or_default().into() };
        let state = Arc::new(State::default());
        let own = state.clone();
        let work = move || {
            // Rayon's global pool has no threads in a forked child, so each job has its own.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            let run = || pool.map_err(Error::refused)?.install(|| task.run(inputs, &*own));
            let outcome = catch_unwind(AssertUnwindSafe(run)).map_err(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let cause = text.or_else(|| panic.downcast_ref::<&str>().copied());
                PyRuntimeError::new_err(format!(
                    "the computation broke off: {}",
                    cause.unwrap_or("no reason given")
                ))
            });
            *locked(&own.outcome) = Some(outcome.and_then(|outcome| outcome.map_err(exception)));
            own.ended.notify_all();
        };
        std::thread::Builder::new().spawn(work)?;
        Ok(Self(state))
    }

    /// The task's JSON and bytes, or `None` if it has not ended within `seconds`.
    fn wait<'py>(
        &self,
        py: Python<'py>,
        seconds: f64,
    ) -> PyResult<Option<(String, Bound<'py, PyByteArray>)>> {
        let State { outcome, ended, .. } = &*self.0;
        let outcome = py.detach(|| {
            let limit = Duration::from_secs_f64(seconds);
            let waited =
                ended.wait_timeout_while(locked(outcome), limit, |outcome| outcome.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.take()
        });
        Ok(outcome
            .transpose()?
            .map(|output| (output.facts.to_string(), PyByteArray::new(py, &output.bytes))))
    }

    /// The share that is done, and the seconds left if they are known.
    fn progress(&self) -> Option<(f64, Option<f64>)> {
        let progress = (*locked(&self.0.progress))?;
        Some((progress.fraction, progress.remaining.map(|left| left.as_secs_f64())))
    }

    /// The warnings since the last call.
    fn warnings(&self) -> Vec<String> {
        log::take_warnings()
    }

    /// Has the task stop at its next chance, without waiting for that.
    fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
    }
}

fn exception(error: Error) -> PyErr {
    let text = error.to_string();
    match error {
        Error::Read { cause, .. } if cause.kind() == ErrorKind::NotFound => {
            PyFileNotFoundError::new_err(text)
        }
        Error::Read { .. } | Error::Write { .. } => PyOSError::new_err(text),
        Error::Device(_) | Error::Cancelled => PyRuntimeError::new_err(text),
        _ => PyValueError::new_err(text),
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
