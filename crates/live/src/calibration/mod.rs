//! Showing cues, and recording what the person makes of them.

mod paradigm;
mod xdf;

use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};

use fcnet_core::wording::list;
use fcnet_core::{Error, Result};
use tracing::{info, warn};

pub use self::paradigm::Paradigm;
use self::paradigm::{PAUSE, Trial};
use self::xdf::XdfFile;
use crate::lsl::{Inlet, MarkerOutlet};
use crate::page::{Page, Stage};
use crate::quality::{Monitor, Quality};
use crate::source::{Block, CHANNELS_NAMED, SILENCE, Source};

/// Our readers drop a trial that holds this marker, as MNE does.
const GAP: &str = "BAD_gap";
/// The seconds of unbroken signal that a filter needs before a cue.
const SETTLING: f64 = 1.0;
/// A cross shows for this many seconds before each cue.
const WARNING: f64 = 1.0;
/// After this many seconds without a usable signal, a calibration gives up.
const PATIENCE: f64 = 60.0;
/// A page that has not drawn a cue after this many seconds is probably hidden.
const DRAWING: f64 = 2.0;

/// A calibration that is being recorded.
pub struct Calibration<'a> {
    inlet: &'a mut Inlet,
    page: &'a Page,
    is_stopped: &'a dyn Fn() -> bool,
    path: PathBuf,
    file: XdfFile,
    is_recording: bool,
    /// The channels that must be numbers.
    rows: Vec<usize>,
    monitor: Monitor,
    /// When samples last arrived.
    heard: f64,
    /// The stamps at which the unbroken signal begins and ends.
    unbroken: Option<[f64; 2]>,
}

impl<'a> Calibration<'a> {
    /// Makes the file at `path`. Only the channels at `rows` are watched, but all are recorded.
    pub fn new(
        inlet: &'a mut Inlet,
        rows: Vec<usize>,
        path: &Path,
        page: &'a Page,
        is_stopped: &'a dyn Fn() -> bool,
    ) -> Result<Self> {
        let file = XdfFile::create(path, inlet).map_err(|cause| {
            Error::Refused(format!(
                "cannot make {}: {cause}\n  give --out a new file in a folder that you can write to",
                path.display()
            ))
        })?;
        Ok(Self {
            page,
            is_stopped,
            path: path.into(),
            file,
            is_recording: false,
            monitor: Monitor::new(inlet.layout(), &rows),
            rows,
            heard: inlet.now(),
            unbroken: None,
            inlet,
        })
    }

    /// Waits for the page's start, and goes through the trials. Whatever ends it, the file keeps
    /// what was recorded, and is removed if that is nothing.
    pub fn run(mut self, paradigm: &Paradigm, cues: &MarkerOutlet) -> Result<()> {
        let outcome = self.record(paradigm, cues);
        if !self.file.has_samples() {
            drop(std::fs::remove_file(&self.path));
            return outcome;
        }
        if self.is_recording {
            self.file.finish().map_err(|cause| self.failed_to_write(cause))?;
        }
        outcome
    }

    fn record(&mut self, paradigm: &Paradigm, cues: &MarkerOutlet) -> Result<()> {
        self.page.show(Stage::Waiting { minutes: (paradigm.seconds() / 60.0).ceil() });
        self.listen_until(|this| this.page.is_started())?;
        self.await_signal()?;
        self.warn_of_poor_electrodes();
        self.is_recording = true;
        // The first cue needs a settled filter too.
        self.listen_for(SETTLING)?;

        let mut trials = VecDeque::from(paradigm.draw());
        let (total, mut done, mut repeats) = (trials.len(), 0, 0);
        while let Some(trial) = trials.pop_front() {
            self.pause_before(&trial, [done, total])?;
            let onset = self.show_cue(&trial.class)?;
            self.mark(&trial.class, onset)?;
            cues.push(&trial.class, onset);
            info!("cue {} of {}: {}", done + repeats + 1, total + repeats, trial.class);

            let end = onset + paradigm.imagery;
            self.listen_until(|this| this.inlet.now() >= end)?;
            self.page.show(Stage::Pause { done: done + 1, total });
            cues.push(PAUSE, self.inlet.now());
            // The trial's last samples are still on their way.
            self.listen_until(|this| {
                this.unbroken.is_none_or(|[_, last]| last >= end)
                    || this.inlet.now() > end + PATIENCE
            })?;
            if self.unbroken.is_some_and(|[first, _]| first <= onset) || repeats == total {
                done += 1;
            } else {
                repeats += 1;
                warn!("the signal broke during cue {}, so a trial is added", done + repeats);
                trials.push_back(trial);
            }
        }
        self.listen_for(SETTLING)
    }

    fn pause_before(&mut self, trial: &Trial, [done, total]: [usize; 2]) -> Result<()> {
        let warning = WARNING.min(trial.pause / 2.0);
        self.page.show(Stage::Pause { done, total });
        self.listen_for(trial.pause - warning)?;
        self.await_signal()?;
        self.page.show(Stage::Ready);
        self.listen_for(warning)
    }

    /// Gives the time at which a page drew the cue. With no page open, the terminal shows it at once.
    fn show_cue(&mut self, class: &str) -> Result<f64> {
        let sent = self.inlet.now();
        self.page.show_cue(class);
        self.listen_until(|this| {
            if this.inlet.now() > sent + DRAWING {
                warn!("the page is not drawing the cues\n  bring it to the front, or close it to follow them here");
            }
            this.page.cue_age().is_some() || !this.page.is_open()
        })?;
        Ok(self.inlet.now() - self.page.cue_age().unwrap_or(0.0))
    }

    fn await_signal(&mut self) -> Result<()> {
        let is_settled =
            |this: &Self| this.unbroken.is_some_and(|[from, to]| to - from >= SETTLING);
        let started = self.inlet.now();
        self.listen_until(|this| {
            if !is_settled(this) {
                this.page.show(Stage::NoSignal);
            }
            is_settled(this) || this.inlet.now() > started + PATIENCE
        })?;
        if is_settled(self) {
            return Ok(());
        }
        Err(Error::Refused(format!(
            "{} has given no unbroken second of numbers for {PATIENCE} s\n  see what it sends with fcnet streams; --channels leaves out a dead channel",
            self.inlet.layout().name
        )))
    }

    fn warn_of_poor_electrodes(&self) {
        let mut poor = self.monitor.electrodes();
        poor.retain(|electrode| electrode.quality != Quality::Good);
        if !poor.is_empty() {
            let poor = poor.iter().map(|it| format!("{} ({})", it.name, it.quality));
            warn!(
                "these electrodes do not look like EEG: {}\n  check their contact; if it is all of them, check --unit",
                list(poor, CHANNELS_NAMED)
            );
        }
    }

    fn listen_for(&mut self, seconds: f64) -> Result<()> {
        let end = self.inlet.now() + seconds;
        self.listen_until(|this| this.inlet.now() >= end)
    }

    fn listen_until(&mut self, is_done: impl Fn(&Self) -> bool) -> Result<()> {
        while !is_done(self) {
            if (self.is_stopped)() {
                return Err(Error::Cancelled);
            }
            for block in self.inlet.pull()?.unwrap_or_default() {
                self.take(&block)?;
            }
            if self.inlet.now() - self.heard >= SILENCE {
                self.unbroken = None;
                self.monitor.clear();
            }
            self.page.show_electrodes(&self.monitor);
            self.file
                .flush_if_due(self.inlet.now())
                .map_err(|cause| self.failed_to_write(cause))?;
        }
        Ok(())
    }

    fn take(&mut self, block: &Block) -> Result<()> {
        self.heard = self.inlet.now();
        self.monitor.push(block);
        if block.onset.is_some() {
            self.unbroken = None;
            if self.file.has_samples() {
                self.mark(GAP, block.stamps[0])?;
            }
        }
        let frames = block.frames.chunks(self.inlet.layout().channels.len());
        for (frame, &stamp) in frames.zip(&block.stamps) {
            let is_whole = self.rows.iter().all(|&row| frame[row].is_finite());
            self.unbroken =
                is_whole.then(|| [self.unbroken.map_or(stamp, |[first, _]| first), stamp]);
        }
        if self.is_recording {
            self.file.add_samples(block);
        }
        Ok(())
    }

    fn mark(&mut self, marker: &str, stamp: f64) -> Result<()> {
        self.file.add_marker(marker, stamp).map_err(|cause| self.failed_to_write(cause))
    }

    /// Also ends the recording, since anything written after a hole would be misplaced.
    fn failed_to_write(&mut self, cause: io::Error) -> Error {
        self.is_recording = false;
        Error::Refused(format!(
            "cannot write {}: {cause}\n  make room on that disk, or choose another",
            self.path.display()
        ))
    }
}
