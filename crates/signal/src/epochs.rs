//! Windows of signal without labels: what preprocessing works on.

use crate::error::check_rate;
use crate::{Channel, Error, Result};

/// Equal windows of a signal in µV, contiguous as `[epochs, channels, samples]`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Epochs {
    /// The rows of each epoch.
    pub channels: Vec<Channel>,
    /// Samples per second.
    pub rate: f64,
    /// Samples in one row.
    pub samples: usize,
    /// The first sample's time from the cue, if known.
    pub tmin: Option<f64>,
    /// The samples.
    pub data: Vec<f32>,
}

impl Epochs {
    /// Epochs from their fields.
    ///
    /// # Errors
    /// If the rate is not positive, `tmin` is not finite, or `data` is not a whole number of epochs.
    pub fn new(
        channels: Vec<Channel>,
        rate: f64,
        samples: usize,
        tmin: Option<f64>,
        data: Vec<f32>,
    ) -> Result<Self> {
        let epochs = Self { channels, rate, samples, tmin, data };
        epochs.check()?;
        Ok(epochs)
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_rate(self.rate)?;
        if let Some(tmin) = self.tmin.filter(|tmin| !tmin.is_finite()) {
            return Err(Error::Inconsistent(format!(
                "tmin is {tmin}; it must be a time in seconds"
            )));
        }
        if self.size() == 0 || !self.data.len().is_multiple_of(self.size()) {
            return Err(Error::Inconsistent(format!(
                "{} values are not trials of {} channels and {} samples",
                self.data.len(),
                self.channels.len(),
                self.samples
            )));
        }
        Ok(())
    }

    /// Values in one epoch.
    pub fn size(&self) -> usize {
        self.channels.len() * self.samples
    }

    /// The number of epochs.
    pub fn len(&self) -> usize {
        self.data.len().checked_div(self.size()).unwrap_or(0)
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.data.is_empty()
    }

    /// The epoch at `index`, as `[channels, samples]`.
    pub fn epoch(&self, index: usize) -> &[f32] {
        &self.data[index * self.size()..][..self.size()]
    }

    /// Keeps, in place, the epochs whose position `keep` accepts.
    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        let (size, mut kept) = (self.size(), 0);
        for index in (0..self.len()).filter(|&index| keep(index)) {
            if index != kept {
                self.data.copy_within(index * size..(index + 1) * size, kept * size);
            }
            kept += 1;
        }
        self.data.truncate(kept * size);
    }
}
