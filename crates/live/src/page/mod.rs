//! The page in the browser: what it is to show, and what it reports back.

mod server;

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use fcnet_core::Result;
use serde::Serialize;

use crate::decoding::Decision;
use crate::quality::{Electrode, Monitor};

const ELECTRODES_EVERY: Duration = Duration::from_millis(500);

/// A page that is served on loopback for as long as the process runs.
#[derive(Clone)]
pub struct Page {
    shared: Arc<Shared>,
    port: u16,
}

#[derive(Default)]
struct Shared {
    state: Mutex<PageState>,
    changed: Condvar,
}

#[derive(Default)]
struct PageState {
    view: View,
    /// Counts the changes of the view.
    version: u64,
    /// The browsers that follow it.
    watchers: usize,
    is_started: bool,
    cue_sent: Option<Instant>,
    cue_drawn: Option<Instant>,
    electrodes_judged: Option<Instant>,
}

/// All that `page.js` draws. It is sent whole, so a slow browser skips views and never lags.
#[derive(Default, Clone, Serialize)]
struct View {
    title: String,
    classes: Vec<String>,
    threshold: Option<f64>,
    stage: Stage,
    electrodes: Vec<Electrode>,
    decision: Option<Decision>,
}

/// What stands in the middle of the page.
#[derive(Default, Clone, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(crate) enum Stage {
    #[default]
    Blank,
    Waiting {
        minutes: f64,
    },
    Pause {
        done: usize,
        total: usize,
    },
    Ready,
    /// `id` is the view's version, by which the page reports having drawn it.
    Cue {
        id: u64,
        class: String,
    },
    NoSignal,
    Feedback {
        cue: Option<String>,
    },
    Message {
        text: String,
    },
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, PageState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, edit: impl FnOnce(&mut PageState)) {
        let mut state = self.lock();
        state.version += 1;
        edit(&mut state);
        self.changed.notify_all();
    }

    /// Takes a page's word that it drew the cue `id` at `time`. The time is kept between the cue's
    /// sending and now, in case the browser has another clock.
    fn note_drawn(&self, id: u64, time: SystemTime) {
        let mut state = self.lock();
        let is_current = matches!(state.view.stage, Stage::Cue { id: shown, .. } if shown == id);
        if let Some(sent) = state.cue_sent.filter(|_| is_current) {
            let age = time.elapsed().unwrap_or_default().min(sent.elapsed());
            state.cue_drawn.get_or_insert(Instant::now() - age);
        }
    }
}

impl Page {
    /// Starts serving on `port`, or with 0 on any that is free.
    pub fn serve(port: u16, title: &str) -> Result<Self> {
        let shared = Arc::new(Shared::default());
        shared.lock().view.title = title.into();
        Ok(Self { port: server::start(port, &shared)?, shared })
    }

    /// Where to open it.
    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/", self.port)
    }

    /// Does what the page's Start button does.
    pub fn start(&self) {
        self.shared.lock().is_started = true;
    }

    /// Gives it the bar of these `classes`, with a mark at the `threshold`.
    pub fn prepare_feedback(&self, classes: &[String], threshold: f64) {
        self.shared.change(|state| {
            state.view.classes = classes.into();
            state.view.threshold = Some(threshold);
        });
        self.show_feedback(None);
    }

    /// Shows the bar, under the `cue` of a replay.
    pub fn show_feedback(&self, cue: Option<&str>) {
        self.show(Stage::Feedback { cue: cue.map(String::from) });
    }

    /// Shows `text` alone, and gives any open page time to receive it.
    pub fn show_message(&self, text: &str) {
        self.show(Stage::Message { text: text.into() });
        if self.is_open() {
            std::thread::sleep(Duration::from_millis(200));
        }
    }

    pub(crate) fn show(&self, stage: Stage) {
        if self.shared.lock().view.stage != stage {
            self.shared.change(|state| state.view.stage = stage);
        }
    }

    pub(crate) fn show_cue(&self, class: &str) {
        self.shared.change(|state| {
            state.view.stage = Stage::Cue { id: state.version, class: class.into() };
            (state.cue_sent, state.cue_drawn) = (Some(Instant::now()), None);
        });
    }

    pub(crate) fn show_decision(&self, decision: &Decision) {
        self.shared.change(|state| state.view.decision = Some(decision.clone()));
    }

    /// Judges the electrodes twice a second, and only if someone looks.
    pub(crate) fn show_electrodes(&self, monitor: &Monitor) {
        let judged = self.shared.lock().electrodes_judged;
        if self.is_open() && judged.is_none_or(|time| time.elapsed() >= ELECTRODES_EVERY) {
            let electrodes = monitor.electrodes();
            self.shared.change(|state| {
                state.view.electrodes = electrodes;
                state.electrodes_judged = Some(Instant::now());
            });
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.shared.lock().watchers > 0
    }

    pub(crate) fn is_started(&self) -> bool {
        self.shared.lock().is_started
    }

    /// The seconds since a page drew the latest cue.
    pub(crate) fn cue_age(&self) -> Option<f64> {
        self.shared.lock().cue_drawn.map(|time| time.elapsed().as_secs_f64())
    }
}
