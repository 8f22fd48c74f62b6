//! `--device auto`: which of the processor and a GPU trains a job faster, found by timing both.
//!
//! Only noise of the job's shape is trained on, so the choice sees no trial and no label.

mod pace;

use std::sync::mpsc;
use std::time::{Duration, Instant};

use fcnet_core::recipe::RecipeOptions;
use fcnet_core::wording::duration;
use fcnet_core::{Error, Options, Result};
use fcnet_models::Card;
pub use pace::{Pace, Probe};

use crate::decoder::Shape;
use crate::device::Device;
use crate::model::Model;

/// Timing takes three steps, which must stay a small part of each thread's work.
const LEAST_STEPS: f64 = 60.0;
/// Starting a GPU and compiling its kernels would use up most of what a shorter job could gain.
const SHORT_SECONDS: f64 = 10.0;
/// The GPU's trial may take this long, and a share of the job's time on the processor.
const TRIAL_SECONDS: f64 = 2.0;
const TRIAL_SHARE: f64 = 0.04;
const LONGEST_TRIAL_SECONDS: f64 = 60.0;
/// Both times are rough, so the GPU must promise no more than this share of the processor's.
const MARGIN: f64 = 0.85;

/// The fits that a job makes of one network.
#[derive(Debug, Clone)]
pub struct Workload {
    probe: Probe,
    fits: f64,
    steps_in_a_fit: f64,
}

/// Where `auto` trains.
pub struct Choice {
    /// The faster device, as far as could be told.
    pub device: Device,
    /// What was passed over, and why.
    pub reason: String,
}

impl Workload {
    /// `fits` fits on `trials` trials each, for `epochs` epochs in batches of `batch`.
    pub fn new(
        model: &Model,
        options: &Options,
        shape: &Shape,
        [trials, fits, epochs]: [usize; 3],
        batch: Option<usize>,
    ) -> Self {
        let recipe = RecipeOptions::of(options);
        let trials =
            trials * (1 + recipe.crops + recipe.recombine) * (1 + usize::from(recipe.mirror));
        let batch = batch.unwrap_or(trials).min(trials).max(1);
        Self {
            probe: Probe::new(model, options, shape, batch),
            fits: (fits * recipe.members) as f64,
            steps_in_a_fit: (epochs * trials) as f64 / batch as f64,
        }
    }

    fn seconds_at(&self, pace: Pace) -> f64 {
        self.fits * (pace.fit + self.steps_in_a_fit * pace.step)
    }
}

/// Chooses between `card` and the processor, which runs up to `side_by_side` fits at once on
/// `threads` threads.
pub fn choose(
    card: &Card,
    work: &[Workload],
    threads: usize,
    side_by_side: usize,
) -> Result<Choice> {
    let processor = Device::open("auto")?;
    let stay = |why: String| Choice {
        device: processor.clone(),
        reason: format!("passed over {card}: {why}"),
    };
    let steps: f64 = work.iter().map(|work| work.fits * work.steps_in_a_fit).sum();
    if steps < LEAST_STEPS * (side_by_side * work.len()).max(1) as f64 {
        return Ok(stay("the job is short".into()));
    }
    let time = |work: &Workload| work.probe.on_processor(threads, side_by_side);
    let Ok(paces) = work.iter().map(time).collect::<Result<Vec<Pace>>>() else {
        // The job itself will meet the same fault, and can say more of it.
        return Ok(stay("the job could not be timed".into()));
    };
    let here = total_seconds(work, &paces);
    if here < SHORT_SECONDS {
        return Ok(stay(format!("the job is short, about {}", duration(here))));
    }
    let limit = (TRIAL_SECONDS + TRIAL_SHARE * here).min(LONGEST_TRIAL_SECONDS);
    Ok(match time_gpu(card, work, here, Duration::from_secs_f64(limit)) {
        Ok((device, there)) if there < MARGIN * here => {
            let (here, there) = (duration(here), duration(there));
            let reason =
                format!("passed over cpu: it would take about {here}, and the GPU {there}");
            Choice { device, reason }
        }
        Ok((_, there)) => stay(format!(
            "it would take {} or more, and cpu about {}",
            duration(there),
            duration(here)
        )),
        Err(Error::Cancelled) => stay(format!("a few steps took it more than {}", duration(limit))),
        Err(error) => stay(error.to_string().lines().next().unwrap_or_default().into()),
    })
}

fn total_seconds(work: &[Workload], paces: &[Pace]) -> f64 {
    work.iter().zip(paces).map(|(work, &pace)| work.seconds_at(pace)).sum()
}

/// The opened GPU and the job's seconds on it, or at least as many as show that it loses to `rival`.
///
/// A driver can take any time to start or to compile, so another thread waits for it. That thread
/// stops at its next step after `limit`.
fn time_gpu(card: &Card, work: &[Workload], rival: f64, limit: Duration) -> Result<(Device, f64)> {
    let (card, work) = (card.clone(), work.to_vec());
    let deadline = Instant::now() + limit;
    let trial = move || {
        let device = Device::automatic(&card)?;
        let mut seconds = 0.0;
        for work in &work {
            let hopeless_step = (rival - seconds) / (work.fits * work.steps_in_a_fit);
            seconds +=
                work.seconds_at(work.probe.on_gpu(&device, hopeless_step, Some(deadline))?);
            if seconds > rival {
                break;
            }
        }
        Ok((device, seconds))
    };
    let (answer, answered) = mpsc::channel();
    std::thread::spawn(move || drop(answer.send(trial())));
    answered.recv_timeout(limit).unwrap_or_else(|cause| match cause {
        mpsc::RecvTimeoutError::Timeout => Err(Error::Cancelled),
        mpsc::RecvTimeoutError::Disconnected => Err(Error::refused("its trial broke off")),
    })
}
