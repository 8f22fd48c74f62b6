//! The one trait in which networks and classical methods meet, and what passes through it.
//!
//! Every fold builds a fresh, unfitted [`Decoder`] for a [`Setup`].

mod state;
mod subset;
mod training;

use fcnet_core::{Error, Options, Result};
use fcnet_models::trace::{Graph, TraceError};
use fcnet_signal::Trials;
pub use state::{State, Tensor, TensorValues};
pub use subset::{SharedWork, Subset};
pub use training::{Fit, Training};

use crate::device::Device;

/// Something that learns to tell classes apart from trials.
///
/// Parallel work goes through the current rayon pool, and the result must not depend on its size.
pub trait Decoder: Send {
    /// Learns from `trials`. `labels` holds one class position for each of them, and every class
    /// occurs in it.
    ///
    /// # Errors
    /// [`Error::NonFiniteLoss`] if training diverges, whatever
    /// [`Training::report_epoch`] returns, or a refusal that gives the cause and the remedy.
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit>;

    /// Each trial's probability for each class, as `[trials, classes]`.
    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>>;

    /// For a decoder that declines to classify some trials, whether it accepts each. Only those
    /// are scored.
    fn accepted(&self, _trials: &Subset) -> Result<Option<Vec<bool>>> {
        Ok(None)
    }

    /// Whatever else is to be recorded of a fold's test trials, by name. NaN is undefined.
    fn measure(&self, _trials: &Subset) -> Result<Vec<(String, f64)>> {
        Ok(Vec::new())
    }

    /// The positions of the only channels that it predicts from, if it needs the others only to learn.
    /// Its model file then lists just these, so it must load when built for them alone.
    fn inputs(&self) -> Option<Vec<usize>> {
        None
    }

    /// How many numbers fitting has set.
    fn parameter_count(&self) -> usize;

    /// Everything that fitting has learned.
    fn save(&self) -> Result<State>;

    /// Takes the place of [`fit`](Self::fit) for a decoder built from the setup of the saved one.
    ///
    /// # Errors
    /// If a tensor is missing or has another shape: `state` comes from a file and may be damaged.
    fn load(&mut self, state: &State) -> Result<()>;

    /// Has [`fit`](Self::fit) go on from `state` instead of beginning afresh.
    ///
    /// # Errors
    /// If `state` does not fit, or, by default, because this decoder has no such way to learn.
    fn start_from(&mut self, _state: &State) -> Result<()> {
        Err(Error::refused("it cannot start from saved weights"))
    }

    /// Whether `state` is that of a decoder of its own kind, which it could start from.
    #[doc(hidden)]
    fn can_go_on_from(&self, _state: &State) -> bool {
        false
    }

    /// The recorded graph of each of its fitted networks, for export. Other decoders have none.
    #[doc(hidden)]
    fn network_graphs(&self) -> Result<Vec<Graph>, TraceError> {
        Ok(Vec::new())
    }

    /// Whether it aligns its input, so that once fitted it has a [`recentring`](Self::recentring).
    #[doc(hidden)]
    fn can_recentre(&self) -> bool {
        false
    }

    /// A copy of its alignments that can follow new trials.
    #[doc(hidden)]
    fn recentring(&self) -> Option<Box<dyn Recentring + '_>> {
        None
    }

    /// What it is made of, in words, if it has chosen that itself.
    #[doc(hidden)]
    fn parts(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A fitted decoder whose alignments follow the trials that it is shown.
#[doc(hidden)]
pub trait Recentring {
    /// The probabilities of one trial. Only then do the alignments move the share `step` of the way
    /// to that trial.
    fn follow(&mut self, trial: &Subset, step: f64) -> Result<Vec<f64>>;
}

/// What a decoder is built for.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Setup<'a> {
    /// A valid value for each of the model's options.
    pub options: &'a Options,
    /// The trials that it will see.
    pub shape: &'a Shape,
    /// Where a network computes.
    pub device: &'a Device,
}

impl<'a> Setup<'a> {
    /// Gathers the three.
    pub fn new(options: &'a Options, shape: &'a Shape, device: &'a Device) -> Self {
        Self { options, shape, device }
    }
}

/// What all trials of a subject have in common.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// The channels' names, in order.
    pub channels: Vec<String>,
    /// Samples in each channel.
    pub samples: usize,
    /// Samples per second.
    pub rate: f64,
    /// The first sample's time from the cue, if known.
    pub tmin: Option<f64>,
    /// The classes' names; a label is a position here.
    pub classes: Vec<String>,
}

impl Shape {
    /// Trials of these sizes at 128 Hz, whose channels and two classes are named by numbers.
    #[doc(hidden)]
    pub fn unnamed(channels: usize, samples: usize) -> Self {
        let numbered = |count: usize| (1..=count).map(|number| number.to_string()).collect();
        Self {
            channels: numbered(channels),
            samples,
            rate: 128.0,
            tmin: None,
            classes: numbered(2),
        }
    }

    /// The shape of `trials`.
    pub fn of(trials: &Trials) -> Self {
        Self {
            channels: trials.channels().to_vec(),
            samples: trials.samples(),
            rate: trials.rate(),
            tmin: trials.tmin(),
            classes: trials.classes().to_vec(),
        }
    }

    /// Refuses trials shorter than the `least` samples that `model` needs.
    pub fn require_samples(&self, model: &str, least: usize) -> Result<()> {
        if self.samples >= least {
            return Ok(());
        }
        let seconds = |samples: usize| (samples as f64 / self.rate * 1000.0).ceil() / 1000.0;
        Err(Error::Refused(format!(
            "the window is too short for {model}: it needs at least {least} samples ({} s at {} Hz) \
             and a trial has {} ({} s)\n  widen --window or raise --rate",
            seconds(least),
            self.rate,
            self.samples,
            seconds(self.samples),
        )))
    }
}
