//! The streams that we publish.

use std::time::Duration;

use fcnet_core::{Error, Result};
use labstream::{Channel, Format, StreamInfo, StreamInfoBuilder};

use crate::decoding::{Decision, State};

/// Samples leave on another thread, which needs this long after the last of them.
const LAST_SAMPLES: Duration = Duration::from_millis(300);

pub(super) struct Outlet(pub labstream::Outlet);

impl Outlet {
    /// Its source id lets a consumer find it again after a restart.
    pub fn open(name: &str, description: StreamInfoBuilder) -> Result<Self> {
        let stream = description.source_id(&format!("fcnet:{name}")).build();
        stream.and_then(labstream::Outlet::new).map(Self).map_err(|cause| {
            Error::Refused(format!(
                "cannot publish the stream \"{name}\": {cause}\n  check its name, and that the network is up"
            ))
        })
    }

    pub fn push(&self, frame: &[f32], stamp: f64) {
        self.0.push_at(frame, stamp).expect("a frame has a value for each channel");
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        if self.0.has_consumers() {
            std::thread::sleep(LAST_SAMPLES);
        }
    }
}

/// A stream of words.
pub struct MarkerOutlet(Outlet);

impl MarkerOutlet {
    /// Publishes it under `name`.
    pub fn open(name: &str) -> Result<Self> {
        let description = StreamInfo::builder(name, "Markers", Format::String).channel_count(1);
        Outlet::open(name, description).map(Self)
    }

    pub(crate) fn push(&self, marker: &str, stamp: f64) {
        self.0.0.push_text_at(marker, stamp).expect("it has one channel");
    }
}

/// Every decision as numbers, and each change of state as a marker.
pub struct DecisionOutlet {
    numbers: Outlet,
    commands: MarkerOutlet,
    classes: Vec<String>,
    state: Option<State>,
}

impl DecisionOutlet {
    /// Publishes the streams `name` and `name-commands`.
    pub fn open(name: &str, classes: &[String]) -> Result<Self> {
        let of_classes = |kind| classes.iter().map(move |class| format!("{kind}_{class}"));
        let labels = of_classes("p").chain(of_classes("smoothed")).chain(["state".into()]);
        let description = StreamInfo::builder(name, "Decisions", Format::Float32)
            .channels(labels.map(|label| Channel::new(&label)));
        Ok(Self {
            numbers: Outlet::open(name, description)?,
            commands: MarkerOutlet::open(&format!("{name}-commands"))?,
            classes: classes.into(),
            state: None,
        })
    }

    /// Sends it, stamped now.
    pub fn push(&mut self, decision: &Decision) {
        let mut frame = Vec::new();
        for values in [&decision.p, &decision.smoothed] {
            let value = |class: usize| values.as_ref().map_or(f32::NAN, |it| it[class].1 as f32);
            frame.extend((0..self.classes.len()).map(value));
        }
        frame.push(match &decision.state {
            State::Class(name) => self.classes.iter().take_while(|it| *it != name).count() as f32,
            State::Idle => -1.0,
            State::NoSignal => -2.0,
        });
        let now = labstream::clock();
        self.numbers.push(&frame, now);
        if self.state.replace(decision.state.clone()).as_ref() != Some(&decision.state) {
            self.commands.push(&decision.state.to_string(), now);
        }
    }
}
