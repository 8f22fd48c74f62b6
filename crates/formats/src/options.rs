//! What the user can say about a file that the file does not say itself.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::Unit;

/// Facts that a file may lack. A flag that a file has no use for gives a warning.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The unit of channels for which the file states none; otherwise they are taken as µV. It also
    /// replaces a stated unit, unless only the stated one gives the size of EEG.
    pub unit: Option<Unit>,
    /// Samples per second, in place of what a file's time stamps suggest.
    pub file_rate: Option<f64>,
    /// The column, channel, XDF stream or BCI2000 state that holds the event codes.
    pub marker: Option<String>,
    /// The XDF stream to read, by name, source id or number; otherwise the largest EEG stream.
    pub stream: Option<String>,
    /// A table with onsets and labels that replaces a continuous recording's own events.
    pub events_table: Option<PathBuf>,
    /// How the onsets in a table of events count.
    pub onsets: Option<Onsets>,
    /// Which of a file's arrays are the samples, the labels and so on.
    pub variables: Option<Variables>,
    /// The order of the axes of an array of samples.
    pub axes: Option<Axes>,
    /// Whether a marker of 0 is an event even where it seems to mean none.
    pub zero_is_event: bool,
    /// Channels that are known to be EEG, as from a sidecar, so that their names are not doubted.
    pub eeg_channels: Vec<String>,
}

/// How the onsets in a table of events count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Onsets {
    /// `s`: seconds from the first sample.
    Seconds,
    /// `ms`: milliseconds from the first sample.
    Milliseconds,
    /// `samples`: samples from the first.
    Samples,
    /// `clock`: on the recording's own clock, such as its time column.
    Clock,
}

impl Onsets {
    const ALL: [Self; 4] = [Self::Seconds, Self::Milliseconds, Self::Samples, Self::Clock];
}

impl fmt::Display for Onsets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Seconds => "s",
            Self::Milliseconds => "ms",
            Self::Samples => "samples",
            Self::Clock => "clock",
        })
    }
}

impl FromStr for Onsets {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_named = |onsets: &Self| onsets.to_string().eq_ignore_ascii_case(text.trim());
        let named = Self::ALL.into_iter().find(is_named);
        named.ok_or_else(|| format!("\"{text}\" is not one of s, ms, samples and clock"))
    }
}

/// Which array plays which part, written `X=data,y=labels`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Variables(Vec<(&'static str, String)>);

impl Variables {
    const PARTS: [&str; 9] =
        ["X", "y", "rate", "channels", "classes", "tmin", "run", "session", "subject"];

    /// Each part, with the name of its array.
    pub(crate) fn pairs(&self) -> &[(&'static str, String)] {
        &self.0
    }
}

impl fmt::Display for Variables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<_> = self.0.iter().map(|(part, name)| format!("{part}={name}")).collect();
        f.write_str(&pairs.join(","))
    }
}

impl FromStr for Variables {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut pairs: Vec<(&str, String)> = Vec::new();
        for item in text.split(',') {
            let (part, name) = item.split_once('=').unwrap_or((item, ""));
            let part =
                Self::PARTS.into_iter().find(|known| known.eq_ignore_ascii_case(part.trim()));
            match part.filter(|part| pairs.iter().all(|(given, _)| given != part)) {
                Some(part) if !name.trim().is_empty() => pairs.push((part, name.trim().into())),
                _ => {
                    return Err(format!(
                        "\"{item}\" is not a new part with its array, as in X=data,y=labels; the parts are {}",
                        Self::PARTS.join(", ")
                    ));
                }
            }
        }
        Ok(Self(pairs))
    }
}

/// The order of an array's axes, written `samples,channels,trials`. A recording has no `trials`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Axes(Vec<usize>);

impl Axes {
    const NAMES: [&str; 3] = ["trials", "channels", "samples"];

    pub(crate) fn new(order: &[usize]) -> Self {
        Self(order.into())
    }

    /// For each stored axis, its place in `[trials, channels, samples]`.
    pub(crate) fn order(&self) -> &[usize] {
        &self.0
    }
}

impl fmt::Display for Axes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.0.iter().map(|&axis| Self::NAMES[axis]).collect();
        f.write_str(&names.join(","))
    }
}

impl FromStr for Axes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let place =
            |name: &str| Self::NAMES.iter().position(|it| it.eq_ignore_ascii_case(name.trim()));
        let order: Vec<usize> =
            text.split(',').map(place).collect::<Option<_>>().unwrap_or_default();
        let mut sorted = order.clone();
        sorted.sort_unstable();
        match sorted[..] {
            [0, 1, 2] | [1, 2] => Ok(Self(order)),
            _ => Err(format!(
                "\"{text}\" does not name each axis once, as samples,channels,trials and samples,channels do"
            )),
        }
    }
}
