//! Timing a network's training steps on noise.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use fcnet_core::numbers::mean;
use fcnet_core::recipe::RecipeOptions;
use fcnet_core::{Error, Options, Result};
use fcnet_signal::Trials;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::decoder::{Shape, SharedWork, Subset, Training};
use crate::device::Device;
use crate::fit::Learner;
use crate::model::Model;

/// Shorter stretches are mostly the clock's and the scheduler's noise.
const LEAST_STRETCH: Duration = Duration::from_millis(60);
/// Other programs can hold a thread up for about this long.
const LONGEST_HICCUP: Duration = Duration::from_secs(1);
const MOST_GPU_STEPS: usize = 128;
const SMALLEST_BATCH: usize = 4;

/// The seconds that training takes on a device.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// Of each step.
    pub step: f64,
    /// Of each fit besides its steps.
    pub fit: f64,
}

/// A network and the batch to time it on.
#[derive(Debug, Clone)]
pub struct Probe {
    model: Model,
    options: Options,
    shape: Shape,
    batch: usize,
    /// The least time that the timed steps take together.
    stretch: Duration,
}

impl Probe {
    /// What a recipe adds to the network runs on the processor either way, and is left out.
    pub fn new(model: &Model, options: &Options, shape: &Shape, batch: usize) -> Self {
        let options = RecipeOptions::removed_from(options);
        Self { model: *model, options, shape: shape.clone(), batch, stretch: LEAST_STRETCH }
    }

    /// Times for at least `stretch`, which gives steadier figures.
    pub fn lasting(self, stretch: Duration) -> Self {
        Self { stretch, ..self }
    }

    /// The pace on `threads` threads that train `side_by_side` fits at once, for each of those fits.
    pub fn on_processor(&self, threads: usize, side_by_side: usize) -> Result<Pace> {
        let (device, noise) = (Device::open("cpu")?, self.noise(self.batch)?);
        let time_one = || {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads / side_by_side).build();
            pool.map_err(Error::refused)?.install(|| self.time_epochs(&device, &noise))
        };
        let paces: Vec<Pace> = std::thread::scope(|scope| {
            let fits: Vec<_> = (0..side_by_side).map(|_| scope.spawn(time_one)).collect();
            let broke_off = |_| Err(Error::refused("the timing broke off"));
            fits.into_iter().map(|fit| fit.join().unwrap_or_else(broke_off)).collect::<Result<_>>()
        })?;
        let shared = |part: fn(&Pace) -> f64| {
            mean(&paces.iter().map(part).collect::<Vec<_>>()) / side_by_side as f64
        };
        Ok(Pace { step: shared(|pace| pace.step), fit: shared(|pace| pace.fit) })
    }

    /// The processor has done a step when it reports it. The first is slower, and counts as setting up.
    fn time_epochs(&self, device: &Device, noise: &Trials) -> Result<Pace> {
        let started = Instant::now();
        let ends = Mutex::new(Vec::new());
        let on_epoch = |_| {
            let mut ends = ends.lock().unwrap_or_else(PoisonError::into_inner);
            ends.push(started.elapsed());
            let is_enough = ends.len() >= 3 && ends[ends.len() - 1] - ends[0] >= self.stretch;
            if is_enough { Err(Error::Cancelled) } else { Ok(()) }
        };
        match self.train(device, noise, 1_000_000, &on_epoch) {
            Ok(()) | Err(Error::Cancelled) => {}
            Err(error) => return Err(error),
        }
        let ends = ends.into_inner().unwrap_or_else(PoisonError::into_inner);
        let [first, .., last] = ends[..] else {
            return Err(Error::refused("the network does not report its epochs"));
        };
        let step = (last - first).as_secs_f64() / (ends.len() - 1) as f64;
        Ok(Pace { step, fit: (first.as_secs_f64() - step).max(0.0) })
    }

    /// The pace on a GPU. It tries smaller batches first, and stops with their pace if a step
    /// already takes `hopeless_step` seconds: a slow GPU's whole batch could take minutes.
    ///
    /// # Errors
    /// [`Error::Cancelled`] after `deadline`.
    pub fn on_gpu(
        &self,
        device: &Device,
        hopeless_step: f64,
        deadline: Option<Instant>,
    ) -> Result<Pace> {
        for batch in
            [self.batch / 32, self.batch / 6].into_iter().filter(|&batch| batch >= SMALLEST_BATCH)
        {
            let pace = self.time_whole_fits(device, batch, LEAST_STRETCH / 4, deadline)?;
            if pace.step > hopeless_step {
                return Ok(pace);
            }
        }
        self.time_whole_fits(device, self.batch, self.stretch, deadline)
    }

    /// A GPU reports a step before it has done it, so only whole fits of two lengths can be timed.
    fn time_whole_fits(
        &self,
        device: &Device,
        batch: usize,
        stretch: Duration,
        deadline: Option<Instant>,
    ) -> Result<Pace> {
        let noise = self.noise(batch)?;
        let is_in_time = |_| match deadline {
            Some(deadline) if Instant::now() > deadline => Err(Error::Cancelled),
            _ => Ok(()),
        };
        let time = |epochs: usize| -> Result<Duration> {
            is_in_time(0)?;
            let started = Instant::now();
            self.train(device, &noise, epochs, &is_in_time)?;
            Ok(started.elapsed())
        };
        // This one compiles the kernels.
        time(1)?;
        let one_step = time(1)?;
        let mut steps = 2;
        loop {
            let mut extra = time(1 + steps)?.saturating_sub(one_step);
            // With few steps, a fit's own unsteadiness could pass for their time.
            let enough = stretch.max(one_step);
            if (enough..LONGEST_HICCUP).contains(&extra) {
                extra = extra.min(time(1 + steps)?.saturating_sub(one_step));
            }
            let is_enough = extra >= enough;
            if is_enough || (steps >= MOST_GPU_STEPS && deadline.is_some()) {
                let step = extra.as_secs_f64() / steps as f64;
                return Ok(Pace { step, fit: (one_step.as_secs_f64() - step).max(0.0) });
            }
            steps *= 4;
        }
    }

    fn train(
        &self,
        device: &Device,
        noise: &Trials,
        epochs: usize,
        on_epoch: &(dyn Fn(usize) -> Result<()> + Sync),
    ) -> Result<()> {
        let Self { model, options, .. } = self;
        let learner = Learner { model, label: model.name, options, start: None, device };
        let rows: Vec<usize> = (0..noise.len()).collect();
        let shared = SharedWork::default();
        let training = Training::default().with_epochs(epochs).on_epoch(on_epoch);
        learner.fit(&Subset::new(noise, &rows, &shared), noise.labels(), &training).map(drop)
    }

    /// `count` trials of uniform noise, of about the size of EEG.
    fn noise(&self, count: usize) -> Result<Trials> {
        let Shape { channels, samples, rate, classes, tmin } = self.shape.clone();
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let next = || random.random_range(-20.0..20.0);
        let data = std::iter::repeat_with(next).take(count * channels.len() * samples).collect();
        let labels = (0..count).map(|trial| trial % classes.len()).collect();
        let trials = Trials::new(data, channels, rate, labels, classes).map_err(Error::refused)?;
        Ok(trials.with_tmin(tmin))
    }
}
