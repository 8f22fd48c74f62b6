//! Doing a study's work: subjects are loaded as threads fall idle, and each fold, refit and
//! permutation is a job that writes its own result.

mod cohort;
mod curve;
mod device;
mod donated;
mod fitting;
mod loader;
mod others;
mod pretraining;
mod progress;
mod scheduler;
mod search;
mod unit;
mod unscored;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use device::choose_device;
use donated::Donations;
use fcnet_core::{Error, Result, Split};
use fcnet_decoders::Device;
use fcnet_decoders::decoder::SharedWork;
pub(crate) use loader::Loader;
use pretraining::Pretrainings;
use progress::Tracker;
pub use progress::{Observer, Progress};
use rayon::ThreadPool;
use scheduler::pool;
use tracing::{error, info};
use unit::{Job, Unit};
pub(crate) use unscored::fit_unscored;

use crate::plan::{Plan, UnitId};

/// What all jobs share.
struct Run<'a> {
    plan: &'a Plan,
    /// Under `auto`, the processor takes over from a GPU that fails.
    device: Mutex<Device>,
    observer: &'a dyn Observer,
    tracker: Tracker,
    pretrainings: Pretrainings,
    donations: Donations,
    /// What stopped the run.
    fatal: Mutex<Option<Error>>,
}

/// Does whatever is missing of `units`. A unit's failure is recorded in its folder; the error
/// here is one that stopped them all.
pub(crate) fn run_units<'a>(
    plan: &'a Plan,
    units: &[UnitId],
    mut loader: Loader<'a>,
    device: Device,
    observer: &'a dyn Observer,
) -> Result<()> {
    let threads = plan.threads();
    let run = Run::new(plan, units, device, observer);
    // Before any training, so that no summary has results of both readings.
    pool(threads)?
        .install(|| units.iter().try_for_each(|&unit| loader.review_earlier_reading(unit)))?;
    let (finished, missing): (Vec<UnitId>, Vec<UnitId>) =
        units.iter().partition(|&&unit| loader.is_finished(unit));
    for &unit in &finished {
        run.tracker.skip(unit.entry, 1.0);
        loader.keep_digests(unit)?;
    }
    if !finished.is_empty() {
        info!("resuming: {} of {} results are already finished", finished.len(), units.len());
    }

    let wide_pool = Arc::new(pool(threads)?);
    // An entry that takes another's settings reads them from that one's finished folds.
    let rounds: (Vec<_>, Vec<_>) =
        missing.into_iter().partition(|&id| plan.entry(id).carried_from.is_none());
    for units in <[_; 2]>::from(rounds) {
        run.work_through(units, &mut loader, &wide_pool)?;
    }
    let fatal = locked(&run.fatal).take();
    fatal.map_or_else(|| run.check_running(), Err)
}

impl<'a> Run<'a> {
    fn new(plan: &'a Plan, units: &[UnitId], device: Device, observer: &'a dyn Observer) -> Self {
        Self {
            plan,
            device: Mutex::new(device),
            observer,
            tracker: Tracker::new(plan.manifest.entries.len(), units.iter().map(|unit| unit.entry)),
            pretrainings: Pretrainings::default(),
            donations: Donations::default(),
            fatal: Mutex::default(),
        }
    }

    fn work_through(
        &self,
        units: Vec<UnitId>,
        loader: &mut Loader,
        wide_pool: &Arc<ThreadPool>,
    ) -> Result<()> {
        let mut latest_work: Option<(usize, Arc<SharedWork>)> = None;
        let jobs = units.into_iter().take_while(|_| self.check_running().is_ok()).flat_map(|id| {
            // Pooled subjects have the same trials, and so can share what is computed from them.
            let pooled = self.plan.manifest.run.split == Split::Subject;
            let kept = latest_work.take().filter(|(entry, _)| *entry == id.entry);
            let shared = kept
                .map_or_else(|| Arc::new(SharedWork::in_pool(wide_pool.clone())), |kept| kept.1);
            latest_work = pooled.then(|| (id.entry, shared.clone()));
            self.jobs_of(id, loader, shared)
        });
        let jobs = jobs.take_while(|_| self.check_running().is_ok());
        let is_on_gpu =
            |(unit, _): &(Arc<Unit>, Job)| unit.entry.schedule.is_some() && self.device().is_gpu();
        scheduler::run_all(self.plan.threads(), jobs, is_on_gpu, |(unit, job)| unit.work(&job))
    }

    fn jobs_of(
        &self,
        id: UnitId,
        loader: &mut Loader,
        shared: Arc<SharedWork>,
    ) -> Vec<(Arc<Unit<'_>>, Job)> {
        let begun = loader.load(id).and_then(|loaded| {
            loader.check_shape(self.plan.entry(id), &loaded.cohort.shape)?;
            loader.keep_digests(id)?;
            Unit::begin(self, id, loaded, shared)
        });
        match begun {
            Ok((unit, jobs)) => {
                let unit = Arc::new(unit);
                return jobs.into_iter().map(|job| (unit.clone(), job)).collect();
            }
            Err(error) if error.stops_the_run() => self.stop(error),
            Err(error) => {
                error!("subject {}: {error}", self.plan.subject(id));
                self.tracker.skip(id.entry, 1.0);
                let recorded = self.plan.unit_folder(id).write_unverified(&error.to_string());
                recorded.unwrap_or_else(|error| self.stop(error));
            }
        }
        Vec::new()
    }

    fn device(&self) -> Device {
        locked(&self.device).clone()
    }

    /// Moves the run to the processor if `error` allows it, and says whether it did.
    fn falls_back_after(&self, error: &Error) -> bool {
        let mut device = locked(&self.device);
        device.fallback_after(error).map(|processor| *device = processor).is_some()
    }

    fn stop(&self, error: Error) {
        locked(&self.fatal).get_or_insert(error);
    }

    fn check_running(&self) -> Result<()> {
        let stopped = self.observer.is_cancelled() || locked(&self.fatal).is_some();
        if stopped { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// A job's panic is caught, so the state behind a poisoned lock is still whole.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Turns a panic in a model or a reader into an error, so that it costs one job and not the run.
fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no reason given");
        Err(Error::Refused(format!(
            "the computation broke off: {cause}\n  finished folds are kept; run the same command to try the rest again"
        )))
    })
}

#[cfg(test)]
mod tests;
