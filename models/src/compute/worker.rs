//! The thread that talks to the GPU, so that no other waits for ever on a lost one.
//!
//! After a real loss wgpu's poll panics, CubeCL's polling thread dies of it, and whoever waits for
//! a result is never woken. Nothing can interrupt that wait. So the work runs here, while its caller
//! watches for the panic and leaves this thread behind if need be.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{DeviceError, failure};

const LOOK_EVERY: Duration = Duration::from_millis(20);
/// How long work may take to end by itself after a failure. If it does, the GPU may be used again.
const GRACE: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

/// One thread for the process: Burn keeps a stream, with its own memory, for each.
static WORKER: Mutex<Worker> = Mutex::new(Worker::NotStarted);

enum Worker {
    NotStarted,
    Ready(Sender<Job>),
    /// It may be waiting for ever, since this failure.
    LeftBehind(DeviceError),
}

/// Runs `work`, after any other thread's. A panic that is no failure of the GPU passes through.
pub(super) fn run<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, DeviceError> + Send + 'static,
    meanwhile: &mut dyn FnMut(),
) -> Result<T, DeviceError> {
    let mut worker = WORKER.lock().unwrap_or_else(PoisonError::into_inner);
    let (answer, answered) = mpsc::channel();
    failure::forget_all_but_a_loss();
    worker.send(Box::new(move || drop(answer.send(failure::catch(work)))))?;
    let mut failed_at = None;
    loop {
        let outcome = answered.recv_timeout(LOOK_EVERY);
        match (outcome, failure::first()) {
            (Ok(Ok(result)), None) => return result,
            (Ok(Err(panic)), None) => return Err(failure::explain_or_resume(panic)),
            // What the GPU's own threads report is the cause, and anything else a consequence.
            (Ok(_), Some(error)) => return Err(error),
            (Err(RecvTimeoutError::Disconnected), _) => unreachable!("a job's panic is caught"),
            (Err(_), None) => meanwhile(),
            (Err(_), Some(error)) => {
                if failed_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
                    *worker = Worker::LeftBehind(error.clone());
                    return Err(error);
                }
            }
        }
    }
}

impl Worker {
    fn send(&mut self, job: Job) -> Result<(), DeviceError> {
        if matches!(self, Self::NotStarted) {
            *self = Self::Ready(start());
        }
        let usable = match &*self {
            Self::Ready(jobs) => failure::first().map_or(Ok(jobs), Err),
            Self::LeftBehind(error) => Err(error.clone()),
            Self::NotStarted => unreachable!("it has just been started"),
        };
        match usable {
            Ok(jobs) => jobs.send(job).expect("the thread lives for as long as its sender"),
            // To drop the job's tensors would call on the GPU once more.
            Err(_) => std::mem::forget(job),
        }
        usable.map(drop)
    }
}

fn start() -> Sender<Job> {
    let (jobs, received) = mpsc::channel::<Job>();
    let threads = rayon::current_num_threads();
    std::thread::spawn(move || {
        // What the processor prepares for the GPU stays within the first caller's threads.
        let _pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build();
        received.into_iter().for_each(|job| job());
    });
    jobs
}
