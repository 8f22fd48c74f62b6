//! The settings that turn a recording into trials.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Montage, Result, channel_key};

/// The published band-pass is of this order.
const ORDER: usize = 5;

/// A pass band in Hz, written `4:40`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Band {
    /// The lower edge; 0 makes a low-pass filter.
    pub low: f64,
    /// The upper edge.
    pub high: f64,
}

/// Seconds from the cue, end excluded, written `0.5:3`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// The first sample's time.
    pub start: f64,
    /// The time after the last sample.
    pub end: f64,
}

impl Window {
    /// Its length in seconds.
    pub fn seconds(&self) -> f64 {
        self.end - self.start
    }

    /// Its length in samples at `rate`.
    pub fn samples(&self, rate: f64) -> usize {
        (self.seconds() * rate).round_ties_even() as usize
    }
}

fn rising_pair(text: &str) -> Option<(f64, f64)> {
    let (first, second) = text.split_once(':')?;
    let (first, second): (f64, f64) = (first.trim().parse().ok()?, second.trim().parse().ok()?);
    (first.is_finite() && second.is_finite() && first < second).then_some((first, second))
}

impl FromStr for Band {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        rising_pair(text)
            .filter(|&(low, _)| low >= 0.0)
            .map(|(low, high)| Self { low, high })
            .ok_or_else(|| {
                Error::Setting(format!(
                    "\"{text}\" is not a band; give the lower and upper edge in Hz, as in 4:40"
                ))
            })
    }
}

impl FromStr for Window {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        rising_pair(text).map(|(start, end)| Self { start, end }).ok_or_else(|| {
            Error::Setting(format!(
                "\"{text}\" is not a window; give its start and end in seconds, as in 0.5:3.0"
            ))
        })
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.low, self.high)
    }
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.start, self.end)
    }
}

/// Everything done to a signal before a decoder sees it. A model file stores this.
///
/// The default is the published one: 4–40 Hz, 0.5–3 s after the cue, 128 Hz. When deserialising,
/// an absent field means that the step is left out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default = "Preprocessing::none")]
#[non_exhaustive]
pub struct Preprocessing {
    /// Channels to keep, in order; `None` keeps every EEG channel.
    pub channels: Option<Vec<String>>,
    /// Keep the channels of this montage instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub montage: Option<Montage>,
    /// Subtract the mean of the kept channels from each of them.
    pub average_reference: bool,
    /// Mains frequency to remove, in Hz.
    pub notch: Option<f64>,
    /// Butterworth band-pass.
    pub band: Option<Band>,
    /// The order of that filter: 5.
    #[serde(skip_serializing_if = "is_usual_order")]
    pub filter_order: usize,
    /// Filter forwards only, as a live system must.
    pub causal: bool,
    /// What to cut around each cue; `None` keeps ready-cut trials whole.
    pub window: Option<Window>,
    /// Rate to resample to, in Hz; `None` keeps the recording's.
    pub rate: Option<f64>,
    /// Drop a trial in which any filtered sample exceeds this many µV in size.
    pub reject: Option<f64>,
}

fn is_usual_order(order: &usize) -> bool {
    *order == ORDER
}

impl Default for Preprocessing {
    fn default() -> Self {
        Self {
            band: Some(Band { low: 4.0, high: 40.0 }),
            window: Some(Window { start: 0.5, end: 3.0 }),
            rate: Some(128.0),
            ..Self::none()
        }
    }
}

impl Preprocessing {
    /// Leaves the signal as it is.
    pub fn none() -> Self {
        Self {
            channels: None,
            montage: None,
            average_reference: false,
            notch: None,
            band: None,
            filter_order: ORDER,
            causal: false,
            window: None,
            rate: None,
            reject: None,
        }
    }

    /// Checks what can be checked without a signal.
    ///
    /// # Errors
    /// Names the first setting that is impossible.
    pub fn validate(&self) -> Result<()> {
        let refuse = |message: String| Err(Error::Setting(message));
        for (flag, value) in [("rate", self.rate), ("notch", self.notch), ("reject", self.reject)] {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return refuse(format!("--{flag} is {value}; it must be a positive number"));
            }
        }
        if !(1..=16).contains(&self.filter_order) {
            return refuse(format!("--filter-order is {}; it must be 1 to 16", self.filter_order));
        }
        if let Some(band) = self.band {
            band.to_string().parse::<Band>()?;
            if let Some(rate) = self.rate.filter(|rate| band.high >= rate / 2.0) {
                return refuse(format!(
                    "the band {band} Hz reaches half the rate of {rate} Hz\n  lower --band or raise --rate"
                ));
            }
        }
        if let Some(window) = self.window {
            window.to_string().parse::<Window>()?;
            if self.rate.is_some_and(|rate| window.samples(rate) < 2) {
                return refuse(format!(
                    "the window {window} s holds fewer than two samples\n  widen --window"
                ));
            }
        }
        let Some(channels) = &self.channels else { return Ok(()) };
        if self.montage.is_some() {
            return refuse("--montage and --channels both choose channels\n  leave one out".into());
        }
        if channels.is_empty() {
            return refuse("--channels names no channel".into());
        }
        let keys: Vec<String> = channels.iter().map(|name| channel_key(name)).collect();
        match (1..keys.len()).find(|&index| keys[..index].contains(&keys[index])) {
            Some(index) => refuse(format!("--channels names {} twice", channels[index])),
            None => Ok(()),
        }
    }
}
