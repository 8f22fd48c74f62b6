//! The data flags. Each field is a flag and a TOML key of the same name; `None` means unset.

use std::path::PathBuf;

use fcnet_signal::{Band, Montage, Preprocessing, Window};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::values::Loose;
use crate::{Axes, List, Onsets, Optional, Simulation, Unit, Variables};

/// Which trials to load.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::Args), command(next_help_heading = "Data", about = None, long_about = None))]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct DataSettings {
    /// A dataset's name (see `fcnet list`), files, a folder or a BIDS root; by default, the simulator
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME|PATH", num_args = 1..))]
    #[serde(
        skip_serializing_if = "Option::is_none",
        serialize_with = "write_data",
        deserialize_with = "read_data"
    )]
    pub data: Option<Vec<String>>,
    /// Where a named dataset's files already are; nothing is then downloaded
    #[cfg_attr(feature = "clap", arg(long, value_name = "DIR"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data_dir: Option<PathBuf>,
    /// Subjects by number or name, as in 1,3-5; by default, all
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subjects: Option<List>,
    /// Sessions by number
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sessions: Option<List>,
    /// Runs by number; eegmmidb's default is 4,8,12
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<List>,
    /// The file's labels and their classes, as in T1=left,T2=right; T1@-3=rest puts a cue 3 s before T1
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<List>,
    /// The classes to keep, in order
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub classes: Option<List>,
    /// The task to take from a BIDS root that has several
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task: Option<String>,
    /// Take the files as runs of one subject, and not as one subject each
    #[cfg_attr(feature = "clap", arg(long, num_args = 0, default_missing_value = "true"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub one_subject: Option<bool>,
    /// The unit of files that state none, or a wrong one: V, mV, uV (the default) or nV
    #[cfg_attr(feature = "clap", arg(long))]
    #[serde(skip_serializing_if = "Option::is_none", with = "as_text")]
    pub unit: Option<Unit>,
    /// The sampling rate of a file that states none
    #[cfg_attr(feature = "clap", arg(long, value_name = "HZ"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file_rate: Option<f64>,
    /// The column, channel or stream that holds the event codes, if its name does not give it away
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub marker: Option<String>,
    /// The stream to take from an XDF file, by name, number or source id; by default, the largest EEG stream
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stream: Option<String>,
    /// A table of onsets and labels that replaces the recording's own events
    #[cfg_attr(feature = "clap", arg(long, value_name = "FILE"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events_table: Option<PathBuf>,
    /// How an events table's onsets count: s, ms or samples from the first sample, or clock for the recording's own
    #[cfg_attr(feature = "clap", arg(long, value_name = "UNIT"))]
    #[serde(skip_serializing_if = "Option::is_none", with = "as_text")]
    pub onsets: Option<Onsets>,
    /// The arrays of a NumPy, MAT or HDF5 file that has other names for them, as in X=data,y=labels
    #[cfg_attr(feature = "clap", arg(long, value_name = "PART=NAME,…"))]
    #[serde(skip_serializing_if = "Option::is_none", with = "as_text")]
    pub variables: Option<Variables>,
    /// The order of an array's axes, as in samples,channels,trials
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none", with = "as_text")]
    pub axes: Option<Axes>,
    /// Keep the trials that the data mark as bad, or that touch a span marked so
    #[cfg_attr(feature = "clap", arg(long, num_args = 0, default_missing_value = "true"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keep_bad_trials: Option<bool>,
    /// Drop the trials that hold NaN or infinite samples, instead of refusing the file
    #[cfg_attr(feature = "clap", arg(long, num_args = 0, default_missing_value = "true"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drop_non_finite: Option<bool>,
    /// The simulator's options: subjects, trials, channels, classes, runs, sessions, effect, seed, paradigm, cap, link, artifacts, drift; as in subjects=2,trials=40
    #[cfg_attr(feature = "clap", arg(long, value_name = "KEY=VALUE,…"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulate: Option<Simulation>,
}

impl DataSettings {
    /// The TOML keys, which are also the flags.
    pub const KEYS: &[&str] = &[
        "data",
        "data-dir",
        "subjects",
        "sessions",
        "runs",
        "events",
        "classes",
        "task",
        "one-subject",
        "unit",
        "file-rate",
        "marker",
        "stream",
        "events-table",
        "onsets",
        "variables",
        "axes",
        "keep-bad-trials",
        "drop-non-finite",
        "simulate",
    ];

    /// The defaults for a dataset's name or a path.
    pub fn new(data: impl AsRef<std::ffi::OsStr>) -> Self {
        Self { data: Some(vec![data.as_ref().to_string_lossy().into_owned()]), ..Self::default() }
    }
}

fn read_data<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<String>>, D::Error> {
    Ok(Some(match Loose::deserialize(deserializer)? {
        Loose::List(items) => items.iter().map(|item| item.text(",")).collect(),
        one => vec![one.text(",")],
    }))
}

fn write_data<S: Serializer>(data: &Option<Vec<String>>, serializer: S) -> Result<S::Ok, S::Error> {
    match data.as_deref() {
        Some([one]) => one.serialize(serializer),
        _ => data.serialize(serializer),
    }
}

/// A value that TOML holds as the text of its flag.
mod as_text {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::values::Loose;

    pub fn deserialize<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
        deserializer: D,
    ) -> Result<Option<T>, D::Error> {
        Loose::deserialize(deserializer)?
            .text(",")
            .parse()
            .map(Some)
            .map_err(serde::de::Error::custom)
    }

    pub fn serialize<S: Serializer>(
        value: &Option<impl Display>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        value.as_ref().map(ToString::to_string).serialize(serializer)
    }
}

/// What a user or a model says about preprocessing. [`Source::resolve`](crate::Source::resolve)
/// fills in the rest.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(
    feature = "clap",
    derive(clap::Args),
    command(next_help_heading = "Preprocessing", about = None, long_about = None)
)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct SignalSettings {
    /// The channels to use, in order, or `all` for every EEG channel
    #[cfg_attr(feature = "clap", arg(long, value_name = "LIST"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<Optional<List>>,
    /// A named set of channels, such as 6-motor or 3-frontal (see `fcnet list`), or `all`
    #[cfg_attr(feature = "clap", arg(long, value_name = "NAME"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub montage: Option<Optional<Montage>>,
    /// The pass band in Hz, or `none`; by default 4:40
    #[cfg_attr(feature = "clap", arg(long, value_name = "LOW:HIGH"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub band: Option<Optional<Band>>,
    /// The order of the Butterworth band-pass; by default 5
    #[cfg_attr(feature = "clap", arg(long, value_name = "N"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter_order: Option<usize>,
    /// Seconds after the cue, or `whole` for ready-cut trials; by default 0.5:3
    #[cfg_attr(feature = "clap", arg(long, value_name = "START:END", allow_hyphen_values = true))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<Optional<Window>>,
    /// The rate to resample to, or `native`; by default 128
    #[cfg_attr(feature = "clap", arg(long, value_name = "HZ"))]
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "write_rate")]
    pub rate: Option<Optional<f64>>,
    /// Filter forwards only, as a live system must
    #[cfg_attr(feature = "clap", arg(long, num_args = 0, default_missing_value = "true"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub causal: Option<bool>,
    /// Subtract the mean of the EEG channels from each of them
    #[cfg_attr(
        feature = "clap",
        arg(long, visible_alias = "car", num_args = 0, default_missing_value = "true")
    )]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub average_reference: Option<bool>,
    /// Remove mains hum at this frequency
    #[cfg_attr(feature = "clap", arg(long, value_name = "HZ"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notch: Option<Optional<f64>>,
    /// Drop trials in which a filtered sample exceeds this many µV, or `none`
    #[cfg_attr(feature = "clap", arg(long, value_name = "MICROVOLTS"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reject: Option<Optional<f64>>,
}

impl SignalSettings {
    /// The TOML keys, which are also the flags.
    pub const KEYS: &[&str] = &[
        "channels",
        "montage",
        "band",
        "filter-order",
        "window",
        "rate",
        "causal",
        "average-reference",
        "notch",
        "reject",
    ];

    /// `base`, changed wherever these settings say something.
    pub fn over(&self, base: &Preprocessing) -> Preprocessing {
        let mut result = base.clone();
        // Either one replaces whatever channels were chosen before.
        if self.channels.is_some() || self.montage.is_some() {
            result.channels = self.channels.clone().and_then(|list| list.0).map(|list| list.0);
            result.montage = self.montage.and_then(|montage| montage.0);
        }
        result.filter_order = self.filter_order.unwrap_or(base.filter_order);
        result.band = self.band.map_or(base.band, |band| band.0);
        result.window = self.window.map_or(base.window, |window| window.0);
        result.rate = self.rate.map_or(base.rate, |rate| rate.0);
        result.causal = self.causal.unwrap_or(base.causal);
        result.average_reference = self.average_reference.unwrap_or(base.average_reference);
        result.notch = self.notch.map_or(base.notch, |notch| notch.0);
        result.reject = self.reject.map_or(base.reject, |reject| reject.0);
        result
    }
}

/// Sets everything, so that the result resolves to the same preprocessing whatever the defaults.
impl From<&Preprocessing> for SignalSettings {
    fn from(preprocessing: &Preprocessing) -> Self {
        Self {
            channels: Some(Optional(preprocessing.channels.clone().map(List))),
            montage: Some(Optional(preprocessing.montage)),
            band: Some(Optional(preprocessing.band)),
            filter_order: Some(preprocessing.filter_order),
            window: Some(Optional(preprocessing.window)),
            rate: Some(Optional(preprocessing.rate)),
            causal: Some(preprocessing.causal),
            average_reference: Some(preprocessing.average_reference),
            notch: Some(Optional(preprocessing.notch)),
            reject: Some(Optional(preprocessing.reject)),
        }
    }
}

fn write_rate<S: Serializer>(
    rate: &Option<Optional<f64>>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match rate {
        Some(Optional(None)) => serializer.serialize_str("native"),
        _ => rate.serialize(serializer),
    }
}
