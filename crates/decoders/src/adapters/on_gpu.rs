//! A network on a GPU, none of whose calls can hang when the GPU is lost.
//!
//! Each call goes through [`Compute::run`], which may leave it behind on another thread. So each
//! takes a copy of what it needs.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use fcnet_core::{Error, Result};
use fcnet_models::Compute;
use fcnet_signal::Trials;

use crate::decoder::{Decoder, Fit, SharedWork, State, Subset, Training};

pub(crate) struct OnGpu {
    /// `None` once it has been dropped.
    network: Arc<Mutex<Option<Box<dyn Decoder>>>>,
    compute: Compute,
}

/// A copy of some trials.
struct Copied {
    trials: Trials,
    rows: Vec<usize>,
    shared: SharedWork,
}

impl Copied {
    fn of(subset: &Subset) -> Self {
        let trials = subset.all().select(subset.indices());
        Self { trials, rows: (0..subset.len()).collect(), shared: SharedWork::default() }
    }

    fn subset(&self) -> Subset<'_> {
        Subset::new(&self.trials, &self.rows, &self.shared)
    }
}

impl OnGpu {
    pub fn new(network: Box<dyn Decoder>, compute: &Compute) -> Self {
        Self { network: Arc::new(Mutex::new(Some(network))), compute: compute.clone() }
    }

    fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut dyn Decoder) -> Result<T> + Send + 'static,
        meanwhile: impl FnMut(),
    ) -> Result<T> {
        let network = self.network.clone();
        let work = move || {
            let mut network = network.lock().unwrap_or_else(PoisonError::into_inner);
            work(network.as_deref_mut().expect("it is dropped last"))
        };
        self.compute.run(work, meanwhile).map_err(|cause| Error::Device(cause.to_string()))?
    }
}

impl Decoder for OnGpu {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        let (trials, labels) = (Copied::of(trials), labels.to_vec());
        let validation =
            training.validation.map(|(trials, labels)| (Copied::of(&trials), labels.to_vec()));
        let settings = training.settings_alone();
        let (report, reported) = mpsc::channel();
        let is_stopped = Arc::new(AtomicBool::new(false));
        let was_stopped = is_stopped.clone();
        let work = move |network: &mut dyn Decoder| {
            let on_epoch = |finished| match report.send(finished) {
                Ok(()) if !was_stopped.load(Ordering::Relaxed) => Ok(()),
                _ => Err(Error::Cancelled),
            };
            let mut training = settings.on_epoch(&on_epoch);
            training.validation =
                validation.as_ref().map(|(trials, labels)| (trials.subset(), &labels[..]));
            network.fit(&trials.subset(), &labels, &training)
        };
        let mut heard = Ok(());
        let pass_epochs_on = || {
            if heard.is_ok() {
                heard =
                    reported.try_iter().try_for_each(|finished| training.report_epoch(finished));
                is_stopped.store(heard.is_err(), Ordering::Relaxed);
            }
        };
        let fit = self.call(work, pass_epochs_on);
        heard.and(fit)
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        let trials = Copied::of(trials);
        self.call(move |network| network.probabilities(&trials.subset()), || {})
    }

    fn parameter_count(&self) -> usize {
        // A call that was left behind still holds the lock.
        let network = self.network.try_lock();
        network.ok().and_then(|network| Some(network.as_ref()?.parameter_count())).unwrap_or(0)
    }

    fn save(&self) -> Result<State> {
        self.call(|network| network.save(), || {})
    }

    fn load(&mut self, state: &State) -> Result<()> {
        let state = state.clone();
        self.call(move |network| network.load(&state), || {})
    }

    fn start_from(&mut self, state: &State) -> Result<()> {
        let state = state.clone();
        self.call(move |network| network.start_from(&state), || {})
    }
}

impl Drop for OnGpu {
    /// Freeing its tensors is work for the GPU too.
    fn drop(&mut self) {
        let network = self.network.clone();
        let free = move || drop(network.lock().unwrap_or_else(PoisonError::into_inner).take());
        // A failure shows at the next call, if there is one.
        self.compute.run(free, || {}).ok();
    }
}
