//! The loop from a source's samples to decisions.

mod rule;
mod score;
mod windows;

use fcnet_core::{Error, Result};
use fcnet_decoders::Predictor;
use fcnet_decoders::internal::{FAR_IN_SCALE, Series};
use fcnet_signal::{TrialInfo, Trials};
use serde::{Serialize, Serializer};
use tracing::{info, warn};

use self::rule::Evidence;
pub use self::rule::{Rule, State};
pub use self::score::Score;
use self::windows::{Due, Keep, Window, Windows};
use crate::page::Page;
use crate::quality::Monitor;
use crate::source::{SILENCE, Source};

/// A window that differs in size from the training signal by this factor is no EEG in the right unit.
const OUT_OF_SCALE: f64 = 100.0;
/// So many windows in a row are more than a passing artefact.
const LASTING: usize = 40;

/// What is made of one window. It is written as a line of JSON.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Decision {
    /// The window's start, in seconds from the first sample.
    pub onset: f64,
    /// Each class's probability; none without a signal.
    #[serde(serialize_with = "as_map")]
    pub p: Option<Vec<(String, f64)>>,
    /// The same after smoothing.
    #[serde(serialize_with = "as_map")]
    pub smoothed: Option<Vec<(String, f64)>>,
    /// The command.
    pub state: State,
    /// From the window's last sample, or the last one to arrive, until now.
    pub delay_ms: f64,
    /// Why there is no signal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
    /// Whether it was corrected for drift.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub adapt: bool,
    /// Whether it was aligned by the earlier windows.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub recentre: bool,
}

/// Keeps the model's order of classes.
fn as_map<S: Serializer>(pairs: &Option<Vec<(String, f64)>>, to: S) -> Result<S::Ok, S::Error> {
    match pairs {
        Some(pairs) => to.collect_map(pairs.iter().map(|(class, value)| (class, value))),
        None => to.serialize_none(),
    }
}

/// A model that is applied to a source.
pub struct Decoding<'a> {
    predictor: &'a Predictor,
    source: &'a mut dyn Source,
    series: Series<'a>,
    windows: Windows,
    evidence: Evidence,
    monitor: Monitor,
    page: Option<Page>,
    skips_when_late: bool,
    /// When samples last arrived.
    heard: f64,
    /// Windows in a row whose size was far from that of training.
    far_in_scale: usize,
}

impl<'a> Decoding<'a> {
    /// Checks the source's channels and rate against the model.
    pub fn new(predictor: &'a Predictor, source: &'a mut dyn Source, rule: Rule) -> Result<Self> {
        rule.validate()?;
        let (model, layout) = (predictor.model(), source.layout());
        let rows = layout.rows(Some(&model.shape.channels))?;
        let windows = Windows::new(predictor, layout, rule.every)?;
        let steps = &model.preprocessing;
        if !steps.causal && (steps.band.is_some() || steps.notch.is_some()) {
            warn!(
                "the model was trained with a filter that looks ahead, and live it runs forwards only, so its scores do not hold here\n  \
                 train it with --causal"
            );
        }
        if layout.rate != model.shape.rate {
            info!("resampling from {} Hz to the model's {} Hz", layout.rate, model.shape.rate);
        }
        Ok(Self {
            predictor,
            series: predictor.series()?,
            windows,
            evidence: Evidence::new(rule, &model.shape.classes, &model.positive),
            monitor: Monitor::new(layout, &rows),
            page: None,
            skips_when_late: true,
            heard: source.now(),
            far_in_scale: 0,
            source,
        })
    }

    /// Whether to pass over a window once a newer one is due, as it does by default.
    pub fn skipping_when_late(self, skips_when_late: bool) -> Self {
        Self { skips_when_late, ..self }
    }

    /// Shows the electrodes and the feedback on `page`.
    pub fn show_on(&mut self, page: Page) {
        self.page = Some(page);
    }

    /// The length of a window in seconds.
    pub fn window_seconds(&self) -> f64 {
        self.windows.seconds()
    }

    /// How many windows were passed over because a newer one was due.
    pub fn skipped(&self) -> usize {
        self.windows.skipped()
    }

    /// Waits a moment for samples, and decides what is due. `None` once the source has ended.
    pub fn step(&mut self) -> Result<Option<Vec<Decision>>> {
        let Some(blocks) = self.source.pull()? else { return Ok(None) };
        let now = self.source.now();
        let mut due = Vec::new();
        for (at, block) in blocks.iter().enumerate() {
            let keep = match self.skips_when_late {
                false => Keep::All,
                true if at + 1 == blocks.len() => Keep::Newest,
                true => Keep::None,
            };
            due.extend(self.windows.push(block, keep));
            self.heard = now;
        }
        if blocks.is_empty() && now - self.heard >= SILENCE {
            due.extend(self.windows.silent_for(now - self.heard, self.heard));
            self.monitor.clear();
        }
        let decisions: Vec<_> =
            due.into_iter().map(|due| self.decide(due)).collect::<Result<_>>()?;
        if let Some(page) = &self.page {
            blocks.iter().for_each(|block| self.monitor.push(block));
            page.show_electrodes(&self.monitor);
            decisions.last().into_iter().for_each(|decision| page.show_decision(decision));
        }
        Ok(Some(decisions))
    }

    fn decide(&mut self, Due { onset, stamp, window }: Due) -> Result<Decision> {
        let classes = &self.predictor.model().shape.classes;
        let named = |values: &[f64]| Some(classes.iter().cloned().zip(values.to_vec()).collect());
        let (p, smoothed, state, reason) = match self.in_scale(window) {
            Ok(trial) => {
                let prediction = self.series.predict(&self.as_trials(trial, onset)?)?.remove(0);
                // A window that the model rejects speaks for no class.
                let vote =
                    (prediction.accepted != Some(false)).then_some(&*prediction.probabilities);
                let state = self.evidence.weigh(onset, vote);
                (named(&prediction.probabilities), named(self.evidence.smoothed()), state, None)
            }
            Err(reason) => {
                self.evidence.forget();
                (None, None, State::NoSignal, Some(reason))
            }
        };
        Ok(Decision {
            // To the nanosecond, as `predict` writes it.
            onset: (onset * 1e9).round() / 1e9,
            p,
            smoothed,
            state,
            delay_ms: ((self.source.now() - stamp) * 1e5).round() / 100.0,
            reason,
            adapt: self.series.is_adapted(),
            recentre: self.series.is_recentred(),
        })
    }

    /// Withholds a window in a wrong unit or from a dead amplifier, which would also spoil the
    /// running corrections.
    fn in_scale(&mut self, window: Window) -> Window {
        let trial = window?;
        let ratio = self.series.relative_scale(&trial);
        let factor = ratio.max(1.0 / ratio);
        self.far_in_scale = if factor > FAR_IN_SCALE { self.far_in_scale + 1 } else { 0 };
        if factor > OUT_OF_SCALE || self.far_in_scale == LASTING {
            let size = if ratio < 1.0 { "smaller" } else { "larger" };
            warn!(
                "{}: the signal is far {size} than the model's training data, where a typical channel varied by {:.1} µV\n  \
                 check the electrodes; if the unit is wrong, state it, as in --unit V",
                self.source.layout().name,
                self.predictor.model().scale
            );
        }
        if factor > OUT_OF_SCALE { Err("the signal is out of scale") } else { Ok(trial) }
    }

    fn as_trials(&self, trial: Vec<f32>, onset: f64) -> Result<Trials> {
        let shape = &self.predictor.model().shape;
        let mut info = TrialInfo::new(0);
        info.onset = Some(onset);
        Trials::new(trial, shape.channels.clone(), shape.rate, vec![0], vec![String::new()])
            .and_then(|trials| trials.with_order_known(true).with_info(vec![info]))
            .map_err(Error::refused)
    }
}
